"""Decoding a container's sound from the packets that the pass over its video reads anyway."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from ...arrays import Array
from ..filters import Step, add_filter, fraction, new_graph
from ..timestamps import DISCONTINUITY
from .envelope import BLOCK, HOP, RATE, SPECTRUM_BLOCK, Envelope, EnvelopeBuilder

_JITTER, _JITTER_SAMPLES = 0.025, 1100
"""A timestamp may be this many seconds, or samples, off the count of samples before a player leaves a gap or skips.

The timestamps of Vorbis wander by half a block.
"""
_RESTART, _LONGEST_GAP = 0.5, 3600.0
"""A jump back, or ahead, by more seconds than these is a new clock, and the sound goes on without a break."""


class _Resampler:
    """A resampler to `RATE`, a second at a time. PyAV's own starts threads, which hang a process that forks later."""

    def __init__(self, like: av.AudioFrame, layout: av.AudioLayout) -> None:
        self._graph = new_graph()
        source = {"sample_rate": like.sample_rate, "sample_fmt": like.format.name, "channel_layout": like.layout.name}
        steps: list[Step] = [
            ("abuffer", source),
            ("aformat", {"sample_fmts": "flt", "sample_rates": RATE, "channel_layouts": layout.name}),
            ("asetnsamples", {"n": RATE, "pad": 0}),
            ("abuffersink", {}),
        ]
        self._source, *_, self._sink = filters = [add_filter(self._graph, step) for step in steps]
        self._graph.link_nodes(*filters).configure()

    def feed(self, frame: av.AudioFrame | None) -> Iterator[Array]:
        self._source.push(frame)
        with contextlib.suppress(BlockingIOError, EOFError):
            while isinstance(part := self._sink.pull(), av.AudioFrame):
                yield part.to_ndarray().reshape(part.samples, -1)


class _SoundTrackDecoder:
    """A decoder of one sound track into an `Envelope`, which follows the container's clock over gaps."""

    def __init__(self, stream: av.AudioStream, may_splice: bool) -> None:
        self._codec, self._unit = stream.codec_context, float(fraction(stream.time_base) or 0)
        self._longest_gap = DISCONTINUITY if may_splice else _LONGEST_GAP
        self._layout: av.AudioLayout | None = None
        self._builder: EnvelopeBuilder | None = None
        self._resampler: _Resampler | None = None
        self._format: tuple[object, ...] = ()
        self._decoded_seconds = self._clock_shift = 0.0
        self._spans: list[tuple[float, float]] = []
        """Where each unbroken span begins: in seconds of decoded sound, and on the container's clock."""
        self._packets = self._errors = 0

    def add(self, packet: "av.Packet[Any] | None") -> None:
        if self._codec is None:
            return
        self._packets += 1
        try:
            for frame in self._codec.decode(packet):
                self._add_frame(frame)
        except (av.FFmpegError, ValueError):
            self._errors += 1

    def _add_frame(self, frame: av.AudioFrame) -> None:
        sample_format = frame.format.name, frame.layout.name, frame.sample_rate
        if sample_format != self._format:  # Broadcasts change between stereo and 5.1.
            self._resample(None)
            self._resampler = None
            self._layout = self._layout or frame.layout
            self._builder = self._builder or EnvelopeBuilder(self._layout.nb_channels)
            self._format, self._resampler = sample_format, _Resampler(frame, self._layout)
        time = None if frame.pts is None else frame.pts * self._unit
        self._resample(frame)
        self._follow_clock(time, max(_JITTER, _JITTER_SAMPLES / frame.sample_rate))
        self._decoded_seconds += frame.samples / frame.sample_rate

    def _resample(self, frame: av.AudioFrame | None) -> None:
        if self._resampler and self._builder:
            for samples in self._resampler.feed(frame):
                self._builder.add(samples)

    def _follow_clock(self, time: float | None, jitter: float) -> None:
        if not self._spans:
            self._spans.append((0.0, time or 0.0))
        elif time is not None:
            jump = time + self._clock_shift - self._expected_time
            if not -_RESTART < jump < self._longest_gap:
                self._clock_shift -= jump
            elif abs(jump) > jitter:
                self._spans.append((self._decoded_seconds, time + self._clock_shift))

    @property
    def _expected_time(self) -> float:
        decoded, time = self._spans[-1]
        return time + self._decoded_seconds - decoded

    def finish(self, origin: float) -> Envelope | None:
        self.add(None)
        with contextlib.suppress(av.FFmpegError):
            self._resample(None)
        if not (self._builder and self._layout and self._spans) or 2 * self._errors > self._packets:
            return None
        tables = map(self._with_gaps, self._builder.finish(), (HOP, BLOCK, SPECTRUM_BLOCK))
        names = tuple(channel.name for channel in self._layout.channels)
        start, end = self._spans[0][1] - origin, self._expected_time - origin
        return Envelope(names, start, end, *tables)

    def _with_gaps(self, rows: Array, step: float) -> Array:
        """Lay rows out on the container's clock, with silence in the gaps."""
        if len(self._spans) == 1:
            return rows
        start = self._spans[0][1]
        sources = [*(round(decoded / step) for decoded, _ in self._spans), len(rows)]
        targets = [max(round((time - start) / step), 0) for _, time in self._spans]
        placed = np.zeros((max(targets) + len(rows), rows.shape[1]), np.uint8)
        for target, first, stop in zip(targets, sources, sources[1:], strict=False):
            part = rows[first:stop]
            placed[target : target + len(part)] = part
        return placed


class SoundDecoder:
    """A decoder of all of a container's sound tracks. One thread may add packets while another finishes."""

    def __init__(self, container: av.container.InputContainer, may_splice: bool) -> None:
        self._tracks = {stream.index: _SoundTrackDecoder(stream, may_splice) for stream in container.streams.audio}
        self._lock = threading.Lock()
        self._envelopes: list[Envelope | None] | None = None

    def add(self, packet: "av.Packet[Any]") -> None:
        if packet.size and (track := self._tracks.get(packet.stream_index)):
            with self._lock:
                if self._envelopes is None:
                    track.add(packet)

    def finish(self, origin: float) -> list[Envelope | None]:
        """Give each track's envelope, or None if it cannot be decoded. ``origin`` is the time of the first picture."""
        with self._lock:
            if self._envelopes is None:
                self._envelopes = [track.finish(origin) for track in self._tracks.values()]
            return self._envelopes
