"""Where each frame and keyframe of a stream is, from its packets and with no decoding."""

import contextlib
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import av
import numpy as np

from ...arrays import Array
from ...picture import Memo
from ..stream import DecodedFrame, StreamEnd
from ..timestamps import DISCONTINUITY
from .containers import is_discarded
from .decoder import Decoder, PacketTally

_VP8_SHOW_FRAME = 0x10
_CHEAP_SCAN = 1 << 30
"""Bytes. A larger file is not read through only to find a few places in it."""
_END_MARGINS = (2.0, 60.0)
"""The last frame is looked for from so many seconds before the end of the file."""


@dataclass(frozen=True, eq=False)
class FrameIndex:
    """Frames in the order of display, numbered as a decoder that starts at the beginning would number them.

    For each there are its ``times`` in seconds from the first, its ``pts``, and the ``sizes`` of its packet.
    ``keyframes`` are frame numbers. ``tally`` is that of the whole file.
    """

    times: Array
    pts: Array
    sizes: Array
    keyframes: Array
    tally: PacketTally

    @classmethod
    def scan(cls, decoder: Decoder, first_pts: int) -> Self | None:
        """Read every packet. None if timestamps do not identify the frames, as in a raw bitstream or over a splice.

        ``first_pts`` is that of the first frame that can be decoded: a capture may begin between keyframes.
        """
        unit = decoder.unit
        stamps, sizes, keys = array("q"), array("q"), array("b")
        for packet in decoder.packets():
            if is_discarded(packet):
                continue
            if (stamp := packet.pts) is None:
                return None
            if not is_hidden(decoder.codec, packet):
                stamps.append(stamp)
                sizes.append(packet.size)
                keys.append(packet.is_keyframe)
        pts, is_key = np.array(stamps), np.array(keys, bool)
        jumps = np.abs(np.diff(pts)) * unit > DISCONTINUITY
        is_spliced = (decoder.may_splice and jumps.any()) or (np.diff(pts[is_key]) <= 0).any()
        order = np.argsort(pts, kind="stable")
        order = order[pts[order] >= first_pts]
        pts = pts[order]
        if is_spliced or not unit or first_pts not in pts[:1] or (np.diff(pts) == 0).any():
            return None
        times, keyframes = pts * unit - first_pts * unit, np.flatnonzero(is_key[order])
        return cls(times, pts, np.array(sizes)[order], keyframes, decoder.tally)

    def __len__(self) -> int:
        return len(self.pts)

    def number_at(self, seconds: float) -> int:
        """The frame that is on the screen then."""
        return max(int(np.searchsorted(self.times, seconds + 1e-6)) - 1, 0)

    def keyframe_before(self, number: int) -> int:
        """Where decoding must begin to reach a frame. The leading frames of an open GOP need the GOP before."""
        earlier = int(np.searchsorted(self.keyframes, number, "right"))
        return int(self.keyframes[earlier - 1]) if earlier else 0


class IndexedStream:
    """What all the readers of one stream share: how to open it, where it begins, and its index.

    ``interval`` is the usual time between two frames. It cannot seek until it has been told its first frames.
    """

    def __init__(self, open_decoder: Callable[[], Decoder], decoder: Decoder, interval: float) -> None:
        self.open, self.interval = open_decoder, interval
        self.is_cheap_to_scan = (decoder.container.size or 0) <= _CHEAP_SCAN and decoder.codec != "rawvideo"
        self.can_seek, self._container_can_seek = False, decoder.can_seek
        self._memo = Memo()

    def set_first_frames(self, frames: Sequence[DecodedFrame], origin: float | None) -> None:
        """Tell it the stream's first frames, and the ``origin`` of the clock that has timed them."""
        self._first_stamps = stamps = [decoded.pts for decoded in frames]
        self.first_pts, self.origin = stamps[0] or 0, origin
        self.can_seek = self._container_can_seek and None not in stamps and len(set(stamps)) == len(stamps)

    @property
    def index(self) -> FrameIndex | None:
        """The index, which is scanned on first use unless it was set to that of another opening."""
        return self._memo.derived("index", self._scan)

    @index.setter
    def index(self, index: FrameIndex | None) -> None:
        self._memo.keep("index", index)

    def end(self) -> StreamEnd | None:
        """Where the stream ends, by its last packets. Headers do not tell the picture's length from the sound's."""
        return self._memo.derived("end", self._read_end)

    def _read_end(self) -> StreamEnd | None:
        if not self.can_seek:
            return None
        with contextlib.closing(self.open()) as decoder, contextlib.suppress(av.FFmpegError):
            container, unit = decoder.container, decoder.unit
            for margin in _END_MARGINS:
                seconds = max((container.duration or 0) / 1e6 - margin, 0)
                container.seek(self.first_pts + round(seconds / unit), stream=decoder.stream)
                shown = [(p.pts, p.duration) for p in decoder.packets() if p.pts is not None and not p.is_discard]
                if shown:
                    pts, duration = max(shown)
                    end = pts * unit + ((duration or 0) * unit or self.interval)
                    return StreamEnd(end - self.first_pts * unit, max(decoder.tally.end - end, 0))
        return None

    def _scan(self) -> FrameIndex | None:
        if not self.can_seek:
            return None
        with contextlib.closing(self.open()) as decoder:
            index = FrameIndex.scan(decoder, self.first_pts)
        # A stream that is coded as fields may have two packets to a frame.
        return index if index and index.pts[: len(self._first_stamps)].tolist() == self._first_stamps else None


def is_hidden(codec: str, packet: "av.Packet[Any]") -> bool:
    """Whether a packet shows no frame, as VP8's alternate references do. Later codecs pack them with a shown one."""
    return codec == "vp8" and not memoryview(packet)[0] & _VP8_SHOW_FRAME
