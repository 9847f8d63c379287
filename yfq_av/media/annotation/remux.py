"""Copying a file packet by packet, with a payload for each frame; and reading the payloads back."""

import contextlib
import io
import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer, OutputContainer

from ...errors import InputError, OutputError
from ...files import PathLike, replacing
from ...notices import Notice
from ..filters import fraction
from ..reading.decoder import moving_pictures, video_stream
from ..reading.location import Raw, locate
from . import sei, text

_MUXERS = {".mkv": "matroska", ".webm": "webm", ".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".ts": "mpegts"}
_MUXERS |= {".m2ts": "mpegts", ".mts": "mpegts"}
# Timestamps stay as they are, and Dolby Vision's configuration box is kept.
_OPTIONS = {
    "mpegts": {"mpegts_copyts": "1"},
    "mp4": {"strict": "unofficial"},
    "matroska": {"avoid_negative_ts": "disabled"},
}


def _packets(container: InputContainer) -> Iterator["av.Packet[Any]"]:
    """As far as the file goes. Scoring has already warned of the damage."""
    with contextlib.suppress(av.FFmpegError):
        yield from (packet for packet in container.demux() if packet.size)


class Remux:
    """Checks at once that ``output`` can hold everything, so that this is known before any scoring."""

    def __init__(self, path: PathLike, output: PathLike, number: int | None, with_text: bool) -> None:
        self._location, self._output, self._number = locate(path, Raw()), output, number
        if self._location.is_pipe:
            raise InputError(f"{self._location.name}: the encode is read twice, so it must be a file")
        if Path(output).suffix.lower() not in _MUXERS:
            raise OutputError(f"{output}: an annotated copy is one of {', '.join(_MUXERS)}")
        self._muxer = _MUXERS[Path(output).suffix.lower()]
        self.notices: list[Notice] = []
        with self._location.open() as source:
            video = video_stream(self._location.name, source, number)
            codec = video.codec_context.codec.canonical_name
            if next((packet.pts for packet in _packets(source) if packet.stream_index == video.index), None) is None:
                raise InputError(f"{path}: has no timestamps to put the scores at; put it in an mp4 or mkv file first")
            self._framing = sei.Framing.of(codec, video.codec_context.extradata) if codec in sei.CODECS else None
            self._with_text = with_text or not self._framing
            if self._with_text and self._muxer not in text.CODECS:
                raise OutputError(f"{output}: cannot hold a text track; use .mkv or .mp4")
            self._kept = [
                stream.index for stream in source.streams if not text.is_ours(stream) and self._fits(stream, video)
            ]

    def _fits(self, stream: Any, video: av.VideoStream) -> bool:
        try:
            with av.open(io.BytesIO(), "w", format=self._muxer, container_options=_OPTIONS.get(self._muxer)) as trial:
                for each in {video.index: video, stream.index: stream}.values():
                    _copy_stream(trial, each)
                trial.start_encoding()
        except (av.FFmpegError, ValueError) as error:
            codec = f" ({stream.codec_context.name})" if stream.codec_context else ""
            what = f"{stream.type} stream {stream.index}{codec} of {self._location.name}"
            if stream.type != "data":
                raise OutputError(f"{self._output}: cannot hold the {what}; use the encode's own container") from error
            self.notices.append(Notice("stream_not_copied", f"FFmpeg cannot copy the {what}, so it is left out"))
            return False
        return True

    def write(self, stamps: Sequence[int], annotation: Callable[[int], tuple[str, bytes]]) -> None:
        """``stamps`` are the timestamps of the frames, and ``annotation(k)`` is the caption and payload of the k-th."""
        try:
            with replacing(self._output) as scratch, self._location.open() as source:
                options = _OPTIONS.get(self._muxer)
                with av.open(f"file:{scratch}", "w", format=self._muxer, container_options=options) as target:
                    self._copy(source, target, stamps, annotation)
        except (av.FFmpegError, ValueError) as error:
            raise OutputError(
                f"{self._output}: FFmpeg cannot write it ({getattr(error, 'strerror', error)})"
            ) from error

    def _copy(
        self,
        source: InputContainer,
        target: OutputContainer,
        stamps: Sequence[int],
        annotation: Callable[[int], tuple[str, bytes]],
    ) -> None:
        video = video_stream(self._location.name, source, self._number)
        streams = {index: _copy_stream(target, source.streams[index]) for index in self._kept}
        target.metadata.update(_encodable(source.metadata))
        target.set_chapters(source.chapters())
        unit = fraction(video.time_base) or Fraction(1, 1000)
        track = text.TextTrack(target, unit) if self._with_text else None
        places = {pts: k for k, pts in enumerate(stamps)}
        order = sorted(places) if track else []
        last = max(round(1 / (fraction(video.guessed_rate) or 25) / unit), 1)
        cues = deque((pts, end - pts) for pts, end in itertools.pairwise([*order, *(pts + last for pts in order[-1:])]))

        def write_cues(until: float) -> None:
            while track and cues and cues[0][0] <= until:
                pts, duration = cues.popleft()
                target.mux(track.cue(pts, duration, *annotation(places[pts])))

        for packet in _packets(source):
            if packet.stream_index not in streams:
                continue
            stream = streams[packet.stream_index]
            if packet.stream_index == video.index:
                write_cues(-float("inf") if packet.dts is None else packet.dts)
                if self._framing:
                    payload = annotation(places[packet.pts])[1] if packet.pts in places else None
                    packet = _with_data(packet, self._framing.write(bytes(packet), payload))
            packet.stream = stream
            target.mux(packet)
        write_cues(float("inf"))


def _encodable(tags: dict[str, str]) -> dict[str, str]:
    return {key: value.encode(errors="replace").decode() for key, value in tags.items()}


def _copy_stream(target: OutputContainer, stream: Any) -> Any:
    copy = target.add_stream_from_template(stream, opaque=True)
    copy.metadata.update(_encodable(stream.metadata))
    copy.disposition = int(stream.disposition)
    if stream.time_base:
        copy.time_base = stream.time_base
    return copy


def _with_data(packet: "av.Packet[Any]", data: bytes) -> "av.Packet[Any]":
    copy: av.Packet[Any] = av.Packet(data)
    copy.pts, copy.dts, copy.duration = packet.pts, packet.dts, packet.duration
    copy.time_base, copy.is_keyframe = packet.time_base, packet.is_keyframe
    for extra in packet.iter_sidedata():
        copy.set_sidedata(extra)
    return copy


def read_payloads(path: PathLike) -> list[bytes]:
    """From the bitstream, or else from the text track. Nothing is decoded."""
    with locate(path, Raw()).open() as container:
        video_stream(str(path), container, None)
        readers: dict[int, Callable[[bytes], bytes | None]] = {}
        for video in moving_pictures(container):
            if video.codec_context and (codec := video.codec_context.codec.canonical_name) in sei.CODECS:
                readers[video.index] = sei.Framing.of(codec, video.codec_context.extradata).read
        readers |= {stream.index: text.read_cue for stream in container.streams.subtitles}
        found: dict[int, list[bytes]] = {index: [] for index in readers}
        for packet in _packets(container):
            if packet.stream_index in readers and (payload := readers[packet.stream_index](bytes(packet))):
                found[packet.stream_index].append(payload)
    return next(filter(None, found.values()), [])
