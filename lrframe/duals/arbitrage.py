"""The most profitable use, at given prices, of a storage unit, or a renewable that offers
reserve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.duals.price_set import AssetPrices
from lrframe.linking.asset_rows import most_award, own_rules, owners
from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.errors import Infeasible
from lrframe.numerics.highs import LARGEST_COST, load, optimum
from lrframe.numerics.program import ProgramBuilder


class Arbitrage(NamedTuple):
    """`amounts` are by place in `Case.flows`, and `worth` the price of each own rule, by node."""

    profit: float
    amounts: dict[int, Floats]
    worth: Floats


def arbitrage(case: Case, name: str, asset_prices: AssetPrices) -> Arbitrage:
    builder = ProgramBuilder()
    tree = case.tree
    store = owners(case)[name]
    weight = tree.weight * case.period_hours
    flows = {}
    for at in case.flows_of[name].values():
        flow = case.flows[at]
        margin = asset_prices.power[len(case.units) + at] - flow.cost
        high = most_award(case, flow) if flow.kind in case.reserves.index else flow.high
        flows[at] = builder.add_variables(-weight * margin, flow.low, high)
    limits = store.level_limits(tree) if store else (0, 0)
    level_margin = np.subtract(asset_prices.level.get(name, 0), store.level_cost if store else 0)
    level = builder.add_variables(-weight * level_margin, *limits)
    # A stated initial level is a part of what the first row requires.
    is_cyclic = bool(store and store.cyclic)
    initial = builder.add_variables(0, 0, np.inf if is_cyclic else 0)
    if is_cyclic:
        builder.add_rows((level[tree.child_count == 0], 1), (initial, -1), lower=0, upper=0)
    before = tree.before(level, initial)
    rows = [
        builder.add_rows(
            *((flows[at], value) for at, value in rule.flows.items()),
            *((level, rule.level), (before, rule.level_before)),
            lower=rule.required,
            upper=np.inf if rule.at_least else rule.required,
        )
        for rule in own_rules(case, name, store)
    ]
    program = builder.build()
    # HiGHS's tolerances are absolute, and a penalty can make prices of any size.
    money = max(np.abs(program.cost).max() / LARGEST_COST, 1)
    highs = load(program._replace(cost=program.cost / money), dual_feasibility_tolerance=1e-10)
    solution = optimum(highs)
    if solution is None:
        raise Infeasible(
            f"storage '{name}': its power limits, inflow and losses cannot take it from its "
            "initial level to the levels that it must hold; ease one of them"
        )
    worth = np.array(highs.getSolution().row_dual)[rows] * money / weight
    amounts = {at: solution[variables] for at, variables in flows.items()}
    return Arbitrage(-float((solution * program.cost).sum()), amounts, worth)
