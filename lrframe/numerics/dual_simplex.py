"""The dual simplex method with bound flipping, for programs that are solved from a good basis.

A master solves thousands of programs that each need a few pivots, where loading one into HiGHS
costs more than solving it; and on a long horizon each pivot concerns a few hours, where HiGHS's
cost grows with the whole program. Here there is nothing to load, and a pivot costs what it touches.
The method is that of Koberstein (2005), with steepest-edge pricing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Flags, Floats, Ints, Records
from lrframe.numerics import inverse
from lrframe.numerics.factor import NONE, Factors, empty_factors, factorise
from lrframe.numerics.inverse import Updates
from lrframe.numerics.jit import inlined, kernel, lowest_bit, merged, operation
from lrframe.numerics.sparse import (
    Lists,
    Vector,
    add,
    empty_lists,
    list_marks,
    mark,
    transpose,
    zero_vector,
)

OPTIMAL, UNFINISHED, FAILED = range(3)
FEASIBILITY, OPTIMALITY, LEAST_PIVOT = 1e-9, 1e-8, 1e-7
# Stands for an infinite upper bound while a column's reduced cost is negative.
FAR = 1e4
# So many infeasible rows are compared for each pivot.
ROWS_COMPARED = 64
# New factors cost about this many times their entries.
REFACTOR_AFTER = 6
# After so many pivots that move no price, costs are perturbed by about this much.
STALLING, PERTURBATION = 40, 1e-5

COLUMN = np.dtype(
    [
        ("cost", "f8"),  # as shifted and perturbed
        ("reduced", "f8"),
        ("amount", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("way", "f8"),  # in which it can leave its bound: 1, −1, or 0 if it is basic or fixed
        ("weight", "f8"),
        ("slope", "f8"),  # its entry in the pivot row
    ]
)
TALLY = np.dtype([(name, "i8") for name in ("updates", "pivots", "stalled", "cursor", "effort")])


class StandardForm(NamedTuple):
    """Minimise cost · x within bounds, with every row equal to `required`. Stored by column."""

    cost: Floats
    lower: Floats
    upper: Floats
    required: Floats
    matrix: Lists


class Vertex(NamedTuple):
    """`basic` is for the columns, and then the rows' slacks. `effort` counts entries touched."""

    outcome: int
    amounts: Floats
    duals: Floats
    basic: Flags
    effort: int


class _State(NamedTuple):
    matrix: Lists
    by_row: Lists
    columns: Records
    basic: Flags
    # By place in the basis: the column there, and a mark if it may be outside its bounds.
    head: Ints
    suspects: Ints
    vector: Vector
    # The pivot row of the inverse, and then that solved for again: it updates the weights.
    edge: Vector
    used: Ints
    # The columns with an entry in the pivot row, and those of them that might enter.
    in_row: Ints
    candidates: Ints
    tally: Records


@inlined
def _excess(state: _State, place: int) -> float:
    """How far a basic column is over its upper bound, or, negative, under its lower."""
    column = state.columns[state.head[place]]
    return float(max(column.amount - column.upper, 0.0) + min(column.amount - column.lower, 0.0))


@inlined
def _load(state: _State, factors: Factors, column: int, times: float) -> None:
    matrix = state.matrix
    for entry in range(matrix.start[column], matrix.start[column + 1]):
        add(state.vector, factors.step[matrix.place[entry]], times * matrix.value[entry])


@operation
def _absorb(state: _State, factors: Factors, updates: Updates) -> None:
    """Let the basic columns supply what the vector holds."""
    inverse.solve(factors, updates, state.tally[0].updates, state.vector)
    for place in state.used[: list_marks(state.vector, state.used)]:
        state.columns[state.head[place]].amount += state.vector.values[place]
        state.vector.values[place] = 0.0
        mark(state.suspects, place)


@inlined
def _price(state: _State, column: int, duals: Floats) -> tuple[float, float]:
    """A column's reduced cost, and the size of the terms that it is the sum of."""
    matrix, reduced = state.matrix, state.columns[column].cost
    size = abs(reduced)
    for entry in range(matrix.start[column], matrix.start[column + 1]):
        term = matrix.value[entry] * duals[matrix.place[entry]]
        reduced, size = reduced - term, size + abs(term)
    return reduced, size


