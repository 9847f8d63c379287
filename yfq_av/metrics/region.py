"""The worst part of the picture, which a mean over the frame hides."""

import math

import numpy as np

from ..arrays import Array
from ..kernels.layout import A, D
from ..kernels.regions import tile_moments
from .base import Feature, Metric, Pair
from .shared import amplitude_scales, levels
from .transform import NADENAU

_CELLS = 4
"""A region is this many 8x8 cells a side."""


def _squared_errors(pair: Pair) -> Array:
    """The squared error of each 8x8 cell at a quarter of the size, where noise is gone and blocks remain."""
    x, y = levels(pair)
    straight, diagonal = NADENAU[1]
    squares = np.square(x.bands[..., : x.width] - y.bands[..., : y.width])
    errors: Array = (squares[:D].sum(axis=0) / straight**2 + squares[D] / diagonal**2 + squares[A] * x.unit**2) / 16
    return errors


def _window_means(values: Array) -> Array:
    size = min(_CELLS, len(values))
    means: Array = np.mean([values[k : len(values) - size + 1 + k] for k in range(size)], axis=0)
    return means


def _extract(pair: Pair) -> tuple[float, ...]:
    errors = _squared_errors(pair)
    regions = _window_means(_window_means(errors).T).T
    top, left = np.unravel_index(np.argmax(regions), regions.shape)
    y, x = (8 * int(start) + 4 * min(_CELLS, extent) for start, extent in zip((top, left), errors.shape, strict=True))
    return -10 * math.log10(max(float(regions[top, left]), 1e-10)), float(x), float(y)


def tiles(pair: Pair) -> Array:
    """`tile_moments` in 8-bit levels, made once per pair."""
    x, y = levels(pair)
    return pair.distorted.derived("tiles", lambda: tile_moments(x.bands, y.bands, x.width, amplitude_scales(x)))


def damage_map(pair: Pair) -> Array:
    """Each 8x8 cell's error from 0 to 1, which is the frame's worst. A nearly perfect frame stays pale."""
    errors = np.sqrt(_squared_errors(pair))
    result: Array = errors / max(float(errors.max()), 4 / 255)
    return result


METRICS = (
    Metric(
        "worst_region",
        "the most damaged 32x32 region of each frame",
        (
            Feature("worst_region", "higher", (0, 100), "its luma PSNR in dB, at quarter size; 100 when identical"),
            Feature("worst_region_x", "none", summary="its centre, in pixels from the left"),
            Feature("worst_region_y", "none", summary="its centre, in pixels from the top"),
        ),
        _extract,
    ),
)
