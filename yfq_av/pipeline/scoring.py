"""Scoring pairs on a pool of threads, and handing the results back in order."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..media.conform.plan import Plan
from ..media.conform.recipe import Conformer
from ..media.libvmaf import Context, libvmaf_meter
from ..media.native import MetadataMeter
from ..media.stream import DecodedFrame
from ..metrics.base import Metric, NativeFilter, Pair
from ..picture import Picture
from .checks.base import Check, is_due
from .metric_set import MetricSet
from .result import FrameScore


@dataclass(frozen=True)
class Scored:
    """A frame's scores, with the frames themselves for whoever wants to look at them."""

    score: FrameScore
    reference: DecodedFrame
    distorted: DecodedFrame


@dataclass
class _Job:
    reference: DecodedFrame
    distorted: DecodedFrame
    work: "Future[tuple[dict[str, float], list[tuple[Check, Any]]]]"
    native: dict[str, float] = field(default_factory=dict)


class _History:
    """Makes each `Pair`, with the earlier ones that temporal atoms need."""

    def __init__(self, conformers: list[Conformer], depth: int, keeps_first: bool, shared: bool) -> None:
        self._conformers, self._keeps_first, self._shared = conformers, keeps_first, shared
        self._earlier: deque[Pair] = deque(maxlen=depth)
        self._first: Picture | None = None

    def __call__(self, reference: DecodedFrame, distorted: DecodedFrame) -> Pair:
        x, y = self._conformers[0].picture(reference), self._conformers[1].picture(distorted)
        if self._keeps_first:
            self._first = self._first or x
        pair = Pair(x, y, tuple(self._earlier), self._first, self._shared)
        self._earlier.appendleft(Pair(x, y, shared=self._shared))
        return pair


class _NativeStage:
    """Feeds one of FFmpeg's filters the scored pairs, and the neighbours that their values depend on."""

    def __init__(self, metric: Metric, spec: NativeFilter, plan: Plan, rate: float, cores: int) -> None:
        self._metric, self._spec = metric, spec
        if spec.logged:
            context = Context(metric.history, spec.future)
            self.meter: MetadataMeter = libvmaf_meter(metric.options.get("version"), plan, rate, cores, context)
        else:
            self.meter = MetadataMeter((spec.name, {}), spec.values, rate)
        self._waiting: deque[_Job | None] = deque()
        self._passed = self._owed = 0

    def add(self, pair: Pair, job: _Job | None) -> None:
        if job is None and not self._owed:
            self._passed += 1
            return
        for earlier in reversed(pair.earlier[: min(self._passed, self._metric.history)]):
            self._push(earlier, None)
        self._push(pair, job)
        self._passed, self._owed = 0, self._spec.future if job else self._owed - 1

    def _push(self, pair: Pair, job: _Job | None) -> None:
        self._waiting.append(job)
        sides = (pair.reference, pair.distorted)
        self.deliver(self.meter.push(*(sides if self._spec.reference_first else sides[::-1])))

    def deliver(self, results: list[list[float]]) -> None:
        for values in results:
            if job := self._waiting.popleft():
                job.native.update(zip((feature.key for feature in self._metric.features), values, strict=True))


@dataclass(frozen=True)
class ScoringPool:
    """The threads that score, and how many ``queues`` share them. With no ``executor``, the caller's thread does."""

    executor: Executor | None = None
    cores: int = 1
    queues: int = 1

    @classmethod
    def of(cls, cores: int, queues: int = 1) -> "ScoringPool":
        cores = min(cores, 8)  # More would only hold more frames: the decoders set the pace.
        return cls(ThreadPoolExecutor(cores, "yfq") if cores > 1 else None, cores, queues)

    def close(self) -> None:
        if self.executor:
            self.executor.shutdown(wait=False)  # A job may be compiling, and Ctrl-C must not wait for that.


class ScoringQueue:
    def __init__(
        self, metric_set: MetricSet, plan: Plan, rate: float, pool: ScoringPool, checks: Sequence[Check] = ()
    ) -> None:
        self._checks = checks
        self._last_time: float | None = None
        self._metric_set, self._executor = metric_set, pool.executor
        # One job more than there are threads keeps them busy, but a pair in its own colour holds 70 MB at 1080p.
        self._depth = max(pool.cores // pool.queues + (not plan.own), 1)
        self._common = _History(plan.common, metric_set.history, False, pool.queues > 1)
        self._own = _History(plan.own, metric_set.history, True, pool.queues > 1) if plan.own else None
        natives = [(m, m.extract) for m in metric_set.metrics if isinstance(m.extract, NativeFilter)]
        self._stages = [_NativeStage(metric, spec, plan, rate, pool.cores) for metric, spec in natives]
        self._native_values = sum(len(spec.values) for _, spec in natives)
        self._jobs: deque[_Job] = deque()

    def add(self, reference: DecodedFrame, distorted: DecodedFrame, wanted: bool) -> None:
        """A pair that is not ``wanted`` costs nothing, unless a wanted one needs it as its neighbour."""
        common, own = self._common(reference, distorted), self._own(reference, distorted) if self._own else None
        job = None
        if wanted:
            checks = [check for check in self._checks if is_due(check, distorted.time, self._last_time)]
            self._last_time = distorted.time
            measure = partial(self._measure, common, own, checks, reference, distorted)
            if self._executor:
                if len(self._jobs) >= self._depth:
                    self._jobs[-self._depth].work.result()
                work = self._executor.submit(measure)
            else:
                work = Future()
                work.set_result(measure())
            # A job may wait long for libvmaf, and must not keep the transforms meanwhile.
            self._jobs.append(job := _Job(reference.bare(), distorted.bare(), work))
        for stage in self._stages:
            stage.add(common, job)

    def _measure(
        self, common: Pair, own: Pair | None, checks: Sequence[Check], reference: DecodedFrame, distorted: DecodedFrame
    ) -> tuple[dict[str, float], list[tuple[Check, Any]]]:
        values = self._metric_set.measure(common, own)
        return values, [(check, check.inspect(common, reference, distorted)) for check in checks]

    def score_now(self, reference: DecodedFrame, distorted: DecodedFrame) -> dict[str, float]:
        """`add` and `results` in one, for a queue that has no executor."""
        if self._stages:
            self.add(reference, distorted, True)
            return dict(next(self.results()).score.metrics)
        own = self._own(reference, distorted) if self._own else None
        return self._metric_set.fuse(self._metric_set.measure(self._common(reference, distorted), own))

    def results(self, wait: bool = False) -> Iterator[Scored]:
        """Those that are finished, or with ``wait`` all that need no further frame."""
        while self._jobs and (wait or self._jobs[0].work.done()) and len(self._jobs[0].native) == self._native_values:
            job = self._jobs.popleft()
            measured, evidence = job.work.result()
            for check, found in evidence:
                check.add(job.distorted.number, job.distorted.time, found)
            values = self._metric_set.fuse(measured | job.native)
            score = FrameScore(
                job.distorted.number, job.reference.number, job.distorted.time, values, job.distorted.pts
            )
            yield Scored(score, job.reference, job.distorted)

    def flush(self) -> None:
        for stage in self._stages:
            stage.deliver(stage.meter.flush())

    def close(self) -> None:
        for job in self._jobs:
            job.work.cancel()
        self._jobs.clear()
        for stage in self._stages:
            stage.meter.close()
