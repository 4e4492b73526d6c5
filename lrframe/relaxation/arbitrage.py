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


class Arbitrage(NamedTuple):
    """`worth` is by node the value of one more MWh in store."""

    profit: float
    discharge: Floats
    charge: Floats
    worth: Floats


def arbitrage(case: Case, store: Storage, price: Floats) -> Arbitrage:
    builder, tree, hours = ProgramBuilder(), case.tree, case.period_hours
    weight, kept = tree.probability * hours, store.retention(hours)
    first = (0, store.energy_max) if store.cyclic else (store.initial_level,) * 2
    initial, level = (
        builder.add_variables(0, *first),
        builder.add_variables(0, *store.level_limits(tree)),
    )
    out = builder.add_variables(weight * (store.discharge_cost - price), 0, store.discharge_max)
    into = builder.add_variables(weight * (store.charge_cost + price), 0, store.charge_max)
    before = np.append(initial, level[tree.parent[1:]])
    rows = builder.add_rows(
        *((before, kept / hours), (level, -1 / hours)),
        *((into, store.charge_efficiency), (out, -1 / store.discharge_efficiency)),
        lower=0,
        upper=0,
    )
    if store.cyclic:
        builder.add_rows((level[tree.child_count == 0], 1), (initial, -1), lower=0, upper=0)
    program = builder.build()
    # HiGHS's tolerances are absolute, and a penalty can make prices of any size.
    money = max(np.abs(program.cost).max() / 1e4, 1)
    highs = load(program._replace(cost=program.cost / money), dual_feasibility_tolerance=1e-10)
    solution = optimum(highs)
    if solution is None:
        raise Infeasible(
            f"storage '{store.name}': its power limits and losses cannot take it from its initial "
            "level to its least or final levels; ease one of them"
        )
    worth = np.array(highs.getSolution().row_dual)[rows] * money / weight
    return Arbitrage(-float((solution * program.cost).sum()), solution[out], solution[into], worth)
