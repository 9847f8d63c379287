"""Separable resampling: through a Gaussian at any points of a grid, as registration does, and to another size."""

import enum
import functools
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


@allocating
def _weighted_sums(plane: Array, width: int, across: tuple[Array, Array], down: tuple[Array, Array]) -> Array:
    """Filter a plane by two tables of `_taps`."""
    (columns, column_weights), (rows, row_weights) = across, down
    out, line = np.zeros((rows.shape[1], columns.shape[1]), np.float32), np.empty(width, np.float32)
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
    return out


@kernel
def _samples(plane: Array, width: int, xs: Array, ys: Array, sigma_x: float, sigma_y: float) -> Array:
    return _weighted_sums(plane, width, _taps(xs, sigma_x, width), _taps(ys, sigma_y, len(plane)))


@kernel
def _scaled(plane: Array, width: int, across: tuple[Array, Array], down: tuple[Array, Array]) -> Array:
    return _weighted_sums(plane, width, across, down)


class ScalingFilter(enum.Enum):
    """A filter for `scaled`, whose value is its reach in samples. The cubic is that of Catmull and Rom."""

    BILINEAR = 1
    BICUBIC = 2
    LANCZOS = 3

    def weights(self, distances: Array) -> Array:
        x = np.abs(distances)
        if self is ScalingFilter.BILINEAR:
            inside = 1 - x
        elif self is ScalingFilter.BICUBIC:
            inside = np.where(x < 1, (1.5 * x - 2.5) * x**2 + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2)
        else:
            inside = np.sinc(x) * np.sinc(x / self.value)
        return np.where(x < self.value, inside, 0)


@functools.lru_cache(64)
def _scaling_taps(length: int, count: int, kind: ScalingFilter, shift: float) -> tuple[Array, Array]:
    """Do as `_taps` does, for ``count`` outputs. The filter is widened to shrink, and the edges are mirrored."""
    positions, widening = (np.arange(count) + 0.5) * length / count + shift, max(length / count, 1)
    taps = 1 if length == count and not shift else math.ceil(2 * kind.value * widening)
    indices = np.floor(positions + 0.5 - taps / 2).astype(int) + np.arange(taps)[:, None]
    weights = kind.weights((indices + 0.5 - positions) / widening)
    folded = indices % (2 * length)
    mirrored = np.minimum(folded, 2 * length - 1 - folded)
    return mirrored.astype(np.uint32), (weights / weights.sum(axis=0)).astype(np.float32)


def scaled(plane: Array, size: tuple[int, int], kind: ScalingFilter, shift: float = 0.0) -> Array:
    """A new float32 plane of this width and height. Each output lies ``shift`` samples further to the right."""
    height, width = plane.shape
    if size == (width, height) and not shift:
        return plane.astype(np.float32, order="C")
    across, down = _scaling_taps(width, size[0], kind, shift), _scaling_taps(height, size[1], kind, 0.0)
    return _scaled(whole_rows(plane), width, across, down)


def gaussian_samples(plane: Array, xs: Array, ys: Array, sigma_x: float, sigma_y: float) -> Array:
    """Sample the plane at every row of ``ys`` and column of ``xs``. Its sample ``k`` covers ``k`` to ``k + 1``."""
    return _samples(whole_rows(plane), plane.shape[1], xs, ys, float(sigma_x), float(sigma_y))
