"""A reference and its encodes, open and ready to be scored: from their beginning, or from any later place."""

import contextlib
import math
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

from ..media.align.feeder import TrackFeeder, batch_size, largest_picture
from ..media.align.seeking import LEAD_IN, NEAR, Extrapolation, SeekTarget
from ..media.align.track import KEPT_BEHIND
from ..media.align.window import Window
from ..media.conform.plan import Plan
from ..media.reading.decoder import THREADED_PIXELS
from ..media.reading.source import Source
from ..options import Options
from .metric_set import MetricSet
from .pairing import Pairing
from .record import PairingState, Record
from .rows import Scored
from .scoring import ScoringPool

T = TypeVar("T")
Streaming: TypeAlias = Generator[tuple[int, Scored], None, T]
"""Work that yields rows as they are scored, each batch with the key of its encode, and then returns a value."""

_AHEAD_PIXELS = 12_000_000
"""A decoder's thread works no further ahead than this, since a 4K frame of 10 bits has 25 MB."""
_RESUMING_ROWS = 32
"""The frames after a seek that are held against the reference, to find their place."""
_BACKING_OFF = 4
"""Where the pictures do not show the place, as in a still scene, the next try is so many times further back."""


def run_to_completion(work: Streaming[T]) -> T:
    """Do the work with nobody to stream its rows to, and give what it returns."""
    try:
        while True:
            next(work)
    except StopIteration as stop:
        value: T = stop.value
        return value


class Encode(NamedTuple):
    """An open encode, and the plan by which it is compared with the reference."""

    source: Source
    plan: Plan


@dataclass(frozen=True)
class FrameSpan:
    """Consecutive frames of an encode that are to be scored.

    It goes on from the state ``start``, or with None from where the session is. With ``seek_to`` it skips from there
    to that frame, and guesses the state. A record ends at the first frame from each of its ``stops`` on at which the
    pairing has a state, and the last of them ends the span. An infinite stop is the end of the title.
    """

    start: PairingState | None = None
    stops: tuple[float, ...] = (math.inf,)
    seek_to: int | None = None


