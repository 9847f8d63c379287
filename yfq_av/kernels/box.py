"""Means over a 9x9 window, of several quantities at once, one row at a time.

Each quantity has running sums down its columns, which stay in the L1 cache. Across, a window is three sums of three.
"""

from numpy.typing import DTypeLike

from .jit import inline
from .layout import Array, mirror, zeroed
from .simd import LANES, Vector, load, store

REACH, SIDE = 4, 9
_COLUMNS, _THREES, _START = 0, 1, LANES


def new_window(quantities: int, width: int, dtype: DTypeLike) -> Array:
    return zeroed(quantities, 2, _START + width, dtype=dtype)


@inline
def entering_and_leaving(row: int, height: int) -> tuple[int, int, bool]:
    """Give the row that enters, the row that leaves, and whether any leaves. ``row`` starts at ``-REACH``."""
    return mirror(row, height, False), mirror(row - SIDE, height, False), row > REACH


@inline
def add_to_columns(window: Array, quantity: int, j: int, change: Vector) -> None:
    store(window, (quantity, _COLUMNS, _START + j), load(window, (quantity, _COLUMNS, _START + j), LANES) + change)


@inline
def _sum_of_three(window: Array, quantity: int, line: int, j: int, step: int) -> Vector:
    two = load(window, (quantity, line, j), LANES) + load(window, (quantity, line, j + step), LANES)
    return two + load(window, (quantity, line, j + 2 * step), LANES)


@inline
def sum_across(window: Array, width: int) -> None:
    """Sum the columns in threes, for `window_sum`. The rows' ends are mirrored without repeating the edge."""
    for k in range(1, REACH + 1):
        left, right = _START + mirror(-k, width, False), _START + mirror(width - 1 + k, width, False)
        for quantity in range(len(window)):
            window[quantity, _COLUMNS, _START - k] = window[quantity, _COLUMNS, left]
            window[quantity, _COLUMNS, _START + width - 1 + k] = window[quantity, _COLUMNS, right]
    for quantity in range(len(window)):
        for j in range(0, width + 2 * REACH, LANES):
            store(window, (quantity, _THREES, j), _sum_of_three(window, quantity, _COLUMNS, _START + j - REACH, 1))


@inline
def window_sum(window: Array, quantity: int, j: int) -> Vector:
    return _sum_of_three(window, quantity, _THREES, j, 3)


@inline
def window_mean(window: Array, quantity: int, j: int) -> Vector:
    return window_sum(window, quantity, j) * (1 / SIDE**2)
