"""How often an estimate's interval holds the true mean, replayed from whole runs, and how real estimates agree.

python -m tests.benchmarks.estimate WORK CLIP... [--only coverage unseen speed two_hours]
"""

import argparse
import contextlib
import functools
from pathlib import Path

import numpy as np

import yfq_av
from yfq_av.kernels.path import TICK
from yfq_av.media.reading.source import Source
from yfq_av.options import Options
from yfq_av.pipeline.estimate.sampler import Sampler, SamplingRounds, encode_clues, interval
from yfq_av.pipeline.estimate.samples import FRAMES

from ..support import ffmpeg
from .commands import beside_both
from .titles import make_titles, make_unseen_titles

PARTS = "coverage", "unseen", "speed", "two_hours"
ESTIMATE = "compare --estimate 1 --seed {seed}"
SEEDS, REAL_SEEDS = 500, 2
ENCODES = [
    ("crf26.mp4", "-crf 26"),
    ("g50.mkv", "-b:v 150k -g 50 -sc_threshold 0"),
    ("crf32.mkv", "-crf 32"),
    ("open.mkv", "-crf 24 -g 120 -x264-params open-gop=1 -vf scale=320:180"),
    ("g600.mkv", "-b:v 250k -maxrate 250k -bufsize 500k -g 600 -sc_threshold 0"),
]


def index_of(path):
    with contextlib.closing(Source(path, "reference", Options(), 1)) as source:
        return source.stream.index


@functools.cache
def _clues(reference, distorted):
    return encode_clues(reference, distorted, distorted.times[::FRAMES] - TICK)


def replay(scores, indexes, points, seed):
    """The mean, the margin and the number of stretches that a run would give."""
    starts = np.arange(0, len(scores), FRAMES)
    sums, counts = np.add.reduceat(scores, starts), np.diff(starts, append=len(scores))
    sampler, rounds = Sampler(_clues(*indexes), seed), SamplingRounds(points, 100)
    while True:
        sampler.draw(rounds.total)
        mean, margin = interval(sums[sampler.drawn], counts[sampler.drawn])
        if rounds.is_enough(margin):
            return mean, rounds.corrected_margin(margin), len(sampler.drawn)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    work, titles = arguments.work, make_titles(arguments.work, arguments.clips)
    if "coverage" in arguments.only:
        coverage(work, titles)
    if "unseen" in arguments.only:
        coverage(work, make_unseen_titles(work, arguments.clips))
    pair = titles[1], _encode(titles[1], "-crf 26", work / "title1.crf26.mp4")
    if "speed" in arguments.only:
        _print(beside_both("20 minutes", pair, ESTIMATE))
    if "two_hours" in arguments.only:
        looped = [ffmpeg(path, "-c copy", work / f"two_hours.{path.name}", "-stream_loop 5") for path in pair]
        _print(beside_both("the same six times over", looped, ESTIMATE, rounds=1, libvmaf_rounds=0))


def _print(rows):
    for cells in rows:
        print("| " + " | ".join(cells) + " |", flush=True)


def _encode(source, flags, path):
    return path if path.exists() else ffmpeg(source, f"-preset veryfast {flags}", path)


def coverage(work, titles):
    for (number, reference), (name, flags) in zip(titles.items(), ENCODES, strict=True):
        encode = _encode(reference, flags, work / f"title{number}.{name}")
        if not (log := work / f"{number}.json").exists():
            yfq_av.write_report(yfq_av.compare(reference, encode, split=0), log)
        scores, indexes, cells = yfq_av.read_log(log)["score"], (index_of(reference), index_of(encode)), []
        for points in (1, 2):
            means, margins, drawn = np.transpose([replay(scores, indexes, points, seed) for seed in range(SEEDS)])
            held = np.mean(np.abs(means - scores.mean()) <= margins)
            cells.append(f"{held:.1%} from {np.median(drawn):.0f} stretches, bias {means.mean() - scores.mean():+.2f}")
        real = [yfq_av.compare(reference, encode, estimate=2, seed=seed).estimate for seed in range(REAL_SEEDS)]
        gaps = [abs(each.mean - replay(scores, indexes, 2, each.seed)[0]) for each in real if each]
        cells.append(f"{len(gaps)} real runs, off the replay by {max(gaps, default=np.nan):.2g}")
        print(f"| {encode.name} | {scores.mean():.1f}, spread {scores.std():.1f} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
