"""`batch` of two folders: pairing by name, the rows, and resuming."""

import csv
import json
import shutil
import subprocess
import time
import unicodedata
from pathlib import Path, PurePath
from xml.etree import ElementTree

import pytest

import yfq_av
from yfq_av.workflows import library
from yfq_av.workflows.library import pair_names

from .support import YFQ, refusal, run_ffmpeg, scene, write, yfq

DECOMPOSED = unicodedata.normalize("NFD", "Amélie")


@pytest.mark.parametrize(
    ("encode", "source"),
    [
        ("film.mkv", "film.mp4"),
        ("FILM.av1.MKV", "film.mp4"),
        ("film_720p.mp4", "film.mp4"),
        ("film.mp4.mkv", "film.mp4"),
        ("film (x265) [crf 20].mkv", "film.mp4"),
        ("film_2_720p.mp4", "film_2.mov"),
        ("film_20.mp4", "film.mp4"),
        ("film2.mp4", None),
        ("SHOW/s01.e01.hevc.mkv", "Show/S01.E01.avi"),
        ("Show/S01.E011.mkv", None),
        ("Show/film.mkv", None),
        ("film/a.mkv", None),
        (f"{DECOMPOSED}.webm", "AMÉLIE.mov"),
        ("STRASSE-1.mkv", "straße.mp4"),
        ("twice.mov.mkv", "twice.mov"),
    ],
)
def test_an_encode_goes_to_the_longest_source_name_that_fits(encode, source):
    names = ["film.mp4", "film_2.mov", "Show/S01.E01.avi", "AMÉLIE.mov", "straße.mp4", "twice.mov", "twice.mp4"]
    pairs = pair_names([*map(PurePath, names)], [PurePath(encode)])
    assert [str(each) for each, encodes in pairs.encodes.items() if encodes] == [source] * bool(source)
    assert (pairs.doubts, len(pairs.unpaired)) == ({}, source is None)


def test_pairing_does_work_in_step_with_the_number_of_names(monkeypatch):
    """Every comparison of names goes through their hashes or their equality, which are counted."""
    steps = []

    class Counted(str):
        def __hash__(self):
            steps.append(None)
            return super().__hash__()

        def __eq__(self, other):
            steps.append(None)
            return super().__eq__(other)

    folded = library._folded
    monkeypatch.setattr(library, "_folded", lambda path: Counted(folded(path)))
    counts = []
    for number in (2_000, 20_000):
        sources, encodes = ([PurePath(f"film {k}{end}") for k in range(number)] for end in (".mp4", ".av1.mkv"))
        assert list(pair_names(sources, encodes).encodes.values()) == [[each] for each in encodes]
        counts.append(len(steps))
        steps.clear()
    assert counts[1] == 10 * counts[0] > 0


@pytest.fixture
def folders(tmp_path, monkeypatch, reference, encode):
    monkeypatch.chdir(tmp_path)
    poor = write(tmp_path / "poor.mp4", scene(60), crf=45)
    files = {
        "in/Films/AMÉLIE <b>.mp4": reference,
        f"out/films/{DECOMPOSED} <b>.av1.mkv": encode,
        "in/Show/Season 1/e1.mp4": reference,
        "out/Show/Season 1/e1_good.mkv": encode,
        "out/Show/Season 1/e1_poor.mp4": poor,
        "in/Show/Season 1/e10.mp4": reference,
        "in/no suffix": reference,
        "out/no suffix.mkv": encode,
        "in/broken.mp4": reference,
        "out/stray.mkv": encode,
    }
    junk = [
        "out/broken.mkv",
        "in/broken.nfo",
        "out/cover.jpg",
        "in/._broken.mp4",
        "out/broken.en.srt",
        "in/.trash/a.mp4",
    ]
    for name in (*files, *junk):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(files[name].read_bytes() if name in files else b"no video at all")
    Path("in/Show/again").symlink_to("..")
    return "in", "out"


ROWS = {
    f"films/{DECOMPOSED} <b>.av1.mkv": "passed",
    "Show/Season 1/e1_good.mkv": "passed",
    "Show/Season 1/e1_poor.mp4": "failed",
    "Show/Season 1/e10.mp4": "missing",
    "broken.mkv": "error",
    "no suffix.mkv": "passed",
}
RULE = "--require", "score.mean>=80"


