"""Keeping the worst frames of a run, to show them afterwards."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..media.align.feeder import TrackFeeder
from ..media.conform.plan import Plan
from ..media.stills import rgb
from ..metrics.base import Feature, Pair
from ..notices import Notice
from .findings import FINDINGS
from .result import FrameScore, Result, Still
from .rows import Frames, Scored

_TONE_MAPPED = "the pictures of HDR frames are tone-mapped to be looked at; the scores are those of the HDR itself"
_APART, _APART_SHARE = 0.5, 0.05
"""Frames within so many seconds, or within this share of the title, would show the same damage."""
_TWIN_LEVELS, _TWIN_SAMPLES = 4.0, 64
"""Two frames are twins if they differ by fewer levels than this, on average over a grid of so many samples a side."""


class _WorstCandidate(NamedTuple):
    """One of the worst scores so far, with its two ``frames``, or None if they must be decoded again."""

    score: FrameScore
    frames: Frames | None = None


def _are_twins(first: Still, second: Still) -> bool:
    """Whether they show nearly the same, as in a still shot or on two black frames."""
    down, across = (max(extent // _TWIN_SAMPLES, 1) for extent in first.distorted.shape[:2])
    a, b = (still.distorted[::down, ::across].astype(np.float32) for still in (first, second))
    return bool(np.abs(a - b).mean() < _TWIN_LEVELS)


class WorstFrames:
    """The ``count`` worst frames of one encode by a feature, no two of them close together or alike."""

    def __init__(self, feature: Feature, keys: Sequence[str], count: int, plan: Plan) -> None:
        self._feature, self._keys, self._count, self._plan = feature, keys, count, plan
        encode = plan.headers[1]
        self._apart = max(_APART, _APART_SHARE * float((encode.frames or 0) / (encode.rate or 25)))
        self._kept: list[_WorstCandidate] = []

    def _badness(self, candidate: _WorstCandidate) -> float:
        value = candidate.score[self._feature.key]
        return -math.inf if math.isnan(value) else value if self._feature.direction == "lower" else -value

    def offer(self, scored: Scored) -> None:
        for k, score in enumerate(scored.scores(self._keys) if self._count else ()):
            candidate = _WorstCandidate(score)
            near = [kept for kept in self._kept if score.time - kept.score.time < self._apart]
            if all(self._badness(candidate) > self._badness(kept) for kept in near):
                if scored.frames:
                    reference, distorted = (decoded.without_derived() for decoded in scored.frames[k])
                    candidate = _WorstCandidate(score, (reference, distorted))
                others = [kept for kept in self._kept if score.time - kept.score.time >= self._apart]
                self._kept = sorted([*others, candidate], key=self._badness, reverse=True)[: self._count]

    def attach(self, result: Result, feeders: Sequence[TrackFeeder]) -> Result:
        """Add stills of the worst frames to a result, and one for each finding, which is decoded again."""
        if not self._count:
            return result
        shown: dict[str, Still] = {}
        made: dict[int, Still] = {}
        for notice in result.warnings:
            if notice.code in shown or not (notice.spans or notice.code in FINDINGS):
                continue
            row = self._row(result, notice)
            [score] = result._scores(row, row + 1)
            if score.frame not in made and (still := self._still(score, feeders)):
                made[score.frame] = still
            if score.frame in made:
                shown[notice.code] = made[score.frame]
        worst: list[Still] = []
        for still in filter(None, (self._still(kept.score, feeders) for kept in self._kept)):
            worst += [] if any(_are_twins(still, other) for other in worst) else [still]
        notes = [_TONE_MAPPED] if any(signal.transfer != "sdr" for signal in self._plan.signals) else []
        return replace(result, worst=tuple(worst), finding_stills=shown, notes=(*result.notes, *notes))

    def _row(self, result: Result, notice: Notice) -> int:
        """The row to show for a finding: the worst of its longest span, or else of the whole title."""
        frames, values = result["frameNum"], result[self._feature.key]
        rows = np.arange(len(frames))
        if notice.spans:
            span = max(notice.spans, key=lambda span: span.last_frame - span.frame)
            rows = rows[(frames >= span.frame) & (frames <= span.last_frame)]
        badness = np.nan_to_num(values[rows] if self._feature.direction == "lower" else -values[rows], nan=-np.inf)
        return int(rows[badness.argmax()])

    def _fetch(self, score: FrameScore, feeders: Sequence[TrackFeeder]) -> Frames | None:
        if frames := next((kept.frames for kept in self._kept if kept.score.frame == score.frame), None):
            return frames
        reference, distorted = feeders[0].frame_again(score.ref_frame), feeders[1].frame_again(score.frame)
        return (reference, distorted) if reference and distorted else None

    def _still(self, score: FrameScore, feeders: Sequence[TrackFeeder]) -> Still | None:
        from ..metrics.region import damage_map

        if (frames := self._fetch(score, feeders)) is None:
            return None
        sides = list(zip(self._plan.common, frames, strict=True))
        x, y = (conformer.picture(decoded) for conformer, decoded in sides)
        reference, distorted = (
            rgb(conformer.recipe, decoded.frame, signal)
            for (conformer, decoded), signal in zip(sides, self._plan.signals, strict=True)
        )
        return Still(score, reference, distorted, damage_map(Pair(x, y)))
