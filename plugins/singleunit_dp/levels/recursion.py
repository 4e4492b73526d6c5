"""The paper's recursion over states (output level, status, clock), backwards over the tree.

    F_m(i) = min over states j that may follow i of  E_mij + Σ over children n of F_n(j)

E_mij is node m's expected cost less revenue. On a chain this is the O(T) recursion of section 3,
and on a tree the O(N) one of section 4. The sums over children are stored: `running` for the on
states and `resting` for the off states. A sliding-window minimum makes each step O(|Q|).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    OFF,
    TINY,
    Flags,
    Fleet,
    Floats,
    Ints,
    Mask,
    Prices,
    Record,
    Records,
    inlined,
    kernel,
    operation,
    running_cost,
)
from singleunit_dp.levels import states
from singleunit_dp.levels.states import MAY_STOP, STAYS, LimitPrice
from singleunit_dp.reserve import fill_reserve


class Tables(NamedTuple):
    levels: Floats
    pieces: Records
    limit_costs: NDArray[np.int32]
    running: Floats  # by node, clock, outlook and level
    resting: Floats  # by node and clock
    own: Floats  # by level: the current node's cost less its revenue on output
    reachable: Floats  # by the parent's level: the value of being on at the current node
    queue: Ints
    queued: Floats


@inlined
def _price_levels(
    fleet: Fleet, u: int, prices: Prices, forced: Mask, tables: Tables, node: int
) -> LimitPrice:
    """Fill `own` for a node, and return the node's price on output plus reserve."""
    weight, price, limit_price, on_price = states.node_prices(
        fleet, u, prices, tables.limit_costs, node
    )
    low = np.inf if forced[node] == OFF else fleet.p_min[u, node] - TINY
    for j in range(len(tables.levels)):
        level = tables.levels[j]
        cost = weight * running_cost(fleet.pieces, fleet.curve[u, node], level) - price * level
        tables.own[j] = cost - on_price if level >= low else np.inf
    return limit_price


@inlined
def _relax_window(
    unit: Record, tables: Tables, children: Floats, cap: float, limit_price: LimitPrice
) -> None:
    """Lower `reachable` at each level to the best value within a ramp of it, under `cap`."""
    levels, queue, queued = tables.levels, tables.queue, tables.queued
    head = tail = j = 0
    for i in range(len(levels)):
        reach = min(cap, levels[i] + unit.ramp_up)
        while j < len(levels) and levels[j] <= reach + TINY:
            value = tables.own[j] + children[j]
            while tail > head and queued[tail - 1] >= value:
                tail -= 1
            queue[tail], queued[tail] = j, value
            tail, j = tail + 1, j + 1
        while head < tail and levels[queue[head]] < levels[i] - unit.ramp_down - TINY:
            head += 1
        if head == tail:
            if reach == cap:
                return
        else:
            value = queued[head] - states.limit_revenue(tables.pieces, limit_price, reach)
            tables.reachable[i] = min(tables.reachable[i], value)


@operation
def _best_on(
    unit: Record,
    tables: Tables,
    node: int,
    clock: int,
    high: float,
    limit_price: LimitPrice,
    starts: bool,
    before: float,
) -> tuple[float, float, int]:
    """The value, output and outlook of the best on state at a node, after one given state."""
    best, power, chosen = np.inf, 0.0, STAYS
    for outlook in range(2):
        low, cap = states.window(unit, high, starts, outlook, before)
        revenue = states.limit_revenue(tables.pieces, limit_price, cap)
        for j in range(len(tables.levels)):
            if tables.levels[j] > cap + TINY:
                break
            value = tables.own[j] + tables.running[node, clock, outlook, j] - revenue
            if value < best and tables.levels[j] >= low - TINY:
                best, power, chosen = value, tables.levels[j], outlook
    return best, power, chosen


@operation
def _backward(fleet: Fleet, u: int, prices: Prices, forced: Mask, tables: Tables) -> None:
    unit, running, size = fleet.units[u], tables.running, tables.running.shape[1] - 1
    for node in range(len(fleet.parent) - 1, states.last_root(fleet), -1):
        parent, high = fleet.parent[node], fleet.p_max[u, node]
        price = _price_levels(fleet, u, prices, forced, tables, node)
        start_value = _best_on(unit, tables, node, 0, high, price, True, 0.0)[0]
        states.pass_up_off(fleet, u, forced, tables.resting, node, start_value)
        for clock in range(size + 1):
            if not states.occurs(unit, True, clock, size, fleet.depth[parent]):
                continue
            later, _, _, stop_value = states.alternatives(
                fleet, u, forced, tables.resting, size, node, True, clock
            )
            tables.reachable[:] = np.inf
            for outlook in range(1 + states.may_change(unit, True, later, size)):
                cap = states.cap_of(unit, high, False, outlook)
                _relax_window(unit, tables, running[node, later, outlook], cap, price)
            for i in range(len(tables.levels)):
                running[parent, clock, STAYS, i] += tables.reachable[i]
                running[parent, clock, MAY_STOP, i] += min(tables.reachable[i], stop_value)


@kernel
def solve_on_levels(
    fleet: Fleet,
    u: int,
    levels: Floats,
    limit_costs: NDArray[np.int32],
    prices: Prices,
    forced: Mask,
    on: Flags,
    power: Floats,
    held: Floats,
) -> float:
    """Write the unit's best schedule into `on`, `power` and `held`, and return its value."""
    unit, nodes, count = fleet.units[u], len(fleet.parent), len(levels)
    on_size, off_size = states.sizes(fleet, unit)
    tables = Tables(
        levels,
        fleet.pieces,
        limit_costs,
        np.zeros((nodes, on_size + 1, 2, count)),
        np.zeros((nodes, off_size + 1)),
        np.empty(count),
        np.empty(count),
        np.empty(count, np.int64),
        np.empty(count),
    )
    _backward(fleet, u, prices, forced, tables)

    trace = states.Trace(on, power, np.empty(nodes, np.int64), np.empty(nodes, np.int64))
    total = 0.0
    for node in range(nodes):
        step = states.step_into(fleet, u, forced, tables.resting, on_size, trace, node)
        price, high = _price_levels(fleet, u, prices, forced, tables, node), fleet.p_max[u, node]
        best = _best_on(unit, tables, node, step.on_clock, high, price, step.starts, step.before)
        value = states.decide(trace, node, step, *best)
        if value == np.inf:
            return value
        total += value * (fleet.parent[node] < 0)
    fill_reserve(fleet, u, on, power, held)
    return total
