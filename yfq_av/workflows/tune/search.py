"""The curves of one search, and the result that is made of what they have found."""

import functools
import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from ...media.pixels import colour_of
from ...notices import Notice
from ...pipeline.result import SCORE
from ..ladder.analysis import BdRate, distance
from ..ladder.curves import Point, hull
from .axis import Axis
from .curve import Curve, Goal
from .encoders import Contender
from .prober import Bench, Prober
from .result import Probe, Setting, Tuning
from .rungs import Found
from .sample import Sample
from .sampled import SampledCurve, least_stretches
from .whole import WholeCurve

_log = logging.getLogger("yfq_av")

_SHORT = 2000
"""Frames. Up to here, stretches would cost as much as the few whole encodes that a search needs."""
_FRAMES_A_STRETCH = 32
"""At the most."""
_NOT_TO_BE_TRUSTED = ("misregistered", "unregistered", "misaligned", "poor_match", "unrelated")
"""These warnings are given if one probe has them. Others may be chance in a short stretch, and need half of them."""


class Search:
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
        notices = [*title.notices, *dict.fromkeys(n for contender in self._contenders for n in contender.warnings)]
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
    if least_stretches(bench.axis.tail_share) * _FRAMES_A_STRETCH > frames:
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
