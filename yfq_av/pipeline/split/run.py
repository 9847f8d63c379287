"""A whole run that skips ahead wherever a worker has begun in its very state.

So the result is a whole run's by construction. What no worker can vouch for, this run scores itself: the frames after
a wrong guess until it has come right, the part of a dead worker, and all that follows damage.
"""

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import replace

from ...media.align.state import TimelineState
from ..pairing import PairingState
from ..pools.cluster import run_on_cluster
from ..pools.local import run_locally
from ..pools.task import Finished, Lost, Task
from ..rows import PLACES, Scored
from ..run import Run
from .boundaries import part_boundaries, part_count, worker_count
from .part import Order, Part, score_part

_log = logging.getLogger("yfq_av")
_Scores = Iterator[tuple[int, Scored]]


class SplitRun(Run):
    """For one encode."""

    _skipped_to: PairingState | None = None
    """Where the run is, while its decoders have not been moved there."""

    def _scores(self) -> _Scores:
        if self.options.start:
            self.session.skip_to(self.options.start)
        if (workers := self._workers()) > 1 or self.options.scheduler:
            yield from self._split(workers)
        if self._closings is None:
            self._move_decoders()
            yield from self.session.to_the_end()

    def _workers(self) -> int:
        (source, plan), options = self.encodes[0], self.options
        if plan.own and not (options.split or options.scheduler):
            return 1  # These metrics keep every thread busy, and a process of theirs needs twice the memory.
        interval = self.session.feeders[0].track.interval
        seconds = min((source.expected_frames or 0) * interval, options.stop) - options.start
        return worker_count(options, max(round(seconds / interval), 0), plan.size[0] * plan.size[1])

    def _explain(self, why: str) -> None:
        if self.options.split or self.options.scheduler:
            _log.info("not split: %s", why)

    def _split(self, workers: int) -> _Scores:
        session, pairing, options = self.session, self.session.pairings[0], self.options
        if not session.can_seek:
            return self._explain("an input is a pipe, or has no timestamps to seek by")
        while not pairing.ended and (known := pairing.state()) is None:
            yield from self._advance(1)
        if pairing.ended or known is None or not (orders := self._orders(known, workers)):
            return self._explain("the encode is short, or has too few keyframes")
        for feeder in (session.reference, session.feeders[0]):
            if options.audio and not options.start and not options.duration:
                feeder.source.start_sound_pass()
        tasks = {number: Task(score_part, (order,)) for number, order in enumerate(orders)}
        pool = run_on_cluster(tasks, options.scheduler) if options.scheduler else run_locally(tasks, workers)
        with contextlib.closing(pool):
            for number, part in enumerate(_in_order(pool, len(tasks)), start=1):
                if isinstance(part, Lost):
                    _log.warning("part %d of %d is scored here: %s", number, len(tasks), part.reason)
                else:
                    yield from self._join(part)
                if self._closings or (pairing.ended and not self._skipped_to):
                    return None
                if not session.is_undamaged(0):
                    return self._explain("from where an input is damaged or changes its format, one process goes on")
        return None

    def _orders(self, known: PairingState, workers: int) -> list[Order]:
        session, options, (source, plan) = self.session, self.options, self.encodes[0]
        theirs, own, fields = session.reference.source.stream.index, source.stream.index, session.feeders[0].fields
        assert theirs is not None and own is not None
        stop = session.extrapolation(0, known).frame_at(options.stop) // fields
        first = known.aligner.distorted // fields
        starts = [
            fields * cut
            for cut in part_boundaries(theirs, own, first, stop, part_count(options, workers, stop - first))
        ]
        if not starts and not options.scheduler:
            return []
        threads = (options.threads or 1) if options.scheduler else max(options.cores // workers, 1)
        specs = [metric.spec for metric in self.metric_set.metrics]
        settings = replace(options, threads=threads, audio=False, metrics=specs, model=self.metric_set.model)
        paths = os.path.realpath(session.reference.source.path), os.path.realpath(source.path)
        spans = zip([None, *starts], [*starts, None], strict=True)
        return [Order(paths, (theirs, own), settings, plan.registration, known, *span) for span in spans]

    def _move_decoders(self) -> None:
        if self._skipped_to:
            self.session.restore({0: self._skipped_to})
            self._skipped_to = None

    def _advance(self, frames: int) -> _Scores:
        self.session.advance(0, frames)
        return ((0, scored) for scored in self.session.pairings[0].results())

    def _join(self, part: Part) -> _Scores:
        """Go on to each of its checkpoints in turn, and take all the rest from the first that is this run's state."""
        pairing = self.session.pairings[0]
        for number, (theirs, _, _) in enumerate(part.checkpoints[: None if part.closing else -1]):
            if self._skipped_to and self._skipped_to.aligner.distorted < theirs.aligner.distorted:
                self._move_decoders()
            while not self._skipped_to and (left := theirs.aligner.distorted + 1 - pairing.aligner.decided) > 0:
                if pairing.ended or not self.session.is_undamaged(0):
                    return
                yield from self._advance(min(left, self.session.batch))
            own = self._skipped_to or pairing.state()
            if own and own.is_equivalent(theirs):
                if not self._skipped_to:
                    if not self.session.is_regular(0, own.aligner.distorted, own.aligner.reference):
                        return
                    yield from ((0, scored) for scored in self.session.settle(0))
                yield 0, self._take(part, number, own.aligner.clock)
                return

    def _take(self, part: Part, number: int, clock: TimelineState) -> Scored:
        pairing, (begun, _, _), (last, _, _) = self.session.pairings[0], part.checkpoints[number], part.checkpoints[-1]
        for _, log, journal in part.checkpoints[number : None if part.closing else -1]:
            pairing.aligner.log.extend(log)
            for found in journal:
                pairing.queue.record(found)
        assert part.rows is not None
        times = part.rows[:, PLACES.index("time")]
        is_taken = times > begun.aligner.clock.shown_since
        if part.closing and part.clock:
            pairing.aligner.timeline.restore(part.clock.with_counts_from(begun.aligner.clock, clock))
            sources = self.session.reference.source, self.encodes[0].source
            theirs, own = (replace(info, path=s.path) for info, s in zip(part.closing.infos, sources, strict=True))
            self._closings = {0: part.closing._replace(infos=(theirs, own))}
        else:
            is_taken &= times <= last.aligner.clock.shown_since
            counted = last.aligner.clock.with_counts_from(begun.aligner.clock, clock)
            self._skipped_to = replace(last, aligner=replace(last.aligner, clock=counted))
        return pairing.keep(Scored(part.rows[is_taken]))


def _in_order(finished: Finished, count: int) -> Iterator[Part | Lost]:
    waiting: dict[int, Part | Lost] = {}
    for number in range(count):
        while number not in waiting:
            waiting.update([next(finished)])
        yield waiting.pop(number)
