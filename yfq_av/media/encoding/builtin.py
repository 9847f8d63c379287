"""Encoding with PyAV and decoding again, all in memory."""

import contextlib
import itertools
import os
import re
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import av
from av.video.frame import PictureType

from ...errors import InputError, OptionError
from ...options import suggestion
from ..stream import DecodedFrame
from .codecs import Codec
from .preparation import Preparation

_LEADING_BLANKS = 2
_EARLY = 1e-6
"""Seconds by which rounding may put a frame before the time of a forced keyframe."""
_RATE_CONTROL = re.compile(r"(?:^|:)(crf|c?qp|qp[-_]constant|bitrate|lossless|rc|tbr)(?:=|:|$)")
_PARAMETER_LISTS = ("x264-params", "x264opts", "x265-params", "svtav1-params")
_BUFFER, _USUAL_FULLNESS = re.compile(r"(\d+)([kKM]?)"), 0.5
"""A short encode that began with the usual full buffer would never feel a cap. In a hard scene it is this full."""
_COMPLAINT = re.compile("Error parsing option|Unknown option|Invalid value")
_AMBIGUOUS = ("b", "profile", "flags")
"""The ffmpeg command would apply these options to the sound too."""


class CodedFrame(NamedTuple):
    """A frame of the source, and what has become of it. ``size`` is that of its packet."""

    source: DecodedFrame
    frame: av.VideoFrame
    size: int

    @property
    def is_intra(self) -> bool:
        return self.frame.pict_type == PictureType.I


def preset_option(codec: Codec, preset: str) -> dict[str, str]:
    """The FFmpeg option that a preset stands for. libvpx has no presets, but a speed and a deadline."""
    if codec.name != "libvpx-vp9":
        return {"preset": preset}
    return {"cpu-used" if preset.lstrip("-").isdigit() else "deadline": preset}


