"""The dual simplex method with bound flipping, for programs that are solved from a good basis.

A master solves thousands of programs that each need a few pivots, where loading one into HiGHS
costs more than solving it; and on a long horizon each pivot concerns a few hours, where HiGHS's
cost grows with the whole program. Here there is nothing to load, and a pivot costs what it touches.
The method is that of Koberstein (2005).

On a tree, a pivot near the root moves amounts at every node below. So amounts are brought up to
date only when enough pivots have been made to pay for it. Meanwhile, the row that is to leave gets
its own amount from its row of the inverse, which the pivot needs anyway.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Flags, Floats, Records
from lrframe.numerics import inverse
from lrframe.numerics.factor import Factors, empty_factors, factorise
from lrframe.numerics.inverse import MADE, READ, Updates
from lrframe.numerics.jit import inlined, kernel, merged, operation
from lrframe.numerics.pivoting import (
    COLUMN,
    FAILED,
    FEASIBILITY,
    OPTIMAL,
    OPTIMALITY,
    TALLY,
    UNFINISHED,
    State,
    excess_of,
    leaving_place,
    load_column,
    pivot_at,
    way_from_bound,
)
from lrframe.numerics.sparse import (
    NONE,
    Lists,
    add,
    empty_lists,
    list_marks,
    mark,
    no_marks,
    transpose,
    unmark,
    zero_vector,
)

# Stands for an infinite upper bound while a column's reduced cost is negative.
FAR = 1e4
# A column of more reach than this leaves first if it is outside its bounds: until it does, the many
# amounts that follow from it are not worth mending.
URGENT_REACH = 50
# New factors cost about this many times their entries.
REFACTOR_AFTER = 3
# After so many pivots that move no price, costs are perturbed by about this much.
STALLING = 40
PERTURBATION = 1e-5
# A basis that fails so many checks at the true costs is cycling on rounding.
MOST_CHECKS = 20
# Its multiples spread evenly, so that no two columns are perturbed alike.
GOLDEN_RATIO = 0.6180339887
# The most updates between two factorisations. A larger basis costs more to factor, so it gets more.
LEAST_UPDATES = 100
ROWS_PER_UPDATE = 5


class StandardForm(NamedTuple):
    """Minimise cost · x within bounds, with every row equal to `required`. Stored by column.

    `reach` is empty, or says by column about how many others depend on it. Those of most are
    brought within their bounds first.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    required: Floats
    matrix: Lists
    reach: Floats


class Vertex(NamedTuple):
    """`basic` is for the columns, and then the rows' slacks. `effort` counts entries touched."""

    outcome: int
    amounts: Floats
    duals: Floats
    basic: Flags
    effort: int


@operation
def _absorb(state: State, factors: Factors, updates: Updates, merit: float) -> int:
    """Let the basic columns supply what is lacking. Returns the effort.

    `merit` is that of the pivots since the last time. The further they move a column, the longer
    its row of the inverse is taken to have become.
    """
    inverse.solve(factors, updates, state.lacking)
    used = state.used[: list_marks(state.lacking, state.used)]
    worst = 0.0
    state.tally[0].urgent = NONE
    for place in used:
        column = state.columns[state.head[place]]
        change = state.lacking.values[place]
        column.amount = column.amount + change
        state.lacking.values[place] = 0.0
        column.weight += change**2 / merit if merit else 0.0
        excess = abs(excess_of(column, column.amount))
        if excess > FEASIBILITY:
            mark(state.suspects, place)
            if column.reach > URGENT_REACH and column.reach * excess > worst:
                worst = column.reach * excess
                state.tally[0].urgent = place
    return 50 + 10 * len(used)


@inlined
def _price(state: State, column: int, duals: Floats) -> tuple[float, float]:
    """A column's reduced cost, and the size of the terms that it is the sum of."""
    matrix = state.matrix
    reduced = state.columns[column].cost
    size = abs(reduced)
    for entry in range(matrix.start[column], matrix.start[column + 1]):
        term = matrix.value[entry] * duals[matrix.place[entry]]
        reduced = reduced - term
        size = size + abs(term)
    return reduced, size


