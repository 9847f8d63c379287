"""Detail and information that are kept at levels 2 and 3, seen through smoother filters than Haar's.

Haar takes a plain slope for detail, and lets fine texture alias into the coarse levels. Both matter most where there
is little else to see. So the quarter-size picture is rebuilt from level 2, a few rows at a time, and analysed again.

Pictures here are in 8-bit levels, with their even and odd columns apart, so that halving needs no strided load.
The reference picture is planes 0 and 1 of an array, and the distorted picture is planes 2 and 3.
"""

import numpy as np

from .fidelity import add_cubes, cube_roots, kept_and_offered, zero_cubes
from .jit import inline
from .layout import A, Array, D, H, V, scratch
from .simd import LANES, Vector, absolute, evens, full, head, load, maximum, mul_add, odds, prefetch, store, total

_DB2 = tuple(tap / 8 for tap in (1 + 3**0.5, 3 + 3**0.5, 3 - 3**0.5, 1 - 3**0.5))
"""Daubechies' four-tap low-pass filter, with a gain of 1."""
_LOW, _HIGH, _SMOOTH = 0, 2, 4
_RING_ROWS = 8
_DIAGONALS = (0.56, 0.69)
"""What diagonal detail counts at levels 2 and 3."""
_SIDE, _CORNER = 1 / 9, 1 / 36
"""The weights of a sample's neighbours in its window."""


@inline
def _rebuild_rows(bands: Array, i: int, width: int, weights: tuple[float, ...], ring: Array, side: int) -> None:
    """Rebuild the two rows of the quarter-size picture that lie under row ``i`` of level 2."""
    top = 2 * i % _RING_ROWS
    for j in range(0, width, LANES):
        for band in range(4):
            prefetch(bands, (band, i + 2, j))
        h, v = load(bands, (H, i, j), LANES) * weights[0], load(bands, (V, i, j), LANES) * weights[0]
        d, a = load(bands, (D, i, j), LANES) * weights[1], load(bands, (A, i, j), LANES) * weights[2]
        store(ring, (2 * side, top, j), (a + h) + (v + d))
        store(ring, (2 * side + 1, top, j), (a + h) - (v + d))
        store(ring, (2 * side, top + 1, j), (a - h) + (v - d))
        store(ring, (2 * side + 1, top + 1, j), (a - h) - (v - d))


