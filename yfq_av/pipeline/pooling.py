"""From one value a frame to a few a clip."""

import math
import re

import numpy as np

from ..arrays import Array

STATISTICS = ("min", "max", "mean", "harmonic_mean", "std", "p1", "p5", "median", "p95", "p99")


def _finite(values: Array) -> Array:
    """The finite values. One identical frame has an infinite PSNR, and must not hide all the others."""
    usable: Array = values[np.isfinite(values)]
    return usable


def pool(values: Array) -> dict[str, float]:
    """`STATISTICS` of the finite values. The harmonic mean is libvmaf's, ``n / sum(1 / (v + 1)) - 1``."""
    usable = _finite(values)
    if not len(usable):
        return dict.fromkeys(STATISTICS, float(values[0]) if len(values) else math.nan) | {"std": math.nan}
    with np.errstate(all="ignore"):
        harmonic = len(usable) / np.sum(1 / (usable + 1)) - 1
        moments = (usable.min(), np.fmax.reduce(values), usable.mean(), harmonic, usable.std())
    return dict(zip(STATISTICS, (*map(float, moments), *percentiles(values, 1, 5, 50, 95, 99)), strict=True))


def percentiles(values: Array, *percents: float) -> list[float]:
    """These percentiles of the finite values, interpolated linearly."""
    order = np.sort(_finite(values))
    if not len(order):
        return [float(values[0])] * len(percents)
    result: list[float] = np.interp(np.array(percents) / 100 * (len(order) - 1), np.arange(len(order)), order).tolist()
    return result


def is_statistic(name: str) -> bool:
    """Whether this is one of `STATISTICS`, or any percentile, such as ``p0.1``."""
    return name in STATISTICS or bool(re.fullmatch(r"p(100|\d\d?(\.\d+)?)", name))


def statistic(values: Array, name: str) -> float:
    return pool(values)[name] if name in STATISTICS else percentiles(values, float(name[1:]))[0]
