"""Holding each pair against the reference frames around it. This is all that is done while nothing slips."""

import math

import numpy as np

from ...kernels.thumbnails import band_mismatch, mismatch
from .track import Track

NEIGHBOURS, _MOST_PASSED = 2, 32
"""Each pair is held against so many frames ahead, and at most so many of those that the timestamps pass over."""
_MOST_AT_ONCE = 32
_BEHIND, _EXPLAINED = 3, 0.7
"""A frame up to so many before the paired one may explain an error, if it has this share of it."""


class NeighbourCheck:
    """The mismatches of pairs and their neighbours, worked out ahead as far as both tracks have been read."""

    def __init__(self, reference: Track, distorted: Track) -> None:
        self._ref, self._dist = reference, distorted
        self._d = self._r = 0
        self._band: list[list[float]] = []

    def __call__(self, d: int, r: int, first: int) -> tuple[float, float]:
        """The mismatch of ``d`` with ``r``, and the least with any frame from ``first`` to a little after it."""
        ref = self._ref
        if ref.has(r + NEIGHBOURS) and first == r - 1:
            row = d - self._d
            if row != r - self._r or not 0 <= row < len(self._band):
                row, rows = 0, min(self._dist.length - d, ref.length - r - NEIGHBOURS, _MOST_AT_ONCE)
                thumbnails = self._dist.thumbnails(d, d + rows), ref.thumbnails(first, r + rows + NEIGHBOURS)
                self._d, self._r, self._band = d, r, band_mismatch(*thumbnails).tolist()
            costs = self._band[row]
            return costs[1], min(costs)
        first = max(first, min(r, ref.length) - _MOST_PASSED)
        costs = mismatch(self._dist.thumbnails(d, d + 1), ref.thumbnails(first, r + NEIGHBOURS + 1))[0, 0].tolist()
        return costs[r - first] if r - first < len(costs) else math.inf, min(costs)

    def explain_the_worst_cell(self, d: int, r: int) -> bool:
        """Whether, in the cell where a pair differs most, some reference frame near ``r`` differs in the same way."""
        ref, shown, due = self._ref, self._dist[d].thumbnail, self._ref[r].thumbnail
        cell = np.abs(shown[:-1] - due[:-1]).argmax()
        error = shown.item(cell) - due.item(cell)
        nearby = range(max(r - _BEHIND, 0), min(r + 2, ref.length))
        return any((ref[k].thumbnail.item(cell) - due.item(cell)) * error > _EXPLAINED * error**2 for k in nearby)

    def forget(self) -> None:
        self._band = []
