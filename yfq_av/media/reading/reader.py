"""Reading a stream's frames from any place. Whether to seek or to decode on is decided here alone."""

import contextlib
import itertools
import math
from collections.abc import Generator, Iterator, Sequence
from typing import TypeAlias

import av

from ..stream import DecodedFrame
from .containers import Packets
from .decoder import Decoder, PacketTally
from .index import FrameIndex, IndexedStream

Frames: TypeAlias = Generator[DecodedFrame, None, None]

_SEEK_FRAMES, _BLIND_SEEK_SECONDS = 8, 2.0
"""A seek must save the decoding of so many frames, or of so many seconds where the keyframes are not known."""
_IN_FLIGHT = 64
"""The decoder may have been sent the packets of so many frames that it has not given yet."""
_MAX_DELAY = 48
"""A decoder that has given nothing after this many packets was not started at a true keyframe."""
_SEEK_MARGINS = (0.0, 1.0, 10.0)
"""Seconds. Some containers seek by decoding time, or by guessing, and land too late unless asked for less."""


class FrameReader:
    """One decoder of a stream, which gives each frame the number and the time that it has in a whole pass.

    A stream that cannot seek is decoded forwards from its start. Each call that gives frames ends the call before.
    The decoder is opened on first use, unless an unused one is given.
    """

    def __init__(self, stream: IndexedStream, decoder: Decoder | None = None) -> None:
        self._stream, self._decoder = stream, decoder
        self._is_unused, self._is_closed = True, False
        self._latest: tuple[int, float] | None = None
        """The number and the time of the last frame that was given."""
        self._skip_to: tuple[int, int] | None = None
        """The number and the timestamp of a keyframe before which nothing is to be decoded."""
        self._after_gaps: dict[int | None, int] = {}
        """The numbers of the keyframes that follow skipped packets, by their timestamps."""

    @property
    def decoder(self) -> Decoder:
        if self._decoder is None or self._is_closed:
            self._decoder = self._stream.open()
            self._is_unused, self._is_closed = True, False
        return self._decoder

    @property
    def tally(self) -> PacketTally:
        """What the latest decoder has counted. Any thread may ask, also once the reader is closed."""
        assert self._decoder is not None
        return self._decoder.tally

    def frames_from(self, number: int) -> Frames:
        """The frames from this one on."""
        index, self._skip_to = self._stream.index if number else None, None
        if index and (frames := self._seek(index, min(number, len(index) - 1))):
            if (first := next(frames, None)) is not None:
                number = int(index.pts.searchsorted(first.pts or 0))
                self.clock = self.decoder.clock(self._stream.interval)
                self.clock.resume(self._stream.origin, float(index.times[min(number, len(index) - 1)]))
                yield from self._numbered(itertools.chain([first], frames), number)
            return
        if not self._is_unused:
            self.close()
        decoder = self.decoder
        self._is_unused, self.clock = False, decoder.clock(self._stream.interval)
        frames = decoder.frames(self._skipping(decoder.packets()))
        yield from itertools.islice(self._numbered(frames, 0), number, None)

    def frames_at(self, seconds: float) -> Frames:
        """The frames from the one that is on the screen at this time, or from an earlier one."""
        stream = self._stream
        if seconds <= 0 or not stream.can_seek:
            return self.frames_from(0)
        if not stream.is_cheap_to_scan:
            return self._frames_near(seconds)
        return self.frames_from(stream.index.number_at(seconds) if stream.index else 0)

    def keyframes(self, index: FrameIndex, numbers: Sequence[int]) -> Iterator[DecodedFrame]:
        """These keyframes alone, but for any that cannot be decoded by itself. The reader must be unused."""
        wanted, decoder = {int(index.pts[number]): number for number in numbers}, self.decoder
        self._is_unused = False
        for packet in decoder.packets():
            if packet.pts is not None and (number := wanted.pop(packet.pts, None)) is not None:
                for frame in decoder.decode_alone(packet)[:1]:
                    yield DecodedFrame(frame, number, float(index.times[number]), packet.pts)

    def is_worth_a_seek(self, seconds: float) -> bool:
        """Whether `frames_at` gets to a later time sooner than decoding on does."""
        stream = self._stream
        if self._latest is None:
            return True
        if stream.can_seek and not stream.is_cheap_to_scan:
            return seconds - self._latest[1] >= _BLIND_SEEK_SECONDS
        index = stream.index
        return index is not None and self._frames_saved(index, index.number_at(seconds)) > _SEEK_FRAMES

    def skip_to(self, number: int) -> None:
        """Let the frames that are being given leave out some before this one, while another thread reads them.

        Unlike a seek, this still reads every packet, so the sound and the count of bytes stay whole.
        """
        index = self._stream.index
        if index is None or self._frames_saved(index, number) <= _IN_FLIGHT:
            return
        key = index.keyframe_before(number)
        pts = int(index.pts[key])
        with contextlib.closing(FrameReader(self._stream)) as trial:
            if trial._from_keyframe(pts, pts):
                self._skip_to = key, pts

    def close(self) -> None:
        """Let go of the decoder. The next call opens another."""
        if self._decoder:
            self._decoder.close()
        self._is_closed, self._latest = True, None

    def _frames_saved(self, index: FrameIndex, number: int) -> int:
        """How many frames need not be decoded on the way to this one, by beginning at its keyframe."""
        return index.keyframe_before(number) - (self._latest[0] + 1 if self._latest else 0)

    def _numbered(self, frames: Iterator[av.VideoFrame], first: int) -> Iterator[DecodedFrame]:
        number, clock = first, self.clock
        for frame in frames:
            if (pts := frame.pts) in self._after_gaps:
                number = self._after_gaps.pop(pts)
                clock.expect_a_jump()
            self._latest = number, clock(frame)
            yield DecodedFrame(frame, *self._latest, pts)
            number += 1

    def _skipping(self, packets: Packets) -> Packets:
        """The same packets, less those that `skip_to` leaves out."""
        first_pts, decoder = -math.inf, self.decoder
        for packet in packets:
            if (keyframe := self._skip_to) and not decoder.counts_only:
                number, first_pts = keyframe
                if packet.pts is None or packet.pts < first_pts:
                    continue
                self._skip_to, self._after_gaps[packet.pts] = None, number
                decoder.stream.codec_context.flush_buffers()
            if packet.pts is None or packet.pts >= first_pts:  # The leading frames of an open GOP lack references.
                yield packet

    def _frames_near(self, seconds: float) -> Frames:
        """Seek with no index, so that numbers only follow the rate. A transport stream may begin a keyframe late."""
        stream, decoder = self._stream, self.decoder
        self._is_unused, self._latest = False, None
        try:
            decoder.container.seek(stream.first_pts + round(seconds / decoder.unit), stream=decoder.stream)
        except av.FFmpegError:
            return
        for frame in decoder.frames(itertools.dropwhile(lambda packet: not packet.is_keyframe, decoder.packets())):
            if frame.pts is not None:
                time = frame.pts * decoder.unit - stream.first_pts * decoder.unit
                self._latest = round(time / stream.interval), time
                yield DecodedFrame(frame, *self._latest, frame.pts)

    def _seek(self, index: FrameIndex, number: int) -> Iterator[av.VideoFrame] | None:
        """The frames from this one on. None if decoding can begin at no keyframe before it."""
        key, wanted, retreat = index.keyframe_before(number), int(index.pts[number]), 1
        self._after_gaps.clear()
        while (frames := self._from_keyframe(int(index.pts[key]), wanted)) is None:
            if not key:
                return None
            key, retreat = index.keyframe_before(key - retreat), 2 * retreat
        return itertools.dropwhile(lambda frame: (frame.pts or 0) < wanted, frames)

    def _from_keyframe(self, key_pts: int, wanted: int) -> Iterator[av.VideoFrame] | None:
        """None if the keyframe cannot be found, or is not one: an mp4 without a table of them flags every frame."""
        decoder = self.decoder
        errors, is_started, self._is_unused = decoder.tally.errors, False, False

        def packets() -> Packets:
            for count, packet in enumerate(_packets_from(decoder, key_pts)):
                if count == _MAX_DELAY and not is_started:
                    return
                if packet.pts is None or packet.pts >= key_pts:  # The leading frames of an open GOP lack references.
                    yield packet

        frames = decoder.frames(self._skipping(decoder.leading_to(wanted, packets())))
        first = next(frames, None)
        if first is None or first.pts != key_pts or first.is_corrupt or not _is_intra(first):
            decoder.tally.errors, decoder.tally.complete = errors, False
            return None
        is_started = True
        return itertools.chain([first], frames)


def frames_from(stream: IndexedStream, number: int) -> Frames:
    """The frames from this one on, by a reader of their own."""
    with contextlib.closing(FrameReader(stream)) as reader:
        yield from reader.frames_from(number)


def _packets_from(decoder: Decoder, key_pts: int) -> Packets:
    for margin in _SEEK_MARGINS:
        try:
            decoder.container.seek(key_pts - round(margin / decoder.unit), stream=decoder.stream)
        except av.FFmpegError:
            continue
        packets = decoder.packets()
        found = next((packet for packet in packets if packet.pts is not None and packet.pts >= key_pts), None)
        if found is not None and found.pts == key_pts:
            return itertools.chain([found], packets)
    return iter(())


def _is_intra(frame: av.VideoFrame) -> bool:
    return frame.key_frame or frame.pict_type == av.video.frame.PictureType.I
