"""The built-in score's formula. It runs once a frame, where numpy's overhead would be a tenth of the whole cost."""

import math

import numpy as np

from .jit import kernel
from .layout import Array


@kernel
def _decay(rows: Array, damage: Array, context: Array, shape: tuple[float, float, float], scores: Array) -> None:
    headroom, onset, cubic = shape
    for i in range(len(rows)):
        loss = exponent = 0.0
        for k in range(len(damage)):
            loss += damage[k, 0] * max(rows[i, k], 0.0) ** damage[k, 1]
        for k in range(len(context)):
            exponent += context[k, 0] * math.sqrt(min(max(rows[i, len(damage) + k], 0.0), context[k, 1]))
        loss *= math.exp(exponent)
        motion = min(max(rows[i, len(damage)], 0.0), context[0, 1])
        scores[i] = (1 - headroom * math.expm1(-onset * motion)) * math.exp(-loss - cubic * loss * loss * loss)


def decay(rows: Array, damage: Array, context: Array, headroom: float, onset: float, cubic: float) -> Array:
    """Score each row. ``damage`` has weights and powers for the first columns, ``context`` weights and limits after."""
    scores = np.empty(len(rows))
    _decay(rows, damage, context, (float(headroom), float(onset), float(cubic)), scores)
    return scores
