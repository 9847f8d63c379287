"""Pairing each distorted frame with the reference frame that it shows."""

import enum
import logging
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ...kernels.path import TICK
from ...options import Options
from .decision import FLOOR, UNMATCHED, Decision, Noise, tells_apart, tolerable, visible
from .far_search import FarMatch, FarSearch, Searchable
from .log import AlignmentLog, AlignmentRecord
from .mapping import WindowOrigin, WindowStart
from .near_search import NearSearch, SearchResult
from .neighbours import NEIGHBOURS, NeighbourCheck
from .padding import Opening, is_end_padding, padding_decisions, read_opening
from .seeking import SeekTarget
from .state import AlignerState
from .timeline import Slip, Timeline
from .track import Track, TrackEntry
from .window import Window

_RIVAL_RATIO, _RIVAL_MARGIN = 1.02, 0.001
"""A neighbour that matches this much better raises a doubt."""
_ASTRAY = 3.0
"""With no search, one that matches this many times better is counted against the pairing."""
_FOREIGN_MARGIN = 1.0
"""A held frame that is this far beyond a tolerable mismatch is not the reference's."""
_BLEND = 0.25
"""A blend of two frames differs from the nearer by up to this share of their difference."""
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


class FramePair(NamedTuple):
    """A distorted position and the reference position that it shows, or None if it shows nothing of the reference."""

    distorted: int
    reference: int | None
    in_range: bool
    is_between_frames: bool = False
    """After a change of rate: whether its worst error is one that a neighbouring frame, or a blend, would give."""


PAUSE = FramePair(-1, None, False)
"""No frame was dealt with. The aligner has moved on in the reference, and its owner can let go of what is behind."""


class Phase(enum.Enum):
    """What the encode is doing at the latest frame."""

    OPENING = "no frame has been paired yet"
    FOLLOWING = "the pictures move on together"
    HOLDING = "the encode repeats a frame"
    INSERTING = "the encode shows frames that are not the reference's"
    PAST_END = "the reference has run out"


class _PendingJump(NamedTuple):
    """What a far search has found. ``missing`` is the reference frame that was due."""

    to: FarMatch
    missing: TrackEntry


