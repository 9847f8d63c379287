"""How much detail two pictures' 8x8 blocks have in common, from coefficient by coefficient to only in total."""

import numpy as np

from .blocks import GROUP, at, new_blocks, new_strips, read_strip, transpose_blocks
from .jit import inline, kernel
from .layout import Array, whole_rows
from .simd import LANES, Vector, absolute, convert, full, store, total


@inline
def _cell(blocks: Array, i: int, j: int) -> tuple[Vector, Vector, Vector]:
    """H, V and D of one 2x2 cell, times 2. Its sum replaces a sample that has been read."""
    p, q = at(blocks, 2 * i, 2 * j), at(blocks, 2 * i, 2 * j + 1)
    r, s = at(blocks, 2 * i + 1, 2 * j), at(blocks, 2 * i + 1, 2 * j + 1)
    store(blocks, (i, j, 0), (p + q) + (r + s))
    return (p + q) - (r + s), (p - q) + (r - s), (p - q) - (r - s)


@kernel
def _sums(x: Array, y: Array, width: int, strips: tuple[Array, Array], work: Array, sums: Array) -> None:
    first, second, zero = work[0], work[1], full(0, np.float32, LANES)
    for top in range(0, len(x), 8):
        read_strip(x, top, width, strips[0])
        read_strip(y, top, width, strips[1])
        for left in range(0, width, GROUP):
            transpose_blocks(strips[0], left, first)
            transpose_blocks(strips[1], left, second)
            coefficient, oriented, band, overall = zero, zero, zero, zero
            for level in range(3):
                errors, gap_h, gap_v, gap_d, energy = zero, zero, zero, zero, zero
                for i in range(4 >> level):
                    for j in range(4 >> level):
                        xh, xv, xd = _cell(first, i, j)
                        yh, yv, yd = _cell(second, i, j)
                        errors += absolute(xh - yh) + absolute(xv - yv) + absolute(xd - yd)
                        gap_h += absolute(xh) - absolute(yh)
                        gap_v += absolute(xv) - absolute(yv)
                        gap_d += absolute(xd) - absolute(yd)
                        energy += absolute(xh) + absolute(xv) + absolute(xd)
                scale = 0.5 / (1 << level)
                gap = (gap_h + gap_v + gap_d) * scale
                coefficient += errors * scale
                oriented += (absolute(gap_h) + absolute(gap_v) + absolute(gap_d)) * scale
                band += absolute(gap)
                overall += gap
                sums[4 + level] += total(convert(energy * scale, np.float64))
                sums[7 + level] += total(convert(energy * scale - gap, np.float64))
            for k, lanes in enumerate((coefficient, oriented, band, absolute(overall))):
                sums[k] += total(convert(lanes, np.float64))


def detail_sums(reference: Array, distorted: Array, depth: int) -> tuple[list[float], list[float], list[float]]:
    """The four differences as means, strictest first; then each side's total energy by level, finest first.

    The blocks begin at (4, 4).
    """
    height, width = ((extent - 4) // 8 * 8 for extent in reference.shape)
    x, y = (whole_rows(plane[4 : 4 + height, 4 : 4 + width]) for plane in (reference, distorted))
    sums = np.zeros(10)
    _sums(x, y, width, new_strips(width), new_blocks(2), sums)
    sums /= 2**depth - 1
    return (sums[:4] / (height * width)).tolist(), sums[4:7].tolist(), sums[7:].tolist()
