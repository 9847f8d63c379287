"""The geometry of rate-quality curves. Here more quality is always better: callers flip the sign where it is not."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_MIN_POINTS = 3
_MIN_OVERLAP = 0.25


class RateQualityPoint(NamedTuple):
    """One encode on a rate-quality curve."""

    rate: float
    quality: float


class IncomparableCurves(Exception):
    """Raised when two curves have no meaningful distance. Its message says why."""


def hull(points: Sequence[RateQualityPoint]) -> list[int]:
    """Return the upper convex hull's indices by rising rate, as far as quality rises. Rates are linear: they add up."""
    kept: list[int] = []
    for k in sorted(range(len(points)), key=lambda k: (points[k].rate, -points[k].quality)):
        c = points[k]
        if not math.isfinite(c.quality) or (kept and c.quality <= points[kept[-1]].quality):
            continue
        while len(kept) > 1:
            a, b = points[kept[-2]], points[kept[-1]]
            if (b.quality - a.quality) * (c.rate - a.rate) >= (c.quality - a.quality) * (b.rate - a.rate):
                break
            kept.pop()
        kept.append(k)
    return kept


def is_dominated(point: RateQualityPoint, others: Sequence[RateQualityPoint]) -> bool:
    return any(other != point and other.rate <= point.rate and other.quality >= point.quality for other in others)


def crossover(low: Sequence[RateQualityPoint], high: Sequence[RateQualityPoint]) -> float | None:
    """Return the rate from which the higher resolution stays better. Rungs are joined by lines over log rate."""
    curves = [np.array(sorted((math.log(p.rate), p.quality) for p in points)).T for points in (low, high)]
    start, stop = max(curve[0, 0] for curve in curves), min(curve[0, -1] for curve in curves)
    rates = sorted({float(rate) for curve in curves for rate in curve[0] if start <= rate <= stop})
    leads = [float(np.interp(rate, *curves[1]) - np.interp(rate, *curves[0])) for rate in rates]
    for (a, behind), (b, ahead) in reversed(list(itertools.pairwise(zip(rates, leads, strict=True)))):
        if behind < 0 <= ahead:
            return math.exp(a + (b - a) * behind / (behind - ahead))
    return None


def _mean_gap(curves: Sequence[tuple[Any, Any]], what: str) -> float:
    """Return the mean of the second PCHIP curve less the first, where both exist."""
    from scipy.interpolate import PchipInterpolator

    if (fewest := min(len(x) for x, _ in curves)) < _MIN_POINTS:
        raise IncomparableCurves(
            f"too few points: a hull has {fewest}, and at least {_MIN_POINTS} are needed (4 are usual)"
        )
    starts, stops = [x[0] for x, _ in curves], [x[-1] for x, _ in curves]
    start, stop = max(starts), min(stops)
    if (share := max(stop - start, 0) / (max(stops) - min(starts))) < _MIN_OVERLAP:
        raise IncomparableCurves(
            f"poor overlap: the curves share {share:.0%} of their {what} range; add rungs that overlap"
        )
    anchor, test = (float(PchipInterpolator(x, y).integrate(start, stop)) for x, y in curves)
    return (test - anchor) / (stop - start) if stop > start else math.nan


def _axes(points: Sequence[RateQualityPoint]) -> tuple[Any, Any]:
    return np.log10([point.rate for point in points]), np.array([point.quality for point in points])


def bd_rate(anchor: Sequence[RateQualityPoint], test: Sequence[RateQualityPoint], saturated: float) -> float:
    """Return the test's extra bitrate at equal quality, in percent (Bjøntegaard, VCEG-M33). Both curves are hulls.

    From the quality ``saturated`` on the metric cannot tell encodes apart, so bitrate is no function of it.
    """
    curves = [_axes(points)[::-1] for points in (anchor, test)]
    if min(len(anchor), len(test)) > 0:
        start, stop = max(anchor[0].quality, test[0].quality), min(anchor[-1].quality, test[-1].quality)
        flat = start >= saturated
        for quality, rate in curves:
            slopes = np.diff(quality) / np.diff(rate)
            inside = (quality[1:] > start) & (quality[:-1] < stop)
            flat |= bool(np.any(inside & (slopes < 0.003 * slopes.max(initial=0))))
        if flat:
            raise IncomparableCurves("a curve is saturated: more bitrate gives no more quality; use lower rungs")
    return (math.pow(10, _mean_gap(curves, "quality")) - 1) * 100


def bd_quality(anchor: Sequence[RateQualityPoint], test: Sequence[RateQualityPoint]) -> float:
    """Return the test's extra quality at equal bitrate."""
    return _mean_gap([_axes(anchor), _axes(test)], "bitrate")
