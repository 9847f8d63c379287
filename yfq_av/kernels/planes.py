"""Whole planes of code values, for the transforms that cannot be fused into one pass."""

import numpy as np

from .halve import column_scratch, filter_columns, filter_row, rounded
from .jit import inline, kernel
from .layout import WIDE, Array, padded, scratch, whole_rows
from .simd import Vector, convert, interleave, load, mul_add, prefetch, store


@kernel
def _halve(plane: Array, plane_width: int, ceiling: int, columns: Array, out: Array, width: int) -> None:
    for i in range(len(out)):
        filter_columns(plane, plane_width, i, columns, 0)
        for j in range(0, width, WIDE):
            store(out, (i, j), convert(filter_row(columns, 0, j, ceiling) >> 10, out.dtype))


def halved(plane: Array, depth: int, ceiling: int) -> Array:
    """The plane at half its size, rounded and clipped."""
    height, width = plane.shape[0] // 2, plane.shape[1] // 2
    out, read_width = padded(height, width, dtype=plane.dtype), max(plane.shape[1], WIDE)
    _halve(whole_rows(plane), read_width, ceiling, column_scratch(read_width, depth), out, width)
    return out[:, :width]


@inline
def _samples(plane: Array, i: int, j: int) -> Vector:
    return convert(load(plane, (i, j), WIDE), np.float32)


@kernel
def _sharpen(plane: Array, width: int, ceiling: int, line: Array, out: Array) -> None:
    for i in range(len(out)):
        for start in range(0, width, WIDE):
            j = min(start, width - WIDE)
            prefetch(plane, (i + 4, j))
            outer = _samples(plane, max(i - 1, 0), j) + _samples(plane, min(i + 1, len(plane) - 1), j)
            store(line, WIDE + j, mul_add(outer, -3, 38 * _samples(plane, i, j)))
        line[WIDE - 1], line[WIDE + width] = line[WIDE], line[WIDE + width - 1]
        for j in range(0, width, WIDE):
            outer = load(line, WIDE + j - 1, WIDE) + load(line, WIDE + j + 1, WIDE)
            value = convert(mul_add(outer, -3, 38 * load(line, WIDE + j, WIDE)), np.int32)
            store(out, (i, j), convert(rounded(value, ceiling) >> 10, out.dtype))


def halved_chroma(plane: Array, shape: tuple[int, ...], ceiling: int) -> Array:
    """`halved` of `repeated` 4:2:0 chroma, which comes to the filter (-3, 38, -3) / 32 on the plane itself.

    It is exact in float32 up to 12 bits. The result is this thread's scratch, to be used at once.
    """
    width = max(plane.shape[1], WIDE)
    out = scratch("halved chroma", shape[0] // 2, width, dtype=plane.dtype)
    _sharpen(whole_rows(plane), width, ceiling, scratch("chroma", width + WIDE), out)
    return out[:, : shape[1] // 2]


@kernel
def _repeat(plane: Array, width: int, rows: int, out: Array) -> None:
    for i in range(len(out)):
        for start in range(0, width, WIDE):
            j = min(start, width - WIDE)
            samples = load(plane, (i // rows, j), WIDE)
            store(out, (i, 2 * j), interleave(samples, samples))


def repeated(plane: Array, shape: tuple[int, ...]) -> Array:
    """Subsampled chroma, brought to the luma's ``shape`` by repeating samples."""
    if plane.shape == shape:
        return plane
    read_width = max(plane.shape[1], WIDE)
    out = padded(shape[0], 2 * read_width, dtype=plane.dtype)
    _repeat(whole_rows(plane), read_width, 1 if len(plane) == shape[0] else 2, out)
    return out[:, : shape[1]]


@inline
def read_row(plane: Array, row: int, width: int, lines: Array, slot: int) -> None:
    """Convert the ``width`` samples of a row, at least `WIDE`, into ``lines[slot]``."""
    for start in range(0, width, WIDE):
        j = min(start, width - WIDE)
        prefetch(plane, (row + 4, j))
        store(lines, (slot, j), _samples(plane, row, j))
