"""Thumbnails for alignment, and how unlike two of them are."""

import functools
import threading
from collections.abc import Sequence

import numpy as np

from .jit import inline, kernel
from .layout import WIDE, Array, Plane, addresses, plane_of, zeroed
from .simd import LANES, convert, full, greatest, load, maximum, mul_add, prefetch, rows_at, store, total, transpose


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


@inline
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
def _area_means(
    planes: Array, like: Array, size: tuple[int, int], gain: float, work: tuple[Array, Array, Array], out: Array
) -> None:
    for k in range(len(planes)):
        _cell_means(rows_at(planes[k, 0], size[0], planes[k, 1], like), size[1], gain, work, out[k])


@functools.lru_cache(32)
def _means_scratch(thread: int, longest: int) -> tuple[Array, Array, Array]:
    """It starts as zeros, since lanes that are not used must not be slow, as denormal numbers are."""
    return zeroed(LANES, longest), np.zeros((longest, LANES), np.float32), np.zeros((longest, LANES), np.float32)


def area_means_of(planes: Sequence[Plane], rows: int, columns: int, gain: float = 1.0) -> Array:
    """`area_means` of planes of one size and type, times ``gain``."""
    out, first = np.empty((len(planes), rows, columns), np.float32), planes[0]
    work = _means_scratch(threading.get_ident(), max(first.width, columns, WIDE) + LANES)
    _area_means(addresses(planes), np.empty(0, first.dtype), (first.height, first.width), gain, work, out)
    return out


def area_means(plane: Array, rows: int, columns: int) -> Array:
    """The mean of each cell of a grid. Samples on a cell's edge count in part, so any two sizes agree."""
    means: Array = area_means_of([plane_of(plane)], rows, columns)[0]
    return means


@inline
def _energy(rows: Array, r: int) -> float:
    sums = full(0, np.float32, WIDE)
    for j in range(0, rows.shape[1] - 1, WIDE):
        sums = mul_add(load(rows, (r, j), WIDE), load(rows, (r, j), WIDE), sums)
    return np.float64(total(sums))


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
def _mismatches(distorted: Array, reference: Array, shift: int, energies: Array, costs: Array) -> None:
    """Hold row ``d`` against as many rows as ``costs`` has columns, from row ``shift * d`` on."""
    for r in range(len(reference)):
        energies[r] = _energy(reference, r)
    for d in range(len(distorted)):
        for k in range(costs.shape[2]):
            r = shift * d + k
            costs[0, d, k], costs[1, d, k] = _mismatch(distorted, d, reference, r, energies[r])


def mismatch(distorted: Array, reference: Array) -> Array:
    """Two tables of the mean squared error of every pair of rows. A row is samples less their mean, then that mean.

    The first forgives a small change of contrast, and counts a change of level for little: encodes have both.
    The second forgives any such change, and so sees no time pass in a fade.
    """
    costs = np.empty((2, len(distorted), len(reference)))
    _mismatches(distorted, reference, 0, np.empty(len(reference)), costs)
    return costs


def band_mismatch(distorted: Array, reference: Array) -> Array:
    """The band along the diagonal of `mismatch`'s first table: row ``d`` against the rows from ``d`` on."""
    costs = np.empty((2, len(distorted), len(reference) - len(distorted) + 1))
    _mismatches(distorted, reference, 1, np.empty(len(reference)), costs)
    band: Array = costs[0]
    return band


@kernel
def _peak_squares(first: Array, second: Array, squares: Array) -> None:
    size = first.shape[1] - 1
    for a in range(len(first)):
        for b in range(len(second)):
            peaks, lift = full(0, np.float32, WIDE), first[a, size] - second[b, size]
            for j in range(0, size, WIDE):
                difference = load(first, (a, j), WIDE) - load(second, (b, j), WIDE) + lift
                peaks = maximum(peaks, difference * difference)
            squares[a, b] = greatest(peaks)


def peak_differences(first: Array, second: Array) -> Array:
    """The greatest difference in any one cell, for every pair of these rows of `mismatch`."""
    _peak_squares(first, second, squares := np.empty((len(first), len(second))))
    return np.sqrt(squares)
