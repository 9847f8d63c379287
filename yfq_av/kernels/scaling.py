"""Scaling a plane in floating point, by the filters of zimg."""

import enum
import functools
import math

import numpy as np

from .jit import kernel
from .layout import WIDE, Array, whole_rows
from .simd import LANES, convert, full, load, mul_add, prefetch, store, transpose

_Taps = tuple[Array, Array]
"""The sample that is read and its weight, for each tap and each output."""


@kernel
def _filter(plane: Array, width: int, across: _Taps, down: _Taps, strip: Array, turned: Array, out: Array) -> None:
    """Make `LANES` rows at a time. Once they are transposed, their columns are filtered as whole vectors too."""
    (columns, column_weights), (rows, row_weights) = across, down
    out_width = columns.shape[1]
    before, after, readable = turned[0], turned[1], max(width, WIDE)
    for top in range(0, len(out), LANES):
        count = min(LANES, len(out) - top)
        for k in range(count):
            following = min(top + k + 1, len(out) - 1)
            for start in range(0, readable, WIDE):
                j = min(start, readable - WIDE)  # The last vector overlaps the one before, and so stays inside the row.
                total = full(0, np.float32, WIDE)
                for tap in range(len(rows)):
                    prefetch(plane, (rows[tap, following], j))  # Decoded frames are rarely in the cache.
                    samples = convert(load(plane, (rows[tap, top + k], j), WIDE), np.float32)
                    total = mul_add(samples, row_weights[tap, top + k], total)
                store(strip, (k, j), total)
        for j in range(0, width, LANES):
            transpose(strip, (0, j), before, (j, 0))
        for j in range(out_width):
            column = full(0, np.float32, LANES)
            for tap in range(len(columns)):
                column = mul_add(load(before, (columns[tap, j], 0), LANES), column_weights[tap, j], column)
            store(after, (j, 0), column)
        for j in range(0, out_width, LANES):
            transpose(after, (j, 0), strip, (0, j))
        for k in range(count):
            for j in range(out_width):
                out[top + k, j] = strip[k, j]


def _scaled(plane: Array, across: _Taps, down: _Taps, out: Array) -> None:
    longest = max(plane.shape[1], across[0].shape[1], WIDE) + LANES
    strip, turned = np.zeros((LANES, longest), np.float32), np.zeros((2, longest, LANES), np.float32)
    _filter(whole_rows(plane), plane.shape[1], across, down, strip, turned, out)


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
def _scaling_taps(length: int, count: int, kind: ScalingFilter, shift: float, step: int = 1) -> _Taps:
    """Give the taps of ``count`` outputs. The edges are mirrored.

    The filter is as narrow as it would be for ``step`` times as many outputs.
    """
    positions, widening = (np.arange(count) + 0.5) * length / count + shift, max(length / count / step, 1)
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
    out = np.empty(size[::-1], np.float32)
    _scaled(plane, across, down, out)
    return out


@functools.lru_cache(64)
def _window_taps(length: int, extent: int, step: int, reach: float) -> _Taps:
    """The taps of boxes that reach so far from every ``step``-th sample, were the ``length`` scaled to ``extent``."""
    centres, reach = (np.arange(max(extent // step, 1)) * step + 0.5) * length / extent, reach * length / extent
    indices = np.floor(centres - reach).astype(int) + np.arange(math.ceil(2 * reach) + 1)[:, None]
    overlaps = np.minimum(indices + 1, centres + reach) - np.maximum(indices, centres - reach)
    weights = np.maximum(overlaps, 0) * (indices >= 0) * (indices < length)
    is_read = weights.any(axis=1)
    return np.clip(indices[is_read], 0, length - 1), (weights[is_read] / weights.sum(axis=0)).astype(np.float32)


def window_means(plane: Array, size: tuple[int, int], step: int, reach: float) -> Array:
    """The means of square windows around every ``step``-th sample that the plane would have at this ``size``."""
    across, down = (_window_taps(*each, step, reach) for each in zip(plane.shape[::-1], size, strict=True))
    out = np.empty((down[0].shape[1], across[0].shape[1]), np.float32)
    _scaled(plane, across, down, out)
    return out


def scale_and_halve(plane: Array, size: tuple[int, int], out: Array) -> None:
    """Write to ``out``, in one step, about what scaling to this size and then `halve` would give."""
    lengths = zip(plane.shape[::-1], size, strict=True)
    across, down = (_scaling_taps(length, extent // 2, ScalingFilter.BICUBIC, 0.0, 2) for length, extent in lengths)
    _scaled(plane, across, down, out)
