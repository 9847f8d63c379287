"""Cheap cousins of DLM and VIF that need no window: each coefficient is judged alone."""

import math

import numpy as np

from .dlm import cube
from .jit import inline, kernel
from .layout import A, Array, Level
from .logarithm import log1p
from .simd import LANES, Vector, absolute, full, head, load, maximum, minimum, total, where

_NOISE = 2.0


@inline
def _kept_and_added(x: Array, y: Array, band: int, i: int, j: int, weight: float) -> tuple[Vector, Vector, Vector]:
    p, q = load(x, (band, i, j), LANES) * weight, load(y, (band, i, j), LANES) * weight
    kept = minimum(maximum(q, minimum(p, 0)), maximum(p, 0))
    return absolute(p), absolute(kept), absolute(q - kept)


@kernel
def _cubes(x: Array, y: Array, width: int, straight: float, diagonal: float, sums: Array) -> None:
    top, left = x.shape[1] // 10, width // 10 // LANES * LANES
    right, zero = width - left, full(0, np.float32, LANES)
    kept_h, kept_v, kept_d, all_h, all_v, all_d = zero, zero, zero, zero, zero, zero
    for i in range(top, x.shape[1] - top):
        for j in range(left, right, LANES):
            xh, rh, ah = _kept_and_added(x, y, 0, i, j, straight)
            xv, rv, av = _kept_and_added(x, y, 1, i, j, straight)
            xd, rd, ad = _kept_and_added(x, y, 2, i, j, diagonal)
            mask, count = (ah + av + ad) * (1 / 3), right - j
            kept_h, kept_v, kept_d = (
                kept_h + cube(rh - mask, count),
                kept_v + cube(rv - mask, count),
                kept_d + cube(rd - mask, count),
            )
            all_h, all_v, all_d = all_h + cube(xh, count), all_v + cube(xv, count), all_d + cube(xd, count)
    for k, lanes in enumerate((kept_h, kept_v, kept_d, all_h, all_v, all_d)):
        sums[k] = total(lanes) / ((x.shape[1] - 2 * top) * (right - left))


def detail(reference: Level, distorted: Level, straight: float, diagonal: float) -> tuple[float, float]:
    """The detail that is kept and not masked by added detail, and all the reference's, in the central 80 %.

    Each is the sum over bands of the cube root of the mean cube, after weighting H and V, and D.
    """
    sums = np.empty(6)
    _cubes(reference.bands, distorted.bands, reference.width, straight, diagonal, sums)
    roots = [math.cbrt(value) for value in sums.tolist()]
    return sum(roots[:3]), sum(roots[3:])


@kernel
def _information(
    x: Array, y: Array, width: int, straight: float, diagonal: float, unit: float
) -> tuple[float, float, float]:
    zero = full(0, np.float32, LANES)
    kept, offered, errors = zero, zero, zero
    for i in range(x.shape[1]):
        for j in range(0, width, LANES):
            vx, vy, c, error = zero, zero, zero, (load(x, (A, i, j), LANES) - load(y, (A, i, j), LANES)) * unit
            errors += error * error
            for band in range(3):
                weight = diagonal if band == 2 else straight
                p, q = load(x, (band, i, j), LANES) * weight, load(y, (band, i, j), LANES) * weight
                vx, vy, c, errors = vx + p * p, vy + q * q, c + p * q, errors + (p - q) * (p - q)
            gain = maximum(c, 0) / maximum(vx, _NOISE)
            ratio = minimum(gain * c, vx) / (maximum(vy - gain * c, 0) + _NOISE)
            # A flat cell offers one bit, which only added structure takes away.
            flat, clean = vx < _NOISE, math.log(2) / (1 + maximum(vy - _NOISE, 0) * 0.05)
            kept += head(where(flat, clean, log1p(maximum(ratio, 0))), width - j)
            offered += head(where(flat, math.log(2), log1p(vx / _NOISE)), width - j)
    return total(kept), total(offered), total(errors)


def information(
    reference: Level, distorted: Level, straight: float, diagonal: float, unit: float
) -> tuple[float, float]:
    """The share of information that is kept, and the RMS error. The factors bring each band to 8-bit levels."""
    kept, offered, errors = _information(reference.bands, distorted.bands, reference.width, straight, diagonal, unit)
    return kept / offered, math.sqrt(errors / reference.size)