@operation
def _refresh(
    state: _State, factors: Factors, updates: Updates, required: Floats, duals: Floats
) -> float:
    """Correct prices and amounts by their residuals. Returns the rows' largest, as it was."""
    vector, tally = state.vector, state.tally[0]
    for place in range(len(duals)):
        residual = _price(state, state.head[place], duals)[0]
        if residual:
            add(vector, place, residual)
    inverse.solve_transposed(factors, updates, tally.updates, vector)
    for place in state.used[: list_marks(vector, state.used)]:
        duals[factors.row[place]] += vector.values[place]
        vector.values[place] = 0.0

    for at in range(len(state.columns)):
        column = state.columns[at]
        column.reduced = column.way = 0.0
        if not state.basic[at]:
            column.reduced, size = _price(state, at, duals)
            # A column stays at its bound unless its reduced cost is beyond doubt.
            was_up, doubt = column.amount >= column.upper, OPTIMALITY + 1e-14 * size
            is_up = column.reduced < (doubt if was_up else -doubt)
            far = FAR * max(column.amount, 1.0)
            column.amount = (
                (column.upper if column.upper < np.inf else far) if is_up else column.lower
            )
            column.way = (column.upper > column.lower) * (-1.0 if is_up else 1.0)
        if column.amount:
            _load(state, factors, at, -column.amount)
    worst = 0.0
    for row in range(len(duals)):
        add(vector, factors.step[row], required[row])
        mark(state.suspects, row)
        worst = max(worst, abs(vector.values[factors.step[row]]))
    _absorb(state, factors, updates)
    tally.effort += 2 * state.matrix.start[len(state.columns)] + 10 * len(duals)
    return worst


@operation
def _leaving(state: _State) -> int:
    """The most infeasible of some places, looking on from where the last search ended."""
    suspects, tally = state.suspects, state.tally[0]
    best, chosen, compared = 0.0, NONE, 0
    for _ in range(len(suspects)):
        word = tally.cursor
        bits = suspects[word]
        while bits:
            bit = lowest_bit(bits)
            bits, excess = bits & (bits - 1), _excess(state, 64 * word + bit)
            if abs(excess) <= FEASIBILITY:
                suspects[word] &= ~(1 << bit)
                continue
            compared += 1
            merit = excess**2 / state.columns[state.head[64 * word + bit]].weight
            if merit > best:
                best, chosen = merit, 64 * word + bit
        tally.cursor = word + 1 if word + 1 < len(suspects) else 0
        if compared >= ROWS_COMPARED:
            break
    return chosen


@inlined
def _pivot_row(state: _State, factors: Factors, updates: Updates, place: int, sign: float) -> int:
    """Fill in the slopes, and return how many columns have one."""
    vector, by_row, tally, count = state.vector, state.by_row, state.tally[0], 0
    leaving = state.columns[state.head[place]]
    add(vector, place, sign)
    inverse.solve_transposed(factors, updates, tally.updates, vector)
    leaving.weight = 0.0
    for step in state.used[: list_marks(vector, state.used)]:
        row, times, vector.values[step] = factors.row[step], vector.values[step], 0.0
        leaving.weight += times**2
        add(state.edge, step, sign * times)
        tally.effort += 4 + by_row.start[row + 1] - by_row.start[row]
        for entry in range(by_row.start[row], by_row.start[row + 1]):
            column = state.columns[by_row.place[entry]]
            state.in_row[count], count = by_row.place[entry], count + (column.slope == 0)
            # Never zero again, so that the column is listed once.
            column.slope = (column.slope + times * by_row.value[entry]) or 1e-300
    return count


@operation
def _ratio_test(columns: Records, in_row: Ints, candidates: Ints, excess: float) -> tuple[int, int]:
    """The column that enters, and how many `candidates`, from the first, flip to their other bound.

    Prices move past each column whose flip leaves the row infeasible still. Of those that tie
    within the tolerance, the largest pivot is taken (Harris).
    """
    count, reach = 0, np.inf
    for at in in_row:
        column = columns[at]
        slope = column.slope * column.way
        if slope > LEAST_PIVOT:
            candidates[count], count = at, count + 1
            if slope * (column.upper - column.lower) >= excess:
                reach = min(reach, (max(column.reduced * column.way, 0.0) + OPTIMALITY) / slope)
    passed = 0
    while passed < count:
        limit, kept = np.inf, passed
        for at in candidates[passed:count]:
            reduced, slope = max(columns[at].reduced * columns[at].way, 0.0), abs(columns[at].slope)
            if reduced <= reach * slope:
                candidates[kept], kept = at, kept + 1
                if reduced + OPTIMALITY < limit * slope:
                    limit = (reduced + OPTIMALITY) / slope
        count, tied, best = kept, passed, NONE
        for number in range(passed, count):
            at = candidates[number]
            column = columns[at]
            if column.reduced * column.way <= limit * abs(column.slope) * (1 + 1e-15):
                candidates[number], candidates[tied], tied = candidates[tied], at, tied + 1
                excess -= abs(column.slope) * (column.upper - column.lower)
                if best == NONE or abs(column.slope) > abs(columns[best].slope):
                    best = at
        if not excess > FEASIBILITY or tied == count or best == NONE:
            return best, passed
        passed = tied
    return NONE, 0


