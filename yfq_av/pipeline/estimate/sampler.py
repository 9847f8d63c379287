"""Which samples of a title to score, and what they say of its mean.

The title is divided into samples of equal length, wherever its keyframes are, and each is as likely to be drawn as any
other. So the plain mean has no bias. They are lined up by what their packets' sizes say of them, and drawn evenly
along that line, so that each kind of scene gets its share. Neighbours on the line then tell the error that is left.
"""

import math
import random
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...media.reading.index import FrameIndex

_LEAST_SAMPLES = 40
_MOST_GROWTH, _LEAST_GROWTH = 2.0, 1.1
_GROWTH_POWER = 1.6
"""To halve the margin takes two to this power as many samples. It is under 2, since more also stratify better."""
_ROUNDING = 1e-9
_SPLITS = 9
"""How often the line is halved by one clue or another."""
_DRAWN_LEVELS = 16
_SMOOTHED = 0.6
"""Seconds to either side over which packet sizes are averaged."""
_Z = 1.96
_DEGREES = 0.6
"""The degrees of freedom for each sample: successive differences share their samples."""
_LAGS = 4
_UNSEEN = 0.55
"""A few bad scenes may have been missed, and the rest then look narrow. So no margin is less than this share of the
metric's range, over the number of samples. Half of that is added to every margin, as one more error."""


class Interval(NamedTuple):
    """A confidence interval: the true value is within ``margin`` of ``mean``, 19 times in 20."""

    mean: float
    margin: float


def clues(index: FrameIndex, times: Array) -> list[Array]:
    """The usual size of a packet at each of these times, and the size of the keyframe before."""
    is_key = np.isin(np.arange(len(index)), index.keyframes)
    sizes = np.log1p(index.sizes)
    counted = ~is_key if not is_key.all() else is_key
    sums, counts = (np.append(0, np.cumsum(values)) for values in (sizes * counted, counted))
    first, stop = (index.times.searchsorted(times + step) for step in (-_SMOOTHED, _SMOOTHED))
    usual = (sums[stop] - sums[first]) / np.maximum(counts[stop] - counts[first], 1)
    keys = index.keyframes if len(index.keyframes) else np.zeros(1, int)
    return [usual, sizes[keys[np.maximum(index.times[keys].searchsorted(times, "right") - 1, 0)]]]


def encode_clues(reference: FrameIndex, distorted: FrameIndex, times: Array) -> list[Array]:
    """The clues of a pair. The reference's keyframe tells the scene, and the packets how hard it is squeezed."""
    (reference_packets, reference_keys), (packets, _) = clues(reference, times), clues(distorted, times)
    return [reference_keys, packets - reference_packets, reference_keys, packets]


class Sampler:
    """A stratified draw of samples. ``clues`` have a value for each sample, the most telling first."""

    def __init__(self, clues: Sequence[Array], seed: int) -> None:
        self._line = _lined_up(clues)
        self._random = random.Random(seed)
        self._counts: Counter[tuple[int, int]] = Counter()
        self._places: dict[int, int] = {}
        """The place on the line of each sample that was drawn."""

    def __len__(self) -> int:
        return len(self._line)

    @property
    def drawn(self) -> list[int]:
        """The drawn samples in their order on the line, as `interval` needs them."""
        return sorted(self._places, key=self._places.__getitem__)

    def draw(self, total: int) -> list[int]:
        """The samples that bring those drawn to ``total``."""
        known = len(self._places)
        while len(self._places) < min(total, len(self)):
            place = int(self._least_drawn_place() * len(self))
            self._places.setdefault(int(self._line[place]), place)
        return list(self._places)[known:]

    def _least_drawn_place(self) -> float:
        """A share of the line: in the half that has fewer draws, in the emptier half of that, and so on."""
        part = 0
        for level in range(_DRAWN_LEVELS):
            left, right = self._counts[level, 2 * part], self._counts[level, 2 * part + 1]
            part = 2 * part + (self._random.getrandbits(1) if left == right else right < left)
            self._counts[level, part] += 1
        return (part + self._random.random()) / (1 << _DRAWN_LEVELS)


def _lined_up(clues: Sequence[Array]) -> Array:
    """Order the samples: halved by the first clue, each half by the second, and every other half backwards."""
    count = len(clues[0])
    line = np.arange(count)
    for level in range(min(_SPLITS, count.bit_length())):
        parts = (np.arange(count) << level) // count
        line = line[np.lexsort((clues[level % len(clues)][line] * (1 - 2 * (parts % 2)), parts))]
    return line


def interval(sums: Array, counts: Array) -> Interval:
    """The interval of the frames' mean, from each drawn sample's sum of values and count of frames."""
    mean = float(sums.sum() / counts.sum())
    residuals = (sums - mean * counts) / counts.mean()
    near, *further = (np.square(residuals[lag:] - residuals[:-lag]).mean() / 2 for lag in range(1, _LAGS + 1))
    # Two draws differ more than two samples within one draw's share of the line. The variogram's slope says how much.
    power = min(max(math.log(np.mean(further) / near, _LAGS - 1), 0), 1) if near and any(further) else 0
    variance = near * 2 / (power + 1) / (power + 2) / len(sums)
    student = _Z + (_Z**3 + _Z) / (4 * _DEGREES * len(sums))
    return Interval(mean, student * math.sqrt(variance))


class SamplingRounds:
    """How many samples to have, until the margin is ``wanted``. ``span`` is the metric's range, and may be infinite.

    To stop as soon as the interval looks narrow would flatter it. So where a round's margin is less than the round
    before had expected, it is taken to be halfway between the two.
    """

    def __init__(self, wanted: float, span: float) -> None:
        self.wanted, self._expected = wanted, 0.0
        self._unseen = _UNSEEN * span if math.isfinite(span) else 0.0
        self.total = max(_LEAST_SAMPLES, math.ceil(self._unseen / wanted - _ROUNDING))

    def corrected_margin(self, margin: float) -> float:
        least = self._unseen / self.total
        return max(math.hypot(max(margin, (margin + self._expected) / 2), least / 2), least)

    def is_enough(self, margin: float) -> bool:
        """Whether this margin will do. If not, ``total`` becomes the next round's."""
        if self.corrected_margin(margin) <= self.wanted * (1 + _ROUNDING):
            return True
        needed = (self.corrected_margin(margin) / self.wanted) ** _GROWTH_POWER
        growth = min(max(needed, _LEAST_GROWTH), _MOST_GROWTH)
        self._expected, self.total = margin / growth ** (1 / _GROWTH_POWER), math.ceil(self.total * growth)
        return False
