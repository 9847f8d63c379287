"""The default metric's pass over both planes at once.

A 1080p level 1 is 1.5 MB a side. Writing it out and reading it back costs more than all the arithmetic on it, so
here its rows are used as they are made. The row functions are those of the other kernels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .fidelity import add_cubes, cube_roots, margin, no_cubes, totals
from .haar import Weights, first_rows, folded_weights, pyramid_scratch, second_row
from .jit import kernel
from .layout import NOTHING, WIDE, Array, Level, new_bands, scratch, whole_rows
from .simd import LANES, full, total
from .ssim import deficit_row, variation


class Paired(NamedTuple):
    """Level 2 of each side, the `variation` of each level on its own, and `cube_roots` of level 1."""

    reference: Level
    distorted: Level
    variations: tuple[float, float]
    fine_detail: tuple[float, float]


@kernel
def _pass(
    x: Array,
    y: Array,
    plane_width: int,
    width: int,
    factors: tuple[float, ...],
    stored: tuple[Array, Array],
    work: tuple[Array, Array, Array, Array],
) -> tuple[Array, Array, tuple[float, ...], tuple[float, ...]]:
    columns, sums, x_first, y_first = work
    height, known, none = len(y) // 8, len(stored[0]) > 0, y_first[:0]
    x_second, y_second = stored[1], new_bands(4, height, width)
    if known:
        x_first = stored[0]
    else:
        x_second = new_bands(4, height, width)
    fine = fine_squares = coarse = coarse_squares = full(0, np.float64, LANES)
    kept, left = no_cubes(), margin(2 * width)
    for i in range(height):
        top = 2 * i if known else 0
        for side in range(int(known), 2):
            plane, first, second = (y, y_first, y_second) if side else (x, x_first, x_second)
            first_rows(plane, plane_width, 0, factors, columns, sums, first, 0, i, 2 * width)
            second_row(sums, factors, second, i, width)
        for half in range(2):
            a, b = deficit_row(x_first, top + half, y_first, half, 2 * width, 1.0, 0.0, none, none)
            fine, fine_squares = fine + a, fine_squares + b
            if height // 5 <= 2 * i + half < 2 * height - height // 5:
                kept = add_cubes(kept, x_first, top + half, y_first, half, left, 2 * width - left, factors[5])
        a, b = deficit_row(x_second, i, y_second, i, width, 1.0, factors[4], none, none)
        coarse, coarse_squares = coarse + a, coarse_squares + b
    deficits = total(fine), total(fine_squares), total(coarse), total(coarse_squares)
    return x_second, y_second, deficits, totals(kept)


def paired(
    reference: Array, distorted: Array, depth: int, weights: Weights, fine: tuple[float, float], known: Sequence[Level]
) -> Paired:
    """``known`` is the reference's pyramid, if it is already there.

    ``fine`` are the weights of H and V, and of D, in `cube_roots`.
    """
    width, read_width = reference.shape[1] // 8, max(reference.shape[1], WIDE)
    folded, unit = folded_weights(depth, weights)
    work = (*pyramid_scratch(read_width, depth), scratch("x", 3, 2, 2 * width), scratch("y", 3, 2, 2 * width))
    stored = (known[0].bands, known[1].bands) if known else (NOTHING, NOTHING)
    planes, factors = (whole_rows(reference), whole_rows(distorted)), (*folded, unit / 4, fine[1] / fine[0])
    x, y, deficits, cubes = _pass(*planes, read_width, width, factors, stored, work)
    size = x.shape[1] * width
    variations = variation(deficits[0], deficits[1], 4 * size), variation(deficits[2], deficits[3], size)
    detail = cube_roots(cubes, 2 * x.shape[1], 2 * width, fine[0])
    return Paired(Level(x, width, unit / 4), Level(y, width, unit / 4), variations, detail)
