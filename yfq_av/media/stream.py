"""A frame on its way through a run, and what is known about the stream that it came from."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import av

from ..picture import Memo
from .pixels import PixelFormat, describe


class DecodedFrame(Memo):
    """A decoded frame. ``number`` counts decoded frames, and ``time`` is seconds from the first.

    ``pts`` is the container's own timestamp.
    """

    __slots__ = ("frame", "number", "pts", "time")

    def __init__(self, frame: av.VideoFrame, number: int, time: float, pts: int | None = None) -> None:
        super().__init__()
        self.frame, self.number, self.time, self.pts = frame, number, time, pts

    def without_derived(self) -> "DecodedFrame":
        """The same frame, without what was derived from it."""
        return DecodedFrame(self.frame, self.number, self.time, self.pts)


class StreamEnd(NamedTuple):
    """The ``time`` at which a stream's last frame ends, and the seconds by which the sound ``trails`` it."""

    time: float
    trails: float = 0.0


@dataclass(frozen=True)
class StreamHeader:
    """A stream as the planning of conversions sees it."""

    role: str
    name: str
    first: av.VideoFrame
    rate: Fraction | None = None
    timed: bool = True
    sample_aspect: Fraction = Fraction(1)
    margins: tuple[int, ...] = (0, 0, 0, 0)
    frames: int | None = None
    """The number of frames that the header declares."""
    lead: float = 0.0
    """The first frame comes this many seconds after the start of the file."""
    has_dolby_vision: bool = False
    """Whether the container declares Dolby Vision."""
    has_alpha_apart: bool = False
    """Whether the container holds an alpha plane that is not decoded, as WebM does."""
    states_its_shape: bool = True
    """False for bare frames, as in raw video, whose sample aspect is not known."""

    @property
    def pixels(self) -> PixelFormat:
        return describe(self.first.format.name)


@dataclass(frozen=True)
class StreamInfo:
    """One input, as the logs describe it. The size is the first frame's, as stored."""

    path: str
    codec: str
    width: int
    height: int
    pix_fmt: str
    frames: int
    frame_rate: float | None
    duration: float
    bitrate_kbps: float | None = None
    decode_errors: int = 0
    truncated: bool = False
    size_bytes: int | None = None
    """That of the whole file. It is None for a pipe or a package that was not read to its end."""
    transfer: str | None = None
    """It is "pq", "hlg" or "sdr" by the first frame's tag, and None with no tag."""


def size_ratio(reference: StreamInfo, distorted: StreamInfo) -> float | None:
    """The encode's bytes over the reference's, if both are known."""
    return distorted.size_bytes / reference.size_bytes if distorted.size_bytes and reference.size_bytes else None
