"""A batch of units that commit ahead, each taken only as far as its ramps make necessary."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    TINY,
    Answers,
    Flags,
    Fleet,
    Floats,
    Mask,
    Request,
    kernel,
    merged,
    operation,
    prices_of,
)
from singleunit_dp.ahead.expectation import NONE, Stages, sum_by_period
from singleunit_dp.ahead.runs import RUN, Sweep, sweep_back
from singleunit_dp.convex.dispatch import OUT_OF_ROOM, Scratch, new_scratch
from singleunit_dp.convex.intervals import TO_GO, commit, fill_to_go, follow
from singleunit_dp.periods import PERIOD, cap_of, price_periods
from singleunit_dp.reserve import fill_reserve

# Room for so many segments at each node of the widest period, at first.
FIRST_ROOM = 16


@operation
def _dispatch(
    fleet: Fleet, u: int, sweep: Sweep, status: Flags, on: Flags, power: Floats, is_swept: bool
) -> bool:
    """Each node's output: towards its pivot after a sweep, and otherwise its own best.

    False as soon as a ramp objects to the latter, or cuts a paid reserve.
    """
    unit = fleet.units[u]
    for node in range(len(on)):
        t = fleet.depth[node]
        parent = fleet.parent[node]
        period = sweep.nodes[node]
        on[node] = status[t]
        power[node] = 0.0
        if not status[t]:
            continue
        starts = not (status[t - 1] if t else unit.initially_on)
        cap = cap_of(unit, period, starts, sweep.stages.child[node] != NONE and not status[t + 1])
        before = power[parent] if t else unit.initial_power
        power[node] = min(period.pivot if is_swept else period.best_power, cap)
        if starts or math.isnan(before):
            continue
        low, high = before - unit.ramp_down, before + unit.ramp_up
        if is_swept:
            power[node] = min(max(power[node], low), high)
        elif (
            power[node] < low - TINY
            or (cap if period.reserve_price > 0 else power[node]) > high + TINY
        ):
            return False
    return True


@operation
def _has_pivots(sweep: Sweep, status: Flags) -> bool:
    stop = len(status)
    for t in range(len(status) - 1, -1, -1):
        stop = stop if status[t] else t
        if status[t] and sweep.pivoted[t] != stop:
            return False
    return True


@merged
def _solve_unit(
    fleet: Fleet,
    u: int,
    decided: Mask,
    sweep: Sweep,
    scratch: Scratch,
    status: Flags,
    on: Flags,
    power: Floats,
) -> float:
    fill_to_go(fleet, u, decided, sweep.periods, sweep.to_go)
    value = commit(fleet, u, decided, sweep.periods, sweep.to_go, status)
    if value == np.inf or _dispatch(fleet, u, sweep, status, on, power, False):
        return value
    value, until = sweep_back(fleet, u, decided, sweep, scratch)
    if math.isinf(value):
        return value
    follow(fleet.units[u].initially_on, until, sweep.to_go, status)
    if not _has_pivots(sweep, status):
        for t in range(len(status)):
            decided[t] = status[t]
        if sweep_back(fleet, u, decided, sweep, scratch)[0] == OUT_OF_ROOM:
            return OUT_OF_ROOM
    _dispatch(fleet, u, sweep, status, on, power, True)
    return value


def empty_sweep(stages: Stages) -> Sweep:
    end = len(stages.first_at) - 1
    widest = int(np.diff(stages.first_at).max())
    return Sweep(
        stages,
        np.empty(len(stages.child), PERIOD),
        np.empty(end, PERIOD),
        np.empty(end + 1, TO_GO),
        np.empty(end + 1, RUN),
        np.empty(end + 1, np.int64),
        np.empty((2, end + 1, widest + 1), np.int64),
        np.empty(end, np.int64),
    )


@kernel
def solve_batch(
    fleet: Fleet,
    request: Request,
    limit_costs: NDArray[np.int32],
    most_pieces: int,
    sweep: Sweep,
    answers: Answers,
) -> None:
    decided = np.empty(len(sweep.periods), np.int8)
    status = np.empty(len(sweep.periods), np.bool_)
    scratch = new_scratch((FIRST_ROOM + most_pieces) * sweep.ends.shape[2], most_pieces + 4)
    for row in range(len(request.units)):
        u = request.units[row]
        forced = request.forced[row]
        on = answers.on[row]
        power = answers.power[row]
        price_periods(fleet, u, prices_of(request, row), forced, limit_costs, sweep.nodes)
        while True:
            sum_by_period(sweep.stages, sweep.nodes, forced, sweep.periods, decided)
            value = _solve_unit(fleet, u, decided, sweep, scratch, status, on, power)
            if value != OUT_OF_ROOM:
                break
            scratch = new_scratch(4 * len(scratch.current), scratch.growth)
        answers.bound[row] = value
        fill_reserve(fleet, u, on, power, answers.reserve[row])
