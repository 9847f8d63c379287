"""Reduced-reference entropic differences, spatial and temporal."""

import math
from collections.abc import Sequence

import numpy as np

from .box import INPUT, REACH, START, mean, new_window, slide
from .jit import inline, kernel
from .layout import Array, Level, mirror
from .logarithm import log1p
from .simd import LANES, Vector, absolute, full, head, load, maximum, store, total

_FLAT_ENTROPY = math.log(0.1 * 2 * math.pi * math.e)


@inline
def _weight_and_entropy(window: Array, q: int, row: int, j: int) -> tuple[Vector, Vector]:
    average = mean(window, q, row, j)
    variance = maximum(mean(window, q + 1, row, j) - average * average, 0)
    return log1p(variance), log1p(variance * 10) + _FLAT_ENTROPY


@kernel
def _differences(x: Array, y: Array, old_x: Array, old_y: Array, width: int, window: Array) -> tuple[float, float]:
    height, spatial, temporal = x.shape[1], 0.0, 0.0
    for band in range(3):
        for row in range(-REACH, height + REACH):
            i = mirror(row, height, False)
            for j in range(0, width, LANES):
                p, q = load(x, (band, i, j), LANES), load(y, (band, i, j), LANES)
                dp, dq = p - load(old_x, (band, i, j), LANES), q - load(old_y, (band, i, j), LANES)
                for k, quantity in enumerate((p, p * p, q, q * q, dp, dp * dp, dq, dq * dq)):
                    store(window, (k, INPUT, START + j), quantity)
            slide(window, row, width)
            if row < REACH:
                continue
            s, t = full(0, np.float32, LANES), full(0, np.float32, LANES)
            for j in range(0, width, LANES):
                zx, hx = _weight_and_entropy(window, 0, row, j)
                zy, hy = _weight_and_entropy(window, 2, row, j)
                zx_t, hx_t = _weight_and_entropy(window, 4, row, j)
                zy_t, hy_t = _weight_and_entropy(window, 6, row, j)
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
        s, t = _differences(x, y, old_x, old_y, width, new_window(8, width, np.float32))
        means.append((s / count, t / count, s * t / count**2))
    spatial, temporal, both = (sum(column) / len(means) for column in zip(*means, strict=True))
    return spatial, temporal, both
