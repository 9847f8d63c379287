"""Whole processes: wall time, CPU time and peak memory."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import imageio_ffmpeg

from ..support import ROOT, SAMPLES, YFQ
from .material import RUNGS, rung

BASELINE = [sys.executable, Path(__file__).with_name("baselines.py")]
# A child's peak memory starts from its parent's, so a small process in between does the measuring.
METER = """import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(bool(status))"""

SPLIT = """import os, sys, yfq_av
yfq_av.compare(*sys.argv[1:], split=2)
times = os.times()
print(times.user + times.system, times.children_user + times.children_system)"""
ROUNDS = 3


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float

    def cells(self):
        return f"{self.wall:.2f} s", f"{self.cpu:.2f} s CPU", f"{self.megabytes:.0f} MB"


def run(*command, **environment):
    done = subprocess.run(
        [sys.executable, "-c", METER, *command], env=os.environ | environment, capture_output=True, check=True
    )
    return Cost(*map(float, done.stdout.split()))


def in_turns(commands, rounds):
    """Each command's median cost, and its median ratios to the first one's within a round."""
    costs = [[run(*command) for _, command in commands] for _ in range(rounds)]
    for k, (name, _) in enumerate(commands):
        own = Cost(*(statistics.median(turn[k][part] for turn in costs) for part in range(3)))
        ratios = (statistics.median(turn[k][part] / turn[0][part] for turn in costs) for part in range(2))
        yield name, *own.cells(), "{:.2f}x wall, {:.2f}x CPU".format(*ratios)


def warm_up(work):
    """So that no measurement includes compiling."""
    compileall.compile_dir(ROOT / "yfq_av", quiet=1)  # As an install does.
    run(*YFQ, "warm")
    run(*YFQ, "compare", work / "hdr.mp4", work / "sdr.mp4", "-m", "cut_funque", "--duration", "0.1")


def _against_decoding(name, pair, *variants):
    commands = [(f"{name}: decoding both files", [*BASELINE, "decode", *pair])]
    commands += [(f"yfq compare {flags}".strip(), [*YFQ, "compare", *pair, *flags.split()]) for flags in variants]
    return in_turns(commands, ROUNDS)


def _small(work, height):
    return work / f"reference_{height}p.mp4", work / f"encode_{height}p.mp4"


def same_size(work):
    return _against_decoding("1080p, 800 frames", (work / "reference.mp4", rung(work, *RUNGS[0])), "")


def libvmaf(work):
    """Against the command that yfq replaces, with a thread of libvmaf for each core."""
    samples = SAMPLES / "reference.mp4", SAMPLES / "av1_360p_crf43.mkv"
    for name, pair in (("1080p", (work / "reference.mp4", rung(work, *RUNGS[0]))), ("the samples", samples)):
        graph = f"[0:v]settb=1,setpts=N[d];[1:v]settb=1,setpts=N[r];[d][r]libvmaf=n_threads={os.cpu_count()}"
        ffmpeg = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", pair[1], "-i", pair[0], "-lavfi", graph, "-f", "null", "-"]
        commands = [(f"{name}: FFmpeg with libvmaf", ffmpeg), ("yfq compare", [*YFQ, "compare", *pair])]
        yield from in_turns(commands, ROUNDS)


def scaled(work):
    return _against_decoding(
        "a 720p rung, a minute", (work / "reference_minute.mp4", work / "720p_minute.mp4"), "", "--split 2"
    )


def small(work):
    return _against_decoding("360p, six minutes", _small(work, 360), "", "--split 1")


def tiny(work):
    return _against_decoding("64x36, six minutes", _small(work, 36), "", "--split 1")


def seeking(work):
    command = [*YFQ, "compare", *_small(work, 360), "--duration", "4", "--start"]
    return in_turns([("four seconds from the start", [*command, "0"]), ("from the end", [*command, "356"])], 7)


def memory(work):
    """In one process, and in the largest of two."""
    for flags in ("--split 1", "--split 2"):
        for seconds in (45, 360):
            command = [*YFQ, "compare", *_small(work, 360), "--duration", str(seconds), *flags.split()]
            yield f"360p, {seconds} s, {flags}", *run(*command).cells()


def serial(work):
    """What does not get shorter with more workers: the leader's own work, and a worker's start."""
    pair = work / "reference_minute.mp4", work / "encode_minute.mp4"
    for name, files in (("1080p, a minute", pair), ("360p, six minutes", _small(work, 360))):
        done = subprocess.run([sys.executable, "-c", SPLIT, *files], capture_output=True, check=True)
        yield f"{name}: the leader, and its two workers", *(f"{float(s):.2f} s CPU" for s in done.stdout.split())
    # This one has the survey and the index too, which a worker is sent.
    yield "at most a worker's start", *run(*YFQ, "compare", *pair, "--start", "40", "--duration", "0.1").cells()


def check(work):
    pair = work / "reference_minute.mp4", work / "encode_minute.mp4"
    commands = "compare", "check --archive"
    yield from in_turns([(f"yfq {command}", [*YFQ, *command.split(), *pair]) for command in commands], ROUNDS)


def tagging(work):
    start = [*YFQ, "filter", "-i", rung(work, *RUNGS[0]), "-i", work / "reference.mp4", "-lavfi"]
    yield from in_turns(
        [("yfq filter, output unused", [*start, "yfq"]), ("with tagged frames", [*start, "yfq,null"])], 3
    )


def ladder(work):
    files = [work / "reference.mp4", *(rung(work, *each) for each in RUNGS)]
    yield from in_turns(
        [("decoding and scaling", [*BASELINE, "decode_and_scale", *files]), ("yfq ladder", [*YFQ, "ladder", *files])], 3
    )


def cut_funque(work):
    yield from in_turns([("60 frames", [*YFQ, "compare", work / "hdr.mp4", work / "sdr.mp4", "-m", "cut_funque"])], 3)


def start_up(_):
    samples = [*YFQ, "compare", SAMPLES / "reference.mp4", SAMPLES / "av1_360p_crf43.mkv"]
    for name, command in (("yfq --help", [*YFQ, "--help"]), ("the samples", samples)):
        yield next(in_turns([(name, command)], 7))[:4]
    with tempfile.TemporaryDirectory() as empty:
        yield "the samples, first run", *run(*samples, NUMBA_CACHE_DIR=empty).cells()


PARTS = {
    part.__name__: part
    for part in (
        *(same_size, libvmaf, scaled, small, tiny, seeking, memory, serial),
        *(check, tagging, ladder, cut_funque, start_up),
    )
}
