"""What alignment found, as the logs and warnings tell it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...notices import Notice, count, timecode


@dataclass(frozen=True)
class Event:
    """One slip, whose ``type`` is "dropped", "duplicated", "frozen" or "inserted", and whose ``count`` is in frames.

    ``frame`` and ``time`` are the first distorted frame concerned; for a drop, the one after the gap.
    ``ref_frame`` is the first frame missing, or the one that is repeated or comes before the insertion.
    """

    type: str
    frame: int
    ref_frame: int
    time: float
    count: int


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


def event_notices(events: Sequence[Event]) -> list[Notice]:
    notices = []
    for kind in ("dropped", "duplicated", "frozen", "inserted"):
        if found := [event for event in events if event.type == kind]:
            places = ", ".join(f"{event.count} at frame {event.frame} ({timecode(event.time)})" for event in found[:5])
            more = f" and in {len(found) - 5} more places" if len(found) > 5 else ""
            frames = count(sum(event.count for event in found), "frame")
            notices.append(Notice(f"{kind}_frames", f"{frames} {kind}: {places}{more}"))
    return notices