class BuiltinEncoder:
    """An encoder in PyAV, with FFmpeg's ``options`` for it. They are tried at once, and a bad one is refused."""

    def __init__(
        self,
        codec: Codec,
        preparation: Preparation,
        options: Mapping[str, str],
        film_grain: bool,
        keyframe_seconds: float | None = None,
    ) -> None:
        self.keyframe_seconds = keyframe_seconds
        """If it is set, a keyframe is forced every so many seconds."""
        self.codec, self.preparation, self._film_grain = codec, preparation, film_grain
        self.options = {**codec.options, **options}
        if found := _RATE_CONTROL.search(":".join([*options, *(options.get(name, "") for name in _PARAMETER_LISTS)])):
            raise OptionError(f"--encoder-option cannot set {found[1]}, which would overrule the CRF that is sought")
        if codec.hdr10 and codec.parameters and (metadata := codec.hdr10.parameters(preparation.header.first)):
            given = [entry for entry in options.get(codec.parameters, "").split(":") if entry]
            names = {entry.partition("=")[0] for entry in given}
            lacking = [entry for entry in metadata if entry.partition("=")[0] not in names]
            self.options[codec.parameters] = ":".join([*lacking, *given])
        os.environ.setdefault("SVT_LOG", "1")  # It prints a banner for every encode otherwise.
        self._try_options()

    def _try_options(self) -> None:
        name = self.codec.name
        with _captured_log() as logged:
            try:
                context, failure = self._open(self.codec.scale.first, threads=1), None
            except (av.FFmpegError, ValueError) as error:
                failure = getattr(error, "strerror", None) or str(error)
            else:
                unknown = [key for key in context.options if key in self.options]
                with contextlib.suppress(av.FFmpegError):
                    context.encode(None)
        lines = [message.strip() for _, _, message in logged if failure or _COMPLAINT.search(message)]
        if failure or lines:
            size = "{}x{}".format(*self.preparation.size)
            settings = " ".join([size, self.preparation.pix_fmt, *(f"{k}={v}" for k, v in self.options.items())])
            raise OptionError(f"{name} refuses {settings}: {' '.join(lines[:2]) or failure}")
        if unknown:
            known = [option.name for option in (*context.supported_options.private, *context.supported_options.generic)]
            hint = f"; its own parameters go in {self.codec.parameters}=NAME=VALUE" if self.codec.parameters else ""
            raise OptionError(f"{name} has no option {unknown[0]!r}{hint}{suggestion(unknown[0], known)}")

    def _open(self, crf: float, threads: int, is_within_a_title: bool = False) -> av.VideoCodecContext:
        codec, options = self.codec, {**self.options, "crf": str(crf)}
        context = av.CodecContext.create(codec.name, "w")
        assert isinstance(context, av.VideoCodecContext)
        self.preparation.configure(context)
        context.flags |= av.codec.context.Flags.global_header  # As in a file: keyframes do not repeat the headers.
        context.thread_type, context.thread_count = "AUTO", threads
        parameters = [codec.one_thread if threads == 1 else "", options.get(codec.parameters or "", ""), codec.quiet]
        if codec.parameters and any(parameters):
            options[codec.parameters] = ":".join(filter(None, parameters))
        context.options = {**options}
        if is_within_a_title and (buffer := _BUFFER.fullmatch(options.get("bufsize", ""))):
            bits = int(buffer[1]) * {"": 1, "k": 10**3, "m": 10**6}[buffer[2].lower()]
            context.options = {"rc_init_occupancy": str(round(bits * _USUAL_FULLNESS)), **options}
        with _at_ordinary_priority():
            context.open()
        return context

    def flags(self, crf: float, stream: str = "") -> list[str]:
        """The flags with which the ffmpeg command encodes the same way. ``stream`` is as in `Preparation.flags`."""
        flags = [f"-c{stream or ':v'}", self.codec.name, f"-crf{stream}", str(crf)]
        for key, value in self.options.items():
            flags += [f"-{key}{stream or (':v' if key in _AMBIGUOUS else '')}", value]
        if self.keyframe_seconds:
            rule = f"expr:gte(t+{_EARLY:f},n_forced*{self.keyframe_seconds:g})"
            flags += [f"-force_key_frames{stream or ':v'}", rule]
        return [*flags, *self.preparation.flags(stream)]

    def encode(
        self, frames: Iterable[DecodedFrame], crf: float, threads: int, wanted: int | None = None
    ) -> Generator[CodedFrame, None, None]:
        """Encode and decode the frames, and yield them in display order. With 0 ``threads``, the encoder chooses.

        With ``wanted``, these are frames from within a title, and only so many are given. The rest are read as far as
        the encoder looks ahead.
        """
        encoder, waiting, sizes = (
            self._open(crf, threads, bool(wanted)),
            deque[tuple[int, DecodedFrame]](),
            dict[int, int](),
        )
        decoder = self._decoder(encoder)
        blanks = _LEADING_BLANKS if wanted and self.codec.has_coarse_first_frame else 0
        try:
            for packet in itertools.chain(self._packets(encoder, frames, blanks, wanted, waiting), [None]):
                if packet is not None and packet.pts is not None:
                    sizes[packet.pts] = sizes.get(packet.pts, 0) + packet.size
                for frame in decoder.decode(packet):
                    if waiting and (frame.pts or 0) > waiting[0][0]:
                        raise OptionError(
                            f"{self.codec.name} drops frames with these options; --command can score that"
                        )
                    if waiting and frame.pts == waiting[0][0]:
                        yield CodedFrame(waiting.popleft()[1], frame, sizes.pop(frame.pts or 0, 0))
        except av.FFmpegError as error:
            raise InputError(f"{self.codec.name} has failed on {self.preparation.header.name}: {error}") from error
        finally:
            if self.codec.must_be_drained:
                with contextlib.suppress(av.FFmpegError, EOFError):
                    encoder.encode(None)

    def _decoder(self, encoder: av.VideoCodecContext) -> av.VideoCodecContext:
        decoder = av.CodecContext.create(self.codec.decoder, "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.extradata, decoder.thread_count = encoder.extradata, 1
        decoder.options = {} if self._film_grain else {"export_side_data": "film_grain"}
        return decoder

    def _packets(
        self,
        encoder: av.VideoCodecContext,
        frames: Iterable[DecodedFrame],
        blanks: int,
        wanted: int | None,
        waiting: deque[tuple[int, DecodedFrame]],
    ) -> Iterator["av.Packet[Any]"]:
        """Yield the encoder's packets, and append each wanted frame to ``waiting`` with its timestamp."""
        pending: set[int | None] = set()
        forced, every, unit = 0, self.keyframe_seconds, float(self.preparation.time_base)
        for count, (decoded, frame, pts) in enumerate(self.preparation.timed(frames)):
            if count == 0 and blanks:
                # Blank frames before the first frame cost little, and make it a keyframe like any other.
                for number in range(-blanks, 0):
                    yield from encoder.encode(self.preparation.blank(number))
                frame.pict_type = PictureType.I
            if every and pts * unit + _EARLY >= forced * every:
                frame.pict_type, forced = PictureType.I, forced + 1
            if wanted is None or count < wanted:
                waiting.append((pts, decoded))
                pending.add(pts)
            for packet in encoder.encode(frame):
                pending.discard(packet.pts)
                yield packet
            if wanted and count >= wanted and not pending:
                return
        yield from encoder.encode(None)

    def keyframe_interval(self, longest: int) -> int | None:
        """Measure the keyframe interval on a still picture. It is None if so many frames have no second keyframe."""
        encoder = self._open(self.codec.scale.first, threads=1)
        packets = list[bool]()
        for number in range(longest):
            packets += [packet.is_keyframe for packet in encoder.encode(self.preparation.blank(number))]
            if sum(packets) > 1:
                break
        packets += [packet.is_keyframe for packet in encoder.encode(None)]
        return packets.index(True, 1) if sum(packets) > 1 else None


@contextlib.contextmanager
def _captured_log() -> Iterator[list[tuple[int, str, str]]]:
    """Capture FFmpeg's log, where alone it reports an encoder's unknown parameter. No decoder may run meanwhile."""
    level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
    av.logging.set_level(av.logging.WARNING)
    av.logging.set_skip_repeated(False)
    try:
        with av.logging.Capture() as logged, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*did not use these options")  # PyAV 19. It becomes an error here.
            yield logged
    finally:
        av.logging.set_level(level)
        av.logging.set_skip_repeated(skips)


@contextlib.contextmanager
def _at_ordinary_priority() -> Iterator[None]:
    """Undo the real-time priority that SVT-AV1 gives its threads and its caller as root, which hangs the machine."""
    was_ordinary = hasattr(os, "sched_getscheduler") and os.sched_getscheduler(0) == os.SCHED_OTHER
    try:
        yield
    finally:
        if was_ordinary and os.sched_getscheduler(0) != os.SCHED_OTHER:
            for task in Path("/proc/self/task").glob("*"):
                with contextlib.suppress(OSError):
                    os.sched_setscheduler(int(task.name), os.SCHED_OTHER, os.sched_param(0))
