"""The boxes of an mp4 or mov file (ISO/IEC 14496-12), and the one that the muxer cannot be told about."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple


class Mp4Box(NamedTuple):
    """A box's four-letter name, and the offsets in the file at which its body begins and ends."""

    name: bytes
    body: int
    end: int


def boxes(file: BinaryIO, start: int, end: int) -> Iterator[Mp4Box]:
    while start + 8 <= end:
        file.seek(start)
        header = file.read(16)
        size, body = int.from_bytes(header[:4]), start + 8
        if size == 1:
            size, body = int.from_bytes(header[8:]), start + 16
        stop = start + size if size >= 8 else end
        yield Mp4Box(header[4:8], body, stop)
        start = stop


def _find(file: BinaryIO, parent: Mp4Box, *names: bytes) -> list[Mp4Box]:
    found = [box for box in boxes(file, parent.body, parent.end) if box.name == names[0]]
    return [inner for box in found for inner in _find(file, box, *names[1:])] if names[1:] else found


def _body(file: BinaryIO, box: Mp4Box) -> bytes:
    file.seek(box.body)
    return file.read(box.end - box.body)


def end_video_after(path: Path, number: int, seconds: Fraction) -> None:
    """Shorten the last edit of a video track. Phones hide their last frames so, and the muxer would show them."""
    with path.open("r+b") as file:
        whole = Mp4Box(b"", 0, path.stat().st_size)
        header = _body(file, _find(file, whole, b"moov", b"mvhd")[0])
        timescale = int.from_bytes(header[20:24] if header[0] else header[12:16])
        tracks = _find(file, whole, b"moov", b"trak")
        videos = [track for track in tracks if _body(file, _find(file, track, b"mdia", b"hdlr")[0])[8:12] == b"vide"]
        for edits in _find(file, videos[number], b"edts", b"elst"):
            width = 8 if _body(file, edits)[0] else 4
            file.seek(edits.end - (2 * width + 4))  # An edit is a duration, a start and a speed.
            file.write(round(seconds * timescale).to_bytes(width))
