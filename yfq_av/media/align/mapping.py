"""Which mapping of a window is believed: the one that the timestamps give, or one that overrules them."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...kernels.path import AFRESH, EVENT, TICK, cheapest_path
from .decision import FOR_A_SLIGHT_SLIP, SLIGHT_FRAMES, tolerable
from .evidence import Evidence, PairingCosts
from .lengths import Lengths
from .timeline import Timeline
from .track import Track

_SINGLE = 1.0
"""The log ratio from which one frame alone is moved to its neighbour's place."""
_ON_TIME_MOVE = 0.2
"""What it costs to follow the timestamps in a clip that has so far been frame for frame, but is still on time."""
_LATE_START = 0.99 * EVENT
"""A little less than a drop, which explains a late start as well where the first frames are alike."""
_AGAINST_THE_LENGTHS = 2.0
"""An event after which the streams would no longer end together gets so many times the allowance for noise."""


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

    @property
    def top(self) -> int:
        """The distorted frame of the window's row 0."""
        return self.distorted if self.start.is_afresh else self.distorted - 1


class Mapping(NamedTuple):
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
        return int(np.count_nonzero(self.jumps) + np.count_nonzero(steps(self.held.astype(int)) > 0))


class MappingChoice:
    """The choice of a window's mapping, given its table of ``costs`` and the column that ``schedule`` gives each row.

    The timestamps stand, unless differences that a viewer could see overrule them, or the lengths of the two streams
    call for the event that fainter differences show.
    """

    def __init__(
        self,
        ref: Track,
        dist: Track,
        timeline: Timeline,
        origin: WindowOrigin,
        reach: int,
        costs: Array,
        schedule: Array,
    ) -> None:
        self._timeline, self._origin, self._reach, self._costs = timeline, origin, reach, costs
        self._lengths, self._schedule, self._rows = Lengths(ref, dist, timeline), schedule, np.arange(len(schedule))
        self._times = np.array([ref.time(origin.reference + column) for column in range(costs.shape[1] + 1)])
        self._row_times = np.array([dist.time(origin.top + row) for row in range(len(schedule))])
        self._has_last_column = not ref.has(origin.reference + costs.shape[1])
        self._due_times = self._times[np.minimum(schedule, costs.shape[1])]
        has_same_steps = (np.abs(steps(self._row_times - self._due_times)[1:]) <= TICK).all()
        self._is_converted = bool(timeline.leeway) and not has_same_steps
        self._is_frame_for_frame = has_same_steps and (steps(schedule)[1:] == 1).all()

    def choose(self, evidence: Evidence) -> tuple[Mapping, bool]:
        """The mapping, and whether a hold that it has passed over may become visible in a larger window."""
        faint = self._solve(evidence.of_any_difference())
        chosen = self._believable(faint, evidence) if faint.events else faint
        return chosen, bool(faint.held[-1] and not chosen.held[-1])

    def _believable(self, faint: Mapping, evidence: Evidence) -> Mapping:
        """The mapping to go by, where that by ``faint`` differences has overruled the timestamps."""
        lengths, time = self._lengths, self._row_times[-1]
        lengths_agree = lengths.unexplained(self._row_times[0], self._due_times[0]) == 0
        seen = self._solve(evidence.of_visible_differences())
        if seen.events and self._is_slight(seen):
            seen = self._solve(evidence.of_visible_differences(FOR_A_SLIGHT_SLIP))
        elif seen.events and lengths_agree and self._spoils_the_lengths(seen):
            seen = self._solve(evidence.of_visible_differences(_AGAINST_THE_LENGTHS))
        faint_end, seen_end = self._times[faint.columns[-1]], self._times[seen.columns[-1]]
        if lengths_agree:
            is_called_for = False
        elif self._origin.start is WindowStart.OPENING and faint.jumps[0]:  # An excerpt may end anywhere.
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

    def _spoils_the_lengths(self, mapping: Mapping) -> bool:
        """Whether the streams would not end together, from the last row or from the last that is not held."""
        rows = -1, *np.flatnonzero(~mapping.held)[-1:]
        return any(self._lengths.unexplained(self._row_times[row], self._times[mapping.columns[row]]) for row in rows)

    def _is_slight(self, mapping: Mapping) -> bool:
        """Whether it leaves the timestamps by a frame or two, and either returns or may be a converter's rounding."""
        is_near = np.abs(mapping.columns - self._schedule).max() <= SLIGHT_FRAMES
        return bool(is_near and (self._is_converted or mapping.columns[-1] == self._schedule[-1]))

    def _stays_on_time(self, mapping: Mapping) -> bool:
        earliest, latest = (bound[mapping.columns] for bound in self._timeline.on_time_between(self._times))
        times = self._row_times - self._timeline.origin
        is_late_start = mapping.jumps[0]
        return not is_late_start and bool(((earliest < times) & (times < latest)).all())

    def _solve(self, costs: PairingCosts) -> Mapping:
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
        mapping = Mapping(states // 2, states % 2 == 1, jumps, costs)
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

    def _mend_single_frames(self, mapping: Mapping) -> None:
        """Move single frames that repeat a neighbour. That is two events, more than one frame's evidence pays for."""
        path, ratios = mapping.columns, mapping.costs.ratios
        for row in np.flatnonzero(ratios[self._rows, path][1:-1] > _SINGLE) + 1:
            best = int(self._costs[row].argmin())
            # If a neighbour shows the same as the frame that is due, a starved encoder has only been late to change.
            is_lost = mapping.costs.against[[row - 1, row + 1], path[row]].all()
            if (
                is_lost
                and best in (path[row - 1], path[row + 1])
                and self._costs[row, best] <= tolerable(self._origin.noise)
            ):
                path[row], mapping.jumps[row : row + 2] = best, True


def steps(values: Array) -> Array:
    """The step to each value from the one before, or from 0. `np.diff` takes ten times as long on so few."""
    differences = values.copy()
    differences[1:] -= values[:-1]
    return differences
