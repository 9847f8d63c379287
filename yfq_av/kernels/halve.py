"""Halving by the Keys cubic: the integer filter (-3, 19, 19, -3) / 32 in each direction, edges replicated."""

import numpy as np

from .jit import inline
from .layout import WIDE, Array, scratch
from .simd import Vector, convert, evens, full, interleave, load, maximum, minimum, odds, prefetch, store

GAIN = 32 * 32
# Filtered columns of 10-bit samples span -6138..38874, which fits int16 once it is centred.
_BIAS = 16384
_SPAN = 2 * WIDE


def column_scratch(width: int, depth: int) -> Array:
    """The scratch for two rows of `filter_columns`, in the narrowest type that is exact."""
    return scratch("columns", 2, width + 4 * WIDE, dtype=np.int16 if depth <= 10 else np.int32)


@inline
def filter_columns(plane: Array, width: int, row: int, lines: Array, slot: int) -> None:
    """The vertical pass for output row ``row``. Sample ``j`` goes to ``lines[slot, WIDE + j]``."""
    above, below = max(2 * row - 1, 0), min(2 * row + 2, len(plane) - 1)
    for start in range(0, width, WIDE):
        j = min(start, width - WIDE)  # The last vector overlaps the one before, and so stays inside the row.
        # Several short rows at once defeat the hardware prefetcher, and decoded frames are rarely in the cache.
        prefetch(plane, (2 * row + 9, j))
        a = convert(load(plane, (above, j), WIDE), lines.dtype)
        b = convert(load(plane, (2 * row, j), WIDE), lines.dtype)
        c = convert(load(plane, (2 * row + 1, j), WIDE), lines.dtype)
        d = convert(load(plane, (below, j), WIDE), lines.dtype)
        store(lines, (slot, WIDE + j), 19 * (b + c) - 3 * (a + d) - _BIAS)
    lines[slot, WIDE - 1] = lines[slot, WIDE]
    lines[slot, WIDE + width] = lines[slot, WIDE + width - 1]


@inline
def filter_row(lines: Array, slot: int, column: int, ceiling: int) -> Vector:
    """The horizontal pass: `WIDE` halved samples from ``column`` on, times `GAIN`.

    With a ``ceiling`` they are rounded half to even and clipped; 0 keeps them exact.
    """
    outer, inner = full(-3, np.int32, WIDE), full(19, np.int32, WIDE)
    # Multiplying neighbours and adding them in pairs is one instruction on x86, and needs no strided load.
    left = convert(load(lines, (slot, WIDE + 2 * column - 1), _SPAN), np.int32) * interleave(outer, inner)
    right = convert(load(lines, (slot, WIDE + 2 * column + 1), _SPAN), np.int32) * interleave(inner, outer)
    value = (evens(left) + odds(left)) + (evens(right) + odds(right)) + 32 * _BIAS
    return rounded(value, ceiling) if ceiling else value


@inline
def rounded(value: Vector, ceiling: int) -> Vector:
    """Round to a multiple of `GAIN`, half to even, and clip to the range of the codes."""
    return minimum(maximum((value + 511 + ((value >> 10) & 1)) & -GAIN, 0), ceiling * GAIN)
