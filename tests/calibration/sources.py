"""The sources of the corpus: which there are, and how each is made."""

import itertools
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import av
import numpy as np

from . import rendered, versions
from .frames import even, from_levels, read, resized, to_levels

FRAMES, LONG_FRAMES, MOSAIC_FRAMES = 16, 72, 7
UHD = (3840, 2160)
KINDS = {"cartoon": "animation", "flat": "animation", "sintel": "animation", "game": "games", "screen": "screens"}
KINDS |= {"night": "night", "dark": "night"}
"""By the first word of a clip's name. Any other is camera footage."""
VERSIONS = (
    (versions.dimmed, "dimmed", 8),
    (versions.faded, "fades", 8),
    (versions.noisy, "noisy", 8),
    (versions.night, "night", 8),
    (versions.grainy, "grainy", 8),
    (versions.letterboxed, "letterboxed", 8),
    (versions.ten_bit, "10-bit", 10),
)
VERSIONS_OF_A_SCENE = 4
RENDERED = (
    (rendered.gradient, "gradients", 18),
    (rendered.lens_cap, "noisy", 6),
    (rendered.title, "titles and slides", 6),
    (rendered.slides, "titles and slides", 6),
)


@dataclass(frozen=True)
class Source:
    """``plan`` names its list of encodes in `corpus.PLANS`."""

    scene: str
    name: str
    kind: str
    plan: str
    frames: Callable
    depth: int = 8


def chance_of(*names):
    return np.random.default_rng(zlib.crc32(".".join(names).encode()))


def cut(clip, first, step, crop, size, count=FRAMES, depth=8):
    return resized(itertools.islice(read(clip), first, first + step * count, step), size, "lanczos", depth, crop)


def _version(excerpt, change, chance, depth):
    frames = [to_levels(frame) for frame in excerpt(depth=16)]
    return [from_levels(planes, depth) for planes in change(frames, chance)]


def _rendering(draw, size, chance, depth):
    return [from_levels(planes, depth) for planes in draw(size, FRAMES, chance)]


def mosaic(clip, size, length, tile, canvas, count):
    """Moments of one scene side by side, so that a large picture has real detail in every pixel. It has 16 bits."""
    across, down = (-(-whole // part) for whole, part in zip(canvas, tile, strict=True))
    starts = np.linspace(0, min(length, 200) - count, across * down).astype(int)
    moments = [list(cut(clip, int(start), 1, size, tile, count, 16)) for start in starts]
    width, height = canvas
    for frames in zip(*moments, strict=True):
        tiles = zip(*map(to_levels, frames), strict=True)
        y, u, v = (np.block([list(plane[k : k + across]) for k in range(0, len(plane), across)]) for plane in tiles)
        yield from_levels([y[:height, :width], *(plane[: height // 2, : width // 2] for plane in (u, v))], 16)


def _uhd_mosaic(clip, size, length):
    return [from_levels(to_levels(frame), 8) for frame in mosaic(clip, size, length, size, UHD, MOSAIC_FRAMES)]


def _plain_cuts(size, length):
    """(name, first frame, frame step, crop, size). Scaling down hides a clip's own compression."""
    height = size[1]
    step = 3 if length >= 6 * FRAMES else 2 if length >= 2 * FRAMES else 1
    late = max(length - step * FRAMES, 0)
    yield "whole", min(late, FRAMES), 1, size, even(size, min(1, 1080 / height))
    yield "small", late, step, size, even(size, min(Fraction(2, 3), 360 / height) if height < 1080 else 540 / height)
    if height >= 1080:
        half = even(size, Fraction(1, 2))
        yield "centre", late // 2, 1, half, even(half, 360 / half[1])
    if length > 1000:  # A film: its shots are as good as other scenes.
        for k in range(1, 5):
            yield f"shot{k}", k * length // 5, 1, size, even(size, Fraction(4, 5))


def scene_clips(clips):
    """The clips in the folders natural/ and varied/ of ``clips``."""
    return [path for folder in ("natural", "varied") for path in sorted((clips / folder).iterdir())]


def _of_clip(clip, number):
    with av.open(str(clip)) as container:
        stream = container.streams.video[0]
        size, length = (stream.width, stream.height), sum(packet.size > 0 for packet in container.demux(stream))
    scene, kind = clip.stem, KINDS.get(clip.stem.split("_")[0], "camera")
    for name, *where in _plain_cuts(size, length):
        plan = "full" if clip.parent.name == "natural" else "wide"
        yield Source(scene, name, kind, plan, partial(cut, clip, *where))
    for turn in range(VERSIONS_OF_A_SCENE):
        change, kind_made, depth = VERSIONS[(VERSIONS_OF_A_SCENE * number + turn) % len(VERSIONS)]
        chance = chance_of(scene, change.__name__)
        first, lines = int(chance.integers(max(min(length, 200) - FRAMES, 1))), chance.choice([360, 360, 432, 540])
        excerpt = partial(cut, clip, first, 1, size, even(size, min(1, lines / min(size))))
        yield Source(
            scene, change.__name__, kind_made, "short", partial(_version, excerpt, change, chance, depth), depth
        )
    small, medium = (even(size, min(1, lines / min(size))) for lines in (360, 540))
    yield Source(scene, "treated", kind, "treated", partial(cut, clip, min(length, 200) // 3, 1, size, medium))
    if length >= LONG_FRAMES and number % 2:
        yield Source(scene, "long", "slow presets", "slow", partial(cut, clip, 0, 1, size, small, LONG_FRAMES))
    if min(size) >= 720 and length > MOSAIC_FRAMES * 2 and number % 3 == 0:
        yield Source(scene, "mosaic", "4K mosaics", "short", partial(_uhd_mosaic, clip, size, length))


def sources(clips):
    for number, clip in enumerate(scene_clips(clips)):
        yield from _of_clip(clip, number)
    for draw, kind, count in RENDERED:
        for number in range(count):
            scene = f"{draw.__name__}{number}"
            size = (1920, 1080) if number % 6 == 4 else (1280, 720) if number % 2 else (960, 540)
            depth = 10 if draw is rendered.gradient and number % 4 == 1 else 8
            yield Source(
                scene, "rendered", kind, "short", partial(_rendering, draw, size, chance_of(scene), depth), depth
            )
