"""8x8 blocks laid out so that each lane of a vector is another block. No block transform then needs a shuffle."""

from .jit import inline
from .layout import WIDE, Array, padded, zeroed
from .planes import read_row
from .simd import LANES, Vector, evens, load, odds, store

GROUP = 8 * LANES
"""The columns of one vector of blocks."""


def new_strips(width: int) -> tuple[Array, Array]:
    """A buffer of eight rows for each side."""
    return zeroed(8, width + GROUP), zeroed(8, width + GROUP)


def new_blocks(count: int) -> Array:
    """A buffer for ``count`` vectors of blocks."""
    return padded(count * 64 * LANES)[: count * 64 * LANES].reshape(count, 8, 8, LANES)


@inline
def read_strip(plane: Array, top: int, width: int, strip: Array) -> None:
    """Read a row of whole blocks from a plane that `whole_rows` has prepared. Blocks beyond ``width`` are zero."""
    for row in range(8):
        read_row(plane, top + row, max(width, WIDE), strip, row)
        for j in range(width, WIDE):
            strip[row, j] = 0


@inline
def _store_columns(samples: Vector, blocks: Array, row: int, column: int) -> None:
    store(blocks, (row, column, 0), evens(evens(samples)))
    store(blocks, (row, column + 2, 0), evens(odds(samples)))
    store(blocks, (row, column + 4, 0), odds(evens(samples)))
    store(blocks, (row, column + 6, 0), odds(odds(samples)))


@inline
def transpose_blocks(strip: Array, left: int, blocks: Array) -> None:
    """``blocks[row, column, k]`` becomes that sample of the ``k``-th block from ``left``."""
    for row in range(8):
        samples = load(strip, (row, left), GROUP)
        _store_columns(evens(samples), blocks, row, 0)
        _store_columns(odds(samples), blocks, row, 1)


@inline
def at(blocks: Array, row: int, column: int) -> Vector:
    """The sample at ``row`` and ``column`` of each block."""
    return load(blocks, (row, column, 0), LANES)
