"""Whole processes: wall time, CPU time and peak memory."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import av
import imageio_ffmpeg

from ..support import ROOT, SAMPLES, YFQ
from .material import RUNGS, rung

SAMPLE_PAIR = SAMPLES / "reference.mp4", SAMPLES / "av1_360p_crf43.mkv"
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
ROUNDS, SHORT_ROUNDS = 5, 15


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


def _cells(costs, yardstick):
    """The median of some rounds' costs, and the median of their ratios to the yardstick's in the same rounds."""
    own = Cost(*map(statistics.median, zip(*costs, strict=True)))
    rounds = list(zip(costs, yardstick, strict=False))
    wall, cpu = ([cost[part] / other[part] for cost, other in rounds] for part in range(2))
    ratios = f"{statistics.median(wall):.3g}x wall ({min(wall):.3g} to {max(wall):.3g})"
    return *own.cells(), ratios, f"{statistics.median(cpu):.3g}x CPU"


def in_turns(commands, rounds):
    """Each command's cost, against that of the first one."""
    costs = list(zip(*([run(*command) for _, command in commands] for _ in range(rounds)), strict=True))
    for (name, _), own in zip(commands, costs, strict=True):
        yield name, *_cells(own, costs[0])


def libvmaf(reference, encode):
    """The command that yfq replaces, with a thread of libvmaf for each core. It scales a smaller encode."""
    with av.open(reference) as container:
        stream = container.streams.video[0]
        scale = f"scale={stream.width}:{stream.height}:flags=bicubic"
    graph = f"[0:v]{scale},settb=1,setpts=N[d];[1:v]settb=1,setpts=N[r];[d][r]libvmaf=n_threads={os.cpu_count()}"
    return [imageio_ffmpeg.get_ffmpeg_exe(), "-i", encode, "-i", reference, "-lavfi", graph, "-an", "-f", "null", "-"]


def beside_both(name, files, words, baseline="decode", rounds=ROUNDS, libvmaf_rounds=1):
    """A command of yfq against decoding, and against FFmpeg with libvmaf, which is too slow to run in every round."""
    decoding, own, by_ffmpeg = [], [], []
    for number in range(rounds):
        decoding.append(run(*BASELINE, baseline, *files))
        own.append(run(*YFQ, *words.format(seed=number).split(), *files))
        if number < libvmaf_rounds:
            wall, cpu, megabytes = zip(*(run(*libvmaf(files[0], encode)) for encode in files[1:]), strict=True)
            by_ffmpeg.append(Cost(sum(wall), sum(cpu), max(megabytes)))
    yield f"{name}: decoding", *_cells(decoding, decoding)[:3]
    yield "yfq, against decoding", *_cells(own, decoding)
    if by_ffmpeg:
        yield "FFmpeg with libvmaf", *_cells(by_ffmpeg, by_ffmpeg)[:3]
        yield "yfq, against FFmpeg with libvmaf", *_cells(own, by_ffmpeg)[3:]


def warm_up(work):
    """So that no measurement includes compiling."""
    compileall.compile_dir(ROOT / "yfq_av", quiet=1)  # As an install does.
    run(*YFQ, "warm")
    run(*YFQ, "compare", work / "hdr.mp4", work / "sdr.mp4", "-m", "cut_funque", "--duration", "0.1")


def _small(work, height):
    return work / f"reference_{height}p.mp4", work / f"encode_{height}p.mp4"


def samples(_):
    return beside_both("the samples", SAMPLE_PAIR, "compare", rounds=SHORT_ROUNDS, libvmaf_rounds=SHORT_ROUNDS)


def first_run(_):
    """The samples with no cached kernels."""
    by_ffmpeg, own = [], []
    for _ in range(ROUNDS):
        by_ffmpeg.append(run(*libvmaf(*SAMPLE_PAIR)))
        with tempfile.TemporaryDirectory() as empty:
            own.append(run(*YFQ, "compare", *SAMPLE_PAIR, NUMBA_CACHE_DIR=empty))
    yield "FFmpeg with libvmaf", *_cells(by_ffmpeg, by_ffmpeg)[:3]
    yield "yfq, against FFmpeg with libvmaf", *_cells(own, by_ffmpeg)


def same_size(work):
    pair = work / "reference.mp4", rung(work, *RUNGS[0])
    return beside_both("1080p, 800 frames", pair, "compare", libvmaf_rounds=ROUNDS)


def scaled(work):
    return beside_both("a 720p rung, a minute", (work / "reference_minute.mp4", work / "720p_minute.mp4"), "compare")


def small(work):
    return beside_both("360p, six minutes", _small(work, 360), "compare")


def tiny(work):
    return beside_both("64x36, six minutes", _small(work, 36), "compare")


def large(work):
    return beside_both("4K 10-bit HEVC", (work / "reference_4k.mp4", work / "encode_4k.mp4"), "compare")


def ladder(work):
    files = [work / "reference.mp4", *(rung(work, *each) for each in RUNGS)]
    return beside_both("a ladder of six", files, "ladder", "decode_and_scale")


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
    yield from in_turns([(f"yfq {command}", [*YFQ, *command.split(), *pair]) for command in commands], 3)


def tagging(work):
    start = [*YFQ, "filter", "-i", rung(work, *RUNGS[0]), "-i", work / "reference.mp4", "-lavfi"]
    yield from in_turns(
        [("yfq filter, output unused", [*start, "yfq"]), ("with tagged frames", [*start, "yfq,null"])], 3
    )


def cut_funque(work):
    yield from in_turns([("60 frames", [*YFQ, "compare", work / "hdr.mp4", work / "sdr.mp4", "-m", "cut_funque"])], 3)


def start_up(_):
    yield next(in_turns([("yfq --help", [*YFQ, "--help"])], 7))[:4]


PARTS = {
    part.__name__: part
    for part in (
        *(samples, first_run, same_size, scaled, small, tiny, large, ladder),
        *(seeking, memory, serial, check, tagging, cut_funque, start_up),
    )
}
