"""What a unit's modes and transitions come to, with every blank filled in."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.costs import ROUNDING, Polynomial, RunningCost, raised
from lrframe.model.modes import OFF_MODE, Mode
from lrframe.model.unit import Limit, Unit

#: The place of `off` in a table of transitions: after the modes.
OFF = -1


def in_mode(unit: Unit, mode: Mode) -> Unit:
    """The plain unit that it would be, if it had only this mode. It has no status by period."""
    low = mode.p_min or 0.0
    high = math.inf if mode.p_max is None else mode.p_max
    ranges = {node: unit.range_at(node) for node in unit.limits}
    stated = {"ramp_up": mode.ramp_up, "ramp_down": mode.ramp_down, "fuel": mode.fuel}
    if mode.states_fuel_use:
        stated |= {"heat_rate": mode.heat_rate, "no_load_fuel": mode.no_load_fuel}
    changes: dict[str, Any] = {name: value for name, value in stated.items() if value is not None}
    if mode.states_fuel_use:
        changes |= {"fuel_curve": None, "node_fuel_curves": {}}
    cost, node_costs = _costs(unit, mode)
    return replace(
        unit,
        p_min=max(low, unit.p_min),
        p_max=min(high, unit.p_max),
        limits={node: Limit(max(low, a), min(high, b)) for node, (a, b) in ranges.items()},
        must_run=False,
        cost=cost,
        node_costs=node_costs,
        modes=(),
        transitions=(),
        initial_mode=None,
        initial_mode_hours=None,
        **changes,
    )


def _costs(unit: Unit, mode: Mode) -> tuple[RunningCost, dict[int, RunningCost]]:
    def with_terms(cost: RunningCost) -> RunningCost:
        return replace(cost, **mode.cost_terms) if isinstance(cost, Polynomial) else cost

    usual = mode.cost_curve or with_terms(unit.cost)
    inherited = {} if mode.cost_curve else unit.node_costs
    by_node = {node: with_terms(cost) for node, cost in inherited.items()}
    by_node |= mode.node_cost_curves
    extra = mode.extra_cost
    return raised(usual, extra), {node: raised(cost, extra) for node, cost in by_node.items()}


def least_hours(unit: Unit, mode: Mode) -> float:
    return unit.min_up if mode.min_up is None else mode.min_up


def transition_costs(unit: Unit) -> Floats:
    """From each mode to each, with `off` last. A change that it cannot make costs infinity."""
    names = [*(mode.name for mode in unit.modes), OFF_MODE]
    costs = np.full((len(names), len(names)), np.inf if unit.transitions else 0.0)
    np.fill_diagonal(costs, 0)
    for change in unit.transitions:
        costs[names.index(change.from_mode), names.index(change.to_mode)] = change.cost
    return costs


def holds_power(unit: Unit, mode: Mode, power: float) -> bool:
    low, high = mode.p_min or 0.0, math.inf if mode.p_max is None else mode.p_max
    slack = ROUNDING * unit.greatest
    return low - slack <= power <= high + slack


def initial_modes(unit: Unit) -> list[int]:
    """Those that it may have been in before the horizon: any that fits, if it names none."""
    if unit.initial_hours < 0:
        return [OFF]
    modes = list(enumerate(unit.modes))
    if unit.initial_mode is not None:
        return [at for at, mode in modes if mode.name == unit.initial_mode]
    power = unit.initial_power
    return [at for at, mode in modes if power is None or holds_power(unit, mode, power)]


def initial_transition_costs(unit: Unit) -> Floats:
    """By mode, with `off` last: what it costs to be there in the first period."""
    return np.asarray(transition_costs(unit)[initial_modes(unit)].min(axis=0))


def hours_in_initial_mode(unit: Unit) -> float:
    """If it may have been in any of several, it owes none of them any time."""
    if len(initial_modes(unit)) > 1:
        return math.inf
    return unit.initial_hours if unit.initial_mode_hours is None else unit.initial_mode_hours


def hours_owed_to_initial_mode(unit: Unit) -> float:
    if unit.initial_hours < 0 or not unit.modes:
        return 0.0
    mode = unit.modes[initial_modes(unit)[0]]
    return max(least_hours(unit, mode) - hours_in_initial_mode(unit), 0.0)
