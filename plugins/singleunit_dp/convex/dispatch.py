"""The cost C(t, k) of an on-run, the paper's problem (5), after Frangioni and Gentile (2006).

A run's cost so far is a convex function of its last output p. With λ and μ the energy and
reserve prices, and cap the limit on output plus reserve, one more period makes it

    f'(p) = c(p) − (λ − μ)·p + min over p − ramp_up ≤ q ≤ p + ramp_down of
                                    f(q) − μ · min(cap, q + ramp_up)

Reserve products add a convex cost in p, and one in min(cap, q + ramp_up); see `hinges.py`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lrframe.oracle import (
    TINY,
    Flags,
    Fleet,
    Floats,
    Record,
    Records,
    inlined,
    operation,
    routine,
)
from singleunit_dp.convex import function
from singleunit_dp.convex.function import SEGMENT
from singleunit_dp.hinges import PLAIN
from singleunit_dp.periods import cap_of, change_cost, limit_revenue

OUT_OF_ROOM = -np.inf


class Scratch(NamedTuple):
    """Room for segments: two generations of functions, and the stages between them."""

    current: Records
    following: Records
    earned: Records
    ramped: Records
    # The most segments that one period can add to a function.
    growth: int


@routine
def new_scratch(room: int, growth: int) -> Scratch:
    segments = np.empty((4, room), SEGMENT)
    return Scratch(segments[0], segments[1], segments[2], segments[3], growth)


@inlined
def begin(
    unit: Record,
    period: Record,
    cap: float,
    starts: bool,
    value: float,
    pieces: Records,
    spare: Records,
    out: Records,
) -> int:
    """The function of a run's first period: after a start, or carried in from the initial state."""
    low = -np.inf
    if not starts and not math.isnan(unit.initial_power):
        low, cap = unit.initial_power - unit.ramp_down, min(cap, unit.initial_power + unit.ramp_up)
    function.put(spare[0], low, np.inf, value - limit_revenue(period, cap, pieces), 0.0, 0.0)
    return function.add_period(spare[:1], period, cap, pieces, out)


@inlined
def extend(
    unit: Record,
    period: Record,
    cap: float,
    f: Records,
    pieces: Records,
    scratch: Scratch,
    out: Records,
) -> int:
    """f' from f."""
    if period.limit_cost != PLAIN:
        count = function.earn_bent_headroom(f, period, unit.ramp_up, cap, pieces, scratch.earned)
        f = scratch.earned[:count]
    elif period.reserve_price > 0:
        count = function.earn_headroom(f, period.reserve_price, unit.ramp_up, cap, scratch.earned)
        f = scratch.earned[:count]
    count, period.pivot = function.ramp(f, unit.ramp_up, unit.ramp_down, scratch.ramped)
    return function.add_period(scratch.ramped[:count], period, cap, pieces, out)


@inlined
def _starts(unit: Record, on: Flags, t: int) -> bool:
    return not (on[t - 1] if t else unit.initially_on)


@inlined
def _stops(on: Flags, t: int) -> bool:
    return t + 1 < len(on) and not on[t + 1]


@operation
def dispatch_freely(unit: Record, periods: Records, on: Flags, power: Floats) -> bool:
    """Give each period its own best output; true if no ramp objects, or cuts a paid reserve."""
    before = unit.initial_power
    for t in range(len(on)):
        power[t] = 0.0
        if on[t]:
            starts = _starts(unit, on, t)
            cap = cap_of(unit, periods[t], starts, _stops(on, t))
            power[t] = min(periods[t].best_power, cap)
            reach = cap if periods[t].reserve_price > 0 else power[t]
            steep = (
                reach - before > unit.ramp_up + TINY or before - power[t] > unit.ramp_down + TINY
            )
            if steep and not starts:
                return False
        before = power[t]
    return True


@operation
def dispatch(
    fleet: Fleet, u: int, periods: Records, on: Flags, power: Floats, scratch: Scratch
) -> float:
    """The best outputs for a commitment, and its value with start and stop costs."""
    unit = fleet.units[u]
    pieces = fleet.pieces
    hours = fleet.period_hours
    f = scratch.current
    out = scratch.following
    count = 0
    value = 0.0
    status = unit.initially_on
    elapsed = unit.initial_hours
    for t in range(len(on)):
        if on[t] != status:
            value += change_cost(fleet.steps, periods[t], on[t], elapsed)
            status = on[t]
            elapsed = 0.0
        elapsed += hours
        power[t] = 0.0
        if not on[t]:
            continue
        if count + scratch.growth > len(out):
            return OUT_OF_ROOM
        starts, stops = _starts(unit, on, t), _stops(on, t)
        cap = cap_of(unit, periods[t], starts, stops)
        if starts or t == 0:
            count = begin(unit, periods[t], cap, starts, value, pieces, scratch.ramped, out)
        else:
            count = extend(unit, periods[t], cap, f[:count], pieces, scratch, out)
        if count == 0:
            return np.inf
        f, out = out, f
        if stops or t == len(on) - 1:
            power[t], value = function.minimum(f[:count])
    for t in range(len(on) - 1, 0, -1):
        if on[t] and on[t - 1]:
            lowest = power[t] - unit.ramp_up
            highest = power[t] + unit.ramp_down
            power[t - 1] = min(max(periods[t].pivot, lowest), highest)
    return value