class Session:
    """The open files of a run, with a feeder and a pairing for each key of ``encodes``. It owns the sources.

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
        self.encodes, self.metric_set, self.options = encodes, metric_set, options
        sources, plans = zip(*encodes.values(), strict=True)
        is_live = any(source.location.is_pipe for source in (reference, *sources))
        pixels = max(map(largest_picture, plans))
        cores = 1 if pixels < THREADED_PIXELS and not is_live else options.cores
        self._batch = batch or (1 if is_live else math.ceil(min(map(batch_size, plans)) / (1 + len(encodes) // 8)))
        batches = _AHEAD_PIXELS // (pixels * self._batch) if len(encodes) == 1 else 1
        ahead = 0 if cores == 1 else min(max(batches, 1), 3 if self._batch == 1 else 2)
        self.feeders: dict[int, TrackFeeder] = {}
        self.pairings: dict[int, Pairing] = {}
        with contextlib.ExitStack() as stack:
            self.reference = TrackFeeder(reference, plans[0], 0, self._batch, ahead)
            stack.callback(self.reference.close)
            pool = stack.enter_context(contextlib.closing(ScoringPool.of(cores, len(encodes), self._batch)))
            for k, (source, plan) in encodes.items():
                self.feeders[k] = feeder = TrackFeeder(source, plan, 1, self._batch, ahead)
                stack.callback(feeder.close)
                tracks, files = (self.reference.track, feeder.track), (self.reference.searchable, feeder.searchable)
                self.pairings[k] = Pairing(tracks, plan, metric_set, options, pool, files)
                stack.callback(self.pairings[k].close)
            self._stack = stack.pop_all()

    def score_to_the_end(self) -> Streaming[dict[int, list[Record]]]:
        """Score all that is left of every encode, with the reference read once."""
        active = dict(self.pairings)
        while active:
            # The encode that is furthest behind goes first, so all of them use a reference frame while it is there.
            k = min(active, key=lambda k: (not active[k].ended, active[k].position))
            if not active[k].ended:
                self._advance(k, self._batch)
            for scored in active.pop(k).flush() if active[k].ended else active[k].results():
                yield k, scored
        # The rest of each stream is read as far as that is needed to say what is missing.
        reference, is_whole = self.reference.source, self.options.duration is None
        reference_length = self.reference.finish(is_whole or any(each.track.ended for each in self.feeders.values()))
        for k, feeder in self.feeders.items():
            pairing, distorted = self.pairings[k], feeder.source
            lengths = reference_length, feeder.finish(is_whole or pairing.is_past_end)
            infos = reference.info(), distorted.info()
            pairing.end_title(lengths, infos, (reference.is_read_through, distorted.is_read_through))
        return {k: pairing.take_records() for k, pairing in self.pairings.items()}

    def score(self, span: FrameSpan) -> Streaming[list[Record]]:
        """Score a span of the only encode.

        No span can begin after damage, since what a decoder conceals depends on where it began. So the records end
        before any damage, and if there is none to give, the session stays where it is and can `score_to_the_end`.
        """
        pairing, stops = self.pairings[0], span.stops
        if span.start and span.seek_to is None:
            self.go_on_from(span.start)
        elif span.start and span.seek_to and not self._resume_near({0: span.start}, {0: span.seek_to}, NEAR, False):
            return []
        while stops and not pairing.ended and self.is_undamaged(0):
            if pairing.decided < stops[0] or (state := pairing.state()) is None:
                self._advance(0, int(min(max(stops[0] - pairing.decided, 1), self._batch)))
                yield from ((0, scored) for scored in pairing.results())
            elif self.is_regular(0, state.aligner.distorted, state.aligner.reference):
                pairing.end_span(state)
                stops = tuple(stop for stop in stops if stop > state.next_frame)
            else:
                break
        if pairing.ended:
            return (yield from self.score_to_the_end())[0]
        if stops == span.stops:
            return []
        while pairing.needs_next_pair and not pairing.ended:
            self._advance(0, 1, may_score=False)
        yield from ((0, scored) for scored in pairing.flush())
        return pairing.take_records()

    def go_on_from(self, state: PairingState) -> None:
        """Bring the only encode into this state, with a seek unless it is there already."""
        if not self.pairings[0].is_ready_at(state):
            self._restore({0: state})

    def _advance(self, k: int, frames: int, may_score: bool = True) -> None:
        """Advance one pairing, with the reference let go of as far as every encode has come."""
        positions = [pairing.position for pairing in self.pairings.values() if not pairing.ended]
        self.reference.track.release(min(positions, default=0))
        self.pairings[k].advance(frames, may_score)

    @property
    def can_seek(self) -> bool:
        return all(feeder.times is not None for feeder in (self.reference, *self.feeders.values()))

    def is_undamaged(self, k: int) -> bool:
        """Whether both streams are whole as far as they have been read. A change of format counts as damage."""
        return self.reference.source.is_regular and self.feeders[k].source.is_regular

    def is_regular(self, k: int, d: int, r: int) -> bool:
        """Whether both streams have come to these positions undamaged, and as their indexes say."""
        sides = (self.reference, r), (self.feeders[k], d)
        is_listed = all(side.source.is_listed(side.track[at].number, side.track[at].pts) for side, at in sides)
        return is_listed and self.is_undamaged(k)

    def pair_openings(self, before: float) -> tuple[dict[int, Record], dict[int, PairingState]]:
        """Pair the first frames, with no scores, until each encode has a state. Give their records and those states.

        Both are empty, and the session can go on as it is, if an encode has no state by this time.
        """
        states = {}
        for k, pairing in self.pairings.items():
            while (state := pairing.state()) is None:
                if pairing.ended or self.feeders[k].track.time(pairing.decided) >= before:
                    return {}, {}
                self._advance(k, 1, may_score=False)
            if not self.is_regular(k, state.aligner.distorted, state.aligner.reference):
                return {}, {}
            states[k] = state
        for k, state in states.items():
            self.pairings[k].end_span(state)
        return {k: pairing.take_records()[0] for k, pairing in self.pairings.items()}, states

    def read_first_pair(self) -> None:
        """Prepare for a seek. The metrics that read a picture's own colour hold every frame against the first."""
        if self.metric_set.needs.own_colour:
            self.pair_openings(before=math.inf)

    def extrapolation(self, k: int, known: PairingState) -> Extrapolation:
        reference, distorted = self.reference.times, self.feeders[k].times
        assert reference is not None and distorted is not None
        return Extrapolation(known.aligner, reference, distorted)

    def _restore(self, states: Mapping[int, PairingState]) -> None:
        """Seek, and go on from these states."""
        firsts = {k: min([*s.recent, (s.aligner.distorted, s.aligner.reference)]) for k, s in states.items()}
        self.reference.seek(min(r for _, r in firsts.values()) - KEPT_BEHIND)
        for k, state in states.items():
            self.feeders[k].seek(firsts[k][0])
            self.pairings[k].restore(state)

    def windows_at(
        self, known: Mapping[int, PairingState], targets: Mapping[int, SeekTarget], rows: Mapping[int, int]
    ) -> dict[int, Window]:
        """Seek, and hold some frames of each encode against the reference. One that is damaged there is left out."""
        self.reference.seek(min(target.seek_to for target in targets.values()))
        for k, target in targets.items():
            self.feeders[k].seek(target.distorted)
        windows = {}
        for k, target in targets.items():
            window = self.pairings[k].window_at(known[k], target, rows[k])
            if window and self.is_regular(k, target.distorted, target.expected):
                windows[k] = window
        return windows

    @property
    def _furthest(self) -> int:
        """The reference frames in ``max_offset``."""
        return round(self.options.max_offset / self.reference.track.interval)

    def _resume_near(
        self, known: Mapping[int, PairingState], frames: Mapping[int, int], reach: int, must_be_sure: bool
    ) -> bool:
        """Take up each encode at its one of ``frames``, which is looked for within ``reach`` of where it is expected.

        Unless it ``must_be_sure``, a place that the pictures do not confirm is taken from the timestamps.
        """
        guides = {k: self.extrapolation(k, state) for k, state in known.items()}
        choices = {k: guide.targets(frames[k], reach, self._furthest) for k, guide in guides.items()}
        from_the_start, from_the_end = ({k: targets[n] for k, targets in choices.items()} for n in (0, -1))
        tries = [from_the_start]
        if from_the_end != from_the_start:
            tries += [from_the_end] if must_be_sure else [from_the_end, from_the_start]
        for number, targets in enumerate(tries, start=1):
            windows = self.windows_at(known, targets, dict.fromkeys(targets, _RESUMING_ROWS))
            is_sure = all(window.is_unmistakable() or not self.pairings[k].searches for k, window in windows.items())
            may_guess = number == len(tries) and not must_be_sure
            if len(windows) == len(targets) and (is_sure or may_guess):
                for k, window in windows.items():
                    counted_to = max(known[k].next_frame, guides[k].frame_at(self.options.start))
                    candidates = known[k].candidates + max(frames[k] + 1 - counted_to, 0)
                    self.pairings[k].resume_at(targets[k], window, candidates)
                return True
        return False

    def skip_to(self, seconds: float) -> dict[int, list[Record]]:
        """Go on a little before this time of the encodes, where the pictures show the place beyond doubt.

        It gives the records of what was paired first, to learn the offset.
        """
        is_worth_it = all(seconds > 2 * LEAD_IN * feeder.track.interval for feeder in self.feeders.values())
        openings, states = self.pair_openings(before=seconds / 2) if is_worth_it and self.can_seek else ({}, {})
        starts = {k: self.extrapolation(k, state).frame_at(seconds) for k, state in states.items()}
        back = LEAD_IN
        while states and all(starts[k] - back >= state.next_frame for k, state in states.items()):
            reach = NEAR if back == LEAD_IN else max(self._furthest, NEAR)
            if self._resume_near(states, {k: start - back for k, start in starts.items()}, reach, must_be_sure=True):
                break
            back *= _BACKING_OFF
        else:
            if back > LEAD_IN:
                self._restore(states)
        return {k: [openings[k]] if openings else [] for k in self.pairings}

    def close(self) -> None:
        self._stack.close()
