"""The part of a case that needs no commitment, as the plain columns of its rows."""

from __future__ import annotations

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.relaxation.columns import Columns
from lrframe.relaxation.rows import ENERGY, EVERY_UNIT, RESERVE, make_rows


class Plain:
    """A balance row per node, a reserve row where one is required, and their columns."""

    def __init__(self, case: Case) -> None:
        self.case, self.nodes = case, len(case.tree)
        demand, reserve = np.array(case.demand, float), np.array(case.reserve, float)
        balance, self.reserved = np.arange(self.nodes), np.flatnonzero(reserve)
        self.rows = np.concatenate(
            [
                make_rows(balance, ENERGY, EVERY_UNIT, demand, at_least=False),
                make_rows(
                    self.reserved, RESERVE, EVERY_UNIT, reserve[self.reserved], at_least=True
                ),
            ]
        )
        shape = len(case.renewables), self.nodes
        self._low, self._high, green_cost = (
            np.array([getattr(source, name) for source in case.renewables], float).reshape(shape)
            for name in ("p_min", "p_max", "cost")
        )
        # Renewables of one cost are one column at each node.
        costs, self._block = np.unique(green_cost, axis=0, return_inverse=True)
        weight = case.tree.probability * case.period_hours
        parts = [Columns.singles(balance[:0], 1, 0, 0, 0)]
        for block, cost in enumerate(costs):
            low, high = (
                limit[self._block == block].sum(axis=0) for limit in (self._low, self._high)
            )
            parts.append(Columns.singles(balance, 1, weight * cost, low, high))
        least, most = case.uncommitted_range()
        #: The least and the most output that units can be asked for, unless at a penalty.
        self.net_demand = demand - most, demand - least
        if case.shortage_cost is not None:
            parts.append(
                Columns.singles(balance, 1, weight * case.shortage_cost, 0, demand.clip(0))
            )
        if case.surplus_cost is not None:
            most = case.most_surplus()
            parts.append(Columns.singles(balance, -1, weight * case.surplus_cost, 0, most))
        if case.reserve_shortage_cost is not None:
            rows = self.nodes + np.arange(len(self.reserved))
            cost = weight[self.reserved] * case.reserve_shortage_cost
            parts.append(Columns.singles(rows, 1, cost, 0, reserve[self.reserved]))
        self.columns = Columns.join(parts)

    def renewable_power(self, amounts: Floats) -> Floats:
        """Each renewable's output, where those of one cost are curtailed in equal shares."""
        at = self._block[:, None] * self.nodes + np.arange(self.nodes)
        low, room = self.columns.lower[at], (self.columns.upper - self.columns.lower)[at]
        share = np.divide(amounts[at] - low, room, out=np.zeros_like(room), where=room > 0)
        return np.asarray(self._low + share.clip(0, 1) * (self._high - self._low))

    def node_prices(self, prices: Floats) -> tuple[Floats, Floats]:
        """The energy and the reserve price at each node, from the prices of the rows."""
        reserve = np.zeros(self.nodes)
        reserve[self.reserved] = prices[self.nodes : len(self.rows)]
        return prices[: self.nodes], reserve

    def row_prices(self, energy: Floats, reserve: Floats) -> Floats:
        return np.concatenate([energy, reserve[self.reserved]])
