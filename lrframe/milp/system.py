"""A whole case as one program: on a tree, the extensive form."""

from __future__ import annotations

from typing import NamedTuple

from lrframe.fleet import build_fleet
from lrframe.linear import LinearProgram, Terms, scaled
from lrframe.milp.unit import UnitMilp
from lrframe.model import Case
from lrframe.unit_program import UnitTerms


class CaseMilp(NamedTuple):
    """Of a quadratic running cost, the program holds the linear part alone."""

    program: LinearProgram
    units: list[UnitTerms]
    balance_rows: list[int]
    reserve_rows: list[int]


def case_milp(case: Case) -> CaseMilp:
    program, hours = LinearProgram(), case.period_hours
    fleet = build_fleet(case.units, case.tree, hours, reserve=any(case.reserve))
    units = [UnitMilp(program, fleet, u).terms for u in range(len(case.units))]
    milp, most_surplus = CaseMilp(program, units, [], []), case.most_surplus()
    for node, (demand, reserve) in enumerate(zip(case.demand, case.reserve, strict=True)):
        weight = case.tree.probabilities[node] * hours

        def priced(name: str, price: float | None, low: float, high: float) -> Terms:
            if price is None:
                return []
            return [(program.add_variable(f"{name}_{node}", weight * price, low, high), 1.0)]  # noqa: B023

        supply = [term for unit in units for term in unit.power[node]]
        for number, source in enumerate(case.renewables):
            supply += priced(
                f"renewable{number}", source.cost[node], source.p_min[node], source.p_max[node]
            )
        supply += priced("shortage", case.shortage_cost, 0, max(demand, 0))
        supply += scaled(priced("surplus", case.surplus_cost, 0, most_surplus[node]), -1)
        held = [term for unit in units for term in unit.reserve[node]]
        held += priced("reserve_shortage", case.reserve_shortage_cost, 0, reserve)
        milp.balance_rows.append(program.add_row(supply, demand, demand))
        milp.reserve_rows.append(program.add_row(held, lower=reserve))
    return milp
