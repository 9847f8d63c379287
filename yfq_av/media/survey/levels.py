"""Whether the encoder converted the range or the matrix. Retagging without converting is as common as converting."""

from collections.abc import Sequence
from dataclasses import replace

import av
import numpy as np

from ...arrays import Array
from ...kernels.thumbnails import area_means
from ...notices import Notice
from ..conform.geometry import Framing
from ..conform.levels import LevelConversion
from ..conform.recipe import Change, Conformer, plain_recipe
from ..pixels import MATRICES, colour_of, describe
from ..stream import StreamHeader
from .choice import plainest

_RANGE_TIE, _MATRIX_TIE = 4.0, 1.3
"""A change of range is large, so one that is real fits many times better."""
_NOISE = 0.01
_GRID = (27, 48)
"""Pictures are compared in cells so large that compression averages out."""
_EXPAND, _COMPRESS = Change("limited", "full"), Change("full", "limited")
_LUMA_WEIGHTS = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
"""Each matrix's weights of red and of blue."""
_CODES = {"limited": (16.0, 219.0, 224.0), "full": (0.0, 255.0, 255.0)}
"""Each range's code for black, and its spans of luma and of chroma."""


class LevelChoice:
    """The candidates that two sides' tags propose, and the choice among them.

    The side that is converted is the one that is RGB, or else the encode.
    """

    def __init__(self, headers: Sequence[StreamHeader]) -> None:
        self._headers = headers
        is_rgb = [header.pixels.layout == "rgb" for header in headers]
        self._source = 0 if is_rgb[0] else 1
        self._from_rgb, self._both_rgb = any(is_rgb), all(is_rgb)
        source, target = headers[self._source].first, headers[1 - self._source].first
        colours = colour_of(source), colour_of(target)
        self._range_tags = colours[0].range, colours[1].range
        self._is_full_against_untagged = "full" in self._range_tags and None in self._range_tags
        self._matrix_tags = MATRICES.get(source.colorspace), MATRICES.get(target.colorspace)
        self._has_hdr = any(colour.is_hdr for colour in colours)
        self._is_tone_mapped = self._has_hdr and colours[0].transfer != colours[1].transfer
        self._ranges, self._matrices = self._range_candidates(), self._matrix_candidates()

    def _range_candidates(self) -> list[Change | None]:
        source, target = self._range_tags
        if self._from_rgb:
            return [Change("full", name) for name in dict.fromkeys([target or "limited", "limited", "full"])]
        stated = Change(source, target) if source and target and source != target else None
        return list(dict.fromkeys([stated, None, _COMPRESS, _EXPAND]))

    def _matrix_candidates(self) -> list[Change | None]:
        source, target = self._matrix_tags
        if self._from_rgb:
            return [Change(name, name) for name in dict.fromkeys([target or "bt601", "bt601", "bt709"])]
        if self._has_hdr or any(header.pixels.layout == "gray" for header in self._headers):
            return [None]
        sources, targets = ([tag] if tag else ["bt601", "bt709"] for tag in (source, target))
        return [None, *(Change(a, b) for a in sources for b in targets if a != b)]

    @property
    def is_in_doubt(self) -> bool:
        """Whether the tags themselves raise a doubt, so that the survey should take care to find lit frames."""
        if self._from_rgb:
            return not self._both_rgb
        matrices_differ = None not in self._matrix_tags and self._matrix_tags[0] != self._matrix_tags[1]
        return matrices_differ or self._is_full_against_untagged

    def stated(self) -> LevelConversion:
        """What the tags alone call for."""
        both_state_a_matrix = not self._from_rgb and None not in self._matrix_tags
        return LevelConversion(self._ranges[0], self._matrices[-1 if both_state_a_matrix else 0])

    def choose(
        self, pairs: Sequence[Sequence[av.VideoFrame]], framings: Sequence[Framing], matched: bool
    ) -> tuple[LevelConversion, list[Notice]]:
        """Choose by ``pairs`` of reference and distorted frames. Unless ``matched``, they only share a time."""
        if self._both_rgb or not pairs:
            notices = [] if self._both_rgb else self._range_notices(None, {})
            return LevelConversion(self._ranges[0], self._matrices[0]), notices
        cells = [[_cells(*side) for side in zip(self._headers, framings, pair, strict=True)] for pair in pairs]
        errors = {
            levels: {matrix: self._error(cells, LevelConversion(levels, matrix), matched) for matrix in self._matrices}
            for levels in self._ranges
        }
        by_range = {levels: min(each.values()) for levels, each in errors.items()}
        if not matched or self._is_tone_mapped:
            # Only pictures that belong together can overrule a tag.
            by_range = {levels: error for levels, error in by_range.items() if self._is_allowed_by_tags(levels)}
        levels = plainest(by_range, _RANGE_TIE)
        can_tell_the_matrix = not self._is_tone_mapped and (matched or self.is_in_doubt)
        matrix = plainest(errors[levels], _MATRIX_TIE) if can_tell_the_matrix else self._matrices[0]
        notices = self._range_notices(levels, by_range)
        needs_an_unstated_matrix = self._from_rgb and self._matrix_tags[1] is None
        if needs_an_unstated_matrix and not matched and matrix == self._matrices[0]:
            name = self._headers[1 - self._source].name
            message = f"{name} does not state its matrix, and no frame was found that shows it; BT.601 is assumed"
            notices.append(Notice("matrix_unspecified", message))
        return LevelConversion(levels, matrix), notices

    def _is_allowed_by_tags(self, levels: Change | None) -> bool:
        """Whether the tags allow a change of range, if an unstated tag may be the same as the other, or limited."""
        source, target = self._range_tags
        if self._from_rgb:
            return levels is not None and target in (None, levels.target)
        if levels is None:
            return source is None or target is None or source == target
        return levels == (source or "limited", target or "limited")

    def _error(self, cells: Sequence[Sequence[Array]], levels: LevelConversion, matched: bool) -> float:
        total = _NOISE
        for pair in cells:
            made, target = self._luma(pair[self._source], levels).ravel(), pair[1 - self._source][0].ravel()
            if not matched:  # Sorted samples forgive a shift in time.
                made, target = np.sort(made), np.sort(target)
            total += float(np.square(made - target).mean()) / len(cells)
        return total

    def _luma(self, yuv: Array, levels: LevelConversion) -> Array:
        """What the conversions would make of the source's cells."""
        kept = "full" if "full" in self._range_tags else "limited"
        source, target = levels.range or (kept, kept)
        black, luma_span, chroma_span = _CODES[source]
        luma = (yuv[0] - black) / luma_span
        blue_difference, red_difference = (yuv[1] - 128) / chroma_span, (yuv[2] - 128) / chroma_span
        if levels.matrix:
            kr, kb = _LUMA_WEIGHTS["bt709" if self._from_rgb else levels.matrix.source]
            red, blue = luma + 2 * (1 - kr) * red_difference, luma + 2 * (1 - kb) * blue_difference
            green = (luma - kr * red - kb * blue) / (1 - kr - kb)
            kr, kb = _LUMA_WEIGHTS[levels.matrix.target]
            luma = kr * red + (1 - kr - kb) * green + kb * blue
        black, luma_span, _ = _CODES[target]
        made: Array = np.clip(black + luma_span * luma, 0, 255)
        return made

    def _range_notices(self, levels: Change | None, errors: dict[Change | None, float]) -> list[Notice]:
        source, target = self._headers[self._source], self._headers[1 - self._source]
        if not self._from_rgb and self._is_full_against_untagged:
            rivals = [error for other, error in errors.items() if other is not None]
            if levels is None and not (rivals and min(rivals) > _RANGE_TIE * errors[None]):
                full, untagged = (source, target) if self._range_tags[0] else (target, source)
                message = f"{full.name} is full range and {untagged.name} does not state its range"
                return [Notice("range_unspecified", f"{message}; levels are compared as they are")]
        if not errors or self._is_allowed_by_tags(levels):
            return []
        stated = " and ".join(
            f"{header.name} is tagged {colour_of(header.first).range or 'with no'} range" for header in self._headers
        )
        found = f"{source.name} is {levels.source} and {target.name} {levels.target}" if levels else "they are alike"
        message = f"{stated}, but by their pictures {found}; they are scored so, and players will show other levels"
        return [Notice("range_mismatch", message)]


def _cells(header: StreamHeader, framing: Framing, frame: av.VideoFrame) -> Array:
    """Y, U and V on the 8-bit scale, in the side's own codes. RGB comes as full-range BT.709."""
    recipe, layout = plain_recipe(framing, header.first), describe(frame.format.name).layout
    if layout != "gray":
        keeps_layout = layout != "rgb" and not (layout == "422" and framing.orientation.transpose)
        recipe = replace(recipe, layout=layout if keeps_layout else "444")
    planes = Conformer(header.name, recipe, header.first).planes(frame)
    cells = np.full((3, *_GRID), 128.0)
    for k, plane in enumerate(planes):
        cells[k] = area_means(plane, *_GRID) * 2.0 ** (8 - recipe.colour.depth)
    return cells
