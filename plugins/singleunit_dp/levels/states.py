"""The parts of a state other than its output: status, clock and outlook.

Clock d stands for d + 1 periods, and the last for any longer spell. One more clock, numbered
`size`, is the spell carried in from before the horizon, whose length follows from the depth.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    ON,
    Flags,
    Fleet,
    Floats,
    Ints,
    Mask,
    Prices,
    Record,
    Records,
    first_step,
    inlined,
    operation,
    running_cost,
    step_cost,
)
from singleunit_dp.hinges import PLAIN, limit_cost_at

# An on state also says what its children may do: all stay on, or any may stop. The second holds
# output plus reserve under the shutdown limit.
STAYS, MAY_STOP = 0, 1


@inlined
def sizes(fleet: Fleet, unit: Record) -> tuple[int, int]:
    """How many clocks the unit needs while on, and while off."""
    periods = fleet.depth[-1] + 1
    return min(unit.on_memory, periods), min(unit.off_memory, periods)


@inlined
def tick(clock: int, size: int) -> int:
    return clock if clock >= size - 1 else clock + 1


@inlined
def occurs(unit: Record, on: bool, clock: int, size: int, depth: int) -> bool:
    """Whether a node at this depth can show this clock."""
    return bool(unit.initially_on == on) if clock == size else clock <= depth


@inlined
def may_change(unit: Record, on: bool, clock: int, size: int) -> bool:
    """The initial spell's minimum is in `forced`, so only later spells are held here."""
    return bool(clock == size or clock + 1 >= (unit.min_up if on else unit.min_down))


@inlined
def change_cost(fleet: Fleet, u: int, on: bool, clock: int, size: int, node: int) -> float:
    """The expected cost of leaving, at `node`, the status and clock of its parent."""
    unit = fleet.units[u]
    if not may_change(unit, on, clock, size):
        return np.inf
    hours = (clock + 1) * fleet.period_hours
    if clock == size:
        hours = unit.initial_hours + fleet.depth[node] * fleet.period_hours
    first = first_step(fleet, u, node, not on)
    return float(fleet.probability[node] * step_cost(fleet.steps, first, hours))


@inlined
def off_value(forced: Mask, resting: Floats, node: int, clock: int) -> float:
    """The value of being off at `node`. `resting` sums its children's values, by clock."""
    return np.inf if forced[node] == ON else float(resting[node, clock])


@operation
def pass_up_off(
    fleet: Fleet, u: int, forced: Mask, resting: Floats, node: int, start_value: float
) -> None:
    """Add the better of staying off and starting at `node` to each off state of its parent."""
    size, parent = resting.shape[1] - 1, fleet.parent[node]
    for clock in range(size + 1):
        if occurs(fleet.units[u], False, clock, size, fleet.depth[parent]):
            start = change_cost(fleet, u, False, clock, size, node) + start_value
            resting[parent, clock] += min(
                start, off_value(forced, resting, node, tick(clock, size))
            )


@inlined
def alternatives(
    fleet: Fleet,
    u: int,
    forced: Mask,
    resting: Floats,
    on_size: int,
    node: int,
    was_on: bool,
    clock: int,
) -> tuple[int, float, int, float]:
    """After the parent's state: the clock and extra cost if on, and the clock and value if off."""
    off_size = resting.shape[1] - 1
    if was_on:
        stop = change_cost(fleet, u, True, clock, on_size, node)
        return tick(clock, on_size), 0.0, 0, stop + off_value(forced, resting, node, 0)
    start = change_cost(fleet, u, False, clock, off_size, node)
    later = tick(clock, off_size)
    return 0, start, later, off_value(forced, resting, node, later)


@inlined
def cap_of(unit: Record, high: float, starts: bool, outlook: int) -> float:
    """The limit on output plus reserve."""
    cap = min(high, unit.startup_limit) if starts else high
    return float(min(cap, unit.shutdown_limit) if outlook == MAY_STOP else cap)


@inlined
def last_root(fleet: Fleet) -> int:
    node = 0
    while node + 1 < len(fleet.parent) and fleet.parent[node + 1] < 0:
        node += 1
    return node


class LimitPrice(NamedTuple):
    """What a node pays for a limit on output plus reserve: a weighted price, less any bent cost."""

    price: float
    weight: float
    cost: int


@inlined
def node_prices(
    fleet: Fleet, u: int, prices: Prices, limit_costs: NDArray[np.int32], node: int
) -> tuple[float, float, LimitPrice, float]:
    """The node's weight, and its weighted prices on output, output plus reserve, and being on."""
    weight = fleet.probability[node] * fleet.period_hours
    reserve_price = prices.reserve[node] if fleet.units[u].provides_reserve else 0.0
    limit = LimitPrice(weight * reserve_price, weight, limit_cost_at(limit_costs, u, node))
    power_price = prices.energy[node] - reserve_price
    return weight, weight * power_price, limit, weight * prices.commitment[node]


@inlined
def limit_revenue(pieces: Records, own: LimitPrice, limit: float) -> float:
    if own.cost == PLAIN:
        return own.price * limit
    return own.price * limit - own.weight * running_cost(pieces, own.cost, limit)


@inlined
def window(
    unit: Record, high: float, starts: bool, outlook: int, before: float
) -> tuple[float, float]:
    """The least output that the ramp from `before` allows, and the most output plus reserve."""
    cap = cap_of(unit, high, starts, outlook)
    if starts or math.isnan(before):
        return -np.inf, cap
    return before - unit.ramp_down, min(cap, before + unit.ramp_up)


class Trace(NamedTuple):
    """The states decided so far, from the root down."""

    on: Flags
    power: Floats
    clock: Ints
    outlook: Ints


class Step(NamedTuple):
    """What follows from the parent's state, if the node is on and if it is off."""

    starts: bool
    before: float
    on_clock: int
    start_cost: float
    off_clock: int
    off_value: float


@inlined
def step_into(
    fleet: Fleet, u: int, forced: Mask, resting: Floats, on_size: int, trace: Trace, node: int
) -> Step:
    unit, parent = fleet.units[u], fleet.parent[node]
    was_on, before = unit.initially_on, unit.initial_power
    clock = on_size if was_on else resting.shape[1] - 1
    if parent >= 0:
        was_on, before, clock = trace.on[parent], trace.power[parent], trace.clock[parent]
    on_clock, start, off_clock, off = alternatives(
        fleet, u, forced, resting, on_size, node, was_on, clock
    )
    if parent >= 0 and was_on and trace.outlook[parent] == STAYS:
        off = np.inf
    return Step(not was_on, before, on_clock, start, off_clock, off)


@inlined
def decide(trace: Trace, node: int, step: Step, value: float, power: float, outlook: int) -> float:
    """Record the better of off and the given on state, and return its value."""
    on = step.start_cost + value < step.off_value
    trace.on[node], trace.outlook[node] = on, outlook
    trace.power[node], trace.clock[node] = (power, step.on_clock) if on else (0.0, step.off_clock)
    return min(step.start_cost + value, step.off_value)
