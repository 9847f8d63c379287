"""One pass over one video stream, which survives damage and keeps count of it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from ...errors import InputError
from ...options import MAX_PIXELS, MAX_SIDE, SIZE_LIMIT
from ..filters import fraction
from ..timestamps import Timestamps
from .containers import HIDDEN_DURATION, Packets, demux, is_discarded, moving_pictures
from .location import Location
from .tail import TailRecovery

_TEXT_CODECS = ("ansi", "bintext", "xbin", "idf")  # FFmpeg will render a .txt file as video.
_ANIMATED_WEBP = re.compile(rb"RIFF....WEBPVP8X.*?ANIM", re.DOTALL)
_MAX_READ_ERRORS = 100
_MAX_THREADS = 8
THREADED_PIXELS = 30_000
"""A smaller picture takes less time to deal with than to hand to another thread."""
_CAN_SKIP_NON_REFERENCE = ("h264", "mpeg2video")
"""Nothing depends on their non-reference frames. In HEVC a higher temporal layer may."""
_SPLICES = 0x200  # AVFMT_TS_DISCONT
_SEEKABLE = ("mov", "matroska", "mpegts", "mpeg", "mxf", "flv", "nut", "ivf", "yuv4mpegpipe", "rawvideo", "image2")
_DESCRIBING_FAMILIES, _DESCRIBED_CODECS = ("mov", "matroska"), ("h264", "hevc", "av1", "vp9")
"""In these containers, these codecs can be decoded with nothing known but their `ProbedFacts`."""


class ProbedFacts(NamedTuple):
    """What FFmpeg learns by decoding a stream's first frames as it opens a file, which takes as long as ten frames."""

    reorder_depth: int


class DecodingLoad(NamedTuple):
    """What the headers say of the work of decoding a stream. ``file_size`` is 0 where it is not known."""

    codec: str
    pixels: int
    file_size: int

    def is_no_more_than(self, other: "DecodingLoad") -> bool:
        """Two codecs cannot be compared: raw video costs nothing, whatever its size."""
        return self.codec == other.codec and self.pixels <= other.pixels and 0 < self.file_size <= other.file_size


@dataclass
class PacketTally:
    """A count of the video packets that were read. ``end`` and ``all_bytes`` take in every stream.

    ``discarded_bytes`` are those of the frames that an edit list hides, which ``bytes`` leaves out.
    """

    packets: int = 0
    bytes: int = 0
    discarded_bytes: int = 0
    all_bytes: int = 0
    errors: int = 0
    end: float = 0.0
    last_byte: int = 0
    undecoded: int = 0
    complete: bool = False


def _unsupported_format(codec: str, packet: "av.Packet[Any]") -> str | None:
    """What a first packet is, if it is of a kind that decoders take for damage."""
    if codec == "webp" and _ANIMATED_WEBP.match(bytes(packet)):
        return "animated WebP"
    return f"encrypted {codec}" if packet.has_sidedata("encryption_info") else None


def check_size(name: str, width: int, height: int) -> None:
    if width > MAX_SIDE or height > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(f"{name}: the picture is {width}x{height}; the limit is {SIZE_LIMIT}")


