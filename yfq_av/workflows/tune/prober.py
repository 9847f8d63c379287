"""Encoding spans of the title with one encoder at one size, and scoring them."""

import contextlib
import functools
import itertools
import threading
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass

import av

from ...errors import InputError
from ...machine import room_for
from ...media.conform.geometry import Framing, Geometry, Rect
from ...media.conform.plan import Plan, Registration
from ...media.encoding.builtin import BuiltinEncoder
from ...media.encoding.codecs import CrfScale, SampleLayout
from ...media.stream import DecodedFrame, StreamHeader
from ...media.survey.levels import LevelChoice
from ...notices import Notice
from ...options import Options
from ...pipeline.metric_set import MetricSet
from ...pipeline.progress import Progress
from ...pipeline.rows import PLACES
from ...pipeline.scoring import ScoringPool, ScoringQueue
from ..axis import QualityAxis
from .measurement import Measurement, ProbeCache, ProbeSpan, digest
from .title import Title

_ENCODER_BYTES_PER_PIXEL = 800
_LONGEST_GOP = 1300
_GOP_TRIAL_SIZE = 128, 96
"""The keyframe interval does not depend on the size."""


@dataclass(frozen=True)
class ProbeContext:
    """What all the probers of a search share."""

    title: Title
    options: Options
    metric_set: MetricSet
    axis: QualityAxis
    cache: ProbeCache
    progress: Progress | None


class Prober(ABC):
    """One encoder at one size. ``identity`` is all that a measurement depends on, beside context, span and CRF."""

    identity: object

    def __init__(
        self, context: ProbeContext, name: str, size: tuple[int, int], scale: CrfScale, sample_layout: SampleLayout
    ) -> None:
        self.context, self.name, self.size, self.scale, self.sample_layout = context, name, size, scale, sample_layout
        self.warnings: dict[str, tuple[Notice, ...]] = {}
        """The warnings of each encode that was asked for, by its key."""

    @abstractmethod
    def command(self, crf: float) -> list[str]:
        """Return the command that encodes the whole title."""

    @abstractmethod
    def keyframe_interval(self) -> float:
        """Measure the number of frames from one keyframe to the next, where there is no scene cut."""

    @abstractmethod
    def temporary_space(self) -> str:
        """Say in words what temporary files the samples need."""

    @abstractmethod
    def _measure_all(self, spans: Sequence[ProbeSpan], crf: float) -> Generator[Measurement, None, None]: ...

    def measure(self, spans: Sequence[ProbeSpan], crf: float) -> list[Measurement]:
        title, cache, progress = self.context.title, self.context.cache, self.context.progress
        keys = {span: digest(self.identity, span, crf) for span in spans}
        lacking = [span for span, key in keys.items() if key not in cache.measurements]
        done, total = 0, sum(span.stop - span.begin for span in lacking)
        with contextlib.closing(self._measure_all(lacking, crf)) as measurements:
            for span, measurement in zip(lacking, measurements, strict=True):
                if not measurement.values:
                    raise InputError(f"{title.path}: frame {span.start} and those after it cannot be decoded")
                cache.add(keys[span], measurement)
                done += span.stop - span.begin
                if progress:
                    progress(done, total)
        self.warnings |= {key: cache.measurements[key].warnings for key in keys.values()}
        return [cache.measurements[keys[span]] for span in spans]

    def _is_whole(self, span: ProbeSpan) -> bool:
        return span == (0, 0, self.context.title.info.frames)

    @property
    def is_scaled(self) -> bool:
        """Whether the picture is scaled, and not only cropped to an even size."""
        return any(abs(side - whole) > 1 for side, whole in zip(self.size, self.context.title.size, strict=True))

    def _labels(self, crf: float) -> list[str]:
        return [*(["{}x{}".format(*self.size)] if self.is_scaled else []), f"crf{crf}"]


