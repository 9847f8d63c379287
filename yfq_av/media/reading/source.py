"""An input video: opened and checked at once, decoded on demand, and open to random access."""

import contextlib
import dataclasses
import functools
import itertools
import math
import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from fractions import Fraction

import av

from ...conversions import Conversion, Harmless
from ...errors import InputError
from ...notices import Notice
from ...options import SIZE_LIMIT, Options
from ..filters import fraction
from ..pixels import byte_size, colour_of
from ..stream import DecodedFrame, StreamHeader, StreamInfo
from .background import in_background
from .container_facts import ContainerFacts, container_facts
from .containers import moving_pictures
from .damage import DeclaredLength, damage_notices
from .decoder import Decoder, PacketTally
from .early_frames import EarlyFrames
from .index import IndexedStream
from .location import RawFormat, locate
from .other_streams import OtherStreamsReader
from .reader import FrameReader
from .renditions import Rendition

_WARM_BYTES, _MOST_WARM = 32 << 20, 128
"""The frames that are decoded ahead of the survey, or kept from it: in bytes, and at most so many."""
_LISTS = ("hls", "concat", "imf")
"""Formats whose file only names the files that hold the video."""


class Source:
    """An open input and the one pass over it. ``role``, ``"reference"`` or ``"distorted"``, picks its options.

    ``beside`` is the other source of a pair, as it is being opened. If that has the greater `load`, the pass over this
    one needs at most half of the cores.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        role: str,
        options: Options,
        threads: int,
        beside: "Future[Source] | None" = None,
    ) -> None:
        raw, number = RawFormat(options.raw_size, options.raw_format, options.raw_rate), options.ref_stream
        if role == "distorted":
            raw = RawFormat(options.dist_raw_size or raw.size, options.dist_raw_format or raw.format, raw.rate)
            number = options.dist_stream
        if isinstance(path, Rendition):
            self.path, number = str(path), path.number
            self.location = dataclasses.replace(locate(path, raw, number), name=self.path)
        else:
            self.path, self.location = os.fspath(path), locate(path, raw, number)
        self.given_path, self.role, self._number = path, role, number
        open_decoder = functools.partial(Decoder, self.location, number, threads, options.film_grain)
        decoder = open_decoder()
        self.load, self._rate = decoder.load, _declared_rate(decoder.stream)
        self._interval = float(1 / (self._rate or 25))
        self.stream = IndexedStream(functools.partial(open_decoder, like=decoder.probed), decoder, self._interval)
        self._reader = FrameReader(self.stream, decoder)
        self.skip_to_frame = self._reader.skip_to
        self._frames = 0
        self._warming: Future[None] | None = None
        self._changes: list[tuple[int, tuple[int, int, str]]] = []
        self._has_seeked = self._has_strayed = False
        self.other_streams: OtherStreamsReader | None = None
        try:
            if beside and self.load.is_no_more_than(beside.result().load):
                decoder.use_threads(min(threads, math.ceil(options.cores / 2)))
            if options.audio or options.inventory:
                self.other_streams = OtherStreamsReader(self.location, decoder, open_decoder, bool(options.audio))
            self._inspect(decoder, raw)
        except BaseException:
            self.close()
            raise

    def _inspect(self, decoder: Decoder, raw: RawFormat) -> None:
        stream, self.codec = decoder.stream, decoder.codec
        self.video_indices = [video.index for video in moving_pictures(decoder.container)]
        self.guessed_rate = fraction(stream.guessed_rate) or self._rate or Fraction(25)
        """The rate that the ffmpeg command gives to an encoder."""
        self._declared = DeclaredLength(decoder, self.location.pictures, self._interval)
        facts = container_facts(stream) if decoder.family in ("mov", "matroska", "mpegts") else ContainerFacts()
        self._margins, self._has_dolby_vision = facts
        self._sample_aspect = fraction(stream.sample_aspect_ratio) or Fraction(1)
        tags = {name.lower(): value for name, value in stream.metadata.items()}
        self._has_alpha_apart = self.codec in ("vp8", "vp9") and tags.get("alpha_mode") == "1"
        is_one_file = isinstance(self.location.url, str) and not self.location.pictures and decoder.family not in _LISTS
        self._file_size = decoder.container.size if is_one_file else None
        self._rest = self._counted(self._reader.frames_from(0))
        self._head = deque(itertools.islice(self._rest, 2))
        if not self._head and decoder.unsupported:
            raise InputError(f"{self.location.name}: is {decoder.unsupported}, which this FFmpeg build cannot decode")
        if not self._head:
            too_large = "" if stream.codec_context.width else f", or its picture is beyond {SIZE_LIMIT}"
            raise InputError(f"{self.location.name}: no frame can be decoded; it is damaged or not a video{too_large}")
        if self._rate is None and decoder.family == "mpegts" and len(self._head) > 1:  # It is too slow for a guess.
            self._rate = Fraction(1 / self._head[1].time).limit_denominator(1001)
            self._interval = self.stream.interval = float(1 / self._rate)
        self._first = first = self._head[0].frame
        self.early_frames = EarlyFrames(max(min(_WARM_BYTES // byte_size(first), _MOST_WARM), len(self._head)))
        for decoded in self._head:
            self.early_frames.add(decoded)
        self.stream.set_first_frames(self._head, self._reader.clock.origin)
        self._start = decoder.container.start_time
        if self.other_streams:
            self.other_streams.origin = (self._start or 0) / 1e6 if first.time is None else first.time
        self._shape = first.width, first.height, first.format.name
        is_y4m = decoder.family == "yuv4mpegpipe"
        headerless = decoder.family in ("rawvideo", "image2") or decoder.family.endswith("_pipe")
        self._states_its_shape = bool(fraction(stream.sample_aspect_ratio)) or not (headerless or is_y4m)
        self._timed = raw.rate is not None if headerless else not self._reader.clock.repaired

    def warm_up(self, with_index: bool) -> None:
        """Decode the first few frames in the background, and perhaps scan the index too."""
        if not self.location.is_pipe:
            early = self.early_frames
            frames = early.await_from(itertools.islice(self._rest, early.room - len(self._head)))
            self._warming = in_background(lambda: self._head.extend(frames))
            if with_index:
                in_background(lambda: self.stream.index)

    def _wait(self) -> None:
        if self._warming:
            self._warming.result()

    def header(self) -> StreamHeader:
        first, start = self._first, self._start
        return StreamHeader(
            role=self.role,
            name=self.location.name,
            first=first,
            rate=self._rate,
            timed=self._timed,
            sample_aspect=self._sample_aspect,
            margins=self._margins,
            frames=self.expected_frames,
            has_dolby_vision=self._has_dolby_vision,
            has_alpha_apart=self._has_alpha_apart,
            states_its_shape=self._states_its_shape,
            lead=0.0 if first.time is None or start is None else min(max(first.time - start / 1e6, 0), 60),
        )

    @property
    def choice(self) -> list[Conversion]:
        """Which stream is read, where there are several."""
        rendition = self.location.rendition
        streams = len(rendition.package.variants if rendition else self.video_indices)
        flag = "--ref-stream" if self.role == "reference" else "--dist-stream"
        line = f"{self.role}: video stream {self._number or 0} of 0 to {streams - 1} ({flag})"
        return [Conversion(line, Harmless.INVENTORIED)] if streams > 1 else []

    @property
    def expected_frames(self) -> int | None:
        return round(self._declared.seconds / self._interval) or None

    def _counted(self, frames: Iterator[DecodedFrame]) -> Iterator[DecodedFrame]:
        for decoded in frames:
            self._frames = decoded.number + 1
            shape = decoded.frame.width, decoded.frame.height, decoded.frame.format.name
            if not self._changes or self._changes[-1][1] != shape:
                self._changes.append((decoded.number, shape))
            yield decoded

    def frames(self) -> Iterator[DecodedFrame]:
        """The one full pass, which `info` and `notices` describe."""
        self._wait()
        self.early_frames.clear()
        self.location.stop_recording()
        while self._head:
            yield self._head.popleft()
        yield from self._rest

    def frames_from(self, number: int) -> Iterator[DecodedFrame]:
        """Break the pass off, and take it up again at a frame of the index. Damage that is passed over goes unseen."""
        self._wait()
        self.early_frames.clear()
        self._head.clear()
        self._has_seeked, self._has_strayed = True, False
        decoder = self._reader.decoder
        decoder.tally, decoder.counts_only, decoder.on_packet = PacketTally(), False, None
        del self._changes[1:]
        return self._counted(self._held_to_the_index(self._reader.frames_from(number), number))

    def _held_to_the_index(self, frames: Iterator[DecodedFrame], number: int) -> Iterator[DecodedFrame]:
        for count, decoded in enumerate(frames):
            if not self.is_listed(decoded.number, decoded.pts) or (count == 0 and decoded.number != number):
                self._has_strayed = True
            yield decoded

    @property
    def is_regular(self) -> bool:
        """Whether the pass has met no damage, no change of format, and since a seek no frame out of its place."""
        return not (self._has_strayed or self._reader.tally.errors or self._changes[1:])

    def is_listed(self, number: int, pts: int | None) -> bool:
        index = self.stream.index
        return index is not None and number < len(index) and index.pts.item(number) == pts

    def stop_decoding(self) -> None:
        """Count the rest of the packets without decoding them."""
        self._reader.decoder.counts_only = True

    def listed_info(self) -> StreamInfo:
        """Describe the stream by its index, with nothing decoded."""
        index = self.stream.index
        assert index is not None
        return self._info(len(index), float(index.times[-1]) + self._interval, index.tally)

    def info(self) -> StreamInfo:
        tally = self._reader.tally
        frames, seconds = self._frames + tally.undecoded, self._reader.clock.end + tally.undecoded * self._interval
        # The last frames to be decoded before the rest was only counted may have had gaps.
        if tally.undecoded and self.stream.is_cheap_to_scan and (index := self.stream.index):
            seconds = float(index.times[-1]) + self._interval
        if self._has_seeked and (index := self.stream.index):
            whole = dataclasses.replace(index.tally, errors=tally.errors)
            tally = whole if tally.complete else dataclasses.replace(tally, bytes=int(index.sizes[:frames].sum()))
        return self._info(frames, seconds, tally)

    def _info(self, frames: int, seconds: float, tally: PacketTally) -> StreamInfo:
        all_packets = tally.all_bytes if tally.complete else None
        return StreamInfo(
            self.path,
            self.codec,
            *self._shape,
            frames=frames,
            frame_rate=float(self._rate) if self._rate else None,
            duration=seconds,
            bitrate_kbps=tally.bytes * 8 / 1000 / seconds,
            decode_errors=tally.errors,
            truncated=self._declared.is_short(tally),
            size_bytes=self._file_size if self._file_size and self._file_size > 0 else all_packets,
            transfer=colour_of(self._first).transfer,
        )

    @property
    def is_read_through(self) -> bool:
        return self._reader.tally.complete

    def notices(self, info: StreamInfo) -> list[Notice]:
        """The warnings about this file. ``info`` is what a pass that has come to its end says."""
        name = self.location.name
        declared = self._declared.seconds * self._declared.stated
        notices = damage_notices(name, info.frames, info.duration, declared, info.truncated, info.decode_errors)
        if changes := self._changes[1:]:
            listed = ", ".join(f"{_worded(shape)} at frame {number}" for number, shape in changes[:5])
            more = f" and {len(changes) - 5} more times" if len(changes) > 5 else ""
            first = _worded(self._changes[0][1])
            message = f"{name} changes from {first} to {listed}{more}; all is scaled to one picture size"
            notices.append(Notice("format_change", message))
        return notices

    def close(self) -> None:
        with contextlib.suppress(InputError):
            self._wait()
        self._reader.close()


def _worded(shape: tuple[int, int, str]) -> str:
    return "{}x{} {}".format(*shape)


def _declared_rate(stream: av.VideoStream) -> Fraction | None:
    """The frame rate. FFmpeg's guess is exact for a constant one, and else a multiple or the time base."""
    guessed, average = fraction(stream.guessed_rate), fraction(stream.average_rate)
    is_measured = bool(stream.frames)
    if not average:  # A slow transport stream shows too few frames for one, and the guess is the rate of its fields.
        average, is_measured = fraction(stream.codec_context.framerate), True
    if guessed and guessed < 1000 and not (is_measured and average and guessed > average * Fraction(19, 10)):
        return guessed
    return average if average and average < 1000 else None
