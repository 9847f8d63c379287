"""Thumbnails for alignment, and how unlike two of them are."""

from collections.abc import Sequence

import numpy as np

from .jit import allocating, inline, kernel
from .layout import WIDE, Array, Plane, addresses, new_bands, plane_at, plane_of
from .simd import LANES, convert, full, load, maximum, mul_add, prefetch, store, total, transpose


@inline
def _sum_rows(plane: Array, width: int, top: float, bottom: float, sums: Array, slot: int) -> None:
    first, stop = int(top), min(int(bottom) + 1, len(plane))
    first_weight, last_weight = min(first + 1, bottom) - top, min(stop, bottom) - (stop - 1)
    for start in range(0, width, WIDE):
        j = min(start, width - WIDE)  # The last vector overlaps the one before, and so stays inside the row.
        inner = full(0, np.float32, WIDE)
        prefetch(plane, (stop, j))
        for row in range(first + 1, stop - 1):
            prefetch(plane, (row + stop - first, j))
            inner += convert(load(plane, (row, j), WIDE), np.float32)
        value = mul_add(convert(load(plane, (first, j), WIDE), np.float32), first_weight, inner)
        if stop - 1 > first:
            value = mul_add(convert(load(plane, (stop - 1, j), WIDE), np.float32), last_weight, value)
        store(sums, (slot, j), value)


@allocating
def _cell_means(plane: Array, width: int, gain: float, work: tuple[Array, Array, Array], out: Array) -> None:
    """Average `LANES` rows of cells at a time. Once transposed, their columns are added up as whole vectors."""
    (rows, columns), (sums, transposed, cells) = out.shape, work
    tall, wide = len(plane) / rows, width / columns
    for strip in range(0, rows, LANES):
        count = min(LANES, rows - strip)
        for k in range(count):
            _sum_rows(plane, max(width, WIDE), (strip + k) * tall, (strip + k + 1) * tall, sums, k)
        for j in range(0, width, LANES):
            transpose(sums, (0, j), transposed, (j, 0))
        for j in range(columns):
            left, right = j * wide, (j + 1) * wide
            first, last = int(left), min(int(right), width - 1)
            value = load(transposed, (last, 0), LANES) * (right - last) - load(transposed, (first, 0), LANES) * (
                left - first
            )
            for column in range(first, last):
                value += load(transposed, (column, 0), LANES)
            store(cells, (j, 0), value * (gain / (tall * wide)))
        for j in range(0, columns, LANES):
            transpose(cells, (j, 0), sums, (0, j))
        for k in range(count):
            for j in range(columns):
                out[strip + k, j] = sums[k, j]


@kernel
def _area_means(planes: Array, like: Array, height: int, width: int, gain: float, out: Array) -> None:
    longest = max(width, out.shape[2], WIDE) + LANES
    sums, transposed = new_bands(1, LANES, longest)[0], np.zeros((2, longest, LANES), np.float32)
    for k in range(LANES):  # Lanes that are not used must not be slow, as denormal numbers are.
        for j in range(sums.shape[1]):
            sums[k, j] = 0
    for k in range(len(planes)):
        _cell_means(plane_at(planes, k, height, like), width, gain, (sums, transposed[0], transposed[1]), out[k])


def area_means_of(planes: Sequence[Plane], rows: int, columns: int, gain: float = 1.0) -> Array:
    """`area_means` of planes of one size and type, times ``gain``."""
    out, first = np.empty((len(planes), rows, columns), np.float32), planes[0]
    _area_means(addresses(planes), np.empty(0, first.dtype), first.height, first.width, gain, out)
    return out


def area_means(plane: Array, rows: int, columns: int) -> Array:
    """The mean of each cell of a grid. Samples on a cell's edge count in part, so any two sizes agree."""
    means: Array = area_means_of([plane_of(plane)], rows, columns)[0]
    return means


@allocating
def _energies(rows: Array) -> Array:
    energies = np.empty(len(rows))
    for r in range(len(rows)):
        sums = full(0, np.float32, WIDE)
        for j in range(0, rows.shape[1] - 1, WIDE):
            sums = mul_add(load(rows, (r, j), WIDE), load(rows, (r, j), WIDE), sums)
        energies[r] = total(sums)
    return energies


@inline
def _mismatch(distorted: Array, d: int, reference: Array, r: int, energy: float) -> tuple[float, float]:
    """Give one cell of each table of `mismatch`, from the rows' difference: in float32 that loses nothing."""
    size = distorted.shape[1] - 1
    products, squares = full(0, np.float32, WIDE), full(0, np.float32, WIDE)
    for j in range(0, size, WIDE):
        x = load(reference, (r, j), WIDE)
        difference = load(distorted, (d, j), WIDE) - x
        products, squares = mul_add(difference, x, products), mul_add(difference, difference, squares)
    product = np.float64(total(products))
    gain = max((energy + product) / (energy + 1e-6), 0.0)
    shape = max(total(squares) - (gain - 1) * (2 * product - (gain - 1) * energy), 0.0) / size
    contrast = (gain - min(max(gain, 0.8), 1.25)) ** 2 * energy / size
    return shape + contrast + 0.1 * min((distorted[d, size] - reference[r, size]) ** 2, 4.0), shape


@kernel
def mismatch(distorted: Array, reference: Array) -> Array:
    """Two tables of the mean squared error of every pair of rows. A row is samples less their mean, then that mean.

    The first forgives a small change of contrast, and counts a change of level for little: encodes have both.
    The second forgives any such change, and so sees no time pass in a fade.
    """
    costs, energies = np.empty((2, len(distorted), len(reference))), _energies(reference)
    for d in range(len(distorted)):
        for r in range(len(reference)):
            costs[0, d, r], costs[1, d, r] = _mismatch(distorted, d, reference, r, energies[r])
    return costs


@kernel
def band_mismatch(distorted: Array, reference: Array) -> Array:
    """The band along the diagonal of `mismatch`'s first table: row ``d`` against the rows from ``d`` on."""
    costs, energies = np.empty((len(distorted), len(reference) - len(distorted) + 1)), _energies(reference)
    for d in range(len(distorted)):
        for k in range(costs.shape[1]):
            costs[d, k] = _mismatch(distorted, d, reference, d + k, energies[d + k])[0]
    return costs


@kernel
def peak_differences(first: Array, second: Array) -> Array:
    """The greatest difference in any one cell, for every pair of these rows of `mismatch`."""
    peaks, lanes, size = np.empty((len(first), len(second))), np.empty((1, WIDE), np.float32), first.shape[1] - 1
    for a in range(len(first)):
        for b in range(len(second)):
            squares, lift = full(0, np.float32, WIDE), first[a, size] - second[b, size]
            for j in range(0, size, WIDE):
                difference = load(first, (a, j), WIDE) - load(second, (b, j), WIDE) + lift
                squares = maximum(squares, difference * difference)
            store(lanes, (0, 0), squares)
            peak = 0.0
            for lane in range(WIDE):
                peak = max(peak, lanes[0, lane])
            peaks[a, b] = peak**0.5
    return peaks
