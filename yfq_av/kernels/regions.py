"""The error of each small region of a pair, from level 2 of its Haar pyramids."""

import numpy as np

from .jit import kernel
from .layout import A, Array, D, H, V

TILE = 2
"""A tile is this many cells a side. A cell is 8x8 pixels."""


@kernel
def fill_tile_moments(
    x: Array, y: Array, width: int, weights: tuple[float, float, float], line: Array, out: Array
) -> None:
    """Set ``out`` to as many of `tile_moments` as it holds. ``line`` is scratch of three rows."""
    moments, rows, columns = out.shape
    straight, diagonal, unit = np.float32(weights[0] ** 2), np.float32(weights[1] ** 2), np.float32(weights[2])
    share = np.float32(1 / TILE**2)
    for i in range(rows * TILE):
        for j in range(width):
            h, v, d = x[H, i, j] - y[H, i, j], x[V, i, j] - y[V, i, j], x[D, i, j] - y[D, i, j]
            a = (x[A, i, j] - y[A, i, j]) * unit
            line[0, j] = (h * h + v * v) * straight + d * d * diagonal + a * a
        for j in range(width if moments > 1 else 0):
            h, v, d, a = x[H, i, j], x[V, i, j], x[D, i, j], x[A, i, j] * unit
            line[1, j] = a
            line[2, j] = (h * h + v * v) * straight + d * d * diagonal + a * a
        for k in range(moments):
            for j in range(columns):
                above = out[k, i // TILE, j] if i % TILE else np.float32(0)
                out[k, i // TILE, j] = above + (line[k, TILE * j] + line[k, TILE * j + 1]) * share


def tile_moments(x: Array, y: Array, width: int, weights: tuple[float, float, float]) -> Array:
    """Give each tile's mean squared error, and the reference's mean and mean square, at a quarter of the size.

    ``weights`` turn the bands H and V, D, and A into levels.
    """
    out = np.empty((3, x.shape[1] // TILE, width // TILE), np.float32)
    fill_tile_moments(x, y, width, weights, np.empty((3, width), np.float32), out)
    return out
