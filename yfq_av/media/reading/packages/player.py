"""A track of a package as one container, with the methods of PyAV's that yfq uses."""

import bisect
import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import av
from av.container import InputContainer
from av.stream import Stream

from ....errors import InputError
from ...filters import fraction
from ..containers import HIDDEN_DURATION, Packets, demux
from .playback import Playback

_NEW_EXTRADATA = av.packet.packet_sidedata_type_from_literal("new_extradata")


class _Route(NamedTuple):
    """How the packets of a part's stream become those of ``stream``. All times are in the ticks of that stream."""

    stream: Stream
    scale: float
    shift: int
    start: float
    end: float
    extradata: bytes | None


def _unit(stream: Stream) -> float:
    return float(fraction(stream.time_base) or 1)


class PackageContainer:
    """The parts of a track, one after another. Its ``streams`` are those of the first part, and decode all of them.

    Each part is demuxed by FFmpeg as one file, which can seek. ``start_time`` is when playing begins, in seconds.
    """

    def __init__(self, playback: Playback, start_time: float | None = None) -> None:
        self._playback, self._placements = playback, playback.placements
        self._first = self._current = playback.open_part(0)
        self.streams, self.format, self.chapters = self._first.streams, self._first.format, self._first.chapters
        self.size, self.duration = playback.size, round(playback.duration * av.time_base)
        own_start = (self._first.start_time or 0) / av.time_base + self._placements[0].shift
        earliest = max(min(own_start, math.inf if start_time is None else start_time), playback.parts[0].start)
        self.start_time = round(earliest * av.time_base)
        self._number, self._routes = 0, self._routes_of(0)

    def demux(self) -> Packets:
        """The packets from where it is to the end of the last part."""
        while True:
            yield from self._played(demux(self._current))
            if self._number + 1 == len(self._placements):
                return
            self._enter(self._number + 1)

    def seek(self, offset: int, stream: Stream | None = None) -> None:
        """Go to about this time, in the ticks of a ``stream`` or else in microseconds."""
        seconds = offset * (_unit(stream) if stream else 1 / av.time_base)
        number = max(bisect.bisect_right(self._placements, seconds + 1e-6, key=lambda placed: placed.start) - 1, 0)
        if number != self._number:
            self._enter(number)
        own_seconds = seconds - self._placements[number].shift
        own = next((self._current.streams[k] for k, route in self._routes.items() if route.stream is stream), None)
        self._current.seek(round(own_seconds / (_unit(own) if own else 1 / av.time_base)), stream=own)
        for each in self.streams if self._current is not self._first else ():
            if each.codec_context:
                each.codec_context.flush_buffers()

    def _enter(self, number: int) -> None:
        is_packed = not self.streams.video and self.format.name != "mpegts" and "," not in self.format.name
        following = self._playback.open_part(number, self.format.name if is_packed else None)
        self._close_the_current()
        self._current, self._number = following, number
        self._routes = self._routes_of(number)

    def _routes_of(self, number: int) -> dict[int, _Route]:
        """By the index of each of the current part's streams. The n-th of a kind goes on from the first part's n-th."""
        part, shift, routes = self._playback.parts[number], self._placements[number].shift, {}
        for kind in ("video", "audio", "subtitles"):
            for own, stream in zip(getattr(self._current.streams, kind), getattr(self.streams, kind), strict=False):
                self._check_the_codec(own, stream)
                unit, may_change = _unit(stream), len(self._placements) > 1 and self.format.name != "mpegts"
                extradata = own.codec_context.extradata if may_change and own.codec_context else None
                times = round(shift / unit), part.start / unit, part.end / unit
                routes[own.index] = _Route(stream, _unit(own) / unit, *times, extradata)
        return routes

    def _check_the_codec(self, own: Stream, first: Stream) -> None:
        before, after = (
            f"{stream.codec_context.codec.canonical_name if stream.codec_context else 'a codec'} in {name}"
            for stream, name in ((first, _family(self._first)), (own, _family(self._current)))
        )
        if before != after:
            raise InputError(f"{self._playback.name}: changes from {before} to {after}, which yfq cannot follow")

    def _played(self, packets: Packets) -> Iterator["av.Packet[Any]"]:
        has_begun = False
        for packet in packets:
            if not packet.size or (route := self._routes.get(packet.stream_index)) is None:
                continue
            stream, scale, shift, start, end, extradata = route
            pts, duration, is_video = packet.pts, packet.duration or 0, stream.type == "video"
            if self._current is not self._first or shift:
                packet.stream = stream
                packet.time_base = stream.time_base  # type: ignore[assignment, unused-ignore]  # PyAV 18's stubs
                packet.pts = pts = None if pts is None else round(pts * scale) + shift
                packet.dts = None if packet.dts is None else round(packet.dts * scale) + shift
                packet.duration = duration = round(duration * scale)
            if pts is not None and not start <= pts + duration / 2 < end:
                if not is_video:
                    continue
                packet.pts, packet.dts, packet.duration = None, None, HIDDEN_DURATION  # Others may depend on it.
            # A reader may begin at any keyframe, and the decoder must then learn this part's parameters.
            if extradata and (packet.is_keyframe if is_video else not has_begun):
                _attach(packet, extradata)
            has_begun = has_begun or not is_video
            yield packet

    def _close_the_current(self) -> None:
        if self._current is not self._first:
            self._current.close()

    def close(self) -> None:
        with contextlib.closing(self._first):
            self._close_the_current()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _family(container: InputContainer) -> str:
    return container.format.name.split(",")[0].replace("mov", "mp4")


def _attach(packet: "av.Packet[Any]", extradata: bytes) -> None:
    side_data: Any = av.packet.PacketSideData(_NEW_EXTRADATA, len(extradata))  # type: ignore[call-arg]
    side_data.update(extradata)
    packet.set_sidedata(side_data)
