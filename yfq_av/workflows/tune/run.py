"""The search for a CRF, or for a ladder."""

import functools
import logging
import math
import numbers
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import OptionError
from ...files import PathLike, user_cache
from ...media.conform.geometry import Framing
from ...media.pixels import colour_of
from ...notices import Notice
from ...options import Options, flag
from ...pipeline.comparison import Progress
from ...pipeline.pools.release import release
from ...pipeline.result import SCORE
from ..ladder.analysis import BdRate, distance
from ..ladder.axis import quality_axis
from ..ladder.curves import Point, hull
from .axis import Axis
from .curve import Curve, Goal
from .encoders import Contender, Request
from .measurement import Journal
from .prober import Bench, Prober
from .result import Probe, Setting, Tuning
from .rungs import Found, usual_sizes, walk
from .sample import Sample
from .sampled import SampledCurve, least_stretches
from .title import Title
from .whole import WholeCurve

__all__ = ["Tuning", "tune"]

_log = logging.getLogger("yfq_av")

OPTIONS = ("metrics", "model", "threads", "scaler", "film_grain", "ref_stream", "raw_size", "raw_format", "raw_rate")
_SHORT = 2000
"""Frames. Up to here, stretches would cost as much as the few whole encodes that a search needs."""
_FRAMES_A_STRETCH = 16
_SCORE_MARGIN = 1.0
_NOT_TO_BE_TRUSTED = ("misregistered", "unregistered", "misaligned", "poor_match", "unrelated")
"""These warnings are given if one probe has them. Others may be chance in a short stretch, and need half of them."""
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
    ladder: bool = False,
    step: float = 6,
    rungs: int = 6,
    estimate: float | None = None,
    seed: int = 0,
    cache: PathLike | bool = True,
    progress: Progress | None = None,
    **options: Any,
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
    settings = Options.from_keywords(**options)
    if unusable := [name for name in options if name not in OPTIONS and settings.is_stated(name)]:
        raise OptionError(f"{flag(unusable[0])} cannot be used with tune")
    Options(estimate=1 if estimate is None else estimate, seed=seed)  # To judge these two.
    metric_set, feature, pooling = quality_axis(settings, by)
    axis, sizes = Axis(feature, pooling), _sizes(size)
    goal = Goal(_target(target, axis), _kilobits(max_bitrate))
    encoders = [encoder] if isinstance(encoder, str) else list(encoder)
    ladder = ladder or len(encoders) > 1
    _check_the_ladder(ladder, sizes, step, rungs, axis)

    title = Title(source, settings)
    folder = None if cache is False else user_cache() if cache is True else Path(cache)
    scoring = [metric.spec for metric in metric_set.metrics], metric_set.model and metric_set.model.to_dict()
    journal = Journal(folder, [release(), title.identity, settings.settings(), scoring, feature.key])
    bench = Bench(title, settings, metric_set, axis, journal, progress)
    request = Request(encoders, preset, pix_fmt, encoder_options or {}, command, crf_range)
    contenders = request.contenders(bench, sizes, ladder)
    below = usual_sizes(title.size, Framing.of(title.header).aspect) if ladder else []
    search = _Search(bench, contenders, sizes or [None, *below], seed, is_thrifty=estimate is None)
    margin = estimate or (_SCORE_MARGIN if feature.key == SCORE and feature.range == (0, 100) else None)
    ladders = [list(walk(curves, goal, step, rungs if ladder else 1, margin)) for curves in search.curves]
    return search.result(goal, ladders, ladder, margin)


class _Search:
    """``curves`` has a list for each encoder, by falling size. Each curve is made when it is first asked for."""

    def __init__(
        self,
        bench: Bench,
        contenders: Sequence[Contender],
        sizes: Sequence[tuple[int, int] | None],
        seed: int,
        is_thrifty: bool,
    ) -> None:
        self._bench, self._contenders, self._seed, self._is_thrifty = bench, contenders, seed, is_thrifty
        self._why_whole, self._made = _why_whole(bench), list[Curve]()
        # They are made now, so that each encoder tries its options before any of them begins.
        probers = [[contender.prober(size) for size in sizes] for contender in contenders]
        if self._why_whole:
            _log.info("each probe is a whole encode: %s", self._why_whole)
        else:
            _log.info("%s", probers[0][0].temporary_space())
        self.curves: list[list[Callable[[], Curve]]] = []
        for own in probers:
            keyframe_interval = functools.cache(own[0].keyframe_interval)
            self.curves.append([functools.cache(functools.partial(self._curve, p, keyframe_interval)) for p in own])

    def _curve(self, prober: Prober, keyframe_interval: Callable[[], float]) -> Curve:
        if self._why_whole or (index := self._bench.title.index) is None:
            self._made.append(WholeCurve(prober))
        else:
            sample = Sample(index, prober.habits, self._seed)
            self._made.append(SampledCurve(prober, sample, keyframe_interval(), self._is_thrifty))
        return self._made[-1]

    def result(self, goal: Goal, ladders: Sequence[Sequence[Found]], is_ladder: bool, margin: float | None) -> Tuning:
        title, axis, model = self._bench.title, self._bench.axis, self._bench.metric_set.model
        tops = [rungs[0] for rungs in ladders]
        good = [top for top in tops if _reason(top, goal) is None]
        within = [top for top in tops if top.predicted.bitrate_kbps <= goal.max_bitrate]
        if within and not good:
            best = max(within, key=lambda top: axis.sign * top.predicted.score)
        else:
            best = min(good or tops, key=lambda top: top.predicted.bitrate_kbps)
        notes = [*title.choice, *_notes(best, goal, margin)]
        notes += [f"{top.curve.prober.name}: {_reason(top, goal)}" for top in tops if good and top not in good]
        return Tuning(
            source=title.info,
            feature=axis.feature,
            statistic=axis.pooling,
            model=model.describe() if model else None,
            target=goal.target,
            max_bitrate_kbps=goal.max_bitrate if math.isfinite(goal.max_bitrate) else None,
            best=self._setting(best),
            reason=_reason(best, goal),
            rungs=tuple(self._setting(rung) for rungs in ladders for rung in rungs if is_ladder),
            probes=tuple(probe for curve in self._made for probe in _probes(curve)),
            bd_rate=_distances(ladders, axis),
            seed=None if self._why_whole else self._seed,
            notes=(*notes, *([f"encoded whole: {self._why_whole}"] if self._why_whole else [])),
            warnings=self._warnings(),
        )

    def _setting(self, found: Found) -> Setting:
        prober, seconds = found.curve.prober, self._bench.title.info.duration
        size_bytes = round(found.predicted.bitrate_kbps * 1000 / 8 * seconds)
        return Setting(prober.name, *prober.size, found.crf, found.predicted, size_bytes, prober.command(found.crf))

    def _warnings(self) -> tuple[Notice, ...]:
        title = self._bench.title
        notices = [*title.notices, *(notice for contender in self._contenders for notice in contender.warnings)]
        if self._bench.axis.feature.key == SCORE and colour_of(title.header.first).is_hdr:
            notices.append(Notice("model_range", f"{title.path} is HDR, and the score is for SDR; read it as rough"))
        encodes = [warnings for curve in self._made for warnings in curve.prober.warnings.values()]
        counts = Counter(code for warnings in encodes for code in {notice.code for notice in warnings})
        for code, notice in {notice.code: notice for warnings in reversed(encodes) for notice in warnings}.items():
            is_new = all(code != other.code for other in notices)
            if is_new and (code in _NOT_TO_BE_TRUSTED or 2 * counts[code] >= len(encodes)):
                notices.append(
                    replace(notice, message=f"in {counts[code]} of {len(encodes)} encodes: {notice.message}")
                )
        return tuple(notices)


