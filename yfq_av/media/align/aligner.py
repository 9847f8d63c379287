"""Pairing each distorted frame with the reference frame that it shows."""

import enum
import logging
import math
from collections import deque
from typing import NamedTuple

from ...kernels.path import TICK
from ...options import Options
from .decision import FLOOR, UNMATCHED, Decision, Noise, tolerable
from .faraway import Elsewhere, FarSearch
from .landing import Aim
from .log import AlignmentLog
from .neighbours import NEIGHBOURS, Neighbours
from .opening import Opening, read_opening
from .search import Finding, Search
from .state import AlignerState
from .timeline import Timeline
from .track import Entry, Track
from .window import Origin, Start, Window

_RIVAL_RATIO, _RIVAL_MARGIN = 1.02, 0.001
"""A neighbour that matches this much better raises a doubt."""
_ASTRAY = 3.0
"""With no search, one that matches this many times better is counted against the pairing."""
_FOREIGN_MARGIN = 1.0
"""A held frame that is this far beyond a tolerable mismatch is not the reference's."""
_RESUMING_MARGIN = 1.0
"""Seconds by which the place that a far search gives may be off."""
_IN_STEP = 32
"""A narrow search that finds no hold decides nothing past a multiple of so many frames. Where one search follows
another, runs that have begun at different frames then fall into step, as the parts of a split title must."""
_REPEATS_AT_ONCE = 64
_ROUNDING = 1e-6

trace = logging.getLogger("yfq_av.alignment")
"""At the level DEBUG it gets a line for each frame, with the values that `TRACE_COLUMNS` names."""
trace.propagate = False
TRACE_COLUMNS = "frame,reference,mismatch,noise,phase"


class Match(NamedTuple):
    """Positions in the two tracks. ``reference`` is None for a frame that shows nothing of the reference."""

    distorted: int
    reference: int | None
    in_range: bool


PAUSE = Match(-1, None, False)
"""No frame was dealt with. The aligner has moved on in the reference, and its owner can let go of what is behind."""


class Phase(enum.Enum):
    OPENING = "no frame has been paired yet"
    FOLLOWING = "the pictures move on together"
    HOLDING = "the encode repeats a frame"
    INSERTING = "the encode shows frames that are not the reference's"
    PAST_END = "the reference has run out"


class _Leap(NamedTuple):
    """What a far search has found. ``missing`` is the reference frame that was due."""

    to: Elsewhere
    missing: Entry


class Ending(NamedTuple):
    """Where a pairing has stopped: how many frames of each side came after, and the encode's time by then."""

    reference_left: int
    distorted_left: int
    time: float
    is_past_end: bool


