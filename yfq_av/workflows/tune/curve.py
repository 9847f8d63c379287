"""Quality and bitrate over the CRF, for one encoder at one size: what is common to sampled and whole titles."""

import bisect
import logging
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError, OptionError
from .prober import Prober

_log = logging.getLogger("yfq_av")

REACH = 0.4
"""Of a halving of the bitrate. What was measured at one CRF is carried over to others within this distance."""
_LONGEST_JUMP = 2.0
"""Halvings beyond the probes so far."""
_LEAST_SLOPE = 1e-9
_BACKWARDS = math.log(1.25)
"""A bitrate that rises by so much with the CRF shows a scale that runs the other way."""


@dataclass(frozen=True)
class Prediction:
    """Of the whole encode. Its ``score`` is between ``low`` and ``high`` 19 times in 20.

    ``score`` is the quality that was aimed at, whichever key that is. The bitrate is that of the video alone.
    """

    score: float
    low: float
    high: float
    bitrate_kbps: float


class Goal(NamedTuple):
    """The quality to reach, and the bitrate that must not be passed for it."""

    target: float
    max_bitrate: float = math.inf


class Level(NamedTuple):
    loss: float
    log_bitrate: float


class Shape:
    """The same frames at several CRFs, joined by straight lines. The outermost ones are carried on."""

    def __init__(self, usual_slopes: Level) -> None:
        self.levels: dict[float, Level] = {}
        self._usual_slopes = usual_slopes

    def at(self, crf: float) -> Level:
        known = sorted(self.levels)
        if len(known) == 1:
            left, slopes = known[0], self._usual_slopes
        else:
            place = min(max(bisect.bisect(known, crf), 1), len(known) - 1)
            left, right = known[place - 1], known[place]
            ends = zip(self.levels[left], self.levels[right], strict=True)
            slopes = Level(*((b - a) / (right - left) for a, b in ends))
            if not left <= crf <= right:
                left = left if crf < left else right
                slopes = Level(max(slopes.loss, _LEAST_SLOPE), min(slopes.log_bitrate, -_LEAST_SLOPE))
        return Level(*(own + slope * (crf - left) for own, slope in zip(self.levels[left], slopes, strict=True)))

    def change(self, start: float, end: float) -> Level:
        return Level(*(b - a for a, b in zip(self.at(start), self.at(end), strict=True)))


class Curve(ABC):
    """``probed`` has the number of frames that were scored at each CRF."""

    def __init__(self, prober: Prober) -> None:
        self.prober, self.axis, halving = prober, prober.bench.axis, prober.scale.halving
        self.probed: dict[float, int] = {}
        self._shape = Shape(Level(self.axis.usual_loss_a_halving / halving, math.log(0.5) / halving))
        self._reach = max(REACH * halving, prober.scale.step)
        self._crfs = prober.scale.values()

    @abstractmethod
    def predict(self, crf: float) -> Prediction:
        """From the probes that the latest `locate` or `settle` has used."""

    @abstractmethod
    def locate(self, goal: Goal) -> float:
        """The CRF, roughly: well enough to tell which of two sizes is the better."""

    @abstractmethod
    def settle(self, goal: Goal, margin: float | None) -> float:
        """The CRF, with the quality known to ``margin``. None is about a sixth of what half the bitrate costs."""

    @abstractmethod
    def _probe_the_shape(self, crf: float) -> None: ...

    def _choose(self, goal: Goal) -> float:
        """The highest CRF that meets the target within the bitrate, or else the nearest there is."""
        crfs = self._crfs
        missing = bisect.bisect(crfs, False, key=lambda crf: not self.axis.meets(self.predict(crf).score, goal.target))
        fitting = bisect.bisect(crfs, False, key=lambda crf: self.predict(crf).bitrate_kbps <= goal.max_bitrate)
        return crfs[min(max(missing - 1, fitting), len(crfs) - 1)]

    def _home_in(self, goal: Goal) -> float:
        """Probe the shape until the answer is within reach of a probe, and a slope has been measured."""
        scale, levels = self.prober.scale, self._shape.levels
        if not levels:
            self._probe_the_shape(scale.nearest(scale.first))
        while True:
            crf, jump = self._choose(goal), _LONGEST_JUMP * scale.halving
            nearest = min(levels, key=lambda known: abs(known - crf))
            if abs(crf - nearest) > self._reach:
                self._probe_the_shape(scale.nearest(min(max(crf, min(levels) - jump), max(levels) + jump)))
            elif len(levels) == 1 and len(self._crfs) > 1:
                ahead, behind = (scale.nearest(nearest + way * self._reach) for way in (1, -1))
                self._probe_the_shape(ahead if behind == nearest or (crf >= nearest != ahead) else behind)
            else:
                return crf

    def _add_to_the_shape(self, crf: float, quality: float, bitrate: float) -> None:
        if not math.isfinite(quality):
            raise InputError(f"{self.prober.bench.title.path}: {self.axis} has no finite value at CRF {crf}")
        levels = self._shape.levels
        levels[crf] = Level(self.axis.loss(quality), math.log(max(bitrate, _LEAST_SLOPE)))
        if levels[max(levels)].log_bitrate - levels[min(levels)].log_bitrate > _BACKWARDS:
            raise OptionError("the bitrate rises with {crf}; it must be a setting that gives less as it rises")

    def _announce(self, crf: float, frames: int, what: str) -> None:
        self.probed[crf] = self.probed.get(crf, 0) + frames
        found, (width, height) = self.predict(crf), self.prober.size
        said = f"{self.axis} {found.score:.4g}, {found.bitrate_kbps:.0f} kb/s"
        _log.info("%s %dx%d CRF %s: %s (%s)", self.prober.name, width, height, crf, said, what)
