"""The metadata of HDR10 and of its dynamic successors, as a decoded frame carries it."""

import struct
from typing import NamedTuple

import av

from .stream import StreamHeader

_MASTERING_DISPLAY, _LIGHT_LEVELS = struct.Struct("=22i"), struct.Struct("=2I")
"""FFmpeg's structures: ten fractions and two flags; MaxCLL and MaxFALL."""


class MasteringDisplay(NamedTuple):
    """The display that a title was graded on: its chromaticities, and its luminances in cd/m²."""

    red_x: float
    red_y: float
    green_x: float
    green_y: float
    blue_x: float
    blue_y: float
    white_x: float
    white_y: float
    darkest: float
    brightest: float


class LightLevels(NamedTuple):
    """The brightest pixel and the brightest frame of a title, in cd/m²."""

    max_cll: int
    max_fall: int


def side_data(frame: av.VideoFrame, kind: str) -> bytes:
    data = frame.side_data.get(kind)
    return b"" if data is None else bytes(data)


def mastering_display(frame: av.VideoFrame) -> MasteringDisplay | None:
    if not (data := side_data(frame, "MASTERING_DISPLAY_METADATA")):
        return None
    numbers = _MASTERING_DISPLAY.unpack_from(data)
    values = [a / (b or 1) for a, b in zip(numbers[:20:2], numbers[1:20:2], strict=True)]
    return MasteringDisplay(*values) if any(values) else None


def light_levels(frame: av.VideoFrame) -> LightLevels | None:
    data = side_data(frame, "CONTENT_LIGHT_LEVEL")
    return LightLevels(*levels) if data and any(levels := _LIGHT_LEVELS.unpack_from(data)) else None


def dynamic_metadata(header: StreamHeader) -> list[str]:
    """The names of those kinds of it that a stream has."""
    is_there = {
        "HDR10+": side_data(header.first, "DYNAMIC_HDR_PLUS"),
        "the Dolby Vision configuration": header.has_dolby_vision,
        "the Dolby Vision metadata": side_data(header.first, "DOVI_METADATA")
        or side_data(header.first, "DOVI_RPU_BUFFER"),
    }
    return [name for name, found in is_there.items() if found]
