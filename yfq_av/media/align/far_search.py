"""Finding some frames of one stream anywhere in the other, without decoding most of it.

The keyframes alone are decoded first. The ranges beside those that look most like the frames are then decoded
whole. Of the others, only what could hide the frames between two keyframes is.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from ...arrays import Array
from ...kernels.thumbnails import mismatch
from ..reading.index import IndexedStream
from ..reading.reader import FrameReader, frames_from
from ..stream import DecodedFrame
from .decision import FLOOR
from .track import Track

_QUERY_SECONDS, _LOOK_AHEAD = 10.0, 60.0
"""So much is looked for, beginning with the first frame that has contrast within the second figure."""
_LEAST_VARIANCE = 4.0
"""A flatter thumbnail would be found in any fade."""
_MOST_QUERY_FRAMES, _THINNED_FRAMES, _LEAST_HITS = 300, 60, 3
_MOST_KEYFRAMES, _KEYFRAME_SPACING = 2000, 2.0
_QUANTILES = 16
_CHUNK = 256
_CHECKED_SECONDS = 2.0
"""So much of a query's beginning is held against the place that a later part of it gives."""
_BUDGET_SHARE, _LEAST_BUDGET = 0.03, 1000
"""Of the stream's frames, and in frames: how much of the likeliest ranges is decoded whole."""
_LIKENESS, _SAME_STILL = 0.1, 0.003
"""Mismatch as a share of a thumbnail's variance: at most the first for a hit, or the second where nothing moves."""
_SHARPNESS = 3.0
"""In a moving scene a hit is this many times better than the typical frame around it."""
_SAME_OFFSET = 0.15
"""Seconds within which hits must agree."""
_BETTER = 4.0
"""A hit must be this many times better than what was found nearby."""
_MOST_FAILURES = 3


@dataclass(frozen=True)
class ThumbnailQuery:
    """Thumbnails with contrast, and their times from the frame that the search is for."""

    thumbnails: Array
    times: Array

    @classmethod
    def of(cls, frames: Iterable[tuple[float, Array]]) -> Self | None:
        """The query for some frames' times and thumbnails. It reads no more of them than it needs."""
        start, times, thumbnails = None, list[float](), list[Array]()
        for time, thumbnail in frames:
            start = time if start is None else start
            if time - start > (times[0] + _QUERY_SECONDS if times else _LOOK_AHEAD):
                break
            if thumbnail[:-1].var() >= _LEAST_VARIANCE:
                times.append(time - start)
                thumbnails.append(thumbnail)
        if len(times) < _LEAST_HITS:
            return None
        step = math.ceil(len(times) / _MOST_QUERY_FRAMES)
        return cls(np.array(thumbnails[::step]), np.array(times[::step]))

    def unlikeness(self, thumbnails: Array) -> Array:
        """The mismatch of each of its frames with each of these, as a share of its own variance."""
        shares: Array = mismatch(self.thumbnails, thumbnails)[0] / self.variances[:, None]
        return shares

    @cached_property
    def variances(self) -> Array:
        variances: Array = self.thumbnails[:, :-1].var(axis=1)
        return variances

    def before(self, time: float) -> "ThumbnailQuery | None":
        """The part before this time, or None if too little is left to be looked for."""
        is_earlier = self.times < time
        is_enough = time - self.times[0] > _CHECKED_SECONDS / 2 and is_earlier.sum() >= _LEAST_HITS
        return ThumbnailQuery(self.thumbnails[is_earlier], self.times[is_earlier]) if is_enough else None

    def thinned(self) -> Self:
        step = math.ceil(len(self.times) / _THINNED_FRAMES)
        return type(self)(self.thumbnails[::step], self.times[::step])


class _QueryHit(NamedTuple):
    """Where a query was found: the frame that it counts from, its first time that matched, and the frame rate."""

    number: int
    query_time: float
    rate: float


class FrameChunk(NamedTuple):
    """Some consecutive frames of a stream."""

    numbers: Array
    times: Array
    thumbnails: Array


