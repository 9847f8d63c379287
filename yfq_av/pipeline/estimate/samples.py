"""Scoring single stretches, each after a seek of its own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...kernels.layout import Array
from ...media.align.log import AlignmentLog
from ...media.align.seeking import Extrapolation
from ...notices import timecode
from ..rows import PLACES
from ..scoring import Found
from ..session import Session

FRAMES = 8
"""In a stretch. Its neighbours would say little more, and most of the cost is decoding up to it."""
_REACH = 2
"""Reference frames to either side that a stretch is held against. A larger slip shows as one to the edge."""


class NoEstimate(Exception):
    """Its message says why the whole title must be scored."""


class Stretch(NamedTuple):
    """One encode's rows, and what its checks found in them."""

    rows: Array
    journal: list[Found]


def score_stretch(
    session: Session, extrapolations: Mapping[int, Extrapolation], start: float, stop: float, history: int
) -> dict[int, Stretch]:
    """The frames between these times of the reference, by encode. ``history`` earlier pairs are read too."""
    spans, targets, rows = {}, {}, {}
    for k, extrapolation in extrapolations.items():
        origin = extrapolation.known.clock.origin
        first, end = (extrapolation.frame_at(time + origin) for time in (start, stop))
        first = max(first, extrapolation.first)
        if first < end:
            earliest = max(first - history, extrapolation.first)
            targets[k] = extrapolation.target(earliest, _REACH + session.pairings[k].aligner.timeline.leeway)
            spans[k], rows[k] = range(first, end), end - earliest + 1
    if not targets:
        return {}
    windows = session.windows_at(extrapolations, targets, rows)
    where = f"at {timecode(start)}"
    if len(windows) < len(targets):
        raise NoEstimate(f"a file is damaged {where}, or changes its format")
    stretches = {}
    for k, window in windows.items():
        pairing, ref, dist = session.pairings[k], session.reference.track, session.feeders[k].track
        if pairing.aligner.searches and window.furthest_off_schedule() > pairing.aligner.timeline.leeway:
            raise NoEstimate(f"{dist.name} has slipped {where}")
        log, journal = AlignmentLog(""), list[Found]()
        pairing.restart()
        pairing.queue.journal = journal
        decisions = window.all_decisions() if pairing.aligner.searches else window.scheduled_decisions()
        for d, decision in enumerate(decisions, targets[k].distorted):
            assert decision.reference is not None
            log.paired(dist[d], ref[decision.reference], decision.mismatch)
            pairing.add(d, decision.reference, d in spans[k])
        if log.has_poor_matches and not pairing.plan.tone_mapped:
            raise NoEstimate(f"{dist.name} differs greatly from the reference {where}")
        pairing.queue.flush()
        scored = [each.rows for each in pairing.queue.results(wait=True)]
        if sum(map(len, scored)) < len(spans[k]) or not session.is_regular(k, spans[k][-1], targets[k].expected):
            raise NoEstimate(f"{dist.name} is damaged {where}")
        stretches[k] = Stretch(np.concatenate(scored), journal)
    return stretches


def sums_and_counts(stretches: list[Stretch | None], column: int) -> tuple[Array, Array]:
    """Of each one's finite values in a column of the metrics."""
    values = [np.empty(0) if stretch is None else stretch.rows[:, len(PLACES) + column] for stretch in stretches]
    finite = [each[np.isfinite(each)] for each in values]
    return np.array([each.sum() for each in finite]), np.array([len(each) for each in finite])
