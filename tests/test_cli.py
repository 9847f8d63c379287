import contextlib
import json
import os
import pty
import shutil
import signal
import subprocess
import sys
import time

import pytest

from .support import ROOT, YFQ, ffmpeg, refusal, run_ffmpeg, yfq


def test_the_summary_leads_with_the_score_and_says_which_way_numbers_point(reference, encode):
    done = yfq("compare", reference, encode, "-v")
    lines = done.stdout.splitlines()
    assert lines[0].startswith("score ")
    assert "calibrated to VMAF" in done.stdout
    assert any("y_funque_plus_ms_ssim" in line and "lower is better" in line for line in lines)
    assert yfq("compare", reference, encode, "-q").stdout.splitlines() == lines[:1]
    assert (
        "score"
        not in json.loads(yfq("compare", reference, encode, "--json", "--model", "none").stdout)["pooled_metrics"]
    )


def test_metrics_are_listed():
    assert "y_funque_plus_dlm" in yfq("metrics").stdout
    listed = {entry["name"]: entry for entry in json.loads(yfq("metrics", "--json").stdout)["metrics"]}
    assert len(listed["cut_funque"]["features"]) == 232


def test_bad_input_gets_one_line(reference, tmp_path):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "notes.txt").write_text("not a video\n" * 200)
    (tmp_path / "junk.mp4").write_bytes(bytes(range(256)) * 40)
    run_ffmpeg("-f", "lavfi", "-i", "sine=d=0.2", tmp_path / "sound.m4a")
    ffmpeg(reference, "-vf scale=6:4", tmp_path / "tiny.mp4")
    causes = {
        "missing.mp4": "no such file",
        "empty.mp4": "empty",
        "notes.txt": "not a video",
        "junk.mp4": "not a video",
    }
    for name, cause in (causes | {"sound.m4a": "only audio", "tiny.mp4": "too small", ".": "folder"}).items():
        for pair in ((reference, tmp_path / name), (tmp_path / name, reference)):
            assert all(part in refusal("compare", *pair) for part in (str(tmp_path / name), cause))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-m y_funque", "did you mean"),
        ("--threads -1", "--threads"),
        ("--align maybe", "auto, time, index"),
        ("--size big", "WIDTHxHEIGHT"),
        ("--start 100", "no frame to score"),
        ("--offset 500", "does not overlap"),
        ("--model nowhere.json", "nowhere.json"),
        ("-o nowhere/out.json", "does not exist"),
        ("-o out.docx", ".json"),
    ],
)
def test_bad_options_get_one_line(reference, flags, words):
    assert words in refusal("compare", reference, reference, *flags.split())


def test_an_output_never_replaces_an_input(encode, tmp_path):
    video = shutil.copy(encode, tmp_path / "video.json")
    (tmp_path / "link.json").symlink_to(video)
    for output in (video, tmp_path / "link.json"):
        assert "also an input" in refusal("compare", encode, video, "-o", output)
    assert video.read_bytes() == encode.read_bytes()


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from yfq_av.cli import app\ntry: app(['compare', '--help'])\nfinally: print(sorted(sys.modules))"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "--max-offset" in loaded
    assert not any(f"'{name}'" in loaded for name in ("numba", "numpy", "av", "plotly", "scipy"))


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interruption_leaves_the_old_log_and_the_streamed_lines(reference, tmp_path, stop, status):
    video = ffmpeg(reference, "", tmp_path / "r.y4m").read_bytes()
    log, lines = tmp_path / "out.json", tmp_path / "out.jsonl"
    log.write_text("old")
    command = [*YFQ, "compare", reference, "-", "-o", log, "-o", lines, "-q"]
    default = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, **default) as process:
        process.stdin.write(video[: len(video) * 2 // 3])
        process.stdin.flush()
        while process.poll() is None and not (lines.exists() and lines.read_text()):
            time.sleep(0.05)
        process.send_signal(stop)
        assert process.wait(30) == status
        assert b"Traceback" not in process.stderr.read()
    assert log.read_text() == "old"
    assert json.loads(lines.read_text().splitlines()[-1])["metrics"]["score"] == 100
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly(reference, encode):
    with subprocess.Popen(
        [*YFQ, "compare", reference, encode, "--json", "-q"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_terminal_gets_a_progress_bar(reference, encode):
    ours, theirs = pty.openpty()
    seen = b""
    with subprocess.Popen(
        [*YFQ, "compare", reference, encode],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    ):
        os.close(theirs)
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                seen += chunk
    os.close(ours)
    assert b"ETA" in seen
    assert b"60/60" in seen


@pytest.mark.slow
def test_with_nowhere_to_cache_it_compiles_says_so_and_works(reference, tmp_path):
    # A file where each cache folder would go blocks it even for root, as a read-only install does for others.
    shutil.copytree(ROOT / "yfq_av", tmp_path / "yfq_av", ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := tmp_path / "yfq_av/kernels/__pycache__").touch()
    environment = os.environ | {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [*YFQ, "compare", reference, reference], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("compiling"), done.stdout[:12]) == (0, 1, "score 100.00")
