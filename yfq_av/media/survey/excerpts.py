"""A few frames from any time of a stream: from a file, from the recorded beginning of a pipe, or from memory."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..reading.early_frames import EarlyFrames
from ..reading.index import IndexedStream
from ..reading.reader import FrameReader
from ..stream import DecodedFrame, StreamHeader

_TICK = 0.0011
"""Matroska rounds times to milliseconds."""
_RECENT = 6


class Excerpts:
    """Frames that are in memory. ``duration`` is None where a stream can only be read forwards."""

    def __init__(self, header: StreamHeader, frames: Sequence[DecodedFrame] = ()) -> None:
        self.header, self._frames = header, frames
        self.interval = float(1 / (header.rate or 25))
        self.duration = frames[-1].time if frames else None
        self.keyframe_times: Array = np.zeros(1)
        self.stream: IndexedStream | None = None
        """The stream, if it is a file that can be searched from end to end."""
        self.end = math.inf
        """The time of the last frame of a stream that is read forwards, once that has been reached."""

    def read(self, start: float) -> Iterator[DecodedFrame]:
        """Iterate from the frame that is on the screen at ``start``. The iterator is valid until the next call."""
        return _frames_from(start, self._frames)

    def take(self, start: float, count: int) -> list[DecodedFrame]:
        return list(itertools.islice(self.read(start), count))

    def keyframe_before(self, seconds: float) -> float:
        return 0.0

    def cost(self, seconds: float, afresh: bool = False) -> float:
        """How many frames must be decoded to get there: from the last excerpt, or ``afresh`` from a keyframe."""
        return 0.0

    def close(self) -> None:
        pass


class StreamExcerpts(Excerpts):
    """Excerpts of a file or a pipe, with the last few frames kept. Those that are ``early`` are not decoded again."""

    def __init__(self, header: StreamHeader, stream: IndexedStream, is_pipe: bool, early: EarlyFrames) -> None:
        super().__init__(header)
        self._early = early
        self.stream = None if is_pipe else stream
        self._reader = FrameReader(stream)
        self._index = stream.index if stream.is_cheap_to_scan else None
        self._seeks_without_index = stream.can_seek and not stream.is_cheap_to_scan and bool(header.frames)
        """Whether the stream can seek, but the places of its keyframes are not known."""
        if self._index:
            self.duration, self.keyframe_times = float(self._index.times[-1]), self._index.times[self._index.keyframes]
        elif self._seeks_without_index:
            self.duration = ((header.frames or 1) - 1) * self.interval
        self._decoding: Iterator[DecodedFrame] = iter(())
        self._recent: deque[DecodedFrame] = deque(maxlen=_RECENT)

    def keyframe_before(self, seconds: float) -> float:
        index = self._index
        return float(index.times[index.keyframe_before(index.number_at(seconds + _TICK))]) if index else 0.0

    def take(self, start: float, count: int) -> list[DecodedFrame]:
        frames = super().take(start, count)
        if self._index and self.cost(start, afresh=True) < 1:
            self.close()  # A keyframe is quickly reached again, and an idle decoder holds many frames.
        return frames

    def _has_passed(self, seconds: float) -> bool:
        return not self._recent or self._recent[0].time > max(seconds, 0) + _TICK

    def cost(self, seconds: float, afresh: bool = False) -> float:
        if self._seeks_without_index:
            return 0.0
        reached = 0.0 if afresh or self._has_passed(seconds) else self._recent[-1].time
        return max(seconds - max(reached, self.keyframe_before(seconds)), 0) / self.interval

    def read(self, start: float) -> Iterator[DecodedFrame]:
        if self._has_passed(start) or self._reader.is_worth_a_seek(start + _TICK):
            self._recent.clear()
            self._decoding = self._frames_at(start + _TICK)
        while (not self._recent or self._recent[-1].time < start - _TICK) and self._advance():
            pass
        yield from _frames_from(start, list(self._recent))
        while self._advance():
            yield self._recent[-1]

    def _frames_at(self, seconds: float) -> Iterator[DecodedFrame]:
        if (index := self._index) is None:
            yield from self._reader.frames_at(seconds)
            return
        number = index.number_at(seconds)
        while number < len(index) and (early := self._early.get(number)) and early.pts == index.pts[number]:
            self._reader.close()  # Its place is no longer that of the excerpts.
            yield early
            number += 1
        for decoded in self._reader.frames_from(number) if number < len(index) else ():
            if self.header.role == "reference":  # A ladder surveys it once for each rung.
                self._early.add(decoded)
            yield decoded

    def _advance(self) -> bool:
        try:
            decoded = next(self._decoding, None)
        except InputError:  # Too little of a pipe was recorded to open it again. The run reports any other cause.
            decoded = None
        if decoded is not None:
            self._recent.append(decoded)
        elif self.duration is None:
            self.end = self._recent[-1].time if self._recent else 0.0
        return decoded is not None

    def close(self) -> None:
        self._decoding = iter(())
        self._reader.close()
        self._recent.clear()


def _frames_from(start: float, frames: Sequence[DecodedFrame]) -> Iterator[DecodedFrame]:
    begun = sum(decoded.time <= start + _TICK for decoded in frames)
    return iter(frames[max(begun - 1, 0) :])
