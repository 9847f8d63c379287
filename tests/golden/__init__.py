"""Runs of every kind over stored clips, and the logs that they must give.

The clips are stored, since another release of an encoder would make other ones. They show made-up pictures:

=============  =========================================================================================
title.mkv      900 frames of 96x64 at 30 a second, with sound
edited.mp4     starts late and ends early; has a drop, a repeat, a freeze and an insertion; turns grey for
               a while, then has a logo, then is shifted; its sound falls silent
plain.mkv      an ordinary encode
tinted.mp4     a smaller encode, whose hue is turned for ten seconds
slow.mkv       an encode at 24 frames a second
damaged.ts     an encode with some bytes overwritten
=============  =========================================================================================
"""

import contextlib
import itertools
import json
import lzma
from pathlib import Path

import av

import yfq_av

FOLDER = Path(__file__).parent
_DIFFER_BETWEEN_RUNS = ("fps", "version")


def _node(reference, distorted):
    with av.open(distorted) as encode, av.open(reference) as title, yfq_av.QualityFilter(output=False) as node:
        frames = [itertools.chain(container.decode(video=0), [None]) for container in (encode, title)]
        while (wanted := node.wanted) is not None:
            node.push(next(frames[wanted]), at=wanted)
        return node.result()


RUNS = {
    "whole": lambda: yfq_av.check("title.mkv", "edited.mp4", ["score.p5>=60"], strict=True),
    "damaged": lambda: yfq_av.compare("title.mkv", "damaged.ts", threads=1, subsample=5),
    "start": lambda: yfq_av.check("title.mkv", "edited.mp4", start=12.5, duration=9),
    "split": lambda: yfq_av.check("title.mkv", "edited.mp4", ["score.p5>=60"], strict=True, split=3),
    "estimate": lambda: yfq_av.compare("title.mkv", "tinted.mp4", estimate=4, seed=1),
    "no_estimate": lambda: yfq_av.compare("title.mkv", "edited.mp4", estimate=4, seed=1, duration=8),
    "ladder": lambda: yfq_av.ladder("title.mkv", ["edited.mp4", "tinted.mp4", "slow.mkv"], subsample=6),
    "ladder_estimate": lambda: yfq_av.ladder("title.mkv", ["plain.mkv", "slow.mkv"], estimate=4, seed=2),
    "node": lambda: _node("title.mkv", "edited.mp4"),
}
SAME_LOG = {"split": "whole"}


def _comparable(value):
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items() if key not in _DIFFER_BETWEEN_RUNS}
    return [_comparable(item) for item in value] if isinstance(value, list) else value


def log_of(name):
    """Make the run, and give its log. A ladder's log gets the whole log of each rung too."""
    with contextlib.chdir(FOLDER):
        report = RUNS[name]()
    rungs = {"rungs": [rung.result.to_dict() for rung in report.rungs]} if isinstance(report, yfq_av.Ladder) else {}
    return _comparable(json.loads(json.dumps(report.to_dict() | rungs)))


def path_of(name):
    return FOLDER / f"{SAME_LOG.get(name, name)}.json.xz"


def stored_log(name):
    return json.loads(lzma.decompress(path_of(name).read_bytes()))


def differences(stored, found, tolerance=0.0, place="log"):
    """Where a log departs from the stored one. It may have more keys. ``tolerance`` is relative, and for floats."""
    if isinstance(stored, dict) and isinstance(found, dict):
        for key, value in stored.items():
            if key in found:
                yield from differences(value, found[key], tolerance, f"{place}.{key}")
            else:
                yield f"{place}.{key} is missing"
    elif isinstance(stored, list) and isinstance(found, list) and len(stored) == len(found):
        for number, pair in enumerate(zip(stored, found, strict=True)):
            yield from differences(*pair, tolerance, f"{place}[{number}]")
    elif isinstance(stored, float) and isinstance(found, float):
        if abs(found - stored) > tolerance * max(abs(stored), 1):
            yield f"{place} is {found}, not {stored}"
    elif type(stored) is not type(found) or stored != found:
        yield f"{place} is {found!s:.200}, not {stored!s:.200}"
