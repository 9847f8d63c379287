"""Scoring frames that the caller has already paired."""

from collections import deque
from collections.abc import Sequence
from typing import Unpack

import av
import numpy as np

from ..arrays import Array
from ..errors import InputError, OptionError
from ..files import PathLike
from ..fusion.model import Model
from ..keywords import ScorerKeywords
from ..media.conform.plan import Plan, check_size
from ..media.stream import DecodedFrame, StreamHeader
from ..media.survey.excerpts import Excerpts
from ..media.survey.survey import survey
from ..metrics.base import Batch, NativeFilter, Pair
from ..options import Options
from ..picture import Colour, Picture
from .metric_set import MetricSet
from .scoring import ScoringPool, ScoringQueue


class Scorer:
    """A scorer of one pair at a time, on the calling thread. Call it in frame order, as temporal atoms require.

    Parameters
    ----------
    metrics : str or sequence of str
        As for ``-m``. ``vmaf`` is refused, since it needs the frame after.
    model : str, path or Model
        As for ``--model``. By default HDR frames get an HDR model, and ``keys`` then grows at the first pair.
        Arrays have no tags, and are taken as SDR.
    bit_depth : int, optional
        Of arrays. It is needed for ``uint16``.
    **options
        The picture options of `compare`, such as ``scaler`` or ``size``. They apply to frames, not arrays.

    Examples
    --------
    >>> luma = np.arange(64 * 64, dtype=np.uint8).reshape(64, 64)
    >>> Scorer("y_funque_plus").score(luma, luma)["y_funque_plus_dlm"]
    1.0
    """

    def __init__(
        self,
        metrics: str | Sequence[str] = (),
        *,
        model: PathLike | Model | None = "auto",
        bit_depth: int | None = None,
        **options: Unpack[ScorerKeywords],
    ) -> None:
        keywords = {"metrics": metrics, "model": model, **options, "deinterlace": "off"}
        self._options = Options.for_entry_point("Scorer", keywords)
        self._metric_set = MetricSet(self._options.metrics, model)
        if bit_depth is not None and bit_depth not in range(8, 17):
            raise OptionError(f"bit_depth is 8 to 16, not {bit_depth!r}")
        for metric in self._metric_set.metrics:
            if isinstance(metric.extract, NativeFilter) and metric.extract.logged:
                raise OptionError(f"{metric.name} gives its values many frames late; use compare or QualityFilter")
        self._depth = bit_depth
        self.reset()

    def reset(self) -> None:
        """Forget the earlier frames, to start another clip."""
        self.keys = self._metric_set.keys
        self._queue: ScoringQueue | None = None
        self._earlier: deque[Pair] = deque(maxlen=self._metric_set.history)
        self._shape: object = None

    def score(self, reference: av.VideoFrame | Array, distorted: av.VideoFrame | Array) -> dict[str, float]:
        """The scores of two frames, converted as `compare` would, or of two equal-sized 2-D arrays of luma codes."""
        if isinstance(reference, av.VideoFrame) and isinstance(distorted, av.VideoFrame):
            return self._frames(reference, distorted)
        if isinstance(reference, np.ndarray) and isinstance(distorted, np.ndarray):
            return self._arrays(reference, distorted)
        kinds = " and ".join(type(side).__name__ for side in (reference, distorted))
        raise InputError(f"score takes two av.VideoFrames or two numpy arrays, not {kinds}")

    def _frames(self, reference: av.VideoFrame, distorted: av.VideoFrame) -> dict[str, float]:
        if self._queue is None:
            sides = [_excerpt("reference", reference), _excerpt("distorted", distorted)]
            # There is no way to warn here, so frames of one shape are taken to be laid on each other already.
            registration = survey(sides[0], sides[1], self._options, same_shape_is_whole=True)
            headers = [side.header for side in sides]
            metric_set = self._metric_set.for_pair(headers[0], registration.levels.shared_transfer(headers))
            plan = Plan(headers, registration, self._options, metric_set.needs)
            self._queue, self.keys = ScoringQueue(metric_set, plan, 25, ScoringPool()), metric_set.keys
        return self._named(self._queue.score_now(DecodedFrame(reference, 0, 0), DecodedFrame(distorted, 0, 0)))

    def _named(self, rows: Array) -> dict[str, float]:
        return dict(zip(self.keys, rows[0].tolist(), strict=True))

    def _arrays(self, reference: Array, distorted: Array) -> dict[str, float]:
        metric_set, depth = self._metric_set, self._array_depth(reference, distorted)
        if metric_set.needs.chroma or metric_set.needs.own_colour:
            name = next(metric.name for metric in metric_set.metrics if metric.chroma or metric.own_colour)
            raise InputError(f"{name} reads colour, so it needs av.VideoFrames, not luma arrays")
        check_size("the reference array", (reference.shape[1], reference.shape[0]), metric_set.needs.min_size)
        if self._earlier and self._shape != (reference.shape, depth):
            raise InputError("the arrays have changed size or depth; call reset() before another clip")
        x, y = Picture(lambda: (reference,), Colour(depth)), Picture(lambda: (distorted,), Colour(depth))
        rows = metric_set.measure(Batch([Pair(x, y, tuple(self._earlier))], metric_set.names))
        # The caller may now overwrite the arrays. Whatever the next frame needs of them has been derived.
        self._earlier.appendleft(Pair(x, y))
        self._shape = reference.shape, depth
        return self._named(metric_set.fuse(rows))

    def _array_depth(self, reference: Array, distorted: Array) -> int:
        if reference.ndim != 2 or reference.shape != distorted.shape or reference.dtype != distorted.dtype:
            shapes = " and ".join(f"{side.dtype} {side.shape}" for side in (reference, distorted))
            raise InputError(f"the arrays must be 2-D luma planes of one shape and type, not {shapes}")
        if reference.dtype not in (np.uint8, np.uint16):
            raise InputError(f"the arrays must hold code values as uint8 or uint16, not {reference.dtype}")
        if reference.dtype == np.uint8:
            if self._depth not in (None, 8):
                raise InputError(f"uint8 arrays cannot hold {self._depth}-bit video")
            return 8
        if self._depth is None:
            raise InputError("uint16 arrays do not show their depth; give Scorer(bit_depth=10), or 12 or 16")
        # A wrong depth shows everywhere, so some of the rows are enough to look at.
        if (peak := int(max(side[::16].max(initial=0) for side in (reference, distorted)))) >> self._depth:
            raise InputError(f"the arrays hold {peak}, which is more than bit_depth={self._depth} allows")
        return self._depth


def _excerpt(role: str, frame: av.VideoFrame) -> Excerpts:
    return Excerpts(StreamHeader(role, f"the {role} frame", frame), [DecodedFrame(frame, 0, 0)])
