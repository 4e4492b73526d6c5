"""The master's LP: the cheapest combination of proposals, with prices held in a box.

The box is two more columns per row: a row may buy what it lacks at the box's upper edge, and sell
what it has to spare at the lower one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.linking.rows import NONE, carried_over, net_costs, resized
from lrframe.model.arrays import Flags, Floats, Ints, Records
from lrframe.numerics.dual_simplex import Vertex
from lrframe.numerics.pivoting import FEASIBILITY
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.assembly import Others, assemble, reach_of
from lrframe.restricted_master.column_graph import ColumnGraph
from lrframe.restricted_master.simplex import solve_program
from lrframe.restricted_master.spliced_columns import record_flows, splice
from lrframe.run.ledger import Run

# With this many to a node, continuous columns that cost over so many typical prices wait outside.
SIFT_FROM_BLOCKS = 30
SIFT_PRICES = 3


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
    columns = problem.columns
    weight = problem.weight
    rows = problem.coupling.rows
    tree = problem.tree
    size = problem.groups.size
    movable = columns.upper > columns.lower
    # A large network has a shortage column at every bus, in every line's row. Those far from
    # worth using are left at zero, and come in only if the new prices want them.
    is_sifted = len(movable) > SIFT_FROM_BLOCKS * len(tree)
    near = SIFT_PRICES * problem.scales.price * weight.max() if is_sifted else np.inf
    # Costs are net of the last prices, so a row that the basis does not price keeps its last one.
    guess = (low + high) / 2 if last is None else carried_over(last.prices, last.rows, rows)
    net_cost = net_costs(problem.coupling, columns.cost, weight * guess)
    used = columns.lower != 0
    while True:
        used |= movable & (net_cost < near)
        program = _Program(problem, graph, _Box(low, guess, high), net_cost, np.flatnonzero(used))
        vertex = solve_program(run, program.form, *program.first_basis(last), len(problem))
        if vertex is None:
            return None
        last = program.solution(vertex)
        guess = last.prices
        record_flows(graph, size, program.spliced, vertex.amounts)
        if is_sifted:
            net_cost = net_costs(problem.coupling, columns.cost, weight * guess)
        if not (is_sifted and (movable & ~used & (net_cost < 0)).any()):
            return last


class _Box(NamedTuple):
    low: Floats
    guess: Floats
    high: Floats


class _Program:
    """The master in standard form, with only the `used` continuous columns.

    MW are counted in typical units, and money so that absolute tolerances suit it.
    """

    def __init__(
        self, problem: DualProblem, graph: ColumnGraph, box: _Box, net_cost: Floats, used: Ints
    ) -> None:
        self._problem = problem
        self._box = box
        self._used = used
        size = problem.scales.power
        money = problem.scales.money
        self._price_per_dual = money / size / problem.weight
        self.spliced = splice(graph, problem.pool.fleet, problem.groups)
        self.form, self._basic = assemble(
            graph,
            self.spliced,
            problem.groups,
            problem.coupling,
            self._other_columns(net_cost),
            box.guess / self._price_per_dual,
            size,
            money,
        )
        if not problem.tree.is_chain:
            likelihood = problem.tree.probability[problem.coupling.rows["node"]]
            reach = reach_of(self.form.matrix, likelihood / likelihood.min())
            self.form = self.form._replace(reach=reach)
        count = len(self.spliced.columns)
        self._in_spliced = slice(0, count)
        self._in_continuous = slice(count, count + len(used))
        self._in_box = slice(count + len(used), len(self.form.cost) + len(problem))

    def _other_columns(self, net_cost: Floats) -> Others:
        problem = self._problem
        box = self._box
        used = self._used
        size = problem.scales.power
        place = np.full(len(net_cost), NONE)
        place[used] = np.arange(len(used))
        buying = problem.weight * (box.high - box.guess)
        selling = problem.weight * (box.guess - box.low)
        nothing = np.zeros(2 * len(problem))
        return Others(
            np.concatenate([net_cost[used], buying, selling]) * (size / problem.scales.money),
            np.concatenate([problem.columns.lower[used] / size, nothing]),
            np.concatenate([problem.columns.upper[used] / size, nothing + np.inf]),
            place,
        )

    def first_basis(self, last: MasterSolution | None) -> tuple[Flags, Flags]:
        """What is basic, and which columns are at their upper bounds."""
        basic = self._basic
        full = np.zeros(len(self.form.cost), bool)
        full[self._in_spliced] = self.spliced.columns["flow"] >= self.spliced.columns["size"]
        if last is not None:
            upper = self._problem.columns.upper
            rows = self._problem.coupling.rows
            full[self._in_continuous] = (resized(last.amounts, len(upper)) >= upper)[self._used]
            basic[self._in_continuous] = resized(last.basic_columns, len(upper))[self._used]
            basic[self._in_box] = carried_over(last.basic_box, last.rows, rows).ravel()
        return basic, full

    def solution(self, vertex: Vertex) -> MasterSolution:
        problem = self._problem
        box = self._box
        used = self._used
        columns = problem.columns
        amounts = np.zeros(len(columns.cost))
        in_mw = vertex.amounts[self._in_continuous] * problem.scales.power
        amounts[used] = np.clip(in_mw, columns.lower[used], columns.upper[used])
        basic_columns = np.zeros(len(columns.cost), bool)
        basic_columns[used] = vertex.basic[self._in_continuous]
        shortfall, basic_box = self._trade_at_edges(vertex)
        paid = (
            self.spliced.columns["cost"] * vertex.amounts[self._in_spliced],
            columns.cost[used] * amounts[used],
            problem.weight * shortfall * np.where(shortfall > 0, box.high, box.low),
        )
        prices = box.guess + vertex.duals[: len(problem)] * self._price_per_dual
        return MasterSolution(
            problem.fixed_cost + self.spliced.constant + float(np.concatenate(paid).sum()),
            np.minimum(np.maximum(prices, box.low), box.high),
            shortfall,
            amounts,
            basic_columns,
            basic_box,
            problem.coupling.rows,
        )

    def _trade_at_edges(self, vertex: Vertex) -> tuple[Floats, Flags]:
        """By row: the MW that it buys from the box, and what of it is basic."""
        problem = self._problem
        bought, sold = vertex.amounts[self._in_box].reshape(2, len(problem))
        # At a price's floor, the selling column is only the row's slack.
        traded = bought - np.where(self._box.low > problem.floor, sold, 0)
        shortfall = np.where(np.abs(traded) > FEASIBILITY, traded * problem.scales.power, 0)
        basic_box = vertex.basic[self._in_box].reshape(3, len(problem))
        # A column that trades nothing would take its row's price to the edge of every later box
        # too, and so to infinity where the dual function is flat.
        buying_is_basic, _, row_is_basic = basic_box
        is_idle = buying_is_basic & (shortfall == 0)
        buying_is_basic[is_idle] = False
        row_is_basic[is_idle] = True
        return shortfall, basic_box
