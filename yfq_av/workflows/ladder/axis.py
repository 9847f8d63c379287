"""The quality axis of a ladder or a tuning, which ``--by`` names."""

from ...errors import OptionError
from ...metrics.base import Feature
from ...options import Options
from ...pipeline.metric_set import MetricSet
from ...pipeline.pooling import is_statistic


def quality_axis(options: Options, by: str | None) -> tuple[MetricSet, Feature, str]:
    """Return the metrics to measure, the feature that stands for quality, and the statistic that pools it."""
    key, _, pooling = (by or "").partition(".")
    metric_set = MetricSet(options.metrics, options.model, [key] if key else [])
    feature = metric_set.feature(key)
    if feature.direction == "none":
        raise OptionError(f"{feature.key} is neither better higher nor lower; choose the quality axis with --by")
    if pooling == "std" or not is_statistic(pooling := pooling or "mean"):
        raise OptionError(f"--by {by}: {pooling!r} is not a level such as mean, harmonic_mean, min or p5")
    return metric_set, feature, pooling
