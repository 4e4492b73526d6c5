"""The sizes of a case's numbers. No step, box or tolerance is absolute: all follow from these."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lrframe.linking.system import System
from lrframe.model.arrays import Floats, Ints
from lrframe.model.series import highest
from lrframe.oracle.fleet import Fleet, output_range
from lrframe.oracle_pool.pool import OraclePool

# What adding up MW may leave over, as a share of the sum.
RESIDUE = 1e-9
# An inequality's price, such as that of reserve, is about this share of the price of energy.
INEQUALITY_PRICE_SHARE = 0.3
# The ceiling lies this share above the dearest schedule, clear of any rounding.
CEILING_MARGIN = 1e-6


@dataclass(frozen=True, eq=False)
class Scales:
    #: A typical price and a typical unit's size, of those that the peak needs; never zero.
    price: float
    power: float
    #: A hundredth of what a typical unit costs at a typical node.
    money: float
    #: The highest cost of anything per MWh, penalties included.
    highest_price: float
    #: No schedule costs this much, so a bound that reaches it proves that there is none.
    ceiling: float
    #: Each unit's size in MW.
    capacity: Floats
    #: By unit: if all outputs under quadratic costs are off by this times √x, that costs x at most.
    spacing: Floats

    @classmethod
    def of(cls, pool: OraclePool, system: System) -> Scales:
        case = system.case
        fleet = pool.fleet_of_units
        columns = system.columns
        capacity = fleet.p_max.mean(axis=1)
        full_load = _cost_per_hour(fleet, fleet.p_max)
        merit = _merit(fleet, full_load)
        peak = max(np.abs(system.demand).sum(axis=0).max(), max(case.reserve)) or capacity.min()
        needed = _needed(fleet, merit, peak)
        price = _weighted_median(np.abs(merit), np.where(merit != 0, needed, 0))
        price = price or float(np.abs(merit[merit != 0]).min(initial=np.inf))
        price = price if price < np.inf else 1.0
        power = _weighted_median(np.minimum(capacity, peak), needed) or 1.0

        overflow = [line.overflow_cost or 0 for line in case.network.lines] if case.network else []
        per_mwh = np.abs(columns.cost.reshape(-1, system.nodes) / system.weight)
        highest_price = max(np.abs(merit).max(), per_mwh.max(initial=price), *overflow, price)
        most = _most_cost(pool.fleet, full_load if fleet is pool.fleet else None)
        if plants := pool.plants:
            most += plants.most_cost + (_most_cost(plants.modal.modes.fleet) if plants.modal else 0)
        offers = (offer for offer in case.reserves.offers if offer.asset in case.unit_index)
        for offer in offers:
            highest_price = max(highest_price, highest(offer.price))
            most += system.weight @ (fleet.p_max[case.unit_index[offer.asset]] * offer.price)
        most += np.maximum(columns.cost * columns.lower, columns.cost * columns.upper).sum()
        most += sum(overflow) * case.most_overflow * system.weight.sum() if any(overflow) else 0

        fleet = pool.fleet
        capacity = np.where(np.isnan(pool.layout.size), fleet.p_max.mean(axis=1), pool.layout.size)
        curvature = fleet.pieces["quadratic"][fleet.curve].max(axis=1) * system.weight.sum()
        spacing = np.zeros(len(curvature))
        curved = curvature > 0
        spacing[curved] = (curvature[curved] * curved.sum()) ** -0.5
        money = price * power * float(system.weight.mean()) / 100
        ceiling = float(most + CEILING_MARGIN * (abs(most) + price * power))
        return cls(price, power, money, float(highest_price), ceiling, capacity, spacing)

    def narrowed(self, units: Ints, probability: float) -> Scales:
        """For some of the units, with costs that are conditional on a node of this probability."""
        return replace(
            self,
            ceiling=self.ceiling / probability,
            capacity=self.capacity[units],
            spacing=self.spacing[units],
        )

    def of_prices(self, prices: Floats) -> Floats:
        """The size against which a change of each price is measured."""
        return np.maximum(np.abs(prices), self.price / 2)


def merit_order_prices(fleet: Fleet, system: System) -> Floats:
    """At each node, the average cost of the last unit needed when all run at full load."""
    merit = _merit(fleet, _cost_per_hour(fleet, fleet.p_max))
    order = np.argsort(merit, kind="stable")
    stack = np.cumsum(output_range(fleet)[1][order], axis=0)
    needed = system.net_demand + system.case.reserve
    # A rounding residue must not call on the next unit: a price that ties stays where it starts.
    needed = needed - RESIDUE * np.abs(system.case.demand).max()
    last = np.minimum((stack < needed).sum(axis=0), len(order) - 1)
    return np.where(needed > 0, merit[order][last], 0)


def _most_cost(fleet: Fleet, full_load: Floats | None = None) -> float:
    """No less than its rows can cost, by running and by starts and stops."""
    full_load = _cost_per_hour(fleet, fleet.p_max) if full_load is None else full_load
    running = np.maximum(full_load, _cost_per_hour(fleet, fleet.p_min)).clip(0).sum(axis=0)
    changes = len(fleet.units) * fleet.steps["cost"].max()
    return float(((running * fleet.period_hours + changes) * fleet.probability).sum())


def _merit(fleet: Fleet, full_load: Floats) -> Floats:
    capacity = fleet.p_max.mean(axis=1)
    return np.asarray(full_load.mean(axis=1) / np.where(capacity > 0, capacity, 1))


def _needed(fleet: Fleet, merit: Floats, peak: float) -> Floats:
    """By unit, what it gives to the peak in merit order: nothing if it is idle, however large."""
    available = output_range(fleet)[1].mean(axis=1)
    order = np.argsort(merit, kind="stable")
    needed = np.empty(len(order))
    needed[order] = np.diff(np.minimum(np.cumsum(available[order]), peak), prepend=0)
    return needed


def _cost_per_hour(fleet: Fleet, power: Floats) -> Floats:
    pieces = fleet.pieces
    row = fleet.curve.copy()
    while (beyond := power > pieces["end"][row]).any():
        row[beyond] += 1
    linear = pieces["linear"][row] + power * pieces["quadratic"][row]
    return np.asarray(pieces["constant"][row] + power * linear)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(total, total[-1] / 2)]) if total[-1] else 0.0
