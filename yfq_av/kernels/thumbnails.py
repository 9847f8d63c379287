"""Thumbnails for alignment, and how unlike two of them are."""

import numpy as np

from .jit import inline, kernel
from .layout import WIDE, Array, scratch, whole_rows
from .simd import LANES, convert, full, head, load, prefetch, store, total


@inline
def _integral(sums: Array, start: float, stop: float) -> float:
    first, last = int(start), int(stop)
    lanes = full(0, np.float32, LANES)
    for j in range(first, last, LANES):
        lanes += head(load(sums, j, LANES), last - j)
    result: float = total(lanes) - (start - first) * sums[first] + (stop - last) * sums[last]
    return result


@kernel
def _area_means(plane: Array, read_width: int, width: int, sums: Array, out: Array) -> None:
    tall, wide = len(plane) / out.shape[0], width / out.shape[1]
    before, after = sums[0], sums[1]
    for i in range(out.shape[0]):
        top, bottom = i * tall, (i + 1) * tall
        for j in range(0, read_width, WIDE):
            store(before, j, full(0, np.float32, WIDE))
        for row in range(int(top), min(int(bottom) + 1, len(plane))):
            weight = min(row + 1, bottom) - max(row, top)
            for start in range(0, read_width, WIDE):
                j = min(start, read_width - WIDE)  # The last vector overlaps, so the sums go to a second row.
                prefetch(plane, (row + 4, j))
                store(after, j, load(before, j, WIDE) + convert(load(plane, (row, j), WIDE), np.float32) * weight)
            before, after = after, before
        for j in range(out.shape[1]):
            out[i, j] = _integral(before, j * wide, (j + 1) * wide) / (tall * wide)


def area_means(plane: Array, rows: int, columns: int) -> Array:
    """The mean of each cell of a grid. Samples on a cell's edge count in part, so any two sizes agree."""
    out = np.empty((rows, columns), np.float32)
    read_width = max(plane.shape[1], WIDE)
    sums = scratch("thumbnail", 2, read_width)
    _area_means(whole_rows(plane), read_width, plane.shape[1], sums, out)
    return out


@kernel
def mismatch(distorted: Array, reference: Array) -> Array:
    """Two tables of the mean squared error of every pair of rows. A row is samples less their mean, then that mean.

    The first forgives a small change of contrast, and counts a change of level for little: encodes have both.
    The second forgives any such change, and so sees no time pass in a fade.
    """
    size = distorted.shape[1] - 1
    costs = np.empty((2, len(distorted), len(reference)))
    for d in range(len(distorted)):
        for r in range(len(reference)):
            products, energy = full(0, np.float32, WIDE), full(0, np.float32, WIDE)
            for j in range(0, size, WIDE):
                x = load(reference, (r, j), WIDE)
                products += x * load(distorted, (d, j), WIDE)
                energy += x * x
            gain = max(total(products) / (total(energy) + 1e-6), 0.0)
            errors = full(0, np.float32, WIDE)
            for j in range(0, size, WIDE):
                error = load(distorted, (d, j), WIDE) - load(reference, (r, j), WIDE) * gain
                errors += error * error
            costs[1, d, r] = total(errors) / size
            contrast = (gain - min(max(gain, 0.8), 1.25)) ** 2 * total(energy) / size
            costs[0, d, r] = costs[1, d, r] + contrast + 0.1 * min((distorted[d, size] - reference[r, size]) ** 2, 4.0)
    return costs
