"""Sums over a 9x9 window, of several quantities at once, one row at a time.

A window is three sums of three, in each direction. A running sum would be cheaper, but would leave rounding
noise in the flat areas that follow busy ones.
"""

from numpy.typing import DTypeLike

from .jit import inline
from .layout import Array, mirror, padded
from .simd import LANES, Vector, load, store

REACH = 4
AREA = 81
START = LANES
"""A row of a quantity goes to ``window[quantity, INPUT, START:]``."""
INPUT, _ACROSS, _DOWN = 0, 1, 5


def new_window(quantities: int, width: int, dtype: DTypeLike) -> Array:
    window = padded(quantities, _DOWN + 8, START + width, dtype=dtype)
    window[:] = 0
    return window


@inline
def slide(window: Array, row: int, width: int) -> None:
    """Take in the `INPUT` rows as row ``row``, mirrored at their ends without repeating the edge."""
    for q in range(len(window)):
        for k in range(1, REACH + 1):
            window[q, INPUT, START - k] = window[q, INPUT, START + mirror(-k, width, False)]
            window[q, INPUT, START + width - 1 + k] = window[q, INPUT, START + mirror(width - 1 + k, width, False)]
        for j in range(0, width + 2 * REACH, LANES):  # In place, and so shifted: sample j goes to j + 3.
            store(window, (q, INPUT, j), _three(window, q, START + j - REACH, 1))
        for j in range(0, width, LANES):
            across = _three(window, q, j, 3)
            store(window, (q, _ACROSS + (row & 3), j), across)
            above = load(window, (q, _ACROSS + (row - 1 & 3), j), LANES) + load(
                window, (q, _ACROSS + (row - 2 & 3), j), LANES
            )
            store(window, (q, _DOWN + (row & 7), j), above + across)


@inline
def _three(window: Array, q: int, j: int, step: int) -> Vector:
    two = load(window, (q, INPUT, j), LANES) + load(window, (q, INPUT, j + step), LANES)
    return two + load(window, (q, INPUT, j + 2 * step), LANES)


@inline
def mean(window: Array, q: int, row: int, j: int) -> Vector:
    """Of the windows whose lowest row is ``row``."""
    two = load(window, (q, _DOWN + (row & 7), j), LANES) + load(window, (q, _DOWN + (row - 3 & 7), j), LANES)
    return (two + load(window, (q, _DOWN + (row - 6 & 7), j), LANES)) * (1 / AREA)
