"""Bicubic enlargement of a luma plane, for the default metric's pass.

It has swscale's filter and sample positions, and rounds to whole codes as swscale does: left unrounded, a dark
picture would score up to 0.2 higher. The samples differ from swscale's by one code here and there.
"""

import functools
from collections.abc import Sequence

import numpy as np

from .jit import inline, kernel
from .layout import WIDE, Array, Plane, addresses, plane_at, plane_of, scratch
from .simd import LANES, convert, load, maximum, minimum, mul_add, prefetch, store, transpose

LEAST_SIZE = WIDE
_TAPS = 4
_SHARPNESS = 0.6
"""C of the Mitchell-Netravali family, whose B is 0 here."""
_ONE = 1 << 16
"""swscale steps through the source in fixed point."""
_RING_ROWS = 2 * LANES


@functools.lru_cache(maxsize=64)
def _filter(source: int, target: int) -> tuple[Array, Array]:
    """For each sample, and for spare ones to the end of a vector: the first of its sources, and their weights."""
    step = (source * _ONE + target // 2) // target / _ONE
    centres = (np.minimum(np.arange(target + LANES), target - 1) + 0.5) * step - 0.5
    taps = np.floor(centres).astype(np.int64)[:, None] + np.arange(-1, _TAPS - 1)
    t, c = np.abs(taps - centres[:, None]), _SHARPNESS
    cubic = np.where(t < 1, (2 - c) * t**3 + (c - 3) * t**2 + 1, -c * (t - 1) * (t - 2) ** 2)
    # What lies beyond an edge repeats the edge.
    first = np.clip(taps[:, 0], 0, source - _TAPS)
    weights = np.zeros(taps.shape)
    np.add.at(weights, (np.arange(len(taps))[:, None], np.clip(taps, 0, source - 1) - first[:, None]), cubic)
    return first, weights.astype(np.float32)


@inline
def _widen_rows(plane: Array, top: int, width: int, across: tuple[Array, Array], work: tuple[Array, ...]) -> None:
    """`LANES` rows at once. Turned on their side, they are filtered like columns, with no load that gathers."""
    (first, weights), (columns, block, rows) = across, work
    for start in range(0, width, LANES):
        j = min(start, width - LANES)
        for row in range(top + LANES + start // LANES % 4, top + 2 * LANES, 4):  # Four vectors share a cache line.
            prefetch(plane, (row, j))
        transpose(plane, (top, j), columns, (j, 0))
    for start in range(0, len(first) - LANES, LANES):
        for k in range(LANES):
            at = first[start + k]
            value = load(columns, (at, 0), LANES) * weights[start + k, 0]
            for tap in range(1, _TAPS):
                value = mul_add(load(columns, (at + tap, 0), LANES), weights[start + k, tap], value)
            store(block, (k, 0), value)
        transpose(block, (0, 0), rows, (0, start))


@kernel
def _enlarge(
    planes: Array,
    size: tuple[int, int],
    across: tuple[Array, Array],
    down: tuple[Array, Array],
    ceiling: int,
    work: tuple[Array, Array, Array],
    out: Array,
) -> None:
    (height, width), (columns, block, ring), (first, weights) = size, work, down
    for k in range(len(planes)):
        plane, i = plane_at(planes, k, height, out), 0
        for strip in range(0, height, LANES):
            # The last strip overlaps the one before. The ring has spare rows for it, and is then put in order.
            top = min(strip, height - LANES)
            slot = top % _RING_ROWS
            _widen_rows(plane, top, width, across, (columns, block, ring[slot:]))
            for row in range(_RING_ROWS, slot + LANES):
                for j in range(0, ring.shape[1], LANES):
                    store(ring, (row - _RING_ROWS, j), load(ring, (row, j), LANES))
            while i < out.shape[1] and first[i] + _TAPS <= top + LANES:
                a, b = first[i] % _RING_ROWS, (first[i] + 1) % _RING_ROWS
                c, d = (first[i] + 2) % _RING_ROWS, (first[i] + 3) % _RING_ROWS
                wa, wb, wc, wd = weights[i, 0], weights[i, 1], weights[i, 2], weights[i, 3]
                for j in range(0, len(across[0]) - LANES, WIDE):
                    value = mul_add(load(ring, (a, j), WIDE), wa, mul_add(load(ring, (b, j), WIDE), wb, 0.5))
                    value += mul_add(load(ring, (c, j), WIDE), wc, load(ring, (d, j), WIDE) * wd)
                    store(out, (k, i, j), convert(convert(minimum(maximum(value, 0), ceiling), np.int32), out.dtype))
                i += 1


def enlarged(planes: Sequence[Plane], height: int, width: int, depth: int, name: str) -> list[Plane]:
    """Of planes of one size, at least `LEAST_SIZE` a side. The results are this thread's scratch of that ``name``."""
    size = planes[0].height, planes[0].width
    out = scratch(name, len(planes), height, width, dtype=planes[0].dtype)
    columns = scratch("turned", size[1] * LANES)[: size[1] * LANES].reshape(-1, LANES)
    work = columns, scratch("block", LANES, LANES), scratch("widened", _RING_ROWS + LANES, width)
    _enlarge(addresses(planes), size, _filter(size[1], width), _filter(size[0], height), 2**depth - 1, work, out)
    first = plane_of(out[0, :, :width])
    return [first._replace(address=first.address + k * out.strides[0]) for k in range(len(planes))]
