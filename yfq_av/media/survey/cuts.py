"""From a warp with fractions to whole pixels: the rectangle of each side that shows the same picture."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.layout import Array
from .choice import plainest
from .fit import FINE, Axis, Patches, Warp, improve_together
from .luma import LIT, Extent, Luma, Profile
from .matching import Match

_TIE, _TIE_SLOPE = 1.02, 0.5
"""Cuts tie within this ratio, which grows by so much of the misfit."""
_WHOLE_TIE, _WHOLE_TIE_SLOPE = 1.05, 4.0
"""A starved encoder lets a pan lag, which looks like a shift. The worse the frames match, the clearer it must win."""
_NO_LIKENESS = 0.85
"""A misfit that no lag explains."""
_ELSEWHERE = 1.5
"""A place whose own warp fits it this many times better than the common one is framed differently."""
_EXACT = 0.12
"""Pixels of the reference by which the two sides' edges may disagree, and still be the same edge."""
_SCALER_PHASE = 0.7
"""Those by which scalers differ in where they put a sample. That is no shift."""
_TRIMMED_LINES = 12
"""How far in to look for a line of the encode whose edge falls on one of the reference."""
_TRIM_PRICE = 0.01
_MASKED_LEVEL, _MASKED_STEP = 0.6, 0.4
"""Under a bar of one side, the other has at least this share of its brightness, and at most this share of its step."""


class Cut(NamedTuple):
    """The columns, or the rows, of each side that show the same picture."""

    reference: Extent
    distorted: Extent

    @property
    def axis(self) -> Axis:
        return Axis.between(*self)


class _Edge(NamedTuple):
    reference: int
    distorted: int


class _Evidence:
    """The matched frames, ready to judge warps that are near this one."""

    def __init__(self, matches: Sequence[Match], warp: Warp) -> None:
        self._matches = matches
        self._patches = [Patches(match.distorted.luma, match.reference.luma, warp, FINE) for match in matches]

    def _best(self, warp: Warp) -> list[tuple[float, Luma]]:
        best = []
        for match, patches in zip(self._matches, self._patches, strict=True):
            misfits = [(patches.misfit(luma, warp), luma) for luma in (match.reference.luma, *match.rivals)]
            best.append(min(misfits, key=lambda each: each[0]))
        return best

    def misfits(self, warp: Warp) -> Array:
        return np.array([misfit for misfit, _ in self._best(warp)])

    def misfit(self, warp: Warp) -> float:
        return math.exp(np.log(self.misfits(warp)).mean())

    def improved(self, warp: Warp) -> Warp:
        return improve_together(list(zip(self._patches, [luma for _, luma in self._best(warp)], strict=True)), warp)


def agreeing(matches: Sequence[Match], whole: Warp) -> tuple[list[Match], Warp]:
    """The places that share one warp, and that warp. The run's own check reports the others."""
    warps = dict.fromkeys([whole, *(match.warp for match in matches)])
    if len(warps) == 1:
        return list(matches), whole
    misfits = {warp: _Evidence(matches, warp).misfits(warp) for warp in warps}
    suits = {warp: values <= _ELSEWHERE * np.min(list(misfits.values()), axis=0) for warp, values in misfits.items()}
    best = min(warps, key=lambda warp: np.log(misfits[warp]).sum())
    # The headers are believed if they are right for a good part of the title.
    only_whole, only_best = (suits[whole] & ~suits[best]).sum(), (suits[best] & ~suits[whole]).sum()
    if only_whole and 2 * only_whole >= only_best:
        best = whole
    return [match for match, suited in zip(matches, suits[best], strict=True) if suited] or list(matches), best


def profiles(matches: Sequence[Match], axis: int) -> tuple[Profile, Profile]:
    """Of the reference and of the encode, each line at its brightest."""
    sides = [match.reference for match in matches], [match.distorted for match in matches]
    reference, distorted = (Profile.brightest([seen.luma.profiles[axis] for seen in side]) for side in sides)
    return reference, distorted


def choose_cuts(matches: Sequence[Match], warp: Warp) -> list[Cut]:
    """For the columns, and for the rows."""
    evidence = _Evidence(matches, warp)
    warp, cuts = evidence.improved(warp), []
    starvation = float(np.median([match.misfit for match in matches]))
    for k, name in enumerate(warp._fields):
        candidates = _candidates(warp[k], *profiles(matches, k))
        if len(candidates) == 1:
            cuts += candidates
            continue
        misfits = {cut: evidence.misfit(warp._replace(**{name: cut.axis})) for cut in candidates}
        best = plainest(misfits, _TIE + _TIE_SLOPE * min(misfits.values()))
        whole = candidates[0]
        tie = _WHOLE_TIE + (_WHOLE_TIE_SLOPE * starvation if misfits[whole] < _NO_LIKENESS else 0)
        cuts.append(plainest({whole: misfits[whole], best: misfits[best]}, tie))
    return cuts


