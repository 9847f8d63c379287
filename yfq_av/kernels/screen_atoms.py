"""The atoms of detail as `atoms` measures them, but of pictures that are first brought to a screen's size and to PQ.

Only the halved picture is ever made, since the transform begins by halving.
"""

import numpy as np

from .atoms import COLUMNS, FINE_DETAIL, FINE_DIAGONAL, AtomTable, add_visibility
from .fidelity import add_cubes, cube_roots, margin, zero_cubes
from .haar import Weights, haar_row
from .jit import inline, kernel
from .layout import A, Array, padded, scratch
from .scaling import scale_and_halve
from .simd import LANES, full, load, maximum, mul_add, sqrt, store
from .visibility import visibility_scratch


@inline
def _apply_curve(plane: Array, top: int, width: int, black: float, polynomial: Array) -> None:
    """Replace two rows of codes by a polynomial, highest power first, in the root of their distance from black."""
    for i in range(top, top + 2):
        for j in range(0, width, LANES):
            root, value = sqrt(maximum(load(plane, (i, j), LANES) - black, 0)), full(0, np.float32, LANES)
            for coefficient in polynomial:
                value = mul_add(value, root, coefficient)
            store(plane, (i, j), value)


@kernel
def _measure(
    planes: tuple[Array, Array],
    width: int,
    black: float,
    polynomial: Array,
    unit: float,
    weights: tuple[float, float, float, float],
    work: tuple[Array, Array],
    out: tuple[Array, Array, Array],
) -> None:
    (x_first, y_first), (x, y, row) = work, out
    height, kept = len(planes[0]) // 4, zero_cubes()
    top, left, diagonal = height // 5, margin(2 * width), FINE_DIAGONAL * weights[0] / weights[1]
    factors = weights[0] * unit / 2, weights[1] * unit / 2, weights[2] * unit / 4, weights[3] * unit / 4
    for i in range(height):
        for side in range(2):
            plane, first, second = (planes[1], y_first, y) if side else (planes[0], x_first, x)
            for half in range(2):
                if len(polynomial):
                    _apply_curve(plane, 4 * i + 2 * half, 4 * width, black, polynomial)
                haar_row(plane, 4 * i + 2 * half, factors[0], factors[1], first, half, 2 * width)
            haar_row(first[A], 0, factors[2], factors[3], second, i, width)
        for half in range(2):
            if top <= 2 * i + half < 2 * height - top:
                kept = add_cubes(kept, x_first, half, y_first, half, left, 2 * width - left, diagonal)
    row[FINE_DETAIL], row[FINE_DETAIL + 1] = cube_roots(kept, 4 * (height - top) * (width - left), 255 / weights[0])


def measure_on_screen(
    planes: tuple[Array, Array], size: tuple[int, int], depth: int, black: float, polynomial: Array, weights: Weights
) -> AtomTable:
    """Measure the fine detail and the visibility of one pair at this size.

    The ``polynomial`` is that of `_apply_curve`, and gives codes. An empty one leaves the codes as they are.
    """
    width, height = size
    halved = scratch("halved x", height // 2, width // 2), scratch("halved y", height // 2, width // 2)
    for plane, out in zip(planes, halved, strict=True):
        scale_and_halve(plane, size, out)
    firsts = scratch("screen x", 4, 2, width // 8 * 2), scratch("screen y", 4, 2, width // 8 * 2)
    unit = 1 / (2**depth - 1)
    values, bands = np.zeros((1, COLUMNS)), padded(1, 2, 4, height // 8, width // 8)
    table = bands[0, 0], bands[0, 1], values[0]
    _measure(halved, width // 8, black, polynomial, unit, (*weights[0], *weights[1]), firsts, table)
    in_levels = 255 / 4 / weights[1][0], 255 / 4 / weights[1][1], 255 / 16 * unit
    add_visibility(width // 8, in_levels, visibility_scratch(height, width), (values, bands))
    return AtomTable(values, bands, width // 8, unit / 4)
