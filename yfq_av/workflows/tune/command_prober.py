"""Probing with the user's own command. Nothing is assumed of what it does to the picture: `compare` finds out."""

import contextlib
import itertools
import tempfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import av
import numpy as np

from ...cleanup import TemporaryFolder
from ...errors import CommandError, InputError
from ...files import stamps
from ...media.encoding import command
from ...media.encoding.codecs import CrfScale, SampleLayout, formats_of
from ...media.encoding.command import CommandTemplate
from ...media.encoding.preparation import nearest_format
from ...media.pixels import byte_size
from ...media.stream import DecodedFrame
from ...options import Options
from ...pipeline.comparison import begin
from .measurement import Measurement, ProbeSpan
from .prober import ProbeContext, Prober
from .title import as_argument

_SAMPLE_LAYOUT = SampleLayout(lead_in=17, frames=32, look_ahead=48)
_MOST_FRAMES = 400
"""The most frames in one temporary file. The trial of the keyframe interval has so many, and any sample has fewer."""


class CommandProber(Prober):
    """A prober that runs the user's command, one at a time: it has threads, and a hardware encoder has few sessions."""

    def __init__(
        self, context: ProbeContext, template: CommandTemplate, name: str, scale: CrfScale, size: tuple[int, int]
    ) -> None:
        super().__init__(context, name, size, scale, _SAMPLE_LAYOUT)
        self._template = template
        self.identity = template.words, [stamps(path) for path in template.files], size
        pix_fmt = nearest_format(context.title.info.pix_fmt, formats_of("ffv1"))
        self._preparation = context.title.prepared(pix_fmt, None, evened=False)

    def temporary_space(self) -> str:
        megabytes = -(-_MOST_FRAMES * byte_size(self._preparation.blank()) // 10**6)
        return f"one stretch at a time is written to {tempfile.gettempdir()}: at most {megabytes} MB, and its encode"

    def _words(self, source: object, output: object, crf: float) -> list[str]:
        width, height = self.size
        return self._template.filled({"input": source, "output": output, "crf": crf, "width": width, "height": height})

    def command(self, crf: float) -> list[str]:
        title = self.context.title
        return self._words(as_argument(title.path), title.output_name(*self._labels(crf)), crf)

    @contextlib.contextmanager
    def _encoded(self, frames: Iterable[DecodedFrame] | None, crf: float) -> Iterator[tuple[Path, Path]]:
        """Run the command on ``frames``, or else on the title. Its input and output files last as long as the block."""
        source = Path(self.context.title.path).absolute()
        with TemporaryFolder() as scratch:
            if frames is not None:
                source = Path(scratch, "stretch.y4m" if source.suffix.lower() == ".y4m" else "stretch.mkv")
                command.write_lossless(source, self._preparation, frames)
            (folder := Path(scratch, "output")).mkdir()
            output = command.run(self._words(source, folder / "encode.mkv", crf), folder)
            try:
                yield source, output
            except (InputError, av.FFmpegError, IndexError) as error:
                raise CommandError(f"what the command has written cannot be scored: {error}") from error

    def keyframe_interval(self) -> float:
        blank, rate = self._preparation.blank(), self._preparation.rate
        still = [DecodedFrame(blank, number, float(number / rate)) for number in range(_MOST_FRAMES)]
        with self._encoded(still, self.scale.first) as (_, output):
            is_key = [is_key for _, is_key in command.packets_of(output)]
        return is_key.index(True, 1) * _MOST_FRAMES / len(is_key) if any(is_key[1:]) else 2 * _MOST_FRAMES

    def _measure_all(self, spans: Sequence[ProbeSpan], crf: float) -> Generator[Measurement, None, None]:
        for span in spans:
            with contextlib.closing(self.context.title.frames(span.begin)) as frames:
                part = itertools.islice(frames, span.stop - span.begin + self.sample_layout.look_ahead)
                with self._encoded(None if self._is_whole(span) else part, crf) as files:
                    measurement = self._score(*files, span)
            yield measurement

    def _score(self, source: Path, output: Path, span: ProbeSpan) -> Measurement:
        context, key, count = self.context, self.context.axis.feature.key, span.stop - span.begin
        options = replace(context.options, metrics=context.metric_set.specs, model=context.metric_set.model)
        if not self._is_whole(span):
            names = ("metrics", "model", "threads", "scaler", "film_grain", "size")
            kept = {name: getattr(options, name) for name in names}
            options = Options(**kept)
        with begin(source, output, options, [key], (0, None), None) as comparison:
            result = comparison.result()
        # The command may have changed the frame rate, so each packet is booked to the source's frame that it shows.
        packets = np.array(command.packets_of(output))
        shown = np.interp(np.arange(len(packets)), result["frameNum"], result["ref_frame"]).round().astype(int)
        sizes = np.bincount(shown, packets[:, 0], minlength=count)[:count].astype(int)
        intra = np.unique(shown[(packets[:, 1] > 0) & (shown < count)])
        is_measured = (result["ref_frame"] >= span.start - span.begin) & (result["ref_frame"] < count)
        if not is_measured.any():
            raise InputError(f"it shows none of the frames {span.start} to {span.stop - 1} of the source")
        notices = []
        for notice in result.warnings:
            message = notice.message.replace(str(output), "the encode").replace(str(source), "the source")
            notices.append(replace(notice, message=message, spans=()))
        return Measurement(result[key][is_measured].tolist(), sizes.tolist(), intra.tolist(), tuple(notices))
