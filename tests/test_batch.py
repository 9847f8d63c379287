import contextlib
import csv
import json
import shutil
import subprocess
import sys
import time
from xml.etree import ElementTree

import psutil
import pytest

import yfq_av

from .cluster import dask_cluster
from .support import ROOT, YFQ, refusal, scene, write, yfq


@pytest.fixture
def manifest(reference, encode, tmp_path):
    """Eight good pairs, named relative to it."""
    shutil.copy(reference, tmp_path / "r.mp4")
    for k in range(8):
        shutil.copy(encode, tmp_path / f"é{k}.mkv")
    (path := tmp_path / "pairs.csv").write_text(
        "reference,distorted\n" + "".join(f"r.mp4,é{k}.mkv\n" for k in range(8)), encoding="utf-8"
    )
    return path


def test_one_bad_file_costs_only_its_row(manifest, tmp_path):
    write(tmp_path / "é1.mkv", scene(60), crf=45)
    (tmp_path / "é2.mkv").write_bytes(b"junk")
    text = "Night run;;\n\nName;Reference;Distorted;Offset\n"
    text += "=a;r.mp4;é0.mkv;\nb;r.mp4;é1.mkv;0\nc;r.mp4;é2.mkv;\nd;r.mp4;;\n"
    manifest.write_text(text, encoding="utf-16")
    outputs = [f"-o{tmp_path}/out.{kind}" for kind in ("csv", "xml")]
    done = yfq("batch", manifest, "--require", "score.mean>=80", "--logs", tmp_path / "logs", *outputs)
    assert (done.exit_code, done.stdout.splitlines()[0]) == (2, "4 pairs: 1 passed, 1 failed, 2 error")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()))
    assert [(row["name"], row["status"]) for row in rows] == [
        ("'=a", "passed"),
        ("b", "failed"),
        ("c", "error"),
        ("d", "error"),
    ]
    alone = yfq_av.compare(tmp_path / "r.mp4", tmp_path / "é0.mkv")
    assert float(rows[0]["score"]) == alone.pooled["score"]["mean"]
    assert list(yfq_av.read_log(min((tmp_path / "logs").iterdir()))) == list(alone)
    assert {"failures": "1", "errors": "2"}.items() <= ElementTree.parse(tmp_path / "out.xml").getroot().attrib.items()


@pytest.mark.slow
def test_json_lines_and_a_policy(manifest, tmp_path):
    (lines := tmp_path / "pairs.jsonl").write_text(
        '\ufeff{"reference": "r.mp4", "distorted": "é0.mkv", "title": "x"}\n\n', encoding="utf-8"
    )
    (tmp_path / "policy.toml").write_text('require = ["score.min>=100"]')
    done = yfq("batch", lines, "--policy", tmp_path / "policy.toml", "--json")
    [row] = json.loads(done.stdout)["rows"]
    assert (done.exit_code, row["status"], row["columns"]) == (1, "failed", {"title": "x"})
    assert "also an input" in refusal("batch", manifest, "-o", manifest)
    assert "not a state file" in refusal("batch", manifest, "--state", lines)


@pytest.mark.slow
def test_a_rerun_after_a_kill_redoes_only_what_is_unfinished_or_changed(manifest, tmp_path):
    state = tmp_path / "pairs.csv.yfq-state"
    with subprocess.Popen([*YFQ, "batch", manifest, "--workers", "1"]) as process:
        while process.poll() is None and not (state.exists() and state.read_text().count("\n") >= 2):
            time.sleep(0.01)
        workers = psutil.Process(process.pid).children()
        process.kill()
    finished = state.read_text().count("\n")
    state.write_text(state.read_text() + '\n{"key": "cut short')
    first = yfq_av.batch(manifest, workers=1)
    assert 2 <= first.resumed == finished < first.count("ok") == 8
    assert all(not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE for worker in workers)
    again = yfq_av.batch(manifest, threads=3)
    assert (again.resumed, again.rows) == (8, first.rows)
    write(tmp_path / "é3.mkv", scene(60), crf=40)
    assert yfq_av.batch(manifest).resumed == 7
    assert yfq_av.batch(manifest, workers=1, subsample=30).resumed == 0


@pytest.mark.slow
def test_rows_of_another_release_are_scored_again(manifest, monkeypatch):
    manifest.write_text("reference,distorted\nr.mp4,é0.mkv\n", encoding="utf-8")
    assert [yfq_av.batch(manifest).resumed for _ in range(2)] == [0, 1]
    monkeypatch.setattr("yfq_av.workflows.batch.job.release", lambda: "9.9")
    assert yfq_av.batch(manifest).resumed == 0


@pytest.mark.slow
def test_a_dask_worker_of_another_release_is_refused(manifest, tmp_path):
    from distributed import Client, LocalCluster

    other = shutil.copytree(
        ROOT / "yfq_av", tmp_path / "other" / "yfq_av", ignore=shutil.ignore_patterns("__pycache__")
    )
    (other / "_version.py").write_text('__version__ = "9.9"\n')
    cluster = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, protocol="tcp://")
    command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--no-nanny", "--no-dashboard"]
    with cluster, Client(cluster) as client, contextlib.ExitStack() as stack:
        worker = subprocess.Popen([*command, "--host", "127.0.0.1"], cwd=other.parent, stderr=subprocess.DEVNULL)
        stack.enter_context(worker)
        stack.callback(worker.kill)
        client.wait_for_workers(1, timeout=120)
        assert "has yfq 9.9" in refusal("batch", manifest, "--scheduler", cluster.scheduler_address)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("encoding", "name"),
    [("shift_jis", "表示ソフト"), ("gbk", "测试"), ("euc_kr", "영상"), ("cp1251", "Фильм"), ("cp1252", "Café")],
)
def test_a_manifest_in_a_code_page_finds_its_files(manifest, tmp_path, encoding, name):
    (tmp_path / "é0.mkv").rename(tmp_path / f"{name}.mkv")
    manifest.write_text(f"reference,distorted\nr.mp4,{name}.mkv\n", encoding=encoding)
    [row] = yfq_av.batch(manifest, duration=0.1).rows
    assert (row.status, row.distorted) == ("ok", f"{name}.mkv")


@pytest.mark.slow
def test_an_encoding_can_be_named(manifest):
    manifest.write_text("name,reference,distorted\nЯ,r.mp4,r.mp4\n", encoding="koi8_r")
    assert json.loads(yfq("batch", manifest, "--encoding", "koi8_r", "--json").stdout)["rows"][0]["name"] == "Я"
    assert "not a text encoding" in refusal("batch", manifest, "--encoding", "klingon")
    assert "is not ascii text" in refusal("batch", manifest, "--encoding", "ascii")


@pytest.mark.slow
def test_a_dead_worker_costs_only_its_row(manifest):
    def kill_a_worker(done, _):
        if done == 2:
            time.sleep(0.02)
            [child for child in psutil.Process().children() if "worker" in child.cmdline()[-1]].pop().kill()

    found = yfq_av.batch(manifest, workers=1, progress=kill_a_worker)
    [lost] = [row for row in found.rows if row.status != "ok"]
    assert "its worker died" in lost.error


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_rows(manifest, tmp_path):
    with dask_cluster(tmp_path) as (client, workers):
        address = client.scheduler.address
        remote = yfq_av.batch(
            manifest, scheduler=address, state=tmp_path / "remote", progress=lambda *_: workers[0].kill()
        )
        assert (workers[0].wait(), workers[1].poll()) == (-9, None)
    assert remote.count("ok") == 8
    assert remote.rows == yfq_av.batch(manifest).rows
