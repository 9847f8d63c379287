"""What a check is, and the evidence that it gathers over a span."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

from ...media.stream import DecodedFrame
from ...metrics.base import Pair
from ...notices import Notice, Span


class Observation(NamedTuple):
    """What a check has made of one pair. ``kind`` is false if nothing is wrong, and ``severity`` ranks it."""

    kind: Hashable
    severity: tuple[float, ...] = ()


class LookRun(NamedTuple):
    """Consecutive ``looks`` of one check that have observed one ``kind``, with the greatest ``severity`` among them."""

    kind: Any
    severity: tuple[float, ...]
    looks: int
    first: tuple[int, float]
    last: tuple[int, float]
    """This and ``first`` are the number and the time of a distorted frame."""

    @property
    def span(self) -> Span:
        return Span(self.first[0], self.last[0], self.first[1], self.last[1])

    def followed_by(self, later: "LookRun") -> "LookRun":
        return LookRun(later.kind, max(self.severity, later.severity), self.looks + later.looks, self.first, later.last)


def append_run(runs: list[LookRun], run: LookRun) -> None:
    """Add a run, as part of the last one if it is of the same kind. So evidence does not grow with each frame."""
    if runs and runs[-1].kind == run.kind:
        runs[-1] = runs[-1].followed_by(run)
    else:
        runs.append(run)


class Check(ABC):
    """A search for one finding, whose warning has this ``code``.

    Pairs go through `inspect` and `weigh` while they are scored. Summing up gives all that was observed to `notices`.
    """

    code: ClassVar[str]
    looks_a_second: int | None = None
    """A limit that makes it cost the same at any frame rate. With None it looks at every scored pair."""
    is_misled_by_motion: bool = False
    """Whether a frame that lies between two of the reference's in time looks like this finding."""
    memory: Any = None
    """All that `weigh` keeps of earlier pairs, as a plain value."""

    @abstractmethod
    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> Any:
        """The evidence in one pair. It keeps no state, since it runs on the threads that score."""

    def weigh(self, evidence: Any) -> Observation | None:
        """Judge the evidence of each pair in turn. None is a pair that says nothing either way."""
        return Observation(evidence)

    @classmethod
    @abstractmethod
    def notices(cls, runs: Sequence[LookRun], reference: str, distorted: str) -> list[Notice]:
        """Word the finding, if there is one. The two sides are given by their names."""

    def is_due(self, time: float, before: float | None) -> bool:
        """Whether the pair at ``time`` is to be looked at, if the pair before it was at ``before``."""
        if self.looks_a_second is None or before is None:
            return True
        return int(time * self.looks_a_second + 0.01) != int(before * self.looks_a_second + 0.01)


def commonest_kind(runs: Iterable[LookRun]) -> Any:
    """What most of the looks that found something have observed."""
    return Counter(run.kind for run in runs if run.kind for _ in range(run.looks)).most_common(1)[0][0]


def spans_found(runs: Iterable[LookRun], bridged: float = 0.0) -> tuple[Span, ...]:
    """Where a check has found something. Runs that are less than ``bridged`` seconds apart make one span."""
    spans, was_found = list[Span](), False
    for run in runs:
        span = run.span
        if run.kind and spans and (was_found or span.start - spans[-1].end < bridged):
            spans[-1] = replace(spans[-1], last_frame=span.last_frame, end=span.end)
        elif run.kind:
            spans.append(span)
        was_found = bool(run.kind)
    return tuple(spans)
