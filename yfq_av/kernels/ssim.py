"""SSIM in the Haar domain, pooled by its coefficient of variation."""

import math
from collections.abc import Sequence

import numpy as np

from .jit import inline, kernel
from .layout import NO_BANDS, WIDE, A, Array, Level, clear_tail, scratch
from .simd import LANES, Vector, convert, evens, full, load, mul_add, odds, prefetch, store, total

_C1, _C2 = 1e-4, 9e-4
EXPONENTS = (0.0448, 0.2856, 0.3001)


@inline
def _mean_of_finer(moments: Array, which: int, i: int, j: int) -> Vector:
    rows = load(moments, (which, 2 * i, 2 * j), WIDE) + load(moments, (which, 2 * i + 1, 2 * j), WIDE)
    return (evens(rows) + odds(rows)) * 0.25


@inline
def deficit_row(
    x: Array, xi: int, y: Array, i: int, width: int, scale: float, mean_unit: float, finer: Array, moments: Array
) -> tuple[Vector, Vector]:
    """Sums of ``1 - l cs`` and of its square. ``l`` is left out where ``mean_unit`` is 0.

    The deficit, unlike the similarity, is exactly 0 for identical input and loses nothing in float32.
    Energy and error are carried over from ``finer`` and kept in ``moments``, unless those are empty.
    """
    sums = squares = full(0, np.float64, LANES)
    for j in range(0, width, LANES):
        energy = error = full(0, np.float32, LANES)
        for band in range(3):
            p, q = load(x, (band, xi, j), LANES), load(y, (band, i, j), LANES)
            energy, error = mul_add(p, p, mul_add(q, q, energy)), mul_add(p - q, p - q, error)
        energy, error = energy * scale, error * scale
        if len(finer):
            energy, error = energy + _mean_of_finer(finer, 0, i, j), error + _mean_of_finer(finer, 1, i, j)
        if len(moments):
            for band in range(3):  # This is a large level that has left the cache.
                prefetch(x, (band, i + 1, j))
                prefetch(y, (band, i + 1, j))
            store(moments, (0, i, j), energy)
            store(moments, (1, i, j), error)
        deficit = error / (energy + _C2)
        if mean_unit:
            p, q = load(x, (A, xi, j), LANES), load(y, (A, i, j), LANES)
            luminance = (p - q) * (p - q) / (p * p + q * q + _C1 / (mean_unit * mean_unit))
            deficit += luminance - luminance * deficit
        wide = convert(deficit, np.float64)
        sums, squares = sums + wide, mul_add(wide, wide, squares)
    return sums, squares


@kernel
def _deficit_sums(
    x: Array, y: Array, width: int, scale: float, mean_unit: float, finer: Array, moments: Array
) -> tuple[float, float]:
    sums = squares = full(0, np.float64, LANES)
    for i in range(x.shape[1]):
        row, row_squares = deficit_row(x, i, y, i, width, scale, mean_unit, finer, moments)
        sums, squares = sums + row, squares + row_squares
        clear_tail(moments, i, width)
    return total(sums), total(squares)


@inline
def variation(sums: float, squares: float, count: int) -> float:
    """``std / mean`` of a similarity, from the sums of its deficit."""
    deficit = sums / count
    variance = squares / count - deficit * deficit
    # What is left of a constant map is rounding, which the small exponents would blow up.
    if variance <= 1e-13 * deficit * deficit or deficit == 1:
        return 0.0
    return math.sqrt(variance) / (1 - deficit)


def variations(reference: Sequence[Level], distorted: Sequence[Level]) -> list[float]:
    """`variation` of ``cs`` at each level but the last, and of ``l cs`` at the last.

    The moments are those of all the pixels under a coefficient.
    """
    result = []
    finer = NO_BANDS
    for k, (x, y) in enumerate(zip(reference, distorted, strict=True), start=1):
        last, side = k == len(reference), 2.0**k
        moments = NO_BANDS if last else scratch(f"moments {k}", 2, x.bands.shape[1], x.width)
        sums = _deficit_sums(x.bands, y.bands, x.width, side**-2, x.unit / side if last else 0.0, finer, moments)
        result.append(variation(*sums, x.size))
        finer = moments
    return result


@inline
def signed_power(value: float, exponent: float) -> float:
    return math.copysign(abs(value) ** exponent, value)


def ms_ssim(levels: Sequence[float]) -> float:
    """The product of the signed powers of each level's `variation`."""
    return math.prod(map(signed_power, levels, EXPONENTS)) + 0.0
