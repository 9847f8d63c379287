"""Reduced-reference entropic differences, spatial and temporal."""

import math
from collections.abc import Sequence

import numpy as np

from .box import REACH, SIDE, add_to_columns, entering_and_leaving, new_window, sum_across, window_sum
from .jit import inline, kernel
from .layout import Array, Level
from .logarithm import SMALL, log1p, small_log1p
from .simd import LANES, Vector, absolute, every, full, head, load, maximum, mul_add, prefetch, total

_FLAT_ENTROPY = math.log(0.1 * 2 * math.pi * math.e)


@inline
def _weight_and_entropy(window: Array, q: int, j: int) -> tuple[Vector, Vector]:
    sums = window_sum(window, q, j)
    variance = maximum(mul_add(sums * (-1 / SIDE**2), sums, window_sum(window, q + 1, j)), 0) * (1 / SIDE**2)
    if every(variance < 1e-5):  # Nearly always, once the bands are weighted. The first term is then within 1e-5.
        return variance, mul_add(variance, 10, _FLAT_ENTROPY)
    if every(variance < SMALL / 10):
        return small_log1p(variance), small_log1p(variance * 10) + _FLAT_ENTROPY
    return log1p(variance), log1p(variance * 10) + _FLAT_ENTROPY


@kernel
def _differences(x: Array, y: Array, old_x: Array, old_y: Array, width: int, windows: Array) -> tuple[float, float]:
    height, spatial, temporal = x.shape[1], 0.0, 0.0
    for band in range(3):
        window = windows[8 * band : 8 * band + 8]
        for row in range(-REACH, height + REACH):
            enters, leaves, is_full = entering_and_leaving(row, height)
            for side, (now, old) in enumerate(((x, old_x), (y, old_y))):
                for j in range(0, width, LANES):
                    prefetch(now, (band, enters + 2, j))
                    prefetch(old, (band, enters + 2, j))
                    p, r = load(now, (band, enters, j), LANES), load(now, (band, leaves, j), LANES)
                    dp, dr = p - load(old, (band, enters, j), LANES), r - load(old, (band, leaves, j), LANES)
                    if not is_full:
                        r = dr = full(0, np.float32, LANES)
                    add_to_columns(window, 2 * side, j, p - r)
                    add_to_columns(window, 2 * side + 1, j, (p - r) * (p + r))
                    add_to_columns(window, 2 * side + 4, j, dp - dr)
                    add_to_columns(window, 2 * side + 5, j, (dp - dr) * (dp + dr))
            if row < REACH:
                continue
            sum_across(window, width)
            s, t = full(0, np.float32, LANES), full(0, np.float32, LANES)
            for j in range(0, width, LANES):
                zx, hx = _weight_and_entropy(window, 0, j)
                zy, hy = _weight_and_entropy(window, 2, j)
                zx_t, hx_t = _weight_and_entropy(window, 4, j)
                zy_t, hy_t = _weight_and_entropy(window, 6, j)
                s += head(absolute(zx * hx - zy * hy), width - j)
                t += head(absolute(zx * zx_t * hx_t - zy * zy_t * hy_t), width - j)
            spatial += total(s)
            temporal += total(t)
    return spatial, temporal


def rred(*pyramids: Sequence[Level]) -> tuple[float, float, float]:
    """SRRED, TRRED and STRRED of the reference, the distorted side, and the same two of the frame before."""
    means = []
    for levels in zip(*pyramids, strict=True):
        width, count = levels[0].width, 3 * levels[0].size
        if all(level.flat for level in levels):
            means.append((0.0, 0.0, 0.0))
            continue
        x, y, old_x, old_y = (level.bands for level in levels)
        s, t = _differences(x, y, old_x, old_y, width, new_window(3 * 8, width, np.float32))
        means.append((s / count, t / count, s * t / count**2))
    spatial, temporal, both = (sum(column) / len(means) for column in zip(*means, strict=True))
    return spatial, temporal, both
