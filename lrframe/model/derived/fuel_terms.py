"""Terms of side constraints that count fuel, CO2 or starts.

Fuel at a constant heat rate is a sum of output and status, like any other term. Starts, start fuel
and fuel curves are not: each unit *meters* them, and a constraint's price enters its costs.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.constraints import CO2, FUEL, LINE_FLOW, START, Constraint, Term
from lrframe.model.costs import NO_COST, rate_at
from lrframe.model.derived.mode_rules import in_mode
from lrframe.model.series import Series
from lrframe.model.unit import Unit

if TYPE_CHECKING:
    from lrframe.model.case import Case


def terms_of(case: Case, constraint: Constraint) -> Iterator[Term]:
    """A term that names a fuel stands for one of each unit that burns it."""
    for term in constraint.terms:
        if term.quantity in (FUEL, CO2) and term.asset not in case.unit_index:
            burning = (
                unit
                for unit in case.units
                if term.asset in (unit.fuel, *(mode.fuel for mode in unit.modes))
            )
            yield from (replace(term, asset=unit.name) for unit in burning)
        else:
            yield term


def burners(case: Case) -> list[tuple[int, Unit]]:
    """Each unit, and then each mode as a plain unit; with the number of the unit that it is of."""
    units = list(enumerate(case.units))
    return units + [(at, in_mode(unit, mode)) for at, unit in units for mode in unit.modes]


def modes_counted(case: Case, constraint: Constraint) -> Iterator[tuple[int, Series | Floats]]:
    """The modes whose fuel it counts: their places among the burners, and what an MMBtu adds."""
    terms = [term for term in constraint.terms if term.quantity in (FUEL, CO2)]
    for at, (_, mode) in list(enumerate(burners(case)))[len(case.units) :] if terms else ():
        for term in terms:
            if term.asset == (mode.name if term.asset in case.unit_index else mode.fuel):
                yield at, _per_mmbtu_of(case, term, mode.fuel)


def units_counted(case: Case, *quantities: str) -> set[str]:
    """The units of which some constraint counts one of these."""
    terms = (term for each in case.constraints for term in terms_of(case, each))
    return {term.asset for term in terms if term.quantity in quantities}


def per_mmbtu(case: Case, term: Term) -> Series | Floats:
    """What a unit's term of fuel or CO2 counts for each MMBtu."""
    return _per_mmbtu_of(case, term, case.units[case.unit_index[term.asset]].fuel)


def _per_mmbtu_of(case: Case, term: Term, fuel: str | None) -> Series | Floats:
    if term.quantity == FUEL:
        return term.coefficient
    return np.multiply(term.coefficient, next((f.co2 for f in case.fuels if f.name == fuel), 0.0))


def is_metered(case: Case, term: Term) -> bool:
    if term.quantity not in (FUEL, CO2):
        return term.quantity == START
    unit = case.units[case.unit_index[term.asset]]
    uses = unit.fuel_use, *unit.node_fuel_curves.values()
    is_curved = any(len(use.pieces()) > 1 or use.pieces()[0].quadratic for use in uses)
    return is_curved or unit.startup_fuels != NO_COST or bool(unit.modes)


def is_never_negative(case: Case, constraint: Constraint) -> bool:
    """Whether it only adds up what units give, burn or emit, so that a lower bound of 0 is idle."""
    for term in terms_of(case, constraint):
        if term.asset not in case.unit_index or term.quantity == LINE_FLOW:
            return False
        if np.min(per_mmbtu(case, term) if term.quantity == CO2 else term.coefficient) < 0:
            return False
    return all(np.min(counts) >= 0 for _, counts in modes_counted(case, constraint))


def straight_fuel_use(unit: Unit, nodes: int) -> tuple[Floats, Floats]:
    """By node: the no-load fuel and the heat rate of a unit that needs no meter."""
    lines = [unit.fuel_use.pieces()[0]] * nodes
    for node, curve in unit.node_fuel_curves.items():
        lines[node] = curve.pieces()[0]
    _, no_load, heat_rate, _ = np.array(lines).T
    return no_load, heat_rate


def fuel_range(unit: Unit, period_hours: float) -> tuple[float, float]:
    """No more than it burns per hour in any period, and no less."""
    if unit.greatest == np.inf:
        return -np.inf if unit.heat_rate < 0 else min(unit.no_load_fuel, 0), np.inf
    ends = np.array(unit.span)
    uses = unit.fuel_use, *unit.node_fuel_curves.values()
    # A convex use is greatest at an end, and lies above its first piece's line.
    most = max(rate_at(use, ends).max() for use in uses)
    firsts = (use.pieces()[0] for use in uses)
    least = min((first.constant + first.linear * ends).min() for first in firsts)
    to_start = max(burnt for _, burnt in unit.startup_fuels) / period_hours
    return min(float(least), 0.0), max(float(most), 0.0) + to_start


def least_heat_rate(unit: Unit, most_power: float) -> float:
    """About the least that it burns for a MWh, at outputs up to `most_power`."""
    power = np.linspace(0, min(unit.greatest, most_power), 9)[1:]
    return max(float((rate_at(unit.fuel_use, power) / power).min()), 0.0) if power[0] else 0.0
