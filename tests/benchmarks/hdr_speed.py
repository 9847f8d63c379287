"""What the built-in HDR scores cost: a 1080p pair against HDR-VMAF, and whole 4K comparisons against decoding.

    python -m tests.benchmarks.hdr_speed WORK CLIP HDR [--rounds N]

The arguments are those of `hdr_vmaf`.
"""

import argparse
import resource
import runpy
import statistics
import time
from functools import partial
from pathlib import Path

import av
import numpy as np

import yfq_av

from ..support import YFQ, ffmpeg, run_ffmpeg
from .commands import BASELINE, in_turns
from .hdr_vmaf import FULL_HD, GRADE, X264

ROUNDS, PAIRS, LONG_FRAMES = 5, 32, 360
YARDSTICK = "HDR-VMAF with its conversion, less decoding"
X265 = "-an -c:v libx265 -preset superfast -x265-params log-level=none"
THERE_AND_BACK = "split[a][b];[b]reverse[c];[a][c]concat,settb=1/30,setpts=N"
TITLES = {
    "3840x2160 PQ": GRADE,
    "3840x2160 HLG": GRADE.replace("smpte2084", "arib-std-b67"),
    "3840x1600 PQ": f"crop=3840:1600,{GRADE}",
}


def cpu_seconds(function):
    """Those of this process and of its children."""

    def used():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before = used()
    function()
    return used() - before


def pair_costs(work, clip, hdr):
    flags = f"-vf scale=-2:1080,{GRADE},{THERE_AND_BACK} -r 30 -frames:v {PAIRS} {X264} -crf 10"
    reference = ffmpeg(clip, flags, work / "1080p.mkv", before="-display_rotation 0")
    paths = reference, ffmpeg(reference, f"{X264} -crf 20", work / "1080p_encode.mkv")
    pairs = list(zip(*map(read, paths), strict=True))  # 400 MB, which no cache holds.
    by_ffmpeg = runpy.run_path(str(hdr / "hdr_vmaf.py"))["hdr_vmaf"]
    scorer, turns = yfq_av.Scorer(), []
    planes = [np.frombuffer(frame.planes[0], np.uint64) for pair in pairs for frame in pair]
    for _ in range(ROUNDS + 1):
        decoding = cpu_seconds(lambda: [run_ffmpeg("-i", path, "-f", "null", "-") for path in paths])
        fresh = zip(*map(read, paths), strict=True)
        turn = {
            YARDSTICK: cpu_seconds(lambda: by_ffmpeg(*paths, hdr / FULL_HD)) - decoding,
            "hdr, as the frames are decoded": sum(cpu_seconds(partial(scorer.score, *pair)) for pair in fresh),
            "hdr, on frames that no cache holds": cpu_seconds(lambda: [scorer.score(*pair) for pair in pairs]),
            "only reading their luma": cpu_seconds(lambda: [np.bitwise_or.reduce(plane) for plane in planes]),
        }
        turns.append(turn)
    for name in turns[0]:
        share = statistics.median(turn[YARDSTICK] / turn[name] for turn in turns[1:])
        yield name, f"{statistics.median(turn[name] for turn in turns[1:]) / PAIRS * 1000:.2f} ms", f"1/{share:.0f}"


def read(path):
    with av.open(path) as container:
        container.streams.video[0].codec_context.thread_count = 1
        yield from container.decode(video=0)


def whole_runs(work, clip, rounds):
    for name, filters in TITLES.items():
        pair = [work / f"{name} {side}.mp4" for side in ("reference", "encode")]
        if not pair[1].exists():
            flags = f"-vf {filters},{THERE_AND_BACK} -r 30 {X265} -crf 12"
            source = ffmpeg(clip, flags, work / "once.mp4", before="-display_rotation 0")
            for once, path in zip((source, ffmpeg(source, f"{X265} -crf 20", work / "s.mp4")), pair, strict=True):
                ffmpeg(once, f"-c copy -frames:v {LONG_FRAMES}", path, before="-stream_loop -1")
        yfq_av.compare(*pair, duration=0.1)  # So that no round compiles.
        commands = [(f"{name}: decoding", [*BASELINE, "decode", *pair]), ("yfq", [*YFQ, "compare", *pair])]
        yield from in_turns(commands, rounds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("work", "clip", "hdr"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--rounds", type=int, default=3, help="of the whole runs")
    arguments = parser.parse_args()
    (work := arguments.work).mkdir(parents=True, exist_ok=True)
    for rows in (pair_costs(work, arguments.clip, arguments.hdr), whole_runs(work, arguments.clip, arguments.rounds)):
        for cells in rows:
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
