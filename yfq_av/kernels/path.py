"""The cheapest way through a table of distorted frames (rows) against reference frames (columns)."""

import numpy as np

from .jit import inline, kernel
from .layout import Array

EVENT = 2.0
"""What a jump or the start of a hold costs, in the units of the table: log ratios of mismatch."""
TICK = 0.0015
"""Durations this close are the same: Matroska rounds times to milliseconds."""
_UNEXPECTED = 0.05
_HOLDING = 0.01


@inline
def _offer(totals: Array, origins: Array, state: int, cost: float, origin: int) -> None:
    if cost < totals[state]:
        totals[state] = cost
        origins[state] = origin


@kernel
def cheapest_path(
    moving: Array, held: Array, start: Array, steps: Array, times: Array, timed: float, ends: bool
) -> Array:
    """Viterbi's algorithm. Returns ``2 * column + is_held`` for each row.

    ``moving`` and ``held`` are the costs of a cell in its two states, and ``start`` those of the first row's states.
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
            best, due = 0, 0
            for column in range(columns):
                here = 2 * column + (before[2 * column + 1] < before[2 * column])
                cost = before[here]
                if column:
                    _offer(totals, back, 2 * column, before[best] + EVENT, best)
                if cost < before[best]:
                    best = here
                free = ends and column == columns - 1
                _offer(totals, back, 2 * column + 1, before[2 * column + 1] + _HOLDING * (not free), 2 * column + 1)
                _offer(totals, back, 2 * column + 1, before[2 * column] + EVENT * (not free), 2 * column)
                while due < columns and times[due + 1] - times[column] <= step + TICK:
                    due += 1
                exact = times[due] - times[column] >= step - TICK
                if column + 1 < columns:
                    _offer(totals, back, 2 * column + 2, cost + _UNEXPECTED * (due > column + 1 and not timed), here)
                for target in range(due, min(due + 2 - exact, columns)):
                    _offer(totals, back, 2 * target, cost + timed, here)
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
