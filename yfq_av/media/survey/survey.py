"""The survey: take frames from across the title, match them in time, and only then decide."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import av
import numpy as np

from ...notices import Notice
from ...options import Options
from ..conform.geometry import Geometry
from ..conform.levels import Levels
from ..conform.plan import Registration, check_size
from . import fields
from .cuts import agreeing
from .excerpts import Excerpts
from .fit import IDENTITY, Axis, Patches, Warp
from .geometry import Framings
from .levels import LevelChoice
from .luma import Luma, LumaReader, Seen
from .matching import Match, Matcher
from .places import cheap_places, spread_places
from .search import MEDIUM

_LEAST_SIZE = 24
"""A smaller picture has too few samples to be registered."""
_FLAT, _DETAILED = 0.3, 1.5
"""The contrast, in levels, under which a frame is of no use, and from which it is good evidence."""
_MOVING = 0.004
"""The misfit between two frames of the encode from which it shows what became of the fields."""
_PLAIN_PLACES, _PLACES = 2, 5
"""Good places that confirm the headers, and that decide where the headers are in doubt."""
_MOST_PLACES = 7
_MOST_FAILURES = 3
"""Each is a search of the whole range of offsets."""
_BUDGET_SHARE, _BUDGET_PIXELS = 0.01, 20e6
"""Once the headers are confirmed, more places may cost this share of the title's frames, or this many pixels."""


def survey(
    reference: Excerpts,
    distorted: Excerpts,
    options: Options,
    *,
    may_deinterlace: bool = True,
    same_shape_is_whole: bool = False,
) -> Registration:
    """Without ``may_deinterlace``, fields that the encoder did not keep woven give a warning instead.

    With ``same_shape_is_whole``, no crop or shift is looked for between pictures of exactly the same shape.
    """
    with contextlib.closing(reference), contextlib.closing(distorted):
        for header in (reference.header, distorted.header):
            check_size(header.name, (header.first.width, header.first.height), 8)
        framings = Framings((reference.header, distorted.header), options, same_shape_is_whole)
        return _Survey((reference, distorted), framings, options, may_deinterlace).run()


