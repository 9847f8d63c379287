"""Mean-subtracted, contrast-normalised coefficients, and their sums over 8x8 blocks."""

import numpy as np

from ..blocks import GROUP
from ..jit import inline, kernel
from ..layout import Array, mirror, padded, scratch, zeroed
from ..simd import LANES, Vector, absolute, convert, evens, full, load, mul_add, odds, prefetch, sqrt, store, where
from .sums import nested_means

_EDGE = LANES
"""Rows of coefficients begin here, with a wrapped sample on each side."""
SUMS = 18


@kernel
def _normalise(plane: Array, dither: Array, ring: Array, lines: Array, mscn: Array, sigma: Array) -> None:
    # The moments are float64: HDRMAX values reach 53.6, and a flat area's variance is 1.6e-5.
    height, width = plane.shape
    for below in range(-2, height + 2):
        source, i = mirror(below, height, True), below - 2
        for j in range(0, width, LANES):
            prefetch(plane, (source + 2, j))
            prefetch(dither, (source + 2, j))
            noise = convert(load(dither, (source, j), LANES), np.float64)
            u = convert(load(plane, (source, j), LANES), np.float64) + noise
            store(ring, (below & 7, j), u)
            sums, squares = u, u * u
            for k in range(1, 5):
                u = load(ring, (below - k & 7, j), LANES)
                sums, squares = sums + u, mul_add(u, u, squares)
            store(lines, (0, 8 + j), sums)
            store(lines, (1, 8 + j), squares)
        if i < 0:
            continue
        for q in range(2):
            for k in range(2):
                lines[q, 7 - k], lines[q, 8 + width + k] = lines[q, 8 + k], lines[q, 7 + width - k]
        for j in range(0, width, LANES):
            sums, squares = load(lines, (0, 6 + j), LANES), load(lines, (1, 6 + j), LANES)
            for k in range(7, 11):
                sums, squares = sums + load(lines, (0, k + j), LANES), squares + load(lines, (1, k + j), LANES)
            prefetch(sigma, (i + 1, j))
            prefetch(mscn, (i + 1, j))
            mean = sums * 0.04
            spread = sqrt(convert(absolute(squares * 0.04 - mean * mean), np.float32))
            store(sigma, (i, j), spread)
            store(mscn, (i, _EDGE + j), convert(load(ring, (i & 7, j), LANES) - mean, np.float32) / (spread + 0.004))
        mscn[i, _EDGE - 1], mscn[i, _EDGE + width] = mscn[i, _EDGE + width - 1], mscn[i, _EDGE]


def normalise(plane: Array, dither: Array) -> tuple[Array, Array]:
    """The coefficients, in this thread's scratch and laid out for the kernels below, and the local deviation."""
    height, width = plane.shape
    ring, lines = zeroed(8, width, dtype=np.float64), padded(2, width, dtype=np.float64)
    mscn, sigma = scratch("mscn", height, width), np.empty_like(plane)
    _normalise(plane, dither, ring, lines, mscn, sigma)
    return mscn, sigma


@inline
def _sum_pairs(value: Vector) -> Vector:
    return evens(value) + odds(value)


@inline
def _sum_blocks(columns: Array, out: Array, row: int, width: int) -> None:
    """Turn sums down eight rows into sums over blocks."""
    for q in range(len(out)):
        for j in range(0, width, GROUP):
            store(out, (q, row, j // 8), _sum_pairs(_sum_pairs(_sum_pairs(load(columns, (q, j), GROUP)))))


@kernel
def _sums(mscn: Array, width: int, columns: Array, out: Array) -> None:
    height, zero = len(mscn), full(0, np.float32, LANES)
    for top in range(0, height, 8):
        for j in range(0, width, LANES):
            sums, squares = zero, zero
            for i in range(top, top + 8):
                prefetch(mscn, (i + 8, _EDGE + j))
                m = load(mscn, (i, _EDGE + j), LANES)
                sums, squares = sums + m, squares + m * m
            store(columns, (0, j), sums)
            store(columns, (1, j), squares)
            for p, (up, left) in enumerate(((1, 0), (0, 1), (1, 1), (1, -1))):
                sizes, squares, negatives, negative_squares = zero, zero, zero, zero
                for i in range(top, top + 8):
                    row = i - up if i >= up else height - 1
                    product = load(mscn, (i, _EDGE + j), LANES) * load(mscn, (row, _EDGE + j - left), LANES)
                    sizes, squares = sizes + absolute(product), squares + product * product
                    negatives += where(product < 0, 1, zero)
                    negative_squares += where(product < 0, product * product, 0)
                for k, lanes in enumerate((sizes, squares, negatives, negative_squares)):
                    store(columns, (2 + 4 * p + k, j), lanes)
        _sum_blocks(columns, out, top // 8, width)


@kernel
def _deviations(mscn: Array, width: int, means: Array, columns: Array, out: Array) -> None:
    for top in range(0, len(mscn), 8):
        start = 0
        for q in range(5):  # The four scales, and the whole frame.
            side = 3 + q if q < 4 else 30
            for j in range(0, width, 8):
                tile = start + (top >> side) * (width >> side) + (j >> side)
                store(columns, (q, j), full(means[tile], np.float32, 8))
            start += (len(mscn) >> side) * (width >> side)
            for j in range(0, width, LANES):
                mean, sums = load(columns, (q, j), LANES), full(0, np.float32, LANES)
                for i in range(top, top + 8):
                    sums += absolute(load(mscn, (i, _EDGE + j), LANES) - mean)
                store(columns, (q, j), sums)
        _sum_blocks(columns, out, top // 8, width)


def tile_means(mscn: Array, width: int) -> Array:
    """Average ``m``, its square, and four neighbour products' size, square, sign and negative square, by tile."""
    columns, out = zeroed(SUMS, width + GROUP), padded(SUMS, len(mscn) // 8, width // 8)
    _sums(mscn, width, columns, out)
    return nested_means(out, width // 8)


def tile_deviations(mscn: Array, width: int, means: Array) -> Array:
    """The mean of ``|m - mean|`` in each tile, given its mean."""
    columns, out = zeroed(5, width + GROUP), padded(5, len(mscn) // 8, width // 8)
    _deviations(mscn, width, means, columns, out)
    deviations, starts = nested_means(out, width // 8), [len(means) // 85 * share for share in (64, 80, 84, 85)]
    for scale, start in enumerate(starts, start=1):
        deviations[0, start:] = deviations[scale, start:]
    result: Array = deviations[0]
    return result
