"""All that the default score reads, for several pairs in one call.

On small pictures a call from Python, and the wait for the GIL after it, cost more than the arithmetic.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .differences import absolute_difference
from .dlm import detail_kept, dlm_scratch
from .fidelity import add_cubes, coarse_statistics, cube_roots, margin, zero_cubes
from .haar import Weights, coarser_bands, folded_weights, haar_row, level1_rows, pyramid_scratch
from .jit import allocating, kernel
from .layout import WIDE, Array, Level, Plane, addresses, new_bands, plane_at, scratch
from .regions import tile_moments
from .simd import LANES, full, total
from .ssim import EXPONENTS, deficit_row, signed_power, variation
from .visibility import measure_visibility, visibility_scratch

# The columns of `AtomTable.values`. Detail is what is kept, and then all of the reference's.
DLM, MS_SSIM, MOTION = 0, 1, 2  # Motion is measured from the pair in the row before.
FINE_DETAIL = 3
FIDELITY = 5
"""The four values of `fidelity.coarse_statistics`."""
VISIBILITY = 9
"""The six values of `visibility.measure_visibility`."""
WORST_TILE = 15
COLUMNS = 16
FINE_DIAGONAL, _COARSE_DIAGONAL = 0.45, 0.69
"""What diagonal detail counts at levels 1 and 3. It is less than the rest, as in VMAF."""
_local = threading.local()


class WantedAtoms(NamedTuple):
    """Which optional columns of an `AtomTable` to compute. The columns that are left out are zero."""

    dlm: bool
    fidelity: bool
    visibility: bool
    worst_tile: bool


class AtomTable(NamedTuple):
    """The atoms of a batch: a row of ``values`` for each pair, and each side's level 2 in ``bands``."""

    values: Array
    bands: Array
    width: int
    unit: float

    def level(self, pair: int, side: int) -> Level:
        return Level(self.bands[pair, side], self.width, self.unit)


@allocating
def _paired_pass(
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

    A 1080p level 1 is 1.5 MB a side. Writing it out and reading it back costs more than all the arithmetic on it, so
    here its rows are used as they are made. The row functions are those of the other kernels.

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
            haar_row(sums, 0, factors[2], factors[3], second, i, width)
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


@kernel
def _measure(
    planes: Array,
    like: Array,
    size: tuple[int, int],
    wanted: tuple[bool, bool, bool, bool],
    factors: tuple[float, ...],
    weights: tuple[float, float, float, float],
    unit: float,
    work: tuple[tuple[Array, ...], Array, tuple[Array, ...]],
) -> tuple[Array, Array]:
    count, height, width, read_width = len(planes) // 2, size[0] // 8, size[1] // 8, max(size[1], WIDE)
    wants_dlm, wants_fidelity, wants_visibility, wants_worst_tile = wanted
    fine = 255 / weights[0], FINE_DIAGONAL * 255 / weights[1]
    in_levels = 255 / 4 / weights[2], 255 / 4 / weights[3], 255 / 4 * unit
    stacked = new_bands(8 * count, height, width)
    bands, values = stacked.reshape((count, 2, 4, height, stacked.shape[2])), np.zeros((count, COLUMNS))
    for k in range(count):
        x, y, row = bands[k, 0], bands[k, 1], values[k]
        sides = plane_at(planes, k, size[0], like), plane_at(planes, count + k, size[0], like)
        paired = _paired_pass(sides, read_width, width, factors, unit, fine, work[0], (x, y))
        row[MS_SSIM] = signed_power(paired[0], EXPONENTS[0]) * signed_power(paired[1], EXPONENTS[1]) + 0.0
        row[FINE_DETAIL], row[FINE_DETAIL + 1] = paired[2], paired[3]
        if k:
            row[MOTION] = absolute_difference(x, bands[k - 1, 0], width) * unit / (height * width)
        if wants_dlm:
            row[DLM] = detail_kept(x, y, width, True, work[1])
        if wants_fidelity:
            coarse_x, coarse_y, coarse_width, coarse_unit = x, y, width, unit
            if min(height, width) > 1:  # A picture under 16 pixels has no level 3, and level 2 stands in.
                coarse_width, coarse_unit = width // 2, unit / 2
                straight, diagonal = weights[2] * coarse_unit, weights[3] * coarse_unit
                coarse_x = coarser_bands(x, straight, diagonal, coarse_width)
                coarse_y = coarser_bands(y, straight, diagonal, coarse_width)
            scales = 255 / weights[2], 255 / weights[3], 255 * coarse_unit
            coarse = coarse_statistics(coarse_x, coarse_y, coarse_width, scales, _COARSE_DIAGONAL)
            for column, value in enumerate(coarse):
                row[FIDELITY + column] = value
        if wants_visibility:
            measure_visibility(x, y, width, in_levels, work[2], row[VISIBILITY:WORST_TILE])
        if wants_worst_tile:
            for error in tile_moments(x, y, width, in_levels, 1).ravel():
                row[WORST_TILE] = max(row[WORST_TILE], error)
    return values, bands


def _thread_scratch(height: int, width: int, depth: int) -> tuple[tuple[Array, ...], Array, tuple[Array, ...]]:
    """This thread's scratch. Asking for each array anew would take as long as a small picture does."""
    if getattr(_local, "key", None) != (height, width, depth):
        rows = (scratch(side, 3, 2, width // 8 * 2) for side in "xy")
        first = *pyramid_scratch(max(width, WIDE), depth), *rows
        _local.work = first, dlm_scratch(width // 8), visibility_scratch(height, width)
        _local.key = height, width, depth
    work: tuple[tuple[Array, ...], Array, tuple[Array, ...]] = _local.work
    return work


def measure(
    reference: Sequence[Plane], distorted: Sequence[Plane], depth: int, weights: Weights, wanted: WantedAtoms
) -> AtomTable:
    """Measure pairs of planes that all have one size. ``weights`` are those of two levels."""
    _, _, height, width, dtype, _ = reference[0]
    factors, unit = folded_weights(depth, weights)
    planes, like = addresses([*reference, *distorted]), np.empty(0, dtype)
    work, both = _thread_scratch(height, width, depth), (*weights[0], *weights[1])
    values, bands = _measure(planes, like, (height, width), (*wanted,), factors, both, unit / 4, work)
    return AtomTable(values, bands, width // 8, unit / 4)
