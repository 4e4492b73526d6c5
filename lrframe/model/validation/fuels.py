"""What makes fuels, or what units burn of them, invalid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from lrframe.model.constraints import CO2, FUEL, START, Constraint, Term
from lrframe.model.costs import NO_COST, Curve, Polynomial, RunningCost
from lrframe.model.derived.fuel_costs import (
    can_be_added,
    net_price,
    running_cost_with_fuel,
    steps_with_fuel,
)
from lrframe.model.derived.fuel_terms import (
    is_metered,
    is_never_negative,
    modes_counted,
    per_mmbtu,
    terms_of,
    units_counted,
)
from lrframe.model.derived.mode_rules import in_mode
from lrframe.model.derived.tangents import has_cubic
from lrframe.model.errors import suggest
from lrframe.model.series import Series, highest, lowest
from lrframe.model.tree import Tree
from lrframe.model.unit import Unit
from lrframe.model.validation.allowed_values import AMOUNT, FINITE, Range, outside, wrong_lengths

if TYPE_CHECKING:
    from lrframe.model.case import Case

# In MMBtu/MWh. Plants lie from 3.4, with no loss, to about 30: these catch a factor of 1,000.
LEAST_HEAT_RATE = 0.1
MOST_HEAT_RATE = 1000.0
# In t/MMBtu. Lignite holds 0.1, and blast-furnace gas 0.27. Captured biomass is negative.
CO2_CONTENT = Range(-2, 2, "in tonnes per MMBtu, as 0.053 for gas; convert it, or name its unit")


def fuel_problems(case: Case) -> list[str]:
    """Each stage relies on the one before."""
    # A unit's modes stand in for it, unless its costs include its fuel.
    burning = [
        each
        for unit in case.units
        for each in ([] if unit.fuel_in_cost else [in_mode(unit, m) for m in unit.modes]) or [unit]
        if each.burns
    ]
    if not (burning or case.fuels or case.co2_price != 0):
        return []
    problems = list(_own_problems(case))
    names = [fuel.name for fuel in case.fuels]
    counted = units_counted(case, CO2)
    for unit in burning:
        needs_fuel = not unit.fuel_in_cost or case.co2_price != 0 or unit.name in counted
        found = [*use_problems(unit, case.tree), *(unknown_fuel(unit, names) if needs_fuel else ())]
        problems += [f"unit '{unit.name}', {text}" for text in found]
    return problems or list(_sum_problems(case, burning))


def _own_problems(case: Case) -> Iterator[str]:
    for name, count in Counter(fuel.name for fuel in case.fuels).items():
        if count > 1:
            yield f"fuel '{name}' is listed {count} times; keep one"
    for fuel in case.fuels:
        problems = wrong_lengths(fuel, case.tree) or [
            *outside(fuel, "price base_price", FINITE, case.tree),
            *outside(fuel, "co2", CO2_CONTENT, case.tree),
        ]
        if not fuel.name or fuel.name != fuel.name.strip():
            problems.append("name: it is blank, or has spaces round it; remove them")
        yield from (f"{fuel.where}, {text}" for text in problems)
    yield from wrong_lengths(case, case.tree) or outside(case, "co2_price", AMOUNT, case.tree)


def unknown_fuel(unit: Unit, names: list[str]) -> Iterator[str]:
    if unit.fuel is None:
        yield "fuel: it is blank, but the unit has a heat rate or start fuel; name what it burns"
    elif unit.fuel not in names:
        remedy = "add a row with its price to fuels"
        if names:
            remedy += f", or correct it: {suggest(unit.fuel, names)}"
        yield f"fuel: nothing defines '{unit.fuel}'; {remedy}"


def use_problems(unit: Unit, tree: Tree) -> list[str]:
    """Of what one unit burns, whatever its fuel."""
    problems = [*outside(unit, "heat_rate no_load_fuel", FINITE, tree)]
    problems += outside(unit, "quadratic_fuel startup_fuel", AMOUNT, tree)
    for (hours, _), (later, burnt) in pairwise(unit.startup_fuels):
        if not (hours < later < math.inf and 0 <= burnt < math.inf):
            problems.append(
                f"startup_fuels: {burnt:g} MMBtu after {later:g} h must be an amount of 0 or "
                f"more, after more than the {hours:g} h of the step before"
            )
    if unit.fuel_curve is not None and (unit.heat_rate or unit.no_load_fuel or unit.quadratic_fuel):
        problems.append("heat_rate: the unit has a fuel curve too; leave one of them out")
    if strays := [node for node in unit.node_fuel_curves if not 0 <= node < len(tree)]:
        problems.append(f"fuel_curves: node {strays[0]} is outside the case's {len(tree)} nodes")
    if problems:
        return problems
    if len(unit.node_fuel_curves) < len(tree):
        problems += _running_use(unit, unit.fuel_use, *unit.span)
    for node, curve in unit.node_fuel_curves.items():
        low, high = unit.range_at(node)
        found = _running_use(unit, curve, low, high) if low <= high else ()
        problems += [f"{tree.describe(node)}, {text}" for text in found]
    return problems


def _running_use(unit: Unit, use: RunningCost, low: float, high: float) -> Iterator[str]:
    if isinstance(use, Polynomial):
        field = "heat_rate"
        # The no-load fuel may stand in for the whole of a fixed output's.
        heat_rate = abs(use.linear)
    else:
        field = "fuel curve"
        # Where the costs hold already, an edit of the range need not bring the curve along.
        if unit.fuel_in_cost and use.points and high < math.inf:
            low, high = use.points[0][0], use.points[-1][0]
        problems = [text.replace("cost curve", field) for text in use.problems(low, high)]
        yield from (text.replace("two costs", "two amounts") for text in problems)
        heat_rate = 0.0 if problems or not use.points[-1][0] else _mean_slope(use)
    if heat_rate and not LEAST_HEAT_RATE <= heat_rate <= MOST_HEAT_RATE:
        remedy = "divide it by 1,000 if it is in Btu/kWh"
        if heat_rate < LEAST_HEAT_RATE:
            remedy = "multiply it by 1,000 if it is in MMBtu/kWh"
        yield f"{field}: {heat_rate:g} MMBtu/MWh is no plant's, as most burn 6 to 15; {remedy}"


def _mean_slope(curve: Curve) -> float:
    power, burnt = curve.points[-1]
    return burnt / power


def _sum_problems(case: Case, burning: list[Unit]) -> Iterator[str]:
    """Wherever fuel is priced, its cost and the unit's own must add up to a valid one."""
    fuels = {fuel.name: fuel for fuel in case.fuels}
    capped = units_counted(case, FUEL, CO2)

    @cache
    def price_of(name: str | None, is_in_cost: bool) -> Series:
        fuel = fuels.get(name or "")
        return net_price(fuel, case.co2_price, is_in_cost=is_in_cost) if fuel else 0.0

    for unit in burning:
        price = price_of(unit.fuel, unit.fuel_in_cost)
        if price != 0 or unit.name in capped:
            problems = _with_costs(unit, price)
            yield from (f"unit '{unit.name}', {text}" for text in dict.fromkeys(problems))


