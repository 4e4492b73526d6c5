"""What makes a unit's modes, transitions or initial mode invalid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from lrframe.model.costs import Curve
from lrframe.model.derived.mode_rules import (
    holds_power,
    in_mode,
    initial_modes,
    transition_costs,
)
from lrframe.model.errors import suggest
from lrframe.model.modes import OFF_MODE, Mode
from lrframe.model.tree import Tree
from lrframe.model.unit import Unit
from lrframe.model.validation.allowed_values import AMOUNT, CAPACITY, FINITE, Range, outside


def mode_problems(unit: Unit, tree: Tree, where: str) -> list[str]:
    """`where` names the unit's own row. Each stage relies on the one before."""
    if not unit.modes:
        given = [name for name in ("transitions", "initial_mode") if getattr(unit, name)]
        given += ["initial_mode_hours"] if unit.initial_mode_hours is not None else []
        return [
            f"{where}, {name}: the unit has no modes; add them, or leave it out" for name in given
        ]
    problems = [
        f"{_place(unit, mode)}, {text}"
        for mode in unit.modes
        for text in list(_own_problems(unit, mode, tree)) or _cost_problems(unit, mode, tree)
    ]
    problems += _transition_problems(unit)
    if unit.greatest == math.inf:
        problems.append(f"{where}, p_max: a unit with modes needs a finite one; give it")
    problems += [f"{where}, {text}" for text in _initial_problems(unit, tree)]
    return problems or list(_unreachable(unit))


def _place(unit: Unit, mode: Mode) -> str:
    return mode.origin or f"unit '{unit.name}', mode '{mode.name}'"


def _own_problems(unit: Unit, mode: Mode, tree: Tree) -> Iterator[str]:
    if mode.name.lower() == OFF_MODE or not mode.name or mode.name != mode.name.strip():
        yield f"mode: '{mode.name}' is blank, 'off' or has spaces round it; give it another name"
    if Counter(each.name for each in unit.modes)[mode.name] > 1:
        yield f"mode: the unit has '{mode.name}' more than once; keep one"
    least, most = unit.span
    within = f"within the unit's {least:g} to {most:g} MW; widen those if it is meant"
    yield from outside(mode, "p_min p_max", Range(least, most, within), tree)
    if (mode.p_min or 0) > (math.inf if mode.p_max is None else mode.p_max):
        yield f"p_min: {mode.p_min:g} is above p_max {mode.p_max:g}; lower p_min or raise p_max"
    yield from outside(mode, "ramp_up ramp_down", CAPACITY, tree)
    yield from outside(mode, "min_up", AMOUNT, tree)
    yield from outside(mode, "extra_cost", FINITE, tree)
    if strays := [node for node in mode.node_cost_curves if not 0 <= node < len(tree)]:
        yield f"cost_curves: node {strays[0]} is outside the case's {len(tree)} nodes"
    own_curves = any(isinstance(c, Curve) for c in (unit.cost, *unit.node_costs.values()))
    for term in list(mode.cost_terms)[:1]:
        if mode.cost_curve:
            yield f"{term}_cost: the mode has a cost curve too; leave one of them out"
        elif own_curves:
            yield f"{term}_cost: the unit has a cost curve; give the mode one, or an extra_cost"
    yield from _fuel_problems(unit, mode)


def _fuel_problems(unit: Unit, mode: Mode) -> Iterator[str]:
    has_fuel_curve = unit.fuel_curve or unit.node_fuel_curves
    if has_fuel_curve and mode.no_load_fuel is not None and mode.heat_rate is None:
        yield "no_load_fuel: it would replace the unit's fuel curve; give the mode a heat_rate too"
    is_stated = mode.cost_terms or mode.cost_curve or mode.node_cost_curves
    if unit.fuel_in_cost and (is_stated or mode.states_fuel_use or mode.fuel):
        yield (
            "fuel_in_cost: the unit's costs include its fuel, so no mode can have a cost or fuel "
            "of its own; state the fuel apart"
        )
    if mode.fuel and not in_mode(unit, mode).burns:
        yield f"fuel: nothing says how much '{mode.fuel}' it burns; give a heat_rate"


def _cost_problems(unit: Unit, mode: Mode, tree: Tree) -> Iterator[str]:
    plain = in_mode(unit, mode)
    if usual := plain.range_of_usual_cost(len(tree)):
        yield from plain.cost.problems(*usual, convex=False)
    for node, cost in plain.node_costs.items():
        low, high = plain.range_at(node)
        problems = cost.problems(low, high, convex=False) if low <= high else ()
        yield from (f"{tree.describe(node)}, {text}" for text in problems)


def _transition_problems(unit: Unit) -> Iterator[str]:
    names = [*(mode.name for mode in unit.modes), OFF_MODE]
    counts = Counter((change.from_mode, change.to_mode) for change in unit.transitions)
    for change in unit.transitions:
        ends = change.from_mode, change.to_mode
        where = change.origin or f"unit '{unit.name}', transition from '{ends[0]}' to '{ends[1]}'"
        for field, name in zip(("from_mode", "to_mode"), ends, strict=True):
            if name not in names:
                yield f"{where}, {field}: the unit has no mode '{name}'; {suggest(name, names)}"
        if ends[0] == ends[1] and change.cost:
            yield f"{where}, cost: staying in a mode is no change; give the mode an extra_cost"
        if counts[ends] > 1:
            yield f"{where}: the change from '{ends[0]}' to '{ends[1]}' is listed twice; keep one"
        if not 0 <= change.cost < math.inf:
            yield f"{where}, cost: {change.cost:g} must be a finite number, 0 or more"


def _initial_problems(unit: Unit, tree: Tree) -> Iterator[str]:
    by_name = {mode.name: mode for mode in unit.modes}
    name = unit.initial_mode
    power = unit.initial_power
    if name is None:
        if unit.initial_mode_hours is not None:
            yield "initial_mode_hours: initial_mode is blank; name the mode"
        if not initial_modes(unit):
            yield f"initial_power: no mode has {power:g} MW; correct it, or leave it blank"
    elif name not in by_name:
        yield f"initial_mode: the unit has no mode '{name}'; {suggest(name, by_name)}"
    elif unit.initial_hours < 0:
        yield f"initial_mode: it is '{name}', but the unit starts off; give positive initial_hours"
    elif power is not None and not holds_power(unit, by_name[name], power):
        plain = in_mode(unit, by_name[name])
        yield (
            f"initial_mode: '{name}' runs from {plain.p_min:g} to {plain.p_max:g} MW, but "
            f"initial_power is {power:g}; correct one of them"
        )
    else:
        allowed = Range(1e-30, unit.initial_hours, "above 0, and at most initial_hours")
        yield from outside(unit, "initial_mode_hours", allowed, tree)


def _unreachable(unit: Unit) -> Iterator[str]:
    """By any number of changes, from off or from the initial mode."""
    can_change = np.isfinite(transition_costs(unit))
    is_reached = np.zeros(len(can_change), bool)
    is_reached[[-1, *initial_modes(unit)]] = True
    for _ in can_change:
        is_reached |= can_change[is_reached].any(axis=0)
    for mode, reached in zip(unit.modes, is_reached, strict=False):
        if not reached:
            yield (
                f"{_place(unit, mode)}, mode: no transitions lead to '{mode.name}', from off or "
                "from the initial mode; add one, or remove the mode"
            )
