"""Who earns what at given prices, and how much the prices leave to be paid on the side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lrframe.duals.arbitrage import arbitrage
from lrframe.duals.price_set import AssetPrices, PriceSet
from lrframe.linking.asset_rows import owners
from lrframe.model import Case
from lrframe.model.arrays import Floats, Ints
from lrframe.model.derived.constraint_sums import SIGNS, metered_sums, sums_of
from lrframe.model.derived.flows import SHORTAGE, SURPLUS
from lrframe.model.schedule import Schedule
from lrframe.model.storage import DISCHARGE
from lrframe.verify.markets import spare_reserve
from lrframe.verify.units import unit_histories
from lrframe.verify.verifier import Verdict

# The parts of the total uplift.
UPLIFT = "lost_opportunity", "shortfall", "congestion", "side_constraints"


class Accounts(NamedTuple):
    """Expected amounts by unit, renewable, storage unit and link; and the totals."""

    units: dict[str, Any]
    totals: dict[str, float]


class Books:
    """An account for each unit, renewable, storage unit and link; and last the operator's, which
    holds the buses' shortage and surplus."""

    def __init__(self, case: Case, schedule: Schedule, verdict: Verdict) -> None:
        self._case = case
        self._schedule = schedule
        self._verdict = verdict
        of_flows = ("" if f.kind in (SHORTAGE, SURPLUS) else f.owner for f in case.flows)
        #: By row of a schedule, the name of its account and its number.
        self.owners = [*case.unit_index, *of_flows]
        self.names = list(filter(None, dict.fromkeys(self.owners)))
        number = {name: at for at, name in enumerate([*self.names, ""])}
        self.accounts = np.array([number[name] for name in self.owners])

    def by_window(self, amounts: Floats, windows: Ints | None = None) -> Floats:
        """From rows of a schedule and nodes to accounts and windows; or to accounts alone."""
        if windows is None:
            return np.bincount(self.accounts, amounts.sum(axis=1), len(self.names) + 1)  # type: ignore[return-value]
        count = windows.max() + 1
        places = (self.accounts[:, None] * count + windows).ravel()
        totals = np.bincount(places, amounts.ravel(), (len(self.names) + 1) * count)
        return totals.reshape(-1, count)  # type: ignore[return-value]

    @property
    def cost(self) -> Floats:
        """Expected, by row of a schedule and node."""
        return np.asarray(sum(self._verdict.costs) * self._case.tree.weight)

    def revenue(self, prices: PriceSet, asset_prices: AssetPrices | None = None) -> Floats:
        """Likewise."""
        case = self._case
        schedule = self._schedule
        asset_prices = asset_prices or AssetPrices.of(case, prices)
        count = len(case.units)
        revenue = schedule.power * asset_prices.power
        revenue[:count] += schedule.reserve[:count] * asset_prices.reserve
        revenue[:count] += schedule.on[:count] * asset_prices.on
        if asset_prices.meters.size:
            revenue[:count] += (self._readings * asset_prices.meters).sum(axis=2)
        for store, level in zip(case.storage, self._verdict.levels, strict=True):
            row = count + case.flows_of[store.name][DISCHARGE]
            revenue[row] += level * asset_prices.level.get(store.name, 0)
        return np.asarray(revenue * case.tree.weight * case.period_hours)

    @cached_property
    def _readings(self) -> Floats:
        """By unit, node and meter."""
        case = self._case
        units = unit_histories(case, self._schedule)
        metered = np.array(units.metered)
        readings = ((each.readings_per_unit() * metered).sum(axis=0) for each in metered_sums(case))
        return np.dstack([units.by_unit(each) for each in readings])

    def make_whole(self, prices: PriceSet, windows: Ints) -> Floats:
        """By asset: the sum of its losses in these windows."""
        losses = self.by_window(self.cost - self.revenue(prices), windows).clip(0)
        return np.asarray(losses.sum(axis=1)[:-1])


def _best_profits(
    case: Case, books: Books, asset_prices: AssetPrices, known: Mapping[str, float]
) -> Floats:
    """By account, what it could earn by scheduling itself."""
    best = {**known, "": 0.0}
    weight = case.tree.weight * case.period_hours
    count = len(case.units)
    tied = owners(case).keys() - known.keys()
    for flow, name, price in zip(
        case.flows, books.owners[count:], asset_prices.power[count:], strict=True
    ):
        if name in tied:
            best[name] = np.nan
        elif name not in known:
            margin = price - flow.cost
            best[name] = best.get(name, 0) + weight @ np.maximum(
                margin * flow.low, margin * flow.high
            )
    if np.isfinite(asset_prices.power).all():
        best |= {name: arbitrage(case, name, asset_prices).profit for name in tied}
    return np.array([best[name] for name in [*books.names, ""]])


