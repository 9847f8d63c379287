"""How well `tune` predicts whole encodes by the ffmpeg command, and what it costs: for docs/measurements.md.

    python -m tests.benchmarks.tune WORK CLIP... [--only targets encoders ladders] [--unseen]

The whole encodes' figures are kept in WORK. They are made by the ffmpeg on the PATH, which must have all four encoders,
as conda-forge's has.
"""

import argparse
import hashlib
import json
import math
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from yfq_av.workflows.ladder.curves import RateQualityPoint, bd_rate, hull

from ..support import YFQ
from .commands import run
from .titles import make_titles, make_unseen_titles

TARGETS = ((93, "medium"), (85, "veryfast"))
ENCODERS = (("libx265", "veryfast"), ("libsvtav1", "10"), ("libvpx-vp9", "4"))
GRID_SIZES = ("416x234", "320x180", "256x144", "192x108")
GRID_CRFS = (19, 23, 27, 31, 35, 39)


def logged(*command):
    """The JSON document of a yfq command, and its CPU time. It has one core, like each whole encode."""
    with tempfile.TemporaryDirectory() as folder:
        cpu = run(*YFQ, *command, "--threads", "1", "-o", log := Path(folder, "log.json")).cpu
        return json.loads(log.read_text()), cpu


def tune(title, *flags):
    return logged("tune", title, "--no-cache", *map(str, flags))


def whole(work, title, command):
    """The score and the bitrate of the encode that a command makes, and the CPU time of making it and of scoring it."""
    note = work / f"{hashlib.sha256(json.dumps(command[:-1]).encode()).hexdigest()[:16]}.whole"
    if not note.exists():
        encode = note.with_suffix(".mkv")
        encoding = run("ffmpeg", "-y", "-nostdin", *command[1:-1], "-threads", "1", encode).cpu
        log, scoring = logged("compare", title, encode)
        figures = log["pooled_metrics"]["score"]["mean"], log["distorted"]["bitrate_kbps"], encoding, scoring
        note.write_text(json.dumps(figures))
        encode.unlink()
    return json.loads(note.read_text())


def one_target(work, title, target, *flags):
    found, cpu = tune(title, "--target", target, *flags)
    predicted, (score, bitrate, whole_cpu, _) = found["predicted"], whole(work, title, found["ffmpeg"])
    promise = f"{predicted['score']:.1f} ± {predicted['high'] - predicted['score']:.1f}"
    off = f"{bitrate / predicted['bitrate_kbps'] - 1:+.1%}"
    setting = " ".join(flags[1::2]) if "--command" not in flags else "--command"
    return title.stem, setting, target, found["crf"], promise, f"{score:.2f}", off, f"{cpu / whole_cpu:.2f}"


def targets(work, titles, pool):
    cases = [(title, target, preset) for target, preset in TARGETS for title in titles.values()]
    return pool.map(lambda case: one_target(work, *case[:2], "--encoder", "libx264", "--preset", case[2]), cases)


def encoders(work, titles, pool):
    template = "ffmpeg -i {input} -preset veryfast -g 50 -crf {crf} {output}"
    cases = [("--encoder", encoder, "--preset", preset) for encoder, preset in ENCODERS]
    cases.append(("--command", template, "--crf-range", "10:51:0.1"))
    return pool.map(lambda flags: one_target(work, titles[2], 90, *flags), cases)


def ladders(work, titles, pool):
    """The proposed rungs are encoded whole too. The grid's cost is that of its encodes and of scoring them."""
    flags = "--encoder", "libx264", "--preset", "veryfast", "--target", 93, "--ladder"
    chosen = titles[2], titles[4]
    for title, (found, cpu) in zip(chosen, list(pool.map(lambda title: tune(title, *flags), chosen)), strict=True):
        start = ["ffmpeg", "-i", str(title), "-c:v", "libx264", "-preset", "veryfast"]
        commands = [[*start, "-s", size, "-crf", str(crf), ""] for size in GRID_SIZES for crf in GRID_CRFS]
        commands += [rung["ffmpeg"] for rung in found["rungs"]]
        results = np.array(list(pool.map(lambda command, title=title: whole(work, title, command), commands)))
        grid, rungs = np.split(results, [len(GRID_SIZES) * len(GRID_CRFS)])
        best, proposed = (
            [RateQualityPoint(bitrate, score) for score, bitrate, *_ in each] for each in (grid, rungs[::-1])
        )
        distance = bd_rate([best[k] for k in hull(best)], proposed, math.inf)
        sizes = ", ".join(f"{rung['height']}p" for rung in found["rungs"])
        misses = np.abs(rungs[:, 0] - [rung["predicted"]["score"] for rung in found["rungs"]])
        costs = f"{cpu / grid[:, 2:].sum():.2f}", f"{cpu / grid[:, 2].sum():.2f}"
        yield title.stem, sizes, f"{distance:+.1f} %", f"{misses.max():.1f}", *costs


def main():
    parts = {part.__name__: part for part in (targets, encoders, ladders)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    selection = parser.add_mutually_exclusive_group()
    selection.add_argument("--only", nargs="+", choices=parts, default=parts)
    selection.add_argument("--unseen", action="store_true", help="only the targets, on titles 6 to 10")
    arguments = parser.parse_args()
    titles = (make_unseen_titles if arguments.unseen else make_titles)(arguments.work, arguments.clips)
    run(*YFQ, "warm")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for name in ["targets"] if arguments.unseen else arguments.only:
            for cells in parts[name](arguments.work, titles, pool):
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
