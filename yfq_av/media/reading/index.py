"""Where each frame and keyframe of a stream is, from its packets and with no decoding."""

from array import array
from dataclasses import dataclass
from typing import Any, Self

import av
import numpy as np
from numpy.typing import NDArray

from ..filters import fraction
from .decoder import Decoder, PacketTally
from .timestamps import DISCONTINUITY

_VP8_SHOW_FRAME = 0x10


@dataclass(frozen=True, eq=False)
class FrameIndex:
    """Frames in the order of display, numbered as a decoder that starts at the beginning would number them.

    For each there are its ``times`` in seconds from the first, its ``pts``, and the ``sizes`` of its packet.
    ``keyframes`` are frame numbers. ``tally`` is that of the whole file.
    """

    times: NDArray[Any]
    pts: NDArray[Any]
    sizes: NDArray[Any]
    keyframes: NDArray[Any]
    tally: PacketTally

    @classmethod
    def scan(cls, decoder: Decoder, first_pts: int) -> Self | None:
        """Reads every packet. None if timestamps do not identify the frames, as in a raw bitstream or over a splice.

        ``first_pts`` is that of the first frame that can be decoded: a capture may begin between keyframes.
        """
        unit = float(fraction(decoder.stream.time_base) or 0)
        stamps, sizes, keys = array("q"), array("q"), array("b")
        for packet in decoder.packets():
            if (stamp := packet.pts) is None:
                return None
            if not packet.is_discard and not is_hidden(decoder.codec, packet):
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


def is_hidden(codec: str, packet: "av.Packet[Any]") -> bool:
    """VP8 keeps its alternate reference frames in packets of their own. Later codecs pack them with a shown one."""
    return codec == "vp8" and not memoryview(packet)[0] & _VP8_SHOW_FRAME
