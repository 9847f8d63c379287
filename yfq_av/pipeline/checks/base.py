"""What a check is."""

from typing import Any, Protocol

from ...media.stream import DecodedFrame
from ...metrics.base import Pair
from ...notices import Notice

_LOOKS_A_SECOND = 3


class Check(Protocol):
    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> Any:
        """The evidence in one pair. It keeps no state, since it runs on the threads that score."""

    def add(self, frame: int, time: float, evidence: Any) -> None:
        """Called in order, with the distorted frame's number and time."""

    def notices(self) -> list[Notice]: ...


def look_number(time: float) -> int:
    """The checks look at the first scored pair of each such number, so they cost the same at any frame rate."""
    return int(time * _LOOKS_A_SECOND + 0.01)
