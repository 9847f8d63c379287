"""The schedule of an estimate: samples until the mean is known well enough, or else the whole title."""

import contextlib
import logging
import math
import queue
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...kernels.path import TICK
from ...media.align.seeking import Extrapolation
from ...media.reading.index import FrameIndex
from ...metrics.base import Feature
from ..job import Job
from ..progress import Progress
from ..record import PairingState, Record, join
from ..result import Estimate
from ..rows import PLACES, Scored
from ..schedule import Schedule, ScheduleResult, whole
from ..session import Session
from .sampler import Interval, Sampler, SamplingRounds, encode_clues, interval
from .samples import FRAMES, NoEstimate, score_sample

_log = logging.getLogger("yfq_av")

_BATCH = 2
"""Frames that are read at a time. Those beyond a sample are wasted."""
_MOST_THREADS, _MOST_DECODERS = 8, 24
_LATEST_OPENING = 30.0
"""Seconds. An encode that is not under way by then has a leader, or is not of this reference."""
_TOO_SHORT = "the clip is so short that an interval this narrow would take as long"
_LEAD_IN_COST = 0.55
"""The cost of a frame that is only decoded on the way to a sample, against one of a whole run."""


def estimated(session: Session, lead: Feature, progress: Progress | None) -> Schedule:
    """Estimate each encode's mean of ``lead``. The samples are scored in other sessions, so this one stays unread."""
    try:
        with contextlib.ExitStack() as stack:
            outcomes = _estimate(session, lead, progress, stack)
    except NoEstimate as why:
        _log.info("scoring the whole title: %s", why)
        notes = (f"not an estimate, but a whole run: {why}",)
        return {k: replace(outcome, notes=notes) for k, outcome in (yield from whole(session)).items()}
    for k, outcome in outcomes.items():
        yield k, Scored(outcome.record.rows, is_sampled=True)
    return outcomes


def _estimate(
    leader: Session, lead: Feature, progress: Progress | None, stack: contextlib.ExitStack
) -> dict[int, ScheduleResult]:
    options, indexes, job = leader.options, _indexes(leader), Job.of(leader, threads=1)
    assert options.estimate is not None and options.seed is not None
    first = stack.enter_context(contextlib.closing(job.open(_BATCH)))
    openings, known = _openings(first)
    guides = {k: first.extrapolation(k, state) for k, state in known.items()}
    edges = _edges(guides[0], options.start, options.stop)
    rounds = SamplingRounds(options.estimate, lead.range[1] - lead.range[0])
    if len(edges) <= 2 * rounds.total:
        raise NoEstimate(_TOO_SHORT)
    sampler = Sampler(encode_clues(indexes[0], indexes[1], edges[:-1]), options.seed)
    affordable = (len(edges) - 1) * FRAMES / _sample_cost(indexes)

    # Each thread has a session of its own, and scores one sample at a time.
    threads = min(options.cores, _MOST_THREADS, max(_MOST_DECODERS // len(indexes), 1))
    idle: queue.SimpleQueue[Session] = queue.SimpleQueue()
    idle.put(first)
    for _ in range(threads - 1):
        other = stack.enter_context(contextlib.closing(job.open(_BATCH)))
        other.read_first_pair()
        idle.put(other)
    pool = ThreadPoolExecutor(threads, "yfq")
    stack.callback(pool.shutdown, cancel_futures=True)

    def score(number: int) -> dict[int, Record]:
        session = idle.get()
        try:
            return score_sample(session, known, edges[number], edges[number + 1])
        finally:
            idle.put(session)

    samples: dict[int, dict[int, Record]] = {}
    column = len(PLACES) + leader.metric_set.keys.index(lead.key)
    while True:
        if rounds.total > affordable:
            raise NoEstimate(_TOO_SHORT)
        numbers = sorted(sampler.draw(rounds.total))
        for number, records in zip(numbers, pool.map(score, numbers), strict=True):
            samples[number] = records
            if progress:
                progress(len(samples) * FRAMES, rounds.total * FRAMES)
        intervals = {k: _interval([samples[n].get(k) for n in sampler.drawn], column, lead.key) for k in known}
        if rounds.is_enough(max(each.margin for each in intervals.values())):
            break

    outcomes, (least, most) = {}, lead.range
    for k, (mean, margin) in intervals.items():
        scored = [samples[number][k] for number in sorted(samples) if k in samples[number]]
        record, margin = join([openings[k], *scored]), rounds.corrected_margin(margin)
        low, high = max(mean - margin, min(least, mean)), min(mean + margin, max(most, mean))
        frames = len(record.rows), guides[k].frame_at(options.stop) - guides[k].frame_at(options.start)
        outcomes[k] = ScheduleResult(record, Estimate(lead.key, mean, low, high, *frames, len(scored), options.seed))
    return outcomes


def _indexes(session: Session) -> list[FrameIndex]:
    """The index of the reference, and then that of each encode."""
    indexes = []
    for source in (session.reference.source, *(encode.source for encode in session.encodes.values())):
        if source.location.is_pipe:
            raise NoEstimate(f"{source.location.name} is a pipe")
        if (index := source.stream.index) is None:
            raise NoEstimate(f"{source.location.name} has no timestamps to seek by")
        if (info := source.listed_info()).truncated or info.decode_errors:
            raise NoEstimate(f"{source.location.name} is {'truncated' if info.truncated else 'damaged'}")
        indexes.append(index)
    return indexes


def _openings(session: Session) -> tuple[Mapping[int, Record], Mapping[int, PairingState]]:
    """Pair the first frames, and make sure that the timestamps lead from there to the end of both files."""
    records, states = session.pair_openings(before=_LATEST_OPENING)
    if not states:
        raise NoEstimate("the first frames are damaged, or do not follow the reference")
    for k, state in states.items():
        guide = session.extrapolation(k, state)
        if slack := session.pairings[k].leeway * session.reference.track.interval:
            ends_apart = abs(guide.distorted[-1] - state.clock.origin - guide.reference[-1]) > slack
        else:
            ends_apart = guide.surplus != 0
        if ends_apart or records[k].alignment.events:
            name = session.encodes[k].source.location.name
            raise NoEstimate(f"{name} has slipped, or is not as long as the reference")
    return records, states


def _interval(samples: Sequence[Record | None], column: int, key: str) -> Interval:
    """The interval of the mean of a column's finite values. A sample is None where the encode has no frame."""
    values = [np.empty(0) if sample is None else sample.rows[:, column] for sample in samples]
    finite = [each[np.isfinite(each)] for each in values]
    if not any(map(len, finite)):
        raise NoEstimate(f"{key} has no finite value in the stretches")
    return interval(np.array([each.sum() for each in finite]), np.array([len(each) for each in finite]))


def _edges(guide: Extrapolation, start: float, stop: float) -> Array:
    """Where each sample begins and the last one ends, on the reference's clock."""
    first = max(guide.frame_at(start), guide.first)
    times = np.append(guide.distorted, math.inf)[first : guide.frame_at(stop) + 1]
    edges: Array = np.append(times[:-1:FRAMES], times[-1:]) - guide.known.clock.origin - TICK
    return edges


def _sample_cost(indexes: Sequence[FrameIndex]) -> float:
    """The cost of one sample, in frames of a whole run."""
    gaps = [np.diff(index.keyframes, prepend=0, append=len(index)) for index in indexes]
    lead_in = np.mean([np.square(each).sum() / each.sum() / 2 for each in gaps])
    return float(2 * FRAMES + _LEAD_IN_COST * lead_in)
