"""Cheap forms of DLM and VIF that need no window: each coefficient is judged alone."""

import math

import numpy as np

from .jit import inline
from .layout import A, Array, D, H, V
from .logarithm import log1p
from .simd import LANES, Vector, absolute, full, head, load, maximum, minimum, mul_add, total, where

_NOISE = 2.0
"""The variance that an eye takes for flat."""
_STRUCTURE = 20.0
"""This much variance added to a flat place takes half of its information away."""


@inline
def add_cube(sums: Vector, value: Vector, count: int) -> Vector:
    return mul_add(head(value * value, count), value, sums)


@inline
def kept_and_added(p: Vector, q: Vector) -> tuple[Vector, Vector, Vector]:
    kept = minimum(maximum(q, minimum(p, 0)), maximum(p, 0))
    return absolute(p), absolute(kept), absolute(q - kept)


@inline
def margin(width: int) -> int:
    return width // 10 // LANES * LANES


@inline
def zero_cubes() -> tuple[Vector, ...]:
    zero = full(0, np.float32, LANES)
    return zero, zero, zero, zero, zero, zero


@inline
def add_cubes(
    sums: tuple[Vector, ...], x: Array, xi: int, y: Array, i: int, left: int, right: int, diagonal: float
) -> tuple[Vector, ...]:
    """Add a part of one row to the cubes of what is kept of H, V and a weighted D, and of all of them."""
    kept_h, kept_v, kept_d, all_h, all_v, all_d = sums
    for j in range(left, right, LANES):
        count = right - j
        xh, rh, ah = kept_and_added(load(x, (H, xi, j), LANES), load(y, (H, i, j), LANES))
        xv, rv, av = kept_and_added(load(x, (V, xi, j), LANES), load(y, (V, i, j), LANES))
        xd, rd, ad = kept_and_added(load(x, (D, xi, j), LANES) * diagonal, load(y, (D, i, j), LANES) * diagonal)
        mask = (ah + av + ad) * (1 / 3)
        kept_h, all_h = add_cube(kept_h, maximum(rh - mask, 0), count), add_cube(all_h, xh, count)
        kept_v, all_v = add_cube(kept_v, maximum(rv - mask, 0), count), add_cube(all_v, xv, count)
        kept_d, all_d = add_cube(kept_d, maximum(rd - mask, 0), count), add_cube(all_d, xd, count)
    return kept_h, kept_v, kept_d, all_h, all_v, all_d


@inline
def sum_of_cube_roots(cubes: tuple[float, float, float]) -> float:
    """Add up the cube roots of three bands' sums."""
    roots: float = cubes[0] ** (1 / 3) + cubes[1] ** (1 / 3) + cubes[2] ** (1 / 3)
    return roots


@inline
def cube_roots(cubes: tuple[Vector, ...], count: int, scale: float) -> tuple[float, float]:
    """The detail that is kept and not masked by added detail, and all the reference's, from `add_cubes`.

    Each is the sum over bands of the cube root of the mean cube of ``count`` cells, times ``scale``.
    """
    kept = total(cubes[0]), total(cubes[1]), total(cubes[2])
    whole = total(cubes[3]), total(cubes[4]), total(cubes[5])
    root = max(count, 1) ** (1 / 3) / scale
    return sum_of_cube_roots(kept) / root, sum_of_cube_roots(whole) / root


@inline
def kept_and_offered(vx: Vector, vy: Vector, covariance: Vector) -> tuple[Vector, Vector]:
    """VIF's information that gets through, and all the reference's, from both sides' moments. No gain earns credit."""
    c = maximum(covariance, 0)
    explained = c / maximum(vx, _NOISE) * c
    signal_to_noise = minimum(explained, vx) / (maximum(vy - explained, 0) + _NOISE)
    # A flat place offers one bit, which only added structure takes away.
    is_flat, clean = vx < _NOISE, math.log(2) / (1 + maximum(vy - _NOISE, 0) * (1 / _STRUCTURE))
    return where(is_flat, clean, log1p(maximum(signal_to_noise, 0))), where(is_flat, math.log(2), log1p(vx / _NOISE))


@inline
def coarse_statistics(
    x: Array, y: Array, width: int, scales: tuple[float, float, float], d_weight: float
) -> tuple[float, float, float, float]:
    """Measure level 3: `cube_roots` of its central 80 %, the share of information that is kept, and the RMS error.

    ``scales`` bring H and V, D, and A to 8-bit levels. In `cube_roots`, D is weighted by ``d_weight``.
    """
    height, cubes = x.shape[1], zero_cubes()
    top, left = height // 10, margin(width)
    straight, diagonal, unit = scales[0] / 8, scales[1] / 8, scales[2] / 8
    zero = full(0, np.float32, LANES)
    kept, offered, errors = zero, zero, zero
    for i in range(height):
        if top <= i < height - top:
            cubes = add_cubes(cubes, x, i, y, i, left, width - left, d_weight * diagonal / straight)
        for j in range(0, width, LANES):
            vx, vy, c, error = zero, zero, zero, (load(x, (A, i, j), LANES) - load(y, (A, i, j), LANES)) * unit
            errors += error * error
            for band in range(3):
                weight = diagonal if band == 2 else straight
                p, q = load(x, (band, i, j), LANES) * weight, load(y, (band, i, j), LANES) * weight
                vx, vy, c, errors = vx + p * p, vy + q * q, c + p * q, errors + (p - q) * (p - q)
            kept_here, offered_here = kept_and_offered(vx, vy, c)
            kept += head(kept_here, width - j)
            offered += head(offered_here, width - j)
    detail_kept, detail = cube_roots(cubes, (height - 2 * top) * (width - 2 * left), scales[0])
    information = np.float64(total(kept)) / np.float64(total(offered))
    return detail_kept, detail, information, math.sqrt(np.float64(total(errors)) / (height * width))
