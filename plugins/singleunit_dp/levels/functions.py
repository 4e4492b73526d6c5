"""The tree recursion with each value as a function of output, for units with too many levels.

It is the recursion of `recursion.py`, but keeps only the levels at which a value bends or jumps.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    OFF,
    TINY,
    Flags,
    Fleet,
    Floats,
    Mask,
    Prices,
    Record,
    Records,
    inlined,
    kernel,
    routine,
    running_cost,
)
from singleunit_dp.hinges import PLAIN
from singleunit_dp.levels import knots, states
from singleunit_dp.levels.states import MAY_STOP, STAYS, LimitPrice
from singleunit_dp.reserve import fill_reserve


@inlined
def _slot(node: int, clock: int, outlook: int, size: int) -> int:
    """Where `running` holds the sum over a node's children."""
    return 2 * (node * (size + 1) + clock) + outlook


@routine
def _own_cost(
    fleet: Fleet, u: int, limit_costs: NDArray[np.int32], prices: Prices, forced: Mask, node: int
) -> tuple[Records, LimitPrice]:
    """The node's cost less its revenue on output, and its price on output plus reserve."""
    weight, price, limit_price, on_price = states.node_prices(fleet, u, prices, limit_costs, node)
    low, high = fleet.p_min[u, node], fleet.p_max[u, node]
    first = last = fleet.curve[u, node]
    while fleet.pieces[last].end < high:
        last += 1
    f, count, x = np.empty(last - first + 2, knots.KNOT), 0, low
    while forced[node] != OFF:
        value = weight * running_cost(fleet.pieces, first, x) - price * x - on_price
        ends = x >= high - TINY
        knots.put(f[count], x, value if count else np.inf, value, np.inf if ends else value)
        count += 1
        if ends:
            break
        while fleet.pieces[first].end <= x + TINY:
            first += 1
        x = min(fleet.pieces[first].end, high)
    return f[:count], limit_price


@routine
def _headroom_revenue(
    pieces: Records, price: LimitPrice, cap: float, ramp_up: float, top: float
) -> Records:
    """x ↦ less the revenue on min(cap, x + ramp_up), for every output x that the parent can
    have."""
    first = last = price.cost
    while price.cost != PLAIN and pieces[last].end < cap - 2 * TINY:
        first, last = first + (pieces[last].end <= 2 * TINY - 1), last + 1
    f = np.empty(last - first + 3, knots.KNOT)
    for at in range(len(f)):
        limit = -1.0 if at == 0 else pieces[first + at - 1].end if at < len(f) - 2 else cap
        value, is_last = -states.limit_revenue(pieces, price, limit), at == len(f) - 1
        x = top + 1 if is_last else limit - ramp_up
        knots.put(f[at], x, value if at else np.inf, value, np.inf if is_last else value)
    return f


@routine
def _best_on(
    pieces: Records,
    unit: Record,
    own: Records,
    running: Any,
    slot: int,
    high: float,
    limit_price: LimitPrice,
    starts: bool,
    before: float,
) -> tuple[float, float, int]:
    """The value, output and outlook of the best on state at a node, after one given state."""
    best, power, chosen = np.inf, 0.0, STAYS
    for outlook in range(2):
        low, cap = states.window(unit, high, starts, outlook, before)
        revenue = states.limit_revenue(pieces, limit_price, cap)
        allowed = knots.plus(own, knots.flat(max(low, -1.0), cap, -revenue))
        x, value = knots.minimum(knots.plus(allowed, running[slot + outlook]))
        if value < best:
            best, power, chosen = value, x, outlook
    return best, power, chosen


@routine
def _backward(
    fleet: Fleet,
    u: int,
    limit_costs: NDArray[np.int32],
    prices: Prices,
    forced: Mask,
    running: Any,
    resting: Floats,
    size: int,
    top: float,
) -> None:
    unit = fleet.units[u]
    for node in range(len(fleet.parent) - 1, states.last_root(fleet), -1):
        parent, high = fleet.parent[node], fleet.p_max[u, node]
        own, price = _own_cost(fleet, u, limit_costs, prices, forced, node)
        start = _best_on(
            fleet.pieces, unit, own, running, _slot(node, 0, 0, size), high, price, True, math.nan
        )
        states.pass_up_off(fleet, u, forced, resting, node, start[0])
        for clock in range(size + 1):
            if not states.occurs(unit, True, clock, size, fleet.depth[parent]):
                continue
            later, _, _, stop_value = states.alternatives(
                fleet, u, forced, resting, size, node, True, clock
            )
            reachable = own[:0]
            for outlook in range(1 + states.may_change(unit, True, later, size)):
                cap = states.cap_of(unit, high, False, outlook)
                allowed = knots.plus(own, knots.flat(-1.0, cap, 0.0))
                here = knots.plus(allowed, running[_slot(node, later, outlook, size)])
                value = knots.plus(
                    knots.within_ramp(here, unit.ramp_up, unit.ramp_down),
                    _headroom_revenue(fleet.pieces, price, cap, unit.ramp_up, top),
                )
                reachable = knots.lower(reachable, value)
            slot = _slot(parent, clock, 0, size)
            running[slot + STAYS] = knots.plus(running[slot + STAYS], reachable)
            either = knots.lower(reachable, knots.flat(-1.0, top + 1, stop_value))
            running[slot + MAY_STOP] = knots.plus(running[slot + MAY_STOP], either)


@kernel
def solve_on_functions(
    fleet: Fleet,
    u: int,
    limit_costs: NDArray[np.int32],
    prices: Prices,
    forced: Mask,
    on: Flags,
    power: Floats,
    held: Floats,
) -> float:
    """Write the unit's best schedule into `on`, `power` and `held`, and return its value."""
    unit, nodes, top = fleet.units[u], len(fleet.parent), fleet.p_max[u].max()
    on_size, off_size = states.sizes(fleet, unit)
    running = [knots.flat(-1.0, top + 1, 0.0)] * _slot(nodes, 0, 0, on_size)
    resting = np.zeros((nodes, off_size + 1))
    _backward(fleet, u, limit_costs, prices, forced, running, resting, on_size, top)

    trace = states.Trace(on, power, np.empty(nodes, np.int64), np.empty(nodes, np.int64))
    total = 0.0
    for node in range(nodes):
        step = states.step_into(fleet, u, forced, resting, on_size, trace, node)
        own, price = _own_cost(fleet, u, limit_costs, prices, forced, node)
        slot, high = _slot(node, step.on_clock, 0, on_size), fleet.p_max[u, node]
        best = _best_on(
            fleet.pieces, unit, own, running, slot, high, price, step.starts, step.before
        )
        value = states.decide(trace, node, step, *best)
        if value == np.inf:
            return value
        total += value * (fleet.parent[node] < 0)
    fill_reserve(fleet, u, on, power, held)
    return total
