"""Choosing a CRF from a few probes: what is common to sampled titles and to clips that are encoded whole."""

import bisect
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError, OptionError
from .prober import Prober

_log = logging.getLogger("yfq_av")

REACH = 0.4
"""What was measured at one CRF is carried over to others within this distance, in halvings of the bitrate."""
_LONGEST_JUMP = 2.0
"""A new probe lies at most so many halvings of the bitrate beyond the probes so far."""
_LEAST_SLOPE = 1e-9
_BACKWARDS = math.log(1.25)
"""A bitrate that rises by so much with the CRF shows a scale that runs the other way."""


@dataclass(frozen=True)
class Prediction:
    """What the whole encode is expected to give. Its ``score`` is between ``low`` and ``high`` 19 times in 20.

    ``score`` is the quality that was aimed at, whichever key that is. The bitrate is that of the video alone.
    """

    score: float
    low: float
    high: float
    bitrate_kbps: float


class Goal(NamedTuple):
    """The quality to reach, and the bitrate that must not be passed for it. That may come from a ``max_size``."""

    target: float
    max_bitrate: float = math.inf
    max_size: float | None = None

    @property
    def worded_limit(self) -> str:
        return f"{self.max_size:g}% of the source's size" if self.max_size else f"{self.max_bitrate:g} kb/s"


class LossAndRate(NamedTuple):
    """A point of a curve, or a slope or a difference, on the scales on which the curve is nearly straight."""

    loss: float
    log_bitrate: float


def nearest_crf(known: Iterable[float], crf: float) -> float:
    return min(known, key=lambda other: abs(other - crf))


class CurveShape:
    """The loss and bitrate of the same frames at several CRFs, joined by straight lines that go on past the ends."""

    def __init__(self, usual_slopes: LossAndRate) -> None:
        self.points: dict[float, LossAndRate] = {}
        self._usual_slopes = usual_slopes

    def at(self, crf: float) -> LossAndRate:
        known = sorted(self.points)
        if len(known) == 1:
            left, slopes = known[0], self._usual_slopes
        else:
            place = min(max(bisect.bisect(known, crf), 1), len(known) - 1)
            left, right = known[place - 1], known[place]
            ends = zip(self.points[left], self.points[right], strict=True)
            slopes = LossAndRate(*((b - a) / (right - left) for a, b in ends))
            if not left <= crf <= right:
                left = left if crf < left else right
                slopes = LossAndRate(max(slopes.loss, _LEAST_SLOPE), min(slopes.log_bitrate, -_LEAST_SLOPE))
        return LossAndRate(*(y + slope * (crf - left) for y, slope in zip(self.points[left], slopes, strict=True)))

    def change(self, start: float, end: float) -> LossAndRate:
        return LossAndRate(*(b - a for a, b in zip(self.at(start), self.at(end), strict=True)))


class CrfCurve(ABC):
    """Quality and bitrate over the CRF, for one encoder at one size. ``probed`` counts each CRF's scored frames."""

    def __init__(self, prober: Prober) -> None:
        self.prober, self.axis, halving = prober, prober.context.axis, prober.scale.halving
        self.probed: dict[float, int] = {}
        self._shape = CurveShape(LossAndRate(self.axis.usual_loss_per_halving / halving, math.log(0.5) / halving))
        self._reach = max(REACH * halving, prober.scale.step)
        self._crfs = prober.scale.values()

    @abstractmethod
    def predict(self, crf: float) -> Prediction:
        """Predict the whole encode from the probes that the latest `find_roughly` or `find_precisely` has used."""

    @abstractmethod
    def find_roughly(self, goal: Goal) -> float:
        """Find the CRF well enough to tell which of two sizes is the better."""

    @abstractmethod
    def find_precisely(self, goal: Goal, margin: float | None) -> float:
        """Find the CRF, with its quality known to ``margin``. None is about a sixth of what half the bitrate costs."""

    @abstractmethod
    def _probe_shape(self, crf: float) -> None: ...

    def _choose(self, goal: Goal) -> float:
        """Return the highest CRF that meets the target within the bitrate, or else the nearest there is."""
        crfs = self._crfs
        missing = bisect.bisect(crfs, False, key=lambda crf: not self.axis.meets(self.predict(crf).score, goal.target))
        fitting = bisect.bisect(crfs, False, key=lambda crf: self.predict(crf).bitrate_kbps <= goal.max_bitrate)
        return crfs[min(max(missing - 1, fitting), len(crfs) - 1)]

    def _probe_until_near(self, goal: Goal) -> float:
        """Probe the shape until the answer is within reach of a probe, and a slope has been measured."""
        scale, points = self.prober.scale, self._shape.points
        if not points:
            self._probe_shape(scale.nearest(scale.first))
        while True:
            crf, jump = self._choose(goal), _LONGEST_JUMP * scale.halving
            nearest = nearest_crf(points, crf)
            if abs(crf - nearest) > self._reach:
                self._probe_shape(scale.nearest(min(max(crf, min(points) - jump), max(points) + jump)))
            elif len(points) == 1 and len(self._crfs) > 1:
                ahead, behind = (scale.nearest(nearest + way * self._reach) for way in (1, -1))
                is_lowest, is_highest = behind == nearest, ahead == nearest
                self._probe_shape(ahead if is_lowest or (crf >= nearest and not is_highest) else behind)
            else:
                return crf

    def _add_to_shape(self, crf: float, quality: float, bitrate: float) -> None:
        if not math.isfinite(quality):
            raise InputError(f"{self.prober.context.title.path}: {self.axis} has no finite value at CRF {crf}")
        points = self._shape.points
        points[crf] = LossAndRate(self.axis.loss(quality), math.log(max(bitrate, _LEAST_SLOPE)))
        if points[max(points)].log_bitrate - points[min(points)].log_bitrate > _BACKWARDS:
            raise OptionError("the bitrate rises with {crf}; it must be a setting that gives less as it rises")

    def _record_probe(self, crf: float, frames: int, what: str) -> None:
        self.probed[crf] = self.probed.get(crf, 0) + frames
        found, (width, height) = self.predict(crf), self.prober.size
        figures = f"{self.axis} {found.score:.4g}, {found.bitrate_kbps:.0f} kb/s"
        _log.info("%s %dx%d CRF %s: %s (%s)", self.prober.name, width, height, crf, figures, what)
