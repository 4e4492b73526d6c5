"""One pivot of the dual simplex method: the row that leaves, the ratio test, and the exchange."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Flags, Ints, Record, Records
from lrframe.numerics import inverse
from lrframe.numerics.factor import Factors
from lrframe.numerics.inverse import MADE, Updates
from lrframe.numerics.jit import inlined, operation
from lrframe.numerics.sparse import (
    NONE,
    Lists,
    Marks,
    Vector,
    add,
    list_marks,
    mark_from,
    unmark,
)

OPTIMAL, UNFINISHED, FAILED = range(3)
# By how much an amount may miss its bound, and a reduced cost its sign.
FEASIBILITY = 1e-9
OPTIMALITY = 1e-8
# A smaller pivot would lose too many digits.
LEAST_PIVOT = 1e-7
# So many infeasible rows are compared for each pivot, and more the longer the last pivot row was.
ROWS_COMPARED = 64

COLUMN = np.dtype(
    [
        ("cost", "f8"),  # as shifted and perturbed
        ("reduced", "f8"),
        ("amount", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("way", "f8"),  # in which it can leave its bound: 1, −1, or 0 if it is basic or fixed
        ("weight", "f8"),  # about the squared length of its row of the inverse
        ("reach", "f8"),
        ("slope", "f8"),  # its entry in the pivot row
    ]
)
TALLY = np.dtype(
    [(name, "i8") for name in ("pivots", "stalled", "cursor", "urgent", "effort", "row_length")]
    + [("merit", "f8")]
)
NEARLY_ZERO = 1e-300
# A pivot's value by its row and by its column must agree to this share, or the factors are unsound.
PIVOT_AGREEMENT = 1e-6
# A new basic column's steepest-edge weight is unknown. A small one has it looked at soon.
ENTERING_WEIGHT = 1e-4


class State(NamedTuple):
    matrix: Lists
    by_row: Lists
    columns: Records
    basic: Flags
    # By place in the basis: the column there, and a mark if it may be outside its bounds.
    head: Ints
    suspects: Marks
    vector: Vector
    # By step: what the rows lack at the amounts as they stand, for the basic columns to supply.
    lacking: Vector
    used: Ints
    # The columns with an entry in the pivot row, and those of them that might enter.
    in_row: Ints
    candidates: Ints
    tally: Records


@inlined
def excess_of(column: Record, amount: float) -> float:
    """How far an amount is over a column's upper bound, or, negative, under its lower."""
    return float(max(amount - column.upper, 0.0) + min(amount - column.lower, 0.0))


@inlined
def load_column(vector: Vector, matrix: Lists, factors: Factors, column: int, times: float) -> None:
    for entry in range(matrix.start[column], matrix.start[column + 1]):
        add(vector, factors.step[matrix.place[entry]], times * matrix.value[entry])


@inlined
def way_from_bound(column: Record, at_upper: bool) -> float:
    """The direction in which a column can leave its bound: 0 if it is fixed."""
    if column.upper <= column.lower:
        return 0.0
    return -1.0 if at_upper else 1.0


@inlined
def _move(state: State, factors: Factors, at: int, to_upper: bool) -> None:
    """Put a column that is not basic at one of its bounds."""
    column = state.columns[at]
    bound = column.upper if to_upper else column.lower
    load_column(state.lacking, state.matrix, factors, at, column.amount - bound)
    column.way = way_from_bound(column, to_upper)
    column.amount = bound


@operation
def leaving_place(state: State) -> int:
    """The most infeasible of some places, looking on from where the last search ended."""
    suspects = state.suspects
    tally = state.tally[0]
    best = 0.0
    chosen = NONE
    compared = 0
    begin = tally.cursor
    has_wrapped = False
    while compared < ROWS_COMPARED + tally.row_length:
        place = mark_from(suspects, tally.cursor)
        if has_wrapped and not 0 <= place < begin:
            break
        tally.cursor = place + 1
        has_wrapped = has_wrapped or place == NONE
        if place == NONE:
            continue
        column = state.columns[state.head[place]]
        excess = excess_of(column, column.amount)
        if abs(excess) <= FEASIBILITY:
            unmark(suspects, place)
            continue
        merit = (column.reach * excess) ** 2 / column.weight
        compared = compared + 1
        if merit > best:
            best = merit
            chosen = place
    return chosen


@inlined
def _pivot_row(state: State, factors: Factors, steps: Ints, sign: float) -> int:
    """Fill in the slopes from the vector's row of the inverse. Returns how many there are."""
    vector = state.vector
    by_row = state.by_row
    tally = state.tally[0]
    count = 0
    for step in steps:
        row = factors.row[step]
        times = sign * vector.values[step]
        vector.values[step] = 0.0
        tally.effort += 4 + by_row.start[row + 1] - by_row.start[row]
        for entry in range(by_row.start[row], by_row.start[row + 1]):
            column = state.columns[by_row.place[entry]]
            state.in_row[count] = by_row.place[entry]
            if column.slope == 0:
                count += 1
            # Never zero again, so that the column is listed once.
            column.slope = (column.slope + times * by_row.value[entry]) or NEARLY_ZERO
    return count


