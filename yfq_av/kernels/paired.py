"""The default metric's pass over both planes at once.

A 1080p level 1 is 1.5 MB a side. Writing it out and reading it back costs more than all the arithmetic on it, so
here its rows are used as they are made. The row functions are those of the other kernels.
"""

import numpy as np

from .fidelity import add_cubes, cube_roots, margin, zero_cubes
from .haar import level1_rows, level2_row
from .jit import allocating
from .layout import Array
from .simd import LANES, full, total
from .ssim import deficit_row, variation


@allocating
def paired_pass(
    planes: tuple[Array, Array],
    plane_width: int,
    width: int,
    factors: tuple[float, ...],
    unit: float,
    fine: tuple[float, float],
    work: tuple[Array, ...],
    levels: tuple[Array, Array],
) -> tuple[float, float, float, float]:
    """Fill ``levels`` with level 2 of each side. Give the `variation` of each level, and `cube_roots` of level 1.

    ``factors`` are the `folded_weights`, and ``unit`` is level 2's. ``fine`` weighs H and V, and D, in `cube_roots`.
    """
    columns, sums, x_first, y_first = work
    (x, y), (x_second, y_second) = planes, levels
    height, no_bands = x_second.shape[1], y_first[:0]
    fine_sums = fine_squares = coarse_sums = coarse_squares = full(0, np.float64, LANES)
    kept = zero_cubes()
    top, left = height // 5, margin(2 * width)  # Detail counts in the central 80 % of level 1.
    for i in range(height):
        for side in range(2):
            plane, first, second = (y, y_first, y_second) if side else (x, x_first, x_second)
            level1_rows(plane, plane_width, 0, factors, columns, sums, first, 0, i, 2 * width)
            level2_row(sums, factors, second, i, width)
        for half in range(2):
            a, b = deficit_row(x_first, half, y_first, half, 2 * width, 1.0, 0.0, no_bands, no_bands)
            fine_sums, fine_squares = fine_sums + a, fine_squares + b
            if top <= 2 * i + half < 2 * height - top:
                kept = add_cubes(kept, x_first, half, y_first, half, left, 2 * width - left, fine[1] / fine[0])
        a, b = deficit_row(x_second, i, y_second, i, width, 1.0, unit, no_bands, no_bands)
        coarse_sums, coarse_squares = coarse_sums + a, coarse_squares + b
    first_variation = variation(total(fine_sums), total(fine_squares), 4 * height * width)
    second_variation = variation(total(coarse_sums), total(coarse_squares), height * width)
    detail_kept, detail = cube_roots(kept, 4 * (height - top) * (width - left), fine[0])
    return first_variation, second_variation, detail_kept, detail
