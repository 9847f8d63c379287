"""A long title, known from short samples of it. docs/tune.md has the method.

A few samples, the pilot, are encoded at every CRF that is tried, and give the curve its shape. Many are encoded near
the answer, and give it its level. Some are encoded again with a long lead-in, and show the bias of short ones.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...notices import count
from ...pipeline.estimate.sampler import SamplingRounds, interval
from .curve import CrfCurve, Goal, Prediction, nearest_crf
from .measurement import Measurement
from .prober import Prober
from .samples import TitleSamples

_LONGEST_LEAD_IN = 128
"""A keyframe that lies more than so many frames back makes little more difference."""
_PILOT_SAMPLES, _ROUGH_SAMPLES = 8, 24
_FIRST_PAIRS, _MOST_PAIRS = 12, 48
_PAIR_REACH = 2.5
"""A bias changes little with the CRF, so it is carried so many times further than a sample."""
_TAIL_SAMPLES = 5
"""So many samples are expected in the tail that decides a percentile."""
_BITRATE_MARGIN = 0.10
_AFFORDABLE_SAMPLES, _AFFORDABLE_SHARE = 140, 0.07
"""Unless a margin is stated, a search stops at so many samples, or at this share of the frames if that is more."""
_SLOPE_ERROR = 0.2
"""The pilot's slope may be wrong by this share, and so may all that is carried along it."""
_USUAL_MARGIN_IN_HALVINGS = 1 / 6
_RESAMPLES, _Z = 200, 1.96
_STUDENT = 2.3
"""Student's t takes the place of z for the bias, which is measured on few pairs."""
_NEARLY_PERIODIC = 0.9


class _SampleFigures(NamedTuple):
    """A sample at one CRF: its finite values, the bytes of its inter frames, and those of a keyframe in its scene."""

    values: Array
    frames: int
    inter_bytes: float
    key_bytes: float


class _LeadInBias(NamedTuple):
    """What a whole encode has beyond short samples: in loss, and as a factor of the inter frames' bytes."""

    loss: float = 0.0
    loss_error: float = 0.0
    factor: float = 1.0


def least_samples(tail_share: float) -> float:
    return _TAIL_SAMPLES / tail_share if tail_share else math.inf


