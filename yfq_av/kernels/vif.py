"""Visual information fidelity on an approximation band."""

import numpy as np

from .box import REACH, add, mean, moving_rows, new_window, prepare
from .jit import inline, kernel
from .layout import A, Array, Level
from .logarithm import log1p
from .simd import LANES, Vector, convert, full, head, load, maximum, total, where

_NOISE, _TINY = 5.0, 1e-10


@inline
def _read(bands: Array, i: int, j: int, unit: float) -> Vector:
    return convert(load(bands, (A, i, j), LANES), np.float64) * unit


@kernel
def _information(x: Array, y: Array, width: int, unit: float, window: Array) -> tuple[float, float]:
    # The moments are float64: the band's mean dwarfs its variance.
    height, kept, offered = x.shape[1], 0.0, 0.0
    for row in range(-REACH, height + REACH):
        enters, leaves, is_full = moving_rows(row, height)
        for j in range(0, width, LANES):
            p, q = _read(x, enters, j, unit), _read(y, enters, j, unit)
            r, s = _read(x, leaves, j, unit * is_full), _read(y, leaves, j, unit * is_full)
            for k, change in enumerate((p - r, q - s, p * p - r * r, q * q - s * s, p * q - r * s)):
                add(window, k, j, change)
        if row < REACH:
            continue
        prepare(window, width)
        kept_lanes, offered_lanes = full(0, np.float32, LANES), full(0, np.float32, LANES)
        for j in range(0, width, LANES):
            mx, my = mean(window, 0, j), mean(window, 1, j)
            vx, vy = mean(window, 2, j) - mx * mx, mean(window, 3, j) - my * my
            c = mean(window, 4, j) - mx * my
            vx = where(vx < _TINY, 0, vx)
            c = convert(where((vx == 0) | (vy < _TINY), 0, maximum(c, 0)), np.float32)
            fx, fy = convert(vx, np.float32), convert(vy, np.float32)
            gain = c / (fx + _TINY)
            kept_lanes += head(log1p(gain * gain * fx / (maximum(fy - gain * c, _TINY) + _NOISE)), width - j)
            offered_lanes += head(log1p(fx / _NOISE), width - j)
        kept += total(kept_lanes)
        offered += total(offered_lanes)
    return kept, offered


def vif(reference: Level, distorted: Level) -> float:
    window = new_window(5, reference.width, np.float64)
    kept, offered = _information(reference.bands, distorted.bands, reference.width, reference.unit, window)
    return (kept + 1e-4 * reference.size) / (offered + 1e-4 * reference.size)
