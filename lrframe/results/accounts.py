"""Who earns what at given prices, and how much the prices leave to be paid on the side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.schedule import Schedule
from lrframe.results.columns import Columns
from lrframe.verify import Verdict


class Accounts(NamedTuple):
    """Expected amounts by unit and renewable, and the totals."""

    units: Columns
    totals: dict[str, float]


def settle(
    case: Case,
    schedule: Schedule,
    verdict: Verdict,
    energy: Floats,
    reserve: Floats,
    best_profit: Floats,
    oracles: Sequence[str],
) -> Accounts:
    """`best_profit` is what each unit could earn at these prices if it scheduled itself.

    The total is the cost less the dual function at the prices, but is summed from its parts.
    """
    probability = case.tree.probability
    weight = probability * case.period_hours
    cost = sum(verdict.costs) @ probability
    revenue = schedule.power @ (weight * energy) + schedule.reserve @ (weight * reserve)
    green = [
        weight
        @ np.maximum(*((energy - source.cost) * limit for limit in (source.p_min, source.p_max)))
        for source in case.renewables
    ]
    profit = revenue - cost
    units = {
        "cost": cost,
        "revenue": revenue,
        "profit": profit,
        "make_whole": np.maximum(-profit, 0),
        "lost_opportunity": np.maximum(np.concatenate([best_profit, green]) - profit, 0),
    }
    totals = {name: float(values.sum()) for name, values in units.items()}
    totals["shortfall"] = float(
        weight @ _shortfall_uplift(case, schedule, verdict, energy, reserve)
    )
    totals["total"] = totals["lost_opportunity"] + totals["shortfall"]
    labels = {"unit": case.names, "oracle": [*oracles, *[None] * len(case.renewables)]}
    return Accounts(labels | units, totals)


def _shortfall_uplift(
    case: Case, schedule: Schedule, verdict: Verdict, energy: Floats, reserve: Floats
) -> Floats:
    """The operator's own lost opportunity: penalties that the prices do not bear out.

    Reserve that is paid for beyond the requirement counts here too.
    """
    found, demand = verdict.shortfalls, np.array(case.demand)
    uplift = reserve * (schedule.reserve.sum(axis=0) + found.reserve_shortage - case.reserve)
    for penalty, price, amount, most in (
        (case.shortage_cost, energy, found.shortage, demand.clip(0)),
        (case.surplus_cost, -energy, found.surplus, case.most_surplus()),
        (case.reserve_shortage_cost, reserve, found.reserve_shortage, case.reserve),
    ):
        if penalty is not None:
            uplift += (price - penalty).clip(0) * most - (price - penalty) * amount
    return np.asarray(uplift)