def _candidates(axis: Axis, reference: Profile, distorted: Profile) -> list[Cut]:
    """Plainest first: as the headers say, unscaled, cut at even lines, cut anywhere, and trimmed to be exact."""
    lengths = len(reference.means), len(distorted.means)
    whole = Axis(lengths[0] / lengths[1], 0.0)
    shown = _without_masks(axis, reference, distorted)
    centre = lengths[1] / 2
    unscaled = Axis(1.0, round(axis.to_reference(centre) - centre))
    nearest = _cut(axis, shown, _nearest_edge)
    cuts = [_cut(whole, shown, _nearest_edge)]
    moved = max(abs(axis.to_reference(edge) - whole.to_reference(edge)) for edge in (0, lengths[1]))
    if nearest != cuts[0] and moved > _SCALER_PHASE:
        cuts += [_cut(unscaled, shown, _nearest_edge)] if abs(axis.scale - 1) * lengths[1] < 2 else []
        cuts += [_cut(axis, shown, partial(_nearest_edge, multiple=2)), nearest, _cut(axis, shown, _exact_edge)]
    usable = [cut for cut in dict.fromkeys(cuts) if min(extent.length for extent in cut) >= 8]
    return usable or [Cut(Extent(0, lengths[0]), Extent(0, lengths[1]))]


def _cut(axis: Axis, shown: Cut, edge: Callable[[Axis, _Edge], _Edge]) -> Cut:
    """The far edge is found as the near one is, with both pictures mirrored."""
    near = edge(axis, _Edge(shown.reference.start, shown.distorted.start))
    far = edge(Axis(axis.scale, -axis.offset), _Edge(-shown.reference.stop, -shown.distorted.stop))
    return Cut(Extent(near.reference, -far.reference), Extent(near.distorted, -far.distorted))


def _nearest_edge(axis: Axis, first: _Edge, multiple: int = 1) -> _Edge:
    """The side that begins later keeps its first line, and the other is cut to it."""
    if axis.to_reference(first.distorted) > first.reference:
        line = multiple * round(axis.to_reference(first.distorted) / multiple)
        return _Edge(max(line, first.reference), first.distorted)
    line = multiple * round(axis.to_distorted(first.reference) / multiple)
    return _Edge(first.reference, max(line, first.distorted))


def _exact_edge(axis: Axis, first: _Edge) -> _Edge:
    """A picture that was scaled and then cut begins inside a line of the other, so both give up a few more."""

    def error(edge: _Edge) -> float:
        return abs(axis.to_reference(edge.distorted) - edge.reference)

    nearest = _nearest_edge(axis, first)
    if nearest == first or error(nearest) <= _EXACT:
        return nearest
    lines = range(nearest.distorted, nearest.distorted + _TRIMMED_LINES)
    edges = [_Edge(max(round(axis.to_reference(line)), first.reference), line) for line in lines]
    return min(edges, key=lambda edge: error(edge) + _TRIM_PRICE * edge.distorted)


def _without_masks(axis: Axis, reference: Profile, distorted: Profile) -> Cut:
    """Each side, less its bars that lie over the other's picture. Bars that both have are part of the picture."""
    inverse = Axis(1 / axis.scale, -axis.offset / axis.scale)
    return Cut(_unmasked(reference, distorted, inverse), _unmasked(distorted, reference, axis))


def _unmasked(own: Profile, other: Profile, axis: Axis) -> Extent:
    """``axis`` leads from ``own`` to ``other``."""
    picture, length = own.picture(), len(own.means)
    mirrored = Axis(axis.scale, len(other.means) - axis.to_reference(length))
    masks_start = _is_mask(own.means, other.means, axis, picture.start)
    masks_end = _is_mask(own.means[::-1], other.means[::-1], mirrored, length - picture.stop)
    return Extent(picture.start if masks_start else 0, picture.stop if masks_end else length)


def _is_mask(own: Array, other: Array, axis: Axis, bar: int) -> bool:
    """Whether the other side's picture goes on under the last line of a bar of this many lines."""
    line = max(1.0, 1 / axis.scale)  # Of the side that has fewer.
    outside, inside = bar - line / 2, bar + 1.5 * line
    if not bar or axis.to_reference(outside) < 0:
        return False
    own_out, own_in = np.interp([outside, inside], np.arange(len(own)) + 0.5, own)
    places = [axis.to_reference(position) for position in (outside, inside)]
    other_out, other_in = np.interp(places, np.arange(len(other)) + 0.5, other)
    black, step = own[:bar].min(), own_in - own_out
    is_lit = other_out - black > max(LIT, _MASKED_LEVEL * (other_in - black))
    return bool(step > LIT and is_lit and other_in - other_out < _MASKED_STEP * step)
