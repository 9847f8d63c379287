"""How the coarse pattern of one chroma plane has changed."""

import math

from .jit import kernel
from .layout import Array

_REGION = 4
"""Activity is averaged over regions of this many cells a side."""
_FLAT = 0.5
"""The activity, in squared 8-bit levels, that counts as none."""


@kernel
def chroma_change(x: Array, y: Array, unit: float) -> tuple[float, float]:
    """Compare two grids of cell means: the mean absolute log ratio of regional activity, and the mean squared error.

    Activity is the squared difference between a cell and its neighbours. ``unit`` turns codes into 8-bit levels.
    """
    rows, columns = x.shape
    change, cells, error = 0.0, 0, 0.0
    for top in range(0, rows, _REGION):
        for left in range(0, columns, _REGION):
            before, after, count = 0.0, 0.0, 0
            for i in range(top, min(top + _REGION, rows)):
                for j in range(left, min(left + _REGION, columns)):
                    below, right = min(i + 1, rows - 1), min(j + 1, columns - 1)
                    before += (x[below, j] - x[i, j]) ** 2 + (x[i, right] - x[i, j]) ** 2
                    after += (y[below, j] - y[i, j]) ** 2 + (y[i, right] - y[i, j]) ** 2
                    error += (y[i, j] - x[i, j]) ** 2
                    count += 1
            flat = _FLAT * count / unit**2
            change += count * abs(math.log((after + flat) / (before + flat)))
            cells += count
    return change / cells, error * unit**2 / cells
