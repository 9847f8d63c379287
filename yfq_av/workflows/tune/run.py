"""`tune`, and the judging of its arguments."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from ...errors import OptionError
from ...files import PathLike, user_cache
from ...keywords import TuneKeywords
from ...media.conform.geometry import Framing
from ...options import Options
from ...options.kinds import SIZE
from ...pipeline.pools.release import release
from ...pipeline.progress import Progress
from ...pipeline.result import SCORE
from ..axis import QualityAxis, quality_axes
from ..text import to_number
from .curve import Goal
from .encoders import EncoderRequest
from .measurement import ProbeCache
from .prober import ProbeContext
from .result import Tuning
from .rungs import usual_sizes
from .search import CrfSearch
from .segments import Segmenting
from .title import Title

__all__ = ["Tuning", "tune"]

_SCORE_MARGIN = 1.0
_BITRATE = re.compile(r"(\d+\.?\d*|\.\d+)\s*(?:([km])(?:bps|b/s|bit/s|b)?)?", re.IGNORECASE)


def tune(
    source: PathLike,
    encoder: str | Sequence[str] = (),
    target: float | None = None,
    *,
    preset: str | Mapping[str, str] | None = None,
    pix_fmt: str | None = None,
    size: Any = None,
    encoder_options: Mapping[str, object] | None = None,
    command: str | Sequence[str] | None = None,
    crf_range: str | Sequence[float] | None = None,
    by: str | None = None,
    max_bitrate: float | str | None = None,
    max_size: float | str | None = None,
    display: str | Sequence[int] | None = None,
    segment: float | None = None,
    ladder: bool = False,
    step: float = 6,
    rungs: int = 6,
    estimate: float | None = None,
    seed: int = 0,
    cache: PathLike | bool = True,
    progress: Progress | None = None,
    **options: Unpack[TuneKeywords],
) -> Tuning:
    """Find the highest CRF at which an encode of the source meets the target. A target out of reach is no error.

    Parameters
    ----------
    encoder : str or sequence of str
        ``libx264``, ``libx265``, ``libsvtav1`` or ``libvpx-vp9``. Several imply ``ladder``.
    preset : str or mapping, optional
        One for every encoder, or one for each by its name.
    size : str or (int, int), or a list of them, optional
        Of the encode, which is still scored at the source's size. Several are the sizes that a ladder may use.
    encoder_options : mapping, optional
        FFmpeg's options for the encoder, such as ``{"tune": "film"}``. A key ``"libx264:tune"`` is for that one only.
    command : str or sequence of str, optional
        A command with ``{input}``, ``{output}`` and ``{crf}`` that is run in place of an encoder, with no shell.
    crf_range : str or (low, high) or (low, high, step), optional
        The CRFs to choose from.
    by : str, optional
        As for `ladder`.
    max_bitrate : float or str, optional
        In kb/s, or as text such as ``"2.5M"``.
    max_size : float or str, optional
        The most that the whole file may have of the source's size, in percent.
    display : str or (int, int), optional
        Score as on a screen of this size, and not at the source's size.
    segment : float, optional
        Encode for HLS or DASH, in segments of so many seconds: with keyframes at fixed times, and a capped rate.
    ladder : bool
        Propose up to ``rungs`` rungs, ``step`` points apart.
    estimate : float, optional
        The margin of the prediction. The default is 1 point of the score, if a part of the title gives that.
    cache : path or bool
        Where finished probes are kept. True is the user's cache folder.
    progress : callable, optional
        Called with the frames of the current probe that are done, and their total.
    **options
        Of `compare`: ``model``, ``metrics``, ``threads``, ``scaler``, ``film_grain``, ``ref_stream`` and ``raw_*``.

    Examples
    --------
    >>> found = tune("samples/reference.mp4", "libx264", 90, preset="veryfast", cache=False)
    >>> found.met, round(found.predicted.score)
    (True, 90)
    """
    settings = Options.for_entry_point("tune", options)
    Options(estimate=1 if estimate is None else estimate, seed=seed)  # To judge these two.
    metric_set, [axis] = quality_axes(settings, by or "")
    sizes = _sizes(size)
    goal = Goal(_target(target, axis), _kilobits(max_bitrate))
    encoders = [encoder] if isinstance(encoder, str) else list(encoder)
    ladder = ladder or len(encoders) > 1
    _check_ladder(ladder, sizes, step, rungs, axis)

    title = Title(source, settings)
    goal = _within_size(goal, max_size, title)
    if display is not None:
        settings = replace(settings, size=_on_screen(title, SIZE.normalise("--display", display)))
    segmenting = None if segment is None else Segmenting(segment, title.rate, title.is_variable)
    folder = None if cache is False else user_cache() if cache is True else Path(cache)
    metric_set = metric_set.for_pair(title.header, title.transfer)
    scoring = metric_set.specs, metric_set.model and metric_set.model.to_dict()
    probe_cache = ProbeCache(folder, [release(), title.identity, settings.settings(), scoring, axis.feature.key])
    context = ProbeContext(title, settings, metric_set, axis, probe_cache, progress)
    request = EncoderRequest(encoders, preset, pix_fmt, encoder_options or {}, command, crf_range, segmenting)
    candidates = request.candidates(context, sizes, ladder)
    below = usual_sizes(title.size, Framing.of(title.header).aspect) if ladder else []
    search = CrfSearch(context, candidates, sizes or [None, *below], seed, limits_cost=estimate is None)
    margin = estimate or (_SCORE_MARGIN if axis.feature.key == SCORE and axis.feature.range == (0, 100) else None)
    return search.result(goal, search.ladders(goal, step, rungs if ladder else 1, margin), ladder, margin)


def _within_size(goal: Goal, stated: float | str | None, title: Title) -> Goal:
    """A limit on the file's size is one on the video's bitrate."""
    if stated is None:
        return goal
    if not (percent := to_number(str(stated).strip().removesuffix("%")) or 0) > 0:
        raise OptionError(f"--max-size is a percentage of the source's size, such as 60, not {stated!r}")
    if not (size := title.info.size_bytes):
        raise OptionError(f"--max-size: the size of {title.path} is not known; give --max-bitrate")
    if (room := size * percent / 100 - title.other_bytes) <= 0:
        share = f"{title.other_bytes / size:.0%}"
        raise OptionError(f"--max-size {percent:g}: the sound and the other streams alone are {share} of {title.path}")
    kilobits = room * 8 / 1000 / title.info.duration
    return Goal(goal.target, kilobits, percent) if kilobits < goal.max_bitrate else goal


def _on_screen(title: Title, screen: tuple[int, int]) -> tuple[int, int]:
    """The size at which the title fills a screen and keeps its shape."""
    aspect = Framing.of(title.header).aspect
    width = min(screen[0], screen[1] * aspect)
    return max(2 * round(width / 2), 2), max(2 * round(width / aspect / 2), 2)


def _target(target: object, axis: QualityAxis) -> float:
    low, high = axis.feature.range
    if not isinstance(target, numbers.Real) or not math.isfinite(target) or not low <= float(target) <= high:
        raise OptionError(f"--target is the {axis} to reach, from {low:g} to {high:g}, not {target!r}")
    return float(target)


def _kilobits(stated: float | str | None) -> float:
    if stated is None:
        return math.inf
    found = _BITRATE.fullmatch(str(stated).strip())
    if not found or not float(found[1]):
        raise OptionError(f"--max-bitrate is in kb/s, such as 2500, 2500k or 2.5M, not {stated!r}")
    return float(found[1]) * (1000 if (found[2] or "").lower() == "m" else 1)


def _sizes(stated: Any) -> list[tuple[int, int]]:
    """Return the sizes that ``size`` names, by falling area."""
    is_a_list = isinstance(stated, list | tuple) and not any(isinstance(each, numbers.Real) for each in stated)
    sizes = {Options(size=each).size for each in (stated if is_a_list else [stated])}
    return sorted(filter(None, sizes), key=lambda size: -size[0] * size[1])


def _check_ladder(is_ladder: bool, sizes: Sequence[object], step: float, rungs: int, axis: QualityAxis) -> None:
    low, high = axis.feature.range
    if len(sizes) > 1 and not is_ladder:
        raise OptionError("several sizes are those of a ladder; add --ladder")
    if not isinstance(step, numbers.Real) or not 0 < float(step) < (high - low if is_ladder else math.inf):
        raise OptionError(f"--step is how far apart the rungs are in {axis} ({low:g} to {high:g}), not {step!r}")
    if not isinstance(rungs, int) or rungs < 1:
        raise OptionError(f"--rungs is a whole number of 1 or more, not {rungs!r}")
