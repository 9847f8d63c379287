"""What alignment sees of a frame: 64x36 upright luma on the reference's 8-bit scale."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.thumbnails import area_means
from ..conform.recipe import Change, Conformer
from ..pixels import describe
from ..stream import DecodedFrame

_ROWS, _COLUMNS = 36, 64
CELLS = _ROWS * _COLUMNS
_LEVELS = {Change("full", "limited"): (219 / 255, 16.0), Change("limited", "full"): (255 / 219, -16 * 255 / 219)}


def thumbnail(conformer: Conformer, ranked: bool, decoded: DecodedFrame) -> NDArray[Any]:
    """A row for `mismatch`. ``ranked`` keeps only the order of levels, which a tone map keeps too."""
    recipe = conformer.recipe
    turn, luma = recipe.framing.orientation, conformer.stored_luma(decoded.frame)
    if luma is None:
        cells = area_means(conformer.picture(decoded).planes[0], _ROWS, _COLUMNS) * 2.0 ** (8 - recipe.colour.depth)
    else:
        cells = turn.apply(area_means(luma, *((_COLUMNS, _ROWS) if turn.transpose else (_ROWS, _COLUMNS))))
        gain, lift = _LEVELS.get(recipe.range or Change("", ""), (1.0, 0.0))
        cells = cells * (gain * 2.0 ** (8 - describe(decoded.frame.format.name).depth)) + lift
    samples = cells.ravel()
    if ranked:
        # Near-equal levels share a rank, so that noise does not reorder bars and flat skies.
        order = np.sort(samples)
        samples = (np.searchsorted(order, samples - 1) + np.searchsorted(order, samples + 1)) * (50 / len(order))
    row = np.empty(len(samples) + 1, np.float32)
    row[-1] = samples.sum() / len(samples)
    row[:-1] = samples - row[-1]
    return row
