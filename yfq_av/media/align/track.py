"""A stream as alignment reads it: thumbnails as far ahead as a search needs, and only a few whole frames."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..stream import DecodedFrame, StreamHeader
from .thumbnail import CELLS

if TYPE_CHECKING:
    from .faraway import Haystack

_KEPT_BEHIND = 8
_WORTH_HURRYING = 200
_SAME_PICTURE, _CODING_NOISE = 0.5, 8.0
"""Levels. A repeat may differ in a cell by the first, and by what a cell's mean leaves of the second in each pixel."""

Feed: TypeAlias = Iterator[tuple[DecodedFrame, NDArray[Any]]]
"""Frames with their thumbnails. It may raise BlockingIOError, and be asked again later."""


@dataclass
class Entry:
    """``position`` counts the frames of the feed. It is not ``number`` where frames are split into fields."""

    position: int
    number: int
    time: float
    pts: int | None
    thumbnail: NDArray[Any]
    decoded: DecodedFrame | None


class Archive(Protocol):
    """Gives back the frames that a track had no room for, in order."""

    def put(self, position: int, decoded: DecodedFrame) -> None: ...

    def get(self, entry: Entry) -> DecodedFrame: ...

    def close(self) -> None: ...


class Track:
    """Reads its feed on demand. It holds up to ``room`` whole frames; with no archive, it holds them all."""

    def __init__(
        self, side: StreamHeader, feed: Feed, archive: Archive | None = None, room: int = 0, fields: int = 1
    ) -> None:
        self.name, self.timed, self.lead = side.name, side.timed, side.lead
        self.interval = float(1 / (side.rate or 25)) / fields
        self.declared = side.frames and side.frames * fields
        self.haystack: Haystack | None = None
        """Set where the stream is a file that can be searched."""
        self.hurry: Callable[[int], None] | None = None
        """Set where the feed can leave frames out. It is given the first position that is wanted."""
        cell_side = math.sqrt(side.first.width * side.first.height / CELLS)
        self._same_picture = _SAME_PICTURE + _CODING_NOISE / cell_side
        self.length = 0
        """How many entries have been read."""
        self.ended = False
        self._feed, self._archive, self._room = feed, archive, room
        self._entries: deque[Entry] = deque()
        self._first = self._held = self._needed = 0
        self._end = 0.0

    def has(self, position: int) -> bool:
        while position >= self.length and not self.ended:
            self._read()
        return position < self.length

    def _read(self) -> None:
        try:
            decoded, thumbnail = next(self._feed)
        except StopIteration:
            self.ended = True
            return
        self._end = decoded.time + max(
            self.interval, (decoded.frame.duration or 0) * float(decoded.frame.time_base or 0)
        )
        if decoded.number > self.length:  # The feed was hurried.
            self._entries.clear()
            self._first = self.length = decoded.number
        entry = Entry(self.length, decoded.number, decoded.time, decoded.pts, thumbnail, None)
        if self.length >= self._needed:
            if self._archive is None or self._held < self._room:
                entry.decoded = decoded
                self._held += 1
            else:
                self._archive.put(self.length, decoded)
        self._entries.append(entry)
        self.length += 1
        self._forget()

    def __getitem__(self, position: int) -> Entry:
        assert position >= self._first
        return self._entries[position - self._first]

    def time(self, position: int) -> float:
        """When a frame starts. Beyond the last, the stream is imagined to go on at its own rate."""
        if self.has(position):
            return self[position].time
        return self._end + (position - self.length) * self.interval

    def seconds_left(self, position: int) -> float:
        """By the header, which may say nothing."""
        return max((self.declared or 0) - position, 0) * self.interval

    def repeats(self, position: int, earlier: int) -> bool:
        """Whether there is such a frame, and no part of it differs from the earlier one."""
        if not self.has(position):
            return False
        change = self[position].thumbnail - self[earlier].thumbnail
        return float(np.abs(change[:-1] + change[-1]).max()) <= self._same_picture

    def thumbnails(self, start: int, stop: int) -> NDArray[Any]:
        """Of as many of these frames as there are."""
        self.has(stop - 1)
        return np.array([self[position].thumbnail for position in range(start, min(stop, self.length))])

    def frame(self, position: int) -> DecodedFrame:
        entry = self[position]
        if entry.decoded is None:
            assert self._archive is not None
            entry.decoded = self._archive.get(entry)
            self._held += 1
        return entry.decoded

    def release(self, position: int) -> None:
        """Let go of the frames before this one. The last few thumbnails stay, for comparison."""
        for old in range(max(self._needed, self._first), min(position, self.length)):
            self._held -= self[old].decoded is not None
            self[old].decoded = None
        if self.hurry and position > self._needed and position - self.length > _WORTH_HURRYING:
            self.hurry(position - _KEPT_BEHIND)
        self._needed = max(self._needed, position)
        self._forget()

    def _forget(self) -> None:
        while self._first < min(self._needed, self.length) - _KEPT_BEHIND:
            self._entries.popleft()
            self._first += 1