@operation
def _ratio_test(columns: Records, in_row: Ints, candidates: Ints, excess: float) -> tuple[int, int]:
    """The column that enters, and how many `candidates`, from the first, flip to their other bound.

    Prices move past each column whose flip leaves the row infeasible still. Of those that tie
    within the tolerance, the largest pivot is taken (Harris).
    """
    count = 0
    reach = np.inf
    for at in in_row:
        column = columns[at]
        slope = column.slope * column.way
        if slope > LEAST_PIVOT:
            candidates[count] = at
            count = count + 1
            if slope * (column.upper - column.lower) >= excess:
                reach = min(reach, (max(column.reduced * column.way, 0.0) + OPTIMALITY) / slope)
    passed = 0
    while passed < count:
        limit = np.inf
        kept = passed
        for at in candidates[passed:count]:
            reduced = max(columns[at].reduced * columns[at].way, 0.0)
            slope = abs(columns[at].slope)
            if reduced <= reach * slope:
                candidates[kept] = at
                kept = kept + 1
                if reduced + OPTIMALITY < limit * slope:
                    limit = (reduced + OPTIMALITY) / slope
        count = kept
        tied = passed
        best = NONE
        for number in range(passed, count):
            at = candidates[number]
            column = columns[at]
            if column.reduced * column.way <= limit * abs(column.slope) * (1 + 1e-15):
                candidates[number] = candidates[tied]
                candidates[tied] = at
                tied = tied + 1
                excess -= abs(column.slope) * (column.upper - column.lower)
                if best == NONE or abs(column.slope) > abs(columns[best].slope):
                    best = at
        if not excess > FEASIBILITY or tied == count or best == NONE:
            return best, passed
        passed = tied
    return NONE, 0


@inlined
def pivot_at(state: State, factors: Factors, updates: Updates, place: int) -> int:
    """Take this place's column out of the basis, unless it turns out to be within its bounds.

    UNFINISHED if the factors have become unsound.
    """
    columns = state.columns
    vector = state.vector
    tally = state.tally[0]
    leaving = columns[state.head[place]]
    failure = UNFINISHED if updates.counts[MADE] else FAILED
    unmark(state.suspects, place)
    add(vector, place, 1.0)
    inverse.solve_transposed(factors, updates, vector, True)
    steps = state.used[: list_marks(vector, state.used)]
    amount = leaving.amount
    leaving.weight = 0.0
    for step in steps:
        amount += vector.values[step] * state.lacking.values[step]
        leaving.weight += vector.values[step] ** 2
    excess = excess_of(leaving, amount)
    tally.effort = tally.effort + 150 + 8 * len(steps)
    if abs(excess) <= FEASIBILITY:
        for step in steps:
            vector.values[step] = 0.0
        # The amount that it has for now may be outside, and nothing may come to change it.
        load_column(
            state.lacking, state.matrix, factors, state.head[place], leaving.amount - amount
        )
        leaving.amount = amount
        return OPTIMAL

    sign = 1.0 if excess > 0 else -1.0
    in_row = state.in_row[: _pivot_row(state, factors, steps, sign)]
    chosen, flips = _ratio_test(columns, in_row, state.candidates, abs(excess))
    entering = columns[chosen]
    slope = entering.slope
    step = max(entering.reduced / entering.slope, 0.0) if chosen != NONE else 0.0
    for at in in_row:
        if columns[at].way and step > 0:
            columns[at].reduced -= step * columns[at].slope
        columns[at].slope = 0.0
    if chosen == NONE:
        return failure
    # A reduced cost that is a hair on the wrong side is shifted away.
    if step == 0:
        entering.cost -= entering.reduced
    entering.reduced = 0.0
    if step <= OPTIMALITY:
        tally.stalled += 1
    tally.pivots += 1
    tally.effort = tally.effort + 100 + 3 * len(in_row)
    tally.row_length = len(in_row)
    for at in state.candidates[:flips]:
        _move(state, factors, at, columns[at].way > 0)

    load_column(vector, state.matrix, factors, chosen, 1.0)
    pivot = inverse.keep_column(factors, updates, vector, state.used)
    if not abs(pivot - sign * slope) <= PIVOT_AGREEMENT * abs(slope):
        return failure
    _move(state, factors, state.head[place], sign > 0)
    leaving.reduced = -sign * step
    entering.way = 0.0
    tally.merit = tally.merit + excess**2 / leaving.weight
    entering.weight = ENTERING_WEIGHT
    new = inverse.record_update(factors, updates, place, pivot)
    state.basic[state.head[place]] = False
    state.basic[chosen] = True
    state.head[new] = chosen
    return OPTIMAL
