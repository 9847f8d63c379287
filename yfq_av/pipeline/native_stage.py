"""One of FFmpeg's own metrics within a run. It takes pairs in order, and may give their values much later."""

from collections import deque

from ..media.conform.plan import Plan
from ..media.libvmaf import FrameReach, libvmaf_feature_meter, libvmaf_file_meter, libvmaf_meter
from ..media.native import MetadataMeter
from ..metrics.base import Metric, NativeFilter, Pair


class NativeStage:
    """One of FFmpeg's filters, fed with the scored pairs and the neighbours that their values depend on."""

    def __init__(self, metric: Metric, spec: NativeFilter, plan: Plan, rate: float, cores: int) -> None:
        self.metric, self._spec = metric, spec
        context, file = FrameReach(metric.history, spec.future), spec.model_file
        self.is_displayed = bool(file and file.target)
        """Whether it takes the pictures of `Plan.displayed`."""
        self.meter: MetadataMeter
        if file:
            self.meter = libvmaf_file_meter(file.text, file.has_cambi and not file.target, plan, rate, cores, context)
        elif spec.feature:
            self.meter = libvmaf_feature_meter(spec.feature, spec.values, plan, rate, cores, context)
        elif spec.logged:
            self.meter = libvmaf_meter(metric.options["version"], plan, rate, cores, context)
        else:
            self.meter = MetadataMeter((spec.name, {}), spec.values, rate)
        self._waiting: deque[list[list[float]] | None] = deque()
        self._passed = self.owed = 0

    def add(self, pair: Pair, target: list[list[float]] | None) -> None:
        """Take a pair, whose values will be appended to ``target``. With None it is only a neighbour."""
        if target is None and not self.owed:
            self._passed += 1
            return
        for earlier in reversed(pair.earlier[: min(self._passed, self.metric.history)]):
            self._push(earlier, None)
        self._push(pair, target)
        self._passed, self.owed = 0, self.owed - 1 if target is None else self._spec.future

    def _push(self, pair: Pair, target: list[list[float]] | None) -> None:
        self._waiting.append(target)
        sides = (pair.reference, pair.distorted)
        self.deliver(self.meter.push(*(sides if self._spec.reference_first else sides[::-1])))

    def deliver(self, results: list[list[float]]) -> None:
        for values in results:
            if (target := self._waiting.popleft()) is not None:
                target.append(values)
