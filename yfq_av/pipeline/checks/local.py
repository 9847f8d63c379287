"""Whether a region is far worse than the rest of its frame, as with corruption, a logo or a caption."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...media.stream import DecodedFrame
from ...metrics.base import Pair
from ...metrics.region import tiles
from ...metrics.shared import worst_tile
from ...notices import Notice, listed
from .base import Check, LookRun, Observation, spans_found

LEAST_SIZE = 32
"""Pixels a side of a region, and so of the least picture."""
_LEAST_ERROR = 12.0
"""The root mean square error, in 8-bit levels at a quarter of the size, that a region may have in any frame."""
_OF_THE_REST = 1.5
"""What it may have besides, for each unit of the rest's mean squared error. A starved encoder fails in patches."""
_REST = 0.85
"""The quantile of the regions that stands for the rest of the frame. So damage must cover less than a seventh."""
_OF_CONTRAST = 0.2
"""And what it may have for each level of the reference's contrast there."""
_FLAT = 1.0
"""A variance. Bars and blank backgrounds cost an encoder nothing, and do not count among the rest."""


class Region(NamedTuple):
    """A damaged region: its error in 8-bit levels, and its centre in pixels."""

    error: float
    x: int
    y: int


def _region_means(values: Array) -> Array:
    """The mean of each region. A region is two tiles a side, so neighbouring ones overlap by half."""
    rows = values[:-1] + values[1:]
    means: Array = (rows[:, :-1] + rows[:, 1:]) / 4
    return means


class LocalDamageCheck(Check):
    """A check for a region that is far worse than the rest of its frame."""

    code = "local_damage"
    is_misled_by_motion = True
    memory = False
    """Whether the pair before had such a region."""

    def __init__(self, has_another_rate: bool) -> None:
        self._has_another_rate = has_another_rate

    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> Region | None:
        if worst_tile(pair) < _LEAST_ERROR**2:
            return None
        errors, means, squares = tiles(pair)
        errors = _region_means(errors)
        variances = _region_means(squares) - _region_means(means) ** 2
        detailed = errors[variances > _FLAT]
        rank = int(_REST * len(detailed))
        rest = float(np.partition(detailed, rank)[rank]) if len(detailed) else 0.0
        top, left = (int(place) for place in np.unravel_index(errors.argmax(), errors.shape))
        error, contrast = math.sqrt(errors[top, left]), math.sqrt(max(variances[top, left], 0))
        if error < _LEAST_ERROR + _OF_THE_REST * rest + _OF_CONTRAST * contrast:
            return None
        return Region(error, (left + 1) * LEAST_SIZE // 2, (top + 1) * LEAST_SIZE // 2)

    def weigh(self, evidence: Region | None) -> Observation:
        # After a change of rate, the frame at which something starts to move may be paired one frame off.
        is_found = evidence is not None and (self.memory or not self._has_another_rate)
        self.memory = evidence is not None and self._has_another_rate
        return Observation(is_found, evidence if is_found and evidence else ())

    @classmethod
    def notices(cls, runs: Sequence[LookRun], reference: str, distorted: str) -> list[Notice]:
        if not (spans := spans_found(runs, bridged=1.0)):
            return []
        _, x, y = max(run.severity for run in runs)
        where = f"at {listed(spans)}, most of all around x={x}, y={y}"
        message = f"a region of {distorted} is far worse than the rest of its frame {where}"
        return [Notice("local_damage", f"{message}: corruption, a logo or a caption", spans)]
