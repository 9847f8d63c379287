"""The curves of one search, and the result that is made of what they have found."""

import functools
import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from ...notices import Notice
from ...pipeline.model_fit import transfer_notices
from ..axis import QualityAxis
from ..ladder.analysis import BdRate, bd_distance
from ..ladder.curves import RateQualityPoint, hull
from .curve import CrfCurve, Goal
from .encoders import CandidateEncoder
from .prober import ProbeContext, Prober
from .result import Probe, Setting, Tuning
from .rungs import ChosenCrf
from .sampled import SampledCurve, least_samples
from .samples import TitleSamples
from .whole import WholeCurve

_log = logging.getLogger("yfq_av")

_SHORT_CLIP_FRAMES = 2000
"""Up to this length, samples would cost as much as the few whole encodes that a search needs."""
_MOST_FRAMES_PER_SAMPLE = 32
_NOT_TO_BE_TRUSTED = ("misregistered", "unregistered", "misaligned", "poor_match", "unrelated")
"""These warnings are given if one probe has them. Others may be chance in a short sample, and need half of them."""


class CrfSearch:
    """One search. ``curves`` has a list for each encoder, by falling size, and each is made when first asked for."""

    def __init__(
        self,
        context: ProbeContext,
        candidates: Sequence[CandidateEncoder],
        sizes: Sequence[tuple[int, int] | None],
        seed: int,
        limits_cost: bool,
    ) -> None:
        self._context, self._candidates, self._seed, self._limits_cost = context, candidates, seed, limits_cost
        self._why_whole, self._curves_made = _why_whole(context), list[CrfCurve]()
        # They are made now, so that each encoder tries its options before any of them begins.
        probers = [[candidate.prober(size) for size in sizes] for candidate in candidates]
        if self._why_whole:
            _log.info("each probe is a whole encode: %s", self._why_whole)
        else:
            _log.info("%s", probers[0][0].temporary_space())
        self.curves: list[list[Callable[[], CrfCurve]]] = []
        for by_size in probers:
            keyframe_interval = functools.cache(by_size[0].keyframe_interval)
            self.curves.append([functools.cache(functools.partial(self._curve, p, keyframe_interval)) for p in by_size])

    def _curve(self, prober: Prober, keyframe_interval: Callable[[], float]) -> CrfCurve:
        if self._why_whole or (index := self._context.title.index) is None:
            self._curves_made.append(WholeCurve(prober))
        else:
            samples = TitleSamples(index, prober.sample_layout, self._seed)
            self._curves_made.append(SampledCurve(prober, samples, keyframe_interval(), self._limits_cost))
        return self._curves_made[-1]

    def result(
        self, goal: Goal, ladders: Sequence[Sequence[ChosenCrf]], is_ladder: bool, margin: float | None
    ) -> Tuning:
        title, axis = self._context.title, self._context.axis
        tops = [rungs[0] for rungs in ladders]
        good = [top for top in tops if _why_missed(top, goal) is None]
        within = [top for top in tops if top.predicted.bitrate_kbps <= goal.max_bitrate]
        if within and not good:
            best = max(within, key=lambda top: axis.sign * top.predicted.score)
        else:
            best = min(good or tops, key=lambda top: top.predicted.bitrate_kbps)
        notes = [*title.choice, *_notes(best, goal, margin)]
        notes += [f"{top.curve.prober.name}: {_why_missed(top, goal)}" for top in tops if good and top not in good]
        return Tuning(
            source=title.info,
            feature=axis.feature,
            statistic=axis.pooling,
            model=self._context.metric_set.describe_model(),
            target=goal.target,
            max_bitrate_kbps=goal.max_bitrate if math.isfinite(goal.max_bitrate) else None,
            best=self._setting(best),
            reason=_why_missed(best, goal),
            rungs=tuple(self._setting(rung) for rungs in ladders for rung in rungs if is_ladder),
            probes=tuple(_probe(curve, crf) for curve in self._curves_made for crf in curve.probed),
            bd_rate=_bd_rates(ladders, axis),
            seed=None if self._why_whole else self._seed,
            notes=(*notes, *([f"encoded whole: {self._why_whole}"] if self._why_whole else [])),
            warnings=self._warnings(),
        )

    def _setting(self, chosen: ChosenCrf) -> Setting:
        prober, seconds = chosen.curve.prober, self._context.title.info.duration
        size_bytes = round(chosen.predicted.bitrate_kbps * 1000 / 8 * seconds)
        return Setting(prober.name, *prober.size, chosen.crf, chosen.predicted, size_bytes, prober.command(chosen.crf))

    def _warnings(self) -> tuple[Notice, ...]:
        title = self._context.title
        notices = [*title.notices, *dict.fromkeys(n for candidate in self._candidates for n in candidate.warnings)]
        notices += transfer_notices(self._context.metric_set, title.header, title.transfer)
        encodes = [warnings for curve in self._curves_made for warnings in curve.prober.warnings.values()]
        counts = Counter(code for warnings in encodes for code in {notice.code for notice in warnings})
        for code, notice in {notice.code: notice for warnings in reversed(encodes) for notice in warnings}.items():
            is_new = all(code != other.code for other in notices)
            if is_new and (code in _NOT_TO_BE_TRUSTED or 2 * counts[code] >= len(encodes)):
                message = f"in {counts[code]} of {len(encodes)} encodes: {notice.message}"
                notices.append(replace(notice, message=message))
        return tuple(notices)


