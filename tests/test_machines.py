"""Real machines: a container's limits, signals, a full disk, damaged state, and the habits of Windows."""

import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import psutil
import pytest

import yfq_av
from yfq_av import cleanup, machine
from yfq_av.report.tuning import shell_line
from yfq_av.workflows.batch import state

from .support import YFQ, ffmpeg, tiered

GB = 1 << 30
V2 = "30 20 0:26 {} /sys/fs/cgroup rw - cgroup2 cgroup2 rw"
V1 = "\n".join(
    f"3{k} 20 0:2{k} {{0}} /sys/fs/cgroup/{names} rw shared:1 - cgroup cgroup rw,{names}"
    for k, names in enumerate(("cpu,cpuacct", "memory", "cpuset"))
)
IN_V1 = "4:cpu,cpuacct:{0}\n3:memory:{0}\n2:cpuset:/"
CPU_V1 = {"cpu.cfs_quota_us": 150000, "cpu.cfs_period_us": 50000}


def within(folder, files):
    return {f"{folder}/{name}": value for name, value in files.items()}


@pytest.fixture
def host(tmp_path, monkeypatch):
    """A machine with 64 cores and 256 GB, and the function that puts this process into made-up control groups."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=256 * GB))
    monkeypatch.setattr(machine, "ROOT", tmp_path)

    def confine(mounts, membership, limits):
        files = {"proc/self/mountinfo": mounts, "proc/self/cgroup": membership} | within("sys/fs/cgroup", limits)
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return confine


@pytest.mark.parametrize(
    ("mounts", "membership", "limits", "cores", "gigabytes"),
    [
        ("", "", {}, 64, 256),
        (V2.format("/"), "0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 64, 256),
        (V2.format("/"), "0::/", {"cpu.max": "200000 100000", "memory.max": 4 * GB}, 2, 4),
        (V2.format("/"), "0::/", {"cpu.max": "10000 100000", "memory.max": 8 * GB, "memory.high": GB}, 1, 1),
        (
            V2.format("/"),
            "0::/pods/a:b/job",
            {"pods/cpu.max": "250000 100000", "pods/a:b/memory.max": 2 * GB, "pods/other/memory.max": GB}
            | within("pods/a:b/job", {"cpu.max": "800000 100000", "memory.max": "max"}),
            3,
            2,
        ),
        (V2.format("/docker/x"), "0::/docker/x/inner", {"inner/cpu.max": "400000 100000"}, 4, 256),
        (V2.format("/"), "0::/../outside", {"cpu.max": "garbage", "memory.max": ""}, 64, 256),
        (
            V1.format("/docker/x"),
            IN_V1.format("/docker/x"),
            within("cpu,cpuacct", CPU_V1) | {"memory/memory.limit_in_bytes": 6 * GB},
            3,
            6,
        ),
        (
            V1.format("/"),
            IN_V1.format("/slice/job"),
            within("cpu,cpuacct/slice", CPU_V1)
            | within("cpu,cpuacct/slice/job", CPU_V1 | {"cpu.cfs_quota_us": -1})
            | {"memory/memory.limit_in_bytes": 2**63 - 4096, "memory/slice/job/memory.limit_in_bytes": 5 * GB},
            3,
            5,
        ),
    ],
)
def test_cores_and_memory_go_by_the_control_groups(host, mounts, membership, limits, cores, gigabytes):
    host(mounts, membership, limits)
    assert (machine.usable_cores(), machine.usable_memory()) == (cores, gigabytes * GB)


@pytest.mark.parametrize(
    ("quota", "memory", "workers"), [(2, 64 * GB, 2), (8, GB, 2), (8, GB // 8, 1), (8, 64 * GB, 8)]
)
def test_a_batch_starts_as_many_workers_as_its_container_has_room_for(
    host, reference, tmp_path, monkeypatch, quota, memory, workers
):
    host(V2.format("/"), "0::/", {"cpu.max": f"{quota}00000 100000", "memory.max": memory})
    started = []

    def run_locally(tasks, count):
        started.append(count)
        yield from ((k, [{"error": "not run"}]) for k in tasks)

    monkeypatch.setattr(state, "run_locally", run_locally)
    (manifest := tmp_path / "pairs.csv").write_text("reference,distorted\n" + f"{reference},{reference}\n" * 20)
    yfq_av.batch(manifest)
    assert started == [workers]


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.05)


def start(*words, scratch, hangup=signal.SIG_DFL):
    scratch.mkdir()
    return subprocess.Popen(
        [*YFQ, *map(str, words)],
        env=os.environ | {"TMPDIR": str(scratch)},
        preexec_fn=lambda: signal.signal(signal.SIGHUP, hangup),
    )


@tiered("hangup", [signal.SIG_DFL], slow=[signal.SIG_IGN])
def test_a_hangup_ends_the_encoder_and_removes_its_files_but_not_under_nohup(reference, tmp_path, hangup):
    (script := tmp_path / "slow.sh").write_text(f"echo $$ > {tmp_path}/pid; exec sleep 60\n")
    command = "--command", f"sh {script} {{input}} {{output}} {{crf}}"
    process = start("tune", reference, "--target", 80, *command, scratch=tmp_path / "scratch", hangup=hangup)
    wait_for(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text(), process)
    process.send_signal(signal.SIGHUP)
    process.send_signal(signal.SIGHUP if hangup == signal.SIG_DFL else signal.SIGTERM)
    assert process.wait(30) == (129 if hangup == signal.SIG_DFL else 143)
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert not list((tmp_path / "scratch").iterdir())


def test_an_encoder_that_is_only_just_starting_is_ended_too(reference, monkeypatch):
    popen, encoders = subprocess.Popen, []

    def interrupted(words, **keywords):
        process = popen(words, **keywords)
        if words[0] == "sh":
            encoders.append(process)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
            time.sleep(0.2)
        return process

    monkeypatch.setattr(subprocess, "Popen", interrupted)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)  # SIGINT is ignored in a background job.
    try:
        with pytest.raises(KeyboardInterrupt):
            yfq_av.tune(reference, target=80, command="sh -c 'exec sleep 20' {input} {output} {crf}", cache=False)
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert [encoder.poll() for encoder in encoders] == [-signal.SIGKILL]


@pytest.mark.slow
def test_a_signal_ends_a_read_that_is_blocked_within_ffmpeg(reference, tmp_path):
    os.mkfifo(tmp_path / "stalled.ts")
    (tmp_path / "list.ffconcat").write_text("ffconcat version 1.0\nfile stalled.ts\n")
    process = start("compare", reference, tmp_path / "list.ffconcat", scratch=tmp_path / "scratch")
    with (tmp_path / "stalled.ts").open("wb"):  # This returns once FFmpeg has opened it too.
        time.sleep(0.3)
        process.terminate()
        assert process.wait(30) == 143


@pytest.mark.slow
def test_the_workers_of_a_terminated_run_leave_no_folder(encode, tmp_path):
    long, scratch = ffmpeg(encode, "-c copy", tmp_path / "long.mkv", "-stream_loop 200"), tmp_path / "scratch"
    process = start("compare", long, long, "--split", 2, "-m", "vmaf", scratch=scratch)
    wait_for(lambda: len(list(scratch.glob("*/yfq-*"))) >= 2, process)
    process.terminate()
    assert process.wait(30) == 143
    assert not list(scratch.iterdir())


def test_with_no_room_annotate_says_so(reference, encode, tmp_path):
    done = subprocess.run(
        [*YFQ, "annotate", reference, encode, tmp_path / "copy.mkv"],
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "there is no room for a trial copy (File too large)" in done.stderr


def test_a_bad_line_of_state_is_passed_over_however_it_is_bad(reference, encode, tmp_path):
    (manifest := tmp_path / "pairs.csv").write_text(f"reference,distorted\n{reference},{encode}\n")
    first = yfq_av.batch(manifest, integrity=True)
    header, line = (path := state.state_path(manifest)).read_bytes().split(b"\n")
    entry, bad = json.loads(line), [b"[" * 200_000, b"\xff\0", b"7", b"[]", b'{"key": [], "outcome": {}}', b"9" * 9999]
    outcomes = [
        None,
        [],
        {},
        {"error": 1},
        *({**entry["outcome"], key: [7]} for key in ("rules", "pooled_metrics", "model")),
    ]
    bad += [json.dumps(entry | {"outcome": outcome}).encode() for outcome in outcomes]
    path.write_bytes(b"\n".join([header, line, *bad]))
    again = yfq_av.batch(manifest, integrity=True)
    assert (again.resumed, again.rows) == (1, first.rows)
    path.write_bytes(header[:15])
    assert yfq_av.batch(manifest, integrity=True).rows[0].status == "passed"


def test_on_windows_libvmaf_gets_a_folder_whose_path_is_ascii(tmp_path, monkeypatch):
    for name in ("Jürgen", "shared"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "Jürgen"))
    monkeypatch.setattr(cleanup, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delenv("PUBLIC", raising=False)
    monkeypatch.setenv("ProgramData", str(tmp_path / "shared"))
    with cleanup.TemporaryFolder(in_ascii=True) as folder:
        assert folder.parent == tmp_path / "shared"
    assert not folder.exists()
    monkeypatch.delenv("ProgramData")
    with pytest.raises(yfq_av.OutputError, match="not ASCII"):
        cleanup.TemporaryFolder(in_ascii=True)


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        ("C:\\films\\a.mp4", "C:\\films\\a.mp4"),
        ("Q&A.mp4", '"Q&A.mp4"'),
        ("a^b|c<d>(e),f", '"a^b|c<d>(e),f"'),
        ("%PATH% 100%", '^%"PATH"^%" 100"^%'),
        ('say "x"', '"say ""x"""'),
        ("a folder\\", '"a folder\\\\"'),
        ("", '""'),
    ],
)
def test_on_windows_the_command_is_quoted_for_cmd(monkeypatch, word, quoted):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        line = shell_line(SimpleNamespace(ffmpeg=["ffmpeg", word]))
    assert line == f"ffmpeg {quoted}"
