"""Keeping the worst frames of a run, to show them afterwards."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..media.align.reader import Reader
from ..media.conform.plan import Plan
from ..media.stills import rgb
from ..metrics.base import Feature, Pair
from ..notices import Notice
from .findings import FINDINGS
from .result import FrameScore, Result, Still
from .scoring import Scored

_APART = 0.5
"""Seconds. Neighbouring frames would show the same damage."""


class WorstFrames:
    def __init__(self, feature: Feature, count: int, plan: Plan) -> None:
        self._feature, self._count, self._plan = feature, count, plan
        self._kept: list[Scored] = []

    def _badness(self, scored: Scored) -> float:
        value = scored.score[self._feature.key]
        return -math.inf if math.isnan(value) else value if self._feature.direction == "lower" else -value

    def offer(self, scored: Scored) -> None:
        if not self._count:
            return
        near = [kept for kept in self._kept if scored.score.time - kept.score.time < _APART]
        if all(self._badness(scored) > self._badness(kept) for kept in near):
            others = [kept for kept in self._kept if scored.score.time - kept.score.time >= _APART]
            self._kept = sorted([*others, scored], key=self._badness, reverse=True)[: self._count]

    def attach(self, result: Result, readers: Sequence[Reader]) -> Result:
        """The worst frames, and one for each finding. Those are known only now, so they are decoded again."""
        if not self._count:
            return result
        shown: dict[str, Still] = {}
        made: dict[int, Still] = {}
        for notice in result.warnings:
            if notice.code in shown or not (notice.spans or notice.code in FINDINGS):
                continue
            row = self._row(result, notice)
            [score] = result._scores(row, row + 1)
            if score.frame not in made and (scored := self._fetch(score, readers)):
                made[score.frame] = self._still(scored)
            if score.frame in made:
                shown[notice.code] = made[score.frame]
        return replace(result, worst=tuple(map(self._still, self._kept)), finding_stills=shown)

    def _row(self, result: Result, notice: Notice) -> int:
        """The worst of the finding's longest span. One that is about the whole title has the worst frame."""
        frames, values = result["frameNum"], result[self._feature.key]
        rows = np.arange(len(frames))
        if notice.spans:
            span = max(notice.spans, key=lambda span: span.last_frame - span.frame)
            rows = rows[(frames >= span.frame) & (frames <= span.last_frame)]
        badness = np.nan_to_num(values[rows] if self._feature.direction == "lower" else -values[rows], nan=-np.inf)
        return int(rows[badness.argmax()])

    def _fetch(self, score: FrameScore, readers: Sequence[Reader]) -> Scored | None:
        if kept := next((kept for kept in self._kept if kept.score.frame == score.frame), None):
            return kept
        reference, distorted = readers[0].frame_again(score.ref_frame), readers[1].frame_again(score.frame)
        return Scored(score, reference, distorted) if reference and distorted else None

    def _still(self, scored: Scored) -> Still:
        from ..metrics.region import damage_map

        sides = list(zip(self._plan.common, (scored.reference, scored.distorted), strict=True))
        x, y = (conformer.picture(decoded) for conformer, decoded in sides)
        reference, distorted = (rgb(conformer.recipe, decoded.frame) for conformer, decoded in sides)
        return Still(scored.score, reference, distorted, damage_map(Pair(x, y)))
