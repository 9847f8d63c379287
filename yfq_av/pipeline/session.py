"""A reference and its encodes, open and ready to be paired: from their beginning, or from any later place."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..media.align.feeder import TrackFeeder, batch_size, largest_picture
from ..media.align.seeking import LEAD_IN, NEAR, Extrapolation, SeekTarget
from ..media.align.track import KEPT_BEHIND
from ..media.align.window import Window
from ..media.conform.plan import Plan
from ..media.reading.decoder import THREADED_PIXELS
from ..media.reading.source import Source
from ..options import Options
from .metric_set import MetricSet
from .pairing import Pairing, PairingState
from .rows import Scored
from .scoring import ScoringPool

_LANDING_ROWS = 32
_BACKING_OFF = 4
"""Where the pictures do not show the place, as in a still scene, the next try is so many times further back."""


class Encode(NamedTuple):
    source: Source
    plan: Plan


class Session:
    """Readers and pairings are by the keys of ``encodes``. It owns the sources.

    With ``batch``, that many frames are read at a time, and not as many as suit their size.
    """

    def __init__(
        self,
        reference: Source,
        encodes: Mapping[int, Encode],
        metric_set: MetricSet,
        options: Options,
        batch: int | None = None,
    ) -> None:
        self._options = options
        sources, plans = zip(*encodes.values(), strict=True)
        is_live = any(source.location.is_pipe for source in (reference, *sources))
        cores = 1 if max(map(largest_picture, plans)) < THREADED_PIXELS and not is_live else options.cores
        self.batch = batch or (1 if is_live else max(min(map(batch_size, plans)) // (1 + len(encodes) // 4), 1))
        ahead = 0 if cores == 1 else 3 if len(encodes) == 1 and self.batch == 1 else 2
        self.feeders: dict[int, TrackFeeder] = {}
        self.pairings: dict[int, Pairing] = {}
        with contextlib.ExitStack() as stack:
            self.reference = TrackFeeder(reference, plans[0], 0, self.batch, ahead)
            stack.callback(self.reference.close)
            pool = stack.enter_context(contextlib.closing(ScoringPool.of(cores, len(encodes), self.batch)))
            for k, (source, plan) in encodes.items():
                self.feeders[k] = stack.enter_context(
                    contextlib.closing(TrackFeeder(source, plan, 1, self.batch, ahead))
                )
            for k, (_, plan) in encodes.items():
                tracks = self.reference.track, self.feeders[k].track
                self.pairings[k] = Pairing(
                    tracks, plan, metric_set, options, pool, (self.reference.searchable, self.feeders[k].searchable)
                )
                stack.callback(self.pairings[k].queue.close)
            self._stack = stack.pop_all()

    def advance(self, k: int, frames: int, may_score: bool = True) -> None:
        """As `Pairing.advance`, with the reference let go of as far as every encode has come."""
        positions = [pairing.position for pairing in self.pairings.values() if not pairing.ended]
        self.reference.track.release(min(positions, default=0))
        self.pairings[k].advance(frames, may_score)

    def to_the_end(self) -> Iterator[tuple[int, Scored]]:
        active = dict(self.pairings)
        while active:
            # The encode that is furthest behind goes first, so all of them use a reference frame while it is there.
            k = min(active, key=lambda k: (not active[k].ended, active[k].position))
            pairing = active[k]
            if not pairing.ended:
                self.advance(k, self.batch)
            if pairing.ended:
                pairing.queue.flush()
                del active[k]
            for scored in pairing.results(wait=pairing.ended):
                yield k, scored

    def settle(self, k: int) -> Iterator[Scored]:
        """The scores of all the pairs so far. A metric may need the next pair for that, which is then not logged."""
        pairing = self.pairings[k]
        log, pairing.aligner.log = pairing.aligner.log, pairing.aligner.log.sequel()
        while pairing.queue.needs_more and not pairing.ended:
            self.advance(k, 1, may_score=False)
        pairing.aligner.log = log
        pairing.queue.flush()
        return pairing.results(wait=True)

    @property
    def can_seek(self) -> bool:
        return all(feeder.times is not None for feeder in (self.reference, *self.feeders.values()))

    def is_undamaged(self, k: int) -> bool:
        """As far as both streams have been read. A change of format counts as damage."""
        return self.reference.source.is_regular and self.feeders[k].source.is_regular

    def is_regular(self, k: int, d: int, r: int) -> bool:
        """Whether both streams have come to these positions undamaged, and as their indexes say."""
        sides = (self.reference, r), (self.feeders[k], d)
        is_listed = all(side.source.is_listed(side.track[at].number, side.track[at].pts) for side, at in sides)
        return is_listed and self.is_undamaged(k)

    def openings(self, before: float) -> dict[int, PairingState] | None:
        """Pair the first frames, with no scores, until each encode is under way. None if one is not by that time."""
        states = {}
        for k, pairing in self.pairings.items():
            while (state := pairing.state()) is None:
                if pairing.ended or self.feeders[k].track.time(pairing.aligner.decided) >= before:
                    return None
                self.advance(k, 1, may_score=False)
            if not self.is_regular(k, state.aligner.distorted, state.aligner.reference):
                return None
            states[k] = state
        return states

    def read_first_pair(self) -> None:
        """Before any seek. The metrics that read a picture's own colour hold every frame against the title's first."""
        if any(pairing.plan.own for pairing in self.pairings.values()):
            self.openings(before=math.inf)

    def extrapolation(self, k: int, known: PairingState) -> Extrapolation:
        reference, distorted = self.reference.times, self.feeders[k].times
        assert reference is not None and distorted is not None
        return Extrapolation(known.aligner, reference, distorted)

    def restore(self, states: Mapping[int, PairingState]) -> None:
        firsts = {k: min([*s.recent, (s.aligner.distorted, s.aligner.reference)]) for k, s in states.items()}
        self.reference.seek(min(r for _, r in firsts.values()) - KEPT_BEHIND)
        for k, state in states.items():
            self.feeders[k].seek(firsts[k][0])
            self.pairings[k].restore(state)

    def windows_at(
        self, extrapolations: Mapping[int, Extrapolation], targets: Mapping[int, SeekTarget], rows: Mapping[int, int]
    ) -> dict[int, Window]:
        """Seek, and hold some frames of each encode against the reference. One that is damaged there is left out."""
        self.reference.seek(min(target.seek_to for target in targets.values()))
        for k, target in targets.items():
            self.feeders[k].seek(target.distorted)
        windows = {}
        for k, target in targets.items():
            window = self.pairings[k].aligner.window_at(extrapolations[k].known, target, rows[k])
            if window and self.is_regular(k, target.distorted, target.expected):
                windows[k] = window
        return windows

    def resume_near(
        self, extrapolations: Mapping[int, Extrapolation], frames: Mapping[int, int], far: bool, must_be_sure: bool
    ) -> bool:
        """Take up each encode at one of its ``frames``. With ``far``, it is looked for as far as ``max_offset`` says.

        Unless it ``must_be_sure``, a place that the pictures do not confirm is taken from the timestamps.
        """
        furthest = round(self._options.max_offset / self.reference.track.interval)
        reach = max(furthest, NEAR) if far else NEAR
        choices = {k: extrapolation.targets(frames[k], reach, furthest) for k, extrapolation in extrapolations.items()}
        tries = [{k: targets[min(n, len(targets) - 1)] for k, targets in choices.items()} for n in (0, 1)]
        tries = tries[:1] if tries[0] == tries[1] else tries if must_be_sure else [*tries, tries[0]]
        for number, targets in enumerate(tries, start=1):
            windows = self.windows_at(extrapolations, targets, dict.fromkeys(targets, _LANDING_ROWS))
            is_sure = all(w.is_unmistakable() or not self.pairings[k].aligner.searches for k, w in windows.items())
            if len(windows) == len(targets) and (is_sure or (number == len(tries) and not must_be_sure)):
                for k, window in windows.items():
                    self.pairings[k].restart()
                    self.pairings[k].aligner.resume_at(targets[k], window)
                    self.feeders[k].track.release(targets[k].distorted + 1)
                return True
        return False

    def skip_to(self, seconds: float) -> None:
        """Go on a little before this time of the encodes, where the pictures show the place beyond doubt."""
        is_worth_it = all(seconds > 2 * LEAD_IN * feeder.track.interval for feeder in self.feeders.values())
        if not is_worth_it or not self.can_seek or (states := self.openings(before=seconds / 2)) is None:
            return
        extrapolations, back = {k: self.extrapolation(k, state) for k, state in states.items()}, LEAD_IN
        while True:
            frames = {k: min(c.frame_at(seconds), len(c.distorted)) - back for k, c in extrapolations.items()}
            if any(frames[k] <= extrapolation.known.distorted for k, extrapolation in extrapolations.items()):
                break
            if self.resume_near(extrapolations, frames, far=back > LEAD_IN, must_be_sure=True):
                return
            back *= _BACKING_OFF
        if back > LEAD_IN:
            self.restore(states)

    def close(self) -> None:
        self._stack.close()
