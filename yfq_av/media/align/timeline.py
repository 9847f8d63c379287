"""What the timestamps say: where the next frame should be, and whether a move to another place is an event."""

import statistics
from collections import deque

from ...kernels.path import TICK
from .track import Track

_SLACK = 2.6
"""How many frames a rate converter lets the picture slip against the clock. The ffmpeg command allows 2.1."""


class Timeline:
    """Follows one pairing. ``d`` and ``r`` are positions in the distorted and the reference track."""

    def __init__(self, reference: Track, distorted: Track, method: str) -> None:
        self._ref, self._dist, self._method = reference, distorted, method
        self._nearly_same_rate = abs(reference.interval / distorted.interval - 1) < 0.05
        self._same_rate = abs(reference.interval / distorted.interval - 1) < 0.005
        same_frames = reference.declared is not None and reference.declared == distorted.declared
        untimed = not (reference.timed and distorted.timed)
        self.by_index = method == "index" or (untimed and (method == "auto" or not self._same_rate))
        self.by_index |= method == "auto" and same_frames and not self._same_rate
        self.converted = 0
        """Frames skipped, less frames repeated, by a change of rate."""
        self.unit_steps = 0
        self._steps = deque([distorted.interval] * 3, maxlen=15)
        self._origin = self._slip = self._shown_since = 0.0

    @property
    def interval(self) -> float:
        """Between distorted frames, lately."""
        return statistics.median(self._steps)

    @property
    def on_time(self) -> bool:
        return abs(self._slip) < _SLACK * max(self.interval, self._ref.interval)

    def begin(self, d: int, r: int) -> None:
        self._shown_since = self._dist.time(d)
        self._origin = self._shown_since - self._ref.time(r)

    def scheduled(self, d: int, r: int) -> int:
        """The place of ``d``, if the frame before it showed ``r``. It may be beyond the reference's end."""
        ref, time = self._ref, self._dist.time(d)
        step = time - self._dist.time(d - 1)
        if self.by_index or (self._method == "auto" and abs(step - ref.time(r + 1) + ref.time(r)) <= TICK):
            return r + 1
        time -= self._origin
        # The nearest frame; but one that stays up for long, as in a screen recording, is what the encode shows.
        reach = max(step, ref.interval) / 2 + TICK if self._method == "auto" else float("inf")
        while ref.has(r) and ref.time(r + 1) - time < (
            min(time - ref.time(r) - 1e-6, reach) if ref.has(r + 1) else TICK
        ):
            r += 1
        return r

    def _slip_at(self, time: float, r: int) -> float:
        """How late (or, if negative, early) it is to show ``r``."""
        late = time - self._origin - self._ref.time(r)
        spare = self._ref.time(r + 1) - self._ref.time(r) - self._steps[-1]
        return late if late < 0 else max(late - max(spare, 0), 0)

    def move(self, d: int, last: int, r: int) -> tuple[str, int] | None:
        """Go on from ``last`` to ``r``. Returns the kind and the size of the event, if a rate does not explain it."""
        time = self._dist.time(d)
        step, duration = time - self._dist.time(d - 1), self._ref.time(last + 1) - self._ref.time(last)
        if r == last + 1:
            event = self._stall(step, duration)
        elif r == last:
            event = None if self._is_cadence(time, last, duration) else ("duplicated", 1)
        else:
            event = self._gap(time, step, last, r)
        if event and r != last + 1 and self._undoes_a_guess(r - last - 1):
            event, self.by_index, self.converted = None, True, 0
        elif not event and r != last + 1:
            self.by_index = False
            self.converted += r - last - 1
        self._steps.append(step)
        self.unit_steps = self.unit_steps + 1 if r == last + 1 else 0
        if r != last:
            self._shown_since = time
        self._keep_time(self._slip_at(time, r), bool(event))
        return event

    def resume(self, d: int, r: int) -> None:
        """Frames that were not the reference's have moved the clock."""
        self._origin += self._slip_at(self._dist.time(d), r) - self._slip

    def _keep_time(self, slip: float, event: bool) -> None:
        if self._method != "auto":
            self._slip = slip
        elif event and abs(slip - self._slip) > 0.75 * self.interval:
            self._origin += slip - self._slip
        else:
            self._slip = slip
            if not self.by_index and abs(slip) > _SLACK * self._ref.interval and not self.on_time:
                if self.unit_steps >= 8:
                    self.by_index = True
                else:
                    self._origin, self._slip = self._origin + slip, 0.0

    def _stall(self, step: float, duration: float) -> tuple[str, int] | None:
        """No frame is missing, but the timestamps leave the last one on the screen."""
        if step - duration < 2 * duration or not (self._ref.timed and self._dist.timed):
            return None
        frames = round(step / self.interval) - 1
        return ("stalled", frames) if frames >= 3 else None

    def _is_cadence(self, time: float, r: int, duration: float) -> bool:
        # A much faster clock may be a tick or two late in moving on.
        grace = 1.6 * self.interval if self.interval < 0.45 * duration else -min(self.interval, duration) / 4
        early = time - self._origin < self._ref.time(r + 1) + grace
        return self.on_time and (early or time - self._shown_since < duration - TICK)

    def _gap(self, time: float, step: float, last: int, r: int) -> tuple[str, int] | None:
        interval, skipped = self.interval, r - last - 1
        unseen = self._ref.time(r) - self._ref.time(last + 1)
        if self.by_index and not self.on_time:
            return "dropped", skipped
        if step > 1.5 * interval:
            if unseen < interval / 2 or self._ref.time(r - 1) - self._ref.time(last) < 0.9 * self._dist.interval:
                return None  # Frames that came too close together for the encode's clock.
        elif unseen < interval - TICK:  # Between two ticks of a slower clock.
            return None
        elif self.on_time and abs(self._slip_at(time, r)) < abs(self._slip_at(time, r - 1)) + interval / 5:
            return None  # Catching up with the clock, as from 30 to 29.97.
        slower = interval > self._ref.interval * 1.05
        return "dropped", min(skipped, max(int(unseen / interval + 0.05), 1)) if slower else skipped

    def conversions(self) -> list[str]:
        """The line that reports a change of frame rate or of speed."""
        rates = f"{1 / self._dist.interval:.5g} against the reference's {1 / self._ref.interval:.5g} frames a second"
        if self.converted and not self.by_index:
            return [f"distorted: paired by time, at {rates}"]
        if self._same_rate or self._method == "index" or not (self._ref.timed and self._dist.timed):
            return []
        return [f"distorted: paired frame for frame, at {rates}"] if self.by_index else []

    def _undoes_a_guess(self, change: int) -> bool:
        """A still scene hid that 24 frames a second are played as 25, and now the pictures show it."""
        retimed = self._method == "auto" and self._nearly_same_rate and not self._same_rate
        return retimed and change == -self.converted and abs(change) <= 8
