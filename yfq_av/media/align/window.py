"""The best mapping of the next few distorted frames onto the next few reference frames, and how sure it is."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...kernels.path import AFRESH, EVENT, TICK, cheapest_path
from ...kernels.thumbnails import mismatch
from .decision import FLOOR, WORST_NOISE, Decision, tolerable
from .evidence import Evidence, PairingCosts
from .lengths import Lengths
from .timeline import Timeline
from .track import Track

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
_AGAINST_THE_LENGTHS = 2.0
"""An event after which the streams would no longer end together needs so many times a just visible difference."""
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


class _Mapping(NamedTuple):
    """The column of each row, whether it is held there, whether it has jumped there, and the costs that say so.

    A first row that has jumped is a late start.
    """

    columns: Array
    held: Array
    jumps: Array
    costs: PairingCosts

    @property
    def events(self) -> int:
        """How often the pictures overrule the timestamps."""
        return int(np.count_nonzero(self.jumps) + np.count_nonzero(_steps(self.held.astype(int)) > 0))


class Window:
    """The best mapping of up to ``rows`` distorted frames, within ``reach`` frames beyond what their times ask for.

    The timestamps stand, unless differences that a viewer could see overrule them, or the lengths of the two streams
    call for the event that fainter differences show.
    """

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
        self._row_times = np.array([dist.time(top + row) for row in range(len(schedule))])
        due_times = self._times[np.minimum(self._schedule, len(self._times) - 1)]
        has_same_steps = (np.abs(_steps(self._row_times - due_times)[1:]) <= TICK).all()
        self._is_converted = bool(timeline.leeway) and not has_same_steps
        self._is_frame_for_frame = has_same_steps and (_steps(self._schedule)[1:] == 1).all()
        self.noise = self._estimated_noise() if origin.start.is_afresh else origin.noise
        columns = slice(self._behind, None)
        evidence = Evidence(distorted, reference[columns], self._costs, shapes[:, columns], self._schedule, self.noise)
        self._mapping = faint = self._solve(evidence.of_any_difference())
        if faint.events:
            self._mapping = self._believable(faint, evidence, Lengths(ref, dist, timeline))
        self._path, self._held, _, self._evidence = self._mapping
        self._may_become_visible = faint.held[-1] and not self._held[-1]

    def _estimated_noise(self) -> float:
        best = np.sort(self._costs.min(axis=1))
        return min(float(best[int(len(best) * _NOISE_QUANTILE)]), WORST_NOISE)

    def _believable(self, faint: _Mapping, evidence: Evidence, lengths: Lengths) -> _Mapping:
        """The mapping to go by, where that by ``faint`` differences has overruled the timestamps."""
        time, scheduled = self._row_times[-1], self._times[min(self._schedule[-1], len(self._times) - 1)]
        seen = self._solve(evidence.of_visible_differences())
        if seen.events and lengths.speak_against(time, self._times[seen.columns[-1]], instead_of=scheduled):
            seen = self._solve(evidence.of_visible_differences(_AGAINST_THE_LENGTHS))
        faint_end, seen_end = self._times[faint.columns[-1]], self._times[seen.columns[-1]]
        if self._origin.start is WindowStart.OPENING and faint.jumps[0]:  # An excerpt may end anywhere.
            is_called_for = bool(lengths.unexplained(time, seen_end))
        else:
            is_called_for = lengths.call_for(time, faint_end, instead_of=seen_end)
        if is_called_for and faint.events <= seen.events + 1:
            return faint
        if not self._is_converted:
            only_places_better = faint.events <= seen.events and faint_end == seen_end
            return faint if only_places_better else seen
        # Faint differences show how a rate converter has rounded. That matters to the score, and is no event.
        if not seen.events and self._stays_on_time(faint):
            return faint._replace(held=seen.held, jumps=seen.jumps)
        return seen

    def _stays_on_time(self, mapping: _Mapping) -> bool:
        earliest, latest = (bound[mapping.columns] for bound in self._timeline.on_time_between(self._times))
        times = self._row_times - self._timeline.origin
        is_late_start = mapping.jumps[0]
        return not is_late_start and bool(((earliest < times) & (times < latest)).all())

    def _solve(self, costs: PairingCosts) -> _Mapping:
        timeline, timed_move = self._timeline, 0.0
        if timeline.by_index:
            timed_move = _ON_TIME_MOVE if timeline.on_time else EVENT
        elif self._is_frame_for_frame:  # Of a variable rate, any other pairing would pass for a change of rate.
            timed_move = EVENT
        tables, on_time = (costs.moving, costs.held, costs.stepping), timeline.on_time_between(self._times)
        states, jumps = cheapest_path(
            tables, self._start(), self._row_times, self._times, on_time, timed_move, self._has_last_column
        )
        jumps[0] &= self._origin.start is not WindowStart.ANYWHERE
        mapping = _Mapping(states // 2, states % 2 == 1, jumps, costs)
        if not self._is_converted:
            self._mend_single_frames(mapping)
        return mapping

    def _start(self) -> tuple[Array, Array]:
        """The cost and the clock of each state of the first row."""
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
        clocks = np.full(costs.shape, AFRESH)
        if start is not WindowStart.ANYWHERE:
            clocks[moving == 0, 0] = self._timeline.origin
        return costs.ravel(), clocks.ravel()

    def _mend_single_frames(self, mapping: _Mapping) -> None:
        """Move single frames that repeat a neighbour. That is two events, more than one frame's evidence pays for."""
        path, ratios = mapping.columns, mapping.costs.ratios
        for row in np.flatnonzero(ratios[self._rows, path][1:-1] > _SINGLE) + 1:
            best = int(self._costs[row].argmin())
            # If a neighbour shows the same as the frame that is due, a starved encoder has only been late to change.
            is_lost = mapping.costs.against[[row - 1, row + 1], path[row]].all()
            if is_lost and best in (path[row - 1], path[row + 1]) and self._costs[row, best] <= tolerable(self.noise):
                path[row], mapping.jumps[row : row + 2] = best, True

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
        if is_cut_short or self._may_become_visible or against.mean() * _DOUBTFUL_ROWS > EVENT:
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
        columns = self._path + self._origin.reference, self._along(self._costs) - FLOOR, self._held, self._mapping.jumps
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
