"""Real time through one day, from the state that the last one left."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.model import Case, Schedule
from lrframe.model.arrays import Flags, Floats
from lrframe.model.derived.flows import SHORTAGE, SURPLUS
from lrframe.operations.excerpt import paste
from lrframe.operations.oversized import trimmed
from lrframe.simulation.day_ahead import DayAhead, NoSchedule
from lrframe.simulation.real_time.as_dispatched import (
    TRAJECTORY,
    slow_units,
    tripped,
    with_trajectories,
)
from lrframe.simulation.real_time.cost_to_go import set_cost_to_go
from lrframe.simulation.real_time.dispatcher import NOISE, Dispatcher
from lrframe.simulation.real_time.program import block_of
from lrframe.simulation.real_time.quick_starts import quick_units, units_to_add
from lrframe.simulation.real_time.statuses import Statuses, hours_after
from lrframe.simulation.state import State
from lrframe.simulation.timetable import Day, Timetable
from lrframe.verify.verifier import Verdict, verify

# Sums of steps' hours are rounded to so many decimals, so that twelve twelfths are an hour.
HOUR_DECIMALS = 10


class RealTime(NamedTuple):
    """Over the day's own steps. `state` is that after them."""

    case: Case
    schedule: Schedule
    verdict: Verdict
    prices: PriceSet
    state: State
    quick_starts: int
    trips: int


