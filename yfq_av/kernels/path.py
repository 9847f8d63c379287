"""The cheapest way through a table of distorted frames (rows) against reference frames (columns)."""

import numpy as np

from .jit import inline, kernel
from .layout import Array

EVENT = 2.0
"""What a jump or the start of a hold costs, in the units of the table: log ratios of mismatch."""
TICK = 0.0015
"""Durations this close are the same: Matroska rounds times to milliseconds."""
_JUMP_AFTER_HOLD = 1.0
"""A jump that ends a hold costs less: a freeze that keeps time is one fault, not two."""
_UNEXPECTED, _HOLDING = 0.05, 0.01
"""These break ties against a single step where the times ask for more, and against each further row of a hold."""


@inline
def _relax(totals: Array, origins: Array, state: int, cost: float, origin: int) -> None:
    """Reach ``state`` from ``origin``, if that is cheaper than the best way so far."""
    if cost < totals[state]:
        totals[state] = cost
        origins[state] = origin


@kernel
def cheapest_path(
    moving: Array, held: Array, stepping: Array, start: Array, steps: Array, times: Array, timed: float, ends: bool
) -> Array:
    """Find the cheapest path by Viterbi's algorithm, and return ``2 * column + is_held`` for each row.

    ``moving`` and ``held`` are the costs of a cell in its two states, and ``start`` those of the first row's states.
    ``stepping`` is added for reaching a cell from the column before.
    ``steps[row]`` is the time since the row before, and ``times`` those of the columns and of the end of the last.
    Moving on by one column is always cheap. Moving as the times suggest costs ``timed``. Any other move is an
    `EVENT`, but with ``ends`` the last column is the reference's last, and may be held for nothing.
    """
    rows, columns = moving.shape
    origins = np.empty((rows, 2 * columns), np.int64)
    totals, before = start, np.empty(2 * columns)
    for row in range(rows):
        if row:
            totals, before = before, totals
            for state in range(2 * columns):
                totals[state] = np.inf
            back, step = origins[row], steps[row]
            jump_from, jump_cost, due = 0, np.inf, 0
            for column in range(columns):
                in_motion, in_hold = 2 * column, 2 * column + 1
                here = in_hold if before[in_hold] < before[in_motion] else in_motion
                cost = before[here]
                _relax(totals, back, in_motion, jump_cost, jump_from)
                for state, price in ((in_motion, EVENT), (in_hold, _JUMP_AFTER_HOLD)):
                    if before[state] + price < jump_cost:
                        jump_from, jump_cost = state, before[state] + price
                is_free = ends and column == columns - 1
                _relax(totals, back, in_hold, before[in_hold] + (0 if is_free else _HOLDING), in_hold)
                _relax(totals, back, in_hold, before[in_motion] + (0 if is_free else EVENT), in_motion)
                while due < columns and times[due + 1] - times[column] <= step + TICK:
                    due += 1
                single_step = cost + stepping[row, column + 1] if column + 1 < columns else np.inf
                if column + 1 < columns:
                    is_unexpected = due > column + 1 and not timed
                    _relax(totals, back, in_motion + 2, single_step + (_UNEXPECTED if is_unexpected else 0), here)
                # Where the time falls between two columns, either will do.
                is_exact = times[due] - times[column] >= step - TICK
                for target in range(due, min(due + (1 if is_exact else 2), columns)):
                    _relax(totals, back, 2 * target, (single_step if target == column + 1 else cost) + timed, here)
        for column in range(columns):
            totals[2 * column] += moving[row, column]
            totals[2 * column + 1] += held[row, column]
    path = np.empty(rows, np.int64)
    state = 0
    for other in range(2 * columns):
        if totals[other] < totals[state]:
            state = other
    for row in range(rows - 1, -1, -1):
        path[row] = state
        state = origins[row, state]
    return path
