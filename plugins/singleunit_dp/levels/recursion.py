"""The paper's recursion as printed: over a table of all its states, backwards over the tree.

    F_m(i) = min over states j that may follow i of  E_mij + Σ over children n of F_n(j)

E_mij is node m's expected cost less revenue. On a chain this is (18), and on a tree (27). The
sums over children are stored: `running` for the on states and `resting` for the off states. A
sliding-window minimum makes each step O(|Q|), where Propositions 5 and 9 have O(|Q|²).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    TINY,
    Answers,
    Fleet,
    Floats,
    Ints,
    Request,
    inlined,
    kernel,
    operation,
    prices_of,
    running_cost,
)
from singleunit_dp.levels import states
from singleunit_dp.levels.states import MAY_STOP, STAYS, Path, Walk
from singleunit_dp.periods import PERIOD, cap_of, limit_revenue, price_periods
from singleunit_dp.reserve import fill_reserve


class Tables(NamedTuple):
    levels: Floats
    running: Floats  # by node, clock, stop option and level
    resting: Floats  # by node and clock
    own: Floats  # by level: the current node's cost less its revenue on output
    reachable: Floats  # by the parent's level: the value of being on at the current node
    queue: Ints
    queued: Floats


@operation
def _price_levels(walk: Walk, tables: Tables, node: int) -> None:
    """Fill in `own` for a node."""
    period = walk.periods[node]
    for j, level in enumerate(tables.levels):
        tables.own[j] = np.inf
        if period.middle < np.inf and level >= period.low - TINY:
            cost = period.hours * running_cost(walk.pieces, period.curve, level)
            tables.own[j] = cost - period.power_price * level - period.on_price


@inlined
def _relax_window(walk: Walk, tables: Tables, node: int, clock: int, stop_option: int) -> None:
    """Lower `reachable` at each level to the best value within a ramp of it."""
    unit = walk.unit
    period = walk.periods[node]
    children = tables.running[node, clock, stop_option]
    levels = tables.levels
    queue = tables.queue
    queued = tables.queued
    cap = cap_of(unit, period, False, stop_option == MAY_STOP)
    head = tail = j = 0
    for i in range(len(levels)):
        reach = min(cap, levels[i] + unit.ramp_up)
        while j < len(levels) and levels[j] <= reach + TINY:
            value = tables.own[j] + children[j]
            while tail > head and queued[tail - 1] >= value:
                tail -= 1
            queue[tail] = j
            queued[tail] = value
            tail = tail + 1
            j = j + 1
        while head < tail and levels[queue[head]] < levels[i] - unit.ramp_down - TINY:
            head += 1
        if head < tail:
            value = queued[head] - limit_revenue(period, reach, walk.pieces)
            tables.reachable[i] = min(tables.reachable[i], value)


@operation
def _best_on(
    walk: Walk, tables: Tables, node: int, clock: int, starts: bool, before: float
) -> tuple[float, float, int]:
    """The value, output and stop option of the best on state at a node, after a given output."""
    period = walk.periods[node]
    best = np.inf
    power = 0.0
    chosen = STAYS
    for stop_option in range(2 if period.middle < np.inf else 0):
        low, cap = states.window(walk, node, starts, stop_option, before)
        revenue = limit_revenue(period, cap, walk.pieces)
        for j, level in enumerate(tables.levels):
            value = tables.own[j] + tables.running[node, clock, stop_option, j] - revenue
            if value < best and low - TINY <= level <= cap + TINY:
                best = value
                power = level
                chosen = stop_option
    return best, power, chosen


@operation
def _pass_up(walk: Walk, tables: Tables, node: int) -> None:
    size = walk.on_size
    period = walk.periods[node]
    parent = walk.parent[node]
    states.cost_changes(walk, node)
    _price_levels(walk, tables, node)
    start = _best_on(walk, tables, node, 0, True, math.nan)[0]
    states.pass_up_off(walk, tables.resting, node, start, False)
    rest = states.off_value(walk, tables.resting, node, 0)
    for clock in range(size + 1):
        tables.reachable[:] = np.inf
        for stop_option in range(2 if period.middle < np.inf else 0):
            _relax_window(walk, tables, node, states.tick(clock, size), stop_option)
        stop = period.weight * walk.stop_costs[clock] + rest
        for i, on in enumerate(tables.reachable):
            tables.running[parent, clock, STAYS, i] += on
            tables.running[parent, clock, MAY_STOP, i] += min(on, stop)


@kernel
def solve_on_levels(
    fleet: Fleet,
    request: Request,
    row: int,
    levels: Floats,
    limit_costs: NDArray[np.int32],
    answers: Answers,
) -> None:
    """Answer one row of a request."""
    u = request.units[row]
    forced = request.forced[row]
    nodes = len(fleet.parent)
    count = len(levels)
    on_size, off_size = states.sizes(fleet, fleet.units[u])
    periods = np.empty(nodes, PERIOD)
    price_periods(fleet, u, prices_of(request, row), forced, limit_costs, periods)
    costs = np.zeros((2, max(on_size, off_size) + 1))
    walk = states.walk_of(fleet, u, forced, periods, costs, np.empty(2, np.int64))
    tables = Tables(
        levels,
        np.zeros((nodes, on_size + 1, 2, count)),
        np.zeros((nodes, off_size + 1)),
        np.empty(count),
        np.empty(count),
        np.empty(count, np.int64),
        np.empty(count),
    )
    for node in range(nodes - 1, -1, -1):
        if fleet.parent[node] >= 0:
            _pass_up(walk, tables, node)

    clocks = np.empty(nodes, np.int64)
    outlooks = np.empty(nodes, np.int64)
    path = Path(answers.on[row], answers.power[row], clocks, outlooks)
    total = 0.0
    for node in range(nodes):
        step = states.step_into(walk, tables.resting, path, node)
        _price_levels(walk, tables, node)
        best = _best_on(walk, tables, node, step.on_clock, step.starts, step.before)
        value = states.decide(path, node, step, *best)
        if value == np.inf:
            answers.bound[row] = value
            return
        if fleet.parent[node] < 0:
            total += value
    answers.bound[row] = total
    fill_reserve(fleet, u, path.on, path.power, answers.reserve[row])
