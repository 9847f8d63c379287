"""How often the aligner finds and places a slip in real scenes, and how often it reports one that is not there.

    python -m tests.benchmarks.alignment CLIPS WORK [--seed N]

Each scene gets one slip of each kind at a random frame, and a plain transcode, at three qualities. The files are kept
in WORK. It prints the table of docs/measurements.md.
"""

import argparse
import gc
import itertools
import multiprocessing
import random
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import yfq_av

from ..calibration.frames import LOSSLESS, even, read, resized, write

FRAMES, LINES = 90, 360
QUALITIES = {23: 1, 33: 1, 42: 0.5}
"""Each CRF, and the size of its encode."""
KINDS = ("offset", "drop", "repeat", "freeze", "insertion")
MOVING = 1.0
"""A scene moves at a slip if each frame near it differs from the next by this RMS, in levels, at 64x36."""
EVENTS = {"drop": "dropped", "repeat": "duplicated", "freeze": "frozen", "insertion": "inserted"}
FOREIGN = None


@dataclass(frozen=True)
class Slip:
    """``shown`` is the reference frame under each frame of the encode. ``at`` is the first that has slipped."""

    kind: str
    at: int
    count: int
    shown: tuple


def draw(kind, chance):
    at, frames = chance.randint(20, FRAMES - 40), range(FRAMES)
    if kind == "offset":
        count = chance.choice([1, 2, 5, 20])
        return Slip(kind, 0, count, (*frames[count:],))
    if kind == "drop":
        count = chance.choice([1, 1, 2, 8])
        return Slip(kind, at, count, (*frames[:at], *frames[at + count :]))
    if kind == "repeat":
        count = chance.choice([1, 1, 2])
        return Slip(kind, at, count, (*frames[:at], *[at - 1] * count, *frames[at:]))
    if kind == "freeze":  # It keeps time, and so hides frames.
        count = chance.choice([4, 8, 15])
        return Slip(kind, at, count, (*frames[:at], *[at - 1] * count, *frames[at + count :]))
    if kind == "insertion":
        count = chance.choice([2, 10, 25])
        return Slip(kind, at, count, (*frames[:at], *[FOREIGN] * count, *frames[at:]))
    return Slip("plain", 0, 0, (*frames,))


def judge(slip, alignment):
    """Whether the slip was noticed, whether it was placed within a frame, and whether any other event is reported."""
    if slip.kind == "offset":
        is_placed = alignment.offset_frames > 0 and abs(alignment.offset_frames - slip.count) <= 1
        return alignment.offset_frames != 0 or bool(alignment.events), is_placed, bool(alignment.events)
    kinds = {EVENTS.get(slip.kind)} | ({"dropped", "duplicated"} if slip.kind == "freeze" else set())
    own = [event for event in alignment.events if event.type in kinds]
    is_placed = any(event.type == EVENTS[slip.kind] and abs(event.frame - slip.at) <= 1 for event in own)
    is_false = len(own) < len(alignment.events) or alignment.offset_frames != 0
    return bool(alignment.events), is_placed, is_false


def cases(clip, other, work, seed):
    """Makes the files that are not there. Gives each encode with its slip, its CRF and whether the scene moves."""
    (folder := work / f"{clip.stem}.{seed}").mkdir(parents=True, exist_ok=True)
    first = next(read(clip))
    size = even((first.width, first.height), min(1, LINES / min(first.width, first.height)))
    frames = list(resized(itertools.islice(read(clip), FRAMES), size, "lanczos"))
    if len(frames) < FRAMES:
        return
    if not (reference := folder / "reference.mkv").exists():
        write(reference, frames, "libx264", LOSSLESS)
    advert = list(resized(itertools.islice(read(other), 25), size, "bicubic"))
    small = np.array([frame.to_ndarray()[:36] for frame in resized(frames, (64, 36), "area")], float)
    steps, chance = np.sqrt((np.diff(small, axis=0) ** 2).mean(axis=(1, 2))), random.Random(folder.name)
    for (crf, scale), kind in itertools.product(QUALITIES.items(), (*KINDS, "plain")):
        slip, foreign = draw(kind, chance), itertools.cycle(advert)
        if not (encode := folder / f"{kind}_{crf}.mkv").exists():
            pictures = [next(foreign) if k is FOREIGN else frames[k] for k in slip.shown]
            scaled = [frame.reformat(*even(size, scale), interpolation="BICUBIC") for frame in pictures]
            write(encode, scaled, "libx264", {"preset": "veryfast", "crf": str(crf)})
        near = steps[max(slip.at - 2, 0) : slip.at + 2 + slip.count * (kind != "insertion")]
        yield reference, encode, slip, crf, near.min() >= MOVING


def measure(job):
    counts = Counter()
    for reference, encode, slip, crf, is_moving in cases(*job):
        result = yfq_av.compare(reference, encode, model="none", threads=1, register="off", subsample=FRAMES // 3)
        is_noticed, is_placed, is_false = judge(slip, result.alignment)
        facts = {"cases": True, "noticed": is_noticed, "placed": is_placed, "false": is_false}
        facts |= {"moving": is_moving, "placed while moving": is_moving and is_placed}
        counts.update({(slip.kind, crf, name): int(holds) for name, holds in facts.items()})
        gc.collect()
    return counts


def jobs(clips, work, seed):
    paths = [path for folder in ("natural", "varied") for path in sorted((clips / folder).iterdir())]
    return [(clip, paths[k - 7], work, seed) for k, clip in enumerate(paths)]


def print_table(counts):
    print("| Slip | CRF | Noticed | Placed | Placed, in moving scenes | With a false event |")
    for kind, crf in itertools.product((*KINDS, "plain"), QUALITIES):
        pairs = ("noticed", "cases"), ("placed", "cases"), ("placed while moving", "moving"), ("false", "cases")
        cells = [f"{counts[kind, crf, part]}/{counts[kind, crf, whole]}" for part, whole in pairs]
        print(f"| {kind} | {crf} | " + " | ".join(["", "", "", cells[-1]] if kind == "plain" else cells) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--seed", type=int, nargs="+", default=[1, 2])
    arguments = parser.parse_args()
    work = [job for seed in arguments.seed for job in jobs(arguments.clips, arguments.work, seed)]
    with multiprocessing.get_context("spawn").Pool() as pool:
        print_table(sum(pool.imap_unordered(measure, work), Counter()))


if __name__ == "__main__":
    main()
