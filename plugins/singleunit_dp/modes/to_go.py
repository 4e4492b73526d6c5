"""The least cost from each state on, with ramps and the cap on starts left aside.

    running(t, s, c) = min over s' of  change(s, s') + min(  middle(t, s') + running(t + 1, s', c'),
                                                             last(t, s') + SD + resting(t + 1, 0) )
    resting(t, d)    = min( resting(t + 1, d + 1),  min over s of SU(d) + the same of first(t, s) )

It is a lower bound, which is exact wherever neither binds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.oracle import ON, Floats, inlined, operation
from singleunit_dp.modes.plant import (
    STOPPING,
    Plant,
    next_clock,
    owed_after,
    owed_on_entering,
    start_cost,
    stop_cost,
)


class ToGo(NamedTuple):
    """From period t on. A unit is `running` if it must be on in t; by its state and its clock.

    `within` is room for one period's values.
    """

    running: Floats
    resting: Floats
    within: Floats


@inlined
def after_stop(plant: Plant, to_go: ToGo, stretch: int, t: int, clock: int) -> float:
    """From a stop in period t on, with its cost."""
    change = plant.stretches[stretch].stop
    return float(stop_cost(plant, t, clock, change) + to_go.resting[t, STOPPING])


@inlined
def _fill_within(plant: Plant, to_go: ToGo, t: int) -> None:
    """The value of being in each state in period t, by the clock before that period."""
    for stretch in range(len(plant.stretches)):
        period = plant.periods[stretch, t]
        first = plant.first_state[stretch]
        for state in range(first, plant.first_state[stretch + 1]):
            for clock in range(plant.on_clocks):
                following = next_clock(clock, plant.on_clocks)
                value = period.middle + to_go.running[t + 1, state, following]
                if state == first and period.last < np.inf:
                    stopping = period.last + after_stop(plant, to_go, stretch, t + 1, following)
                    value = min(value, stopping)
                to_go.within[state, clock] = value


@inlined
def _fill_running(plant: Plant, to_go: ToGo, t: int) -> None:
    weight = plant.periods[0, t].weight
    for stretch in range(len(plant.stretches)):
        for owed in range(owed_on_entering(plant, stretch) + 1):
            values = to_go.running[t, plant.first_state[stretch] + owed]
            values[:] = np.inf
            for following in range(len(plant.stretches)):
                cost = weight * plant.changes[stretch, following]
                then_owed = owed_after(plant, stretch, owed, following)
                if then_owed >= 0 and cost < np.inf:
                    within = to_go.within[plant.first_state[following] + then_owed]
                    for clock in range(plant.on_clocks):
                        values[clock] = min(values[clock], cost + within[clock])


@inlined
def _fill_resting(plant: Plant, to_go: ToGo, t: int) -> None:
    values = to_go.resting[t]
    for clock in range(plant.off_clocks):
        staying = to_go.resting[t + 1, next_clock(clock, plant.off_clocks)]
        values[clock] = np.inf if plant.forced[t] == ON else staying
    for stretch in range(len(plant.stretches)):
        period = plant.periods[stretch, t]
        if period.first == np.inf or plant.stretches[stretch].start == np.inf:
            continue
        owed = owed_on_entering(plant, stretch)
        run = period.first + to_go.running[t + 1, plant.first_state[stretch] + owed, 1]
        if not owed:
            run = min(run, period.only + after_stop(plant, to_go, stretch, t + 1, 1))
        for clock in range(plant.off_clocks):
            values[clock] = min(values[clock], start_cost(plant, stretch, t, clock) + run)


@operation
def fill_to_go(plant: Plant, to_go: ToGo) -> None:
    end = len(plant.forced)
    to_go.running[end] = 0.0
    to_go.resting[end] = 0.0
    for t in range(end - 1, -1, -1):
        _fill_within(plant, to_go, t)
        _fill_running(plant, to_go, t)
        _fill_resting(plant, to_go, t)
