"""The part of `verify` for units: their rules, and what a schedule costs them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from lrframe.model import Case, Curve, Unit
from lrframe.model.arrays import Flags, Floats
from lrframe.model.costs import RunningCost, Steps, rate_at
from lrframe.model.derived.fuel_terms import burners
from lrframe.model.derived.trips import hours_out
from lrframe.model.plants.commitment import mode_row
from lrframe.model.schedule import Schedule
from lrframe.verify.modes import HOURS_TOLERANCE, ModeHistory

# A rule may be missed by this share of the unit's size: rounding.
UNIT_TOLERANCE = 1e-7
_FIELDS = (
    *("p_min", "p_max", "must_run", "provides_reserve", "initial_hours", "initial_power"),
    *("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "min_up", "min_down"),
    *("commit_ahead", "max_daily_starts", "initial_starts"),
)

#: The cells that break a rule, the amount at each, and the rule's words with a place for it.
Breach: TypeAlias = tuple[Flags, Floats, str]


class UnitRules:
    """`column` has each field by unit; `low`, `high` and `status` (1, 0 or NaN) are by node too."""

    def __init__(self, case: Case) -> None:
        self.case = case
        table = np.array([[getattr(unit, name) for name in _FIELDS] for unit in case.units], float)
        self.column = {name: table[:, [at]] for at, name in enumerate(_FIELDS)}
        self.low, self.high, self.status = limits = [
            self.column[name].repeat(len(case.tree), 1) for name in ("p_min", "p_max", "must_run")
        ]
        self.status[self.status == 0] = np.nan
        for row, unit in enumerate(case.units):
            for node, limit in unit.limits.items():
                for array, value in zip(limits, limit, strict=True):
                    if value is not None:
                        array[row, node] = value
        #: By unit and node: for how long a trip has kept it off, at the period's end.
        self.hours_out = np.zeros(self.low.shape)
        for row, unit in enumerate(case.units):
            if unit.trips:
                self.hours_out[row] = hours_out(unit, case.tree, case.period_hours)
        self.is_out = self.hours_out > 0
        #: Where a unit is out, though its commitment for all scenarios goes on.
        self.is_excused = self.is_out & (self.column["commit_ahead"] > 0) & (not case.tree.is_chain)
        self.status[self.is_out & ~self.is_excused] = 0

    @cached_property
    def burners(self) -> list[tuple[int, Unit]]:
        """Each unit, and then each mode as a plain unit, with its unit's row."""
        return burners(self.case)

    @cached_property
    def fuel_price(self) -> Floats:
        """By burner and node: what an MMBtu costs beyond the unit's stated costs."""
        price = self._of_fuels("price") + self.co2_content * self.case.co2_price
        is_in_cost = np.array([[unit.fuel_in_cost] for _, unit in self.burners], bool)
        return price - np.where(is_in_cost, self._of_fuels("base_price"), 0)

    @cached_property
    def co2_content(self) -> Floats:
        return self._of_fuels("co2")

    def _of_fuels(self, field: str) -> Floats:
        """By burner and node; 0 where no fuel is defined."""
        of_fuel = {fuel.name: getattr(fuel, field) for fuel in self.case.fuels}
        values = np.zeros((len(self.burners), len(self.case.tree)))
        for row, (_, unit) in enumerate(self.burners):
            values[row] = of_fuel.get(unit.fuel or "", 0.0)
        return values


