"""Stating an aspect ratio in a Matroska file. Its muxer reads that from a field which PyAV cannot set.

So the track is written with `PLACEHOLDER` before its name, and the finished file gives those bytes to the display size.
Nothing else moves. The muxer must write no checksums.
"""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from ..reading.container_facts import Element, children

PLACEHOLDER = "yfq keeps this room for the display width and height"
_SEGMENT, _TRACKS, _TRACK, _NAME, _VIDEO, _VOID = 0x18538067, 0x1654AE6B, 0xAE, 0x536E, 0xE0, 0xEC
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
_HEADER_BYTES = 4 << 20


def _encoded(name: int, body: bytes) -> bytes:
    return name.to_bytes((name.bit_length() + 7) // 8) + (1 << 21 | len(body)).to_bytes(3) + body


def _tracks(data: bytes) -> Iterator[Element]:
    segment = next(each for each in children(data, 0, len(data)) if each.name == _SEGMENT)
    tracks = next(each for each in children(data, segment.body, segment.end) if each.name == _TRACKS)
    return (each for each in children(data, tracks.body, tracks.end) if each.name == _TRACK)


def state_display_sizes(path: Path, sizes: list[tuple[Fraction, int]]) -> None:
    """Write ``sizes``, a width and a height for each track that has the `PLACEHOLDER`, into the finished file."""
    with path.open("r+b") as file:
        data = file.read(_HEADER_BYTES)
        reserved = [track for track in _tracks(data) if PLACEHOLDER.encode() in data[track.body : track.end]]
        for track, size in zip(reserved, sizes, strict=True):
            body = b"".join(_rewritten(data, each, *size) for each in children(data, track.body, track.end))
            spare = track.end - track.body - len(body) - len(_encoded(_VOID, b""))
            file.seek(track.body)
            file.write(body + _encoded(_VOID, bytes(spare)))


def _rewritten(data: bytes, element: Element, width: Fraction, height: int) -> bytes:
    if element.name == _NAME:
        name = data[element.body : element.end].removeprefix(PLACEHOLDER.encode())
        return _encoded(_NAME, name) if name else b""
    if element.name != _VIDEO:
        return data[element.start : element.end]
    stale = (_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT)
    kept = [data[each.start : each.end] for each in children(data, element.body, element.end) if each.name not in stale]
    shape = width / height
    as_a_ratio = ((_DISPLAY_WIDTH, shape.numerator, 4), (_DISPLAY_HEIGHT, shape.denominator, 4), (_DISPLAY_UNIT, 3, 1))
    in_pixels = ((_DISPLAY_WIDTH, int(width), 4), (_DISPLAY_HEIGHT, height, 4))
    values = in_pixels if width.denominator == 1 else as_a_ratio  # WebM knows only pixels, so they come first.
    return _encoded(_VIDEO, b"".join([*kept, *(_encoded(name, value.to_bytes(size)) for name, value, size in values)]))
