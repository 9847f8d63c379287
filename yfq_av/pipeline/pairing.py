"""The engine for one encode: align, score, and make records. Files, ladders and the filter node all drive it."""

import math
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..media.align.aligner import PAUSE, Aligner, FramePair
from ..media.align.far_search import Searchable
from ..media.align.seeking import SeekTarget
from ..media.align.track import Track
from ..media.align.window import Window
from ..media.conform.plan import Plan
from ..media.stream import StreamInfo
from ..options import Options
from .checks.registry import checks_for
from .metric_set import MetricSet
from .record import Ending, PairingState, Record
from .rows import PLACES, Scored
from .scoring import ScoringPool, ScoringQueue
from .summary import ComparisonSetup

_GOLDEN = (math.sqrt(5) - 1) / 2
_NEARBY = 64
"""Frames that may be decoded again to take up a state."""


def _is_sampled(number: int, stride: int) -> bool:
    """Whether this is the one frame of its ``stride``. Their places never fall into step with a GOP."""
    block, place = divmod(number, stride)
    return place == int(block * _GOLDEN % 1 * stride)


class Pairing:
    """An aligner and a scoring queue over two tracks, which keep what they find in the record of the open span.

    `end_span` closes that record and opens the next. A seek or a `restore` drops it.
    """

    def __init__(
        self,
        tracks: tuple[Track, Track],
        plan: Plan,
        metric_set: MetricSet,
        options: Options,
        pool: ScoringPool,
        files: Searchable = (None, None),
    ) -> None:
        self._ref, self._dist = tracks
        self._subsample, self._row_width = options.subsample, len(PLACES) + len(metric_set.keys)
        self._aligner = Aligner(*tracks, options, files, plan.registration.far_offset)
        self._checks = checks_for(plan, options)
        self._queue = ScoringQueue(metric_set, plan, 1 / self._dist.interval, pool, self._checks)
        self.setup = ComparisonSetup.of(plan, options, metric_set, self._aligner.timeline.timing)
        self._recent: deque[tuple[int, int]] = deque(maxlen=metric_set.history)
        self._candidates, self.ended = 0, False
        self._start: PairingState | None = None
        self._rows, self._rows_due = array("d"), 0
        self._closed: list[tuple[Record, int]] = []
        """Records whose rows may not have come yet, each with the number of rows that are due by its end."""

    @property
    def position(self) -> int:
        """The first reference position that may still be needed."""
        return self._aligner.position

    @property
    def decided(self) -> int:
        """How many distorted frames have been dealt with."""
        return self._aligner.decided

    @property
    def is_past_end(self) -> bool:
        """Whether the reference has run out."""
        return self._aligner.past_end

    @property
    def leeway(self) -> int:
        """The reference frames by which a rate converter may have put the picture off the clock."""
        return self._aligner.timeline.leeway

    @property
    def searches(self) -> bool:
        """Whether the pictures are asked which frame is which, and not the timestamps or an offset alone."""
        return self._aligner.searches

    def step(self, may_score: bool = True) -> tuple[FramePair, bool] | None:
        """Deal with one distorted frame, and say whether it will have a score. None at the end."""
        pair = self._aligner.next()
        if pair is None:
            return None
        if pair is PAUSE:
            return pair, False
        d, r, wanted, is_between_frames = pair
        if r is None:
            wanted = False
        else:
            if wanted and self._subsample > 1:
                wanted = _is_sampled(self._candidates, self._subsample)
                self._candidates += 1
            self._add(d, r, wanted := wanted and may_score, is_between_frames)
        self._dist.release(d + 1)
        return pair, wanted

    def _add(self, d: int, r: int, wanted: bool, is_between_frames: bool = False) -> None:
        self._recent.append((d, r))
        self._queue.add(
            self._ref.frame(r), self._dist.frame(d), wanted, self._aligner.timeline.origin, is_between_frames
        )
        self._rows_due += wanted

    def advance(self, frames: int, may_score: bool = True) -> None:
        """Take up to so many steps. It stops early where the reference must be let go of, and once it has `ended`."""
        for _ in range(frames):
            step = self.step(may_score)
            self.ended = step is None or self._aligner.past_end
            if step is None or self.ended or step[0] is PAUSE:
                return

    def results(self, wait: bool = False) -> Iterator[Scored]:
        """The rows that are ready, or with ``wait`` all that need no further frame. The record gets them too."""
        for scored in self._queue.results(wait):
            self._rows.frombytes(scored.rows.tobytes())
            yield scored

    @property
    def needs_next_pair(self) -> bool:
        """Whether a value that is due depends on a later pair, as libvmaf's motion does."""
        return self._queue.needs_more

    def flush(self) -> Iterator[Scored]:
        """All the rows that are due. This ends FFmpeg's filters, which only a `restore` starts again."""
        self._queue.flush()
        return self.results(wait=True)

    def state(self) -> PairingState | None:
        """None where the aligner has none, or the pairs before are far back. It waits for the threads that score."""
        state = self._aligner.state()
        if state is None or any(max(state.distorted - d, state.reference - r) > _NEARBY for d, r in self._recent):
            return None
        self._queue.catch_up()
        memories = tuple(check.memory for check in self._checks)
        return PairingState(state, tuple(self._recent), self._candidates, self._queue.last_time, memories)

    def end_span(self, end: PairingState | Ending | None) -> None:
        """Close the open record, in the `state` that the pairing is in."""
        record = Record(np.empty(0), self._aligner.take_record(), self._queue.take_evidence(), self._start, end)
        self._closed.append((record, self._rows_due))
        self._start = end if isinstance(end, PairingState) else None

    def end_title(
        self, lengths: tuple[int, int], infos: tuple[StreamInfo, StreamInfo], are_read_through: tuple[bool, bool]
    ) -> None:
        """Close the last record. ``lengths`` are the positions that the reference and the encode have in all."""
        self._aligner.count_remainder(*lengths)
        self.end_span(Ending(self._aligner.timeline.state(), infos, are_read_through))

    def take_records(self) -> list[Record]:
        """The closed records. Their rows must have come, as they have after a `flush`."""
        rows, records, first = np.frombuffer(self._rows).reshape(-1, self._row_width), [], 0
        for record, stop in self._closed:
            records.append(replace(record, rows=rows[first:stop]))
            first = stop
        self._closed, self._rows, self._rows_due = [], array("d"), 0
        return records

    def is_ready_at(self, state: PairingState) -> bool:
        """Whether it can go on from this state with no `restore`."""
        return self._start == state and self.decided == state.next_frame and not self._queue.has_ended_filters

    def restore(self, state: PairingState) -> None:
        """Go on from a state. The tracks must have been moved to before its pairs."""
        self._restart(state.candidates)
        self._aligner.restore(state.aligner)
        if not (self._ref.has(state.aligner.reference) and self._dist.has(state.aligner.distorted)):
            raise InputError(f"frames of {self._ref.name} or {self._dist.name} are gone on a second reading")
        for d, r in state.recent:
            self._add(d, r, False)
        self._dist.release(state.next_frame)
        self._start, self._queue.last_time = state, state.last_time
        for check, memory in zip(self._checks, state.memories, strict=True):
            check.memory = memory

    def window_at(self, known: PairingState, target: SeekTarget, rows: int) -> Window | None:
        """Hold the first ``rows`` frames after a seek against the reference, by the clock of an earlier state."""
        return self._aligner.window_at(known.aligner, target, rows)

    def resume_at(self, target: SeekTarget, window: Window, candidates: int) -> None:
        """Go on after the first pair of a window. ``candidates`` are the pairs in range up to there."""
        self._restart(candidates if self._subsample > 1 else 0)
        self._aligner.resume_at(target, window)
        self._dist.release(target.distorted + 1)

    def score_window(self, window: Window, wanted: range) -> Record:
        """Score the ``wanted`` frames of a window, paired as the window says."""
        self._restart(0)
        for d, r in self._aligner.follow(window):
            self._add(d, r, d in wanted)
        list(self.flush())
        self.end_span(None)
        return self.take_records()[0]

    def _restart(self, candidates: int) -> None:
        self._aligner.take_record()
        self._queue.restart()
        self._recent.clear()
        self._candidates, self.ended = candidates, False
        self._start, self._rows, self._rows_due = None, array("d"), 0

    def close(self) -> None:
        self._queue.close()
