"""Pixel formats and colour tags, and reading a frame's planes in place."""

import functools
import re
from dataclasses import dataclass

import av
import numpy as np

from .. import light
from ..picture import Colour, Planes

_PLANAR = re.compile(r"(?:yuv[ja]?(4[0-4][0-4])p|gray)(?:\d+le)?")
_SEMI_PLANAR = ("nv12", "nv21", "nv16", "nv24", "nv42")
_DEPTHS = (8, 9, 10, 12, 14, 16)

# Code points of ITU-T H.273, by the names that FFmpeg's filters take.
RANGES = {1: "limited", 2: "full"}
MATRICES = {1: "bt709", 5: "bt601", 6: "bt601", 9: "bt2020"}
_ICTCP = 14
_TRANSFERS = {0: None, 2: None, 16: "pq", 18: "hlg"}
_PRIMARIES = {1: "bt709", 9: "bt2020"}


@dataclass(frozen=True)
class PixelFormat:
    """What matters about a pixel format. ``layout`` is ``"420"``, ``"422"``, ``"444"``, ``"gray"`` or ``"rgb"``."""

    name: str
    layout: str
    depth: int
    planar: bool
    luma_in_place: bool
    has_alpha: bool

    @property
    def always_full(self) -> bool:
        return self.layout == "rgb" or self.name.startswith("yuvj")


@functools.cache
def describe(name: str) -> PixelFormat:
    facts = av.VideoFormat(name, 64, 64)
    bits = max((component.bits for component in facts.components), default=8)
    depth = next((depth for depth in _DEPTHS if depth >= bits), 16)
    if facts.is_rgb or facts.has_palette or name.startswith("xyz"):
        layout = "rgb"
    elif len(facts.components) < 3:
        layout = "gray"
    else:
        layout = "444" if facts.chroma_width() == 64 else "422" if facts.chroma_height() == 64 else "420"
    match = _PLANAR.fullmatch(name)
    is_planar, has_luma_in_place = bool(match and match[1] == layout), bool(match) or name in _SEMI_PLANAR
    has_alpha = facts.has_palette or (len(facts.components) in (2, 4) and not name.startswith("bayer"))
    return PixelFormat(name, layout, depth, is_planar, has_luma_in_place, has_alpha)


def planar_name(layout: str, depth: int) -> str:
    return ("gray" if layout == "gray" else f"yuv{layout}p") + (f"{depth}le" if depth > 8 else "")


def colour_of(frame: av.VideoFrame) -> Colour:
    pixels = describe(frame.format.name)
    signal_range = "full" if pixels.always_full else RANGES.get(frame.color_range)
    transfer = _TRANSFERS.get(frame.color_trc, "sdr")
    primaries = _PRIMARIES.get(frame.color_primaries)
    return Colour(pixels.depth, signal_range, transfer, primaries, is_ictcp=frame.colorspace == _ICTCP)


def signal_of(frame: av.VideoFrame, followed: av.VideoFrame | None = None) -> light.Signal:
    """By a frame's tags. Those that it lacks are taken from the ``followed`` frame, and else are the usual ones."""
    frames = [frame, *([followed] if followed else [])]
    transfer = next(filter(None, (colour_of(each).transfer for each in frames)), "sdr")
    stated = (each.color_primaries for each in frames if each.color_primaries in light.PRIMARIES)
    return light.Signal(transfer, next(stated, light.BT709 if transfer == "sdr" else light.BT2020))


def byte_size(frame: av.VideoFrame) -> int:
    return sum(plane.buffer_size for plane in frame.planes)


def planes_of(frame: av.VideoFrame, count: int) -> Planes:
    """Views of the first ``count`` planes. They keep the frame alive."""
    dtype = np.dtype(np.uint8 if describe(frame.format.name).depth == 8 else np.uint16)
    views = []
    for plane in frame.planes[:count]:
        pitch = plane.line_size
        view = np.ndarray((plane.height, plane.width), dtype, memoryview(plane), 0, (abs(pitch), dtype.itemsize))
        views.append(view if pitch > 0 else view[::-1])
    return tuple(views)
