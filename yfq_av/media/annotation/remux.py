"""Copying a file packet by packet, with a payload for each frame; and reading the payloads back."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from ...cleanup import TemporaryFolder
from ...errors import InputError, OutputError
from ...files import PathLike, is_lack_of_room, replacing
from ...notices import Notice
from ...options import Options
from ..filters import fraction
from ..reading.container_facts import container_facts
from ..reading.containers import moving_pictures, readable_packets
from ..reading.decoder import video_stream
from ..reading.location import Location, RawFormat, locate
from . import sei, text
from .boxes import end_video_after
from .copy import copying, family_of, layout_of, sample_aspect
from .timing import TICKS, DisplayOrder, PacketTiming

_MUXERS = {".mkv": "matroska", ".webm": "webm", ".mp4": "mp4", ".m4v": "mp4", ".mov": "mov"}
_MUXERS |= dict.fromkeys((".ts", ".m2ts", ".mts"), "mpegts")
_MUXERS |= dict.fromkeys((".h264", ".264"), "h264") | dict.fromkeys((".hevc", ".h265", ".265"), "hevc")
_TRIAL_PACKETS = 100

Annotation = Callable[[int], tuple[str, bytes]]
"""A function that gives the caption and the payload of the k-th score."""


class Remux:
    """An annotated copy of a file. A trial copy shows what ``output`` cannot hold before anything is scored."""

    def __init__(self, path: PathLike, output: PathLike, options: Options, with_text: bool) -> None:
        self._location = locate(path, RawFormat(), options.dist_stream)
        self._output, self._number = output, options.dist_stream
        name = self._location.name
        if self._location.is_pipe:
            raise InputError(f"{name}: the encode is read twice, so it must be a file")
        if rendition := self._location.rendition:
            # A copy needs all the streams in one container, which only FFmpeg's own demuxer of HLS gives.
            files = rendition.package.files
            if rendition.package.kind != "HLS" or not files.is_finished or len(rendition.video.parts) > 1:
                what = "a DASH package, or an HLS package with discontinuities or with no end,"
                raise InputError(f"{name}: {what} cannot be annotated; annotate the encode that it was made from")
            self._location = Location(name, f"file:{files.path}")
        if Path(output).suffix.lower() not in _MUXERS:
            raise OutputError(f"{output}: an annotated copy is one of {', '.join(_MUXERS)}")
        self._muxer = _MUXERS[Path(output).suffix.lower()]
        self.notices: list[Notice] = []
        with self._location.open() as source, TemporaryFolder() as folder:
            video = video_stream(name, source, self._number)
            codec = video.codec_context.codec.canonical_name
            self._framing = sei.NalFraming.of(codec, video.codec_context.extradata) if codec in sei.CODECS else None
            self._with_text = with_text or not self._framing
            if self._with_text and self._muxer not in text.CODECS:
                raise OutputError(f"{output}: cannot hold a text track; use .mkv or .mp4")
            self._timing = PacketTiming.scan(source, video)
            self._display_order = None if self._timing.is_unique else self._find_display_order(source, options)
            self._layout = layout_of(self._location, source, self._muxer)
            self._choose_streams(source, video, Path(folder, f"trial{Path(output).suffix}"))

    def _find_display_order(self, source: InputContainer, options: Options) -> DisplayOrder:
        if len(source.streams) > 1 and source.format.name != "avi":
            message = "its frames do not all have timestamps of their own; remux it with new ones first"
            raise InputError(f"{self._location.name}: {message}")
        return DisplayOrder(self._location, self._number, options.raw_rate)

    def _choose_streams(self, source: InputContainer, video: av.VideoStream, trial: Path) -> None:
        self._kept = [video.index]
        others = [each for each in source.streams if each is not video and not self._is_remade(each, source)]
        for stream in (video, *others):
            kept = sorted({*self._kept, stream.index})
            try:
                self._try_copy(trial, kept)
            except (av.FFmpegError, ValueError) as error:
                self._leave_out(stream, error)
            else:
                self._kept = kept
        self._try_copy(trial, self._kept)
        with locate(trial, RawFormat()).open() as copy:
            lost = [*self._layout.lost, *_lost_in_copy(video, video_stream(str(self._output), copy, self._number))]
        self.notices += [Notice("not_kept", f"{self._output} cannot keep {each}") for each in lost]

    def _try_copy(self, trial: Path, kept: Sequence[int]) -> None:
        try:
            self._copy(trial, kept, {}, lambda _: ("", b""), _TRIAL_PACKETS)
        except (av.FFmpegError, OSError) as error:
            if is_lack_of_room(error):
                cause = f"there is no room for a trial copy ({error.strerror}); TMPDIR chooses another place"
                raise OutputError(f"{trial.parent.parent}: {cause}") from error
            raise

    def _is_remade(self, stream: Any, source: InputContainer) -> bool:
        """Whether a track is made anew: the scores' own, timecodes from the tags, or chapters from their list."""
        is_chapter_track = stream.discard == av.stream.Discard.all and bool(source.chapters())
        is_timecode = "timecode" in stream.metadata and family_of(self._muxer) in ("mov", "matroska")
        return text.is_score_track(stream) or bool(stream.type == "data" and (is_chapter_track or is_timecode))

    def _leave_out(self, stream: Any, error: Exception) -> None:
        codec = f" ({stream.codec_context.name})" if stream.codec_context else ""
        what = f"{stream.type} stream {stream.index}{codec} of {self._location.name}"
        is_undescribed = stream.type == "audio" and not (stream.codec_context and stream.codec_context.sample_rate)
        if stream.type != "data" and not is_undescribed:  # Sound that begins late in a broadcast may be that.
            raise OutputError(f"{self._output}: cannot hold the {what}; use the encode's own container") from error
        self.notices.append(Notice("stream_not_copied", f"FFmpeg cannot copy the {what}, so it is left out"))

    def write(self, frames: Sequence[tuple[int, int | None]], annotation: Annotation) -> None:
        """Write the copy. ``frames`` has the number and the timestamp of the frame of each score."""
        score_at = {number * TICKS if self._display_order else pts: k for k, (number, pts) in enumerate(frames)}
        try:
            with replacing(self._output) as scratch:
                self._copy(scratch, self._kept, {pts: k for pts, k in score_at.items() if pts is not None}, annotation)
                if self._timing.shown_for and family_of(self._muxer) == "mov":
                    end_video_after(scratch, self._number or 0, self._timing.shown_for)
        except (av.FFmpegError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise OutputError(f"{self._output}: FFmpeg cannot write it ({cause})") from error

    def _copy(
        self, path: Path, kept: Sequence[int], score_at: dict[int, int], annotation: Annotation, most: int | None = None
    ) -> None:
        """Copy the ``kept`` streams, up to the ``most`` video packets. ``score_at`` maps timestamps to scores."""
        with self._location.open() as source, copying(source, kept, path, self._muxer, self._layout) as opened:
            (target, streams), video = opened, video_stream(self._location.name, source, self._number)
            unit = fraction((self._display_order or video).time_base) or Fraction(1, 1000)
            track = text.TextTrack(target, unit) if self._with_text else None
            interval = max(round(1 / (fraction(video.guessed_rate) or 25) / unit), 1)
            # Each cue lasts until the next, and the last for one frame.
            edges = [*sorted(score_at), max(score_at) + interval] if track and score_at else []
            cues = deque(itertools.pairwise(edges))

            def write_cues(until: float) -> None:
                while track and cues and cues[0][0] <= until:
                    pts, end = cues.popleft()
                    target.mux(track.cue(pts, end - pts, *annotation(score_at[pts])))

            for packet in self._packets(source, video, kept, most):
                stream = streams[packet.stream_index]
                if packet.stream_index == video.index:
                    write_cues(-math.inf if packet.dts is None else packet.dts)
                    if self._framing:
                        payload = annotation(score_at[packet.pts])[1] if packet.pts in score_at else None
                        packet = _with_data(packet, self._framing.write(bytes(packet), payload))
                packet.stream = stream
                target.mux(packet)
            write_cues(math.inf)

    def _packets(
        self, source: InputContainer, video: av.VideoStream, kept: Sequence[int], most: int | None
    ) -> Iterator["av.Packet[Any]"]:
        count = 0
        for packet in readable_packets(source):
            if packet.stream_index == video.index:
                if count == most:
                    return
                if self._display_order:
                    self._display_order.stamp(packet, count)
                elif packet.dts is not None:
                    packet.dts -= self._timing.early
                count += 1
            if packet.stream_index in kept:
                yield packet


def _lost_in_copy(video: av.VideoStream, copy: av.VideoStream) -> Iterable[str]:
    before, after = container_facts(video), container_facts(copy)
    is_lost = {
        "the Dolby Vision configuration, which .mp4 and .mkv can": before.has_dolby_vision > after.has_dolby_vision,
        "the container's crop": before.margins != after.margins,
        f"the sample aspect ratio {sample_aspect(video)}": sample_aspect(video) != sample_aspect(copy),
        "the timecode": "timecode" in video.metadata and "timecode" not in map(str.lower, copy.metadata),
    }
    return itertools.compress(is_lost, is_lost.values())


def _with_data(packet: "av.Packet[Any]", data: bytes) -> "av.Packet[Any]":
    copy: av.Packet[Any] = av.Packet(data)
    copy.pts, copy.dts, copy.duration = packet.pts, packet.dts, packet.duration
    copy.time_base, copy.is_keyframe = packet.time_base, packet.is_keyframe
    for extra in packet.iter_sidedata():
        copy.set_sidedata(extra)
    return copy


def read_payloads(path: PathLike) -> list[bytes]:
    """Read the payloads from the bitstream, or else from the text track. Nothing is decoded."""
    with locate(path, RawFormat()).open() as container:
        video_stream(str(path), container, None)
        readers: dict[int, Callable[[bytes], bytes | None]] = {}
        for video in moving_pictures(container):
            if video.codec_context and (codec := video.codec_context.codec.canonical_name) in sei.CODECS:
                readers[video.index] = sei.NalFraming.of(codec, video.codec_context.extradata).read
        readers |= {stream.index: text.read_cue for stream in container.streams.subtitles}
        found: dict[int, list[bytes]] = {index: [] for index in readers}
        for packet in readable_packets(container):
            if packet.stream_index in readers and (payload := readers[packet.stream_index](bytes(packet))):
                found[packet.stream_index].append(payload)
    return next(filter(None, found.values()), [])