@inlined
def _clear(vector: Vector, spare: Ints) -> None:
    for at in spare[: list_marks(vector, spare)]:
        vector.values[at] = 0.0


@inlined
def _pivot(state: _State, factors: Factors, updates: Updates, place: int) -> int:
    """Take this place's column out of the basis. UNFINISHED if the factors have become unsound."""
    columns, vector, tally = state.columns, state.vector, state.tally[0]
    excess, leaving = _excess(state, place), columns[state.head[place]]
    sign = 1.0 if excess > 0 else -1.0
    in_row = state.in_row[: _pivot_row(state, factors, updates, place, sign)]
    chosen, flips = _ratio_test(columns, in_row, state.candidates, abs(excess))
    entering = columns[chosen]
    slope, step = entering.slope, max(entering.reduced / entering.slope, 0.0) * (chosen != NONE)
    for at in in_row:
        if columns[at].way and step > 0:
            columns[at].reduced -= step * columns[at].slope
        columns[at].slope = 0.0
    if chosen == NONE:
        _clear(state.edge, state.used)
        return UNFINISHED if tally.updates else FAILED
    # A reduced cost that is a hair on the wrong side is shifted away.
    entering.cost, entering.reduced = entering.cost - entering.reduced * (step == 0), 0.0
    tally.stalled += step <= OPTIMALITY

    for at in state.candidates[:flips]:
        column = columns[at]
        bound = column.upper if column.way > 0 else column.lower
        _load(state, factors, at, column.amount - bound)
        column.amount, column.way = bound, -column.way
    if flips:
        _absorb(state, factors, updates)

    _load(state, factors, chosen, 1.0)
    inverse.solve(factors, updates, tally.updates, vector)
    used, pivot = state.used[: list_marks(vector, state.used)], vector.values[place]
    is_sound = abs(pivot - sign * slope) <= 1e-6 * abs(slope)
    if is_sound:
        inverse.solve(factors, updates, tally.updates, state.edge)
        bound, weight = leaving.upper if sign > 0 else leaving.lower, leaving.weight / pivot**2
        change = (leaving.amount - bound) / pivot
        inverse.record_update(updates, tally.updates, place, vector.values, used)
        for at in used:
            column = columns[state.head[at]]
            column.amount -= change * vector.values[at]
            entry = vector.values[at]
            column.weight += entry * (entry * weight - 2 * state.edge.values[at] / pivot)
            column.weight = max(column.weight, 1e-4)
            mark(state.suspects, at)
        leaving.amount, leaving.reduced = bound, -sign * step
        leaving.way = -sign * (leaving.upper > leaving.lower)
        entering.amount, entering.way, entering.weight = (
            entering.amount + change,
            0.0,
            max(weight, 1e-4),
        )
        state.basic[state.head[place]], state.basic[chosen], state.head[place] = False, True, chosen
        tally.updates += 1
    for at in used:
        vector.values[at] = 0.0
    _clear(state.edge, state.used)
    tally.pivots += 1
    tally.effort += 100 + 12 * len(used) + 3 * len(in_row) + tally.updates + len(vector.marks) * 4
    return OPTIMAL if is_sound else UNFINISHED if tally.updates else FAILED


@operation
def _perturb(columns: Records) -> None:
    for at in range(len(columns)):
        column = columns[at]
        change = PERTURBATION * column.way * (1 + (at * 0.6180339887) % 1)
        column.cost, column.reduced = column.cost + change, column.reduced + change


@operation
def _pivot_on(state: _State, factors: Factors, updates: Updates) -> int:
    """Until the basis is feasible, or UNFINISHED, when new factors would pay for themselves."""
    tally, rows = state.tally[0], len(state.head)
    budget = REFACTOR_AFTER * (len(state.matrix.place) + 5 * rows)
    while True:
        place = _leaving(state)
        if place == NONE:
            return OPTIMAL
        ending = _pivot(state, factors, updates, place)
        if ending != OPTIMAL:
            return ending
        if tally.stalled == STALLING:
            tally.stalled += 1
            _perturb(state.columns)
        stored = updates.etas.start[tally.updates]
        # On a long horizon, a solve meets few of the updates.
        budget -= min(stored, 6000)
        if budget < 0 or stored + rows > len(updates.owner) or tally.updates == len(updates.place):
            return UNFINISHED


