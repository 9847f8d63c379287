"""Coarse detail that an encode has added, and that the detail which it has kept does not mask."""

from .jit import inline, kernel
from .layout import A, Array


@inline
def _details(bands: Array, i: int, j: int) -> tuple[float, float, float]:
    """The three Haar details of one cell of the next level, in the unit of the approximation."""
    a, b = bands[A, 2 * i, 2 * j], bands[A, 2 * i, 2 * j + 1]
    c, d = bands[A, 2 * i + 1, 2 * j], bands[A, 2 * i + 1, 2 * j + 1]
    return ((a - c) + (b - d)) / 4, ((a - b) + (c - d)) / 4, ((a - b) - (c - d)) / 4


@inline
def _kept(p: float, q: float) -> float:
    return min(max(q, min(p, 0.0)), max(p, 0.0))


@kernel
def unmasked_artefacts(x: Array, y: Array, width: int) -> tuple[float, float]:
    """From level 2 of each side, give the artefacts at level 3 and all the reference's detail there.

    Each is the sum over the bands of the cube root of the mean cube in the central 80 %, in the approximation's unit.
    """
    rows, columns = x.shape[1] // 2, width // 2
    top, left = rows // 10, columns // 10
    added_h = added_v = added_d = all_h = all_v = all_d = 0.0
    for i in range(top, rows - top):
        for j in range(left, columns - left):
            (xh, xv, xd), (yh, yv, yd) = _details(x, i, j), _details(y, i, j)
            kept_h, kept_v, kept_d = _kept(xh, yh), _kept(xv, yv), _kept(xd, yd)
            mask = (abs(kept_h) + abs(kept_v) + abs(kept_d)) * (1 / 3)
            added_h, all_h = added_h + max(abs(yh - kept_h) - mask, 0.0) ** 3, all_h + abs(xh) ** 3
            added_v, all_v = added_v + max(abs(yv - kept_v) - mask, 0.0) ** 3, all_v + abs(xv) ** 3
            added_d, all_d = added_d + max(abs(yd - kept_d) - mask, 0.0) ** 3, all_d + abs(xd) ** 3
    root = ((rows - 2 * top) * (columns - 2 * left)) ** (1 / 3)
    added = added_h ** (1 / 3) + added_v ** (1 / 3) + added_d ** (1 / 3)
    return added / root, (all_h ** (1 / 3) + all_v ** (1 / 3) + all_d ** (1 / 3)) / root