class SampledCurve(CrfCurve):
    """A curve that is estimated from samples. With ``limits_cost``, it widens its interval rather than encode many."""

    def __init__(self, prober: Prober, samples: TitleSamples, keyframe_interval: float, limits_cost: bool) -> None:
        super().__init__(prober)
        self._samples, self._gop, self._limits_cost = samples, keyframe_interval, limits_cost
        affordable = max(_AFFORDABLE_SAMPLES, round(_AFFORDABLE_SHARE * len(samples)))
        self._least = math.ceil(least_samples(self.axis.tail_share))
        self._most = min(max(affordable, self._least) if limits_cost else math.inf, len(samples))
        self._short: dict[int, dict[float, Measurement]] = {}
        self._long: dict[tuple[int, int], dict[float, Measurement]] = {}
        """The encodes with a long lead-in, by the sample's number and the lead-in's length."""
        self._in_use: list[int] = []
        self._bias, self._keyframe_rate = _LeadInBias(), 1 / keyframe_interval
        self._margin = math.inf

    def find_roughly(self, goal: Goal) -> float:
        self._bias, self._margin = _LeadInBias(), math.inf
        self._in_use = self._samples.first(_PILOT_SAMPLES)
        return self._find_from_samples(goal, _ROUGH_SAMPLES)

    def find_precisely(self, goal: Goal, margin: float | None) -> float:
        crf, pairs = self.find_roughly(goal), _FIRST_PAIRS
        low, high = self.axis.feature.range
        rounds = SamplingRounds(margin, high - low) if margin else SamplingRounds(self._usual_margin(crf), math.inf)
        rounds.total = max(rounds.total, self._least)
        while True:
            rounds.total = int(min(rounds.total, self._most))
            self._encode_lacking(rounds.total, crf)
            self._measure_bias(min(pairs, rounds.total), crf)
            crf = self._find_from_samples(goal, rounds.total)
            sampling, bias = self._quality_margins(crf)
            most_pairs = min(_MOST_PAIRS, rounds.total) if self._limits_cost else rounds.total
            if bias > max(sampling, rounds.wanted / 2) and pairs < most_pairs:
                pairs *= 2
                continue
            self._margin = rounds.corrected_margin(math.hypot(sampling, bias))
            if rounds.total >= self._most:
                return crf
            if self._limits_cost:  # More samples would not lessen the error of the bias.
                bias = min(bias, rounds.wanted / 2)
            # The bitrate's margin counts as a like share of the quality's.
            for_bitrate = rounds.wanted * self._bitrate_margin(crf) / _BITRATE_MARGIN
            if rounds.is_enough(max(math.hypot(sampling, bias), for_bitrate)):
                return crf

    def _usual_margin(self, crf: float) -> float:
        other = crf + _USUAL_MARGIN_IN_HALVINGS * self.prober.scale.halving
        return abs(self.predict(other).score - self.predict(crf).score) or math.inf

    def _find_from_samples(self, goal: Goal, total: int) -> float:
        """Find the CRF from so many samples, each of which was encoded within reach of it."""
        self._encode_lacking(total, self._probe_until_near(goal))
        while self._encode_lacking(total, crf := self._probe_until_near(goal)):
            pass
        return crf

    def _encode_lacking(self, total: int, crf: float) -> bool:
        """Encode those of the first so many samples that have no encode near this CRF, and say if there were any."""
        self._in_use = self._samples.first(total)
        lacking = [n for n in self._in_use if _distance(self._short.get(n, {}), crf) > self._reach]
        if lacking:
            self._record_probe(crf, self._encode(lacking, crf), count(len(self._in_use), "stretch", "es"))
        return bool(lacking)

    def _encode(self, numbers: list[int], crf: float) -> int:
        """Encode these samples at this very CRF, and give the number of frames that were scored."""
        numbers = [number for number in numbers if crf not in self._short.get(number, {})]
        found = self.prober.measure([self._samples.span(number) for number in numbers], crf)
        for number, measurement in zip(numbers, found, strict=True):
            self._short.setdefault(number, {})[crf] = measurement
        self._keyframe_rate = self._keyframes_per_frame()
        return sum(len(measurement.values) for measurement in found)

    def _probe_shape(self, crf: float) -> None:
        pilot = self._samples.first(_PILOT_SAMPLES)
        frames = self._encode(pilot, crf)
        samples = [self._figures(number, crf) for number in pilot]
        values = np.concatenate([sample.values for sample in samples])
        spent = sum(s.inter_bytes + s.key_bytes * s.frames / self._gop for s in samples)
        self._add_to_shape(crf, float(values.mean()) if len(values) else math.nan, spent)
        self._record_probe(crf, frames, count(len(self._in_use), "stretch", "es"))

    def _figures(self, number: int, crf: float) -> _SampleFigures:
        """Carry a sample over to this CRF from the nearest CRF that it was encoded at."""
        nearest = nearest_crf(self._short[number], crf)
        measurement, span = self._short[number][nearest], self._samples.span(number)
        values, factor = _finite(measurement), 1.0
        if nearest != crf:
            change = self._shape.change(nearest, crf)
            values, factor = self.axis.with_loss(values, change.loss), math.exp(change.log_bitrate)
        inter_bytes, key_bytes = measurement.inter_bytes(span), measurement.sizes[0]
        return _SampleFigures(values, span.stop - span.start, factor * inter_bytes, factor * key_bytes)

    def predict(self, crf: float) -> Prediction:
        samples = [self._figures(number, crf) for number in self._in_use]
        values = self.axis.with_loss(np.concatenate([sample.values for sample in samples]), self._bias.loss)
        score, info = self.axis.pooled(values), self.prober.context.title.info
        frames, weights = sum(sample.frames for sample in samples), self._samples.weights
        # Samples that were dearer than the rest in the source are so in the encode too.
        evened = weights.mean() / weights[self._in_use].mean()
        inter_bytes = evened * self._bias.factor * sum(sample.inter_bytes for sample in samples) / frames
        key_bytes = self._keyframe_rate * np.mean([sample.key_bytes for sample in samples])
        bitrate = float(inter_bytes + key_bytes) * info.frames * 8 / 1000 / info.duration
        low, high = (self.axis.clipped(score + way * self._margin) for way in (-1, 1))
        return Prediction(score, low, high, bitrate)

    def _quality_margins(self, crf: float) -> tuple[float, float]:
        """Return the two margins of the quality: from the choice of the samples, and from measuring their bias."""
        parts = [self._figures(number, crf).values for number in self._in_use]
        if self.axis.pooling == "mean":
            sampling = interval(np.array([part.sum() for part in parts]), np.array([*map(len, parts)])).margin
        else:
            draws = np.random.default_rng(0).integers(len(parts), size=(_RESAMPLES, len(parts)))
            resampled = [self.axis.pooled(np.concatenate([parts[k] for k in draw])) for draw in draws]
            sampling = _Z * float(np.std(resampled))
        carried = np.mean([self._shape.change(nearest_crf(self._short[n], crf), crf).loss for n in self._in_use])
        score = np.array(self.predict(crf).score)

        def in_points(loss: float) -> float:
            return abs(float(self.axis.with_loss(score, abs(loss)) - score))

        return math.hypot(sampling, in_points(_SLOPE_ERROR * carried)), in_points(_STUDENT * self._bias.loss_error)

    def _bitrate_margin(self, crf: float) -> float:
        """Return the margin of the bitrate, as a share of it."""
        samples = [self._figures(number, crf) for number in self._in_use]
        spent = np.array([s.inter_bytes + s.key_bytes * s.frames * self._keyframe_rate for s in samples])
        mean, margin = interval(spent, self._samples.weights[self._in_use])
        return margin / mean if mean else 0.0

    def _measure_bias(self, pairs: int, crf: float) -> None:
        """Encode samples again after lead-ins that are spread over a GOP, as their places in a whole encode are."""
        lead_ins = [int(min(self._gop * _golden_share(k), _LONGEST_LEAD_IN)) for k in range(pairs)]
        keys = list(zip(self._samples.in_order(pairs), lead_ins, strict=False))
        if lacking := [key for key in keys if _distance(self._long.get(key, {}), crf) > _PAIR_REACH * self._reach]:
            # A short encode at a nearby CRF is used, and the long encode of its pair is made at that CRF.
            at = {key: nearest_crf(self._short[key[0]], crf) for key in lacking}
            for short_crf in dict.fromkeys(at.values()):
                group = [key for key in lacking if at[key] == short_crf]
                found = self.prober.measure([self._samples.span(*key) for key in group], short_crf)
                for key, measurement in zip(group, found, strict=True):
                    self._long.setdefault(key, {})[short_crf] = measurement
        self._keyframe_rate = self._keyframes_per_frame()
        self._bias = self._bias_of({key: nearest_crf(self._long[key], crf) for key in keys})

    def _bias_of(self, pairs: dict[tuple[int, int], float]) -> _LeadInBias:
        qualities, spent = [], []
        for (number, lead_in), crf in pairs.items():
            short, long = self._figures(number, crf), self._long[number, lead_in][crf]
            spent.append((short.inter_bytes, long.inter_bytes(self._samples.span(number, lead_in))))
            if len(short.values) and len(values := _finite(long)):
                qualities.append((short.values.mean(), values.mean()))
        loss = loss_error = 0.0
        if len(qualities) > 1:
            # Each pair's change is put as the loss that it would be at the pairs' mean quality.
            usual = float(np.mean(qualities))
            changes = np.diff(qualities).ravel()
            per_point = self.axis.loss_per_point(usual)
            loss, loss_error = per_point * changes.mean(), abs(per_point) * _standard_error(changes)
        shorts, longs = np.transpose(spent)
        factor = longs.sum() / shorts.sum() if shorts.any() else 1.0
        factor_error = _standard_error(longs - factor * shorts) / shorts.mean() if shorts.any() else 0.0
        return _LeadInBias(_shrunk(loss, loss_error), loss_error, 1 + _shrunk(factor - 1, factor_error))

    def _keyframes_per_frame(self) -> float:
        """Estimate the share of keyframes: one at each cut that the encoder sees, and one after each whole interval."""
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


def _distance(by_crf: dict[float, Measurement], crf: float) -> float:
    return abs(nearest_crf(by_crf, crf) - crf) if by_crf else math.inf


def _golden_share(number: int) -> float:
    """Return shares that lie evenly between 0 and 1, however many of them are taken: steps of the golden ratio."""
    return (0.5 + number * (math.sqrt(5) - 1) / 2) % 1


def _standard_error(values: Array) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))


def _shrunk(bias: float, error: float) -> float:
    """Shrink a bias that is not well above its error. It is mostly chance, and to remove it all would add error."""
    return float(bias * bias**2 / (bias**2 + error**2)) if bias else 0.0
