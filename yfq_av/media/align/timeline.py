"""What the timestamps say: where the next frame should be, and whether a move to another place is an event."""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...kernels.path import TICK
from .decision import FOR_A_SLIGHT_SLIP, SLIGHT_FRAMES, UNMISTAKABLE_RATIO, Decision, tells_apart, tolerable, visible
from .state import TimelineState
from .timing import EXACTLY_SAME_RATE, NEARLY_SAME_RATE, SAME_RATE, Timing
from .track import Track

# These are in frames.
_SLACK = 2.6
"""How far a rate converter lets the picture slip against the clock, in frames of the encode."""
_CLOCK_JUMP = 0.75
"""An event that moves the picture against the clock by more has moved the clock."""
_RETIMED = 8
"""After so many single steps off the clock, the clip is the same frames at another speed."""
_STALL = 3
"""The timestamps must leave a frame up this much too long, and this many times as long, to be a freeze."""
_FAST_CLOCK, _FAST_CLOCK_GRACE, _CADENCE_MARGIN = 0.45, 1.6, 0.25
"""A clock whose tick is under the first share of a frame may move on so many ticks late. Any other must not be."""
_WAITED = 1.5
"""A longer step is a gap in the encode's own timestamps."""
_CROWDED = 0.9
"""Reference frames within this share of the encode's tick came too close together for it."""
_CATCH_UP_MARGIN, _COUNTING_MARGIN = 0.2, 0.05
_LONGEST_TICK = 0.1
"""Seconds. An encode whose frames are further apart has left some out; that is not its rate."""
_LARGEST_ROUNDING = 2.0
"""The most by which a converter's rounding of a variable rate changes from one frame to the next."""
_REGULAR_FRAMES = 6
"""A rate counts as constant where so many frames before the last have lasted as long as the header says."""
_REMEMBERED_STEPS = 15
_ROUNDING = 1e-6


class Slip(NamedTuple):
    """A move that no rate explains: "dropped", "duplicated", "stalled" or "inserted".

    ``reference`` is the frame that is lost or held. Each of the ``frames`` stands for ``weight`` reference frames.
    """

    kind: str
    frames: int
    reference: int
    weight: float = 1.0


