"""Asking the pictures: the best mapping of the next few distorted frames, in windows that grow until it is clear."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.path import EVENT, TICK, cheapest_path
from ...kernels.thumbnails import mismatch
from .timeline import Timeline
from .track import Track

FLOOR = 0.02
"""Added to every mismatch, so that ratios of next to nothing mean nothing."""
_DOUBT, _STARVED_DOUBT = 0.4, 0.15
"""A log ratio of mismatch up to this is no evidence: a starved encoder lags, and resembles the frame before.

On real clips at CRF 42 and half size, false events begin at 0.3.
"""
_SINGLE, _CERTAIN = 1.0, 5.0
_FAR = 4
_WORST_NOISE = 50.0


def tolerable(noise: float) -> float:
    """The mismatch up to which a frame looks as well matched as those before it."""
    return 4 * noise + 0.3


@dataclass(frozen=True)
class FrameMapping:
    """For each of the next distorted frames, the reference position and the mismatch there."""

    positions: list[int]
    costs: list[float]
    held: list[bool]
    noise: float


class Search:
    def __init__(self, reference: Track, distorted: Track, timeline: Timeline, seconds: float) -> None:
        self._ref, self._dist, self._timeline, self._seconds = reference, distorted, timeline, seconds
        self._searched_to = 0

    def __call__(self, d: int, last: int | None, holding: bool, noise: float) -> FrameMapping:
        """Decide from ``d`` on. ``last`` is what the frame before showed, or None at the start."""
        seconds = self._seconds + (self._ref.lead if last is None else 0)
        rows, columns = (round(seconds / track.interval) for track in (self._dist, self._ref))
        sizes = [(8, min(4, columns)), (32, min(16, columns)), (rows + 32, columns)]
        for stage, (rows, reach) in enumerate(sizes):
            window = _Window(self._ref, self._dist, self._timeline, d, last, rows, reach)
            window.solve(holding, noise)
            if window.is_settled() or (stage == 1 and window.is_futile(self._searched_to)):
                break
        if stage == 2:
            self._searched_to = d + rows // 2
        return window.mapping()


class _Window:
    """Row 0 is the frame before ``d``, except at the start of the clip."""

    def __init__(
        self, ref: Track, dist: Track, timeline: Timeline, d: int, last: int | None, rows: int, reach: int
    ) -> None:
        self._timeline, self._head = timeline, last is None
        self._d = d = d - (not self._head)
        self._first = last or 0
        self._behind = min(self._first, _FAR)
        thumbnails = dist.thumbnails(d, d + rows)
        self._more_rows = dist.has(d + len(thumbnails))
        schedule = [self._first]
        for row in range(d + 1, d + len(thumbnails)):
            schedule.append(timeline.scheduled(row, schedule[-1]) if ref.has(schedule[-1]) else schedule[-1])
        self._schedule = np.array(schedule) - self._first
        self._wide, shapes = (
            mismatch(thumbnails, ref.thumbnails(self._first - self._behind, schedule[-1] + reach + 1)) + FLOOR
        )
        self._shapes = shapes[:, self._behind :]
        self._costs = self._wide[:, self._behind :]
        self._ends = not ref.has(self._first + self._costs.shape[1])
        self._reach = reach
        self._times = np.array([ref.time(self._first + column) for column in range(self._costs.shape[1] + 1)])
        self._steps = np.diff([dist.time(row) for row in range(d, d + len(thumbnails))], prepend=0.0)

    def solve(self, holding: bool, noise: float) -> None:
        costs, columns = self._costs, np.arange(self._costs.shape[1])
        best = costs.min(axis=1, keepdims=True)
        self._noise = noise = min(float(np.sort(best[:, 0])[len(best) // 10]), _WORST_NOISE) if self._head else noise
        # Both kinds of mismatch must agree: a starved encoder falls behind in a fade, and no frame is missing.
        ratios = np.log(np.minimum(costs / best, self._shapes / self._shapes.min(axis=1, keepdims=True)))
        # A frame that resembles nothing in the window is no witness.
        trust = np.minimum(tolerable(noise) / best, 1) ** 2
        self._evidence = trust * np.clip(ratios - _DOUBT - _STARVED_DOUBT * min(noise / 10, 1), 0, _CERTAIN)
        # The two small terms only place events and break ties: first by the pictures, then by the timestamps.
        moving = self._evidence + 0.02 * trust * np.minimum(ratios, _CERTAIN)
        # Nor need such a frame resemble the one that is held: it is inserted, or outside the reference.
        held = np.minimum(moving, np.maximum(np.log(tolerable(noise) / best), 0))
        moving = moving + 0.0005 * np.minimum(np.abs(columns - self._schedule[:, None]), 4)
        held += 0.002 + 0.01 * trust
        start = np.full(2 * len(columns), np.inf)
        if self._head:
            start[: 2 * self._reach + 1 : 2] = EVENT
            start[: 2 * np.searchsorted(self._times, self._timeline.interval - 2 * TICK) : 2] = 0  # Its first tick.
            start[:2] = 0, EVENT if self._reach else np.inf
        else:
            start[int(holding)] = 0
        timeline = self._timeline
        timed = (0.2 if timeline.on_time else EVENT) if timeline.by_index else 0.0
        states = cheapest_path(moving, held, start, self._steps, self._times, timed, self._ends)
        self._path, self._held = states // 2, states % 2 == 1
        self._mend_single_frames(ratios)

    def _mend_single_frames(self, ratios: NDArray[Any]) -> None:
        """One frame that repeats a neighbour is two events, more than one frame's evidence can pay for."""
        path = self._path
        for row in np.flatnonzero(self._along(ratios)[1:-1] > _SINGLE) + 1:
            best = int(self._costs[row].argmin())
            if best in (path[row - 1], path[row + 1]) and self._costs[row, best] <= tolerable(self._noise):
                path[row] = best

    def _along(self, table: NDArray[Any], shift: int = 0) -> NDArray[Any]:
        columns = np.clip(self._path + shift, 0, table.shape[1] - 1)
        return np.take_along_axis(table, columns[:, None], axis=1).ravel()

    def _is_confirmed(self) -> bool:
        """The later frames match where the path puts them, and clearly worse a little to either side."""
        later = slice(len(self._path) // 2, None)
        sides = np.minimum(*(self._along(self._wide, self._behind + shift) for shift in (-_FAR, _FAR)))
        return bool(np.median((sides / self._along(self._costs))[later]) > 1.5)

    def is_settled(self) -> bool:
        if self._ends and not self._more_rows:
            return True
        if self._path[-1] == self._costs.shape[1] - 1 and not self._ends and self._reach:
            return False
        doubts = np.where(self._held, 0, self._along(self._evidence))
        if doubts.sum() * 32 / len(doubts) > EVENT:
            return False
        matches = self._along(self._costs)[-3:].max() <= tolerable(self._noise)
        return (matches and not self._head) or self._is_confirmed()

    def is_futile(self, searched_to: int) -> bool:
        """The widest search has just looked at these frames."""
        return self._d < searched_to

    def mapping(self) -> FrameMapping:
        """The first half, or up to the first event: what comes later is better decided with more frames after it."""
        moves = np.diff(self._path, prepend=0) != np.diff(self._schedule, prepend=0)
        events = np.flatnonzero(moves & ~self._held)
        length = len(self._path)
        if self._more_rows:
            length = max(length // 2, events[0] + 1 if len(events) else 0)
        if self._head:  # Whatever comes before the reference's first frame is decided at once.
            length = max(length, int(np.count_nonzero(self._path == 0)) + 1)
        rows = slice(0 if self._head else 1, max(length, 2))
        costs = self._along(self._costs) - FLOOR
        return FrameMapping(
            (self._path + self._first)[rows].tolist(), costs[rows].tolist(), self._held[rows].tolist(), self._noise
        )
