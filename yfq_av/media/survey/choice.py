"""The one way in which the survey decides: the best fit wins, and on a tie the plainest."""

from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")


def plainest(misfits: Mapping[T, float], tie: float) -> T:
    """Pick the first candidate whose misfit is within ``tie`` times the least. They are listed plainest first."""
    least = min(misfits.values())
    return next(candidate for candidate, misfit in misfits.items() if misfit <= tie * least)
