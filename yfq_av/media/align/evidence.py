"""What the pictures say against each way of pairing some distorted frames (rows) with some reference frames (columns).

All evidence is a log ratio of mismatches, less a doubt. `kernels.path.EVENT` is the price of an event in these units.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...kernels.thumbnails import mismatch
from .decision import FLOOR, tolerable

_DOUBT, _STARVED_DOUBT = 0.4, 0.15
"""A log ratio up to the first is no evidence. A starved encoder lags and resembles the frame before, and gets both."""
_STARVED_NOISE = 10.0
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


@dataclass(frozen=True)
class PairingCosts:
    """The costs of each row at each column: ``moving``, ``held``, and ``stepping`` there from the column before.

    ``ratios`` are the log ratios to each row's best match, and ``against`` is what is left of them beyond doubt.
    """

    moving: Array
    held: Array
    stepping: Array
    ratios: Array
    against: Array


def weigh(
    distorted: Array, reference: Array, costs: Array, shapes: Array, schedule: Array, noise: float
) -> PairingCosts:
    """Make costs of these thumbnails' two tables of `mismatch`, ``costs`` and ``shapes``, which have `FLOOR` added.

    ``schedule`` has the column that the timestamps give each row.
    """
    best = costs.min(axis=1, keepdims=True)
    # Both kinds of mismatch must agree: a starved encoder falls behind in a fade, and no frame is missing.
    ratios = np.log(np.minimum(costs / best, shapes / shapes.min(axis=1, keepdims=True)))
    # A frame that resembles nothing here is no witness.
    trust = np.minimum(tolerable(noise) / best, 1) ** 2
    doubt = _DOUBT + _STARVED_DOUBT * min(noise / _STARVED_NOISE, 1)
    against = trust * _beyond(ratios, doubt)
    placed = against + _LEANING * trust * np.minimum(ratios, _CERTAIN)
    off_schedule = np.minimum(np.abs(np.arange(costs.shape[1]) - schedule[:, None]), _FURTHEST_OFF)
    # Nor need such a frame resemble the one that is held: it is inserted, or outside the reference.
    as_foreign = _FOREIGN * np.maximum(np.log(tolerable(noise) / best), 0)
    # A step has two ends, and both must be witnesses.
    step_trust = np.minimum(trust, trust[np.arange(-1, len(trust) - 1)])
    stepping, standing = (step_trust * table for table in _against_steps(distorted, reference, noise))
    held = np.minimum(placed, as_foreign) + standing + _ANY_HOLD + _HOLD_OF_A_WITNESS * trust
    return PairingCosts(placed + _OFF_SCHEDULE * off_schedule, held, stepping, ratios, against)


def _beyond(ratios: Array, doubt: float) -> Array:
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
