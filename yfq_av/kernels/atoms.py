"""All that the default score reads, for several pairs in one call.

On small pictures a call from Python, and the wait for the GIL after it, cost more than the arithmetic.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .differences import absolute_difference
from .dlm import detail_kept, dlm_scratch
from .fidelity import coarse_statistics
from .haar import Weights, coarser_bands, folded_weights, pyramid_scratch
from .jit import kernel
from .layout import WIDE, Array, Level, Plane, addresses, new_bands, plane_at, scratch
from .paired import paired_pass
from .regions import tile_moments
from .ssim import EXPONENTS, signed_power
from .visibility import measure_visibility, visibility_scratch

# The columns of `AtomTable.values`. Detail is what is kept, and then all of the reference's.
DLM, MS_SSIM, MOTION = 0, 1, 2  # Motion is measured from the pair in the row before.
FINE_DETAIL = 3
FIDELITY = 5
"""The four values of `fidelity.coarse_statistics`."""
VISIBILITY = 9
"""The six values of `visibility.measure_visibility`."""
WORST_TILE = 15
_COLUMNS = 16
_FINE_DIAGONAL, _COARSE_DIAGONAL = 0.45, 0.69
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
    fine = 255 / weights[0], _FINE_DIAGONAL * 255 / weights[1]
    in_levels = 255 / 4 / weights[2], 255 / 4 / weights[3], 255 / 4 * unit
    stacked = new_bands(8 * count, height, width)
    bands, values = stacked.reshape((count, 2, 4, height, stacked.shape[2])), np.zeros((count, _COLUMNS))
    for k in range(count):
        x, y, row = bands[k, 0], bands[k, 1], values[k]
        sides = plane_at(planes, k, size[0], like), plane_at(planes, count + k, size[0], like)
        paired = paired_pass(sides, read_width, width, factors, unit, fine, work[0], (x, y))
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
