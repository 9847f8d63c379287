"""A plane seen through a Gaussian, at any points of a grid. Registration compares two pictures by it."""

import math

import numpy as np

from .jit import kernel
from .layout import Array, whole_rows

_REACH = 3.5
"""The filter reaches this many standard deviations. A shorter one would pull the samples towards whole pixels."""


@kernel
def _fill_taps(positions: Array, sigma: float, length: int, indices: Array, weights: Array) -> None:
    count = len(indices)
    for k in range(len(positions)):
        first, total = math.ceil(positions[k] - 0.5 - count / 2), 0.0
        for tap in range(count):
            weight = math.exp(-0.5 * ((first + tap + 0.5 - positions[k]) / sigma) ** 2)
            indices[tap, k], weights[tap, k] = min(max(first + tap, 0), length - 1), weight
            total += weight
        for tap in range(count):
            weights[tap, k] /= total


def _taps(positions: Array, sigma: float, length: int) -> tuple[Array, Array]:
    """Give the sample that is read and its weight, for each tap and position. The edges are repeated."""
    shape = math.ceil(2 * _REACH * sigma), len(positions)
    taps = np.empty(shape, np.uint32), np.empty(shape, np.float32)
    _fill_taps(positions, float(sigma), length, *taps)
    return taps


@kernel
def _samples(plane: Array, across: tuple[Array, Array], down: tuple[Array, Array], line: Array, out: Array) -> None:
    (columns, column_weights), (rows, row_weights), width = across, down, len(line)
    for i in range(len(out)):
        for j in range(width):
            line[j] = 0
        for tap in range(len(rows)):
            row, weight = rows[tap, i], row_weights[tap, i]
            for j in range(width):
                line[j] += weight * np.float32(plane[row, j])
        # Tap by tap, so that no addition waits for the one before.
        for tap in range(len(columns)):
            for j in range(out.shape[1]):
                out[i, j] += column_weights[tap, j] * line[columns[tap, j]]


def gaussian_samples(plane: Array, xs: Array, ys: Array, sigma_x: float, sigma_y: float) -> Array:
    """Sample the plane at every row of ``ys`` and column of ``xs``. Its sample ``k`` covers ``k`` to ``k + 1``."""
    (height, width), out = plane.shape, np.zeros((len(ys), len(xs)), np.float32)
    _samples(whole_rows(plane), _taps(xs, sigma_x, width), _taps(ys, sigma_y, height), np.empty(width, np.float32), out)
    return out
