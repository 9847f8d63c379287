"""Getting back frames that a search looked past: from the file again, or for a pipe from a spool."""

import itertools
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import av
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...files import reporting
from ...kernels.path import TICK
from ..conform.interlace import LEAD_IN, Deinterlacing, deinterlace
from ..reading.reader import FrameReader
from ..reading.source import Source
from ..reading.spool import Spool
from ..stream import DecodedFrame
from .track import TrackEntry


class RedecodingArchive:
    """An archive that keeps nothing: a second reader trails the first."""

    def __init__(
        self, source: Source, how: Deinterlacing | None, make_thumbnail: Callable[[DecodedFrame], Array]
    ) -> None:
        self._name, self._how, self._make_thumbnail = source.location.name, how, make_thumbnail
        self._reader, self._may_seek = FrameReader(source.stream), source.stream.can_seek
        self._lead_in = LEAD_IN * source.stream.interval if how else 0.0
        self._frames: Iterator[DecodedFrame] = iter(())
        self._next: int | None = None
        """The position of the frame that comes next."""

    def put(self, position: int, decoded: DecodedFrame) -> None:
        pass

    def get(self, entry: TrackEntry) -> DecodedFrame:
        is_behind = self._next is None or entry.position < self._next
        if self._may_seek and (is_behind or self._reader.is_worth_a_seek(entry.time)):
            self._frames = deinterlace(self._reader.frames_at(entry.time - self._lead_in), self._how)
            decoded = next((each for each in self._frames if each.time >= entry.time - TICK), None)
        else:
            if is_behind:
                self._frames, self._next = deinterlace(self._reader.frames_from(0), self._how), 0
            decoded = next(itertools.islice(self._frames, entry.position - (self._next or 0), None), None)
        self._next = entry.position + 1
        # In a damaged file, a frame's number and its picture depend on where decoding began.
        if self._may_seek and (decoded is None or not np.array_equal(self._make_thumbnail(decoded), entry.thumbnail)):
            self._may_seek, self._next = False, None
            return self.get(entry)
        if decoded is None:
            raise InputError(f"{self._name}: frame {entry.number} is gone on a second reading; has the file changed?")
        return DecodedFrame(decoded.frame, entry.number, entry.time, entry.pts)

    def close(self) -> None:
        self._frames, self._next = iter(()), None
        self._reader.close()


class _SpooledFrame(NamedTuple):
    """Where the planes of a frame lie in the spool, and what is needed to make a frame of them."""

    position: int
    start: int
    sizes: list[int]
    shape: tuple[int, int, str]
    tags: tuple[int, int]


class SpoolingArchive:
    """An archive of raw planes in a spool, which is emptied whenever the search has caught up."""

    def __init__(self) -> None:
        self._spool, self._frames = Spool(), deque[_SpooledFrame]()

    def put(self, position: int, decoded: DecodedFrame) -> None:
        frame = decoded.frame
        planes = [_rows(plane).tobytes() for plane in frame.planes]
        with reporting(f"a temporary file in {tempfile.gettempdir()}"):
            if not self._frames:
                self._spool.clear()
            start = self._spool.size
            for plane in planes:
                self._spool.append(plane)
        shape, tags = (frame.width, frame.height, frame.format.name), (frame.color_range, frame.colorspace)
        self._frames.append(_SpooledFrame(position, start, [*map(len, planes)], shape, tags))

    def get(self, entry: TrackEntry) -> DecodedFrame:
        while self._frames[0].position < entry.position:
            self._frames.popleft()
        _, start, sizes, shape, tags = self._frames.popleft()
        frame = av.VideoFrame(*shape)
        frame.color_range, frame.colorspace = tags
        for plane, size in zip(frame.planes, sizes, strict=True):
            target = _rows(plane)
            stored = np.frombuffer(self._spool.read(start, size), np.uint8).reshape(len(target), -1)
            width = min(stored.shape[1], target.shape[1])
            target[:, :width] = stored[:, :width]
            start += size
        return DecodedFrame(frame, entry.number, entry.time, entry.pts)

    def close(self) -> None:
        self._spool.close()


def _rows(plane: av.video.plane.VideoPlane) -> Array:
    rows = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)
    return rows[::-1] if plane.line_size < 0 else rows
