"""What a container says of a stream: its crop (Matroska's PixelCrop, the clean aperture of mp4), and Dolby Vision.

Decoders do not apply these, and PyAV 18 does not show them. They do survive a stream copy, so the stream's
header is copied into an in-memory Matroska file, whose few elements are easy to read.
"""

import io
from collections.abc import Iterator
from typing import NamedTuple

import av

_PARENTS = {0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0x41E4}  # Segment, Tracks, TrackEntry, Video, BlockAdditionMapping
_MARGINS = (0x54CC, 0x54BB, 0x54DD, 0x54AA)
_ADDITION_TYPE, _DOLBY_VISION = 0x41E7, (b"dvcC", b"dvvC")


class ContainerFacts(NamedTuple):
    """What a container adds to a stream. ``margins`` are the pixels to remove at the left, top, right and bottom."""

    margins: tuple[int, ...] = (0, 0, 0, 0)
    has_dolby_vision: bool = False


class Element(NamedTuple):
    """An EBML element's ID, and where it starts, where its body does, and where it ends."""

    name: int
    start: int
    body: int
    end: int


def container_facts(stream: av.VideoStream) -> ContainerFacts:
    header = io.BytesIO()
    try:
        with av.open(header, "w", format="matroska") as copy:
            copy.add_stream_from_template(stream, opaque=True)
            copy.start_encoding()
    except (av.FFmpegError, ValueError):  # A codec that Matroska cannot hold.
        return ContainerFacts()
    values = dict(_leaves(header.getvalue(), 0, len(header.getvalue())))
    margins = tuple(int.from_bytes(values.get(margin, b"")) for margin in _MARGINS)
    return ContainerFacts(margins, values.get(_ADDITION_TYPE) in _DOLBY_VISION)


def _leaves(data: bytes, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    """Elements in file order, entering only `_PARENTS`."""
    for element in children(data, start, end):
        if element.name in _PARENTS:
            yield from _leaves(data, element.body, element.end)
        else:
            yield element.name, data[element.body : element.end]


def children(data: bytes, start: int, end: int) -> Iterator[Element]:
    """The EBML elements that follow one another in a range, as far as ``data`` goes."""
    while start < min(end, len(data)):
        after_name = start + 9 - data[start].bit_length()
        length = 9 - data[after_name].bit_length()
        body = after_name + length
        size = int.from_bytes(data[after_name:body]) & ((1 << 7 * length) - 1)
        yield Element(int.from_bytes(data[start:after_name]), start, body, body + size)
        start = body + size
