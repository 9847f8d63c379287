"""A long title, known from short stretches of it. docs/tune.md has the method.

A few stretches, the pilot, are encoded at every CRF that is tried, and give the curve its shape. Many are encoded near
the answer, and give it its level. Some are encoded again with a long lead-in, and show the bias of short ones.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...kernels.layout import Array
from ...notices import count
from ...pipeline.estimate.sampler import Rounds, interval
from .curve import Curve, Goal, Prediction
from .measurement import Measurement
from .prober import Prober
from .sample import Sample

_LONGEST_LEAD_IN = 128
"""Frames. A keyframe that lies further back makes little more difference."""
_PILOT, _ROUGH = 8, 24
_FIRST_PAIRS, _MOST_PAIRS = 12, 48
_PAIR_REACH = 2.5
"""A bias changes little with the CRF, so it is carried so many times further than a stretch."""
_TAIL_STRETCHES = 5
"""So many stretches are expected in the tail that decides a percentile."""
_BITRATE_MARGIN = 0.10
_AFFORDABLE_STRETCHES, _AFFORDABLE_SHARE = 140, 0.07
"""Unless a margin is stated, a search stops at so many stretches, or at this share of the frames if that is more."""
_SLOPE_ERROR = 0.2
"""The pilot's slope may be wrong by this share, and so may all that is carried along it."""
_OF_A_HALVING = 1 / 6
_RESAMPLES, _Z = 200, 1.96
_STUDENT = 2.3
"""For the few pairs."""
_NEARLY_PERIODIC = 0.9


class _Stretch(NamedTuple):
    """Its finite values, the bytes of its frames that are not intra, and those of a keyframe in its scene."""

    values: Array
    frames: int
    inter_bytes: float
    key_bytes: float


class _Bias(NamedTuple):
    """What a whole encode has beyond short stretches: in loss, and as a factor of the inter frames' bytes."""

    loss: float = 0.0
    loss_error: float = 0.0
    factor: float = 1.0


def least_stretches(tail_share: float) -> float:
    return _TAIL_STRETCHES / tail_share if tail_share else math.inf


