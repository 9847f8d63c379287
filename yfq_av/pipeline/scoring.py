"""Scoring pairs on a pool of threads, and handing the results back in order."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..media.conform.display import DisplayConformer
from ..media.conform.plan import Plan
from ..media.conform.recipe import Conformer
from ..media.stream import DecodedFrame
from ..metrics.base import Batch, NativeFilter, Pair
from ..metrics.shared import WORST_TILE
from ..picture import Picture
from .checks.base import Check, LookRun, append_run
from .metric_set import MetricSet
from .native_stage import NativeStage
from .rows import PLACES, Frames, Scored


class _Inspection(NamedTuple):
    """The evidence that a check has taken from one pair. ``place`` is the distorted frame's number and time."""

    check: Check
    place: tuple[int, float]
    evidence: Any
    is_between_frames: bool


@dataclass
class _ScoringTask:
    """One batch of pairs. ``native`` has the values that each `NativeStage` has given so far."""

    native: list[list[list[float]]]
    frames: list[Frames] = field(default_factory=list)
    places: list[tuple[float, ...]] = field(default_factory=list)
    work: "Future[tuple[Array, list[_Inspection]]]" = field(default_factory=Future)


@dataclass
class _PendingPairs:
    """The pairs of a task that is not yet full, and which checks look at which of them."""

    common: list[Pair] = field(default_factory=list)
    own_colour: list[Pair] = field(default_factory=list)
    looks: list[tuple[Check, int, bool]] = field(default_factory=list)


class _PairHistory:
    """A maker of each `Pair`, with the earlier ones that temporal atoms need."""

    def __init__(self, conformers: Sequence[Conformer | DisplayConformer], depth: int, keeps_first: bool) -> None:
        self._conformers, self._keeps_first, self._depth = conformers, keeps_first, depth
        self.earlier: tuple[Pair, ...] = ()
        self._first: Picture | None = None

    def __call__(self, reference: DecodedFrame, distorted: DecodedFrame) -> Pair:
        x, y = self._conformers[0].picture(reference), self._conformers[1].picture(distorted)
        if self._keeps_first:
            self._first = self._first or x
        pair = Pair(x, y, self.earlier, self._first)
        self.earlier = (Pair(x, y), *self.earlier)[: self._depth]
        return pair


@dataclass(frozen=True)
class ScoringPool:
    """The threads that score, and how many ``queues`` share them. With no ``executor``, the caller's thread does.

    A thread is given up to ``batch`` pairs at a time.
    """

    executor: Executor | None = None
    cores: int = 1
    queues: int = 1
    batch: int = 1

    @classmethod
    def of(cls, cores: int, queues: int = 1, batch: int = 1) -> "ScoringPool":
        cores = min(cores, 8)  # More would only hold more frames: the decoders set the pace.
        return cls(ThreadPoolExecutor(cores, "yfq") if cores > 1 else None, cores, queues, batch)

    def close(self) -> None:
        if self.executor:
            self.executor.shutdown(wait=False)  # A task may be compiling, and Ctrl-C must not wait for that.