@operation
def _refresh(
    state: State, factors: Factors, updates: Updates, required: Floats, duals: Floats
) -> float:
    """Correct prices and amounts by their residuals. Returns the rows' largest, as it was."""
    vector = state.vector
    tally = state.tally[0]
    for place in range(len(duals) + updates.counts[MADE]):
        residual = _price(state, state.head[place], duals)[0] if updates.pivot[place] else 0.0
        if residual:
            add(vector, place, residual)
    inverse.solve_transposed(factors, updates, vector, False)
    for place in state.used[: list_marks(vector, state.used)]:
        duals[factors.row[place]] += vector.values[place]
        vector.values[place] = 0.0

    for at in range(len(state.columns)):
        column = state.columns[at]
        column.reduced = column.way = 0.0
        if not state.basic[at]:
            column.reduced, size = _price(state, at, duals)
            # A column stays at its bound unless its reduced cost is beyond doubt.
            was_up = column.amount >= column.upper
            doubt = OPTIMALITY + 1e-14 * size
            is_up = column.reduced < (doubt if was_up else -doubt)
            far = FAR * max(column.amount, 1.0)
            upper = column.upper if column.upper < np.inf else far
            column.amount = upper if is_up else column.lower
            column.way = way_from_bound(column, is_up)
        if column.amount:
            load_column(state.lacking, state.matrix, factors, at, -column.amount)
    worst = 0.0
    for row in range(len(duals)):
        add(state.lacking, factors.step[row], required[row])
        worst = max(worst, abs(state.lacking.values[factors.step[row]]))
    for place in range(len(updates.pivot)):
        if updates.pivot[place]:
            mark(state.suspects, place)
        else:
            unmark(state.suspects, place)
    _absorb(state, factors, updates, 0.0)
    tally.effort += 2 * state.matrix.start[len(state.columns)] + 10 * len(duals)
    return worst


@operation
def _perturb(columns: Records) -> None:
    for at in range(len(columns)):
        column = columns[at]
        change = PERTURBATION * column.way * (1 + (at * GOLDEN_RATIO) % 1)
        column.cost = column.cost + change
        column.reduced = column.reduced + change


@operation
def _pivot_on(state: State, factors: Factors, updates: Updates, most_effort: int) -> int:
    """Until the basis is feasible, or UNFINISHED: effort is out, or new factors would pay."""
    tally = state.tally[0]
    rows = len(factors.row)
    budget = REFACTOR_AFTER * (len(state.matrix.place) + 5 * rows)
    due = 0
    ending = OPTIMAL
    is_stale = False
    while ending == OPTIMAL:
        if tally.urgent != NONE:
            place = tally.urgent
            tally.urgent = NONE
            due = 0
        else:
            place = NONE if is_stale and tally.effort >= due else leaving_place(state)
        if place != NONE:
            ending = pivot_at(state, factors, updates, place)
            is_stale = True
        elif is_stale:
            effort = _absorb(state, factors, updates, tally.merit)
            tally.effort = tally.effort + effort
            tally.merit = 0.0
            due = tally.effort + effort
            is_stale = False
        else:
            return OPTIMAL
        if tally.stalled == STALLING:
            tally.stalled += 1
            _perturb(state.columns)
        is_spent = updates.counts[READ] > budget or tally.effort > most_effort
        if is_spent or not inverse.has_room(factors, updates):
            ending = max(ending, UNFINISHED)
    _absorb(state, factors, updates, tally.merit)
    return ending


@inlined
def _most_updates(rows: int) -> int:
    return LEAST_UPDATES + rows // ROWS_PER_UPDATE


