"""What is decided of one distorted frame, and the measure of mismatch that it is decided by.

A mismatch is the mean squared difference of two thumbnails, in 8-bit levels.
"""

import statistics
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from ...arrays import Array

Level = TypeVar("Level", float, Array)

FLOOR = 0.02
"""Added to every mismatch, so that ratios of next to nothing mean nothing."""
WORST_NOISE = 50.0
"""No encoder leaves more."""
_TOLERATED_RATIO, _TOLERATED_MARGIN = 4.0, 0.3
_CLEAR_RATIO, _CLEAR_MARGIN = 1.0, 0.1
_VISIBLE, _VISIBLE_IN_NOISE = 8.0, 6.0
"""Levels, and multiples of the RMS noise. Compression alone leaves a cell of a thumbnail this far behind."""
SLIGHT_FRAMES, FOR_A_SLIGHT_SLIP = 2, 3.0
"""A slip of so few frames gets so many times the allowance for noise. Encoders are often that late with a change."""
UNMISTAKABLE_RATIO = 4.0
"""A mismatch of so many times the noise is no encoder's doing, and gets no further allowance."""
_REMEMBERED_FRAMES = 32


class Decision(NamedTuple):
    """The ``reference`` position that one distorted frame shows, or None if it lies before or after the reference.

    ``is_held`` says that the picture has stopped there, though the clock has not. ``is_jump`` says that the
    pictures have overruled the timestamps to come there.
    """

    reference: int | None
    mismatch: float = 0.0
    is_held: bool = False
    is_jump: bool = False

    @property
    def overrules_the_clock(self) -> bool:
        return self.is_held or self.is_jump


UNMATCHED = Decision(None)


def tolerable(noise: Level) -> Level:
    """The mismatch up to which a frame looks as well matched as those whose usual mismatch is ``noise``."""
    return _TOLERATED_RATIO * noise + _TOLERATED_MARGIN


def tells_apart(difference: float, mismatch: float) -> bool:
    """Whether a frame with this ``mismatch`` to one reference frame cannot be another that differs from it so much."""
    return difference > _CLEAR_RATIO * mismatch + _CLEAR_MARGIN


def visible(noise: Level, times: float = 1.0) -> Level:
    """The levels by which two reference frames must differ in some cell, for one in the other's place to be seen.

    The allowance for noise is taken so many ``times``.
    """
    levels: Level = np.maximum(_VISIBLE, times * _VISIBLE_IN_NOISE * np.sqrt(noise))
    return levels


class Noise:
    """The mismatch that compression has left in the latest pairs."""

    def __init__(self, recent: Iterable[float] = ()) -> None:
        self._recent = deque(recent, maxlen=_REMEMBERED_FRAMES)

    def state(self) -> tuple[float, ...]:
        return tuple(self._recent)

    def tolerates(self, mismatch: float) -> bool:
        return mismatch <= _TOLERATED_MARGIN or mismatch <= tolerable(self.usual)

    def add(self, mismatch: float) -> None:
        self._recent.append(mismatch)

    @property
    def usual(self) -> float:
        return statistics.median_low(self._recent) if self._recent else 0.0

    @property
    def latest(self) -> float:
        return self._recent[-1] if self._recent else 0.0
