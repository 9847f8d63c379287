"""The first Haar level of a plane, after a symmetric separable filter. Edges are mirrored and repeated."""

from collections.abc import Sequence

import numpy as np

from .haar import haar_step
from .jit import inline, kernel
from .layout import WIDE, A, Array, Level, clear_tail, mirror, padded, whole_rows, zeroed
from .planes import read_row
from .simd import LANES, Vector, convert, evens, load, mul_add, odds, prefetch, store


@inline
def _filter_row(lines: Array, slot: int, j: int, taps: Array) -> Vector:
    value = load(lines, (slot, WIDE + j), WIDE) * taps[0]
    for k in range(1, len(taps)):
        pair = load(lines, (slot, WIDE + j - k), WIDE) + load(lines, (slot, WIDE + j + k), WIDE)
        value = mul_add(pair, taps[k], value)
    return value


@kernel
def _first_level(
    plane: Array,
    read_width: int,
    taps: Array,
    weights: tuple[float, float],
    ring: Array,
    lines: Array,
    bands: Array,
    width: int,
) -> None:
    reach, height, last = len(taps) - 1, 2 * bands.shape[1], len(ring) - 1
    for below in range(-reach, height + reach):
        read_row(plane, mirror(below, height, True), read_width, ring, below & last)
        row = below - reach
        if row < 0:
            continue
        slot = row & 1
        for j in range(0, 2 * width, WIDE):
            value = load(ring, (row & last, j), WIDE) * taps[0]
            for k in range(1, reach + 1):
                pair = load(ring, ((row - k) & last, j), WIDE) + load(ring, ((row + k) & last, j), WIDE)
                value = mul_add(pair, taps[k], value)
            store(lines, (slot, WIDE + j), value)
        for k in range(1, reach + 1):
            lines[slot, WIDE - k] = lines[slot, WIDE + mirror(-k, 2 * width, True)]
            lines[slot, WIDE + 2 * width - 1 + k] = lines[slot, WIDE + mirror(2 * width - 1 + k, 2 * width, True)]
        if slot:
            for j in range(0, width, LANES):
                top, bottom = _filter_row(lines, 0, 2 * j, taps), _filter_row(lines, 1, 2 * j, taps)
                store(bands, (A, row // 2, j), haar_step(top, bottom, bands, row // 2, j, weights[0], weights[1]))
            clear_tail(bands, row // 2, width)


@kernel
def _unfiltered_level(plane: Array, read_width: int, weights: tuple[float, float], bands: Array, width: int) -> None:
    for i in range(bands.shape[1]):
        for start in range(0, width, LANES):
            j = min(start, read_width // 2 - LANES)  # The last vector overlaps the one before.
            prefetch(plane, (2 * i + 4, 2 * j))
            prefetch(plane, (2 * i + 5, 2 * j))
            top = convert(load(plane, (2 * i, 2 * j), WIDE), np.float32)
            bottom = convert(load(plane, (2 * i + 1, 2 * j), WIDE), np.float32)
            prefetch(bands, (A, i + 1, j))
            if weights[0]:
                for band in range(3):
                    prefetch(bands, (band, i + 1, j))
                store(bands, (A, i, j), haar_step(top, bottom, bands, i, j, weights[0], weights[1]))
            else:
                store(bands, (A, i, j), evens(top + bottom) + odds(top + bottom))
        clear_tail(bands[0 if weights[0] else A :], i, width)


def first_level(plane: Array, depth: int, taps: Sequence[float], weights: tuple[float, float]) -> Level:
    """Filter a plane of even sides by ``taps``, which run from the centre outwards, and take one Haar level."""
    height, width = plane.shape[0] // 2, plane.shape[1] // 2
    unit, read_width = 1 / (2 * (2**depth - 1)), max(plane.shape[1], WIDE)
    bands, folded = padded(4, height, width), (weights[0] * unit, weights[1] * unit)
    if len(taps) == 1:
        _unfiltered_level(whole_rows(plane), read_width, folded, bands, width)
    else:
        ring, lines = zeroed(1 << (2 * len(taps) - 2).bit_length(), read_width), zeroed(2, read_width + 2 * WIDE)
        _first_level(whole_rows(plane), read_width, np.array(taps, np.float32), folded, ring, lines, bands, width)
    return Level(bands, width, unit, flat=not weights[0])