class RealTimeDay:
    def __init__(self, timetable: Timetable, day: Day, ahead: DayAhead, state: State) -> None:
        self._timetable = timetable
        self._day = day
        self._first_state = self._state = state
        settings = timetable.settings
        ratio = timetable.ratio
        horizon = timetable.real_time_case(day.horizon)
        steps = timetable.steps_of(day.horizon)
        self._out = timetable.out[:, steps.start : steps.stop]
        plan = ahead.schedule.on[: len(horizon.units), : len(day.horizon)].repeat(ratio, axis=1)
        self._statuses = Statuses(horizon, plan, self._out)
        self._quick = quick_units(horizon, settings)
        self._quick_starts = self._trips = 0
        self._length = len(day.periods) * ratio
        self._planned_penalty = hourly_penalties(ahead.case, ahead.verdict).repeat(ratio)

        periods = min(len(day.periods) - (1 - settings.real_time_steps) // ratio, len(day.horizon))
        case = timetable.first_periods(horizon, day.periods.start, periods)
        self._slow = slow_units(case) if settings.trajectories else []
        widest = np.array([[2 * unit.greatest] * len(case.tree) for unit in case.units])
        case = with_trajectories(case, self._slow, 0 * widest, widest)
        case = trimmed(case._unchecked(storage=state.storage(case.storage)))
        planned = Schedule.idle(len(case.names), len(ahead.case.tree))
        paste(case, planned, range(len(ahead.case.tree)), ahead.case, ahead.schedule)
        power = planned.power[: case.first_award, :periods].repeat(ratio, axis=1)
        names = [TRAJECTORY.format(case.units[at].name) for at in self._slow]
        self._dispatcher = dispatcher = Dispatcher(case, power, names, settings.price_cap)
        blocks = [block_of(dispatcher.system, case.flows_of[name]["renewable"]) for name in names]
        self._trajectories = dispatcher.program.continuous[blocks]
        self._horizon = horizon
        set_cost_to_go(dispatcher, ahead, ratio, looks_ahead=settings.real_time_steps > 1)

    def run(self, is_interrupted: Callable[[], bool]) -> RealTime | None:
        end = len(self._dispatcher.case.tree)
        for step in range(self._length):
            if is_interrupted():
                return None
            self._dispatch(range(step, min(step + self._timetable.settings.real_time_steps, end)))
        return self._verified()

    def _dispatch(self, steps: range) -> None:
        dispatcher = self._dispatcher
        state = self._state
        added = np.zeros(len(state.hours), bool)
        on, cost = self._solve(steps, added)
        if cost is None or self._is_worse_than_planned(steps.start):
            candidates = self._quick & self._statuses.may_be_added(steps, state, on)
            if candidates.any():
                added = units_to_add(dispatcher, self._statuses, steps, state, candidates)
                on, cost = self._solve(steps, added)
        if cost is None and len(steps) > 1:
            # It may be only a later step that has no dispatch.
            self._dispatch(steps[:1])
            return
        if cost is None:
            when = dispatcher.case.tree.periods[steps.start]
            raise NoSchedule(
                "\n".join([f"real time has no dispatch at {when}", *dispatcher.causes()])
            )
        dispatcher.price()
        was_on = state.hours > 0
        is_out = self._out[:, steps.start]
        self._quick_starts += int((added & ~was_on).sum())
        self._statuses.count_starts(on & ~was_on)
        self._trips += int((was_on & is_out).sum())
        program = dispatcher.program
        _, power, reserve = (each[:, steps.start] for each in program.units)
        values = dispatcher.window.values
        for variables in (power, reserve):
            values[variables] = values[variables].clip(
                program.lower[variables], program.upper[variables]
            )
        stopped_from = np.where(was_on & ~on, np.nan_to_num(state.power), state.stopped_from)
        self._state = state._replace(
            hours=hours_after(state.hours, on, self._timetable.hours),
            power=values[power],
            reserve=values[reserve],
            stopped_from=np.where(is_out, 0, stopped_from),
        )

    def _solve(self, steps: range, added: Flags) -> tuple[Flags, float | None]:
        """The first step's statuses, and the window's cost if it has a dispatch."""
        dispatcher = self._dispatcher
        bounds = self._statuses.bounds(steps, self._state, added)
        dispatcher.set_bounds(steps, bounds, self._state.power)
        if self._slow:
            variables = self._trajectories[:, steps.start : steps.stop]
            power = self._statuses.trajectories(steps, self._state, bounds.on)[self._slow]
            dispatcher.program.lower[variables] = dispatcher.program.upper[variables] = power
        return bounds.on[:, 0], dispatcher.solve(steps)

    def _is_worse_than_planned(self, step: int) -> bool:
        planned = self._planned_penalty[step]
        return bool(self._dispatcher.penalty(step) > planned * (1 + NOISE) + NOISE)

    def _verified(self) -> RealTime:
        dispatcher = self._dispatcher
        day = self._day
        steps = range(self._length)
        count = len(self._state.hours)
        solved = dispatcher.schedule()
        case = self._timetable.first_periods(self._horizon, day.periods.start, len(day.periods))
        trajectories = np.zeros((count, self._length))
        trajectories[self._slow] = dispatcher.program.lower[self._trajectories[:, steps]]
        units = tripped(case.units, self._out[:, steps], solved.on[:count, steps])
        first = self._first_state
        case = case._unchecked(units=first.units(tuple(units)), storage=first.storage(case.storage))
        case = with_trajectories(case, self._slow, trajectories, trajectories)
        schedule = Schedule.idle(len(case.names), self._length)
        paste(case, schedule, steps, dispatcher.case, solved)
        if not (verdict := verify(case, schedule)):
            raise NoSchedule(
                "\n".join(["real time's dispatch breaks a rule", *verdict.violations[:5]])
            )
        hours = self._state.hours.round(HOUR_DECIMALS)
        state = self._state._replace(hours=hours, levels=verdict.levels[:, -1].clip(0))
        prices = dispatcher.prices().mapped(lambda by_step: by_step[..., : self._length])
        return RealTime(case, schedule, verdict, prices, state, self._quick_starts, self._trips)


def hourly_penalties(case: Case, verdict: Verdict) -> Floats:
    """By node, all that a schedule costs and no asset bears."""
    is_penalty = [flow.kind in (SHORTAGE, SURPLUS) for flow in case.flows]
    of_buses = verdict.costs.running[len(case.units) :][np.array(is_penalty, bool)].sum(axis=0)
    return np.asarray((of_buses + verdict.shortfalls.cost) / case.period_hours)
