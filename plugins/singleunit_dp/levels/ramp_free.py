"""The recursion over states with the output left out: exact wherever no ramp binds.

A state is then a status and a clock. Its value is a lower bound on that of the full recursion, so
a pass back down the tree shows which states no better schedule can go through.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.oracle import (
    TINY,
    Floats,
    Ints,
    Record,
    inlined,
    operation,
)
from singleunit_dp.levels.states import (
    MAY_STOP,
    STAYS,
    Path,
    Walk,
    cost_changes,
    decide,
    off_value,
    pass_up_off,
    step_into,
    tick,
)
from singleunit_dp.periods import cap_of


class Sums(NamedTuple):
    """By node and clock, its children's values added up: if it is on and they all stay on, if it
    is on and any may stop, and if it is off."""

    staying: Floats
    stopping: Floats
    resting: Floats


class Slack(NamedTuple):
    """How much more than the best schedule any costs that goes through a state: by node and clock
    if it stays on or is off, and by node if it starts."""

    on: Floats
    off: Floats
    start: Floats


@inlined
def on_value(period: Record, sums: Sums, node: int, clock: int) -> float:
    staying = sums.staying[node, clock]
    stopping = sums.stopping[node, clock]
    return float(min(period.middle + staying, period.last + stopping))


@inlined
def start_value(period: Record, sums: Sums, node: int) -> float:
    return float(min(period.first + sums.staying[node, 0], period.only + sums.stopping[node, 0]))


@inlined
def _pass_up_on(walk: Walk, sums: Sums, node: int, is_first: bool) -> None:
    size = walk.on_size
    period = walk.periods[node]
    parent = walk.parent[node]
    middle = period.middle
    last = period.last
    weight = period.weight
    off = off_value(walk, sums.resting, node, 0)
    costs = walk.stop_costs
    staying = sums.staying[node]
    stopping = sums.stopping[node]
    all_stay = sums.staying[parent]
    any_stop = sums.stopping[parent]
    # Two loops, so that the long one has no branch on the clock.
    for clock in range(size - 1):
        on = min(middle + staying[clock + 1], last + stopping[clock + 1])
        best = min(on, weight * costs[clock] + off)
        all_stay[clock] = on if is_first else all_stay[clock] + on
        any_stop[clock] = best if is_first else any_stop[clock] + best
    for clock in range(size - 1, size + 1):
        on = min(middle + staying[clock], last + stopping[clock])
        best = min(on, weight * costs[clock] + off)
        all_stay[clock] = on if is_first else all_stay[clock] + on
        any_stop[clock] = best if is_first else any_stop[clock] + best


@operation
def fill_sums(walk: Walk, sums: Sums, last_child: Ints) -> None:
    """From the leaves up. A leaf's sums are never written, and stay zero."""
    parents = walk.parent
    for node in range(len(parents) - 1, -1, -1):
        if parents[node] >= 0:
            is_first = last_child[parents[node]] == node
            cost_changes(walk, node)
            _pass_up_on(walk, sums, node, is_first)
            start = start_value(walk.periods[node], sums, node)
            pass_up_off(walk, sums.resting, node, start, is_first)


@operation
def trace_freely(walk: Walk, sums: Sums, path: Path) -> tuple[float, bool]:
    """The best schedule without ramps: its value, and whether it keeps them all the same."""
    unit = walk.unit
    total = 0.0
    keeps_ramps = True
    for node in range(len(path.on)):
        period = walk.periods[node]
        step = step_into(walk, sums.resting, path, node)
        staying = period.middle
        stopping = period.last
        if step.starts:
            staying = period.first
            stopping = period.only
        staying += sums.staying[node, step.on_clock]
        stopping += sums.stopping[node, step.on_clock]
        stop_option = MAY_STOP if stopping < staying else STAYS
        cap = cap_of(unit, period, step.starts, stop_option == MAY_STOP)
        power = min(period.best_power, cap)
        value = decide(path, node, step, min(staying, stopping), power, stop_option)
        if value == np.inf:
            return value, True
        if walk.parent[node] < 0:
            total += value
        # A ramp may also cut a reserve that is paid for.
        top = cap if period.reserve_price > 0 else power
        rise = top - step.before
        fall = step.before - power
        if path.on[node] and (rise > unit.ramp_up + TINY or fall > unit.ramp_down + TINY):
            keeps_ramps = False
    return total, keeps_ramps


@inlined
def reset(walk: Walk, slack: Slack, node: int, value: float) -> None:
    for clock in range(walk.on_size + 1):
        slack.on[node, clock] = value
    for clock in range(walk.off_size + 1):
        slack.off[node, clock] = value
    slack.start[node] = value


@inlined
def _push_from_on(
    walk: Walk, sums: Sums, slack: Slack, node: int, clock: int, staying: float, stopping: float
) -> None:
    """`staying` and `stopping` are the slacks of the parent's two outlooks at this clock."""
    period = walk.periods[node]
    later = tick(clock, walk.on_size)
    on = on_value(period, sums, node, later)
    off = period.weight * walk.stop_costs[clock] + off_value(walk, sums.resting, node, 0)
    if on < np.inf:
        through = min(staying, stopping + on - min(on, off))
        slack.on[node, later] = min(slack.on[node, later], through)
    if off < np.inf:
        slack.off[node, 0] = min(slack.off[node, 0], stopping + off - min(on, off))


@inlined
def _push_from_off(
    walk: Walk, sums: Sums, slack: Slack, node: int, clock: int, so_far: float
) -> None:
    period = walk.periods[node]
    later = tick(clock, walk.off_size)
    on = period.weight * walk.start_costs[clock] + start_value(period, sums, node)
    off = off_value(walk, sums.resting, node, later)
    if on < np.inf:
        slack.start[node] = min(slack.start[node], so_far + on - min(on, off))
    if off < np.inf:
        slack.off[node, later] = min(slack.off[node, later], so_far + off - min(on, off))


@inlined
def _outlook_slacks(
    so_far: float, first: float, last: float, sums: Sums, node: int, clock: int
) -> tuple[float, float]:
    staying = first + sums.staying[node, clock]
    stopping = last + sums.stopping[node, clock]
    best = min(staying, stopping)
    return so_far + staying - best, so_far + stopping - best


@operation
def fill_slack(walk: Walk, sums: Sums, slack: Slack, gap: float) -> None:
    """From the roots down. States whose slack reaches `gap` lead nowhere, and are not followed."""
    for node in range(len(walk.periods)):
        parent = walk.parent[node]
        reset(walk, slack, node, np.inf)
        cost_changes(walk, node)
        if parent < 0:
            if walk.unit.initially_on:
                _push_from_on(walk, sums, slack, node, walk.on_size, np.inf, 0.0)
            else:
                _push_from_off(walk, sums, slack, node, walk.off_size, 0.0)
            continue
        before = walk.periods[parent]
        if slack.start[parent] < gap:
            both = _outlook_slacks(slack.start[parent], before.first, before.only, sums, parent, 0)
            _push_from_on(walk, sums, slack, node, 0, *both)
        for clock in range(walk.on_size + 1):
            state_slack = slack.on[parent, clock]
            if state_slack < gap:
                both = _outlook_slacks(state_slack, before.middle, before.last, sums, parent, clock)
                _push_from_on(walk, sums, slack, node, clock, *both)
        for clock in range(walk.off_size + 1):
            if slack.off[parent, clock] < gap:
                _push_from_off(walk, sums, slack, node, clock, slack.off[parent, clock])