@merged
def _first_state(program: StandardForm, basic: Flags, full: Flags, tally: Records) -> _State:
    """The matrix gets a slack for each row, which is fixed at zero."""
    given, rows, count = program.matrix, len(program.required), len(program.cost)
    entries, columns = given.start[count], np.zeros(count + rows, COLUMN)
    matrix, by_row = empty_lists(len(columns), entries + rows), empty_lists(rows, entries + rows)
    for entry in range(entries):
        matrix.place[entry], matrix.value[entry] = given.place[entry], given.value[entry]
    for at in range(count):
        column, matrix.start[at + 1] = columns[at], given.start[at + 1]
        column.cost, column.lower, column.upper = (
            program.cost[at],
            program.lower[at],
            program.upper[at],
        )
        column.amount = column.upper if full[at] else 0.0
    for row in range(rows):
        matrix.place[entries + row], matrix.value[entries + row] = row, 1.0
        matrix.start[count + row + 1] = entries + row + 1
    transpose(matrix, len(columns), by_row)
    places, lists = np.empty((2, rows), np.int64), np.empty((2, len(columns) + 1), np.int64)
    suspects, vector = np.zeros(rows // 64 + 1, np.int64), zero_vector(rows)
    return _State(
        *(matrix, by_row, columns, basic, places[0], suspects, vector, zero_vector(rows)),
        *(places[1], lists[0], lists[1], tally),
    )


def solve(
    program: StandardForm, basic: Flags, full: Flags, spared_rows: int, most_effort: int
) -> Vertex:
    """`basic` is a guess, with any number of members, and is changed in place.

    If it has too few, the first `spared_rows` are the ones that begin at a price of zero. Columns
    that are `full` begin at their upper bounds, where their reduced costs leave a choice.
    """
    # A record does not keep its array alive in a kernel, so the tally is held from here.
    return _solve(program, basic, full, spared_rows, most_effort, np.zeros(1, TALLY))


@kernel
def _solve(
    program: StandardForm,
    basic: Flags,
    full: Flags,
    spared_rows: int,
    most_effort: int,
    tallies: Records,
) -> Vertex:
    state = _first_state(program, basic, full, tallies)
    rows, count = len(program.required), len(program.cost)
    columns, tally, entries = state.columns, state.tally[0], len(state.matrix.place)
    factors, duals = empty_factors(rows, entries + 2 * rows), np.zeros(rows)
    updates = inverse.empty_updates(rows, 100 + rows // 30, 4000 + entries + 8 * rows)
    outcome, checks, needs_factors = UNFINISHED, 0, True
    while outcome == UNFINISHED and tally.effort < most_effort:
        if needs_factors:
            while not factorise(factors, state.matrix, state.by_row, basic, spared_rows):
                factors = empty_factors(rows, 3 * len(factors.lower.place))
            for at in range(len(columns)):
                basic[at], columns[at].weight = False, columns[at].weight or 1.0
            for place in range(rows):
                state.head[place], updates.newest[place] = factors.column[place], NONE
                basic[factors.column[place]] = True
            spared_rows = tally.updates = 0
            tally.effort += 8 * (factors.lower.start[rows] + factors.upper.start[rows]) + 40 * rows
        residual = _refresh(state, factors, updates, program.required, duals)
        before = tally.pivots
        ending = _pivot_on(state, factors, updates)
        needs_factors, outcome = ending != OPTIMAL, FAILED if ending == FAILED else UNFINISHED
        if needs_factors:
            continue
        # The basis is feasible. It is optimal if that holds afresh, at the true costs.
        is_true, checks = residual < 100 * FEASIBILITY and tally.pivots == before, checks + 1
        for at in range(len(columns)):
            column, cost = columns[at], program.cost[at] if at < count else 0.0
            is_true &= column.cost == cost and not (column.way < 0 and column.upper == np.inf)
            column.cost = cost
        outcome = OPTIMAL if is_true else FAILED if checks > 20 else UNFINISHED
    amounts = np.empty(count)
    for at in range(count):
        amounts[at] = columns[at].amount
    return Vertex(outcome, amounts, duals, basic, tally.effort)
