"""Walking down the convex hull: for each quality in turn, the size that reaches it for the fewest bits."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .curve import CrfCurve, Goal, Prediction

_LONG_SIDES = (7680, 3840, 2560, 1920, 1280, 960, 768, 640, 480, 384, 320, 256, 192, 128)
_LEAST_SHRINKING, _MOST_SHRINKING = 0.85, 1 / 6
_LEAST_SIDE = 64
"""x265 and SVT-AV1 take no smaller picture."""
_LOWER_MARGIN = 1 / 3
"""The rungs below the first need only be about a step apart, so their margin is this share of a step."""


class ChosenCrf(NamedTuple):
    """The CRF that was chosen on a curve, and what it is predicted to give."""

    curve: CrfCurve
    crf: float
    predicted: Prediction


def usual_sizes(size: tuple[int, int], aspect: float) -> list[tuple[int, int]]:
    """Return the usual sizes below the source's. They go by the longer side, so a cropped film gets usual widths.

    ``aspect`` is that of the picture as it is displayed. The pixels of these sizes are square.
    """
    sizes, area = [], size[0] * size[1]
    for long_side in _LONG_SIDES:
        short_side = 2 * round(long_side / max(aspect, 1 / aspect) / 2)
        width, height = (long_side, short_side) if aspect >= 1 else (short_side, long_side)
        shrinking = math.sqrt(width * height / area)
        if _MOST_SHRINKING <= shrinking <= _LEAST_SHRINKING and short_side >= _LEAST_SIDE:
            sizes.append((width, height))
    return sizes


def choose_rungs(
    curves: Sequence[Callable[[], CrfCurve]],
    settled: Callable[[CrfCurve, Goal], CrfCurve],
    goal: Goal,
    step: float,
    count: int,
    margin: float | None,
) -> Iterator[ChosenCrf]:
    """Yield rungs from the goal down. ``curves`` are by falling size, and each is made when it may be on the hull.

    Once a rung's size is chosen, ``settled`` gives the curve with that rung's final settings.
    """
    place, above = 0, None
    for _ in range(count):
        while place + 1 < len(curves) and _is_better(curves[place + 1](), curves[place](), goal):
            place += 1
        curve = settled(curves[place](), goal)
        crf = curve.find_precisely(goal, margin if above is None else max(margin or 0, _LOWER_MARGIN * step))
        rung, axis = ChosenCrf(curve, crf, curve.predict(crf)), curve.axis
        if above and (rung[:2] == above[:2] or rung.predicted.bitrate_kbps >= above.predicted.bitrate_kbps):
            return
        yield rung
        # Under a rung that has missed its target, or has overshot it at the highest CRF, the steps begin anew.
        is_on_target = axis.meets(rung.predicted.score, goal.target) and crf < curve.prober.scale.highest
        target = (goal.target if is_on_target else rung.predicted.score) - axis.sign * step
        if axis.clipped(target) != target:
            return
        above, goal = rung, goal._replace(target=target)


def _is_better(smaller: CrfCurve, larger: CrfCurve, goal: Goal) -> bool:
    """Return whether the smaller size wins. It gets no more bits than the larger, so a hopeless one costs little."""
    axis, of_larger = larger.axis, larger.predict(larger.find_roughly(goal))
    of_smaller = smaller.predict(smaller.find_roughly(Goal(goal.target, min(of_larger.bitrate_kbps, goal.max_bitrate))))
    if of_larger.bitrate_kbps > goal.max_bitrate:
        return of_smaller.bitrate_kbps < of_larger.bitrate_kbps
    is_good_enough = axis.meets(of_smaller.score, goal.target) or axis.meets(of_smaller.score, of_larger.score)
    return is_good_enough and of_smaller.bitrate_kbps <= of_larger.bitrate_kbps
