"""Banding, from level 2 of a Haar pyramid: gentle slopes that are drawn as flat steps."""

import numpy as np

from .jit import kernel
from .layout import A, Array, D, H, V
from .simd import LANES, full, head, load, maximum, minimum, total

_REACH = 2
"""The slope at a cell is the difference between the cells this far to either side: a rise over 32 pixels."""
_RAMP_ENERGY = 1 / 256
"""The energy of the detail in a cell of a smooth ramp that rises by one level."""
_LEAST_RISE, _MOST_RISE = 1.2, 3.0
"""A rise of fewer 8-bit levels is hardly a step, and a rise of more makes bands that are too narrow to see."""
_TOO_BRIGHT, _DARK_ENOUGH = 145.0, 115.0
"""A step of one level shows in the darker half of the scale only."""


@kernel
def banded_share(bands: Array, width: int, weights: tuple[float, float, float]) -> float:
    """The share of the picture that is dark, lies on a gentle slope, and is flatter than that slope.

    ``weights`` turn the bands H and V, D, and A into 8-bit levels.
    """
    straight, diagonal, unit = weights
    result = 0.0
    for i in range(_REACH, bands.shape[1] - _REACH):
        sums = full(0, np.float32, LANES)
        for j in range(_REACH, width - _REACH, LANES):
            down = (load(bands, (A, i + _REACH, j), LANES) - load(bands, (A, i - _REACH, j), LANES)) * unit
            across = (load(bands, (A, i, j + _REACH), LANES) - load(bands, (A, i, j - _REACH), LANES)) * unit
            squared_rise = down * down + across * across
            h, v = load(bands, (H, i, j), LANES) * straight, load(bands, (V, i, j), LANES) * straight
            d = load(bands, (D, i, j), LANES) * diagonal
            flatness = maximum(1 - (h * h + v * v + d * d) / (squared_rise * _RAMP_ENERGY + 1e-9), 0)
            steepness = squared_rise * (1 / _MOST_RISE**2)
            gentleness = squared_rise / ((squared_rise + _LEAST_RISE**2) * (1 + steepness * steepness))
            darkness = (_TOO_BRIGHT - load(bands, (A, i, j), LANES) * unit) * (1 / (_TOO_BRIGHT - _DARK_ENOUGH))
            sums += head(flatness * gentleness * minimum(maximum(darkness, 0), 1), width - _REACH - j)
        result += total(sums)
    return float(result / (bands.shape[1] * width))
