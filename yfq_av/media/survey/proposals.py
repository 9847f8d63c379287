"""Rough warps to start from: those that the sizes and the black bars suggest, and failing them a search."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from .fit import AxisWarp, Warp
from .luma import Luma

_ALIKE = 0.01
"""Proposals that differ by less than this share of the picture lead to the same place."""
_ZOOMS = np.geomspace(0.5, 2, 37).tolist()
"""The zooms that are tried, relative to the scale at which one picture just covers the other."""
_CELLS = 56
"""The search sees the longer side of the reference in this many cells."""
_LEAST_OVERLAP = 0.7
"""The pictures must overlap in this share of the smaller picture's area."""


def _centred(scales: Sequence[float], reference: Sequence[Sequence[int]], distorted: Sequence[Sequence[int]]) -> Warp:
    """The warp of these scales that lays the centre of the distorted extents on that of the reference's."""
    return Warp(*(AxisWarp(scales[k], (sum(reference[k]) - scales[k] * sum(distorted[k])) / 2) for k in (0, 1)))


def between_the_bars(reference: Luma, distorted: Luma) -> Warp:
    """The warp that lays all that is lit of one picture on all that is lit of the other."""
    return Warp(*map(AxisWarp.between, reference.picture, distorted.picture))


def proposed_warps(reference: Luma, distorted: Luma, squeeze: float) -> list[Warp]:
    """List warps, plainest first. ``squeeze`` is the horizontal scale over the vertical that keeps the shape."""
    frames = [[(0, length) for length in luma.size] for luma in (reference, distorted)]
    warps = [Warp.whole(reference.size, distorted.size)]
    for extents in (frames, (reference.picture, distorted.picture)):
        filling = Warp(*map(AxisWarp.between, *extents))
        width, height = filling.x.scale, filling.y.scale
        same_shape = [(width, width / squeeze), (height * squeeze, height), (width, width), (height, height)]
        warps += [filling, *(_centred(scales, *extents) for scales in ((1.0, 1.0), *same_shape))]
    distinct: list[Warp] = []
    for warp in warps:
        if all(warp.distance(other, distorted.size) > _ALIKE * max(reference.size) for other in distinct):
            distinct.append(warp)
    return distinct


def searched_warp(reference: Luma, distorted: Luma, squeeze: float) -> Warp:
    """The zoom and the position at which the pictures correlate best, for a crop that is large or off centre."""
    cell = max(reference.size) / _CELLS
    reference_detail = _edge_detail(reference, (cell, cell))
    whole = Warp.whole(reference.size, distorted.size)
    covering = (whole.x.scale / squeeze * whole.y.scale) ** 0.5
    best = -1.0, whole
    for scales in [(1.0, 1.0), *((zoom * covering * squeeze, zoom * covering) for zoom in _ZOOMS)]:
        distorted_detail = _edge_detail(distorted, (cell / scales[0], cell / scales[1]))
        if min(distorted_detail.shape) >= 6 and max(distorted_detail.shape) <= 4 * _CELLS:
            likeness, (down, across) = _best_shift(reference_detail, distorted_detail)
            best = max(best, (likeness, Warp(AxisWarp(scales[0], across * cell), AxisWarp(scales[1], down * cell))))
    return best[1]


def _edge_detail(luma: Luma, cell: tuple[float, float]) -> Array:
    """Detail at the size of a cell, with strong edges limited, and none on or next to the bars."""
    xs, ys = (np.arange(step / 2, length, step) for step, length in zip(cell, luma.size, strict=True))
    if min(len(xs), len(ys)) < 2:
        return np.zeros((1, 1))
    sharp, soft = (luma.sample(xs, ys, [width * step for step in cell]) for width in (0.7, 1.5))
    across, down = (
        (positions > extent.start + step) & (positions < extent.stop - step)
        for positions, extent, step in zip((xs, ys), luma.picture, cell, strict=True)
    )
    detail = (sharp - soft) * np.outer(down, across)
    limited: Array = np.tanh(detail / (detail.std() + 1e-6))
    return limited


def _best_shift(reference: Array, distorted: Array) -> tuple[float, list[int]]:
    """Normalised cross-correlation over every shift that leaves enough overlap."""
    shape = [-(-(a + b) // 16) * 16 for a, b in zip(reference.shape, distorted.shape, strict=True)]
    x, y = (np.fft.rfft2([p, p * p, np.ones_like(p)], shape) for p in (reference, distorted))
    products, x_energy, y_energy, area = np.fft.irfft2(x[[0, 1, 2, 2]] * y[[0, 2, 1, 2]].conj(), shape)
    likeness = products / np.sqrt(np.maximum(x_energy * y_energy, 1.0))
    likeness[area < _LEAST_OVERLAP * min(reference.size, distorted.size)] = -1
    peak = np.unravel_index(likeness.argmax(), shape)
    shifts = [int(k) if k < limit else int(k) - n for k, limit, n in zip(peak, reference.shape, shape, strict=True)]
    return float(likeness[peak]), shifts
