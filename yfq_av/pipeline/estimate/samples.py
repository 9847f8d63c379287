"""Scoring single samples, each after a seek of its own."""

from collections.abc import Mapping
from dataclasses import replace

from ...media.align.log import AlignmentRecord
from ...notices import timecode
from ..record import PairingState, Record
from ..session import Session

FRAMES = 8
"""The frames in a sample. Their neighbours would say little more, and most of the cost is decoding up to them."""
_REACH = 2
"""Reference frames to either side that a sample is held against. A larger slip shows as one to the edge."""


class NoEstimate(Exception):
    """The whole title must be scored, for the reason in the message."""


def score_sample(session: Session, known: Mapping[int, PairingState], start: float, stop: float) -> dict[int, Record]:
    """Score each encode's frames between these times of the reference. ``known`` are their states at the opening."""
    wanted, targets, rows = {}, {}, {}
    for k, state in known.items():
        guide = session.extrapolation(k, state)
        first, end = (guide.frame_at(time + state.clock.origin) for time in (start, stop))
        first = max(first, guide.first)
        if first < end:
            earliest = max(first - session.metric_set.history, guide.first)
            targets[k] = guide.target(earliest, _REACH + session.pairings[k].leeway)
            wanted[k], rows[k] = range(first, end), end - earliest + 1
    if not targets:
        return {}
    windows, where = session.windows_at(known, targets, rows), f"at {timecode(start)}"
    if len(windows) < len(targets):
        raise NoEstimate(f"a file is damaged {where}, or changes its format")
    records = {}
    for k, window in windows.items():
        pairing, (source, plan) = session.pairings[k], session.encodes[k]
        if pairing.searches and window.furthest_off_schedule() > pairing.leeway:
            raise NoEstimate(f"{source.location.name} has slipped {where}")
        record = pairing.score_window(window, wanted[k])
        if record.alignment.poor_times and not plan.tone_mapped:
            raise NoEstimate(f"{source.location.name} differs greatly from the reference {where}")
        if len(record.rows) < len(wanted[k]) or not session.is_regular(k, wanted[k][-1], targets[k].expected):
            raise NoEstimate(f"{source.location.name} is damaged {where}")
        records[k] = replace(record, alignment=AlignmentRecord())  # An estimate claims nothing of the mapping.
    return records
