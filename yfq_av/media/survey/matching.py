"""Finding the reference frame that a distorted one shows, while it is not yet known how the pictures lie.

In a pan, a frame too late looks like a shift. So time and warp are searched together, and whatever departs from
the headers is believed only after a search of the whole range of offsets has found nothing plainer.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...options import Options
from ..conform.geometry import Orientation
from .choice import plainest
from .excerpts import Excerpts
from .fields import rough_versions
from .fit import FINE, Patches, Warp, refine
from .luma import Luma, LumaFrame, LumaReader
from .proposals import between_the_bars
from .search import CONVINCING, MEDIUM, RELATED, SAME_TIME, WarpSearch, refit

NEIGHBOURS = 2
"""This many frames on either side of the expected frame are always looked at."""
_SMALL = 192
"""A search keeps each frame with this many samples on its longer side."""
_SAME_WARP = 1.1
"""A free warp must fit this many times better than the one that is known, to be preferred."""
_MOVED = 0.4
"""An edge must move by this many pixels of the reference for a warp to count as another."""
_REFINEMENT = 2.0
"""A warp that was found may be corrected by this many pixels at the next place, with no new search."""
_RECENTRINGS = 4
_TURNED = 2.0
"""A picture may be turned or mirrored if it then fits this many times better."""


@dataclass(frozen=True)
class FrameMatch:
    """A distorted frame, and the reference frame and the warp that fit it best."""

    distorted: LumaFrame
    reference: LumaFrame
    rivals: tuple[Luma, ...]
    """The neighbouring reference frames that fit best under plainer warps."""
    warp: Warp
    misfit: float
    moved: bool
    """Whether the warp differs from the expected warp."""


class FrameMatcher:
    """A matcher of frames that learns the offset and the warp from each match, and expects them at the next place.

    ``fixed`` says that the user has settled the warp.
    """

    def __init__(
        self, sides: Sequence[Excerpts], reader: LumaReader, whole: Warp, squeeze: float, fixed: bool, options: Options
    ) -> None:
        self._reference, self._read_luma, self._tries_fields = sides[0], reader, options.deinterlace != "off"
        self._whole = self._warp = whole
        self._squeeze, self._fixed = squeeze, fixed
        self._reach = options.max_offset + sides[0].header.lead
        self._speeds = _speeds(*sides)
        self._offset = -_padding(*sides) if options.offset is None else options.offset * sides[0].interval
        self._has_searched = False
        self.failures = 0
        self.likely_turn: Orientation | None = None
        """A turn of the encode under which some frame has matched far better than as it plays."""

    def expected(self, seconds: float) -> float:
        """The time in the reference at which a time of the distorted side is expected."""
        return seconds * self._speeds[0] + self._offset

    def expect(self, seconds: float, reference_seconds: float) -> None:
        """Take the offset from these two times, which show the same."""
        self._offset += reference_seconds - self.expected(seconds)

    def match(self, distorted: LumaFrame, earliest: float = -math.inf) -> FrameMatch | None:
        """Match a frame. The first try goes no further back than ``earliest``, which saves decoding a GOP."""
        time = self.expected(distorted.decoded.time)
        near = self._match_nearby(distorted, time, self._warp, earliest)
        found = near if near and self._is_as_expected(near, time) else self._match_anywhere(distorted, near)
        if found is None:
            self.failures += 1
        else:
            self.expect(distorted.decoded.time, found.reference.decoded.time)
            self._warp = found.warp
        return found

    def _is_as_expected(self, match: FrameMatch, time: float) -> bool:
        if self._is_at_the_edge(match, time):
            return False
        if self._has_searched:
            drift = match.warp.distance(self._warp, match.distorted.luma.size)
            is_refinement = self._warp != self._whole and drift < _REFINEMENT
            return match.misfit < RELATED and (is_refinement or not match.moved)
        return match.misfit < CONVINCING and not match.moved

    def _match_nearby(
        self, distorted: LumaFrame, time: float, warp: Warp, earliest: float = -math.inf, is_rough: bool = False
    ) -> FrameMatch | None:
        """The best of the frames around a time, for a warp that is about right.

        A warp that ``is_rough`` may only make up for the camera's motion since a wrong frame, so all are refitted.
        """
        interval = self._reference.interval
        start = max(time - NEIGHBOURS * interval, earliest)
        frames = self._reference.take(start + interval / 4, 1 + NEIGHBOURS + max(round((time - start) / interval), 0))
        versions = rough_versions(frames) if self._tries_fields else frames
        nearest_first = sorted(versions, key=lambda each: abs(each.time - time))
        window = {self._read_luma(each.frame): each for each in nearest_first}
        if not window:
            return None
        luma, nearest = distorted.luma, next(iter(window))
        patches = Patches(luma, nearest, warp, FINE)
        best, misfit = patches.best_of(window, warp, SAME_TIME)
        rivals, moved = [best], False
        if not self._fixed:
            fit = refine(luma, best, warp, coarsest=MEDIUM)
            may_be_camera_motion = is_rough and warp != self._whole
            if may_be_camera_motion or fit.warp.distance(warp, luma.size) > _MOVED:
                levels = [Patches.at_share(luma, nearest, fit.warp, MEDIUM), patches]
                fits = {candidate: refit(levels, candidate, fit.warp) for candidate in window}
                free = plainest({candidate: each.misfit for candidate, each in fits.items()}, SAME_TIME)
                if moved := fits[free].misfit * _SAME_WARP < misfit:
                    best, warp = free, fits[free].warp
        if warp != self._whole:
            rivals.append(Patches(luma, nearest, self._whole, FINE).best_of(window, self._whole, SAME_TIME)[0])
        likeness = Patches.at_share(luma, best, warp, MEDIUM).misfit(best, warp)
        return FrameMatch(distorted, LumaFrame(window[best], best), tuple({*rivals} - {best}), warp, likeness, moved)

    def _match_anywhere(self, distorted: LumaFrame, near: FrameMatch | None) -> FrameMatch | None:
        plain = [self._whole, self._warp]
        if near and not self._fixed:
            plain.append(between_the_bars(near.reference.luma, distorted.luma))
        for _ in self._speeds:
            if (rough := self._search(distorted.luma, self.expected(distorted.decoded.time), plain)) is not None:
                break
            self._speeds = [*self._speeds[1:], self._speeds[0]]
        else:
            return None
        if (found := self._recentred(distorted, *rough)) is None:
            return None
        if near and not near.moved and near.misfit <= _SAME_WARP * found.misfit:
            found = near
        self._has_searched |= found.misfit < RELATED
        return found if found.misfit < RELATED else None

    def _recentred(self, distorted: LumaFrame, time: float, warp: Warp) -> FrameMatch | None:
        """Match nearby until the best frame is inside the window. In a slow scene a search may be some frames off."""
        found = None
        for _ in range(_RECENTRINGS):
            found = self._match_nearby(distorted, time, warp, is_rough=True)
            if found is None or not self._is_at_the_edge(found, time):
                break
            time, warp = found.reference.decoded.time, found.warp
        return found

    def _is_at_the_edge(self, match: FrameMatch, time: float) -> bool:
        """Whether the match is the first or last of the frames around a time, so that a better one may lie beyond."""
        return abs(match.reference.decoded.time - time) > (NEIGHBOURS - 0.25) * self._reference.interval

    def _search(self, distorted: Luma, expected: float, plain: Sequence[Warp]) -> tuple[float, Warp] | None:
        """Find a rough time and warp among all frames within reach, under the ``plain`` warps and then any."""
        frames = self._reference.read(expected - self._reach)
        frames = itertools.takewhile(lambda each: each.time <= max(expected, 0) + self._reach, frames)
        small = [(each.time, self._read_luma(each.frame).reduced(_SMALL)) for each in frames]
        if not small:
            return None
        times, lumas = [time for time, _ in small], [luma for _, luma in small]
        search = WarpSearch(distorted.reduced(_SMALL), lumas, np.argsort(np.abs(np.array(times) - expected)).tolist())
        options = {warp: search.best_under_warp(warp) for warp in dict.fromkeys(plain)}
        if not self._fixed:
            position, fit = search.best_under_any_warp([self._warp], self._squeeze)
            options[fit.warp] = position, fit.misfit
        warp = plainest({warp: misfit for warp, (_, misfit) in options.items()}, _SAME_WARP)
        position, misfit = options[warp]
        if misfit > CONVINCING and self.likely_turn is None:
            turn, turned_misfit = search.best_turn()
            self.likely_turn = turn if turned_misfit * _TURNED < misfit else None
        return (times[position], warp) if misfit < RELATED else None


def _padding(reference: Excerpts, distorted: Excerpts) -> float:
    """The seconds by which the encode's start seems to be padded. In a pan they would pass for a shift."""
    seconds = reference.header.lead - distorted.header.lead
    if seconds < reference.interval or reference.stream is None or distorted.stream is None:
        return 0.0
    reference_end, distorted_end = reference.stream.end(), distorted.stream.end()
    is_longer = reference_end and distorted_end and distorted_end.time - reference_end.time > seconds / 2
    return seconds if is_longer else 0.0


def _speeds(reference: Excerpts, distorted: Excerpts) -> list[float]:
    """The likely speeds, in reference seconds per distorted second: 24 frames a second may be played as 25."""
    frame_for_frame = reference.interval / distorted.interval
    if abs(frame_for_frame - 1) < 1e-4:
        return [1.0]
    is_timed = reference.header.timed and distorted.header.timed
    has_same_frames = reference.header.frames is not None and reference.header.frames == distorted.header.frames
    return [frame_for_frame, 1.0] if has_same_frames or not is_timed else [1.0, frame_for_frame]
