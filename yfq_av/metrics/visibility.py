"""What the built-in scores read: damage, weighed by whether there is anything to see.

A share of detail that is kept runs wild in a dark or flat picture, where nearly nothing is divided by nearly nothing.
Each share of detail here has a floor under both sides, so that losing what was never visible costs little.
"""

import math
from collections.abc import Sequence
from typing import Any

from ..arrays import Array
from ..kernels import atoms, differences
from ..kernels.banding import banded_share
from ..kernels.chroma import chroma_change
from ..kernels.layout import Level
from ..kernels.thumbnails import area_means
from .base import Batch, Feature, Metric, Pair
from .shared import amplitude_scales, levels, shared_pass, steady_motions

_FLOORS = (4.5, 3.0, 4.0)
"""The detail that a picture has for free at levels 1 to 3, in 8-bit levels and summed over the bands."""
_CHROMA_CELL = 32
"""Chroma is compared in cells of this many luma pixels a side."""
_HALF_CHANGED = 0.1
"""The mean difference from the reference, in 8-bit levels, at which half of the encode's banding counts."""


def _fidelity(batch: Batch) -> tuple[Array, ...]:
    """The three Y-FUNQUE+ atoms look at one scale. VMAF looks at several, so this adds the finer and the coarser."""
    columns = shared_pass(batch)
    fine_kept, fine = columns[atoms.FINE_DETAIL : atoms.FIDELITY]
    coarse_kept, coarse, vif, error = columns[atoms.FIDELITY : atoms.VISIBILITY]
    return (fine_kept + 1) / (fine + 1), (coarse_kept + 1) / (coarse + 1), vif, error, coarse / 8


def visible_shares(columns: Sequence[Any] | Array, floors: Sequence[float]) -> tuple[Any, ...]:
    """The shares of detail that are kept at three levels, that of information, and the detail that is added.

    ``columns`` are those of an `atoms.AtomTable`, or one row of it.
    """
    # Level 1 is orthonormal, and so twice its amplitude.
    fine_kept, fine = (value / 2 for value in columns[atoms.FINE_DETAIL : atoms.FIDELITY])
    middle_kept, middle, coarse_kept, coarse, added, information = columns[atoms.VISIBILITY : atoms.WORST_TILE]
    details = (fine_kept, fine), (middle_kept, middle), (coarse_kept, coarse)
    shares = [(kept + floor) / (whole + floor) for (kept, whole), floor in zip(details, floors, strict=True)]
    return *shares, information, added / (middle + floors[1])


def _visibility(batch: Batch) -> tuple[Array, ...]:
    return *visible_shares(shared_pass(batch), _FLOORS), steady_motions(batch)


def new_banding(x: Level, y: Level, half_changed: float) -> float:
    """A reference may have bands of its own. They count against any encode but a perfect one, which must score 100."""
    difference = differences.mad(x, y) * 255 / 4
    return banded_share(y.bands, y.width, amplitude_scales(y)) * difference / (difference + half_changed)


def _banding(pair: Pair) -> tuple[float, ...]:
    return (new_banding(*levels(pair), _HALF_CHANGED),)


def _chroma(pair: Pair) -> tuple[float, ...]:
    x, y = pair.reference.planes, pair.distorted.planes
    rows, columns = (max(extent // _CHROMA_CELL, 1) for extent in x[0].shape)
    unit = 2.0 ** (8 - pair.reference.colour.depth)
    u, v = (chroma_change(area_means(x[k], rows, columns), area_means(y[k], rows, columns), unit) for k in (1, 2))
    return (u[0] + v[0]) / 2, math.sqrt(u[1] + v[1])


METRICS = (
    Metric(
        "fidelity",
        "what the score yfq_v1 reads besides the Y-FUNQUE+ atoms",
        (
            Feature("fidelity_fine", "higher", (0, 1), "detail that is kept at level 1; 1 when identical"),
            Feature("fidelity_coarse", "higher", (0, 1), "detail that is kept at level 3; 1 when identical"),
            Feature("fidelity_vif", "higher", (0, 1), "information that is kept at level 3; 1 when identical"),
            Feature("fidelity_error", "lower", (0, 255), "RMS error at an eighth of the size, in 8-bit levels"),
            Feature("fidelity_contrast", "none", summary="strength of the reference's detail at level 3"),
        ),
        _fidelity,
        is_batched=True,
    ),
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
        is_batched=True,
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
