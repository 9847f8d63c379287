"""The best mapping of the next few distorted frames onto the next few reference frames, and how sure it is."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...kernels.path import EVENT
from ...kernels.thumbnails import mismatch
from .decision import FLOOR, WORST_NOISE, Decision, tolerable
from .evidence import Evidence
from .mapping import MappingChoice, WindowOrigin, steps
from .timeline import Timeline
from .track import Track

_NOISE_QUANTILE = 0.1
"""With no pairs to go by, the noise is this quantile of the rows' best mismatches: most rows may be a leader."""
_ASIDE, _CLEARLY_WORSE = 4, 1.5
"""A mapping is confirmed if its mismatch is so many times worse this many frames to either side."""
_DOUBTFUL_ROWS = 32
"""A mapping is in doubt if the evidence against it would pay for an event within this many rows."""
_LAST_ROWS = 3
_UNMISTAKABLE = 2 * EVENT
_LEAST_LOST = 8
_MOST_COLUMNS = 2000
"""An encode that leaves out repeats may pass over minutes of the reference in a few frames."""


class Window:
    """The best mapping of up to ``rows`` distorted frames, within ``reach`` frames beyond what their times ask for."""

    def __init__(
        self, ref: Track, dist: Track, timeline: Timeline, origin: WindowOrigin, rows: int, reach: int
    ) -> None:
        self._origin, self._reach = origin, reach
        self.top = top = origin.top
        self._decided_rows = origin.distorted - top
        first, self._behind = origin.reference, min(origin.reference, _ASIDE)
        schedule = _schedule(ref, dist, timeline, top, first + origin.ahead, rows)
        self._schedule = np.array(schedule) - first
        self._has_more_rows = dist.has(top + len(schedule))
        distorted = dist.thumbnails(top, top + len(schedule))
        reference = ref.thumbnails(first - self._behind, schedule[-1] + reach + 1)
        self._wide, shapes = mismatch(distorted, reference) + FLOOR
        self._costs = self._wide[:, self._behind :]
        self._has_last_column = not ref.has(first + self._costs.shape[1])
        self._rows = np.arange(len(schedule))
        self.noise = self._estimated_noise() if origin.start.is_afresh else origin.noise
        columns = slice(self._behind, None)
        evidence = Evidence(distorted, reference[columns], self._costs, shapes[:, columns], self._schedule, self.noise)
        choice = MappingChoice(
            ref, dist, timeline, replace(origin, noise=self.noise), reach, self._costs, self._schedule
        )
        (self._path, self._held, self._jumps, self._evidence), self._may_become_visible = choice.choose(evidence)

    def _estimated_noise(self) -> float:
        best = np.sort(self._costs.min(axis=1))
        return min(float(best[int(len(best) * _NOISE_QUANTILE)]), WORST_NOISE)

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
        departs = steps(self._path - self._schedule) != 0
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
        columns = self._path + self._origin.reference, self._along(self._costs) - FLOOR, self._held, self._jumps
        return [Decision(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _schedule(ref: Track, dist: Track, timeline: Timeline, top: int, first: int, rows: int) -> list[int]:
    """The reference frame that the timestamps give each row."""
    schedule = [first]
    for row in range(top + 1, top + rows):
        if not dist.has(row) or (schedule[-1] - first > max(_MOST_COLUMNS, 4 * rows) and len(schedule) > _LAST_ROWS):
            break
        schedule.append(timeline.scheduled(row, schedule[-1]) if ref.has(schedule[-1]) else schedule[-1])
    return schedule
