"""Who earns what at given prices, and how much the prices leave to be paid on the side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.flows import SHORTAGE, SURPLUS
from lrframe.model.schedule import Schedule
from lrframe.relaxation.arbitrage import arbitrage
from lrframe.verify.verifier import Verdict

if TYPE_CHECKING:
    from lrframe.relaxation.prices import PriceSet


class Accounts(NamedTuple):
    """Expected amounts by unit, renewable, storage unit and link; and the totals."""

    units: dict[str, Any]
    totals: dict[str, float]


def earnings(
    case: Case, schedule: Schedule, verdict: Verdict, prices: PriceSet
) -> tuple[Floats, Floats]:
    """The expected cost and revenue of each row of a schedule."""
    weight = case.tree.weight
    faced = [prices.energy[case.bus_index(unit.bus)] for unit in case.units]
    faced += [flow.margin(prices.energy) + flow.cost for flow in case.flows]
    revenue = schedule.power * faced + schedule.reserve * prices.reserve
    return sum(verdict.costs) @ weight, revenue @ weight * case.period_hours


def settle(
    case: Case,
    schedule: Schedule,
    verdict: Verdict,
    prices: PriceSet,
    best_profit: Floats,
    oracles: Sequence[str],
) -> Accounts:
    """`best_profit` is what each unit could earn at these prices if it scheduled itself.

    The total is the cost less the dual function at the prices, but is summed from its parts.
    """
    weight = case.tree.weight * case.period_hours
    best = dict(zip((unit.name for unit in case.units), best_profit.tolist(), strict=True))
    # A bus's shortage and surplus are the operator's, which has the last, nameless account.
    owners, best[""] = list(best), 0.0
    for flow in case.flows:
        owners.append("" if flow.kind in (SHORTAGE, SURPLUS) else flow.owner)
        margin = flow.margin(prices.energy)
        best[owners[-1]] = best.get(owners[-1], 0) + weight @ np.maximum(
            margin * flow.low, margin * flow.high
        )
    if np.isfinite(prices.energy).all():
        for store in case.storage:
            best[store.name] = arbitrage(case, store, prices.energy).profit
    names = [name for name in best if name]
    account = {name: at for at, name in enumerate([*names, ""])}
    rows = [account[owner] for owner in owners]
    cost, revenue = (
        np.bincount(rows, a, len(account)) for a in earnings(case, schedule, verdict, prices)
    )
    profit = revenue - cost
    lost = np.maximum([best[name] for name in account] - profit, 0)
    amounts = {
        "cost": cost,
        "revenue": revenue,
        "profit": profit,
        "make_whole": (-profit).clip(0),
        "lost_opportunity": lost,
    }
    units = {name: values[:-1] for name, values in amounts.items()}
    totals = {name: float(values.sum()) for name, values in units.items()}
    totals["shortfall"] = float(
        lost[-1] + weight @ _shortfall_uplift(case, schedule, verdict, prices)
    )
    totals["congestion"] = _congestion_uplift(case, verdict, prices)
    totals["total_uplift"] = totals["lost_opportunity"] + totals["shortfall"] + totals["congestion"]
    labels = {"unit": names, "oracle": [*oracles, *[None] * (len(names) - len(oracles))]}
    return Accounts(labels | units, totals)


def _shortfall_uplift(case: Case, schedule: Schedule, verdict: Verdict, prices: PriceSet) -> Floats:
    """The operator's own lost opportunity: penalties that the prices do not bear out.

    Reserve that is paid for beyond the requirement counts here too.
    """
    found, energy, reserve = verdict.shortfalls, prices.energy[0], prices.reserve
    uplift = reserve * (schedule.reserve.sum(axis=0) + found.reserve_shortage - case.reserve)
    penalties = [
        (case.reserve_shortage_cost, reserve, found.reserve_shortage, np.array(case.reserve))
    ]
    if case.network is None:
        penalties.append((case.shortage_cost, energy, found.shortage, np.maximum(case.demand, 0)))
        penalties.append((case.surplus_cost, -energy, found.surplus, case.most_surplus()))
    for penalty, price, amount, most in penalties:
        if penalty is not None:
            uplift += (price - penalty).clip(0) * most - (price - penalty) * amount
    return np.asarray(uplift)


def _congestion_uplift(case: Case, verdict: Verdict, prices: PriceSet) -> float:
    """The rent that full lines would earn at their prices, less what the schedule earns."""
    network, weight = case.network, case.tree.weight * case.period_hours
    if network is None or verdict.lines is None:
        return 0.0
    if prices.lines is None:
        return np.nan
    penalties = np.array([line.overflow_cost or 0.0 for line in network.lines])
    uplift = (prices.energy * verdict.injection).sum(axis=0) + penalties @ verdict.lines.overflow
    uplift += prices.line_rent
    by_line: Counter[tuple[int, int]] = Counter()
    for (line, _, _, node), price in prices.lines.items():
        by_line[line, node] += price  # type: ignore[assignment]
    for (line, node), price in by_line.items():
        if network.lines[line].overflow_cost is not None:
            uplift[node] += max(price - penalties[line], 0) * case.most_overflow
    return float(weight @ uplift)