def settle(
    case: Case,
    schedule: Schedule,
    verdict: Verdict,
    prices: PriceSet,
    best_profit: Mapping[str, float],
    oracles: Sequence[str],
) -> Accounts:
    """`best_profit` is what each asset that has slots could earn, if it scheduled itself.

    The total is the cost less the dual function at the prices, but is summed from its parts.
    """
    weight = case.tree.weight * case.period_hours
    asset_prices = AssetPrices.of(case, prices)
    books = Books(case, schedule, verdict)
    cost = books.by_window(books.cost)
    revenue = books.by_window(books.revenue(prices, asset_prices))
    profit = revenue - cost
    names = books.names
    lost = np.maximum(_best_profits(case, books, asset_prices, best_profit) - profit, 0)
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
    if case.constraints:
        totals["side_constraints"] = float(weight @ _constraint_uplift(case, verdict, prices))
    totals["total_uplift"] = sum(totals.get(name, 0.0) for name in UPLIFT)
    labels = {"unit": names, "oracle": [*oracles, *[None] * (len(names) - len(oracles))]}
    return Accounts(labels | units, totals)


def _shortfall_uplift(case: Case, schedule: Schedule, verdict: Verdict, prices: PriceSet) -> Floats:
    """The operator's own lost opportunity: penalties that the prices do not bear out.

    Reserve that is paid for beyond the requirement counts here too.
    """
    found = verdict.shortfalls
    energy = prices.energy[0]
    reserve = prices.reserve
    uplift = reserve * (spare_reserve(case, schedule) + found.reserve_shortage - case.reserve)
    penalties = [
        (case.reserve_shortage_cost, reserve, found.reserve_shortage, np.array(case.reserve))
    ]
    if case.network is None:
        penalties.append((case.shortage_cost, energy, found.shortage, np.maximum(case.demand, 0)))
        penalties.append((case.surplus_cost, -energy, found.surplus, case.most_surplus()))
    for penalty, price, amount, most in penalties:
        if penalty is not None:
            uplift += (price - penalty).clip(0) * most - (price - penalty) * amount
    return np.asarray(uplift + _product_uplift(case, verdict, prices))


def _product_uplift(case: Case, verdict: Verdict, prices: PriceSet) -> Floats:
    reserves = case.reserves
    nodes = len(case.tree)
    found = verdict.requirements
    uplift = found.cost + (prices.requirements * (found.reached - reserves.totals(nodes))).sum(
        axis=0
    )
    for requirement, saved in zip(reserves.requirements, prices.of_shortfalls(case), strict=True):
        for penalty, width in requirement.shortfall_steps(nodes):
            uplift += (saved - penalty).clip(0) * width
    return np.asarray(uplift)


def _constraint_uplift(case: Case, verdict: Verdict, prices: PriceSet) -> Floats:
    """What the room left under the constraints is worth, and penalties that prices do not bear
    out."""
    uplift = verdict.constraints.cost.copy()
    for at, constraint_sum in enumerate(sums_of(case)):
        price = prices.constraints[:, at]
        penalty = constraint_sum.constraint.violation_cost
        room = SIGNS[:, None] * (verdict.constraints.reached[at] - constraint_sum.bounds)
        uplift += (price * np.where(price == 0, 0, room)).sum(axis=0)
        if penalty is not None:
            uplift += ((price - penalty).clip(0) * constraint_sum.most_violation()).sum(axis=0)
    return uplift


def _congestion_uplift(case: Case, verdict: Verdict, prices: PriceSet) -> float:
    """The rent that full lines would earn at their prices, less what the schedule earns."""
    network = case.network
    weight = case.tree.weight * case.period_hours
    if network is None or verdict.lines is None:
        return 0.0
    if prices.lines is None:
        return np.nan
    penalties = np.array([line.overflow_cost or 0.0 for line in network.lines])
    uplift = ((prices.energy - prices.interfaces) * verdict.injection).sum(axis=0)
    uplift += penalties @ verdict.lines.overflow
    uplift += prices.line_rent
    by_line: Counter[tuple[int, int]] = Counter()
    for (line, _, _, node), price in prices.lines.items():
        by_line[line, node] += price  # type: ignore[assignment]
    for (line, node), price in by_line.items():
        if network.lines[line].overflow_cost is not None:
            uplift[node] += max(price - penalties[line], 0) * case.most_overflow
    return float(weight @ uplift)
