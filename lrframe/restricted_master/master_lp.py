"""The master's LP: the cheapest combination of proposals, with prices held in a box.

The box is two more columns per row: a row may buy what it lacks at the box's upper edge, and sell
what it has to spare at the lower one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.linking.rows import NONE, carried_over, net_costs, resized
from lrframe.model.arrays import Flags, Floats, Ints, Records
from lrframe.numerics.pivoting import FEASIBILITY
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.assembly import Others, assemble, reach_of
from lrframe.restricted_master.column_graph import ColumnGraph
from lrframe.restricted_master.simplex import solve_program
from lrframe.restricted_master.spliced_columns import SplicedColumns, record_flows, splice
from lrframe.run.ledger import Run

# With this many to a node, continuous columns that cost over so many typical prices wait outside.
SIFT_FROM_BLOCKS, SIFT_PRICES = 30, 3


class MasterSolution(NamedTuple):
    """A solution. The flow over each arc is written on the graph itself.

    `shortfall` is what each row trades at the box's edge. Where it is all zero, `value` is the cost
    of the convex combination, and an upper bound on the dual function at any prices.
    """

    value: float
    prices: Floats
    shortfall: Floats
    amounts: Floats
    basic_columns: Flags
    # For each row: whether its buying column, its selling column and the row itself are basic.
    basic_box: Flags
    rows: Records


def solve_master_lp(
    run: Run,
    problem: DualProblem,
    graph: ColumnGraph,
    low: Floats,
    high: Floats,
    last: MasterSolution | None,
) -> MasterSolution | None:
    """Starts from the basis of `last`, and the flows on the arcs. None if the program fails."""
    columns, weight, rows = problem.columns, problem.weight, problem.coupling.rows
    tree, size, movable = problem.tree, problem.groups.size, columns.upper > columns.lower
    # A large network has a shortage column at every bus, in every line's row. Those far from
    # worth using are left at zero, and come in only if the new prices want them.
    is_sifted = len(movable) > SIFT_FROM_BLOCKS * len(tree)
    near = SIFT_PRICES * problem.scales.price * weight.max() if is_sifted else np.inf
    # Costs are net of the last prices, so a row that the basis does not price keeps its last one.
    guess = (low + high) / 2 if last is None else carried_over(last.prices, last.rows, rows)
    net_cost, used = net_costs(problem.coupling, columns.cost, weight * guess), columns.lower != 0
    while True:
        used |= movable & (net_cost < near)
        spliced, box = splice(graph, problem.pool.fleet, problem.groups), _Box(low, guess, high)
        solved = _solve(run, problem, graph, spliced, box, net_cost, np.flatnonzero(used), last)
        if solved is None:
            return None
        last, guess = solved[0], solved[0].prices
        record_flows(graph, size, spliced, solved[1])
        if is_sifted:
            net_cost = net_costs(problem.coupling, columns.cost, weight * guess)
        if not (is_sifted and (movable & ~used & (net_cost < 0)).any()):
            return last


class _Box(NamedTuple):
    low: Floats
    guess: Floats
    high: Floats


def _solve(
    run: Run,
    problem: DualProblem,
    graph: ColumnGraph,
    spliced: SplicedColumns,
    box: _Box,
    net_cost: Floats,
    used: Ints,
    last: MasterSolution | None,
) -> tuple[MasterSolution, Floats] | None:
    """The solution with only the `used` continuous columns, and the flow over each spliced one."""
    columns, weight, rows, (low, guess, high) = problem.columns, problem.weight, len(problem), box
    # MW are counted in typical units, and money so that absolute tolerances suit it.
    size, own = problem.scales.power, len(spliced.columns)
    money = problem.scales.money
    place, nothing = np.full(len(net_cost), NONE), np.zeros(2 * rows)
    place[used] = np.arange(len(used))
    others = Others(
        np.concatenate([net_cost[used], weight * (high - guess), weight * (guess - low)])
        * (size / money),
        np.concatenate([columns.lower[used] / size, nothing]),
        np.concatenate([columns.upper[used] / size, nothing + np.inf]),
        place,
    )
    per_dual = money / size / weight
    program, basic = assemble(
        graph, spliced, problem.groups, problem.coupling, others, guess / per_dual, size, money
    )
    if not problem.tree.is_chain:
        likelihood = problem.tree.probability[problem.coupling.rows["node"]]
        program = program._replace(reach=reach_of(program.matrix, likelihood / likelihood.min()))
    in_continuous, in_box = (
        slice(own, own + len(used)),
        slice(own + len(used), len(program.cost) + rows),
    )
    full = np.zeros(len(program.cost), bool)
    full[:own] = spliced.columns["flow"] >= spliced.columns["size"]
    if last is not None:
        full[in_continuous] = (resized(last.amounts, len(place)) >= columns.upper)[used]
        basic[in_continuous] = resized(last.basic_columns, len(place))[used]
        basic[in_box] = carried_over(last.basic_box, last.rows, problem.coupling.rows).ravel()
    vertex = solve_program(run, program, basic, full, rows)
    if vertex is None:
        return None

    amounts, basic_columns = np.zeros(len(place)), np.zeros(len(place), bool)
    amounts[used] = np.clip(
        vertex.amounts[in_continuous] * size, columns.lower[used], columns.upper[used]
    )
    basic_columns[used] = vertex.basic[in_continuous]
    bought, sold = vertex.amounts[in_box].reshape(2, rows)
    shortfall = bought - sold * (low > problem.floor)
    shortfall *= size * (np.abs(shortfall) > FEASIBILITY)
    # A column that trades nothing would take its row's price to the edge of every later box too,
    # and so to infinity where the dual function is flat.
    basic_box = vertex.basic[in_box].reshape(3, rows)
    is_idle = basic_box[0] & (shortfall == 0)
    basic_box[0, is_idle], basic_box[2, is_idle] = False, True
    traded = weight * shortfall * np.where(shortfall > 0, high, low)
    paid = (
        spliced.columns["cost"] * vertex.amounts[:own],
        columns.cost[used] * amounts[used],
        traded,
    )
    primal = MasterSolution(
        problem.fixed_cost + spliced.constant + float(np.concatenate(paid).sum()),
        np.minimum(np.maximum(guess + vertex.duals[:rows] * per_dual, low), high),
        shortfall,
        amounts,
        basic_columns,
        basic_box,
        problem.coupling.rows,
    )
    return primal, vertex.amounts
