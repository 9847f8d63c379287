"""Timestamps for a stream that has none of its own, such as a raw bitstream. Decoding shows the order of display."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av

from ..filters import fraction
from ..reading.decoder import Decoder
from ..reading.location import Location

TICKS = 2
"""A frame lasts this many ticks, so that a packet which holds only a second field has a time of its own."""


class DisplayOrder:
    """New timestamps for a stream's packets, such that frame ``k`` is shown at ``k * TICKS``."""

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