class UnitHistories:
    """A unit is `on` where it is `committed`, unless a trip excuses it in that scenario."""

    def __init__(self, rules: UnitRules, on: Flags, power: Floats, reserve: Floats) -> None:
        """The arrays are a schedule's, whose first rows are the units'."""
        count = len(rules.case.units)
        whole = power
        on, power, reserve = on[:count], power[:count], reserve[:count]
        self.rules = rules
        self.committed = committed = commitment(rules, on)
        self.on = on = committed & ~rules.is_excused
        self.power = power
        self.reserve = reserve
        tree = rules.case.tree
        initial = rules.column["initial_hours"]
        self.was_on = tree.before(on, initial > 0)
        self.before = tree.before(power, rules.column["initial_power"])
        self.starts = on & ~self.was_on
        self.stops = ~on & self.was_on & ~rules.is_out
        was_committed = tree.before(committed, initial > 0)
        self._begins = committed & ~was_committed
        # No rule holds a unit on against a trip.
        self._ends = ~committed & was_committed & (rules.is_excused | ~rules.is_out)
        # The hours for which the commitment before each node has lasted.
        hours = np.empty(on.shape[::-1])
        unchanged = (committed == was_committed).T.copy()
        hours[: tree.roots] = np.abs(initial[:, 0])
        for node, above in enumerate(tree.parents[tree.roots :], tree.roots):
            hours[node] = np.where(unchanged[above], hours[above], 0) + rules.case.period_hours
        self.hours = hours.T
        returns = tree.before(rules.is_excused, False)
        self._hours_off = np.where(returns, tree.before(rules.hours_out, 0), self.hours)
        case = rules.case
        self.modes = {
            row: ModeHistory(
                unit, tree, case.period_hours, on[row], whole[mode_row(case, unit.name)]
            )
            for row, unit in enumerate(case.units)
            if unit.modes
        }
        #: By burner and node, whether it is the one that runs.
        self.runs = on
        #: By unit and node, in the mode that it is in.
        self.low, self.high = rules.low, rules.high
        self.ramp_up, self.ramp_down = rules.column["ramp_up"], rules.column["ramp_down"]
        if self.modes:
            self._take_modes()

    def _take_modes(self) -> None:
        in_mode = [
            history.mode == mode
            for row, history in self.modes.items()
            for mode in range(len(self.rules.case.units[row].modes))
        ]
        self.runs = np.vstack([self.on, in_mode])
        self.runs[list(self.modes)] = False
        limits = self.low, self.high, self.ramp_up, self.ramp_down
        arrays = [np.broadcast_to(each, self.on.shape).copy() for each in limits]
        for (row, plain), cells in zip(self.rules.burners[len(self.on) :], in_mode, strict=True):
            values: list[Any] = [*plain.ranges(len(cells)), plain.ramp_up, plain.ramp_down]
            for array, value in zip(arrays, values, strict=True):
                array[row] = np.where(cells, value, array[row])
        self.low, self.high, self.ramp_up, self.ramp_down = arrays

    def by_unit(self, of_burners: Floats) -> Floats:
        total = of_burners[: len(self.on)].copy()
        for at in range(len(total), len(of_burners)):
            total[self.rules.burners[at][0]] += of_burners[at]
        return total

    def _slack(self) -> Floats:
        """A capacity counts only as far as the demand, or the unit's own output, goes."""
        used = np.maximum(
            np.nan_to_num(self.power * self.on).max(axis=1), max(self.rules.case.demand)
        )
        return np.asarray(UNIT_TOLERANCE * np.minimum(self.rules.high.max(axis=1), used).clip(1))[
            :, None
        ]

    def breaches(self) -> Iterator[Breach]:
        on = self.on
        power = self.power
        reserve = self.reserve
        hours = self.rules.case.period_hours
        low = self.low
        high = self.high
        status = self.rules.status
        column = self.rules.column
        slack = self._slack()
        top = power + reserve
        carries_on = on & self.was_on
        tree = self.rules.case.tree
        top_before = self.before + tree.before(reserve, 0)
        yield ~np.isfinite(top), top, "output plus reserve is {}"
        committed = self.committed
        yield committed & (status == 0), status, "on, but its status is off"
        yield ~committed & (status == 1), status, "off, but it must run"
        in_first = committed[:, tree.first_at[tree.depth]]
        differs = (column["commit_ahead"] > 0) & (committed != in_first)
        yield differs, status, "it commits ahead, but its status differs from another scenario's"
        for applies, excess, rule in (
            (~on, np.abs(power) + np.abs(reserve), "off, but with {:g} MW of output or reserve"),
            (on, low - power, "output is {:g} MW under p_min"),
            (on, top - high, "output plus reserve is {:g} MW over p_max"),
            (on, -reserve, "reserve is {:g} MW under zero"),
            (
                column["provides_reserve"] == 0,
                reserve,
                "{:g} MW of reserve, but provides none",
            ),
            (self.starts, top - column["startup_limit"], "starts {:g} MW over startup_limit"),
            (
                self._ends,
                top_before - column["shutdown_limit"],
                "stops from {:g} MW over shutdown_limit",
            ),
            (
                carries_on,
                top - self.before - hours * self.ramp_up,
                "rises, with reserve, {:g} MW over ramp_up",
            ),
            (
                carries_on,
                self.before - power - hours * self.ramp_down,
                "falls {:g} MW over ramp_down",
            ),
        ):
            yield applies & (excess > slack), excess, rule
        for changes, name in ((self._ends, "min_up"), (self._begins, "min_down")):
            early = column[name] - self.hours
            yield changes & (early > HOURS_TOLERANCE), early, f"changes {{:g}} h short of {name}"
        yield self._starts_over_cap()

    def _starts_over_cap(self) -> Breach:
        case = self.rules.case
        tree = case.tree
        caps = self.rules.column["max_daily_starts"]
        made = np.zeros(self.on.shape)
        if (caps < np.inf).any():
            day = tree.days(case.period_hours)[tree.depth]
            made[:, : tree.roots] = self.rules.column["initial_starts"]
            for node, parent in enumerate(tree.parents):
                if parent >= 0 and day[parent] == day[node]:
                    made[:, node] = made[:, parent]
                made[:, node] += self._begins[:, node]
        return self._begins & (made > caps), made, "start {:g} of the day is over max_daily_starts"

    def costs(self) -> tuple[Floats, Floats, Floats]:
        """By unit and node: running, starting and stopping."""
        case = self.rules.case
        running = np.zeros(self.runs.shape)
        startup, shutdown = np.zeros((2, *self.on.shape))
        for at in np.flatnonzero(self.runs.any(axis=1)).tolist():
            row, unit = self.rules.burners[at]
            running[at] = _rate(unit.cost, self.power[row])
            for node, cost in unit.node_costs.items():
                running[at, node] = _rate(cost, self.power[row, node])
        for row, node in np.argwhere(self.starts).tolist():
            steps = case.units[row].node_startup_costs.get(node, case.units[row].startup_costs)
            startup[row, node] = _step(steps, self._hours_off[row, node])
        for row, node in np.argwhere(self.stops).tolist():
            steps = case.units[row].node_shutdown_costs.get(node, case.units[row].shutdown_costs)
            shutdown[row, node] = _step(steps, self.hours[row, node])
        if case.fuels:
            price = self.rules.fuel_price
            running += price * self.fuel[0]
            startup += self.by_unit(price * self.fuel[1])
        for row, history in self.modes.items():
            startup[row] += history.change_costs * self.on[row]
            shutdown[row] += history.change_costs * ~self.on[row]
        return self.by_unit(np.where(self.runs, running * case.period_hours, 0)), startup, shutdown

    @cached_property
    def fuel(self) -> tuple[Floats, Floats]:
        """By burner and node, in MMBtu: per hour of running, and for a start."""
        running, starting = np.zeros((2, *self.runs.shape))
        for at in np.flatnonzero(self.runs.any(axis=1)).tolist():
            row, unit = self.rules.burners[at]
            if not unit.burns:
                continue
            running[at] = rate_at(unit.fuel_use, self.power[row])
            for node, curve in unit.node_fuel_curves.items():
                running[at, node] = rate_at(curve, self.power[row, node])
            for node in np.flatnonzero(self.starts[row] & self.runs[at]).tolist():
                starting[at, node] = _step(unit.startup_fuels, self._hours_off[row, node])
        return np.where(self.runs, running, 0), starting

    @property
    def burnt(self) -> Floats:
        """By burner and node, in MMBtu, with what a start there burns."""
        running, starting = self.fuel
        return running * self.rules.case.period_hours + starting

    @property
    def metered(self) -> tuple[Floats, Floats]:
        """By burner and node: the fuel per hour, and the starts, which are those of units."""
        starts = np.zeros(self.runs.shape)
        starts[: len(self.starts)] = self.starts
        return self.burnt / self.rules.case.period_hours, starts


