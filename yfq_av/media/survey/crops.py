"""Turning a warp with fractions into whole pixels: the rectangle of each side that shows the same picture."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .choice import plainest
from .fit import FINE, AxisWarp, Patches, Warp, improve_warp
from .luma import LIT, Extent, LineProfile
from .matching import FrameMatch

_TIE, _TIE_SLOPE = 1.02, 0.5
"""Crops tie within this ratio, which grows by so much of the misfit."""
_WHOLE_TIE, _WHOLE_TIE_SLOPE = 1.05, 4.0
"""At a low bitrate a pan lags, which looks like a shift. The worse the frames match, the clearer a shift must win."""
_NO_LIKENESS = 0.85
"""A misfit that no lag explains."""
_FRAMED_OTHERWISE = 1.5
"""A place whose own warp fits it this many times better than the common one is framed differently."""
_EXACT = 0.12
"""The two sides' edges may disagree by this many pixels of the reference, and still be the same edge."""
_SCALER_PHASE = 0.7
"""Scalers differ by up to this many pixels in where they put a sample. That is no shift."""
_TRIMMED_LINES = 12
"""How far in to look for a line of the encode whose edge falls on one of the reference."""
_TRIM_PRICE = 0.01
_MASKED_LEVEL, _MASKED_STEP = 0.6, 0.4
"""Under a bar of one side, the other has at least this share of its brightness, and at most this share of its step."""


class AxisCrop(NamedTuple):
    """The columns, or the rows, of each side that show the same picture."""

    reference: Extent
    distorted: Extent

    @property
    def axis(self) -> AxisWarp:
        return AxisWarp.between(*self)


class _EdgePair(NamedTuple):
    """The line of each side at which the common picture begins."""

    reference: int
    distorted: int


class _MatchedPatches:
    """The patches of the matched frames, which judge warps that are near the given warp."""

    def __init__(self, matches: Sequence[FrameMatch], warp: Warp) -> None:
        self._references = {
            Patches(match.distorted.luma, match.reference.luma, warp, FINE): (match.reference.luma, *match.rivals)
            for match in matches
        }

    def misfits(self, warp: Warp) -> Array:
        return np.array([patches.best_of(lumas, warp)[1] for patches, lumas in self._references.items()])

    def misfit(self, warp: Warp) -> float:
        return math.exp(np.log(self.misfits(warp)).mean())

    def improved(self, warp: Warp) -> Warp:
        pairs = [(patches, patches.best_of(lumas, warp)[0]) for patches, lumas in self._references.items()]
        return improve_warp(pairs, warp)


def agreeing_matches(matches: Sequence[FrameMatch], whole: Warp) -> tuple[list[FrameMatch], Warp]:
    """The places that share one warp, and that warp. The run's own check reports the others."""
    warps = dict.fromkeys([whole, *(match.warp for match in matches)])
    if len(warps) == 1:
        return list(matches), whole
    misfits = {warp: _MatchedPatches(matches, warp).misfits(warp) for warp in warps}
    least = np.min(list(misfits.values()), axis=0)
    suits = {warp: values <= _FRAMED_OTHERWISE * least for warp, values in misfits.items()}
    best = min(warps, key=lambda warp: np.log(misfits[warp]).sum())
    # The headers are believed if they are right for a good part of the title.
    only_whole, only_best = (suits[whole] & ~suits[best]).sum(), (suits[best] & ~suits[whole]).sum()
    if only_whole and 2 * only_whole >= only_best:
        best = whole
    return [match for match, suited in zip(matches, suits[best], strict=True) if suited] or list(matches), best


def profiles(matches: Sequence[FrameMatch], axis: int) -> tuple[LineProfile, LineProfile]:
    """The line profiles of the reference and the distorted side, with each line at its brightest in any match."""
    sides = [match.reference for match in matches], [match.distorted for match in matches]
    reference, distorted = (LineProfile.brightest([each.luma.profiles[axis] for each in side]) for side in sides)
    return reference, distorted


def choose_crops(matches: Sequence[FrameMatch], warp: Warp) -> list[AxisCrop]:
    """Choose the crop of the columns, and then that of the rows."""
    matched = _MatchedPatches(matches, warp)
    warp, crops = matched.improved(warp), []
    typical_misfit = float(np.median([match.misfit for match in matches]))
    for k, name in enumerate(warp._fields):
        candidates = _candidates(warp[k], *profiles(matches, k))
        if len(candidates) == 1:
            crops += candidates
            continue
        misfits = {crop: matched.misfit(warp._replace(**{name: crop.axis})) for crop in candidates}
        best = plainest(misfits, _TIE + _TIE_SLOPE * min(misfits.values()))
        whole = candidates[0]
        tie = _WHOLE_TIE + (_WHOLE_TIE_SLOPE * typical_misfit if misfits[whole] < _NO_LIKENESS else 0)
        crops.append(plainest({whole: misfits[whole], best: misfits[best]}, tie))
    return crops


