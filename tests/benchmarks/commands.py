"""Whole processes: wall time, CPU time and peak memory."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from ..support import SAMPLES, YFQ
from .material import RUNGS, rung

BASELINE = [sys.executable, Path(__file__).with_name("baselines.py")]
# A child's peak memory starts from its parent's, so a small process in between does the measuring.
METER = """import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(bool(status))"""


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
    run(*YFQ, "ladder", SAMPLES / "reference.mp4", *SAMPLES.glob("av1*"), "--duration", "0.2")
    run(*YFQ, "compare", work / "hdr.mp4", work / "sdr.mp4", "-m", "cut_funque", "--duration", "0.1")


def compare(work):
    pair = work / "reference.mp4", rung(work, *RUNGS[0])
    yield from in_turns(
        [("decoding both files", [*BASELINE, "decode", *pair]), ("yfq compare", [*YFQ, "compare", *pair])], 5
    )
    yield "ten times as long", *run(*YFQ, "compare", work / "reference_long.mp4", work / "encode_long.mp4").cells()


def check(work):
    pair = work / "reference_minute.mp4", work / "encode_minute.mp4"
    yield from in_turns([(f"yfq {command}", [*YFQ, command, *pair]) for command in ("compare", "check")], 3)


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


PARTS = {part.__name__: part for part in (compare, check, tagging, ladder, cut_funque, start_up)}
