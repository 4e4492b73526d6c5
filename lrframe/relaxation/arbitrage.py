"""A storage unit's most profitable use at given prices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.errors import Infeasible
from lrframe.model.storage import Storage
from lrframe.numerics.highs import load, optimum
from lrframe.numerics.program import ProgramBuilder
from lrframe.relaxation.own_rules import own_rules


class Arbitrage(NamedTuple):
    """`amounts` are by place in `Case.flows`, and `worth` the price of each own rule, by node."""

    profit: float
    amounts: dict[int, Floats]
    worth: Floats


def arbitrage(case: Case, store: Storage, bus_prices: Floats) -> Arbitrage:
    builder, tree = ProgramBuilder(), case.tree
    weight, flows = tree.weight * case.period_hours, {}
    for at in case.flows_of[store.name].values():
        flow = case.flows[at]
        flows[at] = builder.add_variables(-weight * flow.margin(bus_prices), flow.low, flow.high)
    level = builder.add_variables(0, *store.level_limits(tree))
    # A stated initial level is a part of what the first row requires.
    initial = builder.add_variables(0, 0, np.inf if store.cyclic else 0)
    if store.cyclic:
        builder.add_rows((level[tree.child_count == 0], 1), (initial, -1), lower=0, upper=0)
    before = np.append(initial, level[tree.parent[1:]])
    rows = [
        builder.add_rows(
            *((flows[at], value) for at, value in rule.flows.items()),
            *((level, rule.level), (before, rule.level_before)),
            lower=rule.required,
            upper=np.inf if rule.at_least else rule.required,
        )
        for rule in own_rules(case, store)
    ]
    program = builder.build()
    # HiGHS's tolerances are absolute, and a penalty can make prices of any size.
    money = max(np.abs(program.cost).max() / 1e4, 1)
    highs = load(program._replace(cost=program.cost / money), dual_feasibility_tolerance=1e-10)
    solution = optimum(highs)
    if solution is None:
        raise Infeasible(
            f"storage '{store.name}': its power limits, inflow and losses cannot take it from its "
            "initial level to the levels that it must hold; ease one of them"
        )
    worth = np.array(highs.getSolution().row_dual)[rows] * money / weight
    amounts = {at: solution[variables] for at, variables in flows.items()}
    return Arbitrage(-float((solution * program.cost).sum()), amounts, worth)
