"""What scoring a span gives, and the joining of consecutive spans. All are plain values that can be pickled."""

import functools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..media.align.log import AlignmentRecord
from ..media.align.state import AlignerState, TimelineState
from ..media.stream import StreamInfo
from .checks.base import LookRun, append_run


@dataclass(frozen=True)
class PairingState:
    """All that the next frames' results depend on, between two frames.

    ``recent`` are the positions of the pairs that temporal atoms read, ``candidates`` counts the pairs that
    ``subsample`` has chosen from, ``last_time`` is that of the latest scored pair, and ``memories`` are the checks'.
    """

    aligner: AlignerState
    recent: tuple[tuple[int, int], ...] = ()
    candidates: int = 0
    last_time: float | None = None
    memories: tuple[Any, ...] = ()

    @property
    def next_frame(self) -> int:
        """The position of the encode's next frame."""
        return self.aligner.distorted + 1

    @property
    def clock(self) -> TimelineState:
        return self.aligner.clock

    def with_clock(self, clock: TimelineState) -> Self:
        return replace(self, aligner=replace(self.aligner, clock=clock))

    def is_equivalent(self, other: Self) -> bool:
        """Whether the same frames would give the same results from both."""
        return self.aligner.is_equivalent(other.aligner) and replace(self, aligner=other.aligner) == other


@dataclass(frozen=True)
class Ending:
    """The state after the last frame that is asked for, with what reading has shown of the reference and the encode."""

    clock: TimelineState
    infos: tuple[StreamInfo, StreamInfo]
    are_read_through: tuple[bool, bool]

    def with_clock(self, clock: TimelineState) -> Self:
        return replace(self, clock=clock)


@dataclass(frozen=True, eq=False)
class Record:
    """What a span of one encode has given: a row for each scored frame, the mapping, and each check's evidence by code.

    ``start`` is None for a span that begins the title or follows a seek, and ``end`` is None for a sample.
    """

    rows: Array
    alignment: AlignmentRecord = field(default_factory=AlignmentRecord)
    evidence: Mapping[str, tuple[LookRun, ...]] = field(default_factory=dict)
    start: PairingState | None = None
    end: PairingState | Ending | None = None

    def counted_from(self, state: PairingState) -> Self:
        """The record as it would be if its span had begun in this state, which is equivalent to its ``start``.

        Equivalent states differ in what they have counted so far, which a worker that begins midway cannot know.
        """
        if self.start is None or self.end is None:
            return self
        clock = self.end.clock.with_counts_from(self.start.clock, state.clock)
        return replace(self, start=state, end=self.end.with_clock(clock))


def join(records: Sequence[Record]) -> Record:
    """The one record of all these spans, which are given in their order."""
    evidence: dict[str, list[LookRun]] = {}
    end: PairingState | Ending | None = None
    for record in records:
        end = (record.counted_from(end) if isinstance(end, PairingState) else record).end or end
        for code, runs in record.evidence.items():
            joined = evidence.setdefault(code, [])
            for run in runs:
                append_run(joined, run)
    return Record(
        np.concatenate([record.rows for record in records]),
        functools.reduce(operator.add, (record.alignment for record in records)),
        {code: tuple(runs) for code, runs in evidence.items()},
        records[0].start,
        end,
    )
