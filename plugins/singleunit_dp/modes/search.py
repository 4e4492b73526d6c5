"""One pass forwards over the labels, keeping those that the cost to go leaves within a target.

A run is extended as in `convex/dispatch.py`, by the limits, cost and ramps of its next stretch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.oracle import ON, SAME_DAY, Record, Records, inlined, operation
from singleunit_dp.convex import function
from singleunit_dp.convex.dispatch import Scratch, begin, extend
from singleunit_dp.modes.labels import OFF, keep_undominated
from singleunit_dp.modes.plant import (
    INITIAL,
    STOPPING,
    Plant,
    next_clock,
    owed_after,
    owed_on_entering,
    start_cost,
    stop_cost,
)
from singleunit_dp.modes.to_go import ToGo
from singleunit_dp.periods import cap_of

# `exceeded` is the least estimate that was over the target: no schedule left out costs less.
TALLY = np.dtype(
    [("target", "f8"), ("exceeded", "f8"), ("labels", "i8"), ("segments", "i8"), ("is_full", "?")],
    align=True,
)
NO_LABEL = -1


class Search(NamedTuple):
    """`starts_left` is by period, as in the fleet; or empty."""

    plant: Plant
    to_go: ToGo
    pieces: Records
    starts_left: np.ndarray
    clocks_differ: bool
    labels: Records
    scratch: Scratch
    tally: Records


@inlined
def _is_within(tally: Record, estimate: float) -> bool:
    if estimate > tally.target:
        tally.exceeded = min(tally.exceeded, estimate)
    return bool(estimate <= tally.target and estimate < np.inf)


@inlined
def _new_label(search: Search, parent: int, stretch: int, value: float, left: int) -> Record:
    """It is off, with the INITIAL clock. The last label is written over once there is no room."""
    tally = search.tally[0]
    label = search.labels[tally.labels]
    tally.is_full |= tally.labels == len(search.labels) - 1
    tally.labels += not tally.is_full
    label.parent = parent
    label.stretch = stretch
    label.value = value
    label.starts_left = left
    label.clock = INITIAL
    label.owed = label.first = label.last = 0
    label.rests = True
    return label


class Step(NamedTuple):
    """A period in a stretch: what it costs to get there, and the state after it."""

    stretch: int
    cost: float
    owed: int
    clock: int
    starts_left: int


@operation
def _run(search: Search, t: int, parent: int, step: Step, segments: Records, out: Records) -> None:
    """The labels of a step from a parent: one that goes on, and one that stops after it."""
    plant = search.plant
    tally = search.tally[0]
    before = search.labels[parent]
    unit = plant.rules[step.stretch]
    period = plant.periods[step.stretch, t]
    for stops in (False, True):
        cost = step.cost
        ahead = search.to_go.running[t + 1, plant.first_state[step.stretch] + step.owed, step.clock]
        if stops:
            cost += stop_cost(plant, t + 1, step.clock, plant.stretches[step.stretch].stop)
            ahead = np.inf if step.owed else search.to_go.resting[t + 1, STOPPING]
        at_best = max(
            period.first if before.rests else period.middle, period.last if stops else -np.inf
        )
        if not _is_within(tally, before.value + cost + at_best + ahead):
            continue
        tally.is_full |= tally.segments + before.last - before.first + search.scratch.growth > len(
            out
        )
        if tally.is_full:
            return
        room = out[tally.segments :]
        cap = cap_of(unit, period, before.rests, stops)
        if before.rests or t == 0:
            spare = search.scratch.ramped
            count = begin(unit, period, cap, before.rests, before.value, search.pieces, spare, room)
        else:
            f = segments[before.first : before.last]
            count = extend(unit, period, cap, f, search.pieces, search.scratch, room)
        if not count:
            continue
        power, value = function.minimum(room[:count])
        if not _is_within(tally, value + cost + ahead):
            continue
        label = _new_label(search, parent, step.stretch, value + cost, step.starts_left)
        label.pivot = period.pivot
        label.power = power
        label.rests = stops
        label.clock = STOPPING if stops else step.clock
        if not stops:
            for segment in room[:count]:
                segment.constant += cost
            label.owed = step.owed
            label.first = tally.segments
            label.last = tally.segments = tally.segments + count


@inlined
def _step_into(search: Search, t: int, label: Record, left: int, stretch: int) -> Step:
    """Its cost is infinite if it cannot be taken."""
    plant = search.plant
    entering = owed_on_entering(plant, stretch)
    if label.rests:
        cost = start_cost(plant, stretch, t, label.clock) if left else np.inf
        return Step(stretch, cost, entering, 1, max(left - 1, -1))
    weight = plant.periods[stretch, t].weight
    rules = plant.stretches[stretch]
    if t == 0:
        return Step(
            stretch, weight * rules.initial, 0 if rules.continues else entering, INITIAL, left
        )
    owed = owed_after(plant, label.stretch, label.owed, stretch)
    cost = weight * plant.changes[label.stretch, stretch] if owed >= 0 else np.inf
    return Step(stretch, cost, owed, next_clock(label.clock, plant.on_clocks), left)


@operation
def forwards(search: Search) -> int:
    """The last label of the best schedule, if that is within the target; or else NO_LABEL."""
    plant = search.plant
    labels = search.labels
    tally = search.tally[0]
    tally.exceeded = np.inf
    tally.labels = 0
    tally.is_full = False
    # A count of −1 is that of a unit with no cap.
    _new_label(search, NO_LABEL, OFF, 0.0, -1).rests = not plant.rules[0].initially_on
    if plant.rules[0].initially_on:
        cost = stop_cost(plant, 0, INITIAL, plant.stretches[0].initial_stop)
        _new_label(search, NO_LABEL, OFF, cost, -1).clock = STOPPING
    segments = search.scratch.current
    out = search.scratch.following
    first = 0
    for t in range(len(plant.forced)):
        last = tally.labels
        tally.segments = 0
        for parent in range(first, last):
            label = labels[parent]
            begins_day = len(search.starts_left) and search.starts_left[t] != SAME_DAY
            left = search.starts_left[t] if begins_day else label.starts_left
            if label.rests and plant.forced[t] != ON:
                clock = next_clock(label.clock, plant.off_clocks)
                if _is_within(tally, label.value + search.to_go.resting[t + 1, clock]):
                    _new_label(search, parent, OFF, label.value, left).clock = clock
            for stretch in range(len(plant.stretches)):
                step = _step_into(search, t, label, left, stretch)
                if step.cost < np.inf:
                    _run(search, t, parent, step, segments, out)
        if tally.is_full or tally.labels == last:
            return NO_LABEL
        kept = keep_undominated(plant, labels[last : tally.labels], out, search.clocks_differ)
        first = last
        tally.labels = last + kept
        segments, out = out, segments
    return _best(labels, first, tally.labels, segments)


@inlined
def _best(labels: Records, first: int, last: int, segments: Records) -> int:
    best = first
    for at in range(first, last):
        label = labels[at]
        if not label.rests:
            label.power, label.value = function.minimum(segments[label.first : label.last])
        if label.value < labels[best].value:
            best = at
    return best