class SearchableStream:
    """A file that the far search can look through. Each of its frames is ``fields`` positions of its track."""

    def __init__(self, stream: IndexedStream, make_thumbnail: Callable[[DecodedFrame], Array], fields: int) -> None:
        self._stream, self._make_thumbnail, self._fields = stream, make_thumbnail, fields

    @cached_property
    def _keyframes(self) -> tuple[list[int], Array]:
        """The numbers and the thumbnails of the keyframes."""
        index = self._stream.index
        assert index is not None
        spacing = max(_KEYFRAME_SPACING, index.times[-1] / _MOST_KEYFRAMES)
        _, spaced = np.unique(index.times[index.keyframes] // spacing, return_index=True)
        with contextlib.closing(FrameReader(self._stream)) as reader:
            keyframes = reader.keyframes(index, index.keyframes[spaced].tolist())
            seen = {each.number: self._make_thumbnail(each) for each in keyframes}
        return list(seen), np.array(list(seen.values()))

    def _candidate_ranges(self, query: ThumbnailQuery, first: int) -> Iterator[tuple[int, int | None]]:
        """Ranges of frames from ``first`` on, the likeliest first. With no index, all must be read in order."""
        index = self._stream.index
        if index is None or len(self._keyframes[0]) < 2:
            yield first, None
            return
        numbers, thumbnails = self._keyframes
        stops, budget = [*numbers[1:], len(index)], max(_BUDGET_SHARE * len(index), _LEAST_BUDGET)
        ranked = ((max(numbers[k], first), stops[k]) for k in _likeliest_first(query, thumbnails) if stops[k] > first)
        for start, stop in ranked:
            if budget > 0:
                budget -= stop - start
                yield start, stop
                continue
            # A query that spans a keyframe ranks first. One that does not begins early enough to end before the next.
            latest_start = index.times[stop - 1] - (query.times[-1] - query.times[0])
            if latest_start >= index.times[start] - _SAME_OFFSET:
                yield start, min(index.number_at(latest_start + _CHECKED_SECONDS / 2), stop)

    def likeliest_frames(self, query: ThumbnailQuery) -> Generator[FrameChunk, None, None]:
        """All the frames among which the query may begin, the likeliest first."""
        return self._chunks(self._candidate_ranges(query, 0))

    def find(self, query: ThumbnailQuery, after: int, to_beat: float, likely: float | None = None) -> int | None:
        """The position of the frame that the query's times count from. It is not looked for before ``after``.

        The frames around the ``likely`` time are tried before any other.
        """
        first, found = after // self._fields, None
        while hit := self._first_hit(query, self._ranges(query, first, likely), to_beat):
            found, earlier = hit.number, query.before(hit.query_time)
            # The query may hold an edit. Then its beginning is not where this hit puts it, and is looked for anew.
            if earlier is None or self._first_hit(earlier, [self._expected(earlier, hit)], to_beat):
                break
            query = earlier
        return None if found is None else found * self._fields

    def _ranges(self, query: ThumbnailQuery, first: int, likely: float | None) -> Iterator[tuple[int, int | None]]:
        if likely is not None and (index := self._stream.index):
            start, stop = (index.number_at(likely + query.times[0] + way * _CHECKED_SECONDS) for way in (-1, 1))
            if stop > first:
                yield max(start, first), stop + 1
        yield from self._candidate_ranges(query, first)

    def _expected(self, query: ThumbnailQuery, hit: _QueryHit) -> tuple[int, int]:
        start = hit.number + round(query.times[0] * hit.rate)
        return start, start + math.ceil(_CHECKED_SECONDS * hit.rate)

    def _first_hit(
        self, query: ThumbnailQuery, ranges: Iterable[tuple[int, int | None]], to_beat: float
    ) -> _QueryHit | None:
        thinned = query.thinned()
        with contextlib.closing(self._chunks(ranges)) as chunks:
            for numbers, times, thumbnails in chunks:
                if agreed := _agreed_start(thinned, times, thumbnails, to_beat):
                    (seconds, query_time), index = agreed, self._stream.index
                    rate = (numbers[-1] - numbers[0]) / (times[-1] - times[0])
                    by_rate = max(round(numbers[0] + (seconds - times[0]) * rate), 0)
                    return _QueryHit(index.number_at(seconds) if index else by_rate, query_time, rate)
        return None

    def _chunks(self, ranges: Iterable[tuple[int, int | None]]) -> Generator[FrameChunk, None, None]:
        for start, stop in ranges:
            with contextlib.closing(frames_from(self._stream, start)) as frames:
                seen = ((each.number, each.time, self._make_thumbnail(each)) for each in frames)
                in_range = itertools.islice(seen, None if stop is None else stop - start)
                while len(chunk := list(itertools.islice(in_range, _CHUNK))) > 1:
                    yield FrameChunk(*map(np.array, zip(*chunk, strict=True)))


def _likeliest_first(query: ThumbnailQuery, keyframes: Array) -> list[int]:
    """Rank the ranges that begin at these keyframes. Three clues each rank them, and take turns."""
    exact = query.unlikeness(keyframes).min(axis=0)
    rough = np.square(_levels(query.thumbnails)[:, None] - _levels(keyframes)).sum(axis=2).min(axis=0)
    next_exact, next_rough = (np.append(clue[1:], clue[-1]) for clue in (exact, rough))
    holds_a_keyframe, shares_a_shot = np.minimum(exact, next_exact), np.minimum(rough, next_rough)
    lies_between_two = rough + next_rough
    ranks = [clue.argsort(kind="stable").argsort() for clue in (holds_a_keyframe, lies_between_two, shares_a_shot)]
    order: list[int] = np.min(ranks, axis=0).argsort(kind="stable").tolist()
    return order


def _levels(thumbnails: Array) -> Array:
    """The quantiles of each thumbnail's levels, which motion within a shot leaves much as they are."""
    step = thumbnails.shape[1] // _QUANTILES
    levels: Array = np.sort(thumbnails[:, :-1])[:, step // 2 :: step] + thumbnails[:, -1:]
    return levels


def _agreed_start(query: ThumbnailQuery, times: Array, thumbnails: Array, to_beat: float) -> tuple[float, float] | None:
    """The time from which the query counts, if enough of its frames agree on it; and the first of those frames."""
    costs = mismatch(query.thumbnails, thumbnails)[0] + FLOOR
    best, starts = costs.min(axis=1), times[costs.argmin(axis=1)] - query.times
    is_better = best * _BETTER < to_beat
    is_sharp = (best < _LIKENESS * query.variances) & (best * _SHARPNESS < np.median(costs, axis=1))
    hits = np.flatnonzero(is_better & is_sharp)
    agreeing = (np.abs(starts[hits, None] - starts[hits]) < _SAME_OFFSET).sum(axis=1)
    if (agreed := hits[agreeing >= _LEAST_HITS]).size:
        return float(starts[agreed[0]]), float(query.times[agreed[0]])
    stills = np.flatnonzero(is_better & (best < _SAME_STILL * query.variances))
    if len(stills) < max(_LEAST_HITS, len(best) / 2):
        return None
    return float(np.median(starts[stills])), float(query.times[stills[0]])


Searchable: TypeAlias = tuple[SearchableStream | None, SearchableStream | None]
"""The reference and the encode, or None for a side that is no file."""


class FarMatch(NamedTuple):
    """About where the two tracks meet again. One of the two positions is where its track already was."""

    distorted: int
    reference: int


class FarSearch:
    """A search of the rest of either file: for an excerpt or an edit in the reference, or a leader in the encode.

    ``surveyed_offset`` is the seconds by which the survey, in a search of its own, found the reference to be ahead.
    """

    def __init__(self, reference: Track, distorted: Track, files: Searchable, surveyed_offset: float | None) -> None:
        self._ref, self._dist, self._files, self.surveyed_offset = reference, distorted, files, surveyed_offset
        self.failures = 0
        self.not_before = 0.0

    @property
    def is_possible(self) -> bool:
        return any(self._files) and self.failures < _MOST_FAILURES

    def __call__(self, d: int, r: int, to_beat: float) -> FarMatch | None:
        """Search from these positions on. ``to_beat`` is the least mismatch that was found nearby."""
        ref, dist = self._ref, self._dist
        if not self.is_possible or dist.time(d) < self.not_before:
            return None
        searches = [self._in_the_reference, self._in_the_encode]
        encode_has_more_left = dist.seconds_left(d) > ref.seconds_left(r)
        for search in searches[::-1] if encode_has_more_left else searches:
            if found := search(d, r, to_beat):
                # Should the near search still not follow there, the same place must not be found over and over.
                self.not_before = dist.time(d) + (found.distorted - d) * dist.interval + _SAME_OFFSET
                return found
        self.failures += 1
        self.not_before = dist.time(d) + _QUERY_SECONDS * 4 ** (self.failures - 1)
        return None

    def _in_the_reference(self, d: int, r: int, to_beat: float) -> FarMatch | None:
        likely = None if self.surveyed_offset is None else self._dist.time(d) + self.surveyed_offset
        position = _later(self._ref, self._files[0], r, _query(self._dist, d), to_beat, likely)
        return None if position is None else FarMatch(d, position)

    def _in_the_encode(self, d: int, r: int, to_beat: float) -> FarMatch | None:
        likely = None if self.surveyed_offset is None else self._ref.time(r) - self.surveyed_offset
        position = _later(self._dist, self._files[1], d, _query(self._ref, r), to_beat, likely)
        return None if position is None else FarMatch(position, r)


def _query(track: Track, first: int) -> ThumbnailQuery | None:
    entries = (track[position] for position in itertools.takewhile(track.has, itertools.count(first)))
    return ThumbnailQuery.of((entry.time, entry.thumbnail) for entry in entries)


def _later(
    track: Track,
    file: SearchableStream | None,
    after: int,
    query: ThumbnailQuery | None,
    to_beat: float,
    likely: float | None,
) -> int | None:
    position = file.find(query, after, to_beat, likely) if file and query else None
    # Frames that are found where they are due were not moved: what lies before them is damaged or replaced.
    return position if position is not None and (position - after) * track.interval > 2 * _SAME_OFFSET else None
