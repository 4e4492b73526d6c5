"""The parts of a state other than its output: status, clock and stop option.

The clock is the paper's duration d, less one, and the last clock stands for any longer one.
One more, numbered `size`, is the interval carried in from before the horizon.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lrframe.oracle import (
    ON,
    Flags,
    Fleet,
    Floats,
    Ints,
    Mask,
    Record,
    Records,
    inlined,
    merged,
    operation,
    step_cost,
)
from singleunit_dp.periods import cap_of

# An on state also says what its children may do: all stay on, or any may stop. The second holds
# output plus reserve under the shutdown limit.
STAYS = 0
MAY_STOP = 1


class Walk(NamedTuple):
    """One unit at given prices."""

    unit: Record
    forced: Mask
    periods: Records
    #: These five are the fleet's.
    parent: Ints
    depth: Ints
    pieces: Records
    steps: Records
    period_hours: float
    on_size: int
    off_size: int
    #: By clock: the cost of a start and of a stop at the node in hand, before its weight.
    start_costs: Floats
    stop_costs: Floats
    #: The first rows of `steps` that those two hold.
    costed: Ints


class Path(NamedTuple):
    """A schedule's states, by node."""

    on: Flags
    power: Floats
    clock: Ints
    stop_option: Ints


@inlined
def sizes(fleet: Fleet, unit: Record) -> tuple[int, int]:
    """How many clocks the unit needs while on, and while off: Remark 2 of the paper."""
    periods = fleet.depth[-1] + 1
    return min(unit.on_memory, periods), min(unit.off_memory, periods)


@merged
def walk_of(
    fleet: Fleet, u: int, forced: Mask, periods: Records, costs: Floats, costed: Ints
) -> Walk:
    """`costs` is room for two rows of clocks."""
    on_size, off_size = sizes(fleet, fleet.units[u])
    costed[0] = -1
    return Walk(
        fleet.units[u],
        forced,
        periods,
        fleet.parent,
        fleet.depth,
        fleet.pieces,
        fleet.steps,
        fleet.period_hours,
        on_size,
        off_size,
        costs[0, : off_size + 1],
        costs[1, : on_size + 1],
        costed,
    )


@inlined
def tick(clock: int, size: int) -> int:
    return clock if clock >= size - 1 else clock + 1


@operation
def _fill_change_costs(steps: Records, first: int, least: int, hours: float, costs: Floats) -> None:
    for clock in range(len(costs)):
        is_free = clock + 1 >= least
        costs[clock] = step_cost(steps, first, (clock + 1) * hours) if is_free else np.inf


@inlined
def cost_changes(walk: Walk, node: int) -> None:
    """Fill in `start_costs` and `stop_costs` for a node."""
    unit = walk.unit
    period = walk.periods[node]
    hours = walk.period_hours
    starts, stops = walk.start_costs, walk.stop_costs
    if walk.costed[0] != period.start_steps or walk.costed[1] != period.stop_steps:
        walk.costed[0] = period.start_steps
        walk.costed[1] = period.stop_steps
        _fill_change_costs(walk.steps, period.start_steps, unit.min_down, hours, starts)
        _fill_change_costs(walk.steps, period.stop_steps, unit.min_up, hours, stops)
    # The initial interval's minimum is in `forced`.
    elapsed = unit.initial_hours + walk.depth[node] * hours
    if unit.initially_on:
        stops[walk.on_size] = step_cost(walk.steps, period.stop_steps, elapsed)
    else:
        starts[walk.off_size] = step_cost(walk.steps, period.start_steps, elapsed)


@inlined
def off_value(walk: Walk, resting: Floats, node: int, clock: int) -> float:
    return np.inf if walk.forced[node] == ON else float(resting[node, clock])


@inlined
def pass_up_off(walk: Walk, resting: Floats, node: int, start: float, is_first: bool) -> None:
    """Add the better of staying off and starting at a node to each off state of its parent."""
    size = walk.off_size
    weight = walk.periods[node].weight
    here = resting[node]
    parent = resting[walk.parent[node]]
    barred = np.inf if walk.forced[node] == ON else 0.0
    costs = walk.start_costs
    for clock in range(size - 1):
        best = min(barred + here[clock + 1], weight * costs[clock] + start)
        parent[clock] = best if is_first else parent[clock] + best
    for clock in range(size - 1, size + 1):
        best = min(barred + here[clock], weight * costs[clock] + start)
        parent[clock] = best if is_first else parent[clock] + best


@inlined
def window(
    walk: Walk, node: int, starts: bool, stop_option: int, before: float
) -> tuple[float, float]:
    """The least output that the ramp from `before` allows, and the most output plus reserve."""
    unit = walk.unit
    cap = cap_of(unit, walk.periods[node], starts, stop_option == MAY_STOP)
    if math.isnan(before):
        return -np.inf, cap
    return before - unit.ramp_down, min(cap, before + unit.ramp_up)


class Step(NamedTuple):
    """What follows from the parent's state, if the node is on and if it is off."""

    starts: bool
    before: float
    on_clock: int
    start_cost: float
    off_clock: int
    off_value: float


@inlined
def step_into(walk: Walk, resting: Floats, path: Path, node: int) -> Step:
    unit = walk.unit
    parent = walk.parent[node]
    weight = walk.periods[node].weight
    cost_changes(walk, node)
    was_on = unit.initially_on
    before = unit.initial_power
    clock = walk.on_size if was_on else walk.off_size
    may_stop = True
    if parent >= 0:
        was_on = path.on[parent]
        before = path.power[parent]
        clock = path.clock[parent]
        may_stop = path.stop_option[parent] == MAY_STOP
    if was_on:
        off = weight * walk.stop_costs[clock] + off_value(walk, resting, node, 0)
        return Step(False, before, tick(clock, walk.on_size), 0.0, 0, off if may_stop else np.inf)
    later = tick(clock, walk.off_size)
    off = off_value(walk, resting, node, later)
    return Step(True, math.nan, 0, weight * walk.start_costs[clock], later, off)


@inlined
def decide(
    path: Path, node: int, step: Step, value: float, power: float, stop_option: int
) -> float:
    """Record the better of off and the given on state, and return its value."""
    on = step.start_cost + value < step.off_value
    path.on[node] = on
    path.stop_option[node] = stop_option
    path.power[node], path.clock[node] = (power, step.on_clock) if on else (0.0, step.off_clock)
    return min(step.start_cost + value, step.off_value)
