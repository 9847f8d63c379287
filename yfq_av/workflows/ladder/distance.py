"""The Bjøntegaard distance between groups of encodes: in one title, and as a mean over several."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...pipeline.result import SCORE
from ..axis import QualityAxis
from . import curves
from .curves import RateQualityPoint


@dataclass(frozen=True)
class BdRate:
    """The Bjøntegaard distance of a test group from the anchor, by a ``statistic`` of the ``metric``.

    ``percent`` is the test's extra bitrate at equal quality, so negative is better. ``quality`` is the difference in
    the metric at equal bitrate. Where either is None, ``reason`` says why. Over several titles both are means, and
    ``low`` and ``high`` bound the 95 % interval of ``percent``.
    """

    anchor: str
    test: str
    metric: str
    percent: float | None
    quality: float | None
    reason: str | None
    low: float | None = None
    high: float | None = None
    statistic: str = "mean"

    @property
    def axis(self) -> str:
        """The quality as ``--by`` names it."""
        return self.metric if self.statistic == "mean" else f"{self.metric}.{self.statistic}"


def no_distance(anchor: str, test: str, axis: QualityAxis, reason: str | None) -> BdRate:
    return BdRate(anchor, test, axis.feature.key, None, None, reason, statistic=axis.pooling)


def bd_distance(anchor: str, test: str, points: Mapping[str, Sequence[RateQualityPoint]], axis: QualityAxis) -> BdRate:
    """Measure between the hulls of two groups' ``points``, whose qualities have the sign that makes more better."""
    hulls = [[points[group][k] for k in curves.hull(points[group])] for group in (anchor, test)]
    sign, (low, high) = axis.sign, axis.feature.range
    margin = (0.01 if axis.feature.key == SCORE else 0.001) * (high - low)
    saturated = max(sign * low, sign * high) - margin if math.isfinite(margin) else math.inf
    percent = quality = reason = None
    try:
        quality = sign * curves.bd_quality(hulls[0], hulls[1])
    except curves.IncomparableCurves as why:
        reason = str(why)
    try:
        percent = curves.bd_rate(hulls[0], hulls[1], saturated)
    except curves.IncomparableCurves as why:
        reason = str(why)
    return replace(no_distance(anchor, test, axis, reason), percent=percent, quality=quality)


def mean_distance(titles: Sequence[BdRate]) -> BdRate:
    """The plain mean of the titles that have a BD-rate, with Student's interval if there are two or more."""
    percents = [title.percent for title in titles if title.percent is not None]
    qualities = [title.quality for title in titles if title.quality is not None]
    mean = replace(titles[0], percent=None, quality=statistics.fmean(qualities) if qualities else None)
    if not percents:
        return replace(mean, reason=titles[0].reason if len(titles) == 1 else "no title has one")
    mean = replace(mean, percent=(centre := statistics.fmean(percents)), reason=None if qualities else titles[0].reason)
    if len(percents) == 1:
        return mean
    from scipy.special import stdtrit

    margin = float(stdtrit(len(percents) - 1, 0.975)) * statistics.stdev(percents) / math.sqrt(len(percents))
    return replace(mean, low=centre - margin, high=centre + margin)
