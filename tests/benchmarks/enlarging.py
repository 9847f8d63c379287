"""How far the score's own enlarging moves it from swscale's: python -m tests.benchmarks.enlarging WORK CLIP..."""

import sys
from pathlib import Path

import numpy as np

import yfq_av

from ..support import decode, ffmpeg

MODELS = ("yfq_v2", "yfq_v1", "v1")
RUNGS = ((480, 20), (360, 28), (234, 24))


def main(work, *clips):
    work.mkdir(parents=True, exist_ok=True)
    gaps = {model: [] for model in MODELS}
    for clip in clips:
        flags = "-an -frames:v 8 -vf scale=1280:720,format=yuv420p -preset ultrafast -crf 8"
        reference = ffmpeg(clip, flags, work / "reference.mp4")
        for height, crf in RUNGS:
            encode = ffmpeg(reference, f"-vf scale=-2:{height} -preset veryfast -crf {crf}", work / "encode.mp4")
            pairs = list(zip(decode(reference), decode(encode), strict=True))
            for model in MODELS:
                scorers = (yfq_av.Scorer(model=model, stretch=True, **more) for more in ({}, {"scaler": "bicubic"}))
                own, named = (np.mean([scorer.score(*pair)["score"] for pair in pairs]) for scorer in scorers)
                gaps[model].append((abs(own - named), f"{clip.name} at {height}p"))
    for model, found in gaps.items():
        worst = ", ".join(f"{gap:.3f} ({where})" for gap, where in sorted(found)[:-4:-1])
        print(f"| {model} | {len(found)} encodes | {np.mean([gap for gap, _ in found]):.3f} on average | {worst} |")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