class Timeline:
    """The two clocks of one pairing. ``d`` and ``r`` are positions in the distorted and the reference track."""

    def __init__(self, reference: Track, distorted: Track, method: str) -> None:
        self._ref, self._dist, self._method = reference, distorted, method
        self.timing = Timing(method, reference.interval, distorted.interval, reference.timed and distorted.timed)
        self._rate_difference, self._is_timed = self.timing.rate_difference, self.timing.is_timed
        self.by_index = self._starts_by_index()
        """Frames follow one for one, whatever their times."""
        self.omitted = 0
        """Reference frames that the encode leaves out because they repeat the one before."""
        self._converted = 0
        """Frames skipped, less frames repeated, by a change of rate."""
        self._single_steps = 0
        self._steps = deque([distorted.interval] * 3, maxlen=_REMEMBERED_STEPS)
        self._origin = self._slip = self._shown_since = 0.0

    def _starts_by_index(self) -> bool:
        has_another_rate = self._rate_difference >= SAME_RATE
        if self._method == "auto":
            return not self._is_timed or (self._has_the_same_frames() and has_another_rate)
        return self._method == "index" or (not self._is_timed and has_another_rate)

    def _has_the_same_frames(self) -> bool:
        """Whether the headers count the same frames. A muxer may add one, where a change of rate would add many."""
        if self._ref.declared is None or self._dist.declared is None:
            return False
        may_differ = self._rate_difference * self._ref.declared >= _RETIMED
        return abs(self._ref.declared - self._dist.declared) <= may_differ

    def state(self) -> TimelineState:
        counts = self.omitted, self._converted, min(self._single_steps, _RETIMED)
        return TimelineState(self.by_index, *counts, tuple(self._steps), self._origin, self._slip, self._shown_since)

    def restore(self, clock: TimelineState) -> None:
        self.by_index, self.omitted, self._converted = clock.by_index, clock.omitted, clock.converted
        self._single_steps, self._steps = clock.single_steps, deque(clock.steps, maxlen=_REMEMBERED_STEPS)
        self._origin, self._slip, self._shown_since = clock.origin, clock.slip, clock.shown_since

    @property
    def may_undo(self) -> int:
        """The count of converted frames beyond which one is as good as another; see `_undoes_a_guess`."""
        may_be_retimed = self._method == "auto" and SAME_RATE <= self._rate_difference < NEARLY_SAME_RATE
        return _RETIMED + 1 if may_be_retimed else 0

    @property
    def leeway(self) -> int:
        """The reference frames by which a rate converter may have put the picture off the clock. 0 with none."""
        if self.by_index or self._rate_difference < SAME_RATE:
            return 0
        return math.ceil(_SLACK * max(self._dist.interval / self._ref.interval, 1))

    @property
    def interval(self) -> float:
        """The recent time between two distorted frames."""
        return statistics.median(self._steps)

    @property
    def on_time(self) -> bool:
        return abs(self._slip) < _SLACK * self.interval

    def _is_on_time(self, time: float, r: int) -> bool:
        earliest, latest = self.on_time_between(np.array([self._ref.time(k) for k in (max(r - 1, 0), r, r + 1)]))
        return bool(earliest[1] < time - self._origin < latest[1])

    def on_time_between(self, times: Array) -> tuple[Array, Array]:
        """The earliest and the latest time at which to show each reference frame. ``times`` has their last end too.

        A blend resembles a frame from halfway there.
        """
        interval, starts = self.interval, times[:-1]
        spare = np.maximum(times[1:] - starts - interval, 0)
        earliest = starts - _SLACK * interval
        earliest[1:] -= spare[:-1] / 2
        return earliest, starts + spare + _SLACK * interval

    @property
    def origin(self) -> float:
        """The time of the encode at which, by the clock, the reference's first frame is due."""
        return self._origin

    def begin(self, d: int, r: int) -> None:
        """Set the clock so that ``r`` is due at ``d``."""
        self._shown_since = self._dist.time(d)
        self._origin = self._shown_since - self._ref.time(r)

    def resume_after_seek(self, d: int, r: int, keeps_the_clock: bool) -> None:
        """Go on from this pair, by the clock so far or by a new one."""
        if not keeps_the_clock:
            self.begin(d, r)
        self._shown_since = self._dist.time(d)
        self._slip = self._slip_at(self._shown_since, r)

    def resume_after_insertion(self, d: int, r: int) -> None:
        """Move the clock by the time that frames which were not the reference's have taken."""
        self._origin += self._slip_at(self._dist.time(d), r) - self._slip

    def scheduled(self, d: int, r: int) -> int:
        """The place of ``d``, if the frame before it showed ``r``. It may be beyond the reference's end."""
        ref, time = self._ref, self._dist.time(d)
        step, duration = time - self._dist.time(d - 1), ref.time(r + 1) - ref.time(r)
        if self.by_index or (self._method == "auto" and abs(step - duration) <= TICK):
            return r + 1
        # The nearest frame. But a frame that lasts several ticks is shown until its time is up.
        furthest_ahead = step / 2 + TICK if self._method == "auto" else math.inf
        while ref.has(r) and self._next_is_due(time - self._origin, r, furthest_ahead):
            r += 1
        return r

    def _next_is_due(self, time: float, r: int, furthest_ahead: float) -> bool:
        until_next, since_this = self._ref.time(r + 1) - time, time - self._ref.time(r)
        if not self._ref.has(r + 1):
            return until_next < TICK
        return until_next < min(since_this - _ROUNDING, furthest_ahead)

    def _slip_at(self, time: float, r: int) -> float:
        """How late (or, if negative, early) it is to show ``r``."""
        due = self._ref.time(r)
        late, spare = time - self._origin - due, self._ref.time(r + 1) - due - self._steps[-1]
        return late if late < 0 or spare <= 0 else max(late - spare, 0)

    def move(self, d: int, last: int, decision: Decision, last_mismatch: float) -> Slip | None:
        """Go on from ``last`` to the decided frame. Returns the event, if a rate does not explain it."""
        time, r = self._dist.time(d), decision.reference
        assert r is not None
        step = time - self._dist.time(d - 1)
        if r == last + 1:
            slip = self._stall(step, last)
        else:
            slip = self._skip_or_repeat(time, step, last, decision, last_mismatch)
            if slip is None:
                self.by_index = False
                self._converted += r - last - 1
            elif self._undoes_a_guess(r - last - 1):
                slip, self.by_index, self._converted = None, True, 0
        self._steps.append(step)
        self._single_steps = self._single_steps + 1 if r == last + 1 else 0
        if r != last:
            self._shown_since = time
        self._keep_time(time, slip is not None, decision)
        return slip

    def _skip_or_repeat(self, time: float, step: float, last: int, decision: Decision, noise: float) -> Slip | None:
        """The event, if a gap in the timestamps or the pictures show one. What the clock alone suggests is none."""
        r = decision.reference or 0
        if r > last:
            if self._may_be_a_single_step(step, last, decision):
                return None
            if self._leaves_out_repeats(step, last, r):
                return self._lost_among_repeats(last, r, noise)
            if step > _WAITED * self.interval:
                return self._gap(time, step, last, r)
        if not decision.overrules_the_clock or self._is_rounding(time, step, last, r, noise):
            return None
        return self._repeat(time, r) if r == last else self._gap(time, step, last, r)

    def _may_be_a_single_step(self, step: float, last: int, decision: Decision) -> bool:
        """Whether rounded timestamps alone suggest that a frame was passed over, and the pictures cannot say."""
        ref, r = self._ref, decision.reference or 0
        is_exact = abs(ref.time(r) - ref.time(last) - step) <= TICK
        is_short = ref.time(r) - ref.time(last + 1) < _SLACK * self.interval
        if is_exact or decision.is_jump or not is_short:
            return False
        return ref.difference(last + 1, r) <= tolerable(decision.mismatch)

    def _durations(self, last: int) -> list[float]:
        """How long this reference frame and a few before it last, the latest first."""
        ref = self._ref
        return [ref.time(k + 1) - ref.time(k) for k in range(last, max(last - _REGULAR_FRAMES, ref.first) - 1, -1)]

    def _may_be_converted(self, durations: Sequence[float], step: float) -> bool:
        """Whether the two sides may have other rates here. The headers of a variable rate say little."""
        steps = itertools.chain([step], reversed(self._steps))
        are_same = all(abs(a - b) <= TICK for a, b in zip(durations, steps, strict=False))
        is_constant = max(durations) - min(durations) <= TICK
        return not self.by_index and (not are_same or (is_constant and self._rate_difference >= EXACTLY_SAME_RATE))

    @property
    def is_off_the_grid(self) -> bool:
        """Whether the encode's frames may lie between the reference's in time."""
        return self._method == "auto" and not self.by_index and self._rate_difference >= EXACTLY_SAME_RATE

    def _is_rounding(self, time: float, step: float, last: int, r: int, last_mismatch: float) -> bool:
        """Whether a move only shows how a rate converter has rounded.

        Between two constant rates the rounding is regular, so it is no excuse once the pictures have shown it.
        """
        ref, durations = self._ref, self._durations(last)
        if not self._may_be_converted(durations, step) or not self._is_on_time(time, r):
            return False
        is_variable = any(abs(duration - ref.interval) > TICK for duration in durations)
        # Had the move been made earlier, the frame before would have shown this one.
        if r > last:
            passed = (k for k in range(last + 1, r) if ref.time(k) <= ref.time(r) - step + TICK)
            instead = max(passed, default=last + 1)
        else:
            instead = max(last - min(max(round(step / ref.interval), 1), _REGULAR_FRAMES), ref.first)
        is_small = r == last or ref.time(instead) - ref.time(last) < _LARGEST_ROUNDING * max(self.interval, step)
        is_unmistakable = ref.difference(instead, last) > UNMISTAKABLE_RATIO * last_mismatch
        allowance = FOR_A_SLIGHT_SLIP if abs(instead - last) <= SLIGHT_FRAMES and not is_unmistakable else 1
        return (is_variable and is_small) or ref.repeats(instead, last, visible(last_mismatch, allowance))

    def _keep_time(self, time: float, is_event: bool, decision: Decision) -> None:
        r = decision.reference or 0
        slip = self._slip_at(time, r)
        if self._method == "auto" and is_event and abs(slip - self._slip) > _CLOCK_JUMP * self.interval:
            self._origin += slip - self._slip
            return
        is_returning, self._slip = abs(slip) < abs(self._slip) - self.interval / 2, slip
        if is_returning or self._method != "auto" or self.by_index or self.on_time or self._is_on_time(time, r):
            return
        # The clock gives way only to pictures that cannot be those that it asks for.
        towards_the_clock = self._ref.difference(r, r + 1 if slip > 0 else r - 1)
        if decision.overrules_the_clock or tells_apart(towards_the_clock, decision.mismatch):
            if self._single_steps >= _RETIMED:
                self.by_index = True
            else:
                self._origin, self._slip = self._origin + slip, 0.0

    def _stall(self, step: float, last: int) -> Slip | None:
        """The freeze, if no frame is missing but the timestamps leave the last one on the screen."""
        if step < _STALL * (self._ref.time(last + 1) - self._ref.time(last)) or not self._is_timed:
            return None
        frames = round(step / self.interval) - 1
        return Slip("stalled", frames, last) if frames >= _STALL else None

    def _repeat(self, time: float, r: int) -> Slip | None:
        interval, duration = self.interval, self._ref.time(r + 1) - self._ref.time(r)
        is_fast_clock = interval < _FAST_CLOCK * duration
        grace = _FAST_CLOCK_GRACE * interval if is_fast_clock else -_CADENCE_MARGIN * min(interval, duration)
        next_is_not_due = time - self._origin < self._ref.time(r + 1) + grace
        has_not_had_its_time = time - self._shown_since < duration - TICK
        is_cadence = (self.on_time or not self.by_index) and (next_is_not_due or has_not_had_its_time)
        return None if is_cadence else Slip("duplicated", 1, r)

    def _gap(self, time: float, step: float, last: int, r: int) -> Slip | None:
        ref, interval, skipped = self._ref, self.interval, r - last - 1
        if self.by_index and not self.on_time:
            return Slip("dropped", skipped, last + 1)
        unseen = ref.time(r) - ref.time(last + 1)
        if step > _WAITED * interval:
            is_crowded = ref.time(r - 1) - ref.time(last) < _CROWDED * self._dist.interval
            is_explained = unseen < interval / 2 or is_crowded
        else:
            is_between_two_ticks = unseen < interval - TICK
            # As from 30 frames a second to 29.97.
            catches_up = -self._slip_at(time, r) < (ref.time(r) - ref.time(r - 1) + _CATCH_UP_MARGIN * interval) / 2
            is_explained = is_between_two_ticks or (catches_up and self._rate_difference < NEARLY_SAME_RATE)
        if is_explained:
            return None
        ticks = max(int(unseen / interval + _COUNTING_MARGIN), 1)
        if interval > ref.interval * (1 + NEARLY_SAME_RATE) and ticks < skipped:
            return Slip("dropped", ticks, last + 1, interval / ref.interval)
        return Slip("dropped", skipped, last + 1)

    def _leaves_out_repeats(self, step: float, last: int, r: int) -> bool:
        """Whether the encode has left a frame up for longer than its tick, and does so with repeats."""
        ref = self._ref
        keeps_time = abs(ref.time(r) - ref.time(last) - step) < _WAITED * ref.interval
        has_waited = step > _WAITED * min(self._steps) or abs(step - self.interval) > _WAITED * ref.interval
        return self._is_timed and keeps_time and has_waited and (self.omitted > 0 or ref.repeats(last + 1, last))

    def _lost_among_repeats(self, last: int, r: int, noise: float) -> Slip | None:
        ref = self._ref
        lost = [position for position in range(last + 1, r) if not ref.repeats(position, last, visible(noise))]
        self.omitted += r - last - 1 - len(lost)
        is_between_two_ticks = (len(lost) + 1) * ref.interval <= min(*self._steps, _LONGEST_TICK) + TICK
        return None if not lost or is_between_two_ticks else Slip("dropped", len(lost), lost[0])

    def _undoes_a_guess(self, change: int) -> bool:
        """Whether the pictures now show what a still scene hid, such as 24 frames a second played as 25."""
        return change == -self._converted and abs(change) < self.may_undo
