"""Atoms that are plain means of differences between two levels."""

import numpy as np

from .jit import kernel
from .layout import A, Array, Level
from .simd import LANES, absolute, full, load, total


@kernel
def _absolute_difference(x: Array, y: Array, width: int) -> float:
    result = 0.0
    for i in range(x.shape[1]):
        row = full(0, np.float32, LANES)
        for j in range(0, width, LANES):
            row += absolute(load(x, (A, i, j), LANES) - load(y, (A, i, j), LANES))
        result += total(row)
    return result


def mad(first: Level, second: Level) -> float:
    """The mean absolute difference of two approximation bands."""
    return _absolute_difference(first.bands, second.bands, first.width) * first.unit / first.size
