"""A batch of units with modes. Each search widens its target until a schedule lies within it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    Answers,
    Modes,
    Request,
    kernel,
    merged,
    operation,
    prices_of,
)
from singleunit_dp.convex.dispatch import new_scratch
from singleunit_dp.convex.runs import stop_cost_spread
from singleunit_dp.modes.labels import LABEL, OFF
from singleunit_dp.modes.plant import STOPPING, Plant
from singleunit_dp.modes.search import NO_LABEL, TALLY, Search, forwards
from singleunit_dp.modes.to_go import ToGo, fill_to_go
from singleunit_dp.periods import PERIOD, cap_of, price_periods

# The segments, and the labels for each period, that are allowed for at first.
FIRST_ROOM = 512
FIRST_LABELS = 16
# The first target lies this share of the periods' values over the bound, which is only rounding.
ROUNDING = 1e-13
# The next lies at least this share over it, and each further one so many times as far.
LEAST_WIDENING = 1e-4
WIDENING = 3.0


@merged
def _plant(modes: Modes, u: int, request: Request, limit_costs: NDArray[np.int32]) -> Plant:
    fleet = modes.fleet
    first = modes.first[u]
    last = modes.first[u + 1]
    end = len(fleet.parent)
    periods = np.empty((last - first, end), PERIOD)
    first_state = np.zeros(last - first + 1, np.int64)
    for at, row in enumerate(range(first, last)):
        price_periods(
            fleet, row, prices_of(request, row), request.forced[row], limit_costs, periods[at]
        )
        first_state[at + 1] = first_state[at] + min(modes.stretches[row].least, end + 1)
    unit = fleet.units[first]
    return Plant(
        fleet.units[first:last],
        modes.stretches[first:last],
        modes.changes[first:last],
        periods,
        first_state,
        modes.forced[u],
        fleet.steps,
        fleet.period_hours,
        min(unit.on_memory, end) + 1,
        min(unit.off_memory, end) + STOPPING + 1,
    )


@operation
def _size_of(plant: Plant) -> float:
    """About the most that a schedule's value can be."""
    size = 1.0
    for t in range(len(plant.forced)):
        largest = 0.0
        for stretch in range(len(plant.stretches)):
            middle = plant.periods[stretch, t].middle
            largest = max(largest, abs(middle)) if middle < np.inf else largest
        size += largest
    return size


@operation
def _best_label(search: Search) -> int:
    """NO_LABEL if there is no schedule, or the search is out of room."""
    tally = search.tally[0]
    size = _size_of(search.plant)
    tally.target = -np.inf
    forwards(search)
    bound = tally.exceeded
    room = ROUNDING * (size + abs(bound))
    best = NO_LABEL
    while best == NO_LABEL and tally.exceeded < np.inf and not tally.is_full:
        tally.target = bound + room
        best = forwards(search)
        room = max(WIDENING * room, 2 * (tally.exceeded - bound), LEAST_WIDENING * size)
    return best


@operation
def _trace(search: Search, at: int, first: int, answers: Answers) -> None:
    """Write the schedule that ends in this label into the rows from `first` on."""
    plant = search.plant
    end = len(plant.forced)
    power = search.labels[at].power
    for t in range(end - 1, -1, -1):
        label = search.labels[at]
        parent = search.labels[label.parent]
        at = label.parent
        if label.stretch == OFF:
            power = parent.power
            continue
        unit = plant.rules[label.stretch]
        cap = cap_of(unit, plant.periods[label.stretch, t], parent.rests, label.rests)
        before = unit.initial_power
        if t:
            before = min(max(label.pivot, power - unit.ramp_up), power + unit.ramp_down)
        if not (parent.rests or math.isnan(before)):
            cap = min(cap, before + unit.ramp_up)
        row = first + label.stretch
        answers.on[row, t] = True
        answers.power[row, t] = power
        answers.reserve[row, t] = max(cap - power, 0.0) if unit.provides_reserve else 0.0
        power = before


@kernel
def solve_batch(
    modes: Modes,
    request: Request,
    limit_costs: NDArray[np.int32],
    most_pieces: int,
    answers: Answers,
) -> None:
    """The request's rows are those of `modes.fleet`, in order."""
    fleet = modes.fleet
    end = len(fleet.parent)
    scratch = new_scratch(FIRST_ROOM + most_pieces, most_pieces + 4)
    labels = np.zeros(FIRST_LABELS * (end + 1), LABEL)
    tally = np.zeros(1, TALLY)
    no_cap = np.zeros(0, np.int32)
    for u in range(len(modes.forced)):
        first = modes.first[u]
        plant = _plant(modes, u, request, limit_costs)
        states = plant.first_state[-1]
        to_go = ToGo(
            np.empty((end + 1, states, plant.on_clocks)),
            np.empty((end + 1, plant.off_clocks)),
            np.empty((states, plant.on_clocks)),
        )
        fill_to_go(plant, to_go)
        starts_left = fleet.starts_left[first] if fleet.units[first].start_caps else no_cap
        clocks_differ = stop_cost_spread(fleet.steps, plant.periods[0]) > 0
        while True:
            tally[0].is_full = False
            search = Search(
                plant, to_go, fleet.pieces, starts_left, clocks_differ, labels, scratch, tally
            )
            best = _best_label(search)
            if not tally[0].is_full:
                break
            if tally[0].labels == len(labels) - 1:
                labels = np.zeros(4 * len(labels), LABEL)
            else:
                scratch = new_scratch(4 * len(scratch.current), scratch.growth)
        if best != NO_LABEL:
            answers.bound[first] = labels[best].value
            _trace(search, best, first, answers)
