"""The journal that `batch` and `tune` resume from, on plain values."""

import os
import time

import pytest

import yfq_av
from yfq_av.notices import Notice
from yfq_av.workflows.batch.state import run_jobs
from yfq_av.workflows.journal import Journal
from yfq_av.workflows.tune.measurement import Measurement, ProbeCache

HEADER = b'{"format": "yfq-state", "version": 1}'
MEASURED = Measurement([90.5, 91.0], [700, 40, 50], [0], (Notice("offset", "it starts late"),))
DAY = 24 * 3600


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path / "work", "state", 1)


def values(journal):
    return journal.read(lambda entry: entry["value"])


def test_a_missing_or_empty_file_has_no_entries(journal):
    assert values(journal) == {} and not journal.path.exists()
    journal.path.touch()
    assert values(journal) == {}
    journal.append({})
    assert values(journal) == {} and journal.path.read_bytes() == HEADER


def test_each_entry_is_a_line_and_the_last_of_a_key_counts(journal):
    journal.append({"a": {"value": 1}, "b": {"value": "é\n"}})
    journal.append({"a": {"value": [3]}})
    assert values(journal) == {"a": [3], "b": "é\n"}
    header, first, *others = journal.path.read_bytes().splitlines()
    assert (header, first, len(others)) == (HEADER, b'{"key": "a", "value": 1}', 2)


def test_a_kill_at_any_byte_of_a_line_costs_only_that_line(journal):
    journal.append({"a": {"value": 1}})
    finished = journal.path.stat().st_size
    journal.append({"b": {"value": 2}})
    whole = journal.path.read_bytes()
    for length in range(finished, len(whole)):
        journal.path.write_bytes(whole[:length])
        assert values(journal) == {"a": 1}
        journal.append({"c": {"value": 3}})
        assert values(journal) == {"a": 1, "c": 3}


@pytest.mark.parametrize(
    "line", [b"", b"\0\0\0", b"\xff\xfe\xfd", b"7", b"[]", b'{"value": 2}', b'{"key": "b"}', b'{"key": [], "value": 2}']
)
def test_a_line_that_is_no_entry_is_passed_over(journal, line):
    journal.path.write_bytes(HEADER + b"\n" + line)
    journal.append({"a": {"value": 1}})
    assert values(journal) == {"a": 1}


def test_a_file_that_was_written_on_windows(journal):
    journal.path.write_bytes(HEADER + b'\r\n{"key": "a", "value": 1}\r\n')
    assert values(journal) == {"a": 1}


def test_a_file_that_is_deleted_meanwhile_begins_again(journal):
    journal.append({"a": {"value": 1}})
    journal.path.unlink()
    journal.append({"b": {"value": 2}})
    assert values(journal) == {"b": 2}


@pytest.mark.parametrize(
    ("content", "error", "said"),
    [
        (b"reference,distorted\na.mp4,b.mp4\n", yfq_av.OutputError, "is not a state file"),
        (b"\0\0\0 ftypisom\xff", yfq_av.OutputError, "is not a state file"),
        (b'{"format": "yfq-probes", "version": 1}', yfq_av.OutputError, "is not a state file"),
        (b'{"format": "yfq-state", "version": 2}\n{"key": "a"}', yfq_av.InputError, "later version"),
    ],
)
def test_a_batch_refuses_a_foreign_file_or_a_later_version_and_leaves_it_alone(journal, content, error, said):
    journal.path.write_bytes(content)
    with pytest.raises(error, match=said):
        run_jobs([], journal.path, 1, 1, None, None)
    assert journal.path.read_bytes() == content


def test_a_batch_whose_state_cannot_be_written_fails_before_any_work(tmp_path):
    with pytest.raises(yfq_av.OutputError, match="cannot be written"):
        run_jobs([], tmp_path / "no folder" / "state", 1, 1, None, None)


def test_probes_come_back_for_the_same_source_only(tmp_path):
    folder = tmp_path / "new" / "cache"
    ProbeCache(folder, "a source").add("a", MEASURED)
    assert ProbeCache(folder, "a source").measurements == {"a": MEASURED}
    assert ProbeCache(folder, "another").measurements == {}
    assert [path.name for path in folder.iterdir()] == ["29237ebac88bf3f5a9b67e76.yfq-probes"]  # As in 0.2.0.


@pytest.mark.parametrize("header", [b'{"form', b'{"format": "yfq-probes", "version": 2}'])
def test_probes_under_another_header_are_replaced(tmp_path, header):
    ProbeCache(tmp_path, "a source").add("a", MEASURED)
    [path] = tmp_path.iterdir()
    path.write_bytes(header + b"\n" + path.read_bytes().splitlines()[1])
    cache = ProbeCache(tmp_path, "a source")
    assert cache.measurements == {}
    cache.add("b", MEASURED)
    assert ProbeCache(tmp_path, "a source").measurements == {"b": MEASURED}


def test_probes_that_cannot_be_written_stay_in_memory_with_one_warning(tmp_path, caplog):
    (tmp_path / "a file").touch()
    cache = ProbeCache(tmp_path / "a file" / "cache", "a source")
    cache.add("a", MEASURED)
    cache.add("b", MEASURED)
    assert cache.measurements == {"a": MEASURED, "b": MEASURED}
    assert caplog.text.count("probes are not kept for a rerun") == 1


def test_probes_are_removed_after_a_month_without_use(tmp_path):
    (tmp_path / "notes.txt").touch()
    for source, days in {"recent": 29, "in use": 31, "stale": 31}.items():
        ProbeCache(tmp_path / source, source).add("a", MEASURED)
        [path] = (tmp_path / source).iterdir()
        os.utime(path.rename(tmp_path / path.name), (time.time() - days * DAY,) * 2)
    os.utime(tmp_path / "notes.txt", (0, 0))
    kept = [source for source in ("in use", "recent", "stale") if ProbeCache(tmp_path, source).measurements]
    assert kept == ["in use", "recent"] and (tmp_path / "notes.txt").exists()
