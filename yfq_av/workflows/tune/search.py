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
from ..ladder.curves import RateQualityPoint
from ..ladder.distance import BdRate, bd_distance
from .curve import CrfCurve, Goal
from .encoders import CandidateEncoder
from .prober import ProbeContext, Prober
from .result import Probe, Setting, Tuning
from .rungs import ChosenCrf, choose_rungs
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
    """One search, of some encoders at some sizes, which fall."""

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
        self._encoders = list(zip(candidates, probers, strict=True))

    def ladders(self, goal: Goal, step: float, rungs: int, margin: float | None) -> list[list[ChosenCrf]]:
        """Search for each encoder's rungs. The curve of a size is made only when it is asked for."""
        found = []
        for candidate, by_size in self._encoders:
            keyframe_interval = functools.cache(by_size[0].keyframe_interval)
            curves = [functools.cache(functools.partial(self._curve, each, keyframe_interval)) for each in by_size]
            settled = functools.partial(self._settled, candidate, keyframe_interval)
            found.append(list(choose_rungs(curves, settled, goal, step, rungs, margin)))
        return found

    def _settled(
        self, candidate: CandidateEncoder, keyframe_interval: Callable[[], float], curve: CrfCurve, goal: Goal
    ) -> CrfCurve:
        """A cap goes by the rung's average bitrate. So that is found roughly, and the search goes on with the cap."""
        if candidate.capped is None:
            return curve
        crf = curve.find_roughly(goal)
        return self._curve(candidate.capped(curve.prober.size, crf, curve.predict(crf).bitrate_kbps), keyframe_interval)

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
        size = self._context.options.size
        shown = (
            ["scored at {0}x{1}, as on that screen; compare and check need --size {0}x{1}".format(*size)]
            if size
            else []
        )
        notes = [*title.choice, *shown, *_notes(best, goal, margin)]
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
            warnings=(*self._warnings(), *_growth_notices(self._setting(best), title.path)),
        )

    def _setting(self, chosen: ChosenCrf) -> Setting:
        prober, seconds = chosen.curve.prober, self._context.title.info.duration
        size_bytes = round(chosen.predicted.bitrate_kbps * 1000 / 8 * seconds)
        title, command = self._context.title, prober.command(chosen.crf)
        ratio = (size_bytes + title.other_bytes) / title.info.size_bytes if title.info.size_bytes else None
        return Setting(prober.name, *prober.size, chosen.crf, chosen.predicted, size_bytes, command, ratio)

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


def _growth_notices(best: Setting, source: str) -> list[Notice]:
    if (best.size_ratio or 0) <= 1:
        return []
    message = f"the encode would have {best.size_ratio:.0%} of the size of {source}"
    return [Notice("larger_than_source", f"{message}; keep the source, lower the target, or give --max-size")]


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
        return f"even the highest CRF, {chosen.crf}, needs more than {goal.worded_limit}"
    if chosen.curve.axis.meets(predicted.score, goal.target):
        return None
    if chosen.crf > prober.scale.lowest:
        return f"it needs more than {goal.worded_limit}"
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
    by_encoder = {}
    for rungs in ladders:
        points = [RateQualityPoint(rung.predicted.bitrate_kbps, axis.sign * rung.predicted.score) for rung in rungs]
        by_encoder[rungs[0].curve.prober.name] = points
    anchor = "libx264" if "libx264" in by_encoder else next(iter(by_encoder))
    return tuple(bd_distance(anchor, test, by_encoder, axis) for test in by_encoder if test != anchor)
