"""What a check is."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

from ...media.stream import DecodedFrame
from ...metrics.base import Pair
from ...notices import Notice, Span


class Check(ABC):
    """Each pair goes through `inspect`, `weigh` and `add`. A title that is split has the first two done by workers."""

    looks_a_second: int | None = None
    """So that it costs the same at any frame rate. None is every scored pair."""
    memory: Any = None
    """All that `weigh` keeps of earlier pairs, as a plain value."""

    @abstractmethod
    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> Any:
        """The evidence in one pair. It keeps no state, since it runs on the threads that score."""

    def weigh(self, evidence: Any) -> Any:
        """Called in order. It gives a small plain value, which is false where there is nothing to add."""
        return evidence

    @abstractmethod
    def add(self, frame: int, time: float, finding: Any) -> None:
        """Called in order, with the distorted frame's number and time. Of several false ones, the first will do."""

    @abstractmethod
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
