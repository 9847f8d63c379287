"""Means over a 9x9 window, of several quantities at once, one row at a time.

Each quantity has running sums down its columns, which stay in the L1 cache. Across, a window is three sums of three.
"""

from numpy.typing import DTypeLike

from .jit import inline
from .layout import Array, mirror, padded
from .simd import LANES, Vector, load, store

REACH, SIDE = 4, 9
_COLUMNS, _THREES, _START = 0, 1, LANES


def new_window(quantities: int, width: int, dtype: DTypeLike) -> Array:
    window = padded(quantities, 2, _START + width, dtype=dtype)
    window[:] = 0
    return window


@inline
def moving_rows(row: int, height: int) -> tuple[int, int, bool]:
    """As ``row`` goes from ``-REACH`` on: the row that enters, the one that leaves, and whether any does."""
    return mirror(row, height, False), mirror(row - SIDE, height, False), row > REACH


@inline
def add(window: Array, q: int, j: int, change: Vector) -> None:
    store(window, (q, _COLUMNS, _START + j), load(window, (q, _COLUMNS, _START + j), LANES) + change)


@inline
def _three(window: Array, q: int, line: int, j: int, step: int) -> Vector:
    two = load(window, (q, line, j), LANES) + load(window, (q, line, j + step), LANES)
    return two + load(window, (q, line, j + 2 * step), LANES)


@inline
def prepare(window: Array, width: int) -> None:
    """Between `add` and `mean`. The rows' ends are mirrored without repeating the edge."""
    for k in range(1, REACH + 1):
        left, right = _START + mirror(-k, width, False), _START + mirror(width - 1 + k, width, False)
        for q in range(len(window)):
            window[q, _COLUMNS, _START - k] = window[q, _COLUMNS, left]
            window[q, _COLUMNS, _START + width - 1 + k] = window[q, _COLUMNS, right]
    for q in range(len(window)):
        for j in range(0, width + 2 * REACH, LANES):
            store(window, (q, _THREES, j), _three(window, q, _COLUMNS, _START + j - REACH, 1))


@inline
def window_sum(window: Array, q: int, j: int) -> Vector:
    return _three(window, q, _THREES, j, 3)


@inline
def mean(window: Array, q: int, j: int) -> Vector:
    return window_sum(window, q, j) * (1 / SIDE**2)