def decoder_threads(cores: int, streams: int = 2) -> int:
    """The threads of each of the decoders that share the cores. Either of a pair may need all the cores."""
    return min(max(2 * cores // streams, 1), _MAX_THREADS)


def video_stream(name: str, container: InputContainer, number: int | None) -> av.VideoStream:
    """The ``number``-th of `moving_pictures`, or the first."""
    streams = moving_pictures(container)
    if not streams:
        raise InputError(f"{name}: has no video stream{', only audio' if container.streams.audio else ''}")
    if number is not None and number >= len(streams):
        raise InputError(f"{name}: has no video stream {number}; its video streams are 0 to {len(streams) - 1}")
    stream = streams[number or 0]
    if stream.codec_context is None:
        raise InputError(f"{name}: this FFmpeg build has no decoder for its video codec")
    if stream.codec_context.name in _TEXT_CODECS:
        raise InputError(f"{name}: is text, not a video")
    check_size(name, stream.codec_context.width, stream.codec_context.height)
    return stream


class Decoder:
    """An open container and the decoder of one video stream. Only one thread may use it at a time.

    With ``like``, which is what an earlier decoder of the stream has `probed`, the file is opened without probing.
    """

    def __init__(
        self, location: Location, number: int | None, threads: int, film_grain: bool, like: ProbedFacts | None = None
    ) -> None:
        self.container = location.open(may_decode=like is None)
        try:
            self.stream = video_stream(location.name, self.container, None if location.rendition else number)
        except InputError:
            self.container.close()
            raise
        self.name, self.rendition = location.name, location.rendition
        self.family = self.container.format.name.split(",")[0]
        self.codec = self.stream.codec_context.codec.canonical_name
        self.unit = float(fraction(self.stream.time_base) or 0)
        """The seconds in a tick of its timestamps."""
        self.may_splice = bool(self.container.format.flags & _SPLICES)
        # AVI stores no presentation times, but a codec that does not reorder its frames needs none.
        in_order = self.family == "avi" and not self.stream.codec_context.has_b_frames
        self.can_seek = not location.is_pipe and (self.family in _SEEKABLE or in_order)
        self.tally = PacketTally()
        self.counts_only = False
        """Set it to stop decoding: the remaining packets are only counted."""
        self.on_packet: Callable[[av.Packet[Any]], None] | None = None
        """Called with the packets of every stream."""
        self.unsupported: str | None = None
        """What the video is, if its format and not damage may be why it gives no frames."""
        self._context = codec = self.stream.codec_context
        if like:
            codec.reorder_depth = like.reorder_depth
        is_self_describing = self.family in _DESCRIBING_FAMILIES and self.codec in _DESCRIBED_CODECS
        self.probed = ProbedFacts(codec.reorder_depth) if is_self_describing and not location.rendition else None
        self.load = DecodingLoad(self.codec, codec.width * codec.height, max(self.container.size or 0, 0))
        self.use_threads(threads)
        self._options = {"max_pixels": str(MAX_PIXELS)}
        if not film_grain:  # A decoder that exports the grain parameters leaves the grain out.
            self._options["export_side_data"] = "film_grain"
        codec.options = dict(self._options)

    def use_threads(self, threads: int) -> None:
        """Set their number, before the first frame. Each costs a few frames of memory, and some of the CPU's time."""
        self._threads = 1 if 0 < self.load.pixels < THREADED_PIXELS else threads
        self._context.thread_type, self._context.thread_count = "AUTO", self._threads

    def packets(self) -> Packets:
        """The video packets that can be read."""
        tally, failures, video_index = self.tally, 0, self.stream.index
        units = [float(fraction(stream.time_base) or 0) for stream in self.container.streams]
        while failures < _MAX_READ_ERRORS:
            try:
                for packet in demux(self.container):
                    pts, size, index = packet.pts, packet.size, packet.stream_index
                    if pts is not None and (end := (pts + (packet.duration or 0)) * units[index]) > tally.end:
                        tally.end = end
                    tally.all_bytes += size
                    if size and self.on_packet:
                        self.on_packet(packet)
                    if size and index == video_index:
                        tally.packets, tally.last_byte = tally.packets + 1, (packet.pos or 0) + size
                        if is_discarded(packet):
                            tally.discarded_bytes += size
                        else:
                            tally.bytes += size
                        yield packet
                break
            except (av.FFmpegError, OSError):
                tally.errors += failures == 0
                failures += 1
        tally.complete = True

    def clock(self, interval: float) -> Timestamps:
        # With B-frames, the presentation times that FFmpeg makes up for AVI are out of order.
        return Timestamps(interval, unit=self.unit, use_dts=self.family == "avi", splices=self.may_splice)

    def leading_to(self, pts: int, packets: Packets) -> Packets:
        """The same packets. Frames before ``pts`` are decoded only if later ones may need them."""
        if self.codec in _CAN_SKIP_NON_REFERENCE:
            for packet in packets:
                self._context.skip_frame = "NONREF" if packet.pts is not None and packet.pts < pts else "DEFAULT"
                yield packet
                if packet.dts is not None and packet.dts >= pts:
                    break
        yield from packets

    def decode_alone(self, packet: "av.Packet[Any]") -> list[av.VideoFrame]:
        """Decode a keyframe with no regard to what came before."""
        frames = list(self.frames(iter([packet])))
        self.stream.codec_context.flush_buffers()
        return frames

    def frames(self, packets: Packets) -> Iterator[av.VideoFrame]:
        started = False  # A capture that begins between keyframes is not damaged.
        tail = TailRecovery(self._threads)
        for packet in packets:
            if not started:
                self.unsupported = self.unsupported or _unsupported_format(self.codec, packet)
            started = started or packet.is_keyframe
            if self.counts_only:
                self.tally.undecoded += not is_discarded(packet)
            elif packet.is_corrupt and self.family == "mov":
                # The cut-off packet of a truncated file. Decoding it would cost the frames still in other threads.
                self.tally.errors += 1
            else:
                if self._threads > 1:
                    tail.sent(packet, self.tally.errors)
                yield from self._decode(packet, started, tail)
        yield from self._decode(None, started, tail)
        if self._threads > 1 and tail.is_short:
            yield from self._recover(tail)

    def _decode(
        self, packet: "av.Packet[av.VideoStream] | None", started: bool, tail: TailRecovery
    ) -> list[av.VideoFrame]:
        try:
            frames = self._context.decode(packet)
        except av.FFmpegError as error:
            self.tally.errors += started
            if isinstance(error, av.error.PatchWelcomeError | NotImplementedError):
                self.unsupported = f"a variant of {self.codec}"
            return []
        frames = [frame for frame in frames if frame.duration != HIDDEN_DURATION]
        for frame in frames:
            if packet is None:  # PyAV gives a frame the time base of the packet that it came out with.
                frame.time_base = self.stream.time_base
            tail.received(self._checked(frame))
        return frames

    def _checked(self, frame: av.VideoFrame) -> av.VideoFrame:
        check_size(self.name, frame.width, frame.height)
        self.tally.errors += frame.is_corrupt
        return frame

    def _recover(self, tail: TailRecovery) -> Iterator[av.VideoFrame]:
        errors = tail.errors_before
        for frame in tail.decode_again(self.stream.codec_context, self._options):
            if frame is None:
                errors += 1
            else:
                frame.time_base = self.stream.time_base
                yield self._checked(frame)
        self.tally.errors = max(self.tally.errors, errors)

    def close(self) -> None:
        self.container.close()
