"""The paper's recursion (2) and (3) over on-runs, with run costs C(t, k) that leave ramps aside.

    up(t)   = min over k of  C(t, k) + SD(k − t + 1) + down(k + 1)     a start in period t
    down(t) = min over k of  SU(k − t) + up(k),  or 0 to stay off      a stop in period t

A run that reaches the horizon's end needs no minimum length and pays no stop. Durations past the
unit's memory all cost the same, so two running minima, `running` and `resting`, stand for them.
This is exact for a unit whose ramps do not bind, and a lower bound for any other.
"""

from __future__ import annotations

import numpy as np

from lrframe.oracle import ON, Flags, Fleet, Mask, Record, Records, inlined, operation, step_cost
from singleunit_dp.periods import change_cost

_VALUES = ("up", "down", "running", "resting")
# Each value has beside it the period of the next change of status: the horizon's length if none.
TO_GO = np.dtype(
    [(name, "f8") for name in (*_VALUES, "middles", "middles_lost")]
    + [(f"{name}_until", "i8") for name in _VALUES]
)


@inlined
def _add_middle(here: Record, after: Record, middle: float) -> None:
    """The sum to the next outage, and what rounding took from it, by Knuth's two-sum.

    Without that, one huge price would blur the cost of every run before it.
    """
    here.middles = middle + after.middles
    taken = here.middles - middle
    lost = (middle - (here.middles - taken)) + (after.middles - taken)
    here.middles_lost = after.middles_lost + lost


@inlined
def _middles_between(since: Record, until: Record) -> float:
    return float((since.middles - until.middles) + (since.middles_lost - until.middles_lost))


@inlined
def _up(
    unit: Record,
    steps: Records,
    hours: float,
    periods: Records,
    to_go: Records,
    t: int,
    outage: int,
) -> tuple[float, int]:
    """up(t) and its stop, where `outage` is the next period in which the unit cannot be on."""
    end = len(periods)
    best = np.inf
    until = end
    if outage == t:
        return best, until
    first, second = periods[t].first, to_go[t + 1]
    settled = min(t + max(unit.on_memory, 2) - 1, end)
    if settled <= outage:
        best = first + _middles_between(second, to_go[settled]) + to_go[settled].running
        until = to_go[settled].running_until
    for k in range(t + unit.min_up - 1, min(settled, outage, end - 1)):
        run = periods[t].only
        if k > t:
            run = first + _middles_between(second, to_go[k]) + periods[k].last
        stop = change_cost(steps, periods[k + 1], False, (k - t + 1) * hours)
        if run + stop + to_go[k + 1].down < best:
            best = run + stop + to_go[k + 1].down
            until = k + 1
    return best, until


@inlined
def _down(
    unit: Record, steps: Records, hours: float, periods: Records, to_go: Records, t: int, duty: int
) -> tuple[float, int]:
    """down(t) and its start, where `duty` is the next period in which the unit must be on."""
    end = len(to_go) - 1
    best = np.inf
    until = end
    settled = min(t + unit.off_memory, end)
    if settled <= duty:
        best = to_go[settled].resting
        until = to_go[settled].resting_until
    for k in range(t + unit.min_down, min(settled, duty + 1)):
        value = change_cost(steps, periods[k], True, (k - t) * hours) + to_go[k].up
        if value < best:
            best = value
            until = k
    return best, until


@inlined
def fill_down(
    unit: Record,
    steps: Records,
    hours: float,
    periods: Records,
    to_go: Records,
    t: int,
    duty: int,
    cold_start: float,
) -> None:
    """The values of being off in period t, once up(t) is known."""
    here = to_go[t]
    after = to_go[t + 1]
    here.resting = periods[t].weight * cold_start + here.up
    here.resting_until = t
    if duty > t and after.resting <= here.resting:
        here.resting = after.resting
        here.resting_until = after.resting_until
    here.down, here.down_until = _down(unit, steps, hours, periods, to_go, t, duty)


@operation
def fill_to_go(fleet: Fleet, u: int, forced: Mask, periods: Records, to_go: Records) -> None:
    unit = fleet.units[u]
    steps = fleet.steps
    hours = fleet.period_hours
    end = len(periods)
    # The last steps, unweighted: of a start in the period at hand, and of a stop after it.
    cold_start = 0.0
    late_stop = 0.0
    start_steps = -1
    stop_steps = -1
    after = to_go[end]
    after.down = after.running = after.resting = after.middles = after.middles_lost = 0.0
    after.running_until = after.resting_until = end
    outage = duty = end
    for t in range(end - 1, -1, -1):
        period = periods[t]
        here = to_go[t]
        after = to_go[t + 1]
        outage = t if period.middle == np.inf else outage
        duty = t if forced[t] == ON else duty
        if outage == t:
            here.middles = here.middles_lost = 0.0
        else:
            _add_middle(here, after, period.middle)

        here.running = period.middle + after.running
        here.running_until = after.running_until
        if t + 1 < end:
            stopping = period.last + periods[t + 1].weight * late_stop + after.down
            if stopping < here.running:
                here.running = stopping
                here.running_until = t + 1
        here.up, here.up_until = _up(unit, steps, hours, periods, to_go, t, outage)

        if period.start_steps != start_steps or period.stop_steps != stop_steps:
            start_steps, stop_steps = period.start_steps, period.stop_steps
            cold_start = step_cost(steps, start_steps, unit.off_memory * hours)
            late_stop = step_cost(steps, stop_steps, unit.on_memory * hours)
        fill_down(unit, steps, hours, periods, to_go, t, duty, cold_start)


@inlined
def first_change(
    fleet: Fleet, u: int, forced: Mask, periods: Records, to_go: Records
) -> tuple[float, int]:
    """The least value from the initial state, and the period in which that state ends."""
    unit = fleet.units[u]
    end = len(periods)
    best = np.inf
    until = end
    kept = 0.0
    ending = 0.0
    for t in range(end):
        elapsed = unit.initial_hours + t * fleet.period_hours
        if unit.initially_on:
            value = ending + change_cost(fleet.steps, periods[t], False, elapsed) + to_go[t].down
            ending = kept + periods[t].last
            kept = kept + periods[t].middle
        else:
            value = kept + change_cost(fleet.steps, periods[t], True, elapsed) + to_go[t].up
            kept = np.inf if forced[t] == ON else kept
        if value < best:
            best = value
            until = t
    return (kept, end) if kept <= best else (best, until)


@operation
def commit(
    fleet: Fleet, u: int, forced: Mask, periods: Records, to_go: Records, on: Flags
) -> float:
    """Write the best commitment into `on`, and return its value: infinite if there is none."""
    value, until = first_change(fleet, u, forced, periods, to_go)
    if value < np.inf:
        follow(fleet.units[u].initially_on, until, to_go, on)
    return value


@inlined
def follow(status: bool, until: int, to_go: Records, on: Flags) -> None:
    """The commitment that keeps its initial status until a period, and then does what is best."""
    for t in range(len(on)):
        if t == until:
            status = not status
            until = to_go[t].up_until if status else to_go[t].down_until
        on[t] = status
