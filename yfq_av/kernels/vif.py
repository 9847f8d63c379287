"""Visual information fidelity on an approximation band."""

import numpy as np

from .box import INPUT, REACH, START, mean, new_window, slide
from .jit import kernel
from .layout import A, Array, Level, mirror
from .logarithm import log1p
from .simd import LANES, convert, full, head, load, maximum, store, total, where

_NOISE, _TINY = 5.0, 1e-10


@kernel
def _information(x: Array, y: Array, width: int, unit: float, window: Array) -> tuple[float, float]:
    # The moments are float64: the band's mean dwarfs its variance.
    height, kept, offered = x.shape[1], 0.0, 0.0
    for row in range(-REACH, height + REACH):
        i = mirror(row, height, False)
        for j in range(0, width, LANES):
            p = convert(load(x, (A, i, j), LANES), np.float64) * unit
            q = convert(load(y, (A, i, j), LANES), np.float64) * unit
            for k, quantity in enumerate((p, q, p * p, q * q, p * q)):
                store(window, (k, INPUT, START + j), quantity)
        slide(window, row, width)
        if row < REACH:
            continue
        kept_lanes, offered_lanes = full(0, np.float32, LANES), full(0, np.float32, LANES)
        for j in range(0, width, LANES):
            mx, my = mean(window, 0, row, j), mean(window, 1, row, j)
            vx, vy = mean(window, 2, row, j) - mx * mx, mean(window, 3, row, j) - my * my
            c = mean(window, 4, row, j) - mx * my
            vx = where(vx < _TINY, 0, vx)
            gain = where((vx == 0) | (vy < _TINY) | (c < 0), 0, c / (vx + _TINY))
            ratio = gain * gain * vx / (maximum(vy - gain * c, _TINY) + _NOISE)
            kept_lanes += head(log1p(convert(ratio, np.float32)), width - j)
            offered_lanes += head(log1p(convert(vx * (1 / _NOISE), np.float32)), width - j)
        kept += total(kept_lanes)
        offered += total(offered_lanes)
    return kept, offered


def vif(reference: Level, distorted: Level) -> float:
    window = new_window(5, reference.width, np.float64)
    kept, offered = _information(reference.bands, distorted.bands, reference.width, reference.unit, window)
    return (kept + 1e-4 * reference.size) / (offered + 1e-4 * reference.size)