def _why_whole(context: ProbeContext) -> str | None:
    frames = context.title.info.frames
    if frames <= _SHORT_CLIP_FRAMES:
        return "the clip is short"
    if context.title.index is None:
        return "the source has no timestamps to seek by; it would be much faster in an mp4 or mkv file"
    if least_samples(context.axis.tail_share) * _MOST_FRAMES_PER_SAMPLE > frames:
        return f"stretches cannot show {context.axis}, which a few frames decide"
    return None


def _why_missed(chosen: ChosenCrf, goal: Goal) -> str | None:
    """Return why this CRF does not meet the goal, or None if it does."""
    prober, predicted = chosen.curve.prober, chosen.predicted
    if predicted.bitrate_kbps > goal.max_bitrate:
        return f"even the highest CRF, {chosen.crf}, needs more than {goal.max_bitrate:g} kb/s"
    if chosen.curve.axis.meets(predicted.score, goal.target):
        return None
    if chosen.crf > prober.scale.lowest:
        return f"it needs more than {goal.max_bitrate:g} kb/s"
    limit = " at {}x{}".format(*prober.size) if prober.is_scaled else ""
    return f"even the lowest CRF, {chosen.crf}, does not reach it{limit}"


def _notes(best: ChosenCrf, goal: Goal, margin: float | None) -> list[str]:
    notes, (score, low, high) = [], (best.predicted.score, best.predicted.low, best.predicted.high)
    if best.crf == best.curve.prober.scale.highest and _why_missed(best, goal) is None:
        notes.append(f"CRF {best.crf} is the highest that was allowed, and it still meets the target")
    if margin and round(max(high - score, score - low) / margin, 1) > 1:
        notes.append("the scenes differ so much that the interval is wide; --estimate POINTS encodes more to narrow it")
    return notes


def _probe(curve: CrfCurve, crf: float) -> Probe:
    prober, predicted = curve.prober, curve.predict(crf)
    return Probe(prober.name, *prober.size, crf, predicted.score, predicted.bitrate_kbps, curve.probed[crf])


def _bd_rates(ladders: Sequence[Sequence[ChosenCrf]], axis: QualityAxis) -> tuple[BdRate, ...]:
    """Return the BD-rate of each encoder against x264, or else against the first encoder."""
    hulls = {}
    for rungs in ladders:
        points = [RateQualityPoint(rung.predicted.bitrate_kbps, axis.sign * rung.predicted.score) for rung in rungs]
        hulls[rungs[0].curve.prober.name] = [points[k] for k in hull(points)]
    anchor = "libx264" if "libx264" in hulls else next(iter(hulls))
    return tuple(bd_distance(anchor, test, hulls, axis) for test in hulls if test != anchor)
