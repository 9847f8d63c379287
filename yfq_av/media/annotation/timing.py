"""What a copy must know of its video's timestamps before it begins."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import av

from ..filters import fraction
from ..reading.containers import readable_packets
from ..reading.decoder import Decoder
from ..reading.index import is_hidden
from ..reading.location import Location

TICKS = 2
"""A frame lasts this many ticks, so that a packet which holds only a second field has a time of its own."""


@dataclass(frozen=True)
class PacketTiming:
    """What a scan of a video's packets shows. ``is_unique`` says that each frame has a timestamp of its own.

    ``early`` is the most ticks by which a frame is shown before it is decoded. Phones do so; no muxer allows it.
    ``shown_for`` is the seconds that the video lasts, if an edit list hides frames after them.
    """

    is_unique: bool
    early: int = 0
    shown_for: Fraction | None = None

    @classmethod
    def scan(cls, source: av.container.InputContainer, video: av.VideoStream) -> Self:
        codec, early = video.codec_context.codec.canonical_name, 0
        shown: dict[int, int] = {}
        discarded: list[int] = []
        for packet in readable_packets(source):
            if packet.stream_index != video.index or is_hidden(codec, packet):
                continue
            if packet.pts is None or packet.pts in shown:
                return cls(False)
            if packet.dts is not None:
                early = max(early, packet.dts - packet.pts)
            if packet.is_discard:
                discarded.append(packet.pts)
            else:
                shown[packet.pts] = packet.duration or 1
        last = max(shown, default=0)
        after = [pts for pts in discarded if pts > last] if shown else []
        if not after:
            return cls(True, early)
        end = min(last + shown[last], *after)
        return cls(True, early, (end - max(min(shown), 0)) * (fraction(video.time_base) or Fraction(0)))


class DisplayOrder:
    """New timestamps for a stream's packets, such that frame ``k`` is shown at ``k * TICKS``.

    They are for a stream that has none, such as a raw bitstream. Decoding shows the order of display.
    """

    def __init__(self, location: Location, number: int | None, rate: Fraction | None) -> None:
        with contextlib.closing(Decoder(location, number, 0, False)) as decoder:
            self.time_base = 1 / (rate or fraction(decoder.stream.guessed_rate) or Fraction(25)) / TICKS
            shown = {frame.pts: k for k, frame in enumerate(decoder.frames(_counted(decoder.packets())))}
            count = decoder.tally.packets
        self._pts: list[int] = []
        for packet in range(count):
            self._pts.append(shown[packet] * TICKS if packet in shown else self._pts[-1] + 1 if packet else -count)
        rising = sorted(self._pts)
        delay = max(dts - pts for dts, pts in zip(rising, self._pts, strict=True))
        self._dts = [time - delay for time in rising]

    def stamp(self, packet: "av.Packet[Any]", count: int) -> None:
        """Give a packet its timestamps. ``count`` video packets came before it."""
        packet.time_base, packet.duration = self.time_base, TICKS
        packet.pts, packet.dts = self._pts[count], self._dts[count]


def _counted(packets: Iterator["av.Packet[Any]"]) -> Iterator["av.Packet[Any]"]:
    for count, packet in enumerate(packets):
        packet.pts = count
        yield packet
