"""A clip that is encoded whole for each probe. Nothing about it is estimated."""

import math

import numpy as np

from .curve import CrfCurve, Goal, Prediction, nearest_crf
from .measurement import ProbeSpan
from .prober import Prober


class WholeCurve(CrfCurve):
    """A curve whose probes are whole encodes, so that its answer is exact."""

    def __init__(self, prober: Prober) -> None:
        super().__init__(prober)
        self._exact: dict[float, Prediction] = {}

    def predict(self, crf: float) -> Prediction:
        nearest = nearest_crf(self._exact, crf)
        if crf == nearest:
            return self._exact[crf]
        known, change = self._exact[nearest], self._shape.change(nearest, crf)
        score = float(self.axis.with_loss(np.array(known.score), change.loss))
        return Prediction(score, score, score, known.bitrate_kbps * math.exp(change.log_bitrate))

    def find_roughly(self, goal: Goal) -> float:
        return self._probe_until_near(goal)

    def find_precisely(self, goal: Goal, margin: float | None) -> float:
        while (crf := self._probe_until_near(goal)) not in self._exact:
            self._probe_shape(crf)
        return crf

    def _probe_shape(self, crf: float) -> None:
        info = self.prober.context.title.info
        [found] = self.prober.measure([ProbeSpan(0, 0, info.frames)], crf)
        score, bitrate = self.axis.pooled(np.array(found.values)), sum(found.sizes) * 8 / 1000 / info.duration
        self._add_to_shape(crf, score, bitrate)
        self._exact[crf] = Prediction(score, score, score, bitrate)
        self._record_probe(crf, len(found.values), "whole")
