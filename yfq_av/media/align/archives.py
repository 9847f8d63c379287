"""Getting back frames that a search looked past: from the file again, or for a pipe from a temporary file."""

import tempfile
from collections import deque
from collections.abc import Callable, Generator
from typing import IO, Any

import av
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...files import reporting
from ...kernels.path import TICK
from ..stream import DecodedFrame
from .track import TrackEntry

_WORTH_A_SEEK = 100


class RedecodingArchive:
    """A second decoder that trails the first. ``again(seconds)`` starts it at that time, or a little before."""

    def __init__(
        self,
        name: str,
        again: Callable[[float], Generator[DecodedFrame, None, None]],
        thumbnail: Callable[[DecodedFrame], NDArray[Any]],
        can_seek: bool,
    ) -> None:
        self._name, self._again, self._thumbnail = name, again, thumbnail
        self._frames: Generator[DecodedFrame, None, None] | None = None
        self._next = 0
        self._may_seek = can_seek

    def put(self, position: int, decoded: DecodedFrame) -> None:
        pass

    def get(self, entry: TrackEntry) -> DecodedFrame:
        if entry.position < self._next:
            self.close()
        if self._may_seek and entry.position - self._next > _WORTH_A_SEEK:
            self.close()
            self._frames = self._again(entry.time)
            decoded = next((each for each in self._frames if each.time >= entry.time - TICK), None)
        else:
            self._frames = self._frames or self._again(0)
            decoded = next((each for at, each in enumerate(self._frames, self._next) if at == entry.position), None)
        self._next = entry.position + 1
        # In a damaged file, a frame's number and its picture depend on where decoding began.
        if self._may_seek and (decoded is None or not np.array_equal(self._thumbnail(decoded), entry.thumbnail)):
            self._may_seek = False
            self.close()
            return self.get(entry)
        if decoded is None:
            raise InputError(f"{self._name}: frame {entry.number} is gone on a second reading; has the file changed?")
        return DecodedFrame(decoded.frame, entry.number, entry.time, entry.pts)

    def close(self) -> None:
        if self._frames:
            self._frames.close()
        self._frames, self._next = None, 0


class SpoolingArchive:
    """Raw planes in a temporary file, which is emptied whenever the search has caught up."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._index: deque[tuple[int, int, tuple[int, int, str], int, int, list[int]]] = deque()

    def put(self, position: int, decoded: DecodedFrame) -> None:
        frame = decoded.frame
        with reporting(f"a temporary file in {tempfile.gettempdir()}"):
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            start = self._file.seek(0, 2) if self._index else self._file.truncate(self._file.seek(0))
            sizes = [self._file.write(_rows(plane).tobytes()) for plane in frame.planes]
        shape = frame.width, frame.height, frame.format.name
        self._index.append((position, start, shape, frame.color_range, frame.colorspace, sizes))

    def get(self, entry: TrackEntry) -> DecodedFrame:
        assert self._file is not None
        while self._index[0][0] < entry.position:
            self._index.popleft()
        _, start, shape, color_range, colorspace, sizes = self._index.popleft()
        frame = av.VideoFrame(*shape)
        frame.color_range, frame.colorspace = color_range, colorspace
        self._file.seek(start)
        for plane, size in zip(frame.planes, sizes, strict=True):
            target = _rows(plane)
            stored = np.frombuffer(self._file.read(size), np.uint8).reshape(len(target), -1)
            width = min(stored.shape[1], target.shape[1])
            target[:, :width] = stored[:, :width]
        return DecodedFrame(frame, entry.number, entry.time, entry.pts)

    def close(self) -> None:
        if self._file:
            self._file.close()


def _rows(plane: av.video.plane.VideoPlane) -> NDArray[Any]:
    rows = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)
    return rows[::-1] if plane.line_size < 0 else rows
