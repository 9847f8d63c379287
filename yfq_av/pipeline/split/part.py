"""A worker's share of a split title. It cannot know what came before, so it guesses, and says what it has guessed."""

import contextlib
import gc
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import YfqError
from ...kernels.layout import Array
from ...media.align.log import AlignmentLog
from ...media.align.seeking import LEAD_IN
from ...media.align.state import TimelineState
from ...media.conform.plan import Plan, Registration
from ...media.reading.decoder import decoder_threads
from ...media.reading.index import FrameIndex
from ...media.reading.source import Source
from ...options import Options
from ..metric_set import MetricSet
from ..pairing import Pairing, PairingState
from ..pools.task import Lost
from ..run import Closing, closings
from ..scoring import Found
from ..session import Encode, Session

_FIRST_GAP, _LONGEST_GAP = 32, 4096
"""Frames between checkpoints. A wrong guess mostly comes right within seconds, so they begin close together."""


@dataclass(frozen=True)
class Order:
    """The part from the keyframe ``start`` of the encode to the keyframe ``stop``, each put off by `LEAD_IN`.

    ``known`` is the state at the title's beginning. With no ``start`` the part goes on from that very state.
    """

    paths: tuple[str, str]
    indexes: tuple[FrameIndex, FrameIndex]
    options: Options
    registration: Registration
    known: PairingState
    start: int | None
    stop: int | None


class Checkpoint(NamedTuple):
    """A state that the worker was in, and what it found from there to the next one."""

    state: PairingState
    log: AlignmentLog
    journal: list[Found]


@dataclass
class Part:
    """It holds from any of its ``checkpoints`` on, for a run that is in the same state there.

    The last checkpoint is where it stops, unless it has come to the title's ``closing``, with the ``clock`` there.
    """

    checkpoints: list[Checkpoint] = field(default_factory=list)
    rows: Array | None = None
    closing: Closing | None = None
    clock: TimelineState | None = None


def score_part(order: Order) -> Part | Lost:
    try:
        with contextlib.closing(_open(order)) as session:
            return _score(session, order) if _enter(session, order) else Part()
    except YfqError as error:
        return Lost(str(error))
    except Exception as error:
        return Lost(f"{type(error).__name__}: {error}")
    finally:
        gc.collect()  # PyAV's containers and graphs are cycles that hold frames, and a worker lives long.


def _open(order: Order) -> Session:
    options, sources = order.options, list[Source]()
    with contextlib.ExitStack() as stack:
        for path, role, index in zip(order.paths, ("reference", "distorted"), order.indexes, strict=True):
            sources.append(Source(path, role, options, decoder_threads(options.cores)))
            stack.callback(sources[-1].close)
            sources[-1].stream.index = index
        metric_set = MetricSet(options.metrics, options.model)
        plan = Plan([source.header() for source in sources], order.registration, options, metric_set.needs)
        session = Session(sources[0], {0: Encode(sources[1], plan)}, metric_set, options)
        stack.pop_all()
    return session


def _enter(session: Session, order: Order) -> bool:
    pairing, extrapolation = session.pairings[0], session.extrapolation(0, order.known)
    session.read_first_pair()
    if order.start is None:
        session.restore({0: order.known})
        return True
    if not session.resume_near({0: extrapolation}, {0: order.start}, far=False, must_be_sure=False):
        return False
    if order.options.subsample > 1:
        counted_to = max(order.known.aligner.distorted + 1, extrapolation.frame_at(order.options.start))
        pairing.restart(order.known.candidates + max(order.start + 1 - counted_to, 0))
    return True


def _score(session: Session, order: Order) -> Part:
    pairing, part, gap = session.pairings[0], Part(), _FIRST_GAP
    due = 0 if order.start is None else order.start + LEAD_IN
    stop = math.inf if order.stop is None else order.stop + LEAD_IN
    while not pairing.ended:
        if pairing.aligner.decided >= due and (state := pairing.state()):
            if not session.is_regular(0, state.aligner.distorted, state.aligner.reference):
                break
            part.checkpoints.append(_checkpoint(pairing, state))
            if pairing.aligner.decided >= stop:
                break
            due, gap = int(min(pairing.aligner.decided + gap, stop)), min(2 * gap, _LONGEST_GAP)
        session.advance(0, min(max(due - pairing.aligner.decided, 1), session.batch))
        list(pairing.results())
    has_ended, clock = pairing.ended, pairing.aligner.timeline.state()
    list(session.settle(0))
    if has_ended:
        closing = closings(session, order.options)[0]
        if session.is_undamaged(0):
            part.closing, part.clock = closing, clock
    part.rows = pairing.rows
    return part


def _checkpoint(pairing: Pairing, state: PairingState) -> Checkpoint:
    checkpoint = Checkpoint(state, pairing.aligner.log.sequel(), [])
    pairing.aligner.log, pairing.queue.journal = checkpoint.log, checkpoint.journal
    return checkpoint
