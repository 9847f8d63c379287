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
"""These break ties against a shorter step than the times ask for, and against each further row of a hold."""
_CATCHING_UP = 0.5
"""The price of one column more than a step asks for, where the path has fallen that far behind its clock."""
AFRESH = np.inf
"""In place of a path's clock: it is set anew, by the cell that the path comes to."""


@inline
def _relax(best: tuple[Array, Array, Array], state: int, cost: float, origin: int, clock: float) -> None:
    """Reach ``state`` from ``origin``, if that is cheaper than the best way so far."""
    totals, origins, clocks = best
    if cost < totals[state]:
        totals[state], origins[state], clocks[state] = cost, origin, clock


def cheapest_path(
    costs: tuple[Array, Array, Array],
    start: tuple[Array, Array],
    row_times: Array,
    times: Array,
    on_time: tuple[Array, Array],
    timed: float,
    ends: bool,
) -> tuple[Array, Array]:
    """Find the cheapest path by Viterbi's algorithm. For each row, give ``2 * column + is_held``, and whether it jumps.

    The ``costs`` are those of a cell that is moving, of one that is held, and of stepping there from the column before
    where the frames follow one for one.
    ``times`` are those of the columns and of the end of the last.

    Each path has a clock: the row's time less the clock is a time of the reference. A column is ``on_time`` between
    two such times. ``start`` has the cost and the clock of each of the first row's states.

    A move that a change of frame rate could make costs ``timed``, as long as it stays on time. So noise cannot lead a
    path away from its clock. Any other move is an `EVENT`, and sets the clock anew. But a single step is free where it
    takes just as long on both sides, or where ``timed`` says that the frames follow one for one. With ``ends`` the last
    column is the reference's last, and may be held for nothing.
    """
    rows, states = costs[0].shape[0], 2 * costs[0].shape[1]
    work = np.empty((rows, states), np.int64), np.zeros((rows, states), np.bool_), np.empty(states), np.empty(states)
    found = np.empty(rows, np.int64), np.empty(rows, np.bool_)
    _cheapest_path(costs, start, row_times, times, on_time, timed, ends, work, found)
    return found


@kernel
def _cheapest_path(
    costs: tuple[Array, Array, Array],
    start: tuple[Array, Array],
    row_times: Array,
    times: Array,
    on_time: tuple[Array, Array],
    timed: float,
    ends: bool,
    work: tuple[Array, Array, Array, Array],
    found: tuple[Array, Array],
) -> None:
    (moving, held, stepping), (earliest, latest) = costs, on_time
    rows, columns = moving.shape
    (totals, clocks), (origins, is_jump, before, clocks_before), (path, jumps) = start, work, found
    for row in range(rows):
        if row:
            totals, before, clocks, clocks_before = before, totals, clocks_before, clocks
            for state in range(2 * columns):
                totals[state] = np.inf
            best, step = (totals, origins[row], clocks), row_times[row] - row_times[row - 1]
            jump_from, jump_cost, due, furthest = 0, np.inf, 0, 0
            for column in range(columns):
                in_motion, in_hold = 2 * column, 2 * column + 1
                _relax(best, in_motion, jump_cost, jump_from, AFRESH)
                for state, price in ((in_motion, EVENT), (in_hold, _JUMP_AFTER_HOLD)):
                    if before[state] + price < jump_cost:
                        jump_from, jump_cost = state, before[state] + price
                is_free = ends and column == columns - 1
                _relax(best, in_hold, before[in_hold] + (0 if is_free else _HOLDING), in_hold, AFRESH)
                _relax(best, in_hold, before[in_motion] + (0 if is_free else EVENT), in_motion, AFRESH)

                # The step leads from the column's beginning to ``due``, and from its end to ``furthest``.
                while due < columns and times[due + 1] - times[column] <= step + TICK:
                    due += 1
                furthest = max(furthest, due, column + 1)
                while furthest < columns and times[furthest + 1] - times[column + 1] < step - TICK:
                    furthest += 1
                is_exact = abs(times[column + 1] - times[column] - step) <= TICK
                here = in_hold if before[in_hold] < before[in_motion] else in_motion
                cost, clock = before[here], clocks_before[here]
                if (is_exact or timed) and column + 1 < columns:
                    _relax(best, in_motion + 2, cost + stepping[row, column + 1], here, clock)
                if is_exact:
                    continue
                now, nearest = row_times[row] - clock, min(due, column + 1)
                if furthest + 1 < columns and times[furthest + 1] <= now + step / 2 + TICK:
                    _relax(best, 2 * furthest + 2, cost + timed + _CATCHING_UP, here, clock)
                for target in range(min(furthest, columns - 1), nearest - 1, -1):
                    # A path that is off its clock can always take the step that leads back.
                    if (now >= latest[target] and target < furthest) or (target == column and here == in_hold):
                        break
                    if (now > earliest[target] or target == nearest) and not (timed and target == column + 1):
                        _relax(best, 2 * target, cost + timed + (_UNEXPECTED if target < due else 0), here, clock)
        for column in range(columns):
            totals[2 * column] += moving[row, column]
            totals[2 * column + 1] += held[row, column]
            is_jump[row, 2 * column] = clocks[2 * column] == AFRESH
            for state in range(2 * column, 2 * column + 2):
                if clocks[state] == AFRESH:
                    clocks[state] = row_times[row] - times[column]
    state = 0
    for other in range(2 * columns):
        if totals[other] < totals[state]:
            state = other
    for row in range(rows - 1, -1, -1):
        path[row], jumps[row] = state, is_jump[row, state]
        state = origins[row, state]
