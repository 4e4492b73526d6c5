"""A side constraint in terms of a schedule's rows, and as a bound at each node."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.case import Case
from lrframe.model.constraints import LEVEL, LINE_FLOW, POWER, RESERVE, STATUS, Constraint
from lrframe.model.schedule import Schedule
from lrframe.model.series import expand, highest
from lrframe.model.storage import CHARGE, DISCHARGE
from lrframe.model.unit import Unit

#: The signs of a constraint's two sides: sign · (sum − bound) must not be negative.
SIGNS = np.array([1.0, -1.0])


class Sum:
    """Coefficients by node: of `power` by row of a schedule; of `on`, `reserve`, `level` and
    `line` by index."""

    def __init__(self, case: Case, constraint: Constraint) -> None:
        self.case = case
        self.constraint = constraint
        nodes = len(case.tree)
        self.power, self.on, self.reserve, self.level, self.line = (
            defaultdict[int, Floats](lambda: np.zeros(nodes)) for _ in range(5)
        )
        self._resolve()
        self.weight = case.tree.weight * case.period_hours
        #: By side and node. A summed bound is spread evenly over the nodes that have terms.
        self.bounds = np.array([expand(constraint.lower, nodes), expand(constraint.upper, nodes)])
        self.is_active = np.ones(nodes, bool)
        if constraint.summed:
            used = [coefficients != 0 for table in self._tables for coefficients in table.values()]
            self.is_active = np.any(used, axis=0) if np.any(used) else self.is_active
            self.bounds /= self.weight[self.is_active].sum()
            self.bounds[:, ~self.is_active] = -np.inf * SIGNS[:, None]

    @property
    def active_weight(self) -> Floats:
        """By node: its expected hours, or 0 if the constraint has no terms there."""
        return np.where(self.is_active, self.weight, 0)

    @property
    def _tables(self) -> tuple[dict[int, Floats], ...]:
        return self.power, self.on, self.reserve, self.level, self.line

    def _resolve(self) -> None:
        case = self.case
        count = len(self.case.units)
        lines = {k.name: at for at, k in enumerate(case.network.lines)} if case.network else {}
        stores = {store.name: at for at, store in enumerate(case.storage)}
        for term in self.constraint.terms:
            name = term.asset
            quantity = term.quantity
            coefficient = np.asarray(term.coefficient)
            if quantity == LINE_FLOW and name in lines:
                self.line[lines[name]] += coefficient
            elif quantity == LEVEL:
                self.level[stores[name]] += coefficient
            elif name in case.unit_index:
                table = {STATUS: self.on, RESERVE: self.reserve}.get(quantity, self.power)
                table[case.unit_index[name]] += coefficient
            else:
                signs = {quantity: 1}
                if quantity in (POWER, LINE_FLOW):
                    signs = {DISCHARGE: 1, CHARGE: -1} if name in stores else {case.kinds[name]: 1}
                for kind in signs.keys() & case.flows_of[name].keys():
                    self.power[count + case.flows_of[name][kind]] += signs[kind] * coefficient

    def value(self, schedule: Schedule, levels: Floats, line_flows: Floats) -> Floats:
        """By node."""
        total = np.zeros(len(self.weight))
        quantities = schedule.power, schedule.on, schedule.reserve, levels, line_flows
        for table, amounts in zip(self._tables, quantities, strict=True):
            for at, coefficient in table.items():
                total += coefficient * amounts[at]
        return total

    def range(self, *, with_power: bool = True) -> Floats:
        """The least and the most that the sum can be, by node."""
        case = self.case
        count = len(self.case.units)
        power = self.power if with_power else {}
        spans: list[tuple[Floats, Floats | float, Floats | float]] = [
            *((c, 0, case.units[at].greatest) for at, c in power.items() if at < count),
            *(
                (c, case.flows[at - count].low, case.flows[at - count].high)
                for at, c in power.items()
                if at >= count
            ),
            *((c, 0, 1) for c in self.on.values()),
            *((c, 0, _most_reserve(case.units[at])) for at, c in self.reserve.items()),
            *((c, 0, highest(case.storage[at].energy_max)) for at, c in self.level.items()),
            *((c, -case.most_overflow, case.most_overflow) for c in self.line.values()),
        ]
        ends = np.zeros((2, len(self.weight)))
        for coefficient, low, high in spans:
            # A capacity may be infinite where its coefficient is zero.
            both = [coefficient * np.where(coefficient != 0, end, 0) for end in (low, high)]
            ends += np.sort(both, axis=0)
        return ends

    def most_violation(self) -> Floats:
        """By side and node: more than a bound can be missed by."""
        return np.asarray(2 * (SIGNS[:, None] * (self.bounds - self.range())).clip(0))

    def scale(self) -> float:
        """How much of the sum a MW is worth, at most. A status counts as its unit's capacity."""
        in_mw = self.power, self.reserve, self.level, self.line
        sizes = [np.abs(c).max() for table in in_mw for c in table.values()]
        peak = max(*self.case.demand, 1)
        sizes += [
            np.abs(coefficient).max() / (min(self.case.units[at].greatest, peak) or peak)
            for at, coefficient in self.on.items()
        ]
        return float(max(sizes, default=0)) or 1.0


def _most_reserve(unit: Unit) -> float:
    return unit.greatest if unit.provides_reserve else 0.0


def sums_of(case: Case) -> list[Sum]:
    return [Sum(case, constraint) for constraint in case.constraints]
