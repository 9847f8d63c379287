"""Scaling a plane in floating point, by the filters of zimg."""

import enum
import functools
import math

import numpy as np

from .jit import kernel
from .layout import WIDE, Array, whole_rows
from .simd import LANES, convert, full, load, mul_add, store, transpose


@kernel
def _scaled(plane: Array, width: int, across: tuple[Array, Array], down: tuple[Array, Array]) -> Array:
    """Make `LANES` rows at a time. Once they are transposed, their columns are filtered as whole vectors too."""
    (columns, column_weights), (rows, row_weights) = across, down
    out = np.empty((rows.shape[1], columns.shape[1]), np.float32)
    longest = max(width, out.shape[1], WIDE) + LANES
    strip, turned = np.zeros((LANES, longest), np.float32), np.zeros((2, longest, LANES), np.float32)
    before, after, readable = turned[0], turned[1], max(width, WIDE)
    for top in range(0, len(out), LANES):
        count = min(LANES, len(out) - top)
        for k in range(count):
            for start in range(0, readable, WIDE):
                j = min(start, readable - WIDE)  # The last vector overlaps the one before, and so stays inside the row.
                total = full(0, np.float32, WIDE)
                for tap in range(len(rows)):
                    samples = convert(load(plane, (rows[tap, top + k], j), WIDE), np.float32)
                    total = mul_add(samples, row_weights[tap, top + k], total)
                store(strip, (k, j), total)
        for j in range(0, width, LANES):
            transpose(strip, (0, j), before, (j, 0))
        for j in range(out.shape[1]):
            column = full(0, np.float32, LANES)
            for tap in range(len(columns)):
                column = mul_add(load(before, (columns[tap, j], 0), LANES), column_weights[tap, j], column)
            store(after, (j, 0), column)
        for j in range(0, out.shape[1], LANES):
            transpose(after, (j, 0), strip, (0, j))
        for k in range(count):
            for j in range(out.shape[1]):
                out[top + k, j] = strip[k, j]
    return out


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
    """Give the sample that is read and its weight, for each tap of ``count`` outputs. The edges are mirrored."""
    positions, widening = (np.arange(count) + 0.5) * length / count + shift, max(length / count, 1)
    taps = 1 if length == count and not shift else math.ceil(2 * kind.value * widening)
    indices = np.floor(positions + 0.5 - taps / 2).astype(int) + np.arange(taps)[:, None]
    weights = kind.weights((indices + 0.5 - positions) / widening)
    folded = indices % (2 * length)
    mirrored = np.minimum(folded, 2 * length - 1 - folded)
    return mirrored, (weights / weights.sum(axis=0)).astype(np.float32)


def scaled(plane: Array, size: tuple[int, int], kind: ScalingFilter, shift: float = 0.0) -> Array:
    """A new float32 plane of this width and height. Each output lies ``shift`` samples further to the right."""
    height, width = plane.shape
    if size == (width, height) and not shift:
        return plane.astype(np.float32, order="C")
    across, down = _scaling_taps(width, size[0], kind, shift), _scaling_taps(height, size[1], kind, 0.0)
    return _scaled(whole_rows(plane), width, across, down)
