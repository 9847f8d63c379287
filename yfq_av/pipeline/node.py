"""The metric as a node between libavfilter graphs."""

import errno
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, Self, Unpack

import av

from ..errors import InputError, OptionError
from ..keywords import QualityFilterKeywords
from ..media.align.thumbnail import thumbnails
from ..media.align.track import Track
from ..media.conform.plan import Plan, Registration
from ..media.stream import StreamHeader
from ..media.survey.excerpts import Excerpts
from ..media.survey.survey import survey
from ..media.tagging import tagged
from ..options import Options
from .filter_input import FilterInput, InputNeeded, end_of_stream
from .metric_set import MetricSet
from .pairing import Pairing
from .record import Record
from .result import FrameScore, Result
from .rows import Scored
from .scoring import ScoringPool
from .summary import InputReport, summarise

_SURVEYED_FRAMES = 48
_UNSET: Any = object()


class _InputPad:
    """An input of a `QualityFilter`. Set ``sample_aspect`` first for anamorphic video: PyAV's frames lack it."""

    def __init__(self, push: Callable[[av.VideoFrame | None], None]) -> None:
        self.push = push
        self.sample_aspect = Fraction(1)


class QualityFilter:
    """A filter with two inputs, distorted and then reference, that gives the distorted frames with their scores.

    Frames come out in order, with ``lavfi.yfq.<key>`` metadata and the same pixels. A frame that has no score,
    because it shows nothing of the reference or ``subsample`` skips it, comes out as it went in.

    Parameters
    ----------
    metrics : str or sequence of str
    output : bool
        False discards the frames, and so the cost of tagging them. `result` still works.
    max_buffer : int, optional
        How many frames may wait on one input. The default is what a search of ``max_offset`` needs.
    **options
        Those of `compare` that are not about files. ``max_offset`` is 2 seconds here, since frames wait in memory.

    Attributes
    ----------
    inputs : tuple
        The pads ``distorted`` and ``reference``, each with a ``push(frame)``.
    wanted : int or None
        The index of the input that it is waiting for.
    """

    def __init__(
        self,
        metrics: str | Sequence[str] = (),
        *,
        output: bool = True,
        max_buffer: int | None = None,
        **options: Unpack[QualityFilterKeywords],
    ) -> None:
        self._options = Options.for_entry_point("QualityFilter", {"metrics": metrics, "max_offset": 2.0, **options})
        self._metric_set = MetricSet(self._options.metrics, self._options.model)
        self._output, self._max_buffer = output, max_buffer
        self._filter_inputs = FilterInput("distorted"), FilterInput("reference")
        self.distorted, self.reference = _InputPad(partial(self._push, 0)), _InputPad(partial(self._push, 1))
        self.inputs = self.distorted, self.reference
        self.wanted: int | None = 0
        self._pairing: Pairing | None = None
        self._record: Record | None = None
        self._tracks: list[Track] = []
        self._pool = ScoringPool.of(self._options.cores)
        self._frames: deque[tuple[av.VideoFrame, bool]] = deque()
        self._scores: deque[FrameScore] = deque()
        self._survey_at = 0
        self._done = False

    def push(
        self, frame: av.VideoFrame | None, reference: av.VideoFrame | None = _UNSET, *, at: int | None = None
    ) -> None:
        """``push(frame, at=0)`` feeds one input, and ``push(distorted, reference)`` both. None ends a stream.

        As in PyAV, ``push(None)`` ends all the inputs.
        """
        if reference is not _UNSET and at is None and not isinstance(reference, int):
            self._push(0, frame)
            self._push(1, reference)
        elif (index := at if reference is _UNSET else reference) in (0, 1):
            self._push(index, frame)
        elif frame is None and index is None:
            self.push(None, None)
        else:
            raise OptionError("say which input the frame is for: at=0 is the distorted one, at=1 the reference")

    def pull(self) -> av.VideoFrame:
        """The next frame. Raises BlockingIOError if it needs more input, and EOFError at the end."""
        if self._frames and self._frames[0][1] and not self._scores and self._pairing:
            self._gather(self._pairing.results())
        if not self._frames or (self._frames[0][1] and not self._scores):
            raise end_of_stream() if self._done else av.error.BlockingIOError(errno.EAGAIN, "More input is needed")
        frame, has_score = self._frames.popleft()
        return tagged(frame, self._scores.popleft().metrics) if has_score else frame

    def frames(self) -> Iterator[av.VideoFrame]:
        """Pull all that can be pulled now."""
        while True:
            try:
                yield self.pull()
            except (BlockingIOError, EOFError):
                return

    def result(self) -> Result:
        """End both inputs, and sum up as `compare` does."""
        self.push(None)
        assert self._pairing is not None
        dist, ref = self._filter_inputs
        if self._record is None:
            self._pairing.end_title((ref.count, self._tracks[0].length), (ref.info(), dist.info()), (True, True))
            [self._record] = self._pairing.take_records()
        result = summarise(self._pairing.setup, self._record, InputReport(ref.info()), InputReport(dist.info()))
        return replace(result, fps=len(result) / (time.perf_counter() - self._began))

    def _push(self, index: int, frame: av.VideoFrame | None) -> None:
        self._filter_inputs[index].push(frame)
        try:
            while not self._done:
                self._step(self._pairing or self._start())
        except InputNeeded as needed:
            self.wanted = self._filter_inputs.index(needed.filter_input)
            if frame is not None:
                self._check_buffers(index, needed.filter_input)

    def _start(self) -> Pairing:
        dist, ref = (
            filter_input.header(pad.sample_aspect)
            for filter_input, pad in zip(self._filter_inputs, self.inputs, strict=True)
        )
        registration = self._survey(ref, dist)
        self._metric_set = self._metric_set.for_pair(ref, registration.levels.shared_transfer((ref, dist)))
        plan = Plan((ref, dist), registration, self._options, self._metric_set.needs)
        for filter_input, side, conformer in zip(self._filter_inputs, (dist, ref), plan.common[::-1], strict=True):
            filter_input.make_thumbnails = partial(thumbnails, conformer, plan.tone_mapped)
            self._tracks.append(Track(side, filter_input))
        tracks = self._tracks[1], self._tracks[0]
        self._pairing = Pairing(tracks, plan, self._metric_set, self._options, self._pool)
        self._began = time.perf_counter()
        return self._pairing

    def _survey(self, reference: StreamHeader, distorted: StreamHeader) -> Registration:
        """Survey the first frames. Unless they confirm the headers it waits for more, as many as may be held."""
        most = min(_SURVEYED_FRAMES, self._max_buffer or _SURVEYED_FRAMES)
        for filter_input in self._filter_inputs:
            if len(filter_input.frames) < min(self._survey_at, most) and not filter_input.ended:
                raise InputNeeded(filter_input)
        growing = [each for each in self._filter_inputs if len(each.frames) < most and not each.ended]
        sides = zip((reference, distorted), reversed(self._filter_inputs), strict=True)
        excerpts = [Excerpts(header, list(filter_input.frames)) for header, filter_input in sides]
        try:
            found = survey(excerpts[0], excerpts[1], self._options, may_deinterlace=False)
        except InputError:
            if not growing:
                raise
        else:
            if found.is_certain or not growing:
                return found
        self._survey_at = 2 * min(len(each.frames) for each in growing)
        raise InputNeeded(min(growing, key=lambda each: len(each.frames)))

    @property
    def _decided(self) -> int:
        return self._pairing.decided if self._pairing else 0

    def _step(self, pairing: Pairing) -> None:
        dist, ref = self._tracks
        frame = dist.frame(self._decided).frame if dist.has(self._decided) else None
        ref.release(pairing.position)
        if (step := pairing.step()) is None:
            self._gather(pairing.flush())
            self.close()
            return
        if frame is not None and self._output:
            self._frames.append((frame, step[1]))
        self._gather(pairing.results())

    def _gather(self, results: Iterator[Scored]) -> None:
        for scored in results:
            if self._output:
                self._scores.extend(scored.scores(self._metric_set.keys))

    def _check_buffers(self, index: int, needed: FilterInput) -> None:
        rate = max([1 / track.interval for track in self._tracks] or [60])
        limit = self._max_buffer or round(2 * self._options.max_offset * rate) + 128
        filter_input, used = (
            self._filter_inputs[index],
            self._pairing.position if index and self._pairing else self._decided,
        )
        if filter_input is not needed and filter_input.count - used > limit:
            raise InputError(
                f"{needed.name} is starved: over {limit} frames wait on {filter_input.name}; "
                "push to the input that `wanted` names, or end it with None"
            )
        if len(self._frames) > limit + 128:
            raise InputError(f"over {limit} frames wait to be pulled; call pull(), or give output=False")

    def close(self) -> None:
        """Stop its threads. The end of the distorted stream does this by itself."""
        self._done, self.wanted = True, None
        for filter_input in self._filter_inputs:
            filter_input.ignored = True
            filter_input.frames.clear()
        if self._pairing:
            self._pairing.close()
        self._pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