def test_a_library_gives_a_row_for_each_encode_and_each_source_without_one(folders, reference, encode):
    done = yfq("batch", *folders, *RULE, "--workers", 1, "-o", "a.json", "-o", "a.csv", "-o", "a.xml")
    document, lines = json.loads(Path("a.json").read_text()), done.stdout.splitlines()
    assert {row["name"]: row["status"] for row in document["rows"]} == ROWS
    assert (done.exit_code, document["unpaired"]) == (2, ["out/stray.mkv"])
    after = 3 * encode.stat().st_size + Path("poor.mp4").stat().st_size
    assert (document["reference_bytes"], document["distorted_bytes"]) == (3 * reference.stat().st_size, after)
    assert lines[0] == "6 pairs: 3 passed, 1 failed, 1 missing, 1 error"
    assert " before and " in lines[1]
    assert [line.split()[0] for line in lines[4:7]] == ["error", "failed", "missing"]
    assert "score.mean>=80" in lines[5]
    assert "no source: out/stray.mkv" in lines
    header = next(csv.reader(Path("a.csv").read_text().splitlines()))
    assert max(map(header.index, ("status", "score", "distorted_bytes", "problems"))) < header.index(
        "y_funque_plus_dlm"
    )
    assert ElementTree.parse("a.xml").getroot().get("failures") == "2"

    for name in ("out/broken.mkv", "in/broken.mp4", "out/Show/Season 1/e1_poor.mp4"):
        Path(name).unlink()
    gated = yfq_av.batch("in", RULE[1], encodes="out")
    assert (gated.resumed, gated.count("missing"), gated.passed) == (3, 1, False)
    assert yfq("batch", *folders, *RULE).exit_code == 1
    assert yfq("batch", *folders, "--workers", 1).exit_code == 0


def test_a_dry_run_shows_the_pairs_and_a_doubt_names_both_sources(folders):
    shutil.copy("in/broken.mp4", "in/BROKEN.mov")
    done = yfq("batch", *folders, "--dry-run")
    assert (done.exit_code, done.stdout.splitlines()[0]) == (2, "6 pairs: 4 planned, 1 missing, 1 error")
    assert "out/broken.mkv: it may be the encode of in/BROKEN.mov or of in/broken.mp4" in done.stdout
    assert ["in/no", "suffix", "out/no", "suffix.mkv"] in [line.split() for line in done.stdout.splitlines()]


def test_encodes_may_lie_within_the_sources_and_may_be_packages(tmp_path, reference, encode):
    (tmp_path / "hls").mkdir()
    shutil.copy(reference, tmp_path / "film.mp4")
    run_ffmpeg("-i", encode, "-c", "copy", "-hls_playlist_type", "vod", "film.m3u8", cwd=tmp_path / "hls", check=True)
    found = yfq_av.batch(tmp_path, encodes=tmp_path / "hls", dry_run=True)
    assert ([row.name for row in found.rows], found.unpaired) == (["film.m3u8"], ())


@pytest.mark.slow
def test_a_killed_batch_of_folders_goes_on_to_the_same_rows(folders):
    command = [*YFQ, "batch", *folders, *RULE, "--workers", "1", "--state", "state", "--json"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while not (Path("state").exists() and b'"outcome"' in Path("state").read_bytes()):
            time.sleep(0.005)
        process.kill()
    resumed = json.loads(subprocess.run(command, capture_output=True).stdout)
    whole = json.loads(yfq("batch", *folders, *RULE, "--json").stdout)
    assert resumed["resumed"] >= 1 > whole["resumed"]
    assert resumed["rows"] == whole["rows"]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("compare in out", "`yfq batch SOURCES ENCODES` takes two folders"),
        ("check poor.mp4 out", "`yfq batch SOURCES ENCODES` takes two folders"),
        ("compare poor.mp4 poor.mp4 poor.mp4", "`yfq ladder REF ENCODE...`"),
        ("batch in", "name the folder of its encodes"),
        ("batch in in", "is given twice"),
        ("batch in gone", "gone: no such folder"),
        ("batch poor.mp4 poor.mp4", "yfq check two files"),
        ("batch in out -o in/broken.mp4", "is also an input"),
        ("ladder in", "a folder of encodes for each group"),
        ("ladder poor.mp4", "at least one encode"),
        ("ladder in poor.mp4", "poor.mp4: is not a folder"),
        ("ladder in out --target 90", "--target is for one title"),
        ("ladder in out --require bd_rate<=1", "need two groups"),
        ("ladder poor.mp4 poor.mp4 --workers 2", "--workers is for folders or a manifest"),
        ("compare poor.mp4 poor.mp4 --start 1:75", "or a time such as 00:01:30.5"),
    ],
)
def test_a_call_in_the_wrong_form_is_pointed_to_the_right_one(folders, words, advice):
    assert advice in refusal(*words.split())
