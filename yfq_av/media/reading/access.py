"""Reading a stream from any frame, beside its one full pass."""

import contextlib
import itertools
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TypeAlias

import av

from ..filters import fraction
from ..stream import DecodedFrame
from .decoder import Decoder, Packets
from .index import FrameIndex
from .timestamps import Timestamps

Frames: TypeAlias = Generator[DecodedFrame, None, None]

_CHEAP_SCAN = 1 << 30
"""Bytes. A larger file is not read through only to find a few places in it."""
_MAX_DELAY = 48
"""A decoder that has given nothing after this many packets was not started at a true keyframe."""
_SEEK_MARGINS = (0.0, 1.0, 10.0)
"""Seconds. Some containers seek by decoding time, or by guessing, and land too late unless asked for less."""


class RandomAccess:
    """``head`` is the stream's first frames, and ``interval`` the usual time between two.

    Each call opens a decoder of its own. Where the stream cannot seek, it is decoded forwards from its start.
    """

    def __init__(
        self, reopen: Callable[[], Decoder], decoder: Decoder, head: Sequence[DecodedFrame], interval: float
    ) -> None:
        self._reopen, self._interval = reopen, interval
        self._head = [decoded.pts for decoded in head]
        self._unit = float(fraction(decoder.stream.time_base) or 0)
        self.can_seek = decoder.can_seek and None not in self._head and len(set(self._head)) == len(head)
        self.is_cheap_to_scan = (decoder.container.size or 0) <= _CHEAP_SCAN and decoder.codec != "rawvideo"
        self._scanning, self._scanned = threading.Lock(), list[FrameIndex | None]()

    @property
    def index(self) -> FrameIndex | None:
        with self._scanning:
            if not self._scanned:
                self._scanned.append(self._scan())
        return self._scanned[0]

    def adopt(self, index: FrameIndex | None) -> None:
        """Take the index that was scanned for another opening of the same stream."""
        self._scanned = [index]

    def _scan(self) -> FrameIndex | None:
        if not self.can_seek:
            return None
        with contextlib.closing(self._reopen()) as decoder:
            index = FrameIndex.scan(decoder, self._head[0] or 0)
        # A stream that is coded as fields may have two packets to a frame.
        return index if index and index.pts[: len(self._head)].tolist() == self._head else None

    def frames_from(self, number: int) -> Frames:
        """The very frames, with their numbers and times, that a whole pass gives from this one on."""
        index = self.index if number else None
        if index and index.keyframe_before(number):
            with contextlib.closing(self._reopen()) as decoder:
                if frames := self.seek(decoder, None, number):
                    yield from frames
                    return
        with contextlib.closing(self._reopen()) as decoder:
            yield from itertools.islice(decoder.timed_frames(decoder.clock(self._interval)), number, None)

    def keyframes(self, numbers: Sequence[int]) -> Iterator[DecodedFrame]:
        """These keyframes of the index alone, but for any that cannot be decoded by itself."""
        index = self.index
        assert index is not None
        wanted = {int(index.pts[number]): number for number in numbers}
        with contextlib.closing(self._reopen()) as decoder:
            for packet in decoder.packets():
                if packet.pts is not None and (number := wanted.pop(packet.pts, None)) is not None:
                    for frame in decoder.decode_alone(packet)[:1]:
                        yield DecodedFrame(frame, number, float(index.times[number]), packet.pts)

    def entry_before(self, number: int) -> tuple[int, int] | None:
        """The number and the timestamp of the keyframe before a frame, if decoding can really begin there."""
        if (index := self.index) is None:
            return None
        key = index.keyframe_before(number)
        pts = int(index.pts[key])
        with contextlib.closing(self._reopen()) as decoder:
            return (key, pts) if self._from_keyframe(decoder, None, pts, pts) else None

    def frames_at(self, seconds: float) -> Frames:
        """From the frame that is on the screen at this time, or from an earlier one."""
        if seconds <= 0 or not self.can_seek:
            return self.frames_from(0)
        if not self.is_cheap_to_scan:
            return self._frames_near(seconds)
        return self.frames_from(self.index.number_at(seconds) if self.index else 0)

    def _frames_near(self, seconds: float) -> Frames:
        """With no index, so numbers only follow the rate. In a transport stream it may begin at the next keyframe."""
        origin = self._head[0] or 0
        with contextlib.closing(self._reopen()) as decoder:
            try:
                decoder.container.seek(origin + round(seconds / self._unit), stream=decoder.stream)
            except av.FFmpegError:
                return
            packets = itertools.dropwhile(lambda packet: not packet.is_keyframe, decoder.packets())
            for frame in decoder.frames(packets):
                if frame.pts is not None:
                    time = frame.pts * self._unit - origin * self._unit
                    yield DecodedFrame(frame, round(time / self._interval), time, frame.pts)

    def seek(self, decoder: Decoder, clock: Timestamps | None, number: int) -> Iterator[DecodedFrame] | None:
        """Move a decoder, and give its frames from this one on. None if no keyframe before it can be begun at.

        With the ``clock`` of a whole pass they are timed and counted as in that pass. Otherwise the index names each.
        """
        index, retreat = self.index, 1
        assert index is not None
        number = min(number, len(index) - 1)
        key, wanted = index.keyframe_before(number), int(index.pts[number])
        while (frames := self._from_keyframe(decoder, clock, int(index.pts[key]), wanted)) is None:
            if not key:
                return None
            key, retreat = index.keyframe_before(key - retreat), 2 * retreat
        frames = itertools.dropwhile(lambda decoded: (decoded.pts or 0) < wanted, frames)
        return _named(frames, index) if clock is None else _counted(frames, index)

    def _from_keyframe(
        self, decoder: Decoder, clock: Timestamps | None, key_pts: int, wanted: int
    ) -> Iterator[DecodedFrame] | None:
        """None if the keyframe cannot be found, or is not one: an mp4 without a table of them flags every frame."""
        errors, is_started = decoder.tally.errors, False

        def packets() -> Packets:
            for count, packet in enumerate(self._packets_from(decoder, key_pts)):
                if count == _MAX_DELAY and not is_started:
                    return
                if packet.pts is None or packet.pts >= key_pts:  # The leading frames of an open GOP lack references.
                    yield packet

        clock = clock or decoder.clock(self._interval)
        clock.expect_a_jump()
        frames = decoder.timed_frames(clock, decoder.leading_to(wanted, packets()))
        first = next(frames, None)
        if first is None or first.pts != key_pts or first.frame.is_corrupt or not _is_intra(first.frame):
            decoder.tally.errors, decoder.tally.complete = errors, False
            return None
        is_started = True
        return itertools.chain([first], frames)

    def _packets_from(self, decoder: Decoder, key_pts: int) -> Packets:
        for margin in _SEEK_MARGINS:
            try:
                decoder.container.seek(key_pts - round(margin / self._unit), stream=decoder.stream)
            except av.FFmpegError:
                continue
            packets = decoder.packets()
            found = next((packet for packet in packets if packet.pts is not None and packet.pts >= key_pts), None)
            if found is not None and found.pts == key_pts:
                return itertools.chain([found], packets)
        return iter(())


def _named(frames: Iterator[DecodedFrame], index: FrameIndex) -> Iterator[DecodedFrame]:
    for decoded in frames:
        if decoded.pts is not None:
            decoded.number = min(int(index.pts.searchsorted(decoded.pts)), len(index) - 1)
            decoded.time = float(index.times[decoded.number])
            yield decoded


def _counted(frames: Iterator[DecodedFrame], index: FrameIndex) -> Iterator[DecodedFrame]:
    """On from the first one's number. Where the pass was hurried, the decoder has set the number itself."""
    before, number = -1, 0
    for decoded in frames:
        if before < 0:
            number = int(index.pts.searchsorted(decoded.pts or 0))
        else:
            number = number + 1 if decoded.number == before + 1 else decoded.number
        before, decoded.number = decoded.number, number
        yield decoded


def _is_intra(frame: av.VideoFrame) -> bool:
    return frame.key_frame or frame.pict_type == av.video.frame.PictureType.I
