"""Where each sample lies between the least and the greatest of its 17x17 window."""

import numpy as np

from ..jit import inline, kernel
from ..layout import WIDE, Array, padded
from ..simd import Vector, load, maximum, minimum, store

_REACH = 8


@inline
def _least_and_greatest(lines: Array, j: int, offsets: tuple[int, ...]) -> tuple[Vector, Vector]:
    low, high = load(lines, (0, j), WIDE), load(lines, (1, j), WIDE)
    for offset in offsets:
        low, high = minimum(low, load(lines, (0, j + offset), WIDE)), maximum(high, load(lines, (1, j + offset), WIDE))
    return low, high


@kernel
def _positions(plane: Array, lines: Array, out: Array) -> None:
    height, width = plane.shape
    for i in range(height):
        for j in range(0, width, WIDE):
            low = high = load(plane, (i, j), WIDE)
            for row in range(max(i - _REACH, 0), min(i + _REACH + 1, height)):
                low, high = minimum(low, load(plane, (row, j), WIDE)), maximum(high, load(plane, (row, j), WIDE))
            store(lines, (0, _REACH + j), low)
            store(lines, (1, _REACH + j), high)
        for side in range(2):  # Repeating the edge is the same as cropping the window.
            lines[side, :_REACH] = lines[side, _REACH]
            lines[side, _REACH + width :] = lines[side, _REACH + width - 1]
        for j in range(0, width + 2 * _REACH, WIDE):  # Runs of four, in place; five of them cover 17.
            low, high = _least_and_greatest(lines, j, (1, 2, 3))
            store(lines, (0, j), low)
            store(lines, (1, j), high)
        for j in range(0, width, WIDE):
            low, high = _least_and_greatest(lines, j, (4, 8, 12, 13))
            store(out, (i, j), 2 * (load(plane, (i, j), WIDE) - low) / maximum(high - low, 1e-6) - 1)


def local_positions(plane: Array) -> Array:
    """Map each sample to -1 at its window's minimum, and in a flat window, up to 1 at the maximum."""
    out = np.empty_like(plane)
    _positions(plane, padded(2, plane.shape[1] + WIDE), out)
    return out
