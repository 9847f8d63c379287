"""Whether the encode has the reference's colours. The default score reads only luma, and cannot tell.

Chroma is compared in cells so large that compression averages out. What compression leaves in them it leaves in
the luma too, so a cell is wrong only if its chroma is much further off than the luma there.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import av
import numpy as np

from ...arrays import Array
from ...kernels.layout import plane_of
from ...kernels.thumbnails import area_means, area_means_of
from ...media.conform.plan import Plan
from ...media.conform.recipe import Conformer
from ...media.pixels import colour_of, describe, planes_of
from ...media.stream import DecodedFrame, StreamHeader
from ...metrics.base import Pair
from ...metrics.region import tiles
from ...notices import Notice, listed
from .base import Check, LookRun, commonest_kind, spans_found

_CELL, _MOST_CELLS = 16, 48
"""A cell has at least so many pixels a side, and the picture's longer side at most so many cells."""
# Errors are in 8-bit levels.
_WIDE_ERROR, _WIDE_ALLOWANCE = 2.3, 0.55
"""The error that half of a picture may have, and how much more for each level of its luma's error."""
_LEAST_HALF = 1 / 3
"""The share of the cells in the lesser half of three rows."""
_WIDE_SATURATION = 0.5
"""It must also be this share of the reference's chroma there, as when the hue is turned by 30 degrees."""
_PATCHES = ((5.0, 0.05), (80.0, 0.015))
"""An error of single cells beyond what compression explains, and the share of the cells that must have it."""
_PATCH_ALLOWANCE, _WORSE_CELLS = 2.0, 0.9
"""It explains a cell's own luma error, and so many times that of this quantile of the cells."""
_PATCH_SATURATION = 0.3
_EXPLAINS = 0.25
"""A cause is named if it leaves this share of the squared error."""


class _ChromaCells:
    """One side's chroma in cells, as complex numbers U + iV around grey, in 8-bit levels."""

    def __init__(self, header: StreamHeader, conformer: Conformer, grid: tuple[int, int]) -> None:
        self._recipe, self._grid = conformer.recipe, grid
        self._range = colour_of(header.first).range
        # Not scaled to the cells: how swscale averages differs between its releases.
        converted = replace(self._recipe, size=self._recipe.framing.size, layout="420")
        self._conformer = Conformer(header.name, converted, header.first)

    def __call__(self, frame: av.VideoFrame) -> Array:
        pixels, recipe = describe(frame.format.name), self._recipe
        is_as_stored = not (recipe.range or recipe.matrix) and colour_of(frame).range == self._range
        if is_as_stored and pixels.planar and pixels.layout.isdigit():
            u, v = self._stored_cells(frame, 2.0 ** (8 - pixels.depth)) - 128
        else:
            planes = [plane_of(plane) for plane in self._conformer.planes(frame)[1:]]
            u, v = area_means_of(planes, *self._grid, 2.0 ** (8 - recipe.colour.depth)) - 128
        chroma: Array = u + 1j * v
        return chroma

    def _stored_cells(self, frame: av.VideoFrame, gain: float) -> Array:
        crop, turn = self._recipe.framing.crop_for(frame), self._recipe.framing.orientation
        _, u, v = planes_of(frame, 3)
        across, down = u.shape[1] / frame.width, len(u) / frame.height
        rows = slice(round(crop.y * down), round((crop.y + crop.height) * down))
        columns = slice(round(crop.x * across), round((crop.x + crop.width) * across))
        grid = self._grid[::-1] if turn.transpose else self._grid
        return turn.apply(area_means_of([plane_of(u[rows, columns]), plane_of(v[rows, columns])], *grid, gain))


class ColourCheck(Check):
    """A check for wrong colours, which observes their likely cause in words."""

    code = "colour_mismatch"
    looks_a_second = 5

    def __init__(self, plan: Plan) -> None:
        cell = max(_CELL, max(plan.size) / _MOST_CELLS)
        self._grid = max(int(plan.size[1] / cell), 2), max(int(plan.size[0] / cell), 2)
        self._sides = [_ChromaCells(*side, self._grid) for side in zip(plan.headers, plan.common, strict=True)]

    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> str | None:
        reference_chroma, distorted_chroma = self._sides[0](reference.frame), self._sides[1](distorted.frame)
        errors = np.abs(distorted_chroma - reference_chroma)
        may_be_wide = np.vdot(errors, errors) > _WIDE_ERROR**2 * errors.size * _LEAST_HALF
        may_be_patchy = any(np.count_nonzero(errors > level) >= share * errors.size for level, share in _PATCHES)
        if not (may_be_wide or may_be_patchy):
            return None
        luma = area_means(tiles(pair)[0], *self._grid)
        rows, columns = (extent // 2 for extent in self._grid)
        for half in (np.s_[:], np.s_[:rows], np.s_[rows:], np.s_[:, :columns], np.s_[:, columns:]):
            if may_be_wide and _is_wrong_all_over(errors[half], reference_chroma[half], luma[half]):
                return _cause(reference_chroma[half], distorted_chroma[half])
        excess = errors - np.sqrt(luma) - _PATCH_ALLOWANCE * math.sqrt(np.quantile(luma, _WORSE_CELLS))
        excess[errors < _PATCH_SATURATION * np.abs(reference_chroma)] = 0
        for level, share in _PATCHES:
            if (is_wrong := excess > level).mean() >= share:
                return _cause(reference_chroma[is_wrong], distorted_chroma[is_wrong])
        return None

    @classmethod
    def notices(cls, runs: Sequence[LookRun], reference: str, distorted: str) -> list[Notice]:
        if not (spans := spans_found(runs, bridged=1.0)):
            return []
        cause = commonest_kind(runs)
        message = f"the colours of {distorted} are not those of {reference} at {listed(spans)}: {cause}"
        return [Notice("colour_mismatch", f"{message}. The score does not see this", spans)]


def _is_wrong_all_over(errors: Array, reference: Array, luma_errors: Array) -> bool:
    """Whether the chroma is wrong as a whole, even where colours are faint. ``luma_errors`` are squared."""
    error, saturation = (float(np.linalg.norm(values)) / math.sqrt(values.size) for values in (errors, reference))
    return error > max(_WIDE_ERROR + _WIDE_ALLOWANCE * math.sqrt(luma_errors.mean()), _WIDE_SATURATION * saturation)


def _cause(reference: Array, distorted: Array) -> str:
    errors = np.abs(distorted - reference)
    worse = errors >= errors.max() / 4
    reference, distorted = reference[worse], distorted[worse]
    turn = float(np.angle(np.vdot(reference, distorted)))
    guesses = {
        "it is grey": np.zeros_like(reference),
        "U and V are swapped": 1j * reference.conj(),
        "its chroma is blank, which shows as green": np.full_like(reference, -128 - 128j),
        f"the hue is turned by about {round(np.degrees(turn), -1):.0f} degrees": reference * np.exp(1j * turn),
    }
    misses = {words: float(np.square(np.abs(distorted - guess)).mean()) for words, guess in guesses.items()}
    best = min(misses, key=misses.__getitem__)
    is_explained = misses[best] < _EXPLAINS * np.square(errors[worse]).mean()
    return best if is_explained else "it has a cast, or other colours"
