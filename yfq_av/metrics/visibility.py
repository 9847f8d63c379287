"""What the built-in scores read: damage, weighed by whether there is anything to see.

A share of detail that is kept runs wild in a dark or flat picture, where nearly nothing is divided by nearly nothing.
Each share here has a floor under both sides, so that losing what was never visible costs little.
"""

import math

from ..kernels import differences
from ..kernels.chroma import chroma_change
from ..kernels.terraces import terraces
from ..kernels.thumbnails import area_means
from ..kernels.visibility import kept
from .base import Feature, Metric, Pair
from .y_funque_plus import in_levels, motion, shared_pass

_FLOORS = (4.5, 3.0, 4.0)
"""For levels 1 to 3: the detail, in 8-bit levels and summed over the bands, that a picture has for free."""
_CHROMA_CELL = 32
"""Pixels of luma a side."""
_HALF_CHANGED = 0.1
"""The mean difference from the reference, in 8-bit levels, at which half of the encode's banding counts."""


def _share(detail: tuple[float, float], floor: float) -> float:
    return (detail[0] + floor) / (detail[1] + floor)


def _visibility(pair: Pair) -> tuple[float, ...]:
    x, y, _, (fine_kept, fine) = shared_pass(pair)
    middle, coarse, added, information = kept(x, y, in_levels(x))
    details = (fine_kept / 2, fine / 2), middle, coarse  # Level 1 is orthonormal, and so twice its amplitude.
    # A cut is one large change, and motion goes on. The lesser of two keeps a cut from excusing its own damage.
    steps = zip((pair, *pair.earlier), pair.earlier[:2], strict=False)
    steady_motion = min((motion(now, before) for now, before in steps), default=0.0) * 255 / 4
    return *map(_share, details, _FLOORS), information, added / (middle[1] + _FLOORS[1]), steady_motion


def _banding(pair: Pair) -> tuple[float, ...]:
    x, y = shared_pass(pair)[:2]
    # A reference may have bands of its own. They count against any encode but a perfect one, which must score 100.
    difference = differences.mad(x, y) * 255 / 4
    return (terraces(y, in_levels(y)) * difference / (difference + _HALF_CHANGED),)


def _chroma(pair: Pair) -> tuple[float, ...]:
    x, y = pair.reference.planes, pair.distorted.planes
    rows, columns = (max(extent // _CHROMA_CELL, 1) for extent in x[0].shape)
    unit = 2.0 ** (8 - pair.reference.colour.depth)
    u, v = (chroma_change(area_means(x[k], rows, columns), area_means(y[k], rows, columns), unit) for k in (1, 2))
    return (u[0] + v[0]) / 2, math.sqrt(u[1] + v[1])


METRICS = (
    Metric(
        "visibility",
        "what the built-in scores read of luma",
        (
            Feature("visibility_fine", "higher", (0, 1), "visible detail that is kept at level 1; 1 when identical"),
            Feature("visibility_middle", "higher", (0, 1), "the same at level 2"),
            Feature("visibility_coarse", "higher", (0, 1), "the same at level 3"),
            Feature("visibility_vif", "higher", (0, 1), "information that is kept at an eighth of the size"),
            Feature("visibility_added", "lower", summary="detail added at level 2, as a share of the reference's"),
            Feature("visibility_motion", "none", summary="motion in the reference, in 8-bit levels; a cut is none"),
        ),
        _visibility,
        history=2,
    ),
    Metric(
        "banding",
        "gentle gradients that have become flat steps, for the v1 scores",
        (Feature("banding", "lower", (0, 1), "the share of the picture, weighted; 0 when identical"),),
        _banding,
    ),
    Metric(
        "chroma",
        "coarse damage to colour, for the v1 scores",
        (
            Feature("chroma_change", "lower", summary="log ratio of local colour contrast; 0 when identical"),
            Feature("chroma_error", "lower", summary="RMS error of 32x32 cells, in 8-bit levels"),
        ),
        _chroma,
        chroma=True,
    ),
)
