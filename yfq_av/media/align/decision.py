"""What is decided of one distorted frame, and the measure of mismatch that it is decided by.

A mismatch is the mean squared difference of two thumbnails, in 8-bit levels.
"""

import statistics
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

FLOOR = 0.02
"""Added to every mismatch, so that ratios of next to nothing mean nothing."""
_TOLERATED_RATIO, _TOLERATED_MARGIN = 4.0, 0.3
_REMEMBERED_FRAMES = 32


class Decision(NamedTuple):
    """The ``reference`` position that one distorted frame shows, or None if it lies before or after the reference.

    ``is_held`` says that the picture has stopped there, though the clock has not.
    """

    reference: int | None
    mismatch: float = 0.0
    is_held: bool = False


UNMATCHED = Decision(None)


def tolerable(noise: float) -> float:
    """The mismatch up to which a frame looks as well matched as those whose usual mismatch is ``noise``."""
    return _TOLERATED_RATIO * noise + _TOLERATED_MARGIN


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
