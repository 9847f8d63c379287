"""A source joined to a track: decoded on its own thread, with a way back to the frames that were passed over."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from ...arrays import Array
from ..conform.interlace import LEAD_IN, deinterlace
from ..conform.plan import Plan
from ..pixels import byte_size
from ..reading.background import Prefetch
from ..reading.reader import frames_from
from ..reading.source import Source
from ..stream import DecodedFrame
from .archives import RedecodingArchive, SpoolingArchive
from .far_search import SearchableStream
from .thumbnail import thumbnail, thumbnails
from .track import Track

_ROOM, _LEAST_ROOM, _MOST_ROOM = 48 << 20, 14, 56
"""The whole frames that a track holds: in bytes, and within these numbers."""
_BATCH_PIXELS, _LARGEST_BATCH = 4_500_000, 32
"""Decoding a large frame drives Python out of the processor's caches, so a batch of two pays even at 1080p."""
_DECODED_TAIL = 64
_DECODED_AGAIN = 1500


def largest_picture(plan: Plan) -> int:
    """The pixels in the largest of the two pictures and the scored size."""
    return max(plan.size[0] * plan.size[1], *(side.first.width * side.first.height for side in plan.headers))


def batch_size(plan: Plan) -> int:
    """How many frames are handled in each call and each hand-over between threads."""
    return min(max(_BATCH_PIXELS // largest_picture(plan), 1), _LARGEST_BATCH)


class TrackFeeder:
    """A source that feeds a track. ``side`` is 0 for the reference and 1 for the distorted stream.

    Frames are read ``batch`` at a time, and ``ahead`` batches are decoded in advance.
    """

    def __init__(self, source: Source, plan: Plan, side: int, batch: int, ahead: int) -> None:
        self.source, self._how = source, plan.registration.deinterlacing[side]
        self._batch, self._ahead = batch, ahead
        header = source.header()
        self._make_thumbnails = partial(thumbnails, plan.common[side], plan.tone_mapped)
        make_thumbnail = partial(thumbnail, plan.common[side], plan.tone_mapped)
        self._feed = self._start(deinterlace(source.frames(), self._how))
        self.fields = 2 if self._how and self._how.fields == "both" else 1
        is_file = not source.location.is_pipe
        self._archive = RedecodingArchive(source, self._how, make_thumbnail) if is_file else SpoolingArchive()
        self.searchable = SearchableStream(source.stream, make_thumbnail, self.fields) if is_file else None
        room = min(max(_ROOM // byte_size(header.first), _LEAST_ROOM), _MOST_ROOM) + batch - 1
        self.track = Track(header, self._feed, self._archive, room, self.fields)
        self.track.find_end = source.stream.end
        self.track.skip_to_frame = source.skip_to_frame if is_file and not self._how else None

    def _start(self, frames: Iterator[DecodedFrame]) -> Prefetch[tuple[Sequence[DecodedFrame], Array]]:
        batches = iter(lambda: list(itertools.islice(frames, self._batch)), [])
        return Prefetch(((batch, self._make_thumbnails(batch)) for batch in batches), self._ahead)

    @cached_property
    def times(self) -> Array | None:
        """The time of every position, by the index. None for a stream that has no index, and so cannot `seek`."""
        if (index := self.source.stream.index) is None:
            return None
        times: Array = (index.times[:, None] + np.arange(self.fields) * self.track.interval).ravel()
        return times

    def seek(self, position: int) -> None:
        """Start the track afresh, at this position or just before it."""
        self._feed.stop()
        self._archive.close()
        number = max(position, 0) // self.fields
        self._feed = self._start(self._from_frame(number, self.source.frames_from(self._with_lead_in(number))))
        self.track.restart(self._feed, number * self.fields)

    def frame_again(self, number: int) -> DecodedFrame | None:
        """Decode one frame after the pass. None where that would take more than a seek."""
        if not self.source.stream.can_seek and (self.source.location.is_pipe or number > _DECODED_AGAIN):
            return None
        with contextlib.closing(frames_from(self.source.stream, self._with_lead_in(number))) as frames:
            return next(self._from_frame(number, frames), None)

    def _with_lead_in(self, number: int) -> int:
        return max(number - LEAD_IN, 0) if self._how else number

    def _from_frame(self, number: int, frames: Iterator[DecodedFrame]) -> Iterator[DecodedFrame]:
        return itertools.dropwhile(lambda decoded: decoded.number < number, deinterlace(frames, self._how))

    def finish(self, to_the_end: bool) -> int:
        """Learn the stream's length, and return it in positions: with no ``to_the_end``, as far as it was read.

        A long remainder is counted without decoding it. A pipe may never end, and is left alone.
        """
        track = self.track
        track.release(track.length + _DECODED_TAIL)
        if to_the_end and track.has(track.length + _DECODED_TAIL) and not self.source.location.is_pipe:
            self.source.stop_decoding()
            for _ in self._feed:
                pass
            return max(self.source.info().frames * self.fields, track.length)
        return track.length

    def close(self) -> None:
        self._archive.close()
        self._feed.close(self.source.close)
