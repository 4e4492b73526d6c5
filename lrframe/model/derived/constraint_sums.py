"""A side constraint in terms of a schedule's rows, and as a bound at each node."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.case import Case
from lrframe.model.constraints import (
    CO2,
    FUEL,
    LEVEL,
    LINE_FLOW,
    POWER,
    RESERVE,
    START,
    STATUS,
    TRAJECTORY,
    Constraint,
    Term,
)
from lrframe.model.derived.fuel_terms import (
    burners,
    fuel_range,
    is_metered,
    is_never_negative,
    least_heat_rate,
    modes_counted,
    per_mmbtu,
    straight_fuel_use,
    terms_of,
)
from lrframe.model.derived.starts import has_trajectories
from lrframe.model.derived.trips import hours_out
from lrframe.model.schedule import Schedule
from lrframe.model.series import expand, highest
from lrframe.model.storage import CHARGE, DISCHARGE
from lrframe.model.unit import Unit

#: The signs of a constraint's two sides: sign · (sum − bound) must not be negative.
SIGNS = np.array([1.0, -1.0])


class Sum:
    """Coefficients by node: of `power` by row of a schedule; of `on`, `reserve`, `level` and
    `line` by index; and of the metered `start` by unit, and `fuel` in MMBtu/h by burner."""

    def __init__(self, case: Case, constraint: Constraint) -> None:
        self.case = case
        self.constraint = constraint
        nodes = len(case.tree)
        self.power, self.on, self.reserve, self.level, self.line, self.fuel, self.start = (
            defaultdict[int, Floats](lambda: np.zeros(nodes)) for _ in range(7)
        )
        self._resolve()
        for at in (at for at in self.on if case.units[at].trips):
            self.on[at] *= hours_out(case.units[at], case.tree, case.period_hours) == 0
        self.weight = case.tree.weight * case.period_hours
        #: By side and node. A summed bound is spread evenly over the nodes that have terms.
        self.bounds = np.array([expand(constraint.lower, nodes), expand(constraint.upper, nodes)])
        if self.is_metered and is_never_negative(case, constraint):
            self.bounds[0, self.bounds[0] <= 0] = -np.inf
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
    def is_metered(self) -> bool:
        return bool(self.fuel or self.start)

    @property
    def _tables(self) -> tuple[dict[int, Floats], ...]:
        return self.power, self.on, self.reserve, self.level, self.line, self.fuel, self.start

    def _resolve(self) -> None:
        case = self.case
        count = len(self.case.units)
        lines = {k.name: at for at, k in enumerate(case.network.lines)} if case.network else {}
        stores = {store.name: at for at, store in enumerate(case.storage)}
        for term in terms_of(case, self.constraint):
            name = term.asset
            quantity = term.quantity
            coefficient = np.asarray(term.coefficient)
            if quantity == LINE_FLOW and name in lines:
                self.line[lines[name]] += coefficient
            elif quantity == LEVEL:
                self.level[stores[name]] += coefficient
            elif name in case.unit_index:
                self._add_of_unit(case.unit_index[name], term)
            elif name in case.formulations:
                for at in case.flows_of[name].values():
                    self.power[count + at] += case.flows[at].net_share * coefficient
            else:
                signs = {quantity: 1}
                if quantity in (POWER, LINE_FLOW):
                    signs = {DISCHARGE: 1, CHARGE: -1} if name in stores else {case.kinds[name]: 1}
                for kind in signs.keys() & case.flows_of[name].keys():
                    self.power[count + case.flows_of[name][kind]] += signs[kind] * coefficient
        for at, counts in modes_counted(case, self.constraint):
            self.fuel[at] += np.asarray(counts)

    @cached_property
    def burners(self) -> list[tuple[int, Unit]]:
        return burners(self.case)

    @property
    def metered_units(self) -> list[int]:
        return [*self.start, *(self.burners[at][0] for at in self.fuel)]

    def _add_of_unit(self, at: int, term: Term) -> None:
        case = self.case
        if term.quantity == START:
            # A sum is over hours, and a start counts once however long its period is.
            hours = case.period_hours if self.constraint.summed else 1.0
            self.start[at] += np.divide(term.coefficient, hours)
        elif term.quantity == TRAJECTORY:
            self._add_trajectory(term)
        elif term.quantity not in (FUEL, CO2):
            table = {STATUS: self.on, RESERVE: self.reserve}.get(term.quantity, self.power)
            table[at] += np.asarray(term.coefficient)
            if term.quantity == POWER:
                self._add_trajectory(term)
        elif case.units[at].modes:
            # Its fuel is counted mode by mode.
            return
        elif is_metered(case, term):
            self.fuel[at] += np.asarray(per_mmbtu(case, term))
        else:
            no_load, heat_rate = straight_fuel_use(case.units[at], len(case.tree))
            self.on[at] += no_load * per_mmbtu(case, term)
            self.power[at] += heat_rate * per_mmbtu(case, term)

    def _add_trajectory(self, term: Term) -> None:
        case = self.case
        if has_trajectories(case.units[case.unit_index[term.asset]]):
            row = len(case.units) + case.flows_of[term.asset][TRAJECTORY]
            self.power[row] += np.asarray(term.coefficient)

    def value(
        self, schedule: Schedule, levels: Floats, line_flows: Floats, metered: Sequence[Floats]
    ) -> Floats:
        """By node. `metered` holds the units' fuel per hour and their starts, if any sum is."""
        total = np.zeros(len(self.weight))
        quantities = schedule.power, schedule.on, schedule.reserve, levels, line_flows, *metered
        for table, amounts in zip(self._tables, quantities, strict=self.is_metered):
            for at, coefficient in table.items():
                total += coefficient * amounts[at]
        return total

    def range(self, *, with_power: bool = True) -> Floats:
        """The least and the most that the sum can be, by node."""
        case = self.case
        count = len(self.case.units)
        hours = case.period_hours
        power = self.power if with_power else {}
        spans: list[tuple[Floats, Floats | float, Floats | float]] = [
            *((c, 0, case.units[at].greatest) for at, c in power.items() if at < count),
            *(
                (c, case.flows[at - count].low, case.flows[at - count].high)
                for at, c in power.items()
                if at >= count
            ),
            *((c, 0, 1) for c in (*self.on.values(), *self.start.values())),
            *((c, *fuel_range(self.burners[at][1], hours)) for at, c in self.fuel.items()),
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
            for at, coefficient in (*self.on.items(), *self.start.items())
        ]
        sizes += [
            np.abs(coefficient).max() * least_heat_rate(self.burners[at][1], peak)
            for at, coefficient in self.fuel.items()
        ]
        return float(max(sizes, default=0)) or 1.0

    def readings_per_unit(self) -> Floats:
        """By burner and node: what its meter reads for an MMBtu/h, and for a start.

        Like the constraint's rows, a reading is in MW. It always counts against the bound.
        """
        found = np.zeros((2, len(self.burners), len(self.weight)))
        for readings, table in zip(found, (self.fuel, self.start), strict=True):
            for at, coefficient in table.items():
                readings[at] = np.abs(coefficient)
        return found / self.scale()


def _most_reserve(unit: Unit) -> float:
    return unit.greatest if unit.provides_reserve else 0.0


def sums_of(case: Case) -> list[Sum]:
    return [Sum(case, constraint) for constraint in case.constraints]


def metered_sums(case: Case) -> list[Sum]:
    """A meter for each, in this order."""
    counting = (
        c for c in case.constraints if any(t.quantity in (START, FUEL, CO2) for t in c.terms)
    )
    sums = (Sum(case, constraint) for constraint in counting)
    return [each for each in sums if each.is_metered]