class Aligner:
    """Pairs each distorted frame with a reference frame: the timestamps propose one, and the thumbnails verify it.

    Only a doubt starts a `NearSearch`, and only its failure a `FarSearch`.

    ``d`` and ``r`` are positions in the distorted and the reference track. A call that a feed interrupts with
    BlockingIOError has changed nothing, and may be repeated.
    """

    def __init__(
        self,
        reference: Track,
        distorted: Track,
        options: Options,
        files: Searchable = (None, None),
        surveyed_offset: float | None = None,
    ) -> None:
        self._ref, self._dist, self._options = reference, distorted, options
        self.searches = options.align == "auto" and options.offset is None
        self.timeline = Timeline(reference, distorted, options.align)
        self._log = AlignmentLog()
        self._far = FarSearch(reference, distorted, files, surveyed_offset) if options.far_search else None
        may_look_far = self._far is not None and self._far.is_possible
        self._search = NearSearch(reference, distorted, self.timeline, options.max_offset, may_look_far)
        self._neighbours = NeighbourCheck(reference, distorted)
        self._has_moved_on = False
        self._stop = options.stop - _ROUNDING
        self._phase, self._noise, self._opening = Phase.OPENING, Noise(), Opening()
        self._decisions: deque[Decision] = deque()
        self._jump: _PendingJump | None = None
        self._latest: int | None = None
        """The reference position of the latest pair."""
        self._now, self._end_padding = 0.0, 0
        self.decided = 0
        """How many distorted frames have been dealt with."""

    @property
    def past_end(self) -> bool:
        return self._phase is Phase.PAST_END

    @property
    def position(self) -> int:
        """The first reference position that may still be needed."""
        if self._jump and self._jump.to.reference > self._jump.missing.position:
            return max(self._jump.to.reference - _margin(self._ref), self._jump.missing.position)
        return max(self._options.offset or 0, 0) if self._latest is None else self._latest

    def state(self) -> AlignerState | None:
        """The state, if the latest frame has moved on in the reference and nothing after it is decided or in doubt."""
        is_calm = self._phase is Phase.FOLLOWING and self._has_moved_on and not (self._decisions or self._jump)
        if not is_calm or self._latest is None or self.decided < self._opening.padding:
            return None
        d, far = self.decided - 1, self._far
        return AlignerState(
            d,
            self._latest,
            self.timeline.state(),
            self._noise.state(),
            searched_to=self._search.searched_to if self._search.searched_to > d else 0,
            far_failures=far.failures if far else 0,
            far_not_before=far.not_before if far and far.not_before > self._now else 0.0,
            may_undo=self.timeline.may_undo,
            logged_to=self._log.shown_to,
        )

    def restore(self, state: AlignerState) -> None:
        """Go on from a state. The tracks must hold its pair, and a few reference frames before it."""
        self.decided, self._latest, self._now = state.distorted + 1, state.reference, state.clock.shown_since
        self._phase, self._noise, self._opening = Phase.FOLLOWING, Noise(state.noise), Opening()
        self._jump, self._has_moved_on, self._search.searched_to = None, True, state.searched_to
        self._log.shown_to, self._end_padding = state.logged_to, 0
        self._decisions.clear()
        self._neighbours.forget()
        self.timeline.restore(state.clock)
        if self._far:
            self._far.failures, self._far.not_before = state.far_failures, state.far_not_before

    def window_at(self, known: AlignerState, target: SeekTarget, rows: int) -> Window | None:
        """The window of the first ``rows`` frames after a seek. ``known`` is an earlier state, for its clock."""
        if not (self._dist.has(target.distorted) and self._ref.has(target.expected)):
            return None
        self.restore(known)
        ahead = target.expected - target.first
        origin = WindowOrigin(target.distorted, target.first, WindowStart.EXPECTED, ahead=ahead)
        return Window(self._ref, self._dist, self.timeline, origin, rows, target.last - target.expected)

    def resume_at(self, target: SeekTarget, window: Window) -> None:
        """Go on from the first pair of what `window_at` gave."""
        r = window.all_decisions()[0].reference if self.searches else target.expected
        assert r is not None
        keeps_the_clock = abs(r - target.expected) <= self.timeline.leeway
        self.timeline.resume_after_seek(target.distorted, r, keeps_the_clock)
        self.decided, self._latest, self._noise = target.distorted + 1, r, Noise([window.noise])

    def follow(self, window: Window) -> Iterator[tuple[int, int]]:
        """Log and give each pair of what `window_at` gave, with no further search."""
        decisions = window.all_decisions() if self.searches else window.scheduled_decisions()
        for d, (r, mismatch, *_) in enumerate(decisions, window.top):
            assert r is not None
            self._log.paired(self._dist[d], self._ref[r], mismatch)
            yield d, r

    def next(self) -> FramePair | None:
        d = self.decided
        self._now = now = self._dist.time(d)
        if now >= self._stop:
            return None
        if not self._dist.has(d):
            return PAUSE if self._pass_final_repeats() else None
        if not self._decisions:
            self._decisions.extend(self._decide(d))
        if not self._decisions:
            return PAUSE
        if (r := self._decisions[0].reference) is not None:
            self._ref.has(r + 1)  # Recording reads this far, and must not be interrupted.
            if self._decisions[0].is_held and self._latest is not None:
                # A picture that is held beyond the reference's end is no freeze.
                due = self.timeline.scheduled(d, self._latest)
                if not self._ref.has(due):
                    self._decisions[0] = Decision(due)
        decision = self._decisions.popleft()
        self.decided += 1
        in_range = now >= self._options.start - _ROUNDING
        r = self._record(d, decision, in_range)
        if trace.isEnabledFor(logging.DEBUG):
            shown = "" if r is None else self._ref[r].number
            evidence = decision.mismatch, self._noise.usual, self._phase.name.lower()
            trace.debug("%d,%s,%.4g,%.4g,%s", self._dist[d].number, shown, *evidence)
        may_be_between = r is not None and self.timeline.is_off_the_grid
        return FramePair(d, r, in_range, may_be_between and self._neighbours.explain_the_worst_cell(d, r or 0))

    def _decide(self, d: int) -> list[Decision]:
        """Decide ``d`` and perhaps some frames after it, or nothing if the reference must first be let go of."""
        if self.past_end:
            return [UNMATCHED]
        if self._jump:
            return self._decide_after_jump(d, self._jump)
        if not self.searches:
            return [self._decide_without_search(d)]
        if self._latest is None:
            return self._decide_opening(d)
        is_held = self._phase in (Phase.HOLDING, Phase.INSERTING)
        r = self._latest if is_held else self.timeline.scheduled(d, self._latest)
        if not self._ref.has(r) and not self._ref.has(self._latest + 1):
            return [Decision(r)]
        due_mismatch, least_mismatch = self._neighbours(d, r, self._latest)
        has_a_rival = due_mismatch > least_mismatch * _RIVAL_RATIO + _RIVAL_MARGIN
        if has_a_rival or self._catches_up(d, self._latest, r) or not self._noise.tolerates(due_mismatch):
            start = WindowStart.HELD if is_held else WindowStart.MOVING
            return self._decide_doubt(WindowOrigin(d, self._latest, start, self._noise.usual))
        return [Decision(r, due_mismatch, is_held)]

    def _catches_up(self, d: int, last: int, r: int) -> bool:
        """Whether the clock asks for a longer step than the encode has made, since the picture had fallen behind it.

        There is no way back from such a step, so the frames after it must agree: motion may return to where it was.
        """
        step = self._dist.time(d) - self._dist.time(d - 1)
        return r > last + 1 and self._ref.time(r) - self._ref.time(last + 1) > step - TICK

    def _decide_opening(self, d: int) -> list[Decision]:
        padding = [] if d else padding_decisions(self._ref, self._dist, self.timeline)
        first = d + len(padding)
        self.timeline.begin(first, 0)
        if (found := self._search_from(WindowOrigin(first, 0, WindowStart.OPENING))) is None:
            return []
        self._noise.add(found.noise)
        opening = read_opening(found.decisions, self._ref, self._dist)
        self._opening = opening._replace(padding=first + max(opening.padding, bool(padding)))
        return [*padding, *[UNMATCHED] * opening.leader, *found.decisions[opening.leader :]]

    def _decide_doubt(self, origin: WindowOrigin) -> list[Decision]:
        decisions = found.decisions if (found := self._search_from(origin)) else []
        is_routine = len(decisions) <= _IN_STEP // 2 and not any(decision.is_held for decision in decisions)
        return decisions[: _IN_STEP - origin.distorted % _IN_STEP] if is_routine else decisions

    def _decide_without_search(self, d: int) -> Decision:
        """Decide ``d`` by the timestamps or the offset alone."""
        r = (self._options.offset or 0) + d if self._latest is None else self.timeline.scheduled(d, self._latest)
        if r < 0:
            return UNMATCHED
        if not self._ref.has(r):
            return Decision(r)
        earliest = max((r if self._latest is None else self._latest) - NEIGHBOURS, 0)
        due_mismatch, least_mismatch = self._neighbours(d, r, earliest)
        is_astray = due_mismatch + FLOOR > _ASTRAY * (least_mismatch + FLOOR)
        if is_astray and self._dist.time(d) >= self._options.start - _ROUNDING:
            self._log.counts["astray"] += 1
        return Decision(r, due_mismatch)

    def _search_from(self, origin: WindowOrigin) -> SearchResult | None:
        """Search nearby. Gives None if a search further away has found a better place to go on from."""
        found = self._search(origin)
        due = origin.reference if origin.start.is_afresh else origin.reference + 1
        if self._is_worth_a_far_search(found, origin) and self._far and self._ref.has(due):
            nearby = min(decision.mismatch for decision in found.decisions)
            if far_match := self._far(origin.distorted, due, max(nearby, found.noise)):
                self._jump = _PendingJump(far_match, self._ref[due])
                return None
        return found

    def _is_worth_a_far_search(self, found: SearchResult, origin: WindowOrigin) -> bool:
        if found.is_unconfirmed and self._far and self._far.surveyed_offset is not None:
            return True
        if found.is_lost or not found.is_suspect:
            return found.is_lost
        # A starved encode of the whole title is suspect too, but it is as long as the reference.
        spare = abs(self._ref.seconds_left(origin.reference) - self._dist.seconds_left(origin.distorted))
        return spare > self._options.max_offset

    def _decide_after_jump(self, d: int, jump: _PendingJump) -> list[Decision]:
        """Go on near the place that a far search has found."""
        if d < jump.to.distorted - _margin(self._dist):
            return [UNMATCHED if self._latest is None else Decision(self._latest, math.inf, is_held=True)]
        if jump.to.reference == jump.missing.position:  # It was found in the encode, and is now within reach.
            self._jump = None
            return self._decide(d)
        first = self.position
        if not self._ref.has(first):
            self._jump = None
            return [Decision(first)]
        self.timeline.begin(d, first)
        found = self._search(WindowOrigin(d, first, WindowStart.ANYWHERE))
        self._noise.add(found.noise)
        return found.decisions

    def _record(self, d: int, decision: Decision, in_range: bool) -> int | None:
        """Follow a decision, and return the reference frame to score against."""
        ref, last, r = self._ref, self._latest, decision.reference
        if self._jump and self._jump.to.reference > self._jump.missing.position and r is not None:
            self._record_jump(d, r, self._jump, in_range)
        elif r is None:
            self._log.counts["after" if self.past_end else "before"] += in_range
            return None
        else:
            if not ref.has(r):
                self._record_past_end(d, in_range)
                return None
            if last is None or d < self._opening.padding:
                self._record_start(d, r, in_range)
            elif r == last and self._is_foreign(decision, r):
                self._phase = Phase.INSERTING
                if in_range:
                    self._log.event(Slip("inserted", 1, r), self._dist[d], ref[r])
                return None
            else:
                self._record_move(d, last, decision, in_range)
        is_holding = decision.is_held and r == last and d >= self._opening.padding
        self._has_moved_on = r != last
        self._phase, self._latest = Phase.HOLDING if is_holding else Phase.FOLLOWING, r
        self._noise.add(decision.mismatch)
        if in_range:
            motion = ref.difference(r, r + 1)
            blur = _BLEND * max(motion, ref.difference(r, r - 1)) if self.timeline.is_off_the_grid else 0
            self._log.paired(self._dist[d], ref[r], decision.mismatch - blur)
            if tells_apart(motion, decision.mismatch):
                self._log.nothing_lost_before = self._now
        return r

    def _record_past_end(self, d: int, in_range: bool) -> None:
        """Copies of the last frame count only if more follows than pads the picture."""
        self._has_moved_on, last = False, self._latest
        self._end_padding += in_range
        if last is None or not is_end_padding(self._ref, self._dist[d], self.timeline, last, self._noise):
            self._phase = Phase.PAST_END
            self._log.counts["after"] += self._end_padding

    def _is_foreign(self, decision: Decision, r: int) -> bool:
        """Whether a frame is neither a repeat of ``r``, nor interpolated between ``r`` and the next."""
        noise = max(self._noise.usual, self._noise.latest)
        on_the_way = 0.0 if decision.is_held else self._ref.difference(r, r + 1)
        return self.searches and decision.mismatch > tolerable(noise) + _FOREIGN_MARGIN + on_the_way

    def _record_start(self, d: int, r: int, in_range: bool) -> None:
        ref, dist = self._ref, self._dist
        is_late = ref.time(r) > dist.interval - 2 * TICK
        self.timeline.begin(max(d, self._opening.padding - 1), r if is_late else 0)
        self._log.counts["offset"] = ref[r].number - dist[d].number
        self._log.counts["head_missing"] = r if in_range and is_late else 0

    def _record_jump(self, d: int, r: int, jump: _PendingJump, in_range: bool) -> None:
        self._jump = None
        if self._latest is None:
            self._record_start(d, r, in_range)
            return
        self.timeline.begin(d, r)
        if in_range and r > jump.missing.position:
            missing = jump.missing
            self._log.event(Slip("dropped", r - missing.position, missing.position), self._dist[d], missing)

    def _record_move(self, d: int, last: int, decision: Decision, in_range: bool) -> None:
        ref, mismatch = self._ref, self._noise.latest
        if self._phase is Phase.INSERTING:
            self.timeline.resume_after_insertion(d, last + 1)
        if (slip := self.timeline.move(d, last, decision, mismatch)) and in_range:
            # Had the frames been lost earlier, the frame before would have shown the last of them.
            before = (decision.reference or 0) - 1
            is_hidden = slip.kind == "dropped" and decision.is_jump and self._phase is Phase.FOLLOWING
            is_placed = not is_hidden or tells_apart(ref.difference(last, before), mismatch)
            self._log.event(slip, self._dist[d], ref[slip.reference], is_placed)

    def _pass_final_repeats(self) -> bool:
        """Pass over the reference's last repeats, if the encode leaves repeats out. Say whether there may be more."""
        if self._latest is None or self.past_end or not self.timeline.omitted:
            return False
        start, levels = self._latest, visible(self._noise.latest)
        self._ref.has(start + _REPEATS_AT_ONCE)
        while self._latest < start + _REPEATS_AT_ONCE and self._ref.repeats(self._latest + 1, start, levels):
            self._latest += 1
        self._log.still_shown(self._ref[self._latest])
        self.timeline.omitted += self._latest - start
        return self._latest == start + _REPEATS_AT_ONCE

    def count_remainder(self, reference_length: int, distorted_length: int) -> None:
        """Log the frames after the last pair that were asked for, given the positions that each stream has in all."""
        seconds = max(self._stop - self._now, 0)
        if self.past_end:
            self._log.counts["after"] += int(min(distorted_length - self.decided, seconds / self._dist.interval))
        elif self._latest is not None:
            missing = min(reference_length - self._latest - 1, seconds / self._ref.interval)
            self._log.counts["tail_missing"] = int(missing)

    def take_record(self) -> AlignmentRecord:
        """What was logged since the last call. Where there is a `state`, no event is open across the two."""
        log, self._log = self._log, AlignmentLog(self._log.shown_to)
        return log.record()


def _margin(track: Track) -> int:
    return round(_RESUMING_MARGIN / track.interval)
