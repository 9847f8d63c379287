"""`-m vmaf:path=` against an independent run of HDR-VMAF, in its scores and its time: a table of docs/measurements.md.

    python -m tests.benchmarks.hdr_vmaf WORK CLIP HDR

CLIP is a real 4K scene, which is graded to PQ. HDR is the test data's folder of that name. It has Netflix's two models,
and a script that runs them by the ffmpeg command, with zscale for the conversion.
"""

import argparse
import runpy
import time
from pathlib import Path

import numpy as np

import yfq_av

from ..support import ffmpeg

GRADE = "zscale=tin=709:pin=709:min=709:t=smpte2084:p=2020:m=2020_ncl:r=tv:npl=400,format=yuv420p10le"
ROUNDS = 3
"""The times are medians, so that compiling does not count."""
X264 = "-an -c:v libx264 -preset veryfast"
FULL_HD, ULTRA_HD = "hdr_vmaf_v1.1.8_3d0h.json", "hdr_vmaf_v1.1.8_1d5h_2160.json"
CASES = [(1080, 1080, 96, FULL_HD), (1080, 540, 96, FULL_HD), (2160, 2160, 48, FULL_HD), (2160, 2160, 48, ULTRA_HD)]
"""The lines of the reference and of the encode, the frames, and the model."""


def timed(function, *arguments, **keywords):
    began = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("work", "clip", "hdr"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    (work := arguments.work).mkdir(parents=True, exist_ok=True)
    by_ffmpeg = runpy.run_path(str(arguments.hdr / "hdr_vmaf.py"))["hdr_vmaf"]
    print("| Reference | Encode | Model | Mean | Greatest difference in a frame | FFmpeg | yfq | Ratio |")
    for lines, rung, frames, model in CASES:
        flags = f"-frames:v {frames} -fps_mode passthrough -vf scale=-2:{lines},{GRADE} {X264} -crf 10"
        reference = ffmpeg(arguments.clip, flags, work / "reference.mkv", before="-stream_loop -1")
        pair = reference, ffmpeg(reference, f"-vf scale=-2:{rung} {X264} -crf 20", work / "encode.mkv")
        metrics = [f"vmaf:path={arguments.hdr / model}"]
        turns = [
            (timed(by_ffmpeg, *pair, arguments.hdr / model), timed(yfq_av.compare, *pair, metrics=metrics))
            for _ in range(ROUNDS)
        ]
        (theirs, _), (result, _) = turns[0]
        their_seconds, seconds = np.median([[run[1] for run in turn] for turn in turns], axis=0)
        scores = f"{np.mean(theirs):.1f} | {np.abs(result['vmaf'] - theirs).max():.3f}"
        times = f"{their_seconds:.1f} s | {seconds:.1f} s | {seconds / their_seconds:.2f}x"
        print(f"| {lines}p | {rung}p | {model} | {scores} | {times} |", flush=True)


if __name__ == "__main__":
    main()
