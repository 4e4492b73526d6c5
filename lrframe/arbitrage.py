"""A storage unit's most profitable use at given prices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.linear import LinearProgram, optimum
from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.errors import Infeasible
from lrframe.model.storage import Storage


class Arbitrage(NamedTuple):
    """`worth` is by node the value of one more MWh in store."""

    profit: float
    discharge: Floats
    charge: Floats
    worth: Floats


def arbitrage(case: Case, store: Storage, price: Floats) -> Arbitrage:
    program, tree, hours = LinearProgram(), case.tree, case.period_hours
    weight, kept = tree.probability * hours, store.retention(hours)
    first = (0, store.energy_max) if store.cyclic else (store.initial_level,) * 2
    initial, (low, high) = program.add_variable("initial", 0, *first), store.level_limits(tree)
    levels = []
    for node, parent in enumerate(tree.parents):
        out = program.add_variable(
            "out", weight[node] * (store.discharge_cost - price[node]), 0, store.discharge_max
        )
        into = program.add_variable(
            "in", weight[node] * (store.charge_cost + price[node]), 0, store.charge_max
        )
        levels.append(program.add_variable("level", 0, low[node], high[node]))
        change = [(levels[parent] if node else initial, kept / hours), (levels[node], -1 / hours)]
        program.add_row(
            [*change, (into, store.charge_efficiency), (out, -1 / store.discharge_efficiency)], 0, 0
        )
    for leaf in np.flatnonzero(tree.child_count == 0) if store.cyclic else ():
        program.add_row([(levels[leaf], 1.0), (initial, -1.0)], 0, 0)
    highs = program.to_highs(dual_feasibility_tolerance=1e-10)
    solution = optimum(highs)
    if solution is None:
        raise Infeasible(
            f"storage '{store.name}': its power limits and losses cannot take it from its initial "
            "level to its least or final levels; ease one of them"
        )
    worth = np.array(highs.getSolution().row_dual)[: len(tree)] / weight
    return Arbitrage(-float(solution @ program.cost), solution[1::3], solution[2::3], worth)
