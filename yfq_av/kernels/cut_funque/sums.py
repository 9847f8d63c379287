"""Sums over tiles: of products of Haar coefficients, and of a plane's change in time."""

from collections.abc import Sequence

import numpy as np

from ..jit import inline, kernel
from ..layout import NO_BANDS, WIDE, Array, Level, clear_tail, padded
from ..simd import LANES, Vector, absolute, convert, evens, full, load, odds, prefetch, sqrt, store, total


@inline
def _read(now: Array, before: Array, band: int, i: int, j: int) -> Vector:
    prefetch(now, (band, i + 1, j))  # There are more streams than the hardware follows.
    if not len(before):
        return load(now, (band, i, j), LANES)
    prefetch(before, (band, i + 1, j))
    return load(now, (band, i, j), LANES) - load(before, (band, i, j), LANES)


@kernel
def _products(now: tuple[Array, ...], before: tuple[Array, ...], finer: Array, out: Array, width: int) -> None:
    for i in range(out.shape[1]):
        for j in range(0, width, LANES):
            for q in range(len(out)):
                prefetch(out, (q, i + 1, j))
                start = full(0, np.float32, LANES)
                if len(finer):
                    rows = load(finer, (q, 2 * i, 2 * j), WIDE) + load(finer, (q, 2 * i + 1, 2 * j), WIDE)
                    start = evens(rows) + odds(rows)
                store(out, (q, i, j), start)
            for band in range(3):
                x, y = _read(now[0], before[0], band, i, j), _read(now[3], before[3], band, i, j)
                xa, xb = _read(now[1], before[1], band, i, j), _read(now[2], before[2], band, i, j)
                ya, yb = _read(now[4], before[4], band, i, j), _read(now[5], before[5], band, i, j)
                terms = (
                    *(x * x, y * y, x * y),
                    *(xa * xa + xb * xb, ya * ya + yb * yb, xa * ya + xb * yb, xb * ya - xa * yb),
                    *(xa * xa - xb * xb, 2 * xa * xb),
                )
                for q, term in enumerate(terms):
                    store(out, (q, i, j), load(out, (q, i, j), LANES) + term)
        clear_tail(out, i, width)


def product_sums(pyramids: Sequence[Sequence[Level]], before: Sequence[Sequence[Level]] = ()) -> list[Array]:
    """Give, for each level, nine sums over all the details under each of its coefficients.

    The pyramids are L, a and b of the reference and then of the distorted side, less those ``before`` if given.
    With chroma as a complex number, the sums are XX, YY and XY of luma; then XX*, YY*, the two parts of XY*,
    and the two parts of XX of chroma.
    """
    sums, finer = [], NO_BANDS
    for k, first in enumerate(pyramids[0]):
        out = padded(9, first.bands.shape[1], first.width)
        earlier = tuple(levels[k].bands for levels in before) or (NO_BANDS,) * 6
        _products(tuple(levels[k].bands for levels in pyramids), earlier, finer, out, first.width)
        sums.append((finer := out)[..., : first.width])
    return sums


def nested_means(sums: Array, width: int) -> Array:
    """Turn sums over 8x8 blocks into means over the tiles of each scale, end to end, and last over the whole frame."""
    _nested_means(sums, width, out := np.empty((len(sums), sums.shape[1] * width // 64 * 85 + 1)))
    return out


@kernel
def _nested_means(sums: Array, width: int, out: Array) -> None:
    height = sums.shape[1]
    for q in range(len(sums)):
        means = out[q]
        for i in range(height):
            source, target = sums[q, i], means[i * width :]
            for j in range(width):
                target[j] = source[j] / 64
        start, rows, columns = 0, height, width
        for _ in range(3):
            for i in range(rows // 2):
                top, bottom = means[start + 2 * i * columns :], means[start + (2 * i + 1) * columns :]
                target = means[start + rows * columns + i * (columns // 2) :]
                for j in range(columns // 2):
                    target[j] = ((top[2 * j] + top[2 * j + 1]) + (bottom[2 * j] + bottom[2 * j + 1])) / 4
            start, rows, columns = start + rows * columns, rows // 2, columns // 2
        whole = 0.0
        for j in range(rows * columns):
            whole += means[start + j]
        means[-1] = whole / (rows * columns)


def change_sums(recent: tuple[Array, Array, Array], first: Array) -> Array:
    """Sums of ``sd`` and ``u1`` over 8x8 blocks. The first frame is taken off first, so still pixels give exactly 0."""
    _change_sums(recent, first, out := np.empty((2, first.shape[0] // 8, first.shape[1] // 8)))
    return out


@kernel
def _change_sums(recent: tuple[Array, Array, Array], first: Array, out: Array) -> None:
    height, width = first.shape
    for i in range(0, height, 8):
        for j in range(0, width, 8):
            spreads, means = full(0, np.float64, 8), full(0, np.float64, 8)
            for row in range(i, i + 8):
                origin = convert(load(first, (row, j), 8), np.float64)
                u1, u2 = full(0, np.float64, 8), full(0, np.float64, 8)
                for plane in recent:
                    value = convert(load(plane, (row, j), 8), np.float64)
                    u1 += (value - origin) * 0.25
                    u2 += (value - origin) * (value + origin) * 0.25
                spreads += sqrt(absolute(u2 - u1 * u1))
                means += u1
            out[0, i // 8, j // 8], out[1, i // 8, j // 8] = total(spreads), total(means)
