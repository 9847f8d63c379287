"""How much of the difference between two small pictures a displacement explains, tile by tile."""

import numpy as np

from .jit import inline, kernel
from .layout import Array, padded
from .simd import LANES, Vector, full, head, load, mul_add, total

_NOISE = 0.05
"""A variance that every term has, so that a flat tile has a solution."""
_TERMS = 5
"""The level, the curvature, the slopes across and down, and the error."""


@inline
def _add_border(x: Array, y: Array, both: Array) -> None:
    """Copy the pictures to ``both``, with their edges repeated once."""
    rows, columns = x.shape
    for side in range(2):
        picture = y if side else x
        for i in range(rows + 2):
            row = min(max(i - 1, 0), rows - 1)
            for j in range(columns):
                both[side, i, j + 1] = picture[row, j]
            both[side, i, 0], both[side, i, columns + 1] = picture[row, 0], picture[row, columns - 1]


@inline
def _terms(both: Array, i: int, j: int, count: int, pivot: float) -> tuple[Vector, ...]:
    """The `_TERMS` of ``count`` cells from row ``i`` and column ``j`` of ``both``. Levels count from ``pivot``."""
    x, left, right = load(both, (0, i, j), LANES), load(both, (0, i, j - 1), LANES), load(both, (0, i, j + 1), LANES)
    above, below = load(both, (0, i - 1, j), LANES), load(both, (0, i + 1, j), LANES)
    across = (right - left) + (load(both, (1, i, j + 1), LANES) - load(both, (1, i, j - 1), LANES))
    down = (below - above) + (load(both, (1, i + 1, j), LANES) - load(both, (1, i - 1, j), LANES))
    curvature, error = (left + right) + (above + below) - x * 4, load(both, (1, i, j), LANES) - x
    slopes = head(across * 0.25, count), head(down * 0.25, count)
    return head(x - pivot, count), head(curvature, count), slopes[0], slopes[1], head(error, count)


@inline
def _add_products(sums: tuple[Vector, ...], factor: Vector, terms: tuple[Vector, ...]) -> tuple[Vector, ...]:
    first = mul_add(factor, terms[0], sums[0]), mul_add(factor, terms[1], sums[1]), mul_add(factor, terms[2], sums[2])
    return (*first, mul_add(factor, terms[3], sums[3]), mul_add(factor, terms[4], sums[4]), sums[5] + factor)


def tile_covariances(x: Array, y: Array, tile_rows: int, tile_columns: int) -> Array:
    """Give each square tile's covariances of the slopes across and down and of the error ``y - x``.

    They are what is left once a gain, a lift and a blur of the tile's own have explained what they can.
    """
    out, both = np.empty((tile_rows * tile_columns, 3, 3)), padded(2, x.shape[0] + 2, x.shape[1] + 2)
    _tile_covariances(x, y, len(x) // tile_rows, tile_columns, both, np.empty((_TERMS, _TERMS + 1)), out)
    return out


@kernel
def _tile_covariances(
    x: Array, y: Array, size: int, tile_columns: int, both: Array, moments: Array, out: Array
) -> None:
    zero = full(0, np.float32, LANES)
    _add_border(x, y, both)
    for tile in range(len(out)):
        top, left = 1 + tile // tile_columns * size, 1 + tile % tile_columns * size
        pivot = both[0, top + size // 2, left + size // 2]
        for term in range(_TERMS):
            sums: tuple[Vector, ...] = zero, zero, zero, zero, zero, zero
            for i in range(top, top + size):
                for j in range(left, left + size, LANES):
                    terms = _terms(both, i, j, left + size - j, pivot)
                    sums = _add_products(sums, terms[term], terms)
            for other in range(_TERMS + 1):
                moments[term, other] = total(sums[other]) / size**2
        for a in range(_TERMS):
            for b in range(_TERMS):
                moments[a, b] += (_NOISE if a == b else 0.0) - moments[a, _TERMS] * moments[b, _TERMS]
        for known in range(2):  # Gaussian elimination of the level and the curvature.
            for a in range(known + 1, _TERMS):
                for b in range(known + 1, _TERMS):
                    moments[a, b] -= moments[a, known] * moments[known, b] / moments[known, known]
        for a in range(3):
            for b in range(3):
                out[tile, a, b] = moments[a + 2, b + 2]


def best_moves(moments: Array, flat: float) -> tuple[float, Array]:
    """The mean share of the error that is explained, and each tile's move in cells. The share is NaN if all is flat.

    A tile whose slopes are under ``flat`` does not count, and has not moved.
    """
    moves = np.zeros((len(moments), 2))
    return _best_moves(moments, flat, moves), moves


@kernel
def _best_moves(moments: Array, flat: float, moves: Array) -> float:
    explained, textured = 0.0, 0
    for tile in range(len(moments)):
        across, down, both = moments[tile, 0, 0], moments[tile, 1, 1], moments[tile, 0, 1]
        if (across + down) / 2 > flat * flat:
            pull_across, pull_down = moments[tile, 0, 2], moments[tile, 1, 2]
            moves[tile, 0] = (down * pull_across - both * pull_down) / (across * down - both * both)
            moves[tile, 1] = (across * pull_down - both * pull_across) / (across * down - both * both)
            explained += (moves[tile, 0] * pull_across + moves[tile, 1] * pull_down) / moments[tile, 2, 2]
            textured += 1
    return explained / textured


def halved(cells: Array) -> Array:
    """The mean of each 2x2 cells."""
    even = cells[: len(cells) // 2 * 2, : cells.shape[1] // 2 * 2]
    means: Array = (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) * np.float32(0.25)
    return means


@kernel
def unlikeness(x: Array, y: Array, flat: float) -> float:
    """The share of one picture's slopes that the other's leave unexplained. It is 0 if either's are under ``flat``."""
    count, x_sum, y_sum, x_squares, y_squares, products = 0, 0.0, 0.0, 0.0, 0.0, 0.0
    for down in range(2):
        for i in range(len(x) - down):
            for j in range(x.shape[1] - 1 + down):
                p, q = x[i + down, j + 1 - down] - x[i, j], y[i + down, j + 1 - down] - y[i, j]
                count, x_sum, y_sum = count + 1, x_sum + p, y_sum + q
                x_squares, y_squares, products = x_squares + p * p, y_squares + q * q, products + p * q
    if min(x_squares - x_sum * x_sum / count, y_squares - y_sum * y_sum / count) < flat * flat * count:
        return 0.0
    return 1 - max(products, 0.0) ** 2 / (x_squares * y_squares)
