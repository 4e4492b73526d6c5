"""Which units are on in real time, and between which outputs.

A unit follows its plan wherever its own rules let it. After a trip or a quick start they may not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Flags, Floats
from lrframe.operations.border import is_too_high_to_stop
from lrframe.oracle.fleet import TINY
from lrframe.simulation.state import State
from lrframe.verify.units import UnitRules


class Bounds(NamedTuple):
    """By unit and step of a window. `top`, `rise` and `change` bound the program's rows."""

    on: Flags
    is_out: Flags
    low: Floats
    high: Floats
    top: Floats
    rise: Floats
    change: Floats


class Statuses:
    """`plan` and `out` are by unit and step of `case`, which reaches past the day's end."""

    def __init__(self, case: Case, plan: Flags, out: Flags) -> None:
        rules = UnitRules(case)
        self._hours = hours = case.period_hours
        self._rule = {name: values[:, 0] for name, values in rules.column.items()}
        self._up = self._rule["ramp_up"] * hours
        self._down = self._rule["ramp_down"] * hours
        self._low, self._high = rules.low, rules.high
        self._must_rest = (rules.status == 0) | (rules.high < rules.low)
        self._plan = plan = plan & ~self._must_rest
        self._out = out
        #: From each step, the hours until the plan has it on; until it has it off; and until it
        #: must be off.
        self._until_on, self._until_off, self._until_rest = (
            _steps_until(each) * hours for each in (plan, ~plan, self._must_rest)
        )
        self._reach_low, self._reach_high, self._top = self._in_reach()
        self._is_today = case.tree.days(hours) == 0
        self._starts_left = self._rule["max_daily_starts"] - self._rule["initial_starts"]
        starts = plan[:, 1:] & ~plan[:, :-1] & self._is_today[1:]
        #: By step, the starts that the plan has later in the day.
        self._planned_starts = np.zeros(plan.shape)
        self._planned_starts[:, :-1] = np.cumsum(starts[:, ::-1], axis=1)[:, ::-1]

    def count_starts(self, started: Flags) -> None:
        self._starts_left = self._starts_left - started

    def _in_reach(self) -> tuple[Floats, Floats, Floats]:
        """The outputs from which a unit can still meet its later limits, and stop in time."""
        low, high = self._low.copy(), self._high.copy()
        stops_next = np.zeros(low.shape, bool)
        stops_next[:, :-1] = (self._plan[:, :-1] & ~self._plan[:, 1:]) | self._must_rest[:, 1:]
        top = np.where(stops_next, self._rule["shutdown_limit"][:, None], np.inf)
        high = np.minimum(high, top)
        for step in range(low.shape[1] - 2, -1, -1):
            (going,) = np.nonzero(~stops_next[:, step])
            low[going, step] = np.maximum(low[going, step], low[going, step + 1] - self._up[going])
            high[going, step] = np.minimum(
                high[going, step], high[going, step + 1] + self._down[going]
            )
        high = np.maximum(high, self._low)
        return np.minimum(low, high), high, top

    def bounds(self, steps: range, state: State, extra: Flags) -> Bounds:
        """With the `extra` units on as well. It knows only of the outages that have begun."""
        rule = self._rule
        shape = len(extra), len(steps)
        found = Bounds(*np.zeros((2, *shape), bool), *np.zeros((5, *shape)))
        hours = state.hours
        # The least and the most that each can have given in the step before.
        least = np.nan_to_num(state.power, nan=-np.inf)
        most = np.nan_to_num(state.power, nan=np.inf)
        least_top = least + state.reserve
        is_out = np.ones(len(hours), bool)
        for at, step in enumerate(steps):
            is_out &= self._out[:, step]
            was_on = hours > 0
            on = (
                (self._by_own_rules(step, hours, least_top) | extra)
                & ~self._must_rest[:, step]
                & ~is_out
            )
            if at == 0:
                # Whatever runs outside its plan now is taken to go on through the look-ahead.
                extra = (
                    on
                    & ~self._plan[:, step]
                    & (self._until_rest[:, step] >= len(steps) * self._hours)
                )
            goes_on = on & was_on
            least = np.where(goes_on, least - self._down, 0).clip(self._low[:, step])
            most = np.where(goes_on, most + self._up, rule["startup_limit"]).clip(
                None, self._high[:, step]
            )
            # What is to come gives way to what the ramps allow now.
            most = np.minimum(most, np.maximum(self._reach_high[:, step], least))
            least = np.maximum(least, np.minimum(self._reach_low[:, step], most))
            found.on[:, at] = on
            found.is_out[:, at] = is_out
            found.low[:, at] = least = np.where(on, least, 0)
            found.high[:, at] = most = np.where(on, most, 0)
            found.top[:, at] = np.maximum(self._top[:, step], least)
            found.rise[:, at] = np.where(
                goes_on, self._up, np.where(on, rule["startup_limit"], np.inf)
            )
            found.change[:, at] = np.where(goes_on, -self._down, -np.inf)
            hours = hours_after(hours, on, self._hours)
            least_top = least
        return found

    def _by_own_rules(self, step: int, hours: Floats, least_top: Floats) -> Flags:
        rule = self._rule
        plan = self._plan[:, step]
        stays = (
            plan
            | (hours < rule["min_up"] - TINY)
            | is_too_high_to_stop(least_top, rule["shutdown_limit"])
            | (self._until_on[:, step] < rule["min_down"] - TINY)
        )
        # After an outage, what is left of the planned run may be too short to start for.
        starts = (
            plan
            & self._can_start(step, hours)
            & (self._until_off[:, step] >= rule["min_up"] - TINY)
        )
        return np.asarray(np.where(hours > 0, stays, starts))

    def _can_start(self, step: int, hours: Floats) -> Flags:
        rule = self._rule
        has_rested = -hours >= rule["min_down"] - TINY
        is_allowed = (self._starts_left >= 1) | ~self._is_today[step]
        return np.asarray(
            is_allowed & has_rested & (rule["startup_limit"] >= self._low[:, step] - TINY)
        )

    def may_be_added(self, steps: range, state: State, on: Flags) -> Flags:
        """Of the units that are not `on` in the first step, those that could be on in all."""
        step = steps.start
        needed = np.maximum(self._rule["min_up"], len(steps) * self._hours)
        is_free = ~on & ~self._out[:, step] & (self._until_rest[:, step] >= needed - TINY)
        has_spare_start = self._starts_left > self._planned_starts[:, step]
        may_start = has_spare_start & self._can_start(step, state.hours)
        return np.asarray(is_free & ((state.hours > 0) | may_start))

    def trajectories(self, steps: range, state: State, on: Flags) -> Floats:
        """By unit and step: what it gives while off, on its way up to p_min or down again."""
        found = np.zeros(on.shape)
        hours = state.hours
        stopped_from = np.where(hours > 0, np.nan_to_num(state.power), state.stopped_from)
        # No trajectory is longer than the least time off.
        longest = np.maximum(self._rule["min_down"], self._hours) + TINY
        is_out = self._out[:, steps.start]
        for at, step in enumerate(steps):
            hours = hours_after(hours, on[:, at], self._hours)
            ahead = self._until_on[:, step]
            for top, apart, ramp in (
                (self._rule["p_min"], ahead, self._rule["ramp_up"]),
                (stopped_from, -hours, self._rule["ramp_down"]),
            ):
                (units,) = np.nonzero(~on[:, at] & ~is_out & (apart > 0) & (apart <= longest))
                found[units, at] += (top[units] - ramp[units] * apart[units]).clip(0)
        return found


def hours_after(hours: Floats, on: Flags, step_hours: float) -> Floats:
    """Hours on, or if negative off, after one more step with these statuses."""
    return np.asarray(np.where(on, hours.clip(0) + step_hours, hours.clip(None, 0) - step_hours))


def _steps_until(marked: Flags) -> Floats:
    """From each step to the next that is marked, itself included; or infinity."""
    steps = np.arange(marked.shape[1], dtype=np.float64)
    following = np.minimum.accumulate(np.where(marked, steps, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(following - steps)
