"""Pairing each distorted frame with the reference frame that it shows."""

import math
import statistics
from collections import deque
from typing import NamedTuple

from ...kernels.path import TICK
from ...kernels.thumbnails import mismatch
from ...options import Options
from .log import AlignmentLog
from .search import FLOOR, FrameMapping, Search, tolerable
from .timeline import Timeline
from .track import Track


class Match(NamedTuple):
    """Positions in the two tracks. ``reference`` is None for a frame that shows nothing of the reference."""

    distorted: int
    reference: int | None
    in_range: bool


class Aligner:
    """Timestamps propose, and thumbnails verify; only a doubt starts a `Search`.

    A call that a feed interrupts with BlockingIOError has changed nothing, and may be repeated.
    """

    def __init__(self, reference: Track, distorted: Track, options: Options) -> None:
        self._ref, self._dist, self._options = reference, distorted, options
        self._searching = options.align == "auto" and options.offset is None
        self.timeline = Timeline(reference, distorted, options.align)
        self.log = AlignmentLog("offset" if options.align == "auto" and not self._searching else options.align)
        self._search = Search(reference, distorted, self.timeline, options.max_offset)
        self._stop = options.start + (options.duration or math.inf) - 1e-6
        self._next, self._now = 0, 0.0
        self.last: int | None = None
        """The reference position of the latest pair."""
        self._decided: deque[tuple[int | None, float, bool]] = deque()
        self._costs: deque[float] = deque(maxlen=32)
        self._holding = self._inserting = self._past_end = self._astray = False
        self._lead_in = 0

    def next(self) -> Match | None:
        d = self._next
        self._now = self._dist.time(d)
        if not self._dist.has(d) or self._now >= self._stop:
            return None
        if not self._decided:
            self._decided.extend(self._decide(d))
        r, cost, held = self._decided[0]
        if r is not None:
            self._ref.has(r + 1)
        self._decided.popleft()
        self._next += 1
        in_range = self._now >= self._options.start - 1e-6
        return Match(d, self._record(d, r, cost, held, in_range), in_range)

    @property
    def decided(self) -> int:
        """How many distorted frames have been dealt with."""
        return self._next

    @property
    def past_end(self) -> bool:
        """Whether the reference has run out."""
        return self._past_end

    @property
    def _noise(self) -> float:
        return statistics.median_low(self._costs) if self._costs else 0.0

    def _decide(self, d: int) -> list[tuple[int | None, float, bool]]:
        if self._past_end:
            return [(None, 0.0, False)]
        if self.last is None:
            if self._searching:
                return self._opening(self._search(d, None, False, 0.0))
            r = (self._options.offset or 0) + d
            if r < 0:
                return [(None, 0.0, False)]
        else:
            r = self.last if self._holding else self.timeline.scheduled(d, self.last)
        if not self._ref.has(r) and not (self._searching and self.last is not None and self._ref.has(self.last + 1)):
            return [(r, 0.0, False)]
        first = max((r if self.last is None else self.last) - 2 * (not self._searching), 0)
        costs = mismatch(self._dist.thumbnails(d, d + 1), self._ref.thumbnails(first, r + 3))[0, 0].tolist()
        cost = costs[r - first] if r - first < len(costs) else math.inf
        if not self._searching:
            self._astray = cost + FLOOR > 3 * (min(costs) + FLOOR)
        elif cost > min(costs) * 1.02 + 0.001 or cost > tolerable(self._noise):
            mapping = self._search(d, self.last, self._holding, self._noise)
            return list(zip(mapping.positions, mapping.costs, mapping.held, strict=True))
        return [(r, cost, self._holding)]

    def _opening(self, mapping: FrameMapping) -> list[tuple[int | None, float, bool]]:
        """Frames held at the reference's first are copies of it, or come before it."""
        decided: list[tuple[int | None, float, bool]] = [
            *zip(mapping.positions, mapping.costs, mapping.held, strict=True)
        ]
        self._costs.append(mapping.noise)
        run = mapping.positions.count(0)
        if run and any(mapping.held[:run]):
            # The last of the run shows frame 0 for certain. A rate change may have repeated it.
            own, opening = mapping.costs[run - 1], self._ref.thumbnails(0, 2)
            motion = mismatch(opening, opening)[0, -1, 0]  # A real frame before it would differ about this much more.
            limit = own + max(own / 2 + FLOOR, min(motion / 2, tolerable(own)))
            before = max((row + 1 for row in range(run) if mapping.costs[row] > limit), default=0)
            decided[:before] = [(None, 0.0, False)] * before
            # The ffmpeg command fills the time until a late video starts with copies of its first frame.
            if self._ref.lead and (run - before - 1) * self._dist.interval < self._ref.lead + 2 * self._dist.interval:
                self._lead_in = run
        return decided

    def _record(self, d: int, r: int | None, cost: float, held: bool, in_range: bool) -> int | None:
        ref, dist, log, last = self._ref, self._dist, self.log, self.last
        if r is not None and last is not None and held and not ref.has(last + 1):
            r = max(self.timeline.scheduled(d, last), r)
        if r is None or not ref.has(r):
            self._past_end |= r is not None
            log.after += in_range and self._past_end
            log.before += in_range and not self._past_end
            return None
        self._holding = held and r == last and d >= self._lead_in
        if last is None or d < self._lead_in:
            self.timeline.begin(d, r)
            log.offset = ref[r].number - dist[d].number
            log.head_missing = r if in_range and ref.time(r) > dist.interval - 2 * TICK else 0
        elif r == last and self._searching and cost > tolerable(max(self._noise, self._costs[-1])) + 1:
            self._inserting = True
            if in_range:
                log.event("inserted", 1, dist[d], ref[r])
            return None
        else:
            if self._inserting:
                self.timeline.resume(d, last + 1)
            if (event := self.timeline.move(d, last, r)) and in_range:
                weight = max(self.timeline.interval / ref.interval, 1) if event[1] < r - last - 1 else 1
                log.event(*event, dist[d], ref[last + (event[0] == "dropped")], weight)
        self.last, self._inserting = r, False
        self._costs.append(cost)
        if in_range:
            log.paired(dist[d], ref[r], cost, self._astray)
        return r

    def close(self, reference_left: int, distorted_left: int) -> None:
        """Account for the frames after the last pair, given how many were never read into the tracks."""
        ref, dist, log, timeline = self._ref, self._dist, self.log, self.timeline
        if self.last is None:
            return
        room = (self._stop - self._now) / ref.interval  # What is left of the part that was asked for.
        if self._past_end:
            log.after += int(
                min(dist.length - self._next + distorted_left, max(room * ref.interval / dist.interval, 0))
            )
        else:
            log.tail_missing = int(min(ref.length + reference_left - self.last - 1, max(room, 0)))
        if timeline.converted or (not timeline.by_index and abs(timeline.interval / ref.interval - 1) > 0.05):
            # A rate converter decides for itself where the clip ends.
            frame = max(timeline.interval, ref.interval)
            log.tail_missing *= log.tail_missing * ref.interval > 2.1 * frame
            log.after *= log.after * dist.interval > 2.1 * frame
