"""What a copy must know of its video's timestamps before it begins."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import av

from ..filters import fraction
from ..reading.decoder import readable_packets
from ..reading.index import is_hidden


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
