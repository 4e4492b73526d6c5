"""The sizes of a case's numbers. No step, box or tolerance is absolute: all follow from these."""

from __future__ import annotations

import numpy as np

from lrframe.fleet import Fleet
from lrframe.model.arrays import OFF, Floats
from lrframe.relaxation.plain import Plain


class Scales:
    def __init__(self, fleet: Fleet, plain: Plain) -> None:
        self._fleet, self._plain = fleet, plain
        full_load = _cost_per_hour(fleet, fleet.p_max)
        #: Each unit's size in MW.
        self.capacity = fleet.p_max.mean(axis=1)
        self._merit = full_load.mean(axis=1) / np.where(self.capacity > 0, self.capacity, 1)
        #: A typical price, and a typical unit's size; never zero.
        self.price = (
            _weighted_median(np.abs(self._merit), self.capacity * (self._merit != 0)) or 1.0
        )
        self.power = _weighted_median(self.capacity, self.capacity) or 1.0

        running = np.maximum(full_load, _cost_per_hour(fleet, fleet.p_min)).clip(0).sum(axis=0)
        changes = len(fleet.units) * fleet.steps["cost"].max()
        columns = plain.columns
        most = ((running * fleet.period_hours + changes) * fleet.probability).sum()
        most += np.maximum(columns.cost * columns.lower, columns.cost * columns.upper).sum()
        for line in plain.case.network.lines if plain.case.network else ():
            most += (line.overflow_cost or 0) * plain.case.most_overflow * plain.weight.sum()
        #: No schedule costs this much, so a bound that reaches it proves that there is none.
        self.ceiling = float(most + 1e-6 * (abs(most) + self.price * self.power))

    def of_prices(self, prices: Floats) -> Floats:
        """The size against which a change of each price is measured."""
        return np.maximum(np.abs(prices), self.price / 2)

    def merit_order_prices(self) -> Floats:
        """At each node, the average cost of the last unit needed when all run at full load."""
        fleet, plain, order = self._fleet, self._plain, np.argsort(self._merit, kind="stable")
        stack = np.cumsum(np.where(fleet.forced == OFF, 0, fleet.p_max)[order], axis=0)
        needed = plain.net_demand[0] + plain.case.reserve
        last = np.minimum((stack < needed).sum(axis=0), len(order) - 1)
        energy = np.where(needed > 0, self._merit[order][last], 0)
        return plain.row_prices(energy, np.zeros_like(energy))


def _cost_per_hour(fleet: Fleet, power: Floats) -> Floats:
    pieces, row = fleet.pieces, fleet.curve.copy()
    while (beyond := power > pieces["end"][row]).any():
        row += beyond
    linear = pieces["linear"][row] + power * pieces["quadratic"][row]
    return np.asarray(pieces["constant"][row] + power * linear)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(total, total[-1] / 2)])
