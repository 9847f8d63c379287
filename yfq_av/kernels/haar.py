"""Weighted Haar pyramids."""

from collections.abc import Sequence

import numpy as np

from .halve import GAIN, column_scratch, filter_columns, filter_row
from .jit import inline, kernel
from .layout import WIDE, A, Array, D, H, Level, V, clear_tail, padded, whole_rows
from .simd import LANES, Vector, convert, evens, load, odds, store

Weights = Sequence[tuple[float, float]]
"""For each level, the weight of H and V, and that of D."""


@inline
def split(top: Vector, bottom: Vector, bands: Array, row: int, column: int, straight: float, diagonal: float) -> Vector:
    """Store the details of `LANES` cells and return their sums. Flat cells give exact zeros."""
    sums, differences = top + bottom, top - bottom
    store(bands, (H, row, column), convert(evens(differences) + odds(differences), np.float32) * straight)
    store(bands, (V, row, column), convert(evens(sums) - odds(sums), np.float32) * straight)
    store(bands, (D, row, column), convert(evens(differences) - odds(differences), np.float32) * diagonal)
    return evens(sums) + odds(sums)


@kernel
def _halved_pyramid(
    plane: Array,
    plane_width: int,
    ceiling: int,
    weights: tuple[float, float, float, float],
    columns: Array,
    sums: Array,
    first: Array,
    second: Array,
    width: int,
) -> None:
    # Eight source rows make one row of level 2. All that lies between stays in the L1 cache, and in
    # integers, which are exact up to 16 bits.
    for i in range(second.shape[1]):
        for half in range(2):
            row = 2 * i + half
            for slot in range(2):
                filter_columns(plane, plane_width, 2 * row + slot, columns, slot)
            for j in range(0, 2 * width, LANES):
                top, bottom = filter_row(columns, 0, 2 * j, ceiling), filter_row(columns, 1, 2 * j, ceiling)
                store(sums, (half, j), split(top, bottom, first, row, j, weights[0], weights[1]))
            clear_tail(first, row, 2 * width)
        for j in range(0, width, LANES):
            top, bottom = load(sums, (0, 2 * j), WIDE), load(sums, (1, 2 * j), WIDE)
            store(second, (A, i, j), convert(split(top, bottom, second, i, j, weights[2], weights[3]), np.float32))
        clear_tail(second, i, width)


def halved_pyramid(plane: Array, depth: int, ceiling: int, weights: Weights) -> tuple[Level, Level]:
    """Halve a plane of code values and take two Haar levels, in one pass. Level 1 keeps no A band."""
    height, width = plane.shape[0] // 8, plane.shape[1] // 8
    unit = 1 / (GAIN * (2**depth - 1))
    first, second = padded(3, 2 * height, 2 * width), padded(4, height, width)
    folded = (weights[0][0] * unit / 2, weights[0][1] * unit / 2, weights[1][0] * unit / 4, weights[1][1] * unit / 4)
    read_width = max(plane.shape[1], WIDE)
    columns, sums = column_scratch(read_width, depth), padded(2, 2 * width, dtype=np.int32)
    _halved_pyramid(whole_rows(plane), read_width, ceiling, folded, columns, sums, first, second, width)
    return Level(first, 2 * width, unit / 2), Level(second, width, unit / 4)


@kernel
def _next_level(finer: Array, straight: float, diagonal: float, bands: Array, width: int) -> None:
    for i in range(bands.shape[1]):
        for j in range(0, width, LANES):
            top, bottom = load(finer, (A, 2 * i, 2 * j), WIDE), load(finer, (A, 2 * i + 1, 2 * j), WIDE)
            store(bands, (A, i, j), split(top, bottom, bands, i, j, straight, diagonal))
        clear_tail(bands, i, width)


def next_level(finer: Level, weights: tuple[float, float]) -> Level:
    """One more level. An odd last row or column is left out."""
    width, unit = finer.width // 2, finer.unit / 2
    bands = padded(4, finer.bands.shape[1] // 2, width)
    _next_level(finer.bands, weights[0] * unit, weights[1] * unit, bands, width)
    return Level(bands, width, unit)
