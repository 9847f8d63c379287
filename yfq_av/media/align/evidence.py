"""What the pictures say against each way of pairing some distorted frames (rows) with some reference frames (columns).

All evidence is a log ratio of mismatches, less a doubt. `kernels.path.EVENT` is the price of an event in these units.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...kernels.thumbnails import mismatch, peak_differences
from .decision import FLOOR, UNMISTAKABLE_RATIO, WORST_NOISE, tolerable, visible

_DOUBT, _STARVED_DOUBT = 0.4, 0.15
"""A log ratio up to the first is no evidence. A starved encoder lags and resembles the frame before, and gets both."""
_STARVED_NOISE = 10.0
_NOISE_SHARE = 0.03
"""A mismatch up to this share of a thumbnail's variance may be noise, whatever the noise has been so far."""
_PEAK_MARGIN = 12.0
"""Levels by which the right frame's worst cell may exceed another frame's, in a fade or where blocks are skipped."""
_VISIBLE_MISMATCH = 0.7
"""A mismatch that exceeds the best by less cannot be seen, unless it lies in a few cells."""
_CERTAIN = 5.0
"""No one frame counts for more."""
_STEP_DOUBT = 0.05
"""The doubt for the change from one frame to the next."""
_STEP_NOISE = 0.07
"""A change that is below this share of the noise may be the encoder's own."""
_FOREIGN = 2.0
"""How much it weighs against calling a frame foreign that it has a good match."""

# These only place events and break ties: first by the pictures, then by the timestamps, and then against a hold.
_LEANING = 0.02
_OFF_SCHEDULE, _FURTHEST_OFF = 0.0005, 4
_ANY_HOLD, _HOLD_OF_A_WITNESS = 0.002, 0.01
_LEANING_ROWS = 8
"""Differences that cannot be seen weigh as much in any window as in one of so many rows: too little for an event."""


@dataclass(frozen=True)
class PairingCosts:
    """The costs of each row at each column: ``moving``, ``held``, and ``stepping`` there from the column before.

    ``ratios`` are the log ratios of mismatch to each row's best match, and ``against`` is the evidence beyond doubt.
    """

    moving: Array
    held: Array
    stepping: Array
    ratios: Array
    against: Array


class Evidence:
    """What some thumbnails say, from their two tables of `mismatch`, ``costs`` and ``shapes``, with `FLOOR` added.

    ``schedule`` has the column that the timestamps give each row.
    """

    def __init__(
        self, distorted: Array, reference: Array, costs: Array, shapes: Array, schedule: Array, noise: float
    ) -> None:
        self._reference, self._costs = reference, costs
        best = costs.min(axis=1, keepdims=True)
        # The noise so far says nothing of the frames after black or a still, so a close likeness speaks for itself.
        explicable = np.minimum(_NOISE_SHARE * distorted[:, :-1].var(axis=1, keepdims=True), WORST_NOISE)
        self._noise = np.maximum(noise, np.minimum(best, explicable))
        # Both kinds of mismatch must agree: a starved encoder falls behind in a fade, and no frame is missing.
        overall = np.minimum(costs / best, shapes / shapes.min(axis=1, keepdims=True))
        # A small figure that moves is lost in the mean error of a starved encode, but not in its worst cell.
        peaks = peak_differences(distorted, reference)
        self._local = np.square(peaks / (peaks.min(axis=1, keepdims=True) + _PEAK_MARGIN))
        self._overall, self._ratios = np.log(overall), np.log(np.maximum(overall, self._local))
        # A frame that resembles nothing here is no witness.
        self._trust = trust = np.minimum(tolerable(self._noise) / best, 1) ** 2
        self._off_schedule = np.minimum(np.abs(np.arange(costs.shape[1]) - schedule[:, None]), _FURTHEST_OFF)
        # Nor need such a frame resemble the one that is held: it is inserted, or outside the reference.
        self._as_foreign = _FOREIGN * np.maximum(np.log(tolerable(self._noise) / best), 0)
        # A step has two ends, and both must be witnesses.
        step_trust = np.minimum(trust, trust[np.arange(-1, len(trust) - 1)])
        self._stepping, self._standing = (step_trust * table for table in _against_steps(distorted, reference, noise))

    def of_any_difference(self) -> PairingCosts:
        """The costs by all that the thumbnails show, however faint. They place an event best."""
        return self._pairing_costs(True, self._ratios)

    def of_visible_differences(self, times: float = 1.0) -> PairingCosts:
        """The costs if nothing speaks against a reference frame that looks the same as the row's best match.

        The allowance for what an encoder leaves out is taken so many ``times``.
        """
        matched, of_row = np.unique(self._costs.argmin(axis=1), return_inverse=True)
        peaks = peak_differences(self._reference[matched], self._reference)[of_row]
        excess = self._costs - self._costs.min(axis=1, keepdims=True)

        def exceeds(allowance: float) -> Array:
            is_large = (excess > allowance * _VISIBLE_MISMATCH) | (self._local > allowance)
            is_beyond: Array = is_large & (peaks > visible(self._noise, allowance))
            return is_beyond

        is_visible = exceeds(times) | (exceeds(1.0) & (self._overall > np.log(UNMISTAKABLE_RATIO)))
        leaning = self._ratios * np.where(is_visible, 1, min(_LEANING_ROWS / len(is_visible), 1))
        return self._pairing_costs(is_visible, leaning)

    def _pairing_costs(self, counts: Array | bool, leaning: Array) -> PairingCosts:
        """The costs by the cells of the table in which the evidence ``counts``."""
        trust, doubt = self._trust, _DOUBT + _STARVED_DOUBT * np.minimum(self._noise / _STARVED_NOISE, 1)
        against = trust * _beyond(self._ratios * counts, doubt)
        placed = against + _LEANING * trust * np.minimum(leaning, _CERTAIN)
        held = np.minimum(placed, self._as_foreign) + self._standing + _ANY_HOLD + _HOLD_OF_A_WITNESS * trust
        moving = placed + _OFF_SCHEDULE * self._off_schedule
        return PairingCosts(moving, held, self._stepping * counts, self._overall * counts, against)


def _beyond(ratios: Array, doubt: float | Array) -> Array:
    left: Array = np.minimum(np.maximum(ratios - doubt, 0), _CERTAIN)  # `np.clip` takes five times as long.
    return left


def _against_steps(distorted: Array, reference: Array, noise: float) -> tuple[Array, Array]:
    """The evidence against each row's having made each column's step, and against its having stood still.

    An encoder carries its error from frame to frame, so the change between two frames is nearly free of it. This is
    what shows a slip in a starved encode.
    """
    changes, steps = distorted[1:] - distorted[:-1], reference[1:] - reference[:-1]
    stepping, standing = np.zeros((len(distorted), len(reference))), np.zeros((len(distorted), 1))
    if len(changes) and len(steps):
        # A starved encoder makes only a part of each step, so any gain is forgiven.
        explanations = np.concatenate([steps, steps[1:] + steps[:-1], np.zeros_like(steps[:1])])
        unexplained = mismatch(changes, explanations)[1] + FLOOR + _STEP_NOISE * noise
        ratios = np.log(unexplained / unexplained.min(axis=1, keepdims=True))
        against = _beyond(ratios, _STEP_DOUBT)
        stepping[1:, 1:], standing[1:] = against[:, : len(steps)], against[:, -1:]
    return stepping, standing
