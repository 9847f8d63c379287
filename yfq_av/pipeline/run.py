"""A run over files: choose the schedule, stream its rows, and sum up each encode."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

from ..media.reading.source import Source
from .checks.sound import FileSound
from .progress import Progress
from .record import Ending, Record
from .result import Result
from .rows import PLACES, Scored
from .schedule import Schedule, ScheduleResult, whole
from .session import Session, Streaming
from .summary import InputReport, summarise
from .worst import WorstFrames


class Run:
    """An iterable of the rows of a session, after which `results` has each encode's result by its key.

    ``worst`` is how many of each encode's worst frames to keep, and by which key. ``progress`` is called here only by
    an estimate, which gives its rows at its end.
    """

    def __init__(self, session: Session, worst: tuple[int, str | None], progress: Progress | None) -> None:
        self.session, self.progress = session, progress
        self._lead, keys = session.metric_set.feature(worst[1]), session.metric_set.keys
        self._worst = {k: WorstFrames(self._lead, keys, worst[0], plan) for k, (_, plan) in session.encodes.items()}
        self._began = time.perf_counter()
        self.results: dict[int, Result] = {}

    def __iter__(self) -> Iterator[Scored]:
        for k, scored in self._score_and_sum_up():
            self._worst[k].offer(scored)
            yield scored

    def _score_and_sum_up(self) -> Streaming[None]:
        outcomes = yield from self._schedule()
        self.results = {k: self._result(k, outcome) for k, outcome in outcomes.items()}

    def _schedule(self) -> Schedule:
        session, options = self.session, self.session.options
        if options.estimate:
            from .estimate.schedule import estimated

            return estimated(session, self._lead, self.progress)
        if options.scheduler or options.split not in (None, 1):
            from .split.boundaries import worker_count

            if (workers := worker_count(session)) > 1 or options.scheduler:
                from .split.schedule import split

                return split(session, workers)
        return whole(session)

    def _result(self, k: int, outcome: ScheduleResult) -> Result:
        session, record = self.session, outcome.record
        feeders = session.reference, session.feeders[k]
        reports = (self._report(feeder.source, record, side) for side, feeder in enumerate(feeders))
        result = summarise(session.pairings[k].setup, record, *reports)
        fps = len(result) / (time.perf_counter() - self._began)
        result = replace(result, fps=fps, notes=(*outcome.notes, *result.notes), estimate=outcome.estimate)
        if outcome.estimate:
            result = replace(result, alignment=replace(result.alignment, coverage=math.nan))
        return self._worst[k].attach(result, feeders)

    def _report(self, source: Source, record: Record, side: int) -> InputReport:
        """Report on ``side`` 0, the reference, or 1, the encode. Where the end was not read, the index stands in."""
        if isinstance(record.end, Ending):
            info = replace(record.end.infos[side], path=source.path)  # A worker knows it by another path.
            is_read_through = record.end.are_read_through[side]
        else:
            info, is_read_through = source.listed_info(), False
        report = InputReport(info, source.choice, source.notices(info))
        if source.other_streams is None or not len(record.rows):
            return report
        times = record.rows[:, PLACES.index(("reference_time", "time")[side])]
        contents, tracks = source.other_streams.read(times[0], math.inf if is_read_through else times[-1])
        sound = FileSound(
            source.location.name, tracks, info.duration if is_read_through else None, source.header().lead
        )
        return replace(report, sound=sound if self.session.options.audio else None, contents=contents)

    def close(self) -> None:
        self.session.close()