class Aligner:
    """Timestamps propose, and thumbnails verify. Only a doubt starts a `Search`, and only its failure a `FarSearch`.

    ``d`` and ``r`` are positions in the distorted and the reference track. A call that a feed interrupts with
    BlockingIOError has changed nothing, and may be repeated.
    """

    def __init__(self, reference: Track, distorted: Track, options: Options) -> None:
        self._ref, self._dist, self._options = reference, distorted, options
        self.searches = options.align == "auto" and options.offset is None
        self.timeline = Timeline(reference, distorted, options.align)
        self.log = AlignmentLog("offset" if options.align == "auto" and not self.searches else options.align)
        self._far = None if options.is_stated("max_offset") else FarSearch(reference, distorted)
        may_look_far = self._far is not None and self._far.is_possible
        self._search = Search(reference, distorted, self.timeline, options.max_offset, may_look_far)
        self._neighbours = Neighbours(reference, distorted)
        self._has_moved_on = False
        self._stop = options.stop - _ROUNDING
        self._phase, self._noise, self._opening = Phase.OPENING, Noise(), Opening()
        self._queue: deque[Decision] = deque()
        self._leap: _Leap | None = None
        self._last: int | None = None
        """The reference position of the latest pair."""
        self._now = 0.0
        self.decided = 0
        """How many distorted frames have been dealt with."""

    @property
    def past_end(self) -> bool:
        return self._phase is Phase.PAST_END

    @property
    def position(self) -> int:
        """The first reference position that may still be needed."""
        if self._leap and self._leap.to.reference > self._leap.missing.position:
            return max(self._leap.to.reference - _margin(self._ref), self._leap.missing.position)
        return max(self._options.offset or 0, 0) if self._last is None else self._last

    def state(self) -> AlignerState | None:
        """None unless the latest frame has moved on in the reference, and nothing after it is decided or in doubt."""
        is_calm = self._phase is Phase.FOLLOWING and self._has_moved_on and not (self._queue or self._leap)
        if not is_calm or self._last is None or self.decided < self._opening.padding:
            return None
        d, far = self.decided - 1, self._far
        return AlignerState(
            d,
            self._last,
            self.timeline.state(),
            self._noise.state(),
            searched_to=self._search.searched_to if self._search.searched_to > d else 0,
            far_failures=far.failures if far else 0,
            far_not_before=far.not_before if far and far.not_before > self._now else 0.0,
            may_undo=self.timeline.may_undo,
            logged_to=self.log.shown_to,
        )

    def restore(self, state: AlignerState) -> None:
        """The tracks must then hold that pair, and a few reference frames before it."""
        self.decided, self._last, self._now = state.distorted + 1, state.reference, state.clock.shown_since
        self._phase, self._noise, self._opening = Phase.FOLLOWING, Noise(state.noise), Opening()
        self._leap, self._has_moved_on, self._search.searched_to = None, True, state.searched_to
        self.log.shown_to = state.logged_to
        self._queue.clear()
        self._neighbours.forget()
        self.timeline.restore(state.clock)
        if self._far:
            self._far.failures, self._far.not_before = state.far_failures, state.far_not_before

    def look(self, known: AlignerState, aim: Aim, rows: int) -> Window | None:
        """After a seek to ``aim``, at its first ``rows`` frames. ``known`` is an earlier state, for its clock."""
        if not (self._dist.has(aim.distorted) and self._ref.has(aim.expected)):
            return None
        self.restore(known)
        origin = Origin(aim.distorted, aim.first, Start.EXPECTED, ahead=aim.expected - aim.first)
        return Window(self._ref, self._dist, self.timeline, origin, rows, aim.last - aim.expected)

    def land(self, aim: Aim, window: Window) -> None:
        """Go on from the first pair of what `look` gave."""
        r = window.all_decisions()[0].reference if self.searches else aim.expected
        assert r is not None
        self.timeline.land(aim.distorted, r, keeps_the_clock=abs(r - aim.expected) <= self.timeline.leeway)
        self.decided, self._last, self._noise = aim.distorted + 1, r, Noise([window.noise])

    def next(self) -> Match | None:
        d = self.decided
        self._now = now = self._dist.time(d)
        if now >= self._stop:
            return None
        if not self._dist.has(d):
            return PAUSE if self._pass_final_repeats() else None
        if not self._queue:
            self._queue.extend(self._decide(d))
        if not self._queue:
            return PAUSE
        if (r := self._queue[0].reference) is not None:
            self._ref.has(r + 1)  # Recording reads this far, and must not be interrupted.
        decision = self._queue.popleft()
        self.decided += 1
        in_range = now >= self._options.start - _ROUNDING
        r = self._record(d, decision, in_range)
        if trace.isEnabledFor(logging.DEBUG):
            shown = "" if r is None else self._ref[r].number
            evidence = decision.mismatch, self._noise.usual, self._phase.name.lower()
            trace.debug("%d,%s,%.4g,%.4g,%s", self._dist[d].number, shown, *evidence)
        return Match(d, r, in_range)

    def _decide(self, d: int) -> list[Decision]:
        """For ``d`` and perhaps some frames after it. Nothing, if the reference must first be let go of."""
        if self.past_end:
            return [UNMATCHED]
        if self._leap:
            return self._land(d, self._leap)
        if not self.searches:
            return [self._as_told(d)]
        if self._last is None:
            return self._search_from(Origin(d, 0, Start.OPENING))
        is_held = self._phase in (Phase.HOLDING, Phase.INSERTING)
        r = self._last if is_held else self.timeline.scheduled(d, self._last)
        if not self._ref.has(r) and not self._ref.has(self._last + 1):
            return [Decision(r)]
        own, best = self._neighbours(d, r, self._last)
        has_a_rival = own > best * _RIVAL_RATIO + _RIVAL_MARGIN
        if has_a_rival or not self._noise.tolerates(own):
            return self._search_from(Origin(d, self._last, Start.HELD if is_held else Start.MOVING, self._noise.usual))
        return [Decision(r, own, is_held)]

    def _as_told(self, d: int) -> Decision:
        """By the timestamps or the offset alone."""
        r = (self._options.offset or 0) + d if self._last is None else self.timeline.scheduled(d, self._last)
        if r < 0:
            return UNMATCHED
        if not self._ref.has(r):
            return Decision(r)
        own, best = self._neighbours(d, r, max((r if self._last is None else self._last) - NEIGHBOURS, 0))
        if own + FLOOR > _ASTRAY * (best + FLOOR) and self._dist.time(d) >= self._options.start - _ROUNDING:
            self.log.astray += 1
        return Decision(r, own)

    def _search_from(self, origin: Origin) -> list[Decision]:
        finding = self._search(origin)
        due = origin.reference if origin.start.is_afresh else origin.reference + 1
        if self._is_worth_a_far_search(finding, origin) and self._far and self._ref.has(due):
            nearby = min(decision.mismatch for decision in finding.decisions)
            if elsewhere := self._far(origin.distorted, due, max(nearby, finding.noise)):
                self._leap = _Leap(elsewhere, self._ref[due])
                return []
        if origin.start is not Start.OPENING:
            decisions = finding.decisions
            is_routine = len(decisions) <= _IN_STEP // 2 and not any(decision.is_held for decision in decisions)
            return decisions[: _IN_STEP - origin.distorted % _IN_STEP] if is_routine else decisions
        self._noise.add(finding.noise)
        opening = read_opening(finding.decisions, self._ref, self._dist)
        self._opening = opening._replace(padding=origin.distorted + opening.padding)
        return [*[UNMATCHED] * opening.leader, *finding.decisions[opening.leader :]]

    def _is_worth_a_far_search(self, finding: Finding, origin: Origin) -> bool:
        if finding.is_lost or not finding.is_suspect:
            return finding.is_lost
        # A starved encode of the whole title is suspect too, but it is as long as the reference.
        spare = abs(self._ref.seconds_left(origin.reference) - self._dist.seconds_left(origin.distorted))
        return spare > self._options.max_offset

    def _land(self, d: int, leap: _Leap) -> list[Decision]:
        """Go on near the place that a far search has found."""
        if d < leap.to.distorted - _margin(self._dist):
            return [UNMATCHED if self._last is None else Decision(self._last, math.inf, is_held=True)]
        if leap.to.reference == leap.missing.position:  # It was found in the encode, and is now within reach.
            self._leap = None
            return self._decide(d)
        first = self.position
        if not self._ref.has(first):
            self._leap = None
            return [Decision(first)]
        self.timeline.begin(d, first)
        finding = self._search(Origin(d, first, Start.ANYWHERE))
        self._noise.add(finding.noise)
        return finding.decisions

    def _record(self, d: int, decision: Decision, in_range: bool) -> int | None:
        """Follow a decision, and return the reference frame to score against."""
        ref, last, r = self._ref, self._last, decision.reference
        if self._leap and self._leap.to.reference > self._leap.missing.position and r is not None:
            self._record_leap(d, r, self._leap, in_range)
        elif r is None:
            self.log.unmatched(in_range, is_after=self.past_end)
            return None
        else:
            if last is not None and decision.is_held and not ref.has(last + 1):
                r = max(self.timeline.scheduled(d, last), r)  # The last frame is held only while it is due.
            if not ref.has(r):
                self._phase = Phase.PAST_END
                self.log.unmatched(in_range, is_after=True)
                return None
            if last is None or d < self._opening.padding:
                self._record_start(d, r, in_range)
            elif r == last and self._is_foreign(decision):
                self._phase = Phase.INSERTING
                if in_range:
                    self.log.event("inserted", 1, self._dist[d], ref[r])
                return None
            else:
                self._record_move(d, last, r, in_range)
        is_holding = decision.is_held and r == last and d >= self._opening.padding
        self._has_moved_on = r != last
        self._phase, self._last = Phase.HOLDING if is_holding else Phase.FOLLOWING, r
        self._noise.add(decision.mismatch)
        if in_range:
            self.log.paired(self._dist[d], ref[r], decision.mismatch)
        return r

    def _is_foreign(self, decision: Decision) -> bool:
        noise = max(self._noise.usual, self._noise.latest)
        return self.searches and decision.mismatch > tolerable(noise) + _FOREIGN_MARGIN

    def _record_start(self, d: int, r: int, in_range: bool) -> None:
        ref, dist = self._ref, self._dist
        self.timeline.begin(d, r)
        self.log.offset = ref[r].number - dist[d].number
        is_late = ref.time(r) > dist.interval - 2 * TICK
        self.log.head_missing = r if in_range and is_late else 0

    def _record_leap(self, d: int, r: int, leap: _Leap, in_range: bool) -> None:
        self._leap = None
        if self._last is None:
            self._record_start(d, r, in_range)
            return
        self.timeline.begin(d, r)
        if in_range and r > leap.missing.position:
            self.log.event("dropped", r - leap.missing.position, self._dist[d], leap.missing)

    def _record_move(self, d: int, last: int, r: int, in_range: bool) -> None:
        if self._phase is Phase.INSERTING:
            self.timeline.resume(d, last + 1)
        if (slip := self.timeline.move(d, last, r)) and in_range:
            self.log.event(slip.kind, slip.frames, self._dist[d], self._ref[slip.reference], slip.weight)

    def _pass_final_repeats(self) -> bool:
        """An encode that leaves out repeats ends with the first of its last picture. Whether some more were passed."""
        if self._last is None or self.past_end or not self.timeline.omitted:
            return False
        start = self._last
        self._ref.has(start + _REPEATS_AT_ONCE)
        while self._last < start + _REPEATS_AT_ONCE and self._ref.repeats(self._last + 1, start):
            self._last += 1
        self.log.still_shown(self._ref[self._last])
        self.timeline.omitted += self._last - start
        return self._last == start + _REPEATS_AT_ONCE

    def ending(self, reference_length: int, distorted_length: int) -> Ending:
        """Given the positions that each stream has in all."""
        reference_left = reference_length - (self._last or 0) - 1
        return Ending(reference_left, distorted_length - self.decided, self._now, self.past_end)

    def close(self, ending: Ending) -> None:
        """Account for the frames after the last pair."""
        ref, dist, log = self._ref, self._dist, self.log
        if self._last is None:
            return
        seconds_asked_for = max(self._stop - ending.time, 0)
        if ending.is_past_end:
            log.after += int(min(ending.distorted_left, seconds_asked_for / dist.interval))
        else:
            log.tail_missing = int(min(ending.reference_left, seconds_asked_for / ref.interval))
        if log.tail_missing * ref.interval <= self.timeline.end_slack:
            log.tail_missing = 0
        if log.after * dist.interval <= self.timeline.end_slack:
            log.after = 0


def _margin(track: Track) -> int:
    return round(_RESUMING_MARGIN / track.interval)
