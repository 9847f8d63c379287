"""Keeping the worst frames of a run, to show them afterwards."""

import math
from dataclasses import replace

from ..media.conform.plan import Plan
from ..media.stills import rgb
from ..metrics.base import Feature, Pair
from .result import Result, Still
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

    def attach(self, result: Result) -> Result:
        return replace(result, worst=tuple(map(self._still, self._kept))) if self._kept else result

    def _still(self, scored: Scored) -> Still:
        from ..metrics.region import damage_map

        sides = list(zip(self._plan.common, (scored.reference, scored.distorted), strict=True))
        x, y = (conformer.picture(decoded) for conformer, decoded in sides)
        reference, distorted = (rgb(conformer.recipe, decoded.frame) for conformer, decoded in sides)
        return Still(scored.score, reference, distorted, damage_map(Pair(x, y)))