def commitment(rules: UnitRules, on: Flags) -> Flags:
    """Where a trip excuses a unit, it is committed if it is in any other scenario."""
    if not rules.is_excused.any():
        return on
    tree = rules.case.tree
    in_any = np.logical_or.reduceat(on, tree.first_at, axis=1)[:, tree.depth]
    return np.where(rules.is_excused, in_any, on)


def as_committed(case: Case, schedule: Schedule) -> Schedule:
    """As the solver has it: on wherever a trip only excuses a unit."""
    if not any(unit.trips for unit in case.units):
        return schedule
    on = schedule.on.copy()
    on[: len(case.units)] = commitment(UnitRules(case), on[: len(case.units)])
    return schedule._replace(on=on)


def as_shown(case: Case, on: Flags) -> Flags:
    """The reverse. A unit that is out in every scenario of a period shows its commitment there."""
    if not any(unit.trips for unit in case.units):
        return on
    tree = case.tree
    is_excused = UnitRules(case).is_excused
    in_all = np.logical_and.reduceat(is_excused, tree.first_at, axis=1)[:, tree.depth]
    shown = on.copy()
    shown[: len(case.units)] &= in_all | ~is_excused
    return shown


def unit_histories(case: Case, schedule: Schedule) -> UnitHistories:
    return UnitHistories(UnitRules(case), *schedule)


def fuel_and_co2(case: Case, schedule: Schedule) -> dict[str, Floats]:
    """By unit, what it is expected to burn in MMBtu, and to emit in tonnes."""
    units = unit_histories(case, schedule)
    burnt = units.burnt
    weight = case.tree.weight
    amounts = {"fuel_burnt": burnt, "co2": burnt * units.rules.co2_content}
    return {name: units.by_unit(each) @ weight for name, each in amounts.items()}


def _step(steps: Steps, hours: float) -> float:
    return [cost for since, cost in steps if since <= hours + HOURS_TOLERANCE][-1]


def _rate(cost: RunningCost, power: Floats) -> Floats:
    if isinstance(cost, Curve):
        powers, costs = zip(*cost.points, strict=True)
        return np.asarray(np.interp(power, powers, costs))
    curved = cost.quadratic * power**2 + cost.cubic * power**3
    return np.asarray(cost.no_load + cost.linear * power + curved)
