"""A source joined to a track: decoded on its own thread, with a way back to the frames that were passed over."""

from collections.abc import Generator
from functools import partial

from ..conform.interlace import deinterlace
from ..conform.plan import Plan
from ..pixels import byte_size
from ..reading.background import Prefetch
from ..reading.source import Source
from ..stream import DecodedFrame
from .archives import Replay, Spill
from .thumbnail import thumbnail
from .track import Feed, Track

_ROOM = 48 << 20
_DECODED_TAIL = 64


class Reader:
    """``side`` is 0 for the reference and 1 for the distorted stream. ``ahead`` frames are decoded in advance."""

    def __init__(self, source: Source, plan: Plan, side: int, ahead: int) -> None:
        self.source, self._mode = source, plan.deinterlace[side]
        facts = source.header()
        see = partial(thumbnail, plan.common[side], plan.tone_mapped)
        feed: Feed = ((decoded, see(decoded)) for decoded in deinterlace(source.frames(), self._mode))
        self._feed = Prefetch(feed, ahead)
        self._archive = (
            Spill() if source.location.is_pipe else Replay(facts.name, self._again, see, source.access.can_seek)
        )
        self._fields = 2 if self._mode == "field" else 1
        room = min(max(_ROOM // byte_size(facts.first), 14), 40)
        self.track = Track(facts, self._feed, self._archive, room, self._fields)

    def _again(self, number: int) -> Generator[DecodedFrame, None, None]:
        yield from deinterlace(self.source.access.frames_from(max(number - 1, 0)), self._mode)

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
