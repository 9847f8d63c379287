"""Visual information fidelity on an approximation band."""

import numpy as np

from .box import REACH, add_to_columns, entering_and_leaving, new_window, sum_across, window_mean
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
        enters, leaves, is_full = entering_and_leaving(row, height)
        for j in range(0, width, LANES):
            p, q = _read(x, enters, j, unit), _read(y, enters, j, unit)
            r, s = _read(x, leaves, j, unit * is_full), _read(y, leaves, j, unit * is_full)
            for k, change in enumerate((p - r, q - s, p * p - r * r, q * q - s * s, p * q - r * s)):
                add_to_columns(window, k, j, change)
        if row < REACH:
            continue
        sum_across(window, width)
        kept_lanes, offered_lanes = full(0, np.float32, LANES), full(0, np.float32, LANES)
        for j in range(0, width, LANES):
            mx, my = window_mean(window, 0, j), window_mean(window, 1, j)
            vx, vy = window_mean(window, 2, j) - mx * mx, window_mean(window, 3, j) - my * my
            c = window_mean(window, 4, j) - mx * my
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
    """The share of the reference's information that the distorted level keeps, in 9x9 windows."""
    window = new_window(5, reference.width, np.float64)
    kept, offered = _information(reference.bands, distorted.bands, reference.width, reference.unit, window)
    return (kept + 1e-4 * reference.size) / (offered + 1e-4 * reference.size)
