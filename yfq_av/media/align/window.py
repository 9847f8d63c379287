"""The best mapping of the next few distorted frames onto the next few reference frames, and how sure it is."""

import enum
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...kernels.path import EVENT, TICK, cheapest_path
from ...kernels.thumbnails import mismatch
from .decision import FLOOR, Decision, tolerable
from .evidence import weigh
from .timeline import Timeline
from .track import Track

WORST_NOISE = 50.0
"""No encoder leaves more."""
_NOISE_QUANTILE = 0.1
"""With no pairs to go by, the noise is this quantile of the rows' best mismatches: most rows may be a leader."""
_ASIDE, _CLEARLY_WORSE = 4, 1.5
"""A mapping is confirmed if its mismatch is so many times worse this many frames to either side."""
_DOUBTFUL_ROWS = 32
"""A mapping is in doubt if the evidence against it would pay for an event within this many rows."""
_LAST_ROWS = 3
_SINGLE = 1.0
"""The log ratio from which one frame alone is moved to its neighbour's place."""
_ON_TIME_MOVE = 0.2
"""What it costs to follow the timestamps in a clip that has so far been frame for frame, but is still on time."""
_LATE_START = 0.99 * EVENT
"""A little less than a drop, which explains a late start as well where the first frames are alike."""
_UNMISTAKABLE = 2 * EVENT
_LEAST_LOST = 8
_MOST_COLUMNS = 2000
"""An encode that leaves out repeats may pass over minutes of the reference in a few frames."""


class WindowStart(enum.Enum):
    """How a window begins. After `MOVING` and `HELD`, its row 0 is the last frame that was decided."""

    OPENING = enum.auto()
    """Both clips begin here, unless the pictures say otherwise."""
    ANYWHERE = enum.auto()
    EXPECTED = enum.auto()
    """After a seek: where the timestamps put it, unless the pictures say otherwise."""
    MOVING = enum.auto()
    HELD = enum.auto()

    @property
    def is_afresh(self) -> bool:
        return self in (WindowStart.OPENING, WindowStart.ANYWHERE, WindowStart.EXPECTED)


@dataclass(frozen=True)
class WindowOrigin:
    """The first frame to decide, the first reference frame that it can show, and the noise so far.

    The timestamps put it ``ahead`` frames after that one.
    """

    distorted: int
    reference: int
    start: WindowStart
    noise: float = 0.0
    ahead: int = 0


