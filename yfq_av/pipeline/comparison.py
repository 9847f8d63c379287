"""Scoring one encode against its reference."""

import contextlib
import importlib
from collections.abc import Generator, Iterator, Sequence
from typing import TYPE_CHECKING, Self, Unpack

from ..files import PathLike
from ..keywords import CompareKeywords
from ..options import Options
from .inputs import opening
from .progress import Progress
from .result import FrameScore, Result
from .rows import Scored

if TYPE_CHECKING:
    from .run import Run


class Comparison:
    """A comparison under way: an iterator of `FrameScore`, made by `iter_scores`.

    Use it in a ``with`` block, or `close` it, if it may be left unfinished.

    Attributes
    ----------
    keys : tuple of str
        The keys that each frame will have.
    """

    def __init__(self, run: "Run") -> None:
        keys = run.session.metric_set.keys
        self._run, self.keys, self._batches = run, keys, _batches(run)
        self._scores = (score for scored in self._batches for score in scored.scores(keys))

    def __iter__(self) -> Iterator[FrameScore]:
        return self

    def __next__(self) -> FrameScore:
        return next(self._scores)

    def result(self) -> Result:
        """Score whatever is left, and sum up."""
        self._scores.close()
        for _ in self._batches:
            pass
        if not self._run.results:
            raise ValueError("the comparison was closed before its end")
        return self._run.results[0]

    def close(self) -> None:
        self._scores.close()
        self._batches.close()
        self._run.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _batches(run: "Run") -> Generator[Scored, None, None]:
    expected = run.session.encodes[0].source.expected_frames
    with contextlib.closing(run):
        for scored in run:
            if run.progress and not scored.is_sampled:
                for frame in scored.rows[:, 0].tolist():
                    run.progress(int(frame) + 1, expected)
            yield scored


def begin(
    reference: PathLike,
    distorted: PathLike,
    options: Options,
    keys: Sequence[str],
    worst: tuple[int, str | None],
    progress: Progress | None,
) -> Comparison:
    """Open and survey a pair. ``keys`` are measured besides what the options ask for; see `Run` for ``worst``."""
    # The engine is imported only now, while the files open and their first frames decode.
    with opening(reference, [distorted], options, lambda: importlib.import_module(".job", __package__)) as sources:
        from .job import surveyed_session
        from .metric_set import MetricSet
        from .run import Run

        metric_set = MetricSet(options.metrics, options.model, keys)
        return Comparison(Run(surveyed_session(sources, metric_set, options), worst, progress))


def iter_scores(
    reference: PathLike,
    distorted: PathLike,
    *,
    worst_frames: int = 0,
    progress: Progress | None = None,
    **options: Unpack[CompareKeywords],
) -> Comparison:
    """Like `compare`, but gives each frame's scores as soon as they are known."""
    return begin(reference, distorted, Options.for_entry_point("compare", options), (), (worst_frames, None), progress)


def compare(
    reference: PathLike,
    distorted: PathLike,
    *,
    worst_frames: int = 0,
    progress: Progress | None = None,
    **options: Unpack[CompareKeywords],
) -> Result:
    """Decode, align and score an encode against its reference.

    Parameters
    ----------
    reference, distorted : str or path
        Video files, images or image sequences. One of them may be ``"-"``, for standard input.
    worst_frames : int
        Keep pictures of up to this many of the worst frames in ``Result.worst``, as the HTML report needs.
    progress : callable, optional
        Called with the number of frames done, and the number that the encode declares or None.
    **options
        The flags of ``yfq compare``, with underscores: ``metrics=["psnr_hvs"]``, ``model="none"``, ``threads=2``.

    Raises
    ------
    YfqError
        If an option or an input is unusable. Damage that leaves frames to score is a warning in the result.

    Examples
    --------
    >>> result = compare("samples/reference.mp4", "samples/reference.mp4")
    >>> result.pooled["score"]["mean"]
    100.0
    """
    with iter_scores(reference, distorted, worst_frames=worst_frames, progress=progress, **options) as comparison:
        return comparison.result()
