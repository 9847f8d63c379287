"""One input of the filter node: frames that are pushed, offered to the engine as a feed."""

import itertools
import statistics
from collections import deque
from collections.abc import Callable
from fractions import Fraction

import av

from ..arrays import Array
from ..errors import InputError
from ..media.align.track import Feed
from ..media.pixels import colour_of
from ..media.reading.decoder import check_size
from ..media.stream import DecodedFrame, StreamHeader, StreamInfo
from ..media.timestamps import Timestamps

_SAMPLE = 9
"""Frames from which the rate is judged."""


class InputNeeded(BlockingIOError):
    """The engine cannot go on until this input has been given a frame."""

    def __init__(self, filter_input: "FilterInput") -> None:
        self.filter_input = filter_input


class FilterInput:
    """The frames that were pushed to one input, as a feed for a track."""

    def __init__(self, role: str) -> None:
        self.role, self.name = role, f"the {role} input"
        self.frames: deque[DecodedFrame] = deque()
        self.count = 0
        self.ended = self.ignored = False
        self.make_thumbnails: Callable[[list[DecodedFrame]], Array] | None = None
        self._clock = Timestamps(1 / 25)
        self._rate: Fraction | None = None
        self._shape = (0, 0, "")
        self._transfer: str | None = None

    def push(self, frame: av.VideoFrame | None) -> None:
        if frame is None:
            self.ended = True
            return
        if not isinstance(frame, av.VideoFrame):
            raise InputError(f"{self.name} takes av.VideoFrames, not {type(frame).__name__}")
        if self.ended:
            raise end_of_stream()
        check_size(self.name, frame.width, frame.height)
        time = self._clock(frame)
        if not self.ignored:
            self.frames.append(DecodedFrame(frame, self.count, time, frame.pts))
        self.count += 1

    def header(self, sample_aspect: Fraction) -> StreamHeader:
        if len(self.frames) < _SAMPLE and not self.ended:
            raise InputNeeded(self)
        if not self.frames:
            raise InputError(f"{self.name} ended without a frame")
        first = self.frames[0].frame
        steps = [b.time - a.time for a, b in itertools.pairwise(self.frames)] or [self._clock.end]
        usual = statistics.median_low(steps)
        interval = statistics.mean(step for step in steps if abs(step - usual) < usual / 4)
        self._rate, self._shape = Fraction(1 / interval), (first.width, first.height, first.format.name)
        self._transfer = colour_of(first).transfer
        timed = not self._clock.repaired
        return StreamHeader(self.role, self.name, first, self._rate, timed, sample_aspect)

    def __iter__(self) -> Feed:
        return self

    def __next__(self) -> tuple[list[DecodedFrame], Array]:
        if not self.frames:
            raise StopIteration if self.ended else InputNeeded(self)
        assert self.make_thumbnails is not None
        frames = [self.frames.popleft()]
        return frames, self.make_thumbnails(frames)

    def info(self) -> StreamInfo:
        rate = float(self._rate) if self._rate else None
        return StreamInfo(
            self.role, "rawvideo", *self._shape, self.count, rate, self._clock.end, transfer=self._transfer
        )


def end_of_stream() -> Exception:
    """The error that PyAV raises at the end of a stream. It is also the built-in EOFError."""
    return av.error.EOFError(int.from_bytes(b"EOF ", "little"), "End of file")
