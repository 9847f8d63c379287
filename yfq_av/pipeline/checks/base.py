"""What a check is."""

from dataclasses import replace
from typing import Any, Protocol

from ...media.stream import DecodedFrame
from ...metrics.base import Pair
from ...notices import Notice, Span


class Check(Protocol):
    looks_a_second: int | None
    """So that it costs the same at any frame rate. None is every scored pair."""

    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> Any:
        """The evidence in one pair. It keeps no state, since it runs on the threads that score."""

    def add(self, frame: int, time: float, evidence: Any) -> None:
        """Called in order, with the distorted frame's number and time."""

    def notices(self) -> list[Notice]: ...


def is_due(check: Check, time: float, before: float | None) -> bool:
    """Whether the pair at ``time`` is the first of a look, if the one before it was at ``before``."""
    if check.looks_a_second is None or before is None:
        return True
    return int(time * check.looks_a_second + 0.01) != int(before * check.looks_a_second + 0.01)


class Spans(list[Span]):
    """Where a check has found something. Finds that are less than ``bridged`` seconds apart make one span."""

    def __init__(self, bridged: float = 0.0) -> None:
        self._bridged, self._was_found = bridged, False

    def add(self, frame: int, time: float, is_found: bool) -> None:
        if is_found and self and (self._was_found or time - self[-1].end < self._bridged):
            self[-1] = replace(self[-1], last_frame=frame, end=time)
        elif is_found:
            self.append(Span(frame, frame, time, time))
        self._was_found = is_found