class _Survey:
    def __init__(
        self, excerpts: tuple[Excerpts, Excerpts], framings: Framings, options: Options, may_deinterlace: bool
    ) -> None:
        self._excerpts, self._options, self._may_deinterlace = excerpts, options, may_deinterlace
        self._headers = headers = [side.header for side in excerpts]
        self._framings, self._levels = framings, LevelChoice(headers)
        self._readers = [LumaReader(*side) for side in zip(headers, self._framings.framings, strict=True)]
        self._matches: list[Match] = []
        self._good = 0
        self._unmatched: list[Seen] = []
        """Frames of the encode that were of no use, the one with most contrast last."""
        self._flagged = [header.first.interlaced_frame for header in headers]
        self._combed = self._has_detail = False
        self._field_notices: list[Notice] = []
        self._visited: set[int] = set()

    def run(self) -> Registration:
        framings, options = self._framings, self._options
        if options.register == "off":
            framings.check_shapes(is_verified=False)
            stated_fields = fields.stated_fields(self._headers, options.deinterlace)
            return self._registration(stated_fields, self._levels.stated(), [])
        self._collect()
        if not self._matches:
            return self._guess()
        matches, warp = agreeing(self._matches, framings.whole)
        origins = framings.geometry
        if not framings.is_fixed:
            framings.register(matches, warp)
        framings.check_shapes(is_verified=True)
        pairs = [(match.reference.decoded.frame, match.distorted.decoded.frame) for match in matches]
        levels, notices = self._levels.choose(pairs, framings.framings, matched=True)
        chosen = self._choose_fields(matches, _warp_between(origins, framings.geometry))
        return self._registration(chosen, levels, notices)

    def _guess(self) -> Registration:
        """Nothing matched: the frames are black or flat, or the files are unrelated."""
        pairs: list[tuple[av.VideoFrame, av.VideoFrame]] = []
        for seen in self._unmatched[-1:]:
            pairs += [(other.frame, seen.decoded.frame) for other in self._excerpts[0].take(seen.decoded.time, 1)]
        if not self._framings.is_fixed:
            read_reference, read_distorted = self._readers
            self._framings.guess([(read_reference(x), read_distorted(y)) for x, y in pairs])
        if self._has_detail:
            self._framings.check_shapes(is_verified=False)
        else:
            self._framings.admit_flat()
        levels, notices = self._levels.choose(pairs, self._framings.framings, matched=False)
        return self._registration(fields.stated_fields(self._headers, self._options.deinterlace), levels, notices)

    def _registration(self, chosen: fields.Fields, levels: Levels, notices: list[Notice]) -> Registration:
        framings, lines = self._framings, []
        if any(chosen) and not self._may_deinterlace:
            header, how = next((header, how) for header, how in zip(self._headers, chosen, strict=True) if how)
            assert how is not None
            advice = f"put {how.filter} before it"
            message = f"{header.name} has fields, and the other input does not keep them woven; {advice}"
            notices, chosen = [*notices, Notice("misregistered", message)], fields.Fields()
        elif self._options.deinterlace != "off" and self._may_deinterlace:
            lines = chosen.conversions(self._headers)
        return Registration(
            (framings.framings[0], framings.framings[1]),
            framings.geometry,
            chosen,
            levels,
            conversions=(*framings.conversions, *lines),
            notices=(*framings.notices, *(self._field_notices if any(chosen) else ())),
            level_notices=tuple(notices),
            cropped_bars=framings.cropped_bars,
            is_certain=self._options.register == "off" or (self._confirms_the_headers and self._good > 0),
        )

    @property
    def _field_choices(self) -> dict[fields.Fields, float]:
        return fields.candidates(self._headers, self._flagged, self._combed, self._options.deinterlace)

    def _choose_fields(self, matches: Sequence[Match], warp: Warp) -> fields.Fields:
        if len(choices := self._field_choices) == 1:
            return next(iter(choices))
        times = [(match.reference.decoded.time, match.distorted.decoded.time) for match in matches]
        chosen, self._field_notices = fields.choose_fields(choices, times, self._excerpts, self._readers, warp)
        return chosen

    @property
    def _confirms_the_headers(self) -> bool:
        return all(match.warp == self._framings.whole for match in self._matches)

    @property
    def _is_plain(self) -> bool:
        return self._confirms_the_headers and not self._levels.is_open and len(self._field_choices) == 1

    def _collect(self) -> None:
        """A few cheap places if they confirm the headers, and otherwise places all over the title."""
        framings, (reference, distorted) = self._framings, self._excerpts
        matcher = Matcher(
            self._excerpts, self._readers[0], framings.whole, framings.squeeze, framings.is_fixed, self._options
        )
        first = reference.header.first
        budget = max(_BUDGET_SHARE * 2 * (distorted.header.frames or 0), _BUDGET_PIXELS / (first.width * first.height))
        for time in self._while_there_are_frames(cheap_places(reference, distorted)):
            budget -= distorted.cost(time) + reference.cost(matcher.expected(time))
            is_in_doubt = not self._is_plain or matcher.failures
            has_enough = self._good >= _PLAIN_PLACES or (budget < 0 and self._matches)
            if is_in_doubt or has_enough:
                break
            self._visit(matcher, time)
        if self._is_plain and self._matches and not matcher.failures:
            return
        for time in self._while_there_are_frames(spread_places(reference, distorted)):
            if self._good >= _PLACES or len(self._matches) >= _MOST_PLACES or matcher.failures >= _MOST_FAILURES:
                break
            self._visit(matcher, time)

    def _while_there_are_frames(self, times: Iterator[float]) -> Iterator[float]:
        return itertools.takewhile(lambda time: time <= self._excerpts[1].end, times)

    def _visit(self, matcher: Matcher, time: float) -> None:
        reference, distorted = self._excerpts
        run = distorted.take(time, 3 if len(self._field_choices) > 1 else 1)
        if not run or run[0].number in self._visited:
            return
        self._visited.add(run[0].number)
        own = Seen(run[0], self._readers[1](run[0].frame))
        patches = Patches.at_share(own.luma, own.luma, IDENTITY, MEDIUM)
        is_large = all(min(framing.size) >= _LEAST_SIZE for framing in self._framings.framings)
        self._has_detail |= patches.detail > _FLAT
        earliest = reference.keyframe_before(matcher.expected(time))
        match = matcher.match(own, earliest) if is_large and patches.detail > _FLAT else None
        if match is None:
            self._unmatched = sorted([*self._unmatched, own], key=lambda seen: _contrast(seen.luma))[-1:]
            return
        for k, seen in enumerate((match.reference, own)):
            self._flagged[k] |= seen.decoded.frame.interlaced_frame
        if not self._flagged[0] and self._options.deinterlace != "off":
            self._combed |= fields.shows_one_field(own.luma, match.reference.luma, match.warp)
        is_still = len(run) > 1 and patches.misfit(self._readers[1](run[-1].frame), IDENTITY) < _MOVING
        self._matches.append(match)
        self._good += patches.detail > _DETAILED and not is_still


def _contrast(luma: Luma) -> float:
    """Of a flat frame, its brightness: black looks the same under every matrix."""
    means = luma.profiles[0].means
    return float(means.mean() + np.ptp(means))


def _warp_between(before: Geometry, after: Geometry) -> Warp:
    """That of the rectangles ``after``, in the coordinates of the pictures that were ``before``."""
    reference, distorted = (
        ((now.x - then.x, now.x - then.x + now.width), (now.y - then.y, now.y - then.y + now.height))
        for then, now in ((before.reference, after.reference), (before.distorted, after.distorted))
    )
    return Warp(*map(Axis.between, reference, distorted))
