"""A source joined to a track: decoded on its own thread, with a way back to the frames that were passed over."""

import contextlib
from collections.abc import Generator
from functools import partial

from ..conform.interlace import LEAD_IN, deinterlace
from ..conform.plan import Plan
from ..pixels import byte_size
from ..reading.background import Prefetch
from ..reading.source import Source
from ..stream import DecodedFrame
from .archives import Replay, Spill
from .faraway import Haystack
from .thumbnail import thumbnail
from .track import Feed, Track

_ROOM = 48 << 20
_DECODED_TAIL = 64
_DECODED_AGAIN = 1500


class Reader:
    """``side`` is 0 for the reference and 1 for the distorted stream. ``ahead`` frames are decoded in advance."""

    def __init__(self, source: Source, plan: Plan, side: int, ahead: int) -> None:
        self.source, self._how = source, plan.registration.deinterlacing[side]
        facts = source.header()
        see = partial(thumbnail, plan.common[side], plan.tone_mapped)
        feed: Feed = ((decoded, see(decoded)) for decoded in deinterlace(source.frames(), self._how))
        self._feed = Prefetch(feed, ahead)
        self._archive = (
            Spill() if source.location.is_pipe else Replay(facts.name, self._again, see, source.access.can_seek)
        )
        self._fields = 2 if self._how and self._how.fields == "both" else 1
        room = min(max(_ROOM // byte_size(facts.first), 14), 40)
        self.track = Track(facts, self._feed, self._archive, room, self._fields)
        if not source.location.is_pipe:
            self.track.haystack = Haystack(source.access, see, self._fields)
            self.track.hurry = None if self._how else source.hurry

    def _again(self, seconds: float) -> Generator[DecodedFrame, None, None]:
        lead_in = LEAD_IN * self.track.interval * self._fields if self._how else 0.0
        yield from deinterlace(self.source.access.frames_at(seconds - lead_in), self._how)

    def frame_again(self, number: int) -> DecodedFrame | None:
        """After the pass. None where that would take more than a seek."""
        if not self.source.access.can_seek and (self.source.location.is_pipe or number > _DECODED_AGAIN):
            return None
        frames = self.source.access.frames_from(max(number - (LEAD_IN if self._how else 0), 0))
        with contextlib.closing(frames):
            return next((decoded for decoded in deinterlace(frames, self._how) if decoded.number >= number), None)

    def finish(self, to_the_end: bool) -> int:
        """Learn the stream's length, and return how many of its frames the track never read.

        A long remainder is counted without decoding it. A pipe may never end, and is left alone.
        """
        track = self.track
        track.release(track.length + _DECODED_TAIL)
        if to_the_end and track.has(track.length + _DECODED_TAIL) and not self.source.location.is_pipe:
            self.source.skim()
            for _ in self._feed:
                pass
            return max(self.source.info().frames * self._fields - track.length, 0)
        return 0

    def close(self) -> None:
        self._archive.close()
        self._feed.close(self.source.close)
