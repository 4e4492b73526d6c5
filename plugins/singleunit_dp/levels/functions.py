"""The recursion (18) and (27) of the paper, with each on state's value as a function of output.

It is the recursion of `recursion.py`, but keeps only the levels of Q at which a value bends or
jumps, and only the states whose slack is under a gap.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import TINY, Floats, Ints, Record, Records, inlined, operation
from singleunit_dp.hinges import PLAIN
from singleunit_dp.levels import knots, ramp_free, states
from singleunit_dp.levels.ramp_free import Slack, Sums
from singleunit_dp.levels.states import MAY_STOP, STAYS, Path, Walk, tick
from singleunit_dp.levels.store import (
    IS_FULL,
    LEFT,
    NOWHERE,
    RIGHT,
    USED,
    Span,
    Store,
    add,
    flat,
    has_room,
    is_nowhere,
    keep,
    lower,
    within_ramp,
)
from singleunit_dp.periods import cap_of, limit_revenue

LEAF = -1


class Values(NamedTuple):
    """`children` and `whole` are spans by node, clock and stop option, as functions of the node's
    output: its children's values added up, and the same with its own cost."""

    store: Store
    children: NDArray[np.int32]
    whole: NDArray[np.int32]
    resting: Floats
    last_child: Ints
    first_child: Ints
    most_pieces: int


@inlined
def _span(table: NDArray[np.int32], node: int, clock: int, stop_option: int) -> Span:
    start, end = table[node, clock, stop_option, 0], table[node, clock, stop_option, 1]
    return np.int64(start), np.int64(end)  # type: ignore[return-value]


@inlined
def _set(table: NDArray[np.int32], node: int, clock: int, stop_option: int, span: Span) -> None:
    table[node, clock, stop_option, 0], table[node, clock, stop_option, 1] = span


@operation
def _own_cost(store: Store, pieces: Records, period: Record, cap: float, most_pieces: int) -> Span:
    """A node's cost less its revenue on output, up to `cap`."""
    if period.middle == np.inf or cap < period.low - TINY or not has_room(store, most_pieces + 2):
        return NOWHERE
    out = store.knots[store.marks[USED] :]
    row = period.curve
    x = period.low
    count = 0
    while True:
        while pieces[row].end <= x + TINY:
            row += 1
        slope = period.hours * pieces[row].linear - period.power_price
        value = period.hours * pieces[row].constant + slope * x - period.on_price
        if x >= cap - TINY:
            return keep(store, knots.append(out, count, x, value, np.inf, 0.0))
        count = knots.append(out, count, x, value, value, slope)
        x = min(pieces[row].end, cap)


@operation
def _headroom(
    store: Store, pieces: Records, period: Record, cap: float, ramp_up: float, most_pieces: int
) -> Span:
    """x ↦ less the revenue on min(cap, x + ramp_up), for every output x of the parent."""
    if not has_room(store, most_pieces + 3):
        return NOWHERE
    out = store.knots[store.marks[USED] :]
    row = period.limit_cost
    limit = min(LEFT + ramp_up, cap)
    count = 0
    while limit < cap - TINY:
        slope = -period.reserve_price
        end = cap
        if row != PLAIN:
            while pieces[row].end <= limit + TINY:
                row += 1
            slope = slope + period.hours * pieces[row].linear
            end = min(pieces[row].end, cap)
        value = -limit_revenue(period, limit, pieces)
        count = knots.append(out, count, limit - ramp_up, value, value, slope)
        limit = end
    value = -limit_revenue(period, cap, pieces)
    count = knots.append(out, count, cap - ramp_up, value, value, 0.0)
    return keep(store, knots.append(out, count, RIGHT, value, np.inf, 0.0))


@operation
def _best_on(
    walk: Walk, values: Values, node: int, clock: int, starts: bool, before: float
) -> tuple[float, float, int]:
    """The value, output and stop option of the best on state at a node, after a given output."""
    period = walk.periods[node]
    best = np.inf
    power = 0.0
    chosen = STAYS
    for stop_option in range(2):
        f = _span(values.whole, node, clock, stop_option)
        if not is_nowhere(f):
            low, cap = states.window(walk, node, starts, stop_option, before)
            x, value = knots.minimum(values.store.knots[f[0] : f[1]], low, cap)
            value -= limit_revenue(period, cap, walk.pieces)
            if value < best:
                best = value
                power = x
                chosen = stop_option
    return best, power, chosen


@inlined
def _is_open(slack: Slack, node: int, clock: int, gap: float) -> bool:
    return bool(slack.on[node, clock] < gap or (clock == 0 and slack.start[node] < gap))


@inlined
def _add_own_cost(walk: Walk, values: Values, node: int, clock: int, node_cost: Span) -> None:
    """Fill in `whole`. `node_cost` goes up to its greatest output."""
    period = walk.periods[node]
    staying = node_cost
    stopping = NOWHERE
    if values.last_child[node] != LEAF:
        all_stay = _span(values.children, node, clock, STAYS)
        any_stop = _span(values.children, node, clock, MAY_STOP)
        is_capped = walk.unit.shutdown_limit < period.high
        if any_stop != all_stay and not is_nowhere(any_stop):
            capped = node_cost
            if is_capped:
                capped = _own_cost(
                    values.store, walk.pieces, period, walk.unit.shutdown_limit, values.most_pieces
                )
            stopping = add(values.store, capped, any_stop)
        staying = add(values.store, node_cost, all_stay)
    _set(values.whole, node, clock, STAYS, staying)
    _set(values.whole, node, clock, MAY_STOP, stopping)