def _why_whole(bench: Bench) -> str | None:
    frames = bench.title.info.frames
    if frames <= _SHORT:
        return "the clip is short"
    if bench.title.index is None:
        return "the source has no timestamps to seek by; it would be much faster in an mp4 or mkv file"
    if 2 * least_stretches(bench.axis.tail_share) * _FRAMES_A_STRETCH > frames:
        return f"stretches cannot show {bench.axis}, which a few frames decide"
    return None


def _reason(found: Found, goal: Goal) -> str | None:
    """Why it is not what was asked for."""
    prober, predicted = found.curve.prober, found.predicted
    if predicted.bitrate_kbps > goal.max_bitrate:
        return f"even the highest CRF, {found.crf}, needs more than {goal.max_bitrate:g} kb/s"
    if found.curve.axis.meets(predicted.score, goal.target):
        return None
    if found.crf > prober.scale.lowest:
        return f"it needs more than {goal.max_bitrate:g} kb/s"
    limit = " at {}x{}".format(*prober.size) if prober.is_scaled else ""
    return f"even the lowest CRF, {found.crf}, does not reach it{limit}"


def _notes(best: Found, goal: Goal, margin: float | None) -> list[str]:
    notes, (score, low, high) = [], (best.predicted.score, best.predicted.low, best.predicted.high)
    if best.crf == best.curve.prober.scale.highest and _reason(best, goal) is None:
        notes.append(f"CRF {best.crf} is the highest that was allowed, and it still meets the target")
    if margin and round(max(high - score, score - low) / margin, 1) > 1:
        notes.append("the scenes differ so much that the interval is wide; --estimate POINTS encodes more to narrow it")
    return notes


def _probes(curve: Curve) -> list[Probe]:
    prober, found = curve.prober, {crf: curve.predict(crf) for crf in curve.probed}
    return [
        Probe(prober.name, *prober.size, crf, found[crf].score, found[crf].bitrate_kbps, frames)
        for crf, frames in curve.probed.items()
    ]


def _distances(ladders: Sequence[Sequence[Found]], axis: Axis) -> tuple[BdRate, ...]:
    """From x264, or else from the first encoder."""
    hulls = {}
    for rungs in ladders:
        points = [Point(rung.predicted.bitrate_kbps, axis.sign * rung.predicted.score) for rung in rungs]
        hulls[rungs[0].curve.prober.name] = [points[k] for k in hull(points)]
    anchor = "libx264" if "libx264" in hulls else next(iter(hulls))
    return tuple(distance(anchor, test, hulls, axis.feature) for test in hulls if test != anchor)


def _target(target: object, axis: Axis) -> float:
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
    """By falling area."""
    is_a_list = isinstance(stated, list | tuple) and not any(isinstance(each, numbers.Real) for each in stated)
    sizes = {Options(size=each).size for each in (stated if is_a_list else [stated])}
    return sorted(filter(None, sizes), key=lambda size: -size[0] * size[1])


def _check_the_ladder(is_ladder: bool, sizes: Sequence[object], step: float, rungs: int, axis: Axis) -> None:
    low, high = axis.feature.range
    if len(sizes) > 1 and not is_ladder:
        raise OptionError("several sizes are those of a ladder; add --ladder")
    if not isinstance(step, numbers.Real) or not 0 < float(step) < (high - low if is_ladder else math.inf):
        raise OptionError(f"--step is how far apart the rungs are in {axis} ({low:g} to {high:g}), not {step!r}")
    if not isinstance(rungs, int) or rungs < 1:
        raise OptionError(f"--rungs is a whole number of 1 or more, not {rungs!r}")
