"""Atoms that are plain means of differences between two levels."""

import math

import numpy as np

from .jit import kernel
from .layout import A, Array, H, Level, V
from .simd import LANES, absolute, convert, full, load, maximum, sqrt, total


@kernel
def absolute_difference(x: Array, y: Array, width: int) -> float:
    result = 0.0
    for i in range(x.shape[1]):
        row = full(0, np.float32, LANES)
        for j in range(0, width, LANES):
            row += absolute(load(x, (A, i, j), LANES) - load(y, (A, i, j), LANES))
        result += total(row)
    return result


def mad(first: Level, second: Level) -> float:
    """The mean absolute difference of two approximation bands."""
    return absolute_difference(first.bands, second.bands, first.width) * first.unit / first.size


@kernel
def _lost_and_gained(x: Array, y: Array, width: int) -> tuple[float, float]:
    lost, gained = 0.0, 0.0
    for i in range(x.shape[1]):
        lost_lanes, gained_lanes = full(0, np.float32, LANES), full(0, np.float32, LANES)
        for j in range(0, width, LANES):
            gap = full(0, np.float32, LANES)
            for band in range(3):
                gap += absolute(load(x, (band, i, j), LANES)) - absolute(load(y, (band, i, j), LANES))
            lost_lanes += maximum(gap, 0)
            gained_lanes += maximum(0 - gap, 0)
        lost += total(lost_lanes)
        gained += total(gained_lanes)
    return lost, gained


def blur_and_edge(reference: Level, distorted: Level) -> tuple[float, float]:
    """The mean magnitude of detail that was lost, and that was added."""
    lost, gained = _lost_and_gained(reference.bands, distorted.bands, reference.width)
    return lost / reference.size, gained / reference.size


@kernel
def _gradient_sums(x: Array, width: int) -> tuple[float, float]:
    sums, squares = full(0, np.float64, LANES), full(0, np.float64, LANES)
    for i in range(x.shape[1]):
        for j in range(0, width, LANES):
            h, v = load(x, (H, i, j), LANES), load(x, (V, i, j), LANES)
            square = convert(h, np.float64) * convert(h, np.float64) + convert(v, np.float64) * convert(v, np.float64)
            sums += sqrt(square)
            squares += square
    return total(sums), total(squares)


def spatial_activity(level: Level) -> float:
    """The spread of a level's gradients: ``std(hypot(H, V)) ** 0.25``."""
    mean, square = (value / level.size for value in _gradient_sums(level.bands, level.width))
    variance = square - mean * mean
    return math.pow(variance, 0.125) if variance > 1e-13 * square else 0.0
