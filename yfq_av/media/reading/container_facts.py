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
    """``margins`` are the pixels to remove at the left, top, right and bottom."""

    margins: tuple[int, ...] = (0, 0, 0, 0)
    has_dolby_vision: bool = False


def container_facts(stream: av.VideoStream) -> ContainerFacts:
    header = io.BytesIO()
    try:
        with av.open(header, "w", format="matroska") as copy:
            copy.add_stream_from_template(stream, opaque=True)
            copy.start_encoding()
    except (av.FFmpegError, ValueError):  # A codec that Matroska cannot hold.
        return ContainerFacts()
    values = dict(_elements(header.getvalue()))
    margins = tuple(int.from_bytes(values.get(margin, b"")) for margin in _MARGINS)
    return ContainerFacts(margins, values.get(_ADDITION_TYPE) in _DOLBY_VISION)


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """EBML elements in file order, entering only `_PARENTS`."""
    at = 0
    while at < len(data):
        length = 9 - data[at].bit_length()
        name, at = int.from_bytes(data[at : at + length]), at + length
        length = 9 - data[at].bit_length()
        size, at = int.from_bytes(data[at : at + length]) & ((1 << 7 * length) - 1), at + length
        if name not in _PARENTS:
            yield name, data[at : at + size]
            at += size
