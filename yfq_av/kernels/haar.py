"""Weighted Haar pyramids."""

from collections.abc import Sequence

import numpy as np

from .halve import GAIN, column_scratch, filter_columns, filter_row
from .jit import inline, kernel
from .layout import WIDE, A, Array, D, H, Level, V, clear_tail, padded, scratch, whole_rows
from .simd import LANES, Vector, convert, evens, load, odds, prefetch, store

Weights = Sequence[tuple[float, float]]
"""Each level has one weight for H and V, and one for D."""
_CACHE_LINE = 64


@inline
def haar_step(
    top: Vector, bottom: Vector, bands: Array, row: int, column: int, straight: float, diagonal: float
) -> Vector:
    """Store the details of `LANES` cells and return their sums. Flat cells give exact zeros."""
    sums, differences = top + bottom, top - bottom
    store(bands, (H, row, column), convert(evens(differences) + odds(differences), np.float32) * straight)
    store(bands, (V, row, column), convert(evens(sums) - odds(sums), np.float32) * straight)
    store(bands, (D, row, column), convert(evens(differences) - odds(differences), np.float32) * diagonal)
    return evens(sums) + odds(sums)


def folded_weights(depth: int, weights: Weights) -> tuple[tuple[float, float, float, float], float]:
    """The factors of `level1_rows` and `haar_row`, and what their integer samples are in units of."""
    unit = 1 / (GAIN * (2**depth - 1))
    fine, coarse = weights[:2]
    return (fine[0] * unit / 2, fine[1] * unit / 2, coarse[0] * unit / 4, coarse[1] * unit / 4), unit


def pyramid_scratch(plane_width: int, depth: int) -> tuple[Array, Array]:
    return column_scratch(plane_width, depth), scratch("sums", 2, plane_width // 4, dtype=np.int32)


@inline
def level1_rows(
    plane: Array,
    plane_width: int,
    ceiling: int,
    weights: tuple[float, ...],
    columns: Array,
    sums: Array,
    first: Array,
    top: int,
    i: int,
    width: int,
) -> None:
    """The eight source rows under row ``i`` of level 2 make two rows of level 1 from ``top`` on, and their ``sums``.

    All that lies between stays in the L1 cache, and in integers, which are exact up to 16 bits.
    """
    for half in range(2):
        for slot in range(2):
            filter_columns(plane, plane_width, 4 * i + 2 * half + slot, columns, slot)
        for j in range(0, width, LANES):
            for column in range(4 * j, 4 * (j + LANES), _CACHE_LINE // plane.itemsize):
                prefetch(plane, (8 * i + 4 * half + 10, column))  # The rows that `filter_columns` leaves out.
                prefetch(plane, (8 * i + 4 * half + 12, column))
            for band in range(3 if ceiling else 0):  # Only the rounded forms keep all of level 1.
                prefetch(first, (band, top + half + 2, j))
            upper, lower = filter_row(columns, 0, 2 * j, ceiling), filter_row(columns, 1, 2 * j, ceiling)
            store(sums, (half, j), haar_step(upper, lower, first, top + half, j, weights[0], weights[1]))
        clear_tail(first, top + half, width)


@inline
def haar_row(finer: Array, top: int, straight: float, diagonal: float, bands: Array, i: int, width: int) -> None:
    """Make row ``i`` of ``bands`` from the two rows of a finer approximation that start at ``top``."""
    for j in range(0, width, LANES):
        for band in range(4):  # A store must first fetch its line, and these were last used a frame ago.
            prefetch(bands, (band, i + 1, j))
        upper, lower = load(finer, (top, 2 * j), WIDE), load(finer, (top + 1, 2 * j), WIDE)
        store(bands, (A, i, j), convert(haar_step(upper, lower, bands, i, j, straight, diagonal), np.float32))
    clear_tail(bands, i, width)


@kernel
def _halved_pyramid(
    plane: Array,
    plane_width: int,
    width: int,
    ceiling: int,
    weights: tuple[float, ...],
    work: tuple[Array, Array],
    levels: tuple[Array, Array],
) -> None:
    (columns, sums), (first, second), height = work, levels, len(plane) // 8
    for i in range(height):
        level1_rows(plane, plane_width, ceiling, weights, columns, sums, first, 2 * i, i, 2 * width)
        haar_row(sums, 0, weights[2], weights[3], second, i, width)


def halved_pyramid(plane: Array, depth: int, ceiling: int, weights: Weights) -> tuple[Level, Level]:
    """Halve a plane of code values and take two Haar levels, in one pass. Level 1 keeps no A band."""
    width, read_width, (folded, unit) = plane.shape[1] // 8, max(plane.shape[1], WIDE), folded_weights(depth, weights)
    height, work = len(plane) // 8, pyramid_scratch(read_width, depth)
    first, second = padded(3, 2 * height, 2 * width), padded(4, height, width)
    _halved_pyramid(whole_rows(plane), read_width, width, ceiling, folded, work, (first, second))
    return Level(first, 2 * width, unit / 2), Level(second, width, unit / 4)


@kernel
def coarser_bands(finer: Array, straight: float, diagonal: float, bands: Array, width: int) -> None:
    for i in range(finer.shape[1] // 2):
        haar_row(finer[A], 2 * i, straight, diagonal, bands, i, width)


def next_level(finer: Level, weights: tuple[float, float]) -> Level:
    """The next coarser level. An odd last row or column is left out."""
    width, unit = finer.width // 2, finer.unit / 2
    bands = padded(4, finer.bands.shape[1] // 2, width)
    coarser_bands(finer.bands, weights[0] * unit, weights[1] * unit, bands, width)
    return Level(bands, width, unit)
