"""What alignment found, as the logs and warnings tell it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ...notices import Notice, count, timecode


@dataclass(frozen=True)
class Event:
    """One slip, whose ``type`` is "dropped", "duplicated", "frozen" or "inserted", and whose ``count`` is in frames.

    ``frame`` and ``time`` are the first distorted frame concerned; for a drop, the one after the gap.
    ``ref_frame`` is the first frame missing, or the one that is repeated or comes before the insertion.
    A drop in a still scene lies anywhere from ``earliest_time`` to ``time``. For other events the two are equal, and in
    the logs of yfq 0.2 and before, ``earliest_time`` is None.
    """

    type: str
    frame: int
    ref_frame: int
    time: float
    count: int
    earliest_time: float | None = None

    def not_before(self, time: float) -> Self:
        """The same event, given that nothing had slipped by this time."""
        return self if self.earliest_time is None else replace(self, earliest_time=max(self.earliest_time, time))


@dataclass(frozen=True)
class Alignment:
    """How the frames were paired.

    ``offset_frames`` is ``ref_frame - frameNum`` where the overlap begins. ``coverage`` is the share of the
    reference that the encode shows. ``duplicated`` counts all repeats, and ``frozen`` the frames of long ones.
    ``unmatched`` distorted frames show nothing of the reference, and have no score. ``missing`` reference frames
    lie before the encode's start or after its end.
    """

    method: str
    offset_frames: int
    dropped: int
    duplicated: int
    frozen: int
    unmatched: int
    missing: int
    coverage: float
    events: tuple[Event, ...]


def _place(event: Event) -> str:
    if event.earliest_time is not None and event.earliest_time < event.time:
        return f"between {timecode(event.earliest_time)} and {timecode(event.time)} (before frame {event.frame})"
    return f"at frame {event.frame} ({timecode(event.time)})"


def event_notices(events: Sequence[Event]) -> list[Notice]:
    notices = []
    for kind in ("dropped", "duplicated", "frozen", "inserted"):
        if found := [event for event in events if event.type == kind]:
            places = ", ".join(f"{event.count} {_place(event)}" for event in found[:5])
            more = f" and in {len(found) - 5} more places" if len(found) > 5 else ""
            frames = count(sum(event.count for event in found), "frame")
            notices.append(Notice(f"{kind}_frames", f"{frames} {kind}: {places}{more}"))
    return notices