@inlined
def _continuing(walk: Walk, values: Values, node: int, clock: int) -> Span:
    """By the parent's output, the value of staying on at a node with this clock."""
    unit = walk.unit
    period = walk.periods[node]
    store = values.store
    least = NOWHERE
    for stop_option in range(2):
        f = _span(values.whole, node, clock, stop_option)
        if is_nowhere(f):
            continue
        f = within_ramp(store, f, unit.ramp_up, unit.ramp_down)
        if period.reserve_price > 0:
            cap = cap_of(unit, period, False, stop_option == MAY_STOP)
            headroom = _headroom(store, walk.pieces, period, cap, unit.ramp_up, values.most_pieces)
            f = add(store, f, headroom)
        least = lower(store, least, f)
    return least


@inlined
def _pass_up_on(values: Values, node: int, parent: int, clock: int, on: Span, off: Span) -> None:
    """Add a node's value to the sums of an on state of its parent."""
    is_first = values.last_child[parent] == node
    if is_first and values.first_child[parent] == node:
        # An only child that stays on is better served by the other stop option.
        all_stay = on
        any_stop = off
    else:
        all_stay = on
        any_stop = lower(values.store, on, off)
    if not is_first:
        earlier_stay = _span(values.children, parent, clock, STAYS)
        earlier_stop = _span(values.children, parent, clock, MAY_STOP)
        are_alike = any_stop == all_stay and earlier_stop == earlier_stay
        all_stay = add(values.store, earlier_stay, all_stay)
        any_stop = all_stay if are_alike else add(values.store, earlier_stop, any_stop)
    _set(values.children, parent, clock, STAYS, all_stay)
    _set(values.children, parent, clock, MAY_STOP, any_stop)


@inlined
def _visit(walk: Walk, values: Values, sums: Sums, slack: Slack, gap: float, node: int) -> float:
    """Value a node's open on states, and close those that its ramps have made too dear. Returns
    the value of a start there."""
    period = walk.periods[node]
    node_cost = NOWHERE
    start = np.inf
    for clock in range(walk.on_size + 1):
        if not _is_open(slack, node, clock, gap):
            continue
        if is_nowhere(node_cost):
            node_cost = _own_cost(
                values.store, walk.pieces, period, period.high, values.most_pieces
            )
        _add_own_cost(walk, values, node, clock, node_cost)
        if clock == 0 and slack.start[node] < gap:
            start = _best_on(walk, values, node, clock, True, math.nan)[0]
        if 0 < slack.on[node, clock] < gap < np.inf:
            least = _best_on(walk, values, node, clock, False, math.nan)[0]
            slack.on[node, clock] += max(least - ramp_free.on_value(period, sums, node, clock), 0)
    if not start < np.inf:
        slack.start[node] = np.inf
    return start


@operation
def backward(walk: Walk, values: Values, sums: Sums, slack: Slack, gap: float) -> None:
    """Value every state whose slack is under `gap`."""
    values.store.marks[USED] = values.store.marks[IS_FULL] = 0
    size = walk.on_size
    for node in range(len(walk.periods) - 1, -1, -1):
        start = _visit(walk, values, sums, slack, gap, node)
        parent = walk.parent[node]
        if parent < 0 or values.store.marks[IS_FULL]:
            continue
        states.cost_changes(walk, node)
        states.pass_up_off(walk, values.resting, node, start, values.last_child[parent] == node)
        rest = states.off_value(walk, values.resting, node, 0)
        may_stop = rest < np.inf and slack.off[node, 0] < gap
        on = NOWHERE
        valued = -1
        for clock in range(size + 1):
            if not _is_open(slack, parent, clock, gap):
                continue
            later = tick(clock, size)
            if later != valued:
                is_open = slack.on[node, later] < gap
                valued = later
                on = _continuing(walk, values, node, later) if is_open else NOWHERE
            stop = walk.periods[node].weight * walk.stop_costs[clock] + rest
            off = flat(values.store, stop) if may_stop else NOWHERE
            _pass_up_on(values, node, parent, clock, on, off)


@operation
def trace(walk: Walk, values: Values, slack: Slack, gap: float, path: Path) -> float:
    """Follow the values from the roots down. Returns that of the schedule."""
    total = 0.0
    for node in range(len(path.on)):
        step = states.step_into(walk, values.resting, path, node)
        state_slack = slack.start[node] if step.starts else slack.on[node, step.on_clock]
        best = np.inf, 0.0, STAYS
        if state_slack < gap:
            best = _best_on(walk, values, node, step.on_clock, step.starts, step.before)
        value = states.decide(path, node, step, *best)
        if value == np.inf:
            return value
        if walk.parent[node] < 0:
            total += value
    return total
