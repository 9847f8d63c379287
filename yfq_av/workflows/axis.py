"""The quality axis of a ladder or a tuning, and a measure of its loss that is nearly a straight line over the CRF."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import OptionError
from ..metrics.base import Feature
from ..options import Options
from ..pipeline.metric_set import MetricSet
from ..pipeline.pooling import is_statistic, statistic

_NEARLY_BEST = 0.001
"""This share of a metric's range is added to each distance from the best value, so that all have a logarithm."""
_LOG_LOSS_PER_HALVING, _LOSS_PER_HALVING = 0.75, 3.0
"""What half the bitrate usually costs: on a bounded scale such as the score's, and in decibels."""
_TAIL_SHARES = {"mean": 1.0, "harmonic_mean": 1.0, "median": 0.5, "min": 0.0, "max": 0.0}


@dataclass(frozen=True)
class QualityAxis:
    """The quality that ``--by`` names: a ``feature``, and its ``pooling``, such as ``mean`` or ``p5``.

    Where it has a best value, the loss is the logarithm of the distance from that. Otherwise it is the plain value,
    with the sign that makes more worse.
    """

    feature: Feature
    pooling: str

    def __str__(self) -> str:
        return self.feature.key if self.pooling == "mean" else f"{self.feature.key}.{self.pooling}"

    @property
    def sign(self) -> int:
        return -1 if self.feature.direction == "lower" else 1

    @property
    def _best(self) -> float:
        """A value a little beyond the feature's best. It may be infinite."""
        low, high = self.feature.range
        span = high - low if math.isfinite(high - low) else 0.001
        return (high if self.sign > 0 else low) + self.sign * _NEARLY_BEST * span

    @property
    def usual_loss_per_halving(self) -> float:
        return _LOG_LOSS_PER_HALVING if math.isfinite(self._best) else _LOSS_PER_HALVING

    @property
    def tail_share(self) -> float:
        """The share of the frames that decide the pooled value."""
        if self.pooling in _TAIL_SHARES:
            return _TAIL_SHARES[self.pooling]
        share = float(self.pooling[1:]) / 100
        return min(share, 1 - share)

    def pooled(self, values: Array) -> float:
        return statistic(values, self.pooling)

    def meets(self, quality: float, target: float) -> bool:
        return self.sign * quality >= self.sign * target

    def loss(self, quality: float) -> float:
        if not math.isfinite(self._best):
            return -self.sign * quality
        return math.log(self.sign * (self._best - self.clipped(quality)))

    def loss_per_point(self, quality: float) -> float:
        """Return the slope of the loss at this quality."""
        return -1 / (self._best - self.clipped(quality)) if math.isfinite(self._best) else -self.sign

    def with_loss(self, values: Array, loss: float) -> Array:
        """Return the values that these would be with so much more loss."""
        best = self._best
        moved = best - (best - values) * math.exp(loss) if math.isfinite(best) else values - self.sign * loss
        clipped: Array = np.clip(moved, *self.feature.range)
        return clipped

    def clipped(self, quality: float) -> float:
        return min(max(quality, self.feature.range[0]), self.feature.range[1])


def quality_axes(options: Options, by: str | Sequence[str] | None) -> tuple[MetricSet, list[QualityAxis]]:
    """Return the metrics to measure, and each axis that stands for quality."""
    names = [by] if isinstance(by, str) else list(by or [""])
    metric_set = MetricSet(options.metrics, options.model, [key for name in names if (key := name.partition(".")[0])])
    axes = []
    for name in names:
        key, _, pooling = name.partition(".")
        feature = metric_set.feature(key)
        if feature.direction == "none":
            raise OptionError(f"{feature.key} is neither better higher nor lower; choose the quality axis with --by")
        if pooling == "std" or not is_statistic(pooling := pooling or "mean"):
            raise OptionError(f"--by {name}: {pooling!r} is not a level such as mean, harmonic_mean, min or p5")
        axes.append(QualityAxis(feature, pooling))
    return metric_set, list(dict.fromkeys(axes))