def _candidates(axis: AxisWarp, reference: LineProfile, distorted: LineProfile) -> list[AxisCrop]:
    """List crops, plainest first: as the headers say, unscaled, at even lines, at any line, and trimmed to be exact."""
    lengths = len(reference.means), len(distorted.means)
    whole = AxisWarp(lengths[0] / lengths[1], 0.0)
    shown = _without_masks(axis, reference, distorted)
    centre = lengths[1] / 2
    unscaled = AxisWarp(1.0, round(axis.to_reference(centre) - centre))
    nearest = _crop_to_edges(axis, shown, _nearest_edge)
    crops = [_crop_to_edges(whole, shown, _nearest_edge)]
    moved = max(abs(axis.to_reference(edge) - whole.to_reference(edge)) for edge in (0, lengths[1]))
    if nearest != crops[0] and moved > _SCALER_PHASE:
        crops += [_crop_to_edges(unscaled, shown, _nearest_edge)] if abs(axis.scale - 1) * lengths[1] < 2 else []
        even = _crop_to_edges(axis, shown, partial(_nearest_edge, multiple=2))
        crops += [even, nearest, _crop_to_edges(axis, shown, _exact_edge)]
    usable = [crop for crop in dict.fromkeys(crops) if min(extent.length for extent in crop) >= 8]
    return usable or [AxisCrop(Extent(0, lengths[0]), Extent(0, lengths[1]))]


def _crop_to_edges(axis: AxisWarp, shown: AxisCrop, edge: Callable[[AxisWarp, _EdgePair], _EdgePair]) -> AxisCrop:
    """Crop both ends by the rule ``edge``. The far edge is found as the near one is, with both pictures mirrored."""
    near = edge(axis, _EdgePair(shown.reference.start, shown.distorted.start))
    far = edge(AxisWarp(axis.scale, -axis.offset), _EdgePair(-shown.reference.stop, -shown.distorted.stop))
    return AxisCrop(Extent(near.reference, -far.reference), Extent(near.distorted, -far.distorted))


def _nearest_edge(axis: AxisWarp, first: _EdgePair, multiple: int = 1) -> _EdgePair:
    """The side that begins later keeps its first line, and the other is cropped to it."""
    if axis.to_reference(first.distorted) > first.reference:
        line = multiple * round(axis.to_reference(first.distorted) / multiple)
        return _EdgePair(max(line, first.reference), first.distorted)
    line = multiple * round(axis.to_distorted(first.reference) / multiple)
    return _EdgePair(first.reference, max(line, first.distorted))


def _exact_edge(axis: AxisWarp, first: _EdgePair) -> _EdgePair:
    """A picture that was scaled and then cropped begins inside a line of the other, so both give up a few more."""

    def error(edge: _EdgePair) -> float:
        return abs(axis.to_reference(edge.distorted) - edge.reference)

    nearest = _nearest_edge(axis, first)
    if nearest == first or error(nearest) <= _EXACT:
        return nearest
    lines = range(nearest.distorted, nearest.distorted + _TRIMMED_LINES)
    edges = [_EdgePair(max(round(axis.to_reference(line)), first.reference), line) for line in lines]
    return min(edges, key=lambda edge: error(edge) + _TRIM_PRICE * edge.distorted)


def _without_masks(axis: AxisWarp, reference: LineProfile, distorted: LineProfile) -> AxisCrop:
    """Each side, less its bars that lie over the other's picture. Bars that both have are part of the picture."""
    inverse = AxisWarp(1 / axis.scale, -axis.offset / axis.scale)
    return AxisCrop(_unmasked(reference, distorted, inverse), _unmasked(distorted, reference, axis))


def _unmasked(barred: LineProfile, other: LineProfile, axis: AxisWarp) -> Extent:
    """One side's lines, less its bars over the other's picture. ``axis`` leads from ``barred`` to ``other``."""
    picture, length = barred.picture(), len(barred.means)
    mirrored = AxisWarp(axis.scale, len(other.means) - axis.to_reference(length))
    masks_start = _is_mask(barred.means, other.means, axis, picture.start)
    masks_end = _is_mask(barred.means[::-1], other.means[::-1], mirrored, length - picture.stop)
    return Extent(picture.start if masks_start else 0, picture.stop if masks_end else length)


def _is_mask(barred: Array, other: Array, axis: AxisWarp, bar: int) -> bool:
    """Whether the other side's picture goes on under the last line of a bar of this many lines."""
    line = max(1.0, 1 / axis.scale)  # One line of the side that has fewer.
    outside, inside = bar - line / 2, bar + 1.5 * line
    if not bar or axis.to_reference(outside) < 0:
        return False
    barred_out, barred_in = np.interp([outside, inside], np.arange(len(barred)) + 0.5, barred)
    places = [axis.to_reference(position) for position in (outside, inside)]
    other_out, other_in = np.interp(places, np.arange(len(other)) + 0.5, other)
    black, step = barred[:bar].min(), barred_in - barred_out
    is_lit = other_out - black > max(LIT, _MASKED_LEVEL * (other_in - black))
    return bool(step > LIT and is_lit and other_in - other_out < _MASKED_STEP * step)
