"""A run that scores stretches until the mean is known well enough, or else the whole title."""

import contextlib
import logging
import math
import queue
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ...kernels.layout import Array
from ...kernels.path import TICK
from ...media.align.aligner import Ending
from ...media.align.seeking import Extrapolation
from ...media.reading.index import FrameIndex
from ...media.reading.source import Source
from ..result import Estimate, Result
from ..rows import Scored
from ..run import Closing, Run
from ..session import Encode, Session
from .sampler import Interval, Rounds, Sampler, encode_clues, interval
from .samples import FRAMES, NoEstimate, Stretch, score_stretch, sums_and_counts

_log = logging.getLogger("yfq_av")

_BATCH = 2
"""Frames that are read at a time. Those beyond a stretch are wasted."""
_MOST_THREADS, _MOST_DECODERS = 8, 24
_LATEST_OPENING = 30.0
"""Seconds. An encode that is not under way by then has a leader, or is not of this reference."""
_TOO_SHORT = "the clip is so short that an interval this narrow would take as long"
_LEAD_IN_COST = 0.55
"""Of a frame that is only decoded on the way to a stretch, against one of a whole run."""


class EstimateRun(Run):
    """Each thread has decoders of its own, and scores one stretch at a time."""

    _estimates: dict[int, Estimate] | None = None
    _notes: tuple[str, ...] = ()

    def _scores(self) -> Iterator[tuple[int, Scored]]:
        try:
            with contextlib.ExitStack() as stack:
                stretches = self._sample(stack)
        except NoEstimate as why:
            self._notes = (f"not an estimate, but a whole run: {why}",)
            _log.info("scoring the whole title: %s", why)
            yield from super()._scores()
            return
        self.is_sampled = True
        reference, self._closings = self.session.reference.source.listed_info(), {}
        for k, pairing in self.session.pairings.items():
            pairing.aligner.log, clock = self._openings[k]
            pairing.aligner.timeline.restore(clock)
            infos = reference, self.encodes[k].source.listed_info()
            self._closings[k] = Closing(Ending(0, 0, 0.0, False), infos, (False, False))
            for stretch in (each[k] for _, each in sorted(stretches.items()) if k in each):
                for found in stretch.journal:
                    pairing.queue.record(found)
                yield k, pairing.keep(Scored(stretch.rows))

    def _result(self, k: int, closing: Closing) -> Result:
        result = super()._result(k, closing)
        if self._estimates is None:
            return replace(result, notes=(*self._notes, *result.notes))
        return replace(result, estimate=self._estimates[k], alignment=replace(result.alignment, coverage=math.nan))

    def _sample(self, stack: contextlib.ExitStack) -> dict[int, dict[int, Stretch]]:
        """By the stretch's number, and then by the encode's."""
        options, indexes = self.options, self._indexes()
        assert options.estimate is not None and options.seed is not None
        threads = min(options.cores, _MOST_THREADS, max(_MOST_DECODERS // len(indexes), 1))
        idle: queue.SimpleQueue[Session] = queue.SimpleQueue()
        idle.put(first := stack.enter_context(contextlib.closing(self._twin())))
        extrapolations = self._courses(first)
        edges = _edges(extrapolations[0], options.start, options.stop)
        rounds = Rounds(options.estimate, self.lead.range[1] - self.lead.range[0])
        done: dict[int, dict[int, Stretch]] = {}
        if len(edges) <= 2 * rounds.total:
            raise NoEstimate(_TOO_SHORT)
        sampler = Sampler(encode_clues(indexes[0], indexes[1], edges[:-1]), options.seed)
        affordable = (len(edges) - 1) * FRAMES / _stretch_cost(indexes)
        for _ in range(threads - 1):
            other = stack.enter_context(contextlib.closing(self._twin()))
            other.read_first_pair()
            idle.put(other)

        def score(number: int) -> dict[int, Stretch]:
            session = idle.get()
            try:
                return score_stretch(session, extrapolations, edges[number], edges[number + 1], self.metric_set.history)
            finally:
                idle.put(session)

        pool = ThreadPoolExecutor(threads, "yfq")
        stack.callback(pool.shutdown, cancel_futures=True)
        while True:
            if rounds.total > affordable:
                raise NoEstimate(_TOO_SHORT)
            numbers = sorted(sampler.draw(rounds.total))
            for number, stretch in zip(numbers, pool.map(score, numbers), strict=True):
                done[number] = stretch
                if self.progress:
                    self.progress(len(done) * FRAMES, rounds.total * FRAMES)
            intervals = {k: self._interval([done[number].get(k) for number in sampler.drawn]) for k in extrapolations}
            if rounds.is_enough(max(each.margin for each in intervals.values())):
                break
        self._estimates = {}
        for k, (mean, margin) in intervals.items():
            own = [each[k] for each in done.values() if k in each]
            self._estimates[k] = self._estimate(
                Interval(mean, rounds.honest(margin)), own, extrapolations[k], options.seed
            )
        return done

    def _indexes(self) -> list[FrameIndex]:
        """The reference's, and then the encodes'."""
        indexes = []
        for source in (self.session.reference.source, *(encode.source for encode in self.encodes.values())):
            if source.location.is_pipe:
                raise NoEstimate(f"{source.location.name} is a pipe")
            if (index := source.stream.index) is None:
                raise NoEstimate(f"{source.location.name} has no timestamps to seek by")
            if (info := source.listed_info()).truncated or info.decode_errors:
                raise NoEstimate(f"{source.location.name} is {'truncated' if info.truncated else 'damaged'}")
            indexes.append(index)
        return indexes

    def _twin(self) -> Session:
        options = replace(self.options, threads=1)
        with contextlib.ExitStack() as stack:

            def twin(source: Source) -> Source:
                other = stack.enter_context(contextlib.closing(Source(source.path, source.role, options, 1)))
                other.stream.index = source.stream.index
                return other

            reference, encodes = twin(self.session.reference.source), {}
            for k, (source, plan) in self.encodes.items():
                encodes[k] = Encode(twin(source), plan)
            session = Session(reference, encodes, self.metric_set, options, _BATCH)
            stack.pop_all()
        return session

    def _courses(self, session: Session) -> dict[int, Extrapolation]:
        """From how each encode opens. What is said of that goes into the result."""
        if (states := session.openings(before=_LATEST_OPENING)) is None:
            raise NoEstimate("the first frames are damaged, or do not follow the reference")
        extrapolations = {k: session.extrapolation(k, state) for k, state in states.items()}
        for k, extrapolation in extrapolations.items():
            aligner, name = session.pairings[k].aligner, self.encodes[k].source.location.name
            if slack := aligner.timeline.leeway * session.reference.track.interval:
                ends_apart = (
                    abs(extrapolation.distorted[-1] - extrapolation.known.clock.origin - extrapolation.reference[-1])
                    > slack
                )
            else:
                ends_apart = extrapolation.surplus != 0
            if ends_apart or aligner.log.alignment().events:
                raise NoEstimate(f"{name} has slipped, or is not as long as the reference")
        self._openings = {k: (session.pairings[k].aligner.log, state.aligner.clock) for k, state in states.items()}
        return extrapolations

    def _interval(self, stretches: list[Stretch | None]) -> Interval:
        sums, counts = sums_and_counts(stretches, self.metric_set.keys.index(self.lead.key))
        if not counts.any():
            raise NoEstimate(f"{self.lead.key} has no finite value in the stretches")
        return interval(sums, counts)

    def _estimate(
        self, found: Interval, stretches: Sequence[Stretch], extrapolation: Extrapolation, seed: int
    ) -> Estimate:
        (mean, margin), (least, most), options = found, self.lead.range, self.options
        frames = sum(len(stretch.rows) for stretch in stretches)
        span = extrapolation.frame_at(options.stop) - extrapolation.frame_at(options.start)
        low, high = max(mean - margin, min(least, mean)), min(mean + margin, max(most, mean))
        return Estimate(self.lead.key, mean, low, high, frames, span, len(stretches), seed)


def _edges(extrapolation: Extrapolation, start: float, stop: float) -> Array:
    """Where each stretch begins and the last one ends, on the reference's clock."""
    first = max(extrapolation.frame_at(start), extrapolation.first)
    times = np.append(extrapolation.distorted, math.inf)[first : extrapolation.frame_at(stop) + 1]
    edges: Array = np.append(times[:-1:FRAMES], times[-1:]) - extrapolation.known.clock.origin - TICK
    return edges


def _stretch_cost(indexes: Sequence[FrameIndex]) -> float:
    """In frames of a whole run."""
    gaps = [np.diff(index.keyframes, prepend=0, append=len(index)) for index in indexes]
    lead_in = np.mean([np.square(each).sum() / each.sum() / 2 for each in gaps])
    return float(2 * FRAMES + _LEAD_IN_COST * lead_in)
