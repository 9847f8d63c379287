"""Arrays shaped for vector loops: every kernel sees one array type, and may overrun a row harmlessly."""

import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array as Array
from .jit import inline
from .simd import LANES, full, store

WIDE = 2 * LANES
H, V, D, A = range(4)
NO_BANDS = np.empty((0, 0, 0), np.float32)
"""This empty array stands in for bands that are not there."""
_scratch = threading.local()


class Level(NamedTuple):
    """One level of a Haar pyramid.

    ``bands[H]``, ``bands[V]`` and ``bands[D]`` are the weighted details. ``bands[A]``, where it is
    kept, is the approximation divided by ``unit``, so that sums of code values stay exact.
    Rows are followed by `WIDE` zeros, which every atom is written to ignore.
    """

    bands: Array
    width: int
    unit: float
    flat: bool = False
    """The details are zero, or have no weight. They are not stored, and must not be read."""

    @property
    def size(self) -> int:
        return int(self.bands.shape[1] * self.width)


class Plane(NamedTuple):
    """Where a plane lies in memory, so that one call of a kernel can read many. ``owner`` keeps that memory alive.

    ``pitch`` is in samples. At least `WIDE` of each row can be read, and beyond a narrow plane's ``width`` they repeat.
    """

    address: int
    pitch: int
    height: int
    width: int
    dtype: np.dtype[Any]
    owner: object


def _pitch(width: int) -> int:
    return -(-width // WIDE) * WIDE + WIDE


def padded(*shape: int, dtype: DTypeLike = np.float32) -> Array:
    """An uninitialised array whose rows start on a cache line and have at least `WIDE` spare elements."""
    shape = (*shape[:-1], _pitch(shape[-1]))
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % 64)


def zeroed(*shape: int, dtype: DTypeLike = np.float32) -> Array:
    """A `padded` array of zeros."""
    array = padded(*shape, dtype=dtype)
    array[:] = 0
    return array


def scratch(name: str, *shape: int, dtype: DTypeLike = np.float32) -> Array:
    """An array that starts `zeroed`. This thread gets the same array again for the same name and shape."""
    kept = _scratch.__dict__.get(name)
    if kept is None or kept[0] != (shape, dtype):
        _scratch.__dict__[name] = kept = (shape, dtype), zeroed(*shape, dtype=dtype)
    array: Array = kept[1]
    return array


def _is_readable(plane: Array) -> bool:
    (pitch, step), width = plane.strides, plane.shape[1]
    return width >= WIDE and step == plane.itemsize and pitch >= width * step and plane.flags.aligned


def whole_rows(plane: Array) -> Array:
    """A read-only C-contiguous view of a plane, its line padding included, and at least `WIDE` wide.

    Decoded planes are read in place. Only columns inside the plane may be read: the last row's padding
    need not exist. A narrow plane is extended by repeating its last column.
    """
    height, width = plane.shape
    if width < WIDE:
        plane = np.ascontiguousarray(np.pad(plane, ((0, 0), (0, WIDE - width)), mode="edge"))
    elif not _is_readable(plane):
        plane = np.array(plane, order="C")
    if plane.flags.c_contiguous:
        (plane := plane.view()).setflags(write=False)
        return plane
    shape = (height, plane.strides[0] // plane.itemsize)
    return np.lib.stride_tricks.as_strided(plane, shape, plane.strides, writeable=False)


def plane_of(array: Array) -> Plane:
    rows = array if _is_readable(array) else whole_rows(array)
    return Plane(rows.ctypes.data, rows.strides[0] // rows.itemsize, len(array), array.shape[1], array.dtype, rows)


def addresses(planes: Sequence[Plane]) -> Array:
    """A table of each plane's address and pitch, from which `rows_at` gives what `whole_rows` would."""
    return np.array([plane[:2] for plane in planes], np.int64)


@inline
def clear_tail(bands: Array, row: int, width: int) -> None:
    """Write the zeros that follow one row of every band."""
    for band in range(len(bands)):
        store(bands, (band, row, width), full(0, bands.dtype, WIDE))


@inline
def mirror(index: int, size: int, repeat_edge: bool) -> int:
    """Reflect an index into ``range(size)``, as ``1 0 | 0 1`` or as ``2 1 | 0 1``."""
    if 0 <= index < size:
        return index
    period = 2 * size if repeat_edge else max(2 * size - 2, 1)
    index %= period
    return index if index < size else period - index - repeat_edge
