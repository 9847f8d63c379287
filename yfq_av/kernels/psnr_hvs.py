"""The weighted DCT errors of PSNR-HVS, -M and -T (Ponomarenko et al.; Bloom)."""

import math

import numpy as np

from .blocks import GROUP, at, new_blocks, new_strips, read_strip, transpose_blocks
from .jit import inline, kernel
from .layout import Array, whole_rows
from .simd import LANES, Vector, absolute, full, maximum, sqrt, store, total, where

# The JPEG luminance table: ITU-T T.81, K.1.
_Q = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)
_WEIGHT, _MASKING, _PER_MASK, _THRESHOLD = range(4)
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))


@inline
def _dct_columns(blocks: Array, out: Array) -> None:
    """The orthonormal DCT-II down each column, written along a row: twice over, it is the 2-D transform."""
    for k in range(8):
        s0, d0 = at(blocks, 0, k) + at(blocks, 7, k), at(blocks, 0, k) - at(blocks, 7, k)
        s1, d1 = at(blocks, 1, k) + at(blocks, 6, k), at(blocks, 1, k) - at(blocks, 6, k)
        s2, d2 = at(blocks, 2, k) + at(blocks, 5, k), at(blocks, 2, k) - at(blocks, 5, k)
        s3, d3 = at(blocks, 3, k) + at(blocks, 4, k), at(blocks, 3, k) - at(blocks, 4, k)
        store(out, (k, 0, 0), ((s0 + s3) + (s1 + s2)) * _C4)
        store(out, (k, 4, 0), ((s0 + s3) - (s1 + s2)) * _C4)
        store(out, (k, 2, 0), (s0 - s3) * _C2 + (s1 - s2) * _C6)
        store(out, (k, 6, 0), (s0 - s3) * _C6 - (s1 - s2) * _C2)
        store(out, (k, 1, 0), (d0 * _C1 + d1 * _C3) + (d2 * _C5 + d3 * _C7))
        store(out, (k, 3, 0), (d0 * _C3 - d1 * _C7) - (d2 * _C1 + d3 * _C5))
        store(out, (k, 5, 0), (d0 * _C5 - d1 * _C1) + (d2 * _C7 + d3 * _C3))
        store(out, (k, 7, 0), (d0 * _C7 - d1 * _C5) + (d2 * _C3 - d3 * _C1))


@inline
def _quadrant_spread(blocks: Array) -> Vector:
    """The sum of ``s`` over the four quadrants."""
    spread = full(0, np.float32, LANES)
    for quadrant in range(4):
        top, left = quadrant // 2 * 4, quadrant % 2 * 4
        corner = at(blocks, top, left)
        sums, squares = full(0, np.float32, LANES), full(0, np.float32, LANES)
        for k in range(1, 16):
            sample = at(blocks, top + k // 4, left + k % 4) - corner
            sums += sample
            squares += sample * sample
        spread += squares - sums * sums * (1 / 16)
    return maximum(spread, 0) * (16 / 15)


@inline
def _transform(strip: Array, left: int, tables: Array, blocks: Array, scratch: Array) -> Vector:
    """Leave the DCT in ``blocks``, and return the masking strength ``m``."""
    transpose_blocks(strip, left, blocks)
    spread = _quadrant_spread(blocks)
    _dct_columns(blocks, scratch)
    _dct_columns(scratch, blocks)
    energy, masking = full(0, np.float32, LANES), full(0, np.float32, LANES)
    for k in range(1, 64):
        square = at(blocks, k // 8, k % 8) * at(blocks, k // 8, k % 8)
        energy += square  # The transform is orthonormal, so this is the block's sum of squared deviations.
        masking += square * tables[_MASKING, k]
    return where(energy > 0, sqrt(spread / (energy * (64 / 63)) * masking) * (1 / 32), 0)


@kernel
def _errors(
    x: Array, y: Array, width: int, tables: Array, strips: tuple[Array, Array], work: Array, sums: Array
) -> None:
    first, second, scratch = work[0], work[1], work[2]
    for top in range(0, len(x), 8):
        read_strip(x, top, width, strips[0])
        read_strip(y, top, width, strips[1])
        for left in range(0, width, GROUP):
            mask = _transform(strips[0], left, tables, first, scratch)
            mask = maximum(mask, _transform(strips[1], left, tables, second, scratch))
            plain, masked, lenient = full(0, np.float32, LANES), full(0, np.float32, LANES), full(0, np.float32, LANES)
            for k in range(1, 64):
                error = absolute(at(first, k // 8, k % 8) - at(second, k // 8, k % 8)) * tables[_WEIGHT, k]
                beyond_mask = maximum(error - mask * tables[_PER_MASK, k], 0)
                beyond_step = maximum(error - tables[_THRESHOLD, k], 0)
                plain += error * error
                masked += beyond_mask * beyond_mask
                lenient += beyond_step * beyond_step
            dc = (at(first, 0, 0) - at(second, 0, 0)) * tables[_WEIGHT, 0]
            for k, lanes in enumerate((dc * dc, plain, masked, lenient)):
                sums[k] += total(lanes)


def weighted_errors(reference: Array, distorted: Array, depth: int, threshold: float) -> list[float]:
    """Mean squared errors for a peak of 1: of DC, then of AC as it is, masked, and beyond ``threshold`` of a step."""
    height, width = (extent // 8 * 8 for extent in reference.shape)
    peak, weight, masking = 2**depth - 1, 25.73509 / _Q, (10 / _Q) ** 2
    step = weight * threshold * _Q * peak / 255
    tables = np.array([weight, masking, weight / masking, step], np.float32).reshape(4, 64)
    x, y = (whole_rows(plane[:height, :width]) for plane in (reference, distorted))
    sums = np.zeros(4)
    _errors(x, y, width, tables, new_strips(width), new_blocks(3), sums)
    result: list[float] = (sums / (height * width * peak**2)).tolist()
    return result