@merged
def _first_state(program: StandardForm, basic: Flags, full: Flags, tally: Records) -> State:
    """The matrix gets a slack for each row, which is fixed at zero."""
    given = program.matrix
    rows = len(program.required)
    count = len(program.cost)
    entries = given.start[count]
    columns = np.zeros(count + rows, COLUMN)
    matrix = empty_lists(len(columns), entries + rows)
    by_row = empty_lists(rows, entries + rows)
    for entry in range(entries):
        matrix.place[entry] = given.place[entry]
        matrix.value[entry] = given.value[entry]
    for at in range(count):
        column = columns[at]
        matrix.start[at + 1] = given.start[at + 1]
        column.cost = program.cost[at]
        column.lower = program.lower[at]
        column.upper = program.upper[at]
        column.amount = column.upper if full[at] else 0.0
        column.reach = program.reach[at] if len(program.reach) else 1.0
    for row in range(rows):
        matrix.place[entries + row] = row
        matrix.value[entries + row] = 1.0
        matrix.start[count + row + 1] = entries + row + 1
        columns[count + row].reach = 1.0
    transpose(matrix, len(columns), by_row)
    size = rows + _most_updates(rows)
    places = np.empty((2, size), np.int64)
    lists = np.empty((2, len(columns) + 1), np.int64)
    suspects = no_marks(size)
    vector = zero_vector(size)
    return State(
        *(matrix, by_row, columns, basic, places[0], suspects, vector, zero_vector(size)),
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
    tallies = np.zeros(2, TALLY)
    vertex = _solve(program, basic, full, spared_rows, most_effort, tallies[:1])
    if vertex.outcome != FAILED:
        return vertex
    # A guess can be so near to singular that no pivot is sound. The slacks never are.
    basic[:] = False
    again = _solve(program, basic, full, spared_rows, most_effort, tallies[1:])
    return again._replace(effort=vertex.effort + again.effort)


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
    rows = len(program.required)
    count = len(program.cost)
    columns = state.columns
    tally = state.tally[0]
    entries = len(state.matrix.place)
    factors = empty_factors(rows, entries + 2 * rows)
    duals = np.zeros(rows)
    updates = inverse.empty_updates(rows, _most_updates(rows), 4000 + entries)
    outcome = UNFINISHED
    checks = 0
    needs_factors = True
    while outcome == UNFINISHED and tally.effort < most_effort:
        if needs_factors:
            while not factorise(factors, state.matrix, state.by_row, basic, spared_rows):
                factors = empty_factors(rows, 3 * len(factors.lower.place))
            for at in range(len(columns)):
                basic[at] = False
                columns[at].weight = columns[at].weight or 1.0
            for place in range(rows):
                state.head[place] = factors.column[place]
                basic[factors.column[place]] = True
            spared_rows = 0
            inverse.forget_updates(factors, updates)
            tally.effort += 8 * (factors.lower.start[rows] + factors.upper.start[rows]) + 40 * rows
        residual = _refresh(state, factors, updates, program.required, duals)
        before = tally.pivots
        ending = _pivot_on(state, factors, updates, most_effort)
        tally.effort += updates.counts[READ] // 2
        needs_factors = ending != OPTIMAL
        outcome = FAILED if ending == FAILED else UNFINISHED
        if needs_factors:
            continue
        # The basis is feasible. It is optimal if that holds afresh, at the true costs.
        is_true = residual < 100 * FEASIBILITY and tally.pivots == before
        checks = checks + 1
        for at in range(len(columns)):
            column = columns[at]
            cost = program.cost[at] if at < count else 0.0
            is_true &= column.cost == cost and not (column.way < 0 and column.upper == np.inf)
            column.cost = cost
        if is_true:
            outcome = OPTIMAL
        elif checks > MOST_CHECKS:
            outcome = FAILED
    amounts = np.empty(count)
    for at in range(count):
        amounts[at] = columns[at].amount
    return Vertex(outcome, amounts, duals, basic, tally.effort)
