"""Holding what was decoded against what the file declares."""

from ...notices import Notice, count
from .decoder import Decoder, PacketTally


class DeclaredLength:
    """A stream's length by its header. Lengths that FFmpeg merely estimates are no evidence, and are left out."""

    def __init__(self, decoder: Decoder, pictures: int | None, interval: float) -> None:
        stream, container, unit = decoder.stream, decoder.container, decoder.unit
        self._family = decoder.family
        self.stated = decoder.family not in ("yuv4mpegpipe", "mpegts")
        self._slack = max(0.1, 2 * interval)
        self._packets: int | None = None
        self._end: float | None = None
        self._bytes = container.size or 0
        self.seconds = stream.duration * unit if stream.duration else (container.duration or 0) / 1e6
        self._has_cut_segments = decoder.rendition.video.is_cut if decoder.rendition else None
        if decoder.rendition:  # A manifest's durations may be rounded, so only the segments show that it is short.
            self.stated, self.seconds = True, decoder.rendition.video.duration
        elif pictures:
            self._packets, self.seconds = pictures, pictures * interval
        elif decoder.family == "mov":
            self._packets = len(stream.index_entries)  # Unlike the frame count, the index follows edit lists.
        elif decoder.family == "avi" and 0 < stream.frames < 1 << 30:
            self._end = self.seconds = stream.frames * unit
        elif decoder.family == "mxf" or (decoder.family == "matroska" and not stream.duration):
            self._end = self.seconds

    def is_short(self, tally: PacketTally) -> bool:
        if not tally.complete:
            return False
        if self._has_cut_segments is not None:
            return self._has_cut_segments
        # These declare no length, but a cut seldom falls between two frames or two transport packets.
        if self._family == "yuv4mpegpipe":
            return self._bytes > tally.last_byte + len("FRAME\n")
        if self._family == "mpegts":
            return self._bytes > 0 and all(self._bytes % size for size in (188, 192, 204))
        if self._packets:
            return tally.packets < self._packets
        return self._end is not None and tally.end < self._end - self._slack


def damage_notices(name: str, frames: int, seconds: float, declared: float, short: bool, errors: int) -> list[Notice]:
    promise = f"the {declared:.2f} s that it declares" if declared else "a length that it does not declare"
    lengths = f"decoded {count(frames, 'frame')} ({seconds:.2f} s) of {promise}, with {count(errors, 'decode error')}"
    if short:
        return [Notice("truncated", f"{name} is truncated: {lengths}")]
    return [Notice("decode_errors", f"{name} is damaged: {lengths}")] if errors else []
