"""Walking down the convex hull: for each quality in turn, the size that reaches it for the fewest bits."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .curve import Curve, Goal, Prediction

_LONG_SIDES = (7680, 3840, 2560, 1920, 1280, 960, 768, 640, 480, 384, 320, 256, 192, 128)
_LEAST_SHRINKING, _MOST_SHRINKING = 0.85, 1 / 6
_LEAST_SIDE = 64
"""x265 and SVT-AV1 take no smaller picture."""
_LOWER_MARGIN = 1 / 3
"""Of a step. The rungs below the first need only be about a step apart."""


class Found(NamedTuple):
    curve: Curve
    crf: float
    predicted: Prediction


def usual_sizes(size: tuple[int, int], aspect: float) -> list[tuple[int, int]]:
    """Those below the source's, by their longer side, so that a cropped film gets the usual widths.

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


def walk(
    curves: Sequence[Callable[[], Curve]], goal: Goal, step: float, count: int, margin: float | None
) -> Iterator[Found]:
    """From the goal down. ``curves`` are by falling size, and each is only asked for when it may be on the hull."""
    place, above = 0, None
    for _ in range(count):
        while place + 1 < len(curves) and _is_better(curves[place + 1](), curves[place](), goal):
            place += 1
        curve = curves[place]()
        crf = curve.settle(goal, margin if above is None else max(margin or 0, _LOWER_MARGIN * step))
        found, axis = Found(curve, crf, curve.predict(crf)), curve.axis
        if above and (found[:2] == above[:2] or found.predicted.bitrate_kbps >= above.predicted.bitrate_kbps):
            return
        yield found
        # Under a rung that has missed its target, or has overshot it at the highest CRF, the steps begin anew.
        is_on_target = axis.meets(found.predicted.score, goal.target) and crf < curve.prober.scale.highest
        target = (goal.target if is_on_target else found.predicted.score) - axis.sign * step
        if axis.clipped(target) != target:
            return
        above, goal = found, goal._replace(target=target)


def _is_better(smaller: Curve, larger: Curve, goal: Goal) -> bool:
    """The smaller size is given no more bits than the larger needs, so that a hopeless one costs little to try."""
    axis, theirs = larger.axis, larger.predict(larger.locate(goal))
    own = smaller.predict(smaller.locate(Goal(goal.target, min(theirs.bitrate_kbps, goal.max_bitrate))))
    if theirs.bitrate_kbps > goal.max_bitrate:
        return own.bitrate_kbps < theirs.bitrate_kbps
    is_good_enough = axis.meets(own.score, goal.target) or axis.meets(own.score, theirs.score)
    return is_good_enough and own.bitrate_kbps <= theirs.bitrate_kbps
