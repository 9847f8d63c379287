"""A clip that is encoded whole for each probe. Nothing about it is estimated."""

import math

import numpy as np

from .curve import Curve, Goal, Prediction
from .measurement import Span
from .prober import Prober


class WholeCurve(Curve):
    def __init__(self, prober: Prober) -> None:
        super().__init__(prober)
        self._exact: dict[float, Prediction] = {}

    def predict(self, crf: float) -> Prediction:
        nearest = min(self._exact, key=lambda known: abs(known - crf))
        if crf == nearest:
            return self._exact[crf]
        known, change = self._exact[nearest], self._shape.change(nearest, crf)
        score = float(self.axis.worsened(np.array(known.score), change.loss))
        return Prediction(score, score, score, known.bitrate_kbps * math.exp(change.log_bitrate))

    def locate(self, goal: Goal) -> float:
        return self._home_in(goal)

    def settle(self, goal: Goal, margin: float | None) -> float:
        while (crf := self._home_in(goal)) not in self._exact:
            self._probe_the_shape(crf)
        return crf

    def _probe_the_shape(self, crf: float) -> None:
        info = self.prober.bench.title.info
        [found] = self.prober.measure([Span(0, 0, info.frames)], crf)
        score, bitrate = self.axis.pooled(np.array(found.values)), sum(found.sizes) * 8 / 1000 / info.duration
        self._add_to_the_shape(crf, score, bitrate)
        self._exact[crf] = Prediction(score, score, score, bitrate)
        self._announce(crf, len(found.values), "whole")
