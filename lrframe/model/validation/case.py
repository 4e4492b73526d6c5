"""What makes a case invalid, whichever format it came from."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from lrframe.model.constraints import LEVEL
from lrframe.model.costs import Steps
from lrframe.model.tree import Tree
from lrframe.model.unit import Renewable, Unit
from lrframe.model.validation.fuels import fuel_problems, meter_problems
from lrframe.model.validation.grid import grid_problems
from lrframe.model.validation.markets import constraint_problems, reserve_problems
from lrframe.model.validation.plants import plant_problems

if TYPE_CHECKING:
    from lrframe.model.case import Case

PENALTIES = ("shortage_cost", "surplus_cost", "reserve_shortage_cost")


def case_problems(case: Case) -> Iterator[str]:
    tree = case.tree
    if not len(tree):
        yield "demand: there are no periods; give at least one"
        return
    yield from _horizon_problems(case)
    yield from _name_problems(case)
    yield from _label_problems(case)
    yield from grid_problems(case)
    yield from reserve_problems(case.reserves, tree, case.kinds, case.units)
    lines = {line.name for line in case.network.lines} if case.network else set()
    fuels = {fuel.name for fuel in case.fuels}
    of_constraints = list(constraint_problems(case.constraints, tree, case.kinds, lines, fuels))
    yield from of_constraints
    yield from _unstated_levels(case)
    of_units = list(unit_problems(case.units, tree))
    of_units = of_units or list(plant_problems(case, _unit_problems))
    yield from of_units
    if not (of_units or of_constraints):
        yield from fuel_problems(case) or meter_problems(case)
    for source in case.renewables:
        yield from (f"renewable '{source.name}', {text}" for text in _renewable(source, tree))


def _horizon_problems(case: Case) -> Iterator[str]:
    tree = case.tree
    if (np.diff(tree.depth) < 0).any():
        yield "tree: its nodes must be in order of depth; build it with Tree.from_links"
    if not case.units:
        yield "units: there are none; give at least one"
    if not 0 < case.period_minutes < math.inf:
        yield f"period_minutes: {case.period_minutes:g} must be a positive number"
    for name in PENALTIES:
        if getattr(case, name) is not None:
            yield from _amount(name, getattr(case, name))
    yield from _series("demand", case.demand, tree, negative=True)
    if tree.weights is not None:
        yield from _series("weight", tree.weights, tree)
        for node in [node for node, weight in enumerate(tree.weights[: len(tree)]) if not weight]:
            yield f"{tree.describe(node)}, weight: it must be above 0; leave the period out instead"
    yield from _series("reserve", case.reserve, tree)


def _name_problems(case: Case) -> Iterator[str]:
    links = case.network.links if case.network else ()
    kinds = case.units, case.renewables, case.storage, links, case.assets
    for name, count in Counter(asset.name for assets in kinds for asset in assets).items():
        if count > 1:
            yield f"name: '{name}' is used {count} times; give each unit and renewable its own"
        if not name or name != name.strip():
            yield f"name: '{name}' is blank, or has spaces round it; remove them"


def _unstated_levels(case: Case) -> Iterator[str]:
    unstated = {store.name for store in case.storage if store.cyclic and not store.initial_level}
    for term in (term for each in case.constraints for term in each.terms):
        if term.quantity == LEVEL and term.asset in unstated:
            yield (
                f"{term.origin or term.asset}, quantity: a schedule does not say at what level "
                "this cyclic storage unit begins; set its initial_level"
            )


def _label_problems(case: Case) -> Iterator[str]:
    found = [
        (f"{kind} '{p.name}'", *pair)
        for kind, parts in case.parts.items()
        for p in parts
        for pair in p.labels.items()
    ]
    for name, values in case.tree.labels.items():
        found += [("tree", name, value) for value in set(values) if value is not None]
        if len(values) != len(case.tree):
            yield f"tree, labels: '{name}' has {len(values)} values; give one for each period"
    for where, *texts in found:
        for text in (text for text in texts if not text or text != text.strip()):
            yield f"{where}, labels: '{text}' is blank, or has spaces round it; remove them"


def unit_problems(units: Iterable[Unit], tree: Tree) -> Iterator[str]:
    for unit in units:
        yield from (f"unit '{unit.name}', {text}" for text in _unit_problems(unit, tree))


def _amount(name: str, value: float, *, unlimited: bool = False) -> Iterator[str]:
    if not (value >= 0 and (unlimited or value < math.inf)):
        yield f"{name}: {value:g} must be a {'' if unlimited else 'finite '}number, 0 or more"


def _series(
    name: str,
    values: tuple[float, ...],
    tree: Tree,
    *,
    negative: bool = False,
    unlimited: float = 0.0,
) -> Iterator[str]:
    if len(values) != len(tree):
        yield f"{name}: {len(values)} values for {len(tree)} periods; give one for each"
        return
    array = np.array(values)
    for node in np.flatnonzero(
        (~np.isfinite(array) & (array != unlimited)) | ((array < 0) & (not negative))
    ):
        yield from _amount(f"{tree.describe(int(node))}, {name}", array[node])


def _crossed(low: float, high: float) -> str:
    return f"p_min: {low:g} is above p_max {high:g}; lower p_min or raise p_max"


def _renewable(source: Renewable, tree: Tree) -> Iterator[str]:
    for name, unlimited in (("p_min", -math.inf), ("p_max", math.inf), ("cost", 0)):
        yield from _series(name, getattr(source, name), tree, negative=True, unlimited=unlimited)
    for node, low, high in zip(range(len(tree)), source.p_min, source.p_max, strict=False):
        if low > high:
            yield f"{tree.describe(node)}, {_crossed(low, high)}"


def _unit_problems(unit: Unit, tree: Tree) -> Iterator[str]:
    least = min([unit.p_min, *(limit.p_min or 0 for limit in unit.limits.values())])
    if least < 0:
        yield (
            f"p_min: {least:g} is negative, and lrframe does not model a committed unit that "
            "consumes; give it as storage or as flexible_demand, or set p_min to 0"
        )
        return
    for name in ("p_min", "min_up", "min_down"):
        yield from _amount(name, getattr(unit, name))
    for name in ("p_max", "ramp_up", "ramp_down", "startup_limit", "shutdown_limit"):
        yield from _amount(name, getattr(unit, name), unlimited=True)
    if unit.p_min > unit.p_max:
        yield _crossed(unit.p_min, unit.p_max)
    yield from _initial_state(unit)
    yield from _steps("startup_cost", "hours_off", unit.startup_costs)
    yield from _steps("shutdown_cost", "hours_on", unit.shutdown_costs)
    placed = *unit.limits, *unit.node_costs, *unit.node_startup_costs, *unit.node_shutdown_costs
    outside = [node for node in placed if not 0 <= node < len(tree)]
    if outside:
        yield f"limits: node {outside[0]} is outside the {len(tree)} nodes of the case"
        return
    for name, duration, by_node in (
        ("startup_cost", "hours_off", unit.node_startup_costs),
        ("shutdown_cost", "hours_on", unit.node_shutdown_costs),
    ):
        for node, steps in by_node.items():
            yield from (f"{tree.describe(node)}, {text}" for text in _steps(name, duration, steps))
    for node, (low, high, _) in unit.limits.items():
        for name, value in (("p_min", low), ("p_max", high)):
            if value is not None and not 0 <= value < math.inf:
                yield from _amount(
                    f"{tree.describe(node)}, {name}", value, unlimited=name == "p_max"
                )
        # A p_max under the unit's usual p_min is an outage; a p_min set above p_max is a mistake.
        if low is not None and low > unit.range_at(node)[1]:
            yield f"{tree.describe(node)}, {_crossed(*unit.range_at(node))}"
    yield from _running_costs(unit, tree)


def _running_costs(unit: Unit, tree: Tree) -> Iterator[str]:
    if usual := unit.range_of_usual_cost(len(tree)):
        yield from unit.cost.problems(*usual, convex=False)
    for node, cost in unit.node_costs.items():
        low, high = unit.range_at(node)
        if low <= high:
            problems = cost.problems(low, high, convex=False)
            yield from (f"{tree.describe(node)}, {text}" for text in problems)


def _initial_state(unit: Unit) -> Iterator[str]:
    if unit.initial_hours == 0 or math.isnan(unit.initial_hours):
        yield (
            f"initial_hours: {unit.initial_hours:g} is neither on nor off; give the hours on as a "
            "positive number, or the hours off as a negative one"
        )
    if unit.initial_power is not None:
        yield from _amount("initial_power", unit.initial_power)
        if unit.initial_power > 0 and unit.initial_hours < 0:
            yield (
                f"initial_power: {unit.initial_power:g} MW, but the unit starts off; give "
                "positive initial_hours, or leave initial_power blank"
            )


def _steps(name: str, duration: str, steps: Steps) -> Iterator[str]:
    if not steps or steps[0][0] != 0:
        yield f"{name}: the first step must hold from 0 hours"
    for hours, cost in steps:
        yield from _amount(name, cost)
        yield from _amount(duration, hours)
    for (hours, _), (later, _) in pairwise(steps):
        if later <= hours:
            yield f"{duration}: {later:g} is repeated or out of order; give each duration once"