class BuiltinProber(Prober):
    """A prober for an encoder in PyAV. It encodes several spans at once, on a thread each, and pairs by timestamps."""

    def __init__(self, context: ProbeContext, encoder: BuiltinEncoder) -> None:
        self._encoder, codec = encoder, encoder.codec
        super().__init__(context, codec.name, encoder.preparation.size, codec.scale, codec.sample_layout)
        self.identity = encoder.flags(0), av.library_versions
        self._plan = _plan(context, encoder)

    def command(self, crf: float) -> list[str]:
        title = self.context.title
        output = title.output_name(self.name.removeprefix("lib"), *self._labels(crf), suffix=title.carried.suffix)
        video = self._encoder.flags(crf, ":v:0" if title.carried.has_other_video else "")
        return ["ffmpeg", *title.ffmpeg_input(), *video, *title.carried.codecs, output]

    def keyframe_interval(self) -> float:
        encoder, info = self._encoder, self.context.title.info
        if encoder.keyframe_seconds:
            return encoder.keyframe_seconds * info.frames / info.duration
        small = self.context.title.prepared(encoder.preparation.pix_fmt, _GOP_TRIAL_SIZE)
        trial = BuiltinEncoder(encoder.codec, small, encoder.options, film_grain=True)
        return trial.keyframe_interval(_LONGEST_GOP) or 2 * _LONGEST_GOP

    def temporary_space(self) -> str:
        return "stretches are encoded in memory, with no temporary files"

    def _measure_all(self, spans: Sequence[ProbeSpan], crf: float) -> Generator[Measurement, None, None]:
        stopped, (width, height) = threading.Event(), self.context.title.size
        threads = min(self.context.options.cores, room_for(_ENCODER_BYTES_PER_PIXEL * width * height))
        pool = ThreadPoolExecutor(threads, "yfq")
        try:
            yield from pool.map(functools.partial(self._measure, crf=crf, stopped=stopped), spans)
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)

    def _measure(self, span: ProbeSpan, crf: float, stopped: threading.Event) -> Measurement:
        context, is_whole = self.context, self._is_whole(span)
        column = len(PLACES) + context.metric_set.keys.index(context.axis.feature.key)
        values, sizes, intra = list[float](), list[int](), list[int]()
        with contextlib.ExitStack() as stack:
            frames = stack.enter_context(contextlib.closing(context.title.frames(span.begin)))
            if is_whole:
                encode = self._encoder.encode(frames, crf, context.options.threads)
            else:
                wanted = span.stop - span.begin
                with_look_ahead = itertools.islice(frames, wanted + self.sample_layout.look_ahead)
                encode = self._encoder.encode(with_look_ahead, crf, 1, wanted)
            queue = ScoringQueue(context.metric_set, self._plan, float(self._encoder.preparation.rate), ScoringPool())
            stack.callback(queue.close)
            for number, coded in enumerate(stack.enter_context(contextlib.closing(encode))):
                if stopped.is_set():
                    raise CancelledError
                sizes.append(coded.size)
                intra += [number] if coded.is_intra else []
                distorted = DecodedFrame(coded.frame, coded.source.number, coded.source.time)
                queue.add(coded.source, distorted, wanted=span.begin + number >= span.start)
                values += [value for scored in queue.results() for value in scored.rows[:, column].tolist()]
                if is_whole and context.progress:
                    context.progress(number + 1, span.stop)
            queue.flush()
            values += [value for scored in queue.results(wait=True) for value in scored.rows[:, column].tolist()]
        return Measurement(values, sizes, intra)


def _plan(context: ProbeContext, encoder: BuiltinEncoder) -> Plan:
    """Return the plan that a survey would find: the encode shows all that was given to the encoder, upright."""
    preparation = encoder.preparation
    headers = context.title.header, StreamHeader("distorted", "the encode", preparation.blank())
    framings = preparation.framing, Framing.of(headers[1])
    geometry = Geometry(*(Rect(*framing.size) for framing in framings))
    registration = Registration(framings, geometry, (None, None), LevelChoice(headers).stated())
    return Plan(headers, registration, context.options, context.metric_set.needs)
