"""What alignment sees of a frame: 64x36 upright luma on the reference's 8-bit scale."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...kernels.layout import Plane, plane_of
from ...kernels.thumbnails import area_means_of
from ..conform.recipe import Change, Conformer
from ..pixels import describe
from ..stream import DecodedFrame

ROWS, COLUMNS = 36, 64
CELLS = ROWS * COLUMNS
_LEVELS: dict[Change | None, tuple[float, float]] = {
    Change("full", "limited"): (219 / 255, 16.0),
    Change("limited", "full"): (255 / 219, -16 * 255 / 219),
}


def thumbnails(conformer: Conformer, ranked: bool, frames: Sequence[DecodedFrame]) -> Array:
    """A row of `mismatch` for each frame. ``ranked`` keeps only the order of levels, which a tone map keeps too."""
    lumas = [conformer.picture(decoded).luma or conformer.stored_luma(decoded.frame) for decoded in frames]
    rows, done = np.empty((len(frames), CELLS + 1), np.float32), 0
    # A stream may change its size or format midway.
    for _, group in itertools.groupby(zip(frames, lumas, strict=True), _shape_and_format):
        samples = _cells(conformer, *zip(*group, strict=True)).reshape(-1, CELLS)
        if ranked:
            samples = np.array([_ranks(row) for row in samples])
        target, means = rows[done : done + len(samples)], samples.sum(axis=1, keepdims=True) / CELLS
        np.subtract(samples, means, out=target[:, :-1])
        target[:, -1:] = means
        done += len(samples)
    return rows


def thumbnail(conformer: Conformer, ranked: bool, decoded: DecodedFrame) -> Array:
    row: Array = thumbnails(conformer, ranked, [decoded])[0]
    return row


def _shape_and_format(entry: tuple[DecodedFrame, Plane | None]) -> object:
    decoded, luma = entry
    return luma and (luma.height, luma.width, decoded.frame.format.name)


def _cells(conformer: Conformer, frames: Sequence[DecodedFrame], lumas: Sequence[Any]) -> Array:
    recipe, turn = conformer.recipe, conformer.recipe.framing.orientation
    if lumas[0] is None:
        converted = [plane_of(conformer.picture(decoded).planes[0]) for decoded in frames]
        return area_means_of(converted, ROWS, COLUMNS, 2.0 ** (8 - recipe.colour.depth))
    gain, lift = _LEVELS.get(recipe.range, (1.0, 0.0))
    gain *= 2.0 ** (8 - describe(frames[0].frame.format.name).depth)
    rows, columns = (COLUMNS, ROWS) if turn.transpose else (ROWS, COLUMNS)
    cells: Array = turn.apply(area_means_of(lumas, rows, columns, gain))
    if lift:
        cells += lift
    return cells


def _ranks(samples: Array) -> Array:
    """The rank of each level. Near-equal ones share a rank, so that noise does not reorder bars and flat skies."""
    order = np.sort(samples)
    ranks = np.searchsorted(order, samples - 1) + np.searchsorted(order, samples + 1)
    return np.asarray(ranks * (50 / len(order)))
