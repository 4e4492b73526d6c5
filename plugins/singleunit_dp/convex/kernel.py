"""A batch of units, each taken only as far as its ramps make necessary."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    FREE,
    Answers,
    Flags,
    Fleet,
    Floats,
    Mask,
    Records,
    Request,
    kernel,
    merged,
    operation,
    prices_of,
)
from singleunit_dp.convex.dispatch import (
    OUT_OF_ROOM,
    Scratch,
    dispatch,
    dispatch_freely,
    new_scratch,
)
from singleunit_dp.convex.intervals import TO_GO, commit, fill_to_go
from singleunit_dp.convex.runs import INTERVAL, Intervals, improve
from singleunit_dp.periods import PERIOD, price_periods
from singleunit_dp.reserve import fill_reserve

# The segments that are allowed for at first. Few units need more, and are solved again with more.
FIRST_ROOM = 128


@merged
def _solve_unit(
    fleet: Fleet,
    u: int,
    forced: Mask,
    periods: Records,
    to_go: Records,
    intervals: Intervals,
    scratch: Scratch,
    on: Flags,
    power: Floats,
) -> float:
    fill_to_go(fleet, u, forced, periods, to_go)
    ramp_free = commit(fleet, u, forced, periods, to_go, on)
    if ramp_free == np.inf or dispatch_freely(fleet.units[u], periods, on, power):
        return ramp_free
    in_hand = dispatch(fleet, u, periods, on, power, scratch)
    if in_hand == OUT_OF_ROOM or not _has_choice(forced):
        return in_hand
    # The margin keeps the search from finding, through rounding, the schedule in hand again.
    target = in_hand - 1e-13 * abs(in_hand) if in_hand < np.inf else np.inf
    better = improve(fleet, u, forced, periods, to_go, target, intervals, scratch, on)
    if better == OUT_OF_ROOM:
        return better
    return dispatch(fleet, u, periods, on, power, scratch) if better < target else in_hand


@operation
def _has_choice(forced: Mask) -> bool:
    for t in range(len(forced)):  # noqa: SIM110
        if forced[t] == FREE:
            return True
    return False


@kernel
def solve_batch(
    fleet: Fleet,
    request: Request,
    limit_costs: NDArray[np.int32],
    most_pieces: int,
    answers: Answers,
) -> None:
    end = len(fleet.parent)
    periods = np.empty(end, PERIOD)
    to_go = np.empty(end + 1, TO_GO)
    lists = np.empty((2, end + 2), INTERVAL)
    links = np.empty((2, end + 1), np.int64)
    intervals = Intervals(lists[0], lists[1], links[0], links[1])
    scratch = new_scratch(FIRST_ROOM + most_pieces, most_pieces + 4)
    for row in range(len(request.units)):
        u = request.units[row]
        forced = request.forced[row]
        on = answers.on[row]
        power = answers.power[row]
        price_periods(fleet, u, prices_of(request, row), forced, limit_costs, periods)
        while True:
            value = _solve_unit(fleet, u, forced, periods, to_go, intervals, scratch, on, power)
            if value != OUT_OF_ROOM:
                break
            scratch = new_scratch(4 * len(scratch.current), scratch.growth)
        answers.bound[row] = value
        fill_reserve(fleet, u, on, power, answers.reserve[row])
