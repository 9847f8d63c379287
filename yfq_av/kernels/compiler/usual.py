"""The kernels of a plain comparison, so that a first run can compile them side by side and not one by one.

A test holds this list against what a run loads. A kernel that is missing here is still compiled when it is called.
"""

import numpy as np
from numpy.typing import DTypeLike

from ..signature import Signature

NamedKernel = tuple[str, str, Signature]
"""A kernel's module within this package, its name, and a signature."""
_INT, _FLOAT = "int64", "float64"


def _arrays(dtype: DTypeLike, *axes: int) -> Signature:
    return tuple((np.dtype(dtype), count, True) for count in axes)


def _of_samples(sample: DTypeLike) -> list[NamedKernel]:
    """Those that read planes of this type, of up to 10 bits."""
    planes, lines = (*_arrays("i8", 2), *_arrays(sample, 1)), (*_arrays("i2", 2), *_arrays("i4", 2))
    four, work = (_FLOAT,) * 4, (*lines, *_arrays("f4", 3, 3))
    return [
        ("atoms", "_measure_planes", (*planes, (_INT, _INT), four, four, _FLOAT, work, _TABLE)),
        _area_means(sample),
        _samples(sample),
    ]


def _area_means(sample: DTypeLike) -> NamedKernel:
    planes = *_arrays("i8", 2), *_arrays(sample, 1)
    return "thumbnails", "_area_means", (*planes, (_INT, _INT), _FLOAT, _arrays("f4", 2, 2, 2), *_arrays("f4", 3))


def _samples(sample: DTypeLike) -> NamedKernel:
    taps = *_arrays("u4", 2), *_arrays("f4", 2)
    return "resample", "_samples", (*_arrays(sample, 2), taps, taps, *_arrays("f4", 1, 2))


_TABLE = *_arrays("f8", 2), *_arrays("f4", 5)
_TIMES = _arrays("f8", 1, 1)
_PATH_INPUTS = _arrays("f8", 2, 2, 2), _TIMES, *_TIMES, _TIMES, _FLOAT, "bool"
_PATH_OUTPUTS = (*_arrays("i8", 2), *_arrays("?", 2), *_TIMES), (*_arrays("i8", 1), *_arrays("?", 1))
_COMMON: list[NamedKernel] = [
    ("atoms", "_measure_bands", (_INT, ("bool",) * 4, (_FLOAT,) * 4, _FLOAT, _arrays("f4", 3, 4, 2, 3), _TABLE)),
    ("atoms", "add_visibility", (_INT, (_FLOAT,) * 3, _arrays("f4", 3, 3, 3, 3, 2), _TABLE)),
    ("path", "_cheapest_path", (*_PATH_INPUTS, *_PATH_OUTPUTS)),
    ("displacement", "_tile_covariances", (*_arrays("f4", 2, 2), _INT, _INT, *_arrays("f4", 3), *_arrays("f8", 2, 3))),
    _area_means("f4"),
    ("thumbnails", "_mismatches", (*_arrays("f4", 2, 2), _INT, *_arrays("f8", 1, 3))),
    ("displacement", "unlikeness", (*_arrays("f4", 2, 2), _FLOAT)),
    ("displacement", "_best_moves", (*_arrays("f8", 3), _FLOAT, *_arrays("f8", 2))),
    ("decay", "_decay", (*_arrays("f8", 2, 2, 2), (_FLOAT,) * 3, *_arrays("f8", 1))),
]


def companions(needed: NamedKernel) -> list[NamedKernel]:
    """The kernels that a run will soon need, if it has asked for this one. The slowest to compile come first."""
    for sample in ("u1", "u2"):
        if needed == _area_means(sample):  # Only a run that pairs frames makes thumbnails.
            slowest, *others = _of_samples(sample)
            return [kernel for kernel in (slowest, *_COMMON, *others) if kernel != needed]
    return []