@inline
def _low_pass(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    return mul_add(a, _DB2[0], mul_add(b, _DB2[1], mul_add(c, _DB2[2], d * _DB2[3])))


@inline
def _high_pass(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    return mul_add(a, _DB2[3], mul_add(b, -_DB2[2], mul_add(c, _DB2[1], d * -_DB2[0])))


@inline
def _smooth(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    return mul_add(b + c, 3 / 8, (a + d) * (1 / 8))


@inline
def _filter_columns(picture: Array, side: int, i: int, height: int, width: int, lines: Array) -> None:
    """The vertical pass for output row ``i``. Column ``j`` goes to ``LANES + j``, and the edges are repeated."""
    rows = picture.shape[1]
    above, top, below = max(2 * i - 1, 0) % rows, 2 * i % rows, min(2 * i + 2, 2 * height - 1) % rows
    for phase in range(2):
        plane = 2 * side + phase
        for j in range(0, width, LANES):
            a, b = load(picture, (plane, above, j), LANES), load(picture, (plane, top, j), LANES)
            c, d = load(picture, (plane, top + 1, j), LANES), load(picture, (plane, below, j), LANES)
            store(lines, (_LOW + phase, LANES + j), _low_pass(a, b, c, d))
            store(lines, (_HIGH + phase, LANES + j), _high_pass(a, b, c, d))
            store(lines, (_SMOOTH + phase, LANES + j), _smooth(a, b, c, d))
    for even in range(0, len(lines), 2):
        lines[even + 1, LANES - 1] = lines[even, LANES]
        lines[even, LANES + width] = lines[even + 1, LANES + width - 1]


@inline
def _four_columns(lines: Array, even: int, j: int) -> tuple[Vector, Vector, Vector, Vector]:
    before, first = load(lines, (even + 1, LANES + j - 1), LANES), load(lines, (even, LANES + j), LANES)
    return before, first, load(lines, (even + 1, LANES + j), LANES), load(lines, (even, LANES + j + 1), LANES)


@inline
def _store_halves(lines: Array, side: int, i: int, width: int, low: Array, smooth: Array) -> None:
    """Store row ``i`` of two pictures at an eighth of the size: db2's approximation, and a smoother one."""
    for j in range(0, width, LANES):
        lows, smooths = _low_pass(*_four_columns(lines, _LOW, j)), _smooth(*_four_columns(lines, _SMOOTH, j))
        store(low, (2 * side, i, j // 2), evens(lows))
        store(low, (2 * side + 1, i, j // 2), odds(lows))
        store(smooth, (2 * side, i, j // 2), evens(smooths))
        store(smooth, (2 * side + 1, i, j // 2), odds(smooths))


@inline
def _store_details(lines: Array, side: int, left: int, right: int, details: Array) -> None:
    for j in range(left, right, LANES):
        highs = _four_columns(lines, _HIGH, j)
        store(details, (H, side, j), _low_pass(*highs))
        store(details, (V, side, j), _high_pass(*_four_columns(lines, _LOW, j)))
        store(details, (D, side, j), _high_pass(*highs))


@inline
def _added_detail(details: Array, left: int, right: int) -> float:
    sums = full(0, np.float32, LANES)
    for band in range(D):
        for j in range(left, right, LANES):
            excess = absolute(load(details, (band, 1, j), LANES)) - absolute(load(details, (band, 0, j), LANES))
            sums += head(maximum(excess, 0), right - j)
    result: float = total(sums)
    return result


@inline
def _neighbours(picture: Array, side: int, i: int, j: int) -> tuple[tuple[Vector, ...], tuple[Vector, ...]]:
    """The side and corner neighbours of a row's odd columns, less the sample itself so that float32 loses nothing."""
    even, odd = 2 * side, 2 * side + 1
    centre = load(picture, (odd, i, j), LANES)
    sides = (
        load(picture, (odd, i - 1, j), LANES) - centre,
        load(picture, (odd, i + 1, j), LANES) - centre,
        load(picture, (even, i, j), LANES) - centre,
        load(picture, (even, i, j + 1), LANES) - centre,
    )
    corners = (
        load(picture, (even, i - 1, j), LANES) - centre,
        load(picture, (even, i - 1, j + 1), LANES) - centre,
        load(picture, (even, i + 1, j), LANES) - centre,
        load(picture, (even, i + 1, j + 1), LANES) - centre,
    )
    return sides, corners


@inline
def _sum(p: tuple[Vector, ...]) -> Vector:
    return (p[0] + p[1]) + (p[2] + p[3])


@inline
def _dot(p: tuple[Vector, ...], q: tuple[Vector, ...]) -> Vector:
    return mul_add(p[0], q[0], mul_add(p[1], q[1], mul_add(p[2], q[2], p[3] * q[3])))


@inline
def _covariance(p: tuple[tuple[Vector, ...], ...], q: tuple[tuple[Vector, ...], ...]) -> Vector:
    p_mean, q_mean = _sum(p[0]) * _SIDE + _sum(p[1]) * _CORNER, _sum(q[0]) * _SIDE + _sum(q[1]) * _CORNER
    return _dot(p[0], q[0]) * _SIDE + _dot(p[1], q[1]) * _CORNER - p_mean * q_mean


@inline
def _information(smooth: Array, height: int, width: int) -> float:
    """VIF's share of bits that get through, in 3x3 windows on every other row and column."""
    kept, offered, count = 0.0, 0.0, (width - 1) // 2
    zero = full(0, np.float32, LANES)
    for i in range(1, height - 1, 2):
        kept_bits, offered_bits = zero, zero
        for j in range(0, count, LANES):
            p, q = _neighbours(smooth, 0, i, j), _neighbours(smooth, 1, i, j)
            kept_here, offered_here = kept_and_offered(_covariance(p, p), _covariance(q, q), _covariance(p, q))
            kept_bits += head(kept_here, count - j)
            offered_bits += head(offered_here, count - j)
        kept, offered = kept + total(kept_bits), offered + total(offered_bits)
    return kept / offered if offered else 1.0


@inline
def measure_visibility(
    x: Array, y: Array, width: int, weights: tuple[float, ...], work: tuple[Array, ...], out: Array
) -> None:
    """Measure what is kept, from level 2 of each side. ``weights`` turn H and V, D, and A into 8-bit levels.

    ``out`` gets the detail that is kept and all of the reference's, at level 2 and then at level 3; the mean magnitude
    by which the distorted detail exceeds the reference's at level 2; and the share of information that is kept.
    All but the last are of the central 80 %.

    A picture under 16 pixels has no detail at level 3, and one under 24 loses no information.
    """
    ring, low, smooth, details, lines = work
    added = 0.0
    for level in range(2):
        picture, rows, columns = low if level else ring, x.shape[1] >> level, width >> level
        top, left, cubes = rows // 10, columns // 10, zero_cubes()
        bottom, right = rows - top, columns - left
        for i in range(-1, rows):
            is_central = top <= i < bottom
            for side in range(2):
                if level == 0 and i + 1 < rows:  # The filters reach one row ahead.
                    _rebuild_rows(y if side else x, i + 1, columns, weights, ring, side)
                if is_central or (level == 0 and i >= 0):
                    _filter_columns(picture, side, i, rows, columns, lines)
                if level == 0 and i >= 0:
                    _store_halves(lines, side, i, columns, low, smooth)
                if is_central:
                    _store_details(lines, side, left, right, details)
            if is_central:
                cubes = add_cubes(cubes, details, 0, details, 1, left, right, _DIAGONALS[level])
                added += 0.0 if level else _added_detail(details, left, right) / ((bottom - top) * (right - left))
        out[2 * level], out[2 * level + 1] = cube_roots(cubes, (bottom - top) * (right - left), 1.0)
    out[4], out[5] = added, _information(smooth, x.shape[1], width)


def visibility_scratch(height: int, width: int) -> tuple[Array, ...]:
    """The ``work`` arrays of `measure_visibility`, for pictures of this size."""
    rows, columns = height // 8, width // 8
    halves = (scratch(name, 4, rows, (columns + 1) // 2) for name in ("low", "smooth"))
    ring, details = scratch("ring", 4, _RING_ROWS, columns), scratch("details", 3, 2, columns)
    return ring, *halves, details, scratch("visibility", 6, LANES + columns)
