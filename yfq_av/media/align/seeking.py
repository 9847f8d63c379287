"""Finding the place in the reference after a seek in the encode, with no knowledge of the frames between."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...kernels.path import TICK
from .state import AlignerState
from .track import KEPT_BEHIND

LEAD_IN = 48
"""Frames. After so many, an aligner that has landed remembers only what it has seen itself."""
NEAR = 16
"""Reference frames to either side of the expected place, within which a first try looks."""


class SeekTarget(NamedTuple):
    """A ``distorted`` frame to seek to, and where in the reference it is ``expected`` and looked for."""

    distorted: int
    expected: int
    first: int
    last: int

    @property
    def seek_to(self) -> int:
        """The reference position to seek to. A window looks a little behind its first column."""
        return self.first - KEPT_BEHIND // 2


class Extrapolation:
    """Where the timestamps lead from a ``known`` pair on. ``reference`` and ``distorted`` are all their times."""

    def __init__(self, known: AlignerState, reference: Array, distorted: Array) -> None:
        self.known, self.reference, self.distorted = known, reference, distorted
        self.surplus = (len(reference) - known.reference) - (len(distorted) - known.distorted)
        """How many more frames the reference has left than the encode."""
        self.first = self.frame_at(known.clock.origin - TICK)
        """The encode's first frame that is not before the reference's."""

    def frame_at(self, seconds: float) -> int:
        """The encode's first frame from this time on."""
        return int(self.distorted.searchsorted(seconds - 1e-6))

    def expected(self, d: int) -> int:
        if self.known.clock.by_index:
            return self._within(self.known.reference + d - self.known.distorted)
        return self._nearest(self.distorted[d] - self.known.clock.origin)

    def from_the_end(self, d: int) -> int:
        """Where ``d`` is if the two end together. After a slip it is the better guess."""
        if self.known.clock.by_index:
            return self._within(len(self.reference) - (len(self.distorted) - d))
        return self._nearest(self.reference[-1] - (self.distorted[-1] - self.distorted[d]))

    def target(self, d: int, reach: int) -> SeekTarget:
        return self._target(d, self.expected(d), self.expected(d), reach)

    def targets(self, d: int, reach: int, furthest: int) -> list[SeekTarget]:
        """One target that takes in both guesses, or one for each if they are over ``furthest`` frames apart."""
        expected, other = self.expected(d), self.from_the_end(d)
        if abs(other - expected) <= furthest:
            return [self._target(d, expected, other, reach)]
        return [self._target(d, guess, guess, reach) for guess in (expected, other)]

    def _target(self, d: int, expected: int, other: int, reach: int) -> SeekTarget:
        first, last = self._within(min(expected, other) - reach), self._within(max(expected, other) + reach)
        return SeekTarget(d, expected, first, last)

    def _within(self, position: int) -> int:
        return min(max(position, 0), len(self.reference) - 1)

    def _nearest(self, seconds: float) -> int:
        after = self._within(int(self.reference.searchsorted(seconds)))
        gaps = np.abs(self.reference[max(after - 1, 0) : after + 1] - seconds)
        return after if gaps[-1] < gaps[0] and not math.isclose(gaps[-1], gaps[0]) else max(after - 1, 0)
