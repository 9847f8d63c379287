"""All that the default score reads, for several pairs at a time.

On small pictures a call from Python, and the wait for the GIL after it, cost more than the arithmetic. There are
three kernels so that they compile side by side, and only the first of them depends on the type of the samples.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .differences import absolute_difference
from .dlm import detail_kept, dlm_scratch
from .fidelity import add_cubes, coarse_statistics, cube_roots, margin, zero_cubes
from .haar import Weights, coarser_bands, folded_weights, haar_row, level1_rows, pyramid_scratch
from .jit import inline, kernel
from .layout import WIDE, Array, Level, Plane, addresses, padded, scratch
from .regions import TILE, fill_tile_moments
from .simd import LANES, full, rows_at, total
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
_Scratch = tuple[tuple[Array, ...], ...]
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


@inline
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
def _measure_planes(
    planes: Array,
    like: Array,
    size: tuple[int, int],
    factors: tuple[float, ...],
    weights: tuple[float, float, float, float],
    unit: float,
    work: tuple[Array, ...],
    table: tuple[Array, Array],
) -> None:
    """Fill the bands of the ``table``, and its values of MS-SSIM, fine detail and motion."""
    (values, bands), count = table, len(planes) // 2
    height, width, read_width = size[0] // 8, size[1] // 8, max(size[1], WIDE)
    fine = 255 / weights[0], FINE_DIAGONAL * 255 / weights[1]
    for k in range(count):
        x, y, first, second = bands[k, 0], bands[k, 1], planes[k], planes[count + k]
        sides = rows_at(first[0], size[0], first[1], like), rows_at(second[0], size[0], second[1], like)
        paired = _paired_pass(sides, read_width, width, factors, unit, fine, work, (x, y))
        values[k, MS_SSIM] = signed_power(paired[0], EXPONENTS[0]) * signed_power(paired[1], EXPONENTS[1]) + 0.0
        values[k, FINE_DETAIL], values[k, FINE_DETAIL + 1] = paired[2], paired[3]
        if k:
            values[k, MOTION] = absolute_difference(x, bands[k - 1, 0], width) * unit / (height * width)


@kernel
def _measure_bands(
    width: int,
    wanted: tuple[bool, bool, bool, bool],
    weights: tuple[float, float, float, float],
    unit: float,
    work: tuple[Array, ...],
    table: tuple[Array, Array],
) -> None:
    """Fill the values of DLM, fidelity and the worst tile, from the bands of the ``table``."""
    (values, bands), (dlm_work, level3, line, tiles) = table, work
    wants_dlm, wants_fidelity, _, wants_worst_tile = wanted
    for k in range(len(values)):
        x, y = bands[k, 0], bands[k, 1]
        if wants_dlm:
            values[k, DLM] = detail_kept(x, y, width, True, dlm_work)
        if wants_fidelity:
            coarse_x, coarse_y, coarse_width, coarse_unit = x, y, width, unit
            if min(x.shape[1], width) > 1:  # A picture under 16 pixels has no level 3, and level 2 stands in.
                coarse_width, coarse_unit = width // 2, unit / 2
                straight, diagonal = weights[2] * coarse_unit, weights[3] * coarse_unit
                for side in range(2):
                    coarser_bands(bands[k, side], straight, diagonal, level3[side], coarse_width)
                coarse_x, coarse_y = level3[0], level3[1]
            scales = 255 / weights[2], 255 / weights[3], 255 * coarse_unit
            coarse = coarse_statistics(coarse_x, coarse_y, coarse_width, scales, _COARSE_DIAGONAL)
            for column, value in enumerate(coarse):
                values[k, FIDELITY + column] = value
        if wants_worst_tile:
            fill_tile_moments(x, y, width, _in_levels(weights, unit), line, tiles)
            worst = np.float32(0)
            for i in range(tiles.shape[1]):
                for j in range(tiles.shape[2]):
                    worst = max(worst, tiles[0, i, j])
            values[k, WORST_TILE] = worst


@inline
def _in_levels(weights: tuple[float, float, float, float], unit: float) -> tuple[float, float, float]:
    """The factors that turn level 2's H and V, D, and A into 8-bit levels."""
    return 255 / 4 / weights[2], 255 / 4 / weights[3], 255 / 4 * unit


@kernel
def add_visibility(
    width: int, in_levels: tuple[float, float, float], work: tuple[Array, ...], table: tuple[Array, Array]
) -> None:
    """Fill the values of visibility, from the bands of the ``table``."""
    values, bands = table
    for k in range(len(values)):
        measure_visibility(bands[k, 0], bands[k, 1], width, in_levels, work, values[k, VISIBILITY:WORST_TILE])


def _thread_scratch(height: int, width: int, depth: int) -> _Scratch:
    """This thread's scratch. Asking for each array anew would take as long as a small picture does."""
    if getattr(_local, "key", None) != (height, width, depth):
        rows = (scratch(side, 3, 2, width // 8 * 2) for side in "xy")
        first = *pyramid_scratch(max(width, WIDE), depth), *rows
        level3, line = scratch("level 3", 2, 4, height // 16, width // 16), np.empty((3, width // 8), np.float32)
        tiles = np.empty((1, height // 8 // TILE, width // 8 // TILE), np.float32)
        _local.work = first, (dlm_scratch(width // 8), level3, line, tiles), visibility_scratch(height, width)
        _local.key = height, width, depth
    work: _Scratch = _local.work
    return work


def measure(
    reference: Sequence[Plane], distorted: Sequence[Plane], depth: int, weights: Weights, wanted: WantedAtoms
) -> AtomTable:
    """Measure pairs of planes that all have one size. ``weights`` are those of two levels."""
    _, _, height, width, dtype, _ = reference[0]
    factors, unit = folded_weights(depth, weights)
    planes, like = addresses([*reference, *distorted]), np.empty(0, dtype)
    (plane_work, band_work, visibility_work), both = _thread_scratch(height, width, depth), (*weights[0], *weights[1])
    table = np.zeros((len(reference), COLUMNS)), padded(len(reference), 2, 4, height // 8, width // 8)
    _measure_planes(planes, like, (height, width), factors, both, unit / 4, plane_work, table)
    _measure_bands(width // 8, wanted, both, unit / 4, band_work, table)
    if wanted.visibility:
        add_visibility(width // 8, _in_levels(both, unit / 4), visibility_work, table)
    return AtomTable(*table, width // 8, unit / 4)