class ScoringQueue:
    """A queue that scores pairs on a pool's threads, shows them to the checks, and gives their rows in order."""

    def __init__(
        self, metric_set: MetricSet, plan: Plan, rate: float, pool: ScoringPool, checks: Sequence[Check] = ()
    ) -> None:
        self._metric_set, self._executor, self._checks = metric_set, pool.executor, checks
        self._wanted = metric_set.names | {WORST_TILE} if checks else metric_set.names
        # One task more than there are threads keeps them busy, but a pair in its own colour holds 70 MB at 1080p.
        self._depth = max(pool.cores // pool.queues + (not plan.own_colour), 1)
        self._batch = 1 if plan.own_colour else pool.batch
        self._common = _PairHistory(plan.common, metric_set.history, False)
        self._own_colour = _PairHistory(plan.own_colour, metric_set.history, True) if plan.own_colour else None
        self._displayed = _PairHistory(plan.displayed, metric_set.history, False) if plan.displayed else None
        natives = [(m, m.extract) for m in metric_set.metrics if isinstance(m.extract, NativeFilter)]
        self._stage_makers = [partial(NativeStage, metric, spec, plan, rate, pool.cores) for metric, spec in natives]
        self._stages = [make() for make in self._stage_makers]
        self._tasks: deque[_ScoringTask] = deque()
        self._task, self._waiting = self._new_task(), _PendingPairs()
        self._runs: dict[str, list[LookRun]] = {check.code: [] for check in checks}
        self.last_time: float | None = None
        """The time of the latest pair that was wanted."""
        self.has_ended_filters = False

    def _new_task(self) -> _ScoringTask:
        return _ScoringTask([[] for _ in self._stages])

    def add(
        self,
        reference: DecodedFrame,
        distorted: DecodedFrame,
        wanted: bool,
        origin: float = 0.0,
        is_between_frames: bool = False,
    ) -> None:
        """Take a pair. One that is not ``wanted`` costs nothing, unless a wanted one needs it as its neighbour.

        ``origin`` is that of the pairing's clock, and ``is_between_frames`` is as in `FramePair`.
        """
        common = self._common(reference, distorted)
        own_colour = self._own_colour(reference, distorted) if self._own_colour else None
        displayed = self._displayed(reference, distorted) if self._displayed else common
        task, waiting = self._task, self._waiting
        for k, stage in enumerate(self._stages):
            stage.add(displayed if stage.is_displayed else common, task.native[k] if wanted else None)
        if not wanted:
            return
        for check in self._checks:
            if check.is_due(distorted.time, self.last_time):
                waiting.looks.append((check, len(task.frames), is_between_frames))
        self.last_time = distorted.time
        task.frames.append((reference, distorted))
        pts = math.nan if distorted.pts is None else distorted.pts
        task.places.append((distorted.number, reference.number, distorted.time, pts, reference.time, origin))
        waiting.common.append(common)
        if own_colour:
            waiting.own_colour.append(own_colour)
        if len(task.frames) >= self._batch:
            self._submit()

    def _submit(self) -> None:
        task, waiting = self._task, self._waiting
        if not task.frames:
            return
        self._task, self._waiting = self._new_task(), _PendingPairs()
        measure = partial(self._measure, waiting, task.frames)
        if self._stages:  # A task may wait long for libvmaf, and must not keep the transforms meanwhile.
            task.frames = [(r.without_derived(), d.without_derived()) for r, d in task.frames]
        if self._executor:
            if len(self._tasks) >= self._depth:
                self._tasks[-self._depth].work.result()
            task.work = self._executor.submit(measure)
        else:
            task.work.set_result(measure())
        self._tasks.append(task)

    def _measure(self, pairs: _PendingPairs, frames: Sequence[Frames]) -> tuple[Array, list[_Inspection]]:
        own_colour = Batch(pairs.own_colour, self._wanted) if pairs.own_colour else None
        values, inspections = self._metric_set.measure(Batch(pairs.common, self._wanted), own_colour), []
        for check, k, is_between_frames in pairs.looks:
            reference, distorted = frames[k]
            evidence = check.inspect(pairs.common[k], reference, distorted)
            inspections.append(_Inspection(check, (distorted.number, distorted.time), evidence, is_between_frames))
        return values, inspections

    def score_now(self, reference: DecodedFrame, distorted: DecodedFrame) -> Array:
        """`add` and `results` in one, for a queue that has no executor. It gives a table of one row."""
        if self._stages:
            self.add(reference, distorted, True)
            return next(self.results()).rows[:, len(PLACES) :]
        own_colour = Batch([self._own_colour(reference, distorted)], self._wanted) if self._own_colour else None
        common = Batch([self._common(reference, distorted)], self._wanted)
        return self._metric_set.fuse(self._metric_set.measure(common, own_colour))

    def results(self, wait: bool = False) -> Iterator[Scored]:
        """The rows that are finished, or with ``wait`` all that need no further frame."""
        while self._tasks and (wait or self._tasks[0].work.done()):
            task = self._tasks[0]
            if any(len(given) < len(task.frames) for given in task.native):
                return
            self._tasks.popleft()
            values = self._weigh_evidence(task)
            for stage, given in zip(self._stages, task.native, strict=True):
                values[:, self._metric_set.columns_of(stage.metric)] = given
            yield Scored(np.concatenate([task.places, self._metric_set.fuse(values)], axis=1), task.frames)

    def _weigh_evidence(self, task: _ScoringTask) -> Array:
        """Wait for a task's values, and have the checks weigh its evidence if they have not yet."""
        values, inspections = task.work.result()
        for check, place, evidence, is_between_frames in inspections:
            observation = check.weigh(evidence)
            if observation and not (observation.kind and is_between_frames and check.is_misled_by_motion):
                append_run(self._runs[check.code], LookRun(*observation, 1, place, place))
        inspections.clear()
        return values

    def catch_up(self) -> None:
        """Wait until the checks have weighed every pair so far."""
        self._submit()
        for task in self._tasks:
            self._weigh_evidence(task)

    def take_evidence(self) -> dict[str, tuple[LookRun, ...]]:
        """What each check has observed since the last call, by its code."""
        runs, self._runs = self._runs, {code: [] for code in self._runs}
        return {code: tuple(each) for code, each in runs.items()}

    @property
    def needs_more(self) -> bool:
        """Whether a wanted pair's value depends on one that has not been added yet."""
        return any(stage.owed for stage in self._stages)

    def flush(self) -> None:
        self._submit()
        for stage in self._stages:
            stage.deliver(stage.meter.flush())
            self.has_ended_filters = True

    def restart(self) -> None:
        """Forget the pairs so far, as a seek requires. All results must have been taken."""
        self.close()
        self._stages = [make() for make in self._stage_makers]
        self._task, self._waiting = self._new_task(), _PendingPairs()
        self.last_time, self.has_ended_filters = None, False
        self.take_evidence()
        for history in filter(None, (self._common, self._own_colour, self._displayed)):
            history.earlier = ()

    def close(self) -> None:
        for task in self._tasks:
            task.work.cancel()
        self._tasks.clear()
        for stage in self._stages:
            stage.meter.close()