class SampledCurve(Curve):
    """With ``is_thrifty``, it gives a wider interval rather than encode much of the title."""

    def __init__(self, prober: Prober, sample: Sample, keyframe_interval: float, is_thrifty: bool) -> None:
        super().__init__(prober)
        self._sample, self._gop, self._is_thrifty = sample, keyframe_interval, is_thrifty
        affordable = max(_AFFORDABLE_STRETCHES, round(_AFFORDABLE_SHARE * len(sample)))
        self._least = math.ceil(least_stretches(self.axis.tail_share))
        self._most = min(max(affordable, self._least) if is_thrifty else math.inf, len(sample))
        self._short: dict[int, dict[float, Measurement]] = {}
        self._long: dict[tuple[int, int], dict[float, Measurement]] = {}
        """By the stretch and the length of its lead-in."""
        self._in_use: list[int] = []
        self._bias, self._keyframe_rate = _Bias(), 1 / keyframe_interval
        self._margin = math.inf

    def locate(self, goal: Goal) -> float:
        self._bias, self._margin = _Bias(), math.inf
        self._in_use = self._sample.first(_PILOT)
        return self._with_stretches(goal, self._home_in(goal), _ROUGH)

    def settle(self, goal: Goal, margin: float | None) -> float:
        crf, pairs = self.locate(goal), _FIRST_PAIRS
        low, high = self.axis.feature.range
        rounds = Rounds(margin, high - low) if margin else Rounds(self._usual_margin(crf), math.inf)
        rounds.total = max(rounds.total, self._least)
        while True:
            rounds.total = int(min(rounds.total, self._most))
            self._measure(rounds.total, crf)
            self._measure_the_bias(min(pairs, rounds.total), crf)
            crf = self._with_stretches(goal, self._home_in(goal), rounds.total)
            sampling, bias = self._quality_margins(crf)
            most_pairs = min(_MOST_PAIRS, rounds.total) if self._is_thrifty else rounds.total
            if bias > max(sampling, rounds.wanted / 2) and pairs < most_pairs:
                pairs *= 2
                continue
            self._margin = rounds.honest(math.hypot(sampling, bias))
            if rounds.total >= self._most:
                return crf
            if self._is_thrifty:  # More stretches would not lessen the error of the bias.
                bias = min(bias, rounds.wanted / 2)
            # The bitrate's margin counts as a like share of the quality's.
            for_bitrate = rounds.wanted * self._bitrate_margin(crf) / _BITRATE_MARGIN
            if rounds.is_enough(max(math.hypot(sampling, bias), for_bitrate)):
                return crf

    def _usual_margin(self, crf: float) -> float:
        other = crf + _OF_A_HALVING * self.prober.scale.halving
        return abs(self.predict(other).score - self.predict(crf).score) or math.inf

    def _with_stretches(self, goal: Goal, crf: float, total: int) -> float:
        """The answer from so many stretches, each of which was encoded within reach of it."""
        self._measure(total, crf)
        while self._measure(total, crf := self._home_in(goal)):
            pass
        return crf

    def _measure(self, total: int, crf: float) -> bool:
        """Whether any of the first so many stretches had yet to be encoded near this CRF."""
        self._in_use = self._sample.first(total)
        lacking = [n for n in self._in_use if _distance(self._short.get(n, {}), crf) > self._reach]
        if lacking:
            self._announce(crf, self._encode(lacking, crf), count(len(self._in_use), "stretch", "es"))
        return bool(lacking)

    def _encode(self, numbers: list[int], crf: float) -> int:
        """Gives the number of frames that were scored."""
        numbers = [number for number in numbers if crf not in self._short.get(number, {})]
        found = self.prober.measure([self._sample.span(number) for number in numbers], crf)
        for number, measurement in zip(numbers, found, strict=True):
            self._short.setdefault(number, {})[crf] = measurement
        self._keyframe_rate = self._keyframes_a_frame()
        return sum(len(measurement.values) for measurement in found)

    def _probe_the_shape(self, crf: float) -> None:
        pilot = self._sample.first(_PILOT)
        frames = self._encode(pilot, crf)
        stretches = [self._stretch(number, crf) for number in pilot]
        values = np.concatenate([stretch.values for stretch in stretches])
        spent = sum(s.inter_bytes + s.key_bytes * s.frames / self._gop for s in stretches)
        self._add_to_the_shape(crf, float(values.mean()) if len(values) else math.nan, spent)
        self._announce(crf, frames, count(len(self._in_use), "stretch", "es"))

    def _stretch(self, number: int, crf: float) -> _Stretch:
        """As it would be at this CRF, by the nearest one that it was encoded at."""
        nearest = _nearest(self._short[number], crf)
        measurement, span = self._short[number][nearest], self._sample.span(number)
        values, factor = _finite(measurement), 1.0
        if nearest != crf:
            change = self._shape.change(nearest, crf)
            values, factor = self.axis.worsened(values, change.loss), math.exp(change.log_bitrate)
        inter_bytes, key_bytes = measurement.inter_bytes(span), measurement.sizes[0]
        return _Stretch(values, span.stop - span.start, factor * inter_bytes, factor * key_bytes)

    def predict(self, crf: float) -> Prediction:
        stretches = [self._stretch(number, crf) for number in self._in_use]
        values = self.axis.worsened(np.concatenate([stretch.values for stretch in stretches]), self._bias.loss)
        score, info = self.axis.pooled(values), self.prober.bench.title.info
        frames, weights = sum(stretch.frames for stretch in stretches), self._sample.weights
        # Stretches that were dearer than the rest in the source are so in the encode too.
        evened = weights.mean() / weights[self._in_use].mean()
        inter_bytes = evened * self._bias.factor * sum(stretch.inter_bytes for stretch in stretches) / frames
        key_bytes = self._keyframe_rate * np.mean([stretch.key_bytes for stretch in stretches])
        bitrate = float(inter_bytes + key_bytes) * info.frames * 8 / 1000 / info.duration
        low, high = (self.axis.clipped(score + way * self._margin) for way in (-1, 1))
        return Prediction(score, low, high, bitrate)

    def _quality_margins(self, crf: float) -> tuple[float, float]:
        """From the choice of the stretches, and from the measuring of their bias."""
        parts = [self._stretch(number, crf).values for number in self._in_use]
        if self.axis.pooling == "mean":
            sampling = interval(np.array([part.sum() for part in parts]), np.array([*map(len, parts)])).margin
        else:
            draws = np.random.default_rng(0).integers(len(parts), size=(_RESAMPLES, len(parts)))
            resampled = [self.axis.pooled(np.concatenate([parts[k] for k in draw])) for draw in draws]
            sampling = _Z * float(np.std(resampled))
        carried = np.mean([self._shape.change(_nearest(self._short[n], crf), crf).loss for n in self._in_use])
        score = np.array(self.predict(crf).score)

        def in_points(loss: float) -> float:
            return abs(float(self.axis.worsened(score, abs(loss)) - score))

        return math.hypot(sampling, in_points(_SLOPE_ERROR * carried)), in_points(_STUDENT * self._bias.loss_error)

    def _bitrate_margin(self, crf: float) -> float:
        """As a share of the bitrate."""
        stretches = [self._stretch(number, crf) for number in self._in_use]
        spent = np.array([s.inter_bytes + s.key_bytes * s.frames * self._keyframe_rate for s in stretches])
        mean, margin = interval(spent, self._sample.weights[self._in_use])
        return margin / mean if mean else 0.0

    def _measure_the_bias(self, pairs: int, crf: float) -> None:
        """In a whole encode a stretch lies anywhere in a GOP, so the lead-ins are spread evenly over one."""
        lead_ins = [int(min(self._gop * _spread(k), _LONGEST_LEAD_IN)) for k in range(pairs)]
        keys = list(zip(self._sample.in_order(pairs), lead_ins, strict=False))
        if lacking := [key for key in keys if _distance(self._long.get(key, {}), crf) > _PAIR_REACH * self._reach]:
            # A short one that was encoded nearby is used, and its long twin is encoded at that CRF.
            at = {key: _nearest(self._short[key[0]], crf) for key in lacking}
            for own in dict.fromkeys(at.values()):
                group = [key for key in lacking if at[key] == own]
                found = self.prober.measure([self._sample.span(*key) for key in group], own)
                for key, measurement in zip(group, found, strict=True):
                    self._long.setdefault(key, {})[own] = measurement
        self._keyframe_rate = self._keyframes_a_frame()
        self._bias = self._bias_of({key: _nearest(self._long[key], crf) for key in keys})

    def _bias_of(self, pairs: dict[tuple[int, int], float]) -> _Bias:
        qualities, spent = [], []
        for (number, lead_in), crf in pairs.items():
            short, long = self._stretch(number, crf), self._long[number, lead_in][crf]
            spent.append((short.inter_bytes, long.inter_bytes(self._sample.span(number, lead_in))))
            if len(short.values) and len(values := _finite(long)):
                qualities.append((short.values.mean(), values.mean()))
        loss = loss_error = 0.0
        if len(qualities) > 1:
            # Each pair's change is put as the loss that it would be at the pairs' mean quality.
            usual = float(np.mean(qualities))
            changes = np.diff(qualities).ravel()
            per_point = self.axis.loss_a_point(usual)
            loss, loss_error = per_point * changes.mean(), abs(per_point) * _standard_error(changes)
        shorts, longs = np.transpose(spent)
        factor = longs.sum() / shorts.sum() if shorts.any() else 1.0
        factor_error = _standard_error(longs - factor * shorts) / shorts.mean() if shorts.any() else 0.0
        return _Bias(_shrunk(loss, loss_error), loss_error, 1 + _shrunk(factor - 1, factor_error))

    def _keyframes_a_frame(self) -> float:
        """Each scene has one at its cut, if the encoder looks for cuts, and another after every whole interval."""
        seen = [next(iter(each.values())) for each in (*self._short.values(), *self._long.values())]
        gaps = [b - a for each in seen for a, b in itertools.pairwise(each.intra)]
        cuts = sum(gap < _NEARLY_PERIODIC * self._gop for gap in gaps) / max(sum(len(m.sizes) - 1 for m in seen), 1)
        if not cuts:
            return 1 / self._gop
        # The lengths of scenes are taken to have a gamma distribution of shape 2, which is near that of films.
        ratio = 2 * cuts * self._gop
        lasting = math.exp(-ratio)
        return cuts * (1 / (1 - lasting) + ratio * lasting / (1 - lasting) ** 2)


def _finite(measurement: Measurement) -> Array:
    values = np.array(measurement.values, float)
    finite: Array = values[np.isfinite(values)]
    return finite


def _nearest(by_crf: dict[float, Measurement], crf: float) -> float:
    return min(by_crf, key=lambda known: abs(known - crf))


def _distance(by_crf: dict[float, Measurement], crf: float) -> float:
    return abs(_nearest(by_crf, crf) - crf) if by_crf else math.inf


def _spread(number: int) -> float:
    """Shares that lie evenly between 0 and 1, however many of them are taken: steps of the golden ratio."""
    return (0.5 + number * (math.sqrt(5) - 1) / 2) % 1


def _standard_error(values: Array) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))


def _shrunk(bias: float, error: float) -> float:
    """A bias that is not well above its own error is mostly chance, and to remove all of it would add to the error."""
    return float(bias * bias**2 / (bias**2 + error**2)) if bias else 0.0
