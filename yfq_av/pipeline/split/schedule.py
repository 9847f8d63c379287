"""The schedule of a split title: a whole run that takes a worker's record wherever that begins in its very state.

A worker cannot know what came before its part, so it guesses, and says in what state each of its records begins. The
result is a whole run's by construction. What no worker can vouch for, the leading process scores itself: the frames
after a wrong guess until it has come right, the part of a dead worker, and all that follows damage.
"""

import contextlib
import gc
import logging
from collections.abc import Generator

from ...errors import YfqError
from ..job import Job
from ..pools.cluster import run_on_cluster
from ..pools.local import run_locally
from ..pools.task import Task, TaskFailure
from ..record import Ending, PairingState, Record, join
from ..rows import Scored
from ..schedule import Schedule, ScheduleResult, whole
from ..session import FrameSpan, Session, Streaming, run_to_completion
from .boundaries import part_spans

_log = logging.getLogger("yfq_av")


def split(session: Session, workers: int) -> Schedule:
    """Score the only encode in so many processes."""
    if not session.can_seek:
        _explain(session, "an input is a pipe, or has no timestamps to seek by")
        return (yield from whole(session))
    records = session.skip_to(session.options.start)[0]
    state = yield from _score_here(session, FrameSpan(stops=(0,)), records)
    if isinstance(state, PairingState) and (spans := part_spans(session, state, workers)):
        with contextlib.closing(_workers_records(session, spans, workers)) as offered:
            for start, record in offered:
                if state.next_frame < start.next_frame:
                    state = yield from _score_here(session, FrameSpan(state, (start.next_frame,)), records)
                if isinstance(state, PairingState) and state.is_equivalent(start):
                    records.append(record.counted_from(state))
                    state = records[-1].end
                    yield 0, Scored(record.rows)
                if not isinstance(state, PairingState):
                    break
    elif state is not None:
        _explain(session, "the encode is short, or has too few keyframes")
    if isinstance(state, PairingState):
        session.go_on_from(state)
    if not isinstance(state, Ending):
        records += (yield from session.score_to_the_end())[0]
    return {0: ScheduleResult(join(records))}


def _score_here(session: Session, span: FrameSpan, records: list[Record]) -> Streaming[PairingState | Ending | None]:
    """Score a span in the leading process, add its record, and give the state at its end. None is after damage."""
    if found := (yield from session.score(span)):
        records += found
        return found[-1].end
    _explain(session, "from where an input is damaged or changes its format, one process goes on")
    return None


def _explain(session: Session, why: str) -> None:
    if session.options.split or session.options.scheduler:
        _log.info("not split: %s", why)


def _workers_records(
    session: Session, spans: list[FrameSpan], workers: int
) -> Generator[tuple[PairingState, Record], None, None]:
    """Set the workers going, and give their records in order, each with the state that it begins in."""
    options = session.options
    for source in (session.reference.source, session.encodes[0].source):
        if source.other_streams and not options.start and not options.duration:
            source.other_streams.start_whole_pass()
    threads = (options.threads or 1) if options.scheduler else max(options.cores // workers, 1)
    job = Job.of(session, threads, for_other_processes=True)
    tasks = {number: Task(score_part, (job, span)) for number, span in enumerate(spans)}
    pool = run_on_cluster(tasks, options.scheduler) if options.scheduler else run_locally(tasks, workers)
    with contextlib.closing(pool):
        finished: dict[int, list[Record] | TaskFailure] = {}
        for number in tasks:
            while number not in finished:
                finished.update([next(pool)])
            if isinstance(part := finished.pop(number), TaskFailure):
                _log.warning("part %d of %d is scored here: %s", number + 1, len(tasks), part.reason)
            else:
                yield from ((record.start, record) for record in part if record.start)


def score_part(job: Job, span: FrameSpan) -> list[Record] | TaskFailure:
    """A worker's task: the records of one span, as far as the files are undamaged."""
    try:
        with contextlib.closing(job.open()) as session:
            session.read_first_pair()
            records = run_to_completion(session.score(span))
            return [record for record in records if session.is_undamaged(0) or not isinstance(record.end, Ending)]
    except YfqError as error:
        return TaskFailure(str(error))
    except Exception as error:
        return TaskFailure(f"{type(error).__name__}: {error}")
    finally:
        gc.collect()  # PyAV's containers and graphs are cycles that hold frames, and a worker lives long.
