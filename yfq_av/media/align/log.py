"""Keeping count of a pairing, for the part of the clip that was asked for."""

import math
from dataclasses import replace

from ...notices import Notice, count, timecode
from .events import Alignment, Event, event_notices
from .track import TrackEntry

_FROZEN = 3
"""So many repeats in a row are a freeze."""
_FEW_ASTRAY, _MANY_ASTRAY = 2, 0.05
"""A pairing is wrong if more frames than the first, and more than this share, would match a neighbour far better."""
_NOTICEABLE = 50.0
# Mismatch as a share of the thumbnails' own variance: more than any encoder leaves, and no resemblance at all.
_POOR, _UNRELATED = 0.2, 0.5


class AlignmentLog:
    def __init__(self, method: str) -> None:
        self.method = method
        self.offset = self.head_missing = self.tail_missing = self.before = self.after = 0
        self._events: list[Event] = []
        self._open: tuple[str, int] | None = None
        self.astray = 0
        """With no search: the frames that a neighbour of their reference frame would match far better."""
        self._repeats = self._shown = self._paired = self._unrelated = 0
        self._lost: list[float] = []
        self._poor: list[float] = []
        self.shown_to: int | None = None

    def sequel(self) -> "AlignmentLog":
        """An empty log of what comes next. Between two frames that both move on, no event is open."""
        log = AlignmentLog(self.method)
        log.shown_to = self.shown_to
        return log

    def extend(self, sequel: "AlignmentLog") -> None:
        for name in ("before", "after", "astray", "_repeats", "_shown", "_paired", "_unrelated"):
            setattr(self, name, getattr(self, name) + getattr(sequel, name))
        self._events += sequel._events
        self._lost += sequel._lost
        self._poor += sequel._poor
        self._open, self.shown_to = sequel._open, sequel.shown_to

    @property
    def has_poor_matches(self) -> bool:
        return bool(self._poor)

    def event(self, kind: str, frames: int, distorted: TrackEntry, reference: TrackEntry, weight: float = 1.0) -> None:
        """``weight`` is the number of reference frames to one distorted frame."""
        if kind == "duplicated":
            self._repeats += 1
        elif kind == "dropped":
            self._lost.append(frames * weight)
        if kind in ("duplicated", "inserted") and self._open == (kind, distorted.position):
            run = self._events.pop()
            long = kind == "duplicated" and run.count + 1 >= _FROZEN
            self._events.append(replace(run, type="frozen" if long else kind, count=run.count + 1))
        else:
            name = "frozen" if kind == "stalled" else kind
            self._events.append(Event(name, distorted.number, reference.number, distorted.time, frames))
        self._open = kind, distorted.position + 1

    def unmatched(self, in_range: bool, is_after: bool) -> None:
        """A distorted frame lies before the reference's start, or after its end."""
        if in_range and is_after:
            self.after += 1
        elif in_range:
            self.before += 1

    def still_shown(self, reference: TrackEntry) -> None:
        """The encode has come as far as this frame."""
        self._shown += 1 if self.shown_to is None else reference.position - self.shown_to
        self.shown_to = reference.position

    def paired(self, distorted: TrackEntry, reference: TrackEntry, cost: float) -> None:
        self._paired += 1
        self.still_shown(reference)
        if cost > _NOTICEABLE:
            variance = max(float(entry.thumbnail[:-1].var()) for entry in (distorted, reference))
            if cost > _UNRELATED * variance:
                self._unrelated += 1
            if cost > _POOR * variance:
                self._poor.append(distorted.time)

    def alignment(self) -> Alignment:
        totals = {
            kind: sum(e.count for e in self._events if e.type == kind) for kind in ("dropped", "frozen", "inserted")
        }
        span = self._shown + self.head_missing + self.tail_missing
        return Alignment(
            method=self.method,
            offset_frames=self.offset,
            dropped=totals["dropped"],
            duplicated=self._repeats,
            frozen=totals["frozen"],
            unmatched=self.before + totals["inserted"] + self.after,
            missing=self.head_missing + self.tail_missing,
            coverage=max(self._shown - math.fsum(self._lost), 0) / span if span else 0.0,
            events=tuple(self._events),
        )

    def notices(self, reference: str, distorted: str, comparable: bool) -> list[Notice]:
        """``comparable`` is false across a tone map, where pictures that belong together may differ much."""
        notices = event_notices(self._events)
        if self.method == "auto" and (self.head_missing or self.before):
            how = f"lacks the first {count(self.head_missing, 'frame')} of" if self.head_missing else ""
            extra = f"has {count(self.before, 'unscored frame')} before the start of" if self.before else ""
            notices.insert(0, Notice("offset", f"{distorted} {how or extra} {reference}"))
        if self.tail_missing or self.after:
            short = f"ends {count(self.tail_missing, 'frame')} before" if self.tail_missing else ""
            how = short or f"goes on for {count(self.after, 'unscored frame')} after"
            message = f"{distorted} {how} {reference}; the overlap is {self.alignment().coverage:.1%} of the reference"
            notices.append(Notice("length_mismatch", message))
        if self._unrelated > self._paired / 2:
            message = f"{distorted} and {reference} look unrelated: no offset makes their pictures match"
            notices.insert(0, Notice("unrelated", f"{message}; check the files, and any --max-offset"))
        elif self.astray > max(_MANY_ASTRAY * self._paired, _FEW_ASTRAY):
            message = f"{count(self.astray, 'frame')} would match a neighbouring reference frame far better"
            notices.append(Notice("misaligned", f"{message}; --align auto without --offset follows the pictures"))
        elif self._poor and comparable:
            where = f"between {timecode(self._poor[0])} and {timecode(self._poor[-1])}"
            message = f"{count(len(self._poor), 'frame')} of {distorted} differ greatly from the reference, {where}"
            notices.append(
                Notice("poor_match", f"{message}: damage, an overlay, or an edit that could not be followed")
            )
        return notices
