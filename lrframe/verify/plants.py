"""The part of `verify` for trajectories, ramps that awards share, committed flows and plugins."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lrframe.model import Case, LrframeError, PluginError
from lrframe.model.arrays import Flags, Floats
from lrframe.model.assets.asset import Asset
from lrframe.model.constraints import TRAJECTORY
from lrframe.model.derived.starts import after_initial_stop, has_trajectories
from lrframe.model.plants.switches import switches_of
from lrframe.model.reserves import DOWN, RAMP_SHARES, UP
from lrframe.model.schedule import Schedule
from lrframe.model.storage import CHARGE, DISCHARGE
from lrframe.verify.units import UNIT_TOLERANCE, UnitHistories, UnitRules


class Switches:
    """The committed flows, checked and costed as the units that hold their rules."""

    def __init__(self, case: Case) -> None:
        switches = switches_of(case)
        self.rows = [len(case.units) + flow for flow in switches]
        self.names = [unit.name for unit in switches.values()]
        as_units = case._unchecked(units=tuple(switches.values()), fuels=())
        self._rules = UnitRules(as_units) if switches else None

    def histories(self, schedule: Schedule) -> UnitHistories | None:
        if self._rules is None:
            return None
        on, power, reserve = schedule
        return UnitHistories(self._rules, on[self.rows], power[self.rows], reserve[self.rows])


def plant_violations(case: Case, schedule: Schedule, units: UnitHistories) -> Iterator[str]:
    for row, unit in enumerate(case.units):
        if has_trajectories(unit):
            yield from _trajectory_violations(case, schedule, units, row)
    for name in case.ramp_sharers:
        yield from _shared_ramp_violations(case, schedule, units, name)
    for store in (store for store in case.storage if store.exclusive):
        sides = [len(case.units) + case.flows_of[store.name][side] for side in (CHARGE, DISCHARGE)]
        both = schedule.on[sides[0]] & schedule.on[sides[1]]
        yield from _at(case, both, f"storage '{store.name}'", "it is exclusive, but on both ways")
    for asset in case.assets:
        yield from _asset_violations(case, schedule, asset)


def _at(case: Case, broken: Flags, who: str, rule: str, by: Floats | None = None) -> Iterator[str]:
    for node in np.flatnonzero(broken).tolist():
        amount = "" if by is None else f" by {abs(by[node]):g}"
        yield f"{who}, {case.tree.describe(node)}: {rule}{amount}"


def _trajectory_violations(
    case: Case, schedule: Schedule, units: UnitHistories, row: int
) -> Iterator[str]:
    unit = case.units[row]
    periods = len(case.tree)
    due = after_initial_stop(unit, periods, case.period_hours)
    for start in np.flatnonzero(units.starts[row]).tolist():
        for period, power in zip(range(start - 1, -1, -1), unit.startup_curve, strict=False):
            due[period] += power
    for stop in np.flatnonzero(units.stops[row]).tolist():
        for period, power in zip(range(stop, periods), unit.shutdown_curve, strict=False):
            due[period] += power
    missed = schedule.power[len(case.units) + case.flows_of[unit.name][TRAJECTORY]] - due
    broken = ~(np.abs(missed) <= UNIT_TOLERANCE * max(due.max(), *unit.startup_curve, 1))
    yield from _at(case, broken, f"unit '{unit.name}'", "it misses its trajectory, in MW,", missed)


def _shared_ramp_violations(
    case: Case, schedule: Schedule, units: UnitHistories, name: str
) -> Iterator[str]:
    tree = case.tree
    row = case.unit_index[name]
    unit = case.units[row]
    taken = {side: np.zeros(len(tree)) for side in (UP, DOWN)}
    for product in case.reserves.products:
        if product.takes_ramp and product.name in case.flows_of[name]:
            award = schedule.power[len(case.units) + case.flows_of[name][product.name]]
            share = RAMP_SHARES[product.takes_ramp]
            mean = share * award + (1 - share) * tree.before(award, award[: tree.roots])
            taken[product.side] += mean * case.period_minutes / product.response_minutes
    on, was_on, power, before = (
        each[row] for each in (units.on, units.was_on, units.power, units.before)
    )
    top = power + units.reserve[row]
    low = unit.ranges(len(tree))[0]
    hours = case.period_hours
    states = [on & was_on, on, was_on & (tree.parent >= 0)]
    rooms = {
        UP: [
            hours * unit.ramp_up - top + before,
            unit.startup_limit - top,
            before - low[tree.parent],
        ],
        DOWN: [hours * unit.ramp_down - before + power, power - low, unit.shutdown_limit - before],
    }
    slack = UNIT_TOLERANCE * max(unit.greatest, *np.abs(case.demand), 1)
    for side, word in ((UP, "up"), (DOWN, "down")):
        excess = taken[side] - np.select(states, rooms[side], np.inf).clip(0)
        rule = f"its awards take more MW of its ramp {word} than are left,"
        yield from _at(case, excess > slack, f"unit '{name}'", rule, excess)


def asset_values(case: Case, schedule: Schedule, name: str) -> dict[str, Floats]:
    """By variable, in the order of its formulation."""
    names = (variable.name for variable in case.formulations[name].variables)
    return {each: schedule.power[len(case.units) + case.flows_of[name][each]] for each in names}


def _asset_violations(case: Case, schedule: Schedule, asset: Asset) -> Iterator[str]:
    """By its formulation, with no solver; and by its own check, if it has one."""
    who = f"asset '{asset.name}'"
    tree = case.tree
    variables, requirements = case.formulations[asset.name]
    by_name = asset_values(case, schedule, asset.name)
    values = np.array(list(by_name.values()))
    sizes = np.array([np.maximum(-each.low, each.high).max() for each in variables])
    for variable, amounts in zip(variables, values, strict=True):
        is_between = variable.is_status & ~np.isin(amounts, (0, 1))
        yield from _at(case, is_between, who, f"'{variable.name}' is neither 0 nor 1")
    for name, (node, place, source, factor, constant), is_equality, where in requirements:
        total = constant + np.bincount(node, factor * values[place, source], len(tree))
        slack = UNIT_TOLERANCE * np.bincount(node, np.abs(factor) * sizes[place], len(tree)).clip(1)
        is_met = (np.abs(total) if is_equality else -total) <= slack
        yield from _at(case, where & ~is_met, who, f"it misses its rule '{name}'", total)
    for leaf in np.flatnonzero(tree.child_count == 0).tolist():
        path = tree.path_to(leaf)
        try:
            found = asset.check(
                {name: each[path] for name, each in by_name.items()}, case.period_hours
            )
            broken = None if found is None else list(found)
        except LrframeError:
            raise
        except Exception as error:
            raise PluginError(f"{who}: its check raised {type(error).__name__}: {error}") from error
        if broken is None:
            return
        yield from (f"{who}: {text}" for text in broken)
