"""The survey: take frames from across the title, match them in time, and only then decide."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...notices import Notice
from ...options import Options
from ..conform.geometry import Geometry, Orientation
from ..conform.levels import LevelConversion
from ..conform.plan import Registration, check_size
from . import fields
from .crops import agreeing_matches
from .excerpts import Excerpts
from .far_offsets import far_offsets
from .field_order import field_order_notices, has_moving_fields
from .fields import FieldHandling
from .fit import IDENTITY, AxisWarp, Patches, Warp
from .geometry import FramingChoice
from .levels import LevelChoice
from .luma import Luma, LumaFrame, LumaReader
from .matching import FrameMatch, FrameMatcher
from .places import cheap_places, spread_places
from .search import CONVINCING, MEDIUM

_LEAST_SIZE = 24
"""A smaller picture has too few samples to be registered."""
_FLAT, _DETAILED = 0.3, 1.5
"""The contrast, in levels, under which a frame is of no use, and from which it is good evidence."""
_MOVING = 0.004
"""The misfit between two frames of the encode from which it shows what became of the fields."""
_PLAIN_PLACES, _PLACES = 2, 5
"""The first number of good places confirms the headers, and the second decides where they are in doubt."""
_MOST_PLACES = 7
_MOST_FAILURES = 3
"""The survey gives up after this many failed matches, since each is a search of the whole range of offsets."""
_MOST_PROPOSALS = 5
"""So many places that the far search proposes are tried."""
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
    """Decide from a few matched frames how the two sides are to be cropped, deinterlaced and converted.

    Without ``may_deinterlace``, fields that the encoder did not keep woven give a warning instead.
    With ``same_shape_is_whole``, no turn is looked for, nor a crop or shift between pictures of the same shape.
    """
    with contextlib.closing(reference), contextlib.closing(distorted):
        for header in (reference.header, distorted.header):
            check_size(header.name, (header.first.width, header.first.height), 8)

        def matched(turn: Orientation | None) -> _Survey:
            framings = FramingChoice((reference.header, distorted.header), options, same_shape_is_whole, turn)
            attempt = _Survey((reference, distorted), framings, options, may_deinterlace)
            if options.register != "off":
                attempt.match_frames()
            return attempt

        attempts = [matched(None)]
        if attempts[0].likely_turn and not (same_shape_is_whole or options.crop_dist):
            attempts.append(matched(attempts[0].likely_turn))
        return max(attempts, key=lambda attempt: attempt.likeness).decide()


class _Survey:
    """One survey under way: the matches so far, and the choices that they will decide."""

    def __init__(
        self, excerpts: tuple[Excerpts, Excerpts], framings: FramingChoice, options: Options, may_deinterlace: bool
    ) -> None:
        self._excerpts, self._options, self._may_deinterlace = excerpts, options, may_deinterlace
        self._headers = headers = [side.header for side in excerpts]
        self._framings, self._levels = framings, LevelChoice(headers)
        self._readers = [LumaReader(*side) for side in zip(headers, self._framings.sides, strict=True)]
        self._matches: list[FrameMatch] = []
        self._good_count = 0
        self._unmatched: list[LumaFrame] = []
        """Of the distorted frames that were of no use, this keeps the frame with the most contrast."""
        self._flagged = [header.first.interlaced_frame for header in headers]
        self._combed = self._has_detail = False
        self._field_notices: list[Notice] = []
        self._visited: set[int] = set()
        self._far_offset: float | None = None
        self._order_notices: list[Notice] = []
        self._loses_fields = False
        self.likely_turn: Orientation | None = None

    def match_frames(self) -> None:
        self._collect_matches(matcher := self._matcher())
        self.likely_turn = matcher.likely_turn
        if self._may_lie_far_away:
            self._search_far()

    @property
    def likeness(self) -> tuple[int, float]:
        """How well the sides have matched, to rank two surveys of them."""
        return min(sum(match.misfit <= CONVINCING for match in self._matches), _PLAIN_PLACES), -self._least_misfit

    def decide(self) -> Registration:
        framings, options = self._framings, self._options
        if options.register == "off":
            framings.check_shapes(is_verified=False)
            stated_fields = fields.stated_fields(self._headers, options.deinterlace)
            return self._registration(stated_fields, self._levels.stated(), [])
        if not self._matches:
            return self._register_unmatched()
        matches, warp = agreeing_matches(self._matches, framings.whole)
        origins = framings.geometry
        if not framings.is_fixed:
            framings.narrow_to_matches(matches, warp)
        framings.check_shapes(is_verified=True)
        pairs = [(match.reference.decoded.frame, match.distorted.decoded.frame) for match in matches]
        levels, notices = self._levels.choose(pairs, framings.sides, matched=True)
        chosen = self._choose_fields(matches, _warp_between(origins, framings.geometry))
        self._inspect_fields(matches, chosen)
        return self._registration(chosen, levels, notices)

    def _inspect_fields(self, matches: Sequence[FrameMatch], chosen: FieldHandling) -> None:
        """Learn what a gate must know of the fields, and the score need not."""
        places, how = _times(matches), chosen.reference
        if self._options.metadata and any(self._flagged) and not how:
            self._order_notices = field_order_notices(self._excerpts, places)
        if self._options.inventory and how and how.filter != "fieldmatch" and how.fields != "both":
            self._loses_fields = has_moving_fields(self._excerpts[0], sorted(time for time, _ in places))

    def _register_unmatched(self) -> Registration:
        """Decide without a match, as when the frames are black or flat, or the files are unrelated."""
        pairs = [(x.frame, y.frame) for y, _ in self._unmatched for x in self._excerpts[0].take(y.time, 1)]
        if not self._framings.is_fixed:
            read_reference, read_distorted = self._readers
            self._framings.narrow_unmatched([(read_reference(x), read_distorted(y)) for x, y in pairs])
        if self._has_detail:
            self._framings.check_shapes(is_verified=False)
        else:
            self._framings.check_flat_shapes()
        levels, notices = self._levels.choose(pairs, self._framings.sides, matched=False)
        return self._registration(fields.stated_fields(self._headers, self._options.deinterlace), levels, notices)

    def _registration(self, chosen: FieldHandling, levels: LevelConversion, notices: list[Notice]) -> Registration:
        framings, lines = self._framings, []
        if any(chosen) and not self._may_deinterlace:
            header, how = next((header, how) for header, how in zip(self._headers, chosen, strict=True) if how)
            advice = f"put {how.filter} before it"
            message = f"{header.name} has fields, and the other input does not keep them woven; {advice}"
            notices, chosen = [*notices, Notice("misregistered", message)], FieldHandling()
        elif self._options.deinterlace != "off" and self._may_deinterlace:
            lines = chosen.conversions(self._headers, self._order_notices)
        return Registration(
            (framings.sides[0], framings.sides[1]),
            framings.geometry,
            chosen,
            levels,
            conversions=(*framings.conversions, *lines),
            notices=(*framings.notices, *self._order_notices, *(self._field_notices if any(chosen) else ())),
            level_notices=tuple(notices),
            cropped_bars=framings.cropped_bars,
            is_certain=self._options.register == "off" or (self._confirms_the_headers and self._good_count > 0),
            far_offset=self._far_offset,
            has_flagged_fields=any(self._flagged),
            loses_fields=self._loses_fields,
        )

    @property
    def _field_choices(self) -> dict[FieldHandling, float]:
        return fields.candidates(self._headers, self._flagged, self._combed, self._options.deinterlace)

    def _choose_fields(self, matches: Sequence[FrameMatch], warp: Warp) -> FieldHandling:
        if len(choices := self._field_choices) == 1:
            return next(iter(choices))
        times = _times(matches)
        chosen, self._field_notices = fields.choose_fields(choices, times, self._excerpts, self._readers, warp)
        return chosen

    @property
    def _confirms_the_headers(self) -> bool:
        return all(match.warp == self._framings.whole for match in self._matches)

    @property
    def _is_plain(self) -> bool:
        return self._confirms_the_headers and not self._levels.is_in_doubt and len(self._field_choices) == 1

    def _matcher(self) -> FrameMatcher:
        framings = self._framings
        return FrameMatcher(
            self._excerpts, self._readers[0], framings.whole, framings.squeeze, framings.is_fixed, self._options
        )

    @property
    def _least_misfit(self) -> float:
        return min((match.misfit for match in self._matches), default=math.inf)

    @property
    def _may_lie_far_away(self) -> bool:
        """Whether nothing nearby is convincing, and the lengths leave room for an excerpt or a long leader."""
        options, lengths = self._options, [(side.header.frames or 0) * side.interval for side in self._excerpts]
        may_search = options.far_search and options.align == "auto" and options.offset is None
        has_room = not all(lengths) or abs(lengths[0] - lengths[1]) > options.max_offset
        return may_search and has_room and self._has_detail and self._least_misfit > CONVINCING

    def _search_far(self) -> None:
        """Begin again at an offset of the far search, if a frame matches convincingly there."""
        with contextlib.closing(far_offsets(self._excerpts, self._readers, self._framings.squeeze)) as proposals:
            for time, offset in itertools.islice(proposals, _MOST_PROPOSALS):
                matcher = self._matcher()
                matcher.expect(time, time + offset)
                [frame] = self._excerpts[1].take(time, 1)
                match = matcher.match(LumaFrame(frame, self._readers[1](frame.frame)))
                if match and match.misfit <= CONVINCING:
                    break
            else:
                return
        self._far_offset = match.reference.decoded.time - frame.time
        self._matches, self._good_count, self._combed, self._visited = [], 0, False, set()
        self._match_at(matcher, time)
        self._collect_matches(matcher)

    def _collect_matches(self, matcher: FrameMatcher) -> None:
        """Match at a few cheap places if they confirm the headers, and otherwise at places all over the title."""
        reference, distorted = self._excerpts
        first = reference.header.first
        budget = max(_BUDGET_SHARE * 2 * (distorted.header.frames or 0), _BUDGET_PIXELS / (first.width * first.height))
        for time in self._while_there_are_frames(cheap_places(reference, distorted)):
            budget -= distorted.cost(time) + reference.cost(matcher.expected(time))
            is_in_doubt = not self._is_plain or matcher.failures
            has_enough = self._good_count >= _PLAIN_PLACES or (budget < 0 and self._matches)
            if is_in_doubt or has_enough:
                break
            self._match_at(matcher, time)
        if self._is_plain and self._matches and not matcher.failures:
            return
        for time in self._while_there_are_frames(spread_places(reference, distorted)):
            if self._good_count >= _PLACES or len(self._matches) >= _MOST_PLACES or matcher.failures >= _MOST_FAILURES:
                break
            self._match_at(matcher, time)

    def _while_there_are_frames(self, times: Iterator[float]) -> Iterator[float]:
        return itertools.takewhile(lambda time: time <= self._excerpts[1].end, times)

    def _match_at(self, matcher: FrameMatcher, time: float) -> None:
        reference, distorted = self._excerpts
        if self._far_offset is not None and matcher.expected(time) < 0:  # It is in the leader.
            return
        run = distorted.take(time, 3 if len(self._field_choices) > 1 else 1)
        if not run or run[0].number in self._visited:
            return
        self._visited.add(run[0].number)
        current = LumaFrame(run[0], self._readers[1](run[0].frame))
        patches = Patches.at_share(current.luma, current.luma, IDENTITY, MEDIUM)
        is_large = all(min(framing.size) >= _LEAST_SIZE for framing in self._framings.sides)
        self._has_detail |= patches.detail > _FLAT
        earliest = reference.keyframe_before(matcher.expected(time))
        match = matcher.match(current, earliest) if is_large and patches.detail > _FLAT else None
        if match is None:
            self._unmatched = sorted([*self._unmatched, current], key=lambda each: _contrast(each.luma))[-1:]
            return
        for k, side in enumerate((match.reference, current)):
            self._flagged[k] |= side.decoded.frame.interlaced_frame
        if not self._flagged[0] and self._options.deinterlace != "off":
            self._combed |= fields.shows_one_field(current.luma, match.reference.luma, match.warp)
        is_still = len(run) > 1 and patches.misfit(self._readers[1](run[-1].frame), IDENTITY) < _MOVING
        self._matches.append(match)
        self._good_count += patches.detail > _DETAILED and not is_still


def _times(matches: Sequence[FrameMatch]) -> list[tuple[float, float]]:
    return [(match.reference.decoded.time, match.distorted.decoded.time) for match in matches]


def _contrast(luma: Luma) -> float:
    """A frame's contrast plus its brightness, since black looks the same under every matrix."""
    means = luma.profiles[0].means
    return float(means.mean() + np.ptp(means))


def _warp_between(before: Geometry, after: Geometry) -> Warp:
    """The warp between the rectangles ``after``, in the coordinates of the pictures that were ``before``."""
    reference, distorted = (
        ((now.x - then.x, now.x - then.x + now.width), (now.y - then.y, now.y - then.y + now.height))
        for then, now in ((before.reference, after.reference), (before.distorted, after.distorted))
    )
    return Warp(*map(AxisWarp.between, reference, distorted))