class Window:
    """The best mapping of up to ``rows`` distorted frames, within ``reach`` frames beyond what their times ask for."""

    def __init__(
        self, ref: Track, dist: Track, timeline: Timeline, origin: WindowOrigin, rows: int, reach: int
    ) -> None:
        self._timeline, self._origin, self._reach = timeline, origin, reach
        self._decided_rows = 0 if origin.start.is_afresh else 1
        self.top = top = origin.distorted - self._decided_rows
        first, self._behind = origin.reference, min(origin.reference, _ASIDE)
        schedule = _schedule(ref, dist, timeline, top, first + origin.ahead, rows)
        self._schedule = np.array(schedule) - first
        self._has_more_rows = dist.has(top + len(schedule))
        distorted = dist.thumbnails(top, top + len(schedule))
        reference = ref.thumbnails(first - self._behind, schedule[-1] + reach + 1)
        self._wide, shapes = mismatch(distorted, reference) + FLOOR
        self._costs = self._wide[:, self._behind :]
        self._has_last_column = not ref.has(first + self._costs.shape[1])
        self._times = np.array([ref.time(first + column) for column in range(self._costs.shape[1] + 1)])
        self._rows = np.arange(len(schedule))
        self._steps = _steps(np.array([dist.time(top + row) for row in range(len(schedule))]))
        self.noise = self._estimated_noise() if origin.start.is_afresh else origin.noise
        columns = slice(self._behind, None)
        self._evidence = weigh(
            distorted, reference[columns], self._costs, shapes[:, columns], self._schedule, self.noise
        )
        self._path, self._held = self._solve()
        self._mend_single_frames()

    def _estimated_noise(self) -> float:
        best = np.sort(self._costs.min(axis=1))
        return min(float(best[int(len(best) * _NOISE_QUANTILE)]), WORST_NOISE)

    def _solve(self) -> tuple[Array, Array]:
        evidence, timeline = self._evidence, self._timeline
        timed_move = 0.0
        if timeline.by_index:
            timed_move = _ON_TIME_MOVE if timeline.on_time else EVENT
        tables = evidence.moving, evidence.held, evidence.stepping
        states = cheapest_path(
            *tables, self._start_costs(), self._steps, self._times, timed_move, self._has_last_column
        )
        return states // 2, states % 2 == 1

    def _start_costs(self) -> Array:
        costs = np.full((self._costs.shape[1], 2), np.inf)
        (moving, held), start = costs.T, self._origin.start
        if start is WindowStart.MOVING:
            moving[0] = 0
        elif start is WindowStart.HELD:
            held[0] = 0
        elif start is WindowStart.ANYWHERE:
            moving[:], held[:] = 0, EVENT
        elif start is WindowStart.EXPECTED:
            moving[:], held[:] = _LATE_START, EVENT
            leeway = self._timeline.leeway
            moving[max(self._origin.ahead - leeway, 0) : self._origin.ahead + leeway + 1] = 0
        else:
            moving[: self._reach + 1] = _LATE_START
            within_the_first_tick = np.searchsorted(self._times, self._timeline.interval - 2 * TICK)
            moving[: max(within_the_first_tick, 1)] = 0
            held[0] = EVENT if self._reach else np.inf
        return costs.ravel()

    def _mend_single_frames(self) -> None:
        """Move single frames that repeat a neighbour. That is two events, more than one frame's evidence pays for."""
        path = self._path
        for row in np.flatnonzero(self._along(self._evidence.ratios)[1:-1] > _SINGLE) + 1:
            best = int(self._costs[row].argmin())
            if best in (path[row - 1], path[row + 1]) and self._costs[row, best] <= tolerable(self.noise):
                path[row] = best

    def _along(self, table: Array, shift: int = 0) -> Array:
        columns = np.minimum(np.maximum(self._path + shift, 0), table.shape[1] - 1) if shift else self._path
        values: Array = table[self._rows, columns]
        return values

    def is_confirmed(self) -> bool:
        """Whether the later frames match where the path puts them, and clearly worse a little to either side."""
        later = slice(len(self._path) // 2, None)
        aside = np.minimum(*(self._along(self._wide, self._behind + shift) for shift in (-_ASIDE, _ASIDE)))
        return bool(np.median((aside / self._along(self._costs))[later]) > _CLEARLY_WORSE)

    def is_unmistakable(self) -> bool:
        """Whether it `is_confirmed`, and the whole path could not lie even one frame earlier or later."""
        evidence = self._evidence
        costs = [(self._along(evidence.against, k) + self._along(evidence.stepping, k)).sum() for k in (-1, 0, 1)]
        is_sharp = min(costs[0], costs[2]) - costs[1] > _UNMISTAKABLE
        return is_sharp and not self._held.any() and self.noise < WORST_NOISE and self.is_confirmed()

    def furthest_off_schedule(self) -> float:
        """The most frames by which the path leaves the timestamps. A picture that has stopped is infinitely far."""
        return np.inf if self._held.any() else int(np.abs(self._path - self._schedule).max())

    def is_settled(self) -> bool:
        """Whether a larger window could change nothing."""
        holds_all_that_is_left = self._has_last_column and not self._has_more_rows
        if holds_all_that_is_left:
            return True
        is_cut_short = self._path[-1] == self._costs.shape[1] - 1 and not self._has_last_column and self._reach > 0
        against = np.where(self._held, 0, self._along(self._evidence.against))
        if is_cut_short or against.mean() * _DOUBTFUL_ROWS > EVENT:
            return False
        ends_well_matched = self._along(self._costs)[-_LAST_ROWS:].max() <= tolerable(self.noise)
        return (ends_well_matched and not self._origin.start.is_afresh) or self.is_confirmed()

    def lost_from(self) -> int | None:
        """The distorted frame from which, to the end of the window, nothing matches."""
        matching = np.flatnonzero(self._along(self._costs) <= tolerable(self.noise))
        row = max(int(matching[-1]) + 1 if len(matching) else 0, self._decided_rows)
        return self.top + row if len(self._path) - row >= _LEAST_LOST else None

    def decisions(self) -> list[Decision]:
        """The decisions of the first half, or up to the first event. Later ones need more frames after them."""
        departs = _steps(self._path - self._schedule) != 0
        jumps = np.flatnonzero(departs & ~self._held)
        length = len(self._path)
        if self._has_more_rows:
            length = max(length // 2, jumps[0] + 1 if len(jumps) else 0)
        if self._origin.start.is_afresh:  # Whatever comes before the reference's first frame is decided at once.
            length = max(length, int(np.count_nonzero(self._path == 0)) + 1)
        return self.all_decisions()[self._decided_rows : max(length, 2)]

    def scheduled_decisions(self) -> list[Decision]:
        """The decisions that the timestamps alone would give."""
        columns = np.minimum(self._schedule, self._costs.shape[1] - 1).tolist()
        return [Decision(self._origin.reference + k, self._costs[row, k] - FLOOR) for row, k in enumerate(columns)]

    def all_decisions(self) -> list[Decision]:
        columns = self._path + self._origin.reference, self._along(self._costs) - FLOOR, self._held
        return [Decision(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _steps(values: Array) -> Array:
    """The step to each value from the one before, or from 0. `np.diff` takes ten times as long on so few."""
    steps = values.copy()
    steps[1:] -= values[:-1]
    return steps


def _schedule(ref: Track, dist: Track, timeline: Timeline, top: int, first: int, rows: int) -> list[int]:
    """The reference frame that the timestamps give each row."""
    schedule = [first]
    for row in range(top + 1, top + rows):
        if not dist.has(row) or (schedule[-1] - first > max(_MOST_COLUMNS, 4 * rows) and len(schedule) > _LAST_ROWS):
            break
        schedule.append(timeline.scheduled(row, schedule[-1]) if ref.has(schedule[-1]) else schedule[-1])
    return schedule