def _with_costs(unit: Unit, price: Series) -> Iterator[str]:
    nodes: set[int | None] = {None, *unit.node_costs, *unit.node_fuel_curves}
    nodes |= set(unit.node_startup_costs)
    # A sum that is valid at one price is valid at any higher.
    lowest_prices = {node: _lowest_at(price, node, nodes) for node in nodes}
    for node, least in lowest_prices.items():
        at = -1 if node is None else node
        cost = unit.node_costs.get(at, unit.cost)
        use = unit.node_fuel_curves.get(at, unit.fuel_use)
        if not can_be_added(cost, use):
            yield (
                "fuel: a curve cannot be added to a quadratic or cubic; give both the cost and "
                "the fuel as curves, or both as rates"
            )
        elif least < 0:
            total = running_cost_with_fuel(cost, least, use, unit.span)
            low, high = unit.span if node is None else unit.range_at(node)
            if isinstance(total, Curve):
                low, high = total.points[0][0], total.points[-1][0]
            if any(total.problems(low, high, convex=False)):
                yield _too_cheap(least, "its running cost is not convex")
        if least < 0 and unit.startup_fuels != NO_COST:
            steps = unit.node_startup_costs.get(at, unit.startup_costs)
            if min(cost for _, cost in steps_with_fuel(steps, least, unit.startup_fuels)) < 0:
                yield _too_cheap(least, "a start earns money")


def _lowest_at(price: Series, node: int | None, exceptions: set[int | None]) -> float:
    """None stands for all the nodes that are no exceptions."""
    if not isinstance(price, tuple):
        return price
    if node is not None:
        return price[node]
    return min((each for at, each in enumerate(price) if at not in exceptions), default=0.0)


def meter_problems(case: Case) -> Iterator[str]:
    """A meter's price must raise a unit's costs, and leave them convex."""
    for each in case.constraints:
        metered = [term for term in terms_of(case, each) if is_metered(case, term)]
        is_floored = highest(each.lower) > -math.inf
        if metered and highest(each.lower) <= 0 and is_never_negative(case, each):
            is_floored = False
        found = {
            f"{term.origin or each.where}, {text}": None
            for term in metered
            for text in _metered_term(case, each, term, is_floored=is_floored)
        }
        yield from found
        if any(np.min(counts) < 0 for _, counts in modes_counted(case, each)):
            yield (
                f"{each.where}: it counts a mode's fuel or CO2 as negative, but those can only be "
                "capped; make the coefficient, and the fuel's co2, 0 or more"
            )


def _metered_term(
    case: Case, constraint: Constraint, term: Term, *, is_floored: bool
) -> Iterator[str]:
    unit = case.units[case.unit_index[term.asset]]
    counts = term.coefficient if term.quantity == START else per_mmbtu(case, term)
    for bound, is_asked_for in (
        ("lower", is_floored and np.max(counts) > 0),
        ("upper", lowest(constraint.upper) < math.inf and np.min(counts) < 0),
    ):
        if is_asked_for:
            remedy = "" if term.quantity == START else ", or give the unit just a heat_rate"
            yield (
                f"quantity: with the constraint's {bound}, it would ask for more {term.quantity}, "
                f"but starts, start fuel and fuel curves can only be capped; remove the {bound}"
                + remedy
            )
    if unit.trips and unit.commit_ahead:
        yield (
            f"quantity: '{unit.name}' commits ahead and trips, so that its starts and its fuel "
            "curve cannot be counted; leave one of the three out"
        )
    if term.quantity == START:
        return
    if any(later < burnt for (_, burnt), (_, later) in pairwise(unit.startup_fuels)):
        yield f"quantity: the start fuel of '{unit.name}' falls with time off; let it only rise"
    if unit.quadratic_fuel and has_cubic(unit):
        yield f"quantity: '{unit.name}' has a cubic cost and quadratic_fuel; give both as curves"


def _too_cheap(price: float, outcome: str) -> str:
    return (
        f"fuel: at {price:g} per MMBtu on top of its stated costs, {outcome}; raise the fuel's "
        "price, or the unit's costs"
    )
