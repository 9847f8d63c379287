"""The detail loss metric: how much of the reference's detail is restored and visible."""

import math

from .fidelity import sum_of_cube_roots, zero_cubes
from .jit import inline, kernel
from .layout import Array, H, Level, V, mirror, scratch
from .simd import LANES, Vector, absolute, head, load, maximum, minimum, store, total, where

_TAN_ONE_DEGREE = math.tan(math.radians(1))
_RESTORED, _ADDED = 0, 3


@inline
def _direction(h: Vector, v: Vector) -> tuple[Vector, Vector]:
    """A vector at the angle ``psi = atan(V / (H + eps)) + pi [H <= 0]``, which turns over where H is 0."""
    return where((h == 0) & (v == 0), -1, h), where(h == 0, 0 - v, v)


@inline
def same_angle(xh: Vector, xv: Vector, yh: Vector, yv: Vector) -> Vector:
    """Whether ``|psi(X) - psi(Y)| < 1 degree``, with no arctangent. ``psi`` has a seam that points straight down."""
    xh, xv = _direction(xh, xv)
    yh, yv = _direction(yh, yv)
    close = absolute(xh * yv - xv * yh) < (xh * yh + xv * yv) * _TAN_ONE_DEGREE
    return close & (((xh > 0) == (yh > 0)) | (xv > 0))


@inline
def restored(x: Vector, y: Vector, same: Vector) -> Vector:
    """The restored detail: ``Y`` at the same angle, otherwise ``clip(Y / X, 0, 1) X``, or Y clamped between 0 and X."""
    return where(same, y, minimum(maximum(y, minimum(x, 0)), maximum(x, 0)))


@inline
def _decouple(x: Array, y: Array, i: int, left: int, right: int, width: int, repeat_edge: bool, out: Array) -> None:
    """Store ``|R|`` and ``|Y - R|`` of row ``i``. Column ``j`` goes to ``j + 1``, with a border on each side."""
    for j in range(max(left - 1, 0), min(right + 1, width), LANES):
        xh, xv = load(x, (H, i, j), LANES), load(x, (V, i, j), LANES)
        same = same_angle(xh, xv, load(y, (H, i, j), LANES), load(y, (V, i, j), LANES))
        for band in range(3):
            q = load(y, (band, i, j), LANES)
            r = restored(load(x, (band, i, j), LANES), q, same)
            store(out, (_RESTORED + band, j + 1), absolute(r))
            store(out, (_ADDED + band, j + 1), absolute(q - r))
    if left == 0:
        for band in range(_ADDED, _ADDED + 3):
            out[band, 0] = out[band, 1 + mirror(-1, width, repeat_edge)]
            out[band, 1 + width] = out[band, 1 + mirror(width, width, repeat_edge)]


@inline
def _mask(rows: Array, centre: int, band: int, j: int) -> Vector:
    window = load(rows, (centre, _ADDED + band, j + 1), LANES)
    for slot in range(3):
        for shift in range(3):
            window += load(rows, (slot, _ADDED + band, j + shift), LANES)
    return window * (1 / 30)


@kernel
def detail_kept(x: Array, y: Array, width: int, other_bands: bool, rows: Array) -> float:
    """Compute `dlm` from two levels' bands. ``rows`` is from `dlm_scratch`."""
    height, kept, whole = x.shape[1], (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    top, left = int(0.2 * height), int(0.2 * width)
    right = width - left
    for below in range(top - 1, height - top + 1):
        _decouple(x, y, mirror(below, height, other_bands), left, right, width, other_bands, rows[below % 3])
        i = below - 1
        if i < top:
            continue
        kept_h, kept_v, kept_d, all_h, all_v, all_d = zero_cubes()
        for j in range(left, right, LANES):
            mh, mv, md = _mask(rows, i % 3, 0, j), _mask(rows, i % 3, 1, j), _mask(rows, i % 3, 2, j)
            if other_bands:
                mh, mv, md = mv + md, mh + md, mh + mv
            else:
                mh = mv = md = mh + mv + md
            kept_h += _cube(load(rows, (i % 3, 0, j + 1), LANES) - mh, right - j)
            kept_v += _cube(load(rows, (i % 3, 1, j + 1), LANES) - mv, right - j)
            kept_d += _cube(load(rows, (i % 3, 2, j + 1), LANES) - md, right - j)
            all_h += _cube(absolute(load(x, (0, i, j), LANES)), right - j)
            all_v += _cube(absolute(load(x, (1, i, j), LANES)), right - j)
            all_d += _cube(absolute(load(x, (2, i, j), LANES)), right - j)
        kept = kept[0] + total(kept_h), kept[1] + total(kept_v), kept[2] + total(kept_d)
        whole = whole[0] + total(all_h), whole[1] + total(all_v), whole[2] + total(all_d)
    return (sum_of_cube_roots(kept) + 1e-4) / (sum_of_cube_roots(whole) + 1e-4)


@inline
def _cube(value: Vector, count: int) -> Vector:
    value = head(maximum(value, 0), count)
    return value * value * value


def dlm_scratch(width: int) -> Array:
    return scratch("dlm", 3, 6, width + 2)


def dlm(reference: Level, distorted: Level, other_bands: bool) -> float:
    """DLM over the central 60 % of a level.

    With ``other_bands`` a band is masked by the other two only, and the window repeats the edge sample.
    """
    return detail_kept(reference.bands, distorted.bands, reference.width, other_bands, dlm_scratch(reference.width))
