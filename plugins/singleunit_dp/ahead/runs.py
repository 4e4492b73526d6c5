"""The recursion over on-runs with exact expected costs, from the leaves up.

A run that stops in period k carries, at each node n, its cost from there on as a convex function of
the output q before. With the prices and cap of `convex/dispatch.py`,

    V(n, q) = −μ · min(cap, q + ramp_up) + min over q − ramp_down ≤ p ≤ q + ramp_up of
                                c(p) − (λ − μ)·p + Σ over n's children of V(child, p)

One pass gives C(t, k) for every start t. A run is dropped when another is as free to start, and
costs no more even if each node's output is the one that favours it least. Few runs live at once, so
the time is about linear in the nodes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lrframe.oracle import (
    OFF,
    ON,
    Fleet,
    Ints,
    Mask,
    Record,
    Records,
    inlined,
    operation,
    step_cost,
)
from singleunit_dp.ahead.expectation import NONE, Stages
from singleunit_dp.convex import function
from singleunit_dp.convex.dispatch import OUT_OF_ROOM, Scratch
from singleunit_dp.convex.intervals import fill_down, first_change
from singleunit_dp.convex.runs import stop_cost_spread
from singleunit_dp.hinges import PLAIN
from singleunit_dp.periods import cap_of, change_cost, limit_revenue

# By the period in which it stops. `value` is the cost from then on, were the run a long one. The
# others are its cost from the period at hand: after a start, and after the initial state.
RUN = np.dtype([(name, "f8") for name in ("value", "started", "carried")])
FULL = -1


class Sweep(NamedTuple):
    """`alive` lists the runs by their stops, the latest first.

    `ends` is by generation, stop and place in a period: where a node's segments begin and end.
    `pivoted` is by period: the run whose best outputs its nodes' pivots hold.
    """

    stages: Stages
    nodes: Records
    periods: Records
    to_go: Records
    runs: Records
    alive: Ints
    ends: Ints
    pivoted: Ints


@inlined
def _copy(f: Records, out: Records) -> None:
    for at, s in enumerate(f):
        function.put(out[at], s.left, s.right, s.constant, s.linear, s.quadratic)


@inlined
def _own_function(
    pieces: Records, sweep: Sweep, scratch: Scratch, stop: int, t: int, node: int, cap: float
) -> int:
    """The cost from a node on, by its own output, into `scratch.ramped`. Returns its segments."""
    stages = sweep.stages
    below = scratch.current if t % 2 else scratch.following
    child = stages.child[node]
    ends = sweep.ends[1 - t % 2, stop]
    first = stages.first_at[t + 1]
    if child == NONE or stop == t + 1:
        function.put(scratch.earned[0], -np.inf, np.inf, 0.0, 0.0, 0.0)
        to_go = scratch.earned[:1]
    else:
        to_go = below[ends[child - first] : ends[child - first + 1]]
        while stages.sibling[child] != NONE:
            child = stages.sibling[child]
            other = below[ends[child - first] : ends[child - first + 1]]
            count = function.add(to_go, other, scratch.ramped)
            if count == 0:
                return 0
            to_go = scratch.earned[:count]
            _copy(scratch.ramped[:count], to_go)
    if len(to_go) + 2 * scratch.growth > len(scratch.ramped):
        return FULL
    return function.add_period(to_go, sweep.nodes[node], cap, pieces, scratch.ramped)


@operation
def _extend(
    unit: Record, pieces: Records, sweep: Sweep, scratch: Scratch, stop: int, t: int, used: int
) -> int:
    """Take a run back through period t. Returns the segments then in use: FULL, or 0 if it ends."""
    run = sweep.runs[stop]
    first = sweep.stages.first_at[t]
    ends = sweep.ends[t % 2, stop]
    out = scratch.following if t % 2 else scratch.current
    run.started = 0.0
    run.carried = 0.0
    ends[0] = used
    sweep.pivoted[t] = stop
    for node in range(first, sweep.stages.first_at[t + 1]):
        period = sweep.nodes[node]
        stops = stop == t + 1 and sweep.stages.child[node] != NONE
        cap = cap_of(unit, period, False, stops)
        count = _own_function(pieces, sweep, scratch, stop, t, node, cap)
        if count <= 0 or used + count + scratch.growth > len(out):
            return FULL if count else 0
        f = scratch.ramped[:count]
        earns = period.reserve_price > 0 or period.limit_cost != PLAIN
        count, period.pivot = function.ramp(
            f, unit.ramp_down, unit.ramp_up, scratch.earned if earns else out[used:]
        )
        ramped = scratch.earned[:count]
        if period.limit_cost != PLAIN:
            count = function.earn_bent_headroom(
                ramped, period, unit.ramp_up, cap, pieces, out[used:]
            )
        elif earns:
            count = function.earn_headroom(
                ramped, period.reserve_price, unit.ramp_up, cap, out[used:]
            )
        used = ends[node - first + 1] = used + count

        low, high = -np.inf, min(cap, unit.startup_limit)
        run.started += function.least_between(f, period.pivot, low, high)
        run.started -= limit_revenue(period, high, pieces)
        if t == 0 and unit.initially_on:
            if not math.isnan(unit.initial_power):
                low = unit.initial_power - unit.ramp_down
                cap = min(cap, unit.initial_power + unit.ramp_up)
            run.carried += function.least_between(f, period.pivot, low, cap)
            run.carried -= limit_revenue(period, cap, pieces)
    return used


@operation
def _dominates(
    sweep: Sweep, segments: Records, stop: int, other: int, t: int, margin: float
) -> bool:
    ours = sweep.ends[t % 2, stop]
    theirs = sweep.ends[t % 2, other]
    total = sweep.runs[stop].value + margin - sweep.runs[other].value
    for at in range(sweep.stages.first_at[t + 1] - sweep.stages.first_at[t]):
        f = segments[ours[at] : ours[at + 1]]
        g = segments[theirs[at] : theirs[at + 1]]
        total += function.excess(f, g, np.inf)
        if total == np.inf:
            break
    # Runs that tie differ by rounding alone, and would otherwise both live on.
    return bool(total <= 1e-14 * abs(segments[ours[0]].constant + sweep.runs[stop].value))


@inlined
def _drop_dominated(
    unit: Record, sweep: Sweep, segments: Records, alive: Ints, t: int, spread: float
) -> int:
    """Compare neighbours in `alive`, and list those that are kept. Returns their number."""
    kept = 0
    end = len(sweep.periods)
    for stop in alive:
        is_settled = stop - t >= unit.on_memory or stop == end
        margin = 0.0 if is_settled else 2 * spread
        if kept and _dominates(sweep, segments, sweep.alive[kept - 1], stop, t, margin):
            continue
        while (
            is_settled and kept and _dominates(sweep, segments, stop, sweep.alive[kept - 1], t, 0.0)
        ):
            kept -= 1
        sweep.alive[kept] = stop
        kept = kept + 1
    return kept


@inlined
def _from_stop(fleet: Fleet, sweep: Sweep, stop: int, hours: float) -> float:
    """The cost from a stop on, after so many hours on."""
    if stop == len(sweep.periods):
        return 0.0
    return float(
        change_cost(fleet.steps, sweep.periods[stop], False, hours) + sweep.to_go[stop].down
    )


@operation
def sweep_back(
    fleet: Fleet, u: int, decided: Mask, sweep: Sweep, scratch: Scratch
) -> tuple[float, int]:
    """Fill in `to_go`. Returns the least value, and the period in which the initial state ends."""
    unit = fleet.units[u]
    steps = fleet.steps
    hours = fleet.period_hours
    periods = sweep.periods
    to_go = sweep.to_go
    end = len(sweep.periods)
    spread = stop_cost_spread(steps, periods)
    duty = end
    count = 0
    to_go[end].down = 0.0
    to_go[end].resting = 0.0
    to_go[end].resting_until = end
    for t in range(end - 1, -1, -1):
        here = to_go[t]
        duty = t if decided[t] == ON else duty
        here.up = np.inf
        here.up_until = end
        sweep.runs[t + 1].value = _from_stop(fleet, sweep, t + 1, unit.on_memory * hours)
        if sweep.runs[t + 1].value < np.inf:
            sweep.alive[count] = t + 1
            count = count + 1
        if decided[t] == OFF or not periods[t].middle < np.inf:
            count = 0
        # The longest run goes last, as it is the likeliest to be chosen.
        used = 0
        first = count
        for at in range(count - 1, -1, -1):
            stop = sweep.alive[at]
            reached = _extend(unit, fleet.pieces, sweep, scratch, stop, t, used)
            if reached == FULL:
                return OUT_OF_ROOM, end
            if reached:
                used = reached
                first = first - 1
                sweep.alive[first] = stop
                value = sweep.runs[stop].started + _from_stop(
                    fleet, sweep, stop, (stop - t) * hours
                )
                if value <= here.up and (stop == end or stop - t >= unit.min_up):
                    here.up = value
                    here.up_until = stop
        cold_start = step_cost(steps, periods[t].start_steps, unit.off_memory * hours)
        fill_down(unit, steps, hours, periods, to_go, t, duty, cold_start)
        if t == 0 and unit.initially_on:
            return _first_stop(fleet, unit, sweep, sweep.alive[first:count])
        segments = scratch.following if t % 2 else scratch.current
        count = _drop_dominated(unit, sweep, segments, sweep.alive[first:count], t, spread)
    return first_change(fleet, u, decided, periods, to_go)


@inlined
def _first_stop(fleet: Fleet, unit: Record, sweep: Sweep, alive: Ints) -> tuple[float, int]:
    """The initial run's minimum time is among the statuses that are decided."""
    best = _from_stop(fleet, sweep, 0, unit.initial_hours)
    until = 0
    for stop in alive:
        hours = unit.initial_hours + stop * fleet.period_hours
        value = sweep.runs[stop].carried + _from_stop(fleet, sweep, stop, hours)
        if value < best:
            best = value
            until = stop
    return best, until
