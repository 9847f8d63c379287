"""A picture's colours in cells so large that compression averages out, and what a change of levels does to them."""

import math
from dataclasses import replace
from typing import NamedTuple

import av
import numpy as np

from ...arrays import Array
from ...kernels.thumbnails import area_means
from ...light import LUMA_WEIGHTS
from ..conform.geometry import Framing
from ..conform.recipe import Change, Conformer, plain_recipe
from ..pixels import describe
from ..stream import StreamHeader

_GRID = (27, 48)
_CODES = {"limited": (16.0, 219.0, 224.0), "full": (0.0, 255.0, 255.0)}
"""Each range's code for black, and its spans of luma and of chroma."""
_LUMA_TOLERANCE, _CHROMA_TOLERANCE = 0.35, 0.6
"""The share by which the strength of a pattern may be off. Encoders keep less of the chroma."""
_LEAST_PATTERN = 0.25
"""RMS levels. Less than this is left of the pattern in a picture of one tint, once a tone curve is taken out."""
_MOST_NOISE = 2.0
"""Other errors that are so many times larger than the pattern may resemble it by chance."""
_TONES = 8
"""The cells are sorted by their level, into this many groups of one size."""


def colour_cells(header: StreamHeader, framing: Framing, frame: av.VideoFrame) -> Array:
    """Y, U and V on the 8-bit scale, in the side's own codes. RGB comes as full-range BT.709."""
    recipe, layout = plain_recipe(framing, header.first), describe(frame.format.name).layout
    if layout != "gray":
        recipe = replace(recipe, layout=framing.orientation.chroma_layout(layout))
    planes = Conformer(header.name, recipe, header.first).planes(frame)
    cells = np.full((3, *_GRID), 128.0)
    for k, plane in enumerate(planes):
        cells[k] = area_means(plane, *_GRID) * 2.0 ** (8 - recipe.colour.depth)
    return cells


def converted_cells(yuv: Array, ranges: Change, matrices: Change | None) -> Array:
    """What a change of range, and one of matrix, would make of `colour_cells`."""
    black, luma_span, chroma_span = _CODES[ranges.source]
    luma = (yuv[0] - black) / luma_span
    blue_difference, red_difference = (yuv[1] - 128) / chroma_span, (yuv[2] - 128) / chroma_span
    if matrices:
        kr, kb = LUMA_WEIGHTS[matrices.source]
        red, blue = luma + 2 * (1 - kr) * red_difference, luma + 2 * (1 - kb) * blue_difference
        green = (luma - kr * red - kb * blue) / (1 - kr - kb)
        kr, kb = LUMA_WEIGHTS[matrices.target]
        luma = kr * red + (1 - kr - kb) * green + kb * blue
        blue_difference, red_difference = (blue - luma) / (2 * (1 - kb)), (red - luma) / (2 * (1 - kr))
    black, luma_span, chroma_span = _CODES[ranges.target]
    made = [black + luma_span * luma, 128 + chroma_span * blue_difference, 128 + chroma_span * red_difference]
    clipped: Array = np.clip(made, 0, 255)
    return clipped


def pattern_miss(errors: Array, pattern: Array, luma: Array) -> float:
    """How far the errors of some pictures' cells are from holding a pattern at full strength. Under 1 they hold it.

    A wrong matrix leaves its own pattern, in luma and in chroma. What compression and grading leave is unlike it, so
    it is found under larger errors. The part of it that a tone curve of the ``luma`` could make is no evidence.
    """

    def miss(errors: Array, pattern: Array) -> float:
        return abs(float(np.vdot(errors, pattern)) / (float(np.vdot(pattern, pattern)) + 1e-9) - 1)

    powers = np.vander(luma.ravel() / 255, 3)
    in_luma = np.column_stack([errors[:, 0].ravel(), pattern[:, 0].ravel()])
    beyond_tones = (in_luma - powers @ np.linalg.lstsq(powers, in_luma)[0]).T
    is_one_tint = beyond_tones[1].std() < _LEAST_PATTERN
    luma_errors, luma_pattern = in_luma.T if is_one_tint else beyond_tones
    if np.linalg.norm(luma_errors - luma_pattern) > _MOST_NOISE * np.linalg.norm(luma_pattern):
        return math.inf
    in_chroma = miss(errors[:, 1:], pattern[:, 1:]) / (_LUMA_TOLERANCE if is_one_tint else _CHROMA_TOLERANCE)
    return max(miss(luma_errors, luma_pattern) / _LUMA_TOLERANCE, in_chroma)


class ToneCurve(NamedTuple):
    """The ``shifts`` of the encode's luma at some ``levels`` of the reference's, from dark to bright.

    ``scatter`` is the usual error of a cell that the curve does not explain. All are in 8-bit levels.
    """

    levels: Array
    shifts: Array
    scatter: float

    @classmethod
    def between(cls, reference: Array, distorted: Array) -> "ToneCurve":
        """It goes by medians, so that a logo or a damaged region is no part of it."""
        order = np.argsort(reference, axis=None)[reference.size % _TONES :].reshape(_TONES, -1)
        errors, middle = np.sort((distorted - reference).take(order), axis=1), order.shape[1] // 2
        quarter = middle // 2
        scatter = float((errors[:, -1 - quarter] - errors[:, quarter]).mean()) / 2
        return cls(reference.take(order[:, middle]), errors[:, middle], scatter)

    @property
    def shift(self) -> float:
        """The levels by which at least a quarter of the picture is off."""
        return float(np.sort(np.abs(self.shifts))[-_TONES // 4])
