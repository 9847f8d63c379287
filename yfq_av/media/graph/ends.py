"""Where a filter graph meets files: frames as the ffmpeg command would feed them, and an encoder for the output."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from ...errors import OutputError
from ...files import PathLike
from ..conform.geometry import Framing
from ..filters import ChainCache, fraction
from ..reading.source import Source
from ..stream import StreamHeader

_DROP_MATRIX = ("sidedata", {"mode": "delete", "type": "DISPLAYMATRIX"})


def upright_frames(source: Source, side: StreamHeader) -> Iterator[tuple[av.VideoFrame, float]]:
    """Frames and their times: turned, cropped as the container asks, and with timestamps that start at 0."""
    framing, chains = Framing.of(side), ChainCache()
    changes = any(framing.orientation) or framing.crop[:2] != framing.stored
    turn = [*framing.orientation.steps(), _DROP_MATRIX]
    unit = fraction(side.first.time_base) if side.timed else None
    for decoded in source.frames():
        frame = decoded.frame
        if unit is None and frame.time_base:
            frame.duration = round((frame.duration or 0) * float(frame.time_base) * 90000)
        frame.time_base = unit or Fraction(1, 90000)
        frame.pts = round(decoded.time / (unit or Fraction(1, 90000)))
        if changes:
            frame = chains.convert(frame, lambda like: [framing.crop_for(like).step(), *turn])
        yield frame, decoded.time


class GraphEncoder:
    """The encoder of a graph's output. It writes ``scratch``, by its extension; ``name`` is the user's name for it."""

    def __init__(self, name: PathLike, scratch: Path, codec: str | None, rate: Fraction | None) -> None:
        self._name, self._rate = name, rate or Fraction(25)
        self._stream: Any = None
        with self._reporting():
            self._container = av.open(f"file:{scratch}", "w")
            default = "rawvideo" if scratch.suffix == ".y4m" else self._container.default_video_codec
            self._codec = av.Codec(codec or default, "w")
            if self._codec.type != "video":
                raise ValueError(f"{self._codec.name} is not a video encoder")

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (av.FFmpegError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise OutputError(f"{self._name}: cannot be encoded ({cause}); check its extension and --codec") from error

    def write(self, frame: av.VideoFrame | None) -> None:
        with self._reporting():
            if frame is not None:
                self._stream = self._stream or self._open(frame)
                frame.pict_type = 0  # Otherwise the encoder is made to repeat the input's frame types.
            if not self._stream:
                raise OutputError(f"{self._name}: no frame came out of the graph, so nothing was written")
            self._container.mux(self._stream.encode(frame))

    def _open(self, frame: av.VideoFrame) -> Any:
        stream: Any = self._container.add_stream(self._codec.name, rate=self._rate)
        formats = [pixels.name for pixels in self._codec.video_formats or [frame.format]]
        codec = stream.codec_context
        codec.width, codec.height = frame.width, frame.height
        codec.pix_fmt = frame.format.name if frame.format.name in formats else formats[0]
        if "yuv4mpeg" not in self._container.format.name:  # That format takes its rate from the time base.
            codec.time_base = frame.time_base
        if codec.pix_fmt == frame.format.name:
            codec.color_range, codec.colorspace = frame.color_range, frame.colorspace
        codec.color_trc, codec.color_primaries = frame.color_trc, frame.color_primaries
        return stream

    def close(self) -> None:
        with self._reporting():
            self._container.close()
