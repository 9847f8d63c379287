"""Whether the encoder converted the range or the matrix. Retagging without converting is as common as converting."""

from collections.abc import Sequence

import av
import numpy as np

from ...arrays import Array
from ...notices import Notice
from ..conform.geometry import Framing
from ..conform.levels import LevelConversion
from ..conform.recipe import Change
from ..pixels import MATRICES, colour_of
from ..stream import StreamHeader
from .cells import ToneCurve, colour_cells, converted_cells, pattern_miss
from .choice import plainest

_RANGE_TIE, _MATRIX_TIE = 4.0, 1.3
"""A change of range is large, so one that is real fits many times better."""
_NOISE = 0.01
_EXPAND, _COMPRESS = Change("limited", "full"), Change("full", "limited")
_VISIBLE_COLOUR, _COLOURFUL = 2.0, 0.98
"""A wrong matrix counts if it moves this quantile of the cells by so many levels."""
_TONE_MAPPED = {True: 4.0, False: 2.0}
"""An untagged picture that is so many levels from its HDR counterpart is SDR. The key says if it has over 8 bits."""
_EXACT_RANGE = 2.0
"""A change of range that leaves the tones so many levels off only resembles some other change of contrast."""
_NAMES = {"bt601": "BT.601", "bt709": "BT.709", "bt2020": "BT.2020"}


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
        untagged = [colour for colour in colours if colour.transfer is None]
        self._is_hdr_against_untagged = self._has_hdr and bool(untagged)
        # Until the pictures are seen, an untagged side follows the other if it has the bits for HDR.
        self._follows = any(colour.depth > 8 for colour in untagged)
        self._is_tone_mapped = self._has_hdr and colours[0].transfer != colours[1].transfer and not self._follows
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
        return matrices_differ or self._is_full_against_untagged or self._is_hdr_against_untagged

    def stated(self) -> LevelConversion:
        """What the tags alone call for."""
        both_state_a_matrix = not self._from_rgb and None not in self._matrix_tags
        return LevelConversion(self._ranges[0], self._matrices[-1 if both_state_a_matrix else 0], self._is_tone_mapped)

    def choose(
        self, pairs: Sequence[Sequence[av.VideoFrame]], framings: Sequence[Framing], matched: bool
    ) -> tuple[LevelConversion, list[Notice]]:
        """Choose by ``pairs`` of reference and distorted frames. Unless ``matched``, they only share a time."""
        if self._both_rgb or not pairs:
            notices = [] if self._both_rgb else self._range_notices(None, {})
            return LevelConversion(self._ranges[0], self._matrices[0], self._is_tone_mapped), notices
        cells = [[colour_cells(*side) for side in zip(self._headers, framings, pair, strict=True)] for pair in pairs]
        if matched and self._is_hdr_against_untagged:
            shift = min(self._tone_shift(cells, levels) for levels in self._ranges)
            self._is_tone_mapped = shift > _TONE_MAPPED[self._follows]
        errors = {
            levels: {matrix: self._error(cells, LevelConversion(levels, matrix), matched) for matrix in self._matrices}
            for levels in self._ranges
        }
        by_range = {levels: min(each.values()) for levels, each in errors.items()}
        best = plainest(by_range, _RANGE_TIE)
        # Only pictures that belong together can overrule a tag.
        can_overrule = matched and not self._is_tone_mapped
        if not can_overrule or not (self._is_allowed_by_tags(best) or self._tone_shift(cells, best) < _EXACT_RANGE):
            by_range = {levels: error for levels, error in by_range.items() if self._is_allowed_by_tags(levels)}
        levels = plainest(by_range, _RANGE_TIE)
        can_tell_the_matrix = not self._is_tone_mapped and (matched or self.is_in_doubt)
        matrix = plainest(errors[levels], _MATRIX_TIE) if can_tell_the_matrix else self._matrices[0]
        notices = self._range_notices(levels, by_range)
        if can_overrule:
            for contradicting in self._matrices_against_the_tags(cells, levels)[:1]:
                matrix, notices = contradicting, [*notices, self._matrix_notice(contradicting)]
        needs_an_unstated_matrix = self._from_rgb and self._matrix_tags[1] is None
        if needs_an_unstated_matrix and not matched and matrix == self._matrices[0]:
            name = self._headers[1 - self._source].name
            message = f"{name} does not state its matrix, and no frame was found that shows it; BT.601 is assumed"
            notices.append(Notice("matrix_unspecified", message))
        return LevelConversion(levels, matrix, self._is_tone_mapped), notices

    def _tone_shift(self, cells: Sequence[Sequence[Array]], levels: Change | None) -> float:
        """How far apart the tones of the two sides are after a change of range."""
        target = np.array([pair[1 - self._source][0] for pair in cells])
        return ToneCurve.between(target, self._made(cells, LevelConversion(levels, self._matrices[0]))[:, 0]).shift

    def _matrices_against_the_tags(
        self, cells: Sequence[Sequence[Array]], levels: Change | None
    ) -> list[Change | None]:
        """The conversions that the pictures show, where the tags have a player make a visibly different one."""
        source, target = self._matrix_tags
        has_colour = all(header.pixels.layout != "gray" for header in self._headers)
        if target is None or (source is None and not self._from_rgb) or not has_colour:
            return []
        others = [name for name in dict.fromkeys(["bt601", "bt709", source or target]) if name != target]
        played: Change | None = None if source == target else Change(source or target, target)
        rivals: list[Change | None] = [None, *(Change(name, target) for name in others)]
        rivals += [Change(target, name) for name in others]
        if self._from_rgb:
            played, rivals = Change(target, target), [Change(name, name) for name in others]
        as_played = self._made(cells, LevelConversion(levels, played))
        errors = np.array([pair[1 - self._source] for pair in cells]) - as_played
        misses = {}
        for rival in rivals:
            pattern = self._made(cells, LevelConversion(levels, rival)) - as_played
            if np.quantile(np.linalg.norm(pattern, axis=1), _COLOURFUL) >= _VISIBLE_COLOUR:
                misses[rival] = pattern_miss(errors, pattern, as_played[:, 0])
        return sorted((rival for rival, miss in misses.items() if miss < 1), key=misses.__getitem__)

    def _matrix_notice(self, found: Change | None) -> Notice:
        reference, distorted = (header.name for header in self._headers)
        source, target = (_NAMES.get(tag or "") for tag in self._matrix_tags)
        if found is None:
            cause = f"it is tagged {source}, but was not converted from {target}"
        elif self._from_rgb:
            cause = f"{self._headers[1 - self._source].name} is tagged {target}, but is {_NAMES[found.target]}"
        else:
            cause = f"it is tagged {source}, but was converted from {_NAMES[found.target]} to {_NAMES[found.source]}"
        message = f"players will not show the colours of {reference} in {distorted}, since its matrix is wrong: {cause}"
        return Notice("colour_mismatch", f"{message}. The score does not see this")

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
        for pair, planes in zip(cells, self._made(cells, levels), strict=True):
            made, target = planes[0].ravel(), pair[1 - self._source][0].ravel()
            if not matched:  # Sorted samples forgive a shift in time.
                made, target = np.sort(made), np.sort(target)
            total += float(np.square(made - target).mean()) / len(cells)
        return total

    def _made(self, cells: Sequence[Sequence[Array]], levels: LevelConversion) -> Array:
        """What the conversions would make of the source's cells, in each pair."""
        kept = "full" if "full" in self._range_tags else "limited"
        matrix = Change("bt709", levels.matrix.target) if self._from_rgb and levels.matrix else levels.matrix
        return np.array(
            [converted_cells(pair[self._source], levels.range or Change(kept, kept), matrix) for pair in cells]
        )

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
