"""Parts of several files, read as one."""

import bisect
import io
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Segment(NamedTuple):
    """A range of bytes in a file."""

    path: Path
    start: int
    size: int


class JoinedSegments:
    """A file object for PyAV. It keeps no file open."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        self._segments = segments
        self._ends = list(itertools.accumulate(segment.size for segment in segments))
        self._position = 0

    def read(self, size: int) -> bytes:
        number = bisect.bisect_right(self._ends, self._position)
        if number == len(self._segments):
            return b""
        segment, left = self._segments[number], self._ends[number] - self._position
        with segment.path.open("rb") as file:
            file.seek(segment.start + segment.size - left)
            data = file.read(min(size, left))
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._ends[-1] if self._ends else 0}
        self._position = max(origins[whence] + offset, 0)
        return self._position

    def tell(self) -> int:
        return self._position
