"""Coarse detail that an encode has added, and that the detail which it has kept does not mask."""

from .fidelity import add_cube, cube_roots, kept_and_added, zero_cubes
from .jit import inline, kernel
from .layout import WIDE, A, Array
from .simd import LANES, Vector, evens, load, maximum, odds


@inline
def _details(bands: Array, i: int, j: int) -> tuple[Vector, Vector, Vector]:
    """Four times the Haar details of `LANES` cells of the next level, in the unit of the approximation."""
    top, bottom = load(bands, (A, 2 * i, 2 * j), WIDE), load(bands, (A, 2 * i + 1, 2 * j), WIDE)
    sums, differences = top + bottom, top - bottom
    return evens(differences) + odds(differences), evens(sums) - odds(sums), evens(differences) - odds(differences)


@kernel
def unmasked_artefacts(x: Array, y: Array, width: int) -> tuple[float, float]:
    """From level 2 of each side, give the artefacts at level 3 and all the reference's detail there.

    Both are `cube_roots` of the central 80 %, in the unit of the approximation.
    """
    rows, columns = x.shape[1] // 2, width // 2
    top, left = rows // 10, columns // 10
    added_h, added_v, added_d, all_h, all_v, all_d = zero_cubes()
    for i in range(top, rows - top):
        for j in range(left, columns - left, LANES):
            p, q, count = _details(x, i, j), _details(y, i, j), columns - left - j
            xh, rh, ah = kept_and_added(p[0], q[0])
            xv, rv, av = kept_and_added(p[1], q[1])
            xd, rd, ad = kept_and_added(p[2], q[2])
            mask = (rh + rv + rd) * (1 / 3)
            added_h, all_h = add_cube(added_h, maximum(ah - mask, 0), count), add_cube(all_h, xh, count)
            added_v, all_v = add_cube(added_v, maximum(av - mask, 0), count), add_cube(all_v, xv, count)
            added_d, all_d = add_cube(added_d, maximum(ad - mask, 0), count), add_cube(all_d, xd, count)
    cubes = added_h, added_v, added_d, all_h, all_v, all_d
    return cube_roots(cubes, (rows - 2 * top) * (columns - 2 * left), 1 / 4)
