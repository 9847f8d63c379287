"""Keeping count of a pairing, for the part of the clip that was asked for."""

import math
from collections import Counter
from dataclasses import dataclass, fields, replace
from typing import Self

from ...notices import Notice, count, timecode
from .events import Alignment, Event, event_notices
from .timeline import Slip
from .track import TrackEntry

_FROZEN = 3
"""So many repeats in a row are a freeze."""
_FEW_ASTRAY, _MANY_ASTRAY = 2, 0.05
"""A pairing is wrong if more frames than the first, and more than this share, would match a neighbour far better."""
_NOTICEABLE = 50.0
# Mismatch as a share of the thumbnails' own variance: more than any encoder leaves, and no resemblance at all.
_POOR, _UNRELATED = 0.2, 0.5


@dataclass(frozen=True)
class AlignmentRecord:
    """How the frames of a span were paired. The records of consecutive spans add up, field by field."""

    events: tuple[Event, ...] = ()
    lost: tuple[float, ...] = ()
    """The number of reference frames that each drop has lost."""
    poor_times: tuple[float, ...] = ()
    """The times of the frames that differ greatly from their reference frames."""
    nothing_lost_before: float = 0.0
    """The latest time at which the pictures showed that no drop was hidden."""
    offset: int = 0
    head_missing: int = 0
    tail_missing: int = 0
    before: int = 0
    after: int = 0
    """This and ``before`` count the encode's frames outside the reference. The missing ones are the reference's."""
    astray: int = 0
    """With no search: the frames that a neighbour of their reference frame would match far better."""
    repeats: int = 0
    shown: int = 0
    paired: int = 0
    unrelated: int = 0

    def __add__(self, later: Self) -> Self:
        sums = {field.name: getattr(self, field.name) + getattr(later, field.name) for field in fields(self)}
        known = self.nothing_lost_before
        events = (event.not_before(known) for event in later.events)
        sums |= {"events": (*self.events, *events), "nothing_lost_before": max(known, later.nothing_lost_before)}
        return replace(self, **sums)

    @property
    def coverage(self) -> float:
        span = self.shown + self.head_missing + self.tail_missing
        return max(self.shown - math.fsum(self.lost), 0) / span if span else 0.0

    def alignment(self, method: str) -> Alignment:
        totals = {
            kind: sum(e.count for e in self.events if e.type == kind) for kind in ("dropped", "frozen", "inserted")
        }
        return Alignment(
            method=method,
            offset_frames=self.offset,
            dropped=totals["dropped"],
            duplicated=self.repeats,
            frozen=totals["frozen"],
            unmatched=self.before + totals["inserted"] + self.after,
            missing=self.head_missing + self.tail_missing,
            coverage=self.coverage,
            events=self.events,
        )

    def notices(self, method: str, reference: str, distorted: str, comparable: bool) -> list[Notice]:
        """Word the warnings. ``comparable`` is false across a tone map, where a right pair may differ much."""
        notices = event_notices(self.events)
        if method == "auto" and (self.head_missing or self.before):
            how = f"lacks the first {count(self.head_missing, 'frame')} of" if self.head_missing else ""
            extra = f"has {count(self.before, 'unscored frame')} before the start of" if self.before else ""
            notices.insert(0, Notice("offset", f"{distorted} {how or extra} {reference}"))
        if self.tail_missing or self.after:
            short = f"ends {count(self.tail_missing, 'frame')} before" if self.tail_missing else ""
            how = short or f"goes on for {count(self.after, 'unscored frame')} after"
            message = f"{distorted} {how} {reference}; the overlap is {self.coverage:.1%} of the reference"
            notices.append(Notice("length_mismatch", message))
        if self.unrelated > self.paired / 2:
            message = f"{distorted} and {reference} look unrelated: no offset makes their pictures match"
            notices.insert(0, Notice("unrelated", f"{message}; check the files, and any --max-offset"))
        elif self.astray > max(_MANY_ASTRAY * self.paired, _FEW_ASTRAY):
            message = f"{count(self.astray, 'frame')} would match a neighbouring reference frame far better"
            notices.append(Notice("misaligned", f"{message}; --align auto without --offset follows the pictures"))
        elif (times := self.poor_times) and comparable:
            where = f"between {timecode(times[0])} and {timecode(times[-1])}"
            message = f"{count(len(times), 'frame')} of {distorted} differ greatly from the reference, {where}"
            causes = "damage, an overlay, or an edit that could not be followed"
            notices.append(Notice("poor_match", f"{message}: {causes}"))
        return notices


class AlignmentLog:
    """An `AlignmentRecord` in the making. ``counts`` has its whole numbers, by their names.

    ``shown_to`` is the reference position that the encode has come to.
    """

    def __init__(self, shown_to: int | None = None) -> None:
        self.shown_to, self.counts = shown_to, Counter[str]()
        self._events, self._lost, self._poor_times = list[Event](), list[float](), list[float]()
        self.nothing_lost_before = 0.0
        self._open: tuple[str, int] | None = None
        """The kind of the latest event, and the distorted position at which it would go on."""

    def record(self) -> AlignmentRecord:
        events, lost, poor_times = tuple(self._events), tuple(self._lost), tuple(self._poor_times)
        return AlignmentRecord(events, lost, poor_times, self.nothing_lost_before, **self.counts)

    def event(self, slip: Slip, distorted: TrackEntry, reference: TrackEntry, is_placed: bool = True) -> None:
        """Log a slip. Unless it ``is_placed``, it may lie anywhere in the still pictures before this frame."""
        kind, frames, _, weight = slip
        if kind == "duplicated":
            self.counts["repeats"] += 1
        elif kind == "dropped":
            self._lost.append(frames * weight)
        if kind in ("duplicated", "inserted") and self._open == (kind, distorted.position):
            run = self._events.pop()
            is_freeze = kind == "duplicated" and run.count + 1 >= _FROZEN
            self._events.append(replace(run, type="frozen" if is_freeze else kind, count=run.count + 1))
        else:
            name = "frozen" if kind == "stalled" else kind
            earliest = distorted.time if is_placed else self.nothing_lost_before
            self._events.append(Event(name, distorted.number, reference.number, distorted.time, frames, earliest))
        self._open = kind, distorted.position + 1

    def still_shown(self, reference: TrackEntry) -> None:
        """Log that the encode has come as far as this frame."""
        self.counts["shown"] += 1 if self.shown_to is None else reference.position - self.shown_to
        self.shown_to = reference.position

    def paired(self, distorted: TrackEntry, reference: TrackEntry, mismatch: float) -> None:
        self.counts["paired"] += 1
        self.still_shown(reference)
        if mismatch > _NOTICEABLE:
            variance = max(float(entry.thumbnail[:-1].var()) for entry in (distorted, reference))
            if mismatch > _UNRELATED * variance:
                self.counts["unrelated"] += 1
            if mismatch > _POOR * variance:
                self._poor_times.append(distorted.time)
