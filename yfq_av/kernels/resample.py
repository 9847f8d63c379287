"""A plane seen through a Gaussian, at any points of a grid. Registration compares two pictures by it."""

import math

import numpy as np

from .jit import allocating, kernel
from .layout import Array, whole_rows

_REACH = 3.5
"""The filter reaches this many standard deviations. A shorter one would pull the samples towards whole pixels."""


@allocating
def _taps(positions: Array, sigma: float, length: int) -> tuple[Array, Array]:
    """Give the sample that is read and its weight, for each tap and position. The edges are repeated."""
    count = math.ceil(2 * _REACH * sigma)
    indices, weights = np.empty((count, len(positions)), np.uint32), np.empty((count, len(positions)), np.float32)
    for k in range(len(positions)):
        first, total = math.ceil(positions[k] - 0.5 - count / 2), 0.0
        for tap in range(count):
            weight = math.exp(-0.5 * ((first + tap + 0.5 - positions[k]) / sigma) ** 2)
            indices[tap, k], weights[tap, k] = min(max(first + tap, 0), length - 1), weight
            total += weight
        for tap in range(count):
            weights[tap, k] /= total
    return indices, weights


@kernel
def _samples(plane: Array, width: int, xs: Array, ys: Array, sigma_x: float, sigma_y: float) -> Array:
    columns, column_weights = _taps(xs, sigma_x, width)
    rows, row_weights = _taps(ys, sigma_y, len(plane))
    out, line = np.zeros((len(ys), len(xs)), np.float32), np.empty(width, np.float32)
    for i in range(len(ys)):
        for j in range(width):
            line[j] = 0
        for tap in range(len(rows)):
            row, weight = rows[tap, i], row_weights[tap, i]
            for j in range(width):
                line[j] += weight * np.float32(plane[row, j])
        # Tap by tap, so that no addition waits for the one before.
        for tap in range(len(columns)):
            for j in range(len(xs)):
                out[i, j] += column_weights[tap, j] * line[columns[tap, j]]
    return out


def gaussian_samples(plane: Array, xs: Array, ys: Array, sigma_x: float, sigma_y: float) -> Array:
    """Sample the plane at every row of ``ys`` and column of ``xs``. Its sample ``k`` covers ``k`` to ``k + 1``."""
    return _samples(whole_rows(plane), plane.shape[1], xs, ys, float(sigma_x), float(sigma_y))
