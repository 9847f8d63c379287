"""The source that is to be encoded."""

import contextlib
import os
import re
from collections.abc import Generator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...files import PathLike
from ...kernels.path import TICK
from ...media.conform.geometry import Framing, is_slanted
from ...media.encoding.carrying import CarriedStreams, carried_streams
from ...media.encoding.preparation import Preparation
from ...media.hdr10 import side_data
from ...media.pixels import colour_of
from ...media.reading.decoder import video_stream
from ...media.reading.location import input_stamps
from ...media.reading.reader import frames_from
from ...media.reading.source import Source
from ...media.stream import DecodedFrame, StreamInfo
from ...options import Options

_STEADY = 2 * TICK
"""Seconds by which the intervals between frames may differ at a constant rate."""


class Title:
    """The source of a search. ``index`` is None where the file cannot seek. Any thread may read `frames`."""

    def __init__(self, path: PathLike, options: Options) -> None:
        if os.fspath(path) == "-" or Path(path).is_fifo():
            raise InputError(f"{path}: the source is read many times, so it must be a file and not a pipe")
        self.path, self._stream = os.fspath(path), options.ref_stream or 0
        with contextlib.closing(Source(path, "reference", replace(options, film_grain=True), 1)) as source:
            self.header, self._indexed, self._location = source.header(), source.stream, source.location
            self.index, (self.info, times) = source.stream.index, _info_and_times(source)
            self.notices, self.choice = source.notices(self.info), [each.line for each in source.choice]
            self.rate = source.guessed_rate if self.header.timed else self.header.rate or Fraction(25)
        self.size, self.transfer = Framing.of(self.header).size, colour_of(self.header.first).transfer or "sdr"
        gaps = np.diff(times if self.header.timed else [])
        self.is_variable = bool(np.any(np.abs(gaps - float(1 / self.rate)) > _STEADY))
        if self.index and self.is_variable:  # As in a comparison, the last frame lasts as long as the one before.
            seconds = float(times[-1] + gaps[-1])
            self.info = replace(self.info, duration=seconds, bitrate_kbps=self.index.tally.bytes * 8 / 1000 / seconds)
        self.has_captions = bool(side_data(self.header.first, "A53_CC"))
        self.carried = self._carried_streams()
        self.identity = [str(Path(path).resolve()), input_stamps(Path(path))]

    def _carried_streams(self) -> CarriedStreams:
        if rendition := self._location.rendition:  # The ffmpeg command sees the streams of all its renditions.
            if not rendition.package.files.is_finished:
                raise InputError(f"{self.path}: has no EXT-X-ENDLIST, so an encoder would wait for more; add that line")
            subtitles = ("the subtitles of the package",) if rendition.variant.subtitles else ()
            return CarriedStreams(left=subtitles)
        with self._location.open() as container:
            return carried_streams(container, video_stream(self.path, container, self._stream))

    @property
    def other_bytes(self) -> float:
        """Those of the source that are not its video's, and that an encode keeps as they are."""
        video = (self.info.bitrate_kbps or 0) * 1000 / 8 * self.info.duration
        discarded = self.index.tally.discarded_bytes if self.index else 0
        return max((self.info.size_bytes or 0) - video - discarded, 0)

    def frames(self, first: int) -> Generator[DecodedFrame, None, None]:
        return frames_from(self._indexed, first)

    def prepared(self, pix_fmt: str, size: tuple[int, int] | None, evened: bool = True) -> Preparation:
        return Preparation(self.header, self.rate, self.is_variable, pix_fmt, size, evened)

    def ffmpeg_input(self) -> list[str]:
        """Return the flags that open the source, and that select the streams to keep."""
        location = self._location
        if location.format:
            options = {"f": location.format, **location.options}
        else:  # With no rate, ffmpeg would drop the frames whose timestamps are the same.
            options = {} if self.header.timed else {"r": str(self.rate)}
        flags = [word for key, value in options.items() for word in (f"-{key}", value)]
        flags += ["-noautorotate"] if is_slanted(self.header.first) else []
        return [*flags, "-i", as_argument(self.path), "-map", f"0:V:{self._stream}", *self.carried.maps]

    def output_name(self, *labels: str, suffix: str = "mkv") -> str:
        """Return a name for the whole encode, in the current folder."""
        stem = re.sub(r"%\d*d", "", Path(self.path).stem) if self._location.pictures else Path(self.path).stem
        return as_argument(".".join([stem[:120] or "encode", *labels, suffix]))


def as_argument(path: str) -> str:
    """Spell a path so that no program takes it for a flag or a protocol."""
    is_plain = Path(path).is_absolute() or not (path.startswith("-") or ":" in path)
    return path if is_plain else f".{os.sep}{path}"


def _info_and_times(source: Source) -> tuple[StreamInfo, Array]:
    """A source with no index is decoded, which costs little beside the whole encodes that it then needs."""
    if index := source.stream.index:
        return source.listed_info(), index.times
    times = np.array([decoded.time for decoded in source.frames()])
    return source.info(), times
