"""A stream as alignment reads it: thumbnails as far ahead as a search needs, and only a few whole frames."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from ...arrays import Array
from ...kernels.thumbnails import peak_differences
from ..stream import DecodedFrame, StreamEnd, StreamHeader
from .thumbnail import CELLS

KEPT_BEHIND = 8
"""Thumbnails before the frames that are needed."""
_LONG_JUMP = 200
"""The feed is told of a jump over more frames than this."""
_SAME_PICTURE, _CODING_NOISE = 0.5, 8.0
"""Levels. A repeat may differ in a cell by the first, and by what a cell's mean leaves of the second in each pixel."""

Feed: TypeAlias = Iterator[tuple[Sequence[DecodedFrame], Array]]
"""A few frames at a time, with their thumbnails. It may raise BlockingIOError, and be asked again later."""


@dataclass(slots=True)
class TrackEntry:
    """One frame of a track. Its ``position`` differs from its ``number`` where frames are split into fields."""

    position: int
    number: int
    time: float
    pts: int | None
    thumbnail: Array
    decoded: DecodedFrame | None


class Archive(Protocol):
    """A store that gives back, in order, the frames that a track had no room for."""

    def put(self, position: int, decoded: DecodedFrame) -> None: ...

    def get(self, entry: TrackEntry) -> DecodedFrame: ...

    def close(self) -> None: ...


class Track:
    """A feed's thumbnails, read on demand, and up to ``room`` whole frames. With no archive it holds all frames."""

    def __init__(
        self, side: StreamHeader, feed: Feed, archive: Archive | None = None, room: int = 0, fields: int = 1
    ) -> None:
        self.name, self.timed, self.lead = side.name, side.timed, side.lead
        self.interval = float(1 / (side.rate or 25)) / fields
        self.declared = side.frames and side.frames * fields
        self.skip_to_frame: Callable[[int], None] | None = None
        """Set where the feed can leave frames out. It is given the first position that is wanted."""
        self.find_end: Callable[[], StreamEnd | None] = lambda: None
        """Set where the stream's end can be learnt before it is reached."""
        cell_side = math.sqrt(side.first.width * side.first.height / CELLS)
        self._same_picture = _SAME_PICTURE + _CODING_NOISE / cell_side
        self._archive, self._room = archive, room
        self.restart(feed, 0)

    def restart(self, feed: Feed, position: int) -> None:
        """Go on with a feed that begins at this position."""
        self.length = position
        """The position after the last entry that has been read."""
        self.ended = False
        self._feed, self._entries = feed, list[TrackEntry]()
        self._first = self._needed = position
        self._held, self._end = 0, 0.0

    @property
    def first(self) -> int:
        """The earliest position whose thumbnail is still there."""
        return self._first

    def has(self, position: int) -> bool:
        while position >= self.length and not self.ended:
            self._read()
        return position < self.length

    def _read(self) -> None:
        try:
            frames, thumbnails = next(self._feed)
        except StopIteration:
            self.ended = True
            return
        for decoded, thumbnail in zip(frames, thumbnails, strict=True):
            if decoded.number > self.length:  # The feed has skipped frames.
                self._entries.clear()
                self._first = self.length = decoded.number
            entry = TrackEntry(self.length, decoded.number, decoded.time, decoded.pts, thumbnail, None)
            if self.length >= self._needed:
                if self._archive is None or self._held < self._room:
                    entry.decoded = decoded
                    self._held += 1
                else:
                    self._archive.put(self.length, decoded)
            self._entries.append(entry)
            self.length += 1
        last = frames[-1]
        self._end = last.time + max(self.interval, (last.frame.duration or 0) * float(last.frame.time_base or 0))
        self._forget()

    def __getitem__(self, position: int) -> TrackEntry:
        assert position >= self._first
        return self._entries[position - self._first]

    def time(self, position: int) -> float:
        """When a frame starts. Beyond the last, the stream is imagined to go on at its own rate."""
        if position < self.length or self.has(position):
            assert position >= self._first
            return self._entries[position - self._first].time
        return self._end + (position - self.length) * self.interval

    def seconds_left(self, position: int) -> float:
        """The time from this frame to the end, by the header. It is 0 if the header does not say."""
        return max((self.declared or 0) - position, 0) * self.interval

    def repeats(self, position: int, earlier: int, levels: float = 0.0) -> bool:
        """Whether there is such a frame, and no cell differs from the earlier one by over noise or ``levels``."""
        if not self.has(position):
            return False
        peak = peak_differences(self[position].thumbnail[None], self[earlier].thumbnail[None]).item()
        return bool(peak <= max(self._same_picture, levels))

    def difference(self, position: int, other: int) -> float:
        """The mean squared difference of two thumbnails, apart from their levels. It is 0 if either is not there."""
        if min(position, other) < self._first or not self.has(max(position, other)):
            return 0.0
        change = self[position].thumbnail - self[other].thumbnail
        return float(change[:-1] @ change[:-1]) / CELLS

    def thumbnails(self, start: int, stop: int) -> Array:
        """The thumbnails of as many of these frames as there are."""
        self.has(stop - 1)
        assert start >= self._first
        return np.array([entry.thumbnail for entry in self._entries[start - self._first : stop - self._first]])

    def frame(self, position: int) -> DecodedFrame:
        entry = self[position]
        if entry.decoded is None:
            assert self._archive is not None
            entry.decoded = self._archive.get(entry)
            self._held += 1
        return entry.decoded

    def release(self, position: int) -> None:
        """Let go of the frames before this one. The last few thumbnails stay, for comparison."""
        if position <= self._needed:
            return
        for entry in self._entries[max(self._needed - self._first, 0) : position - self._first]:
            self._held -= entry.decoded is not None
            entry.decoded = None
        if position - self.length > _LONG_JUMP and self.skip_to_frame:
            self.skip_to_frame(position - KEPT_BEHIND)
        self._needed = position

    def _forget(self) -> None:
        if (old := min(self._needed, self.length) - KEPT_BEHIND - self._first) > 0:
            del self._entries[:old]
            self._first += old
