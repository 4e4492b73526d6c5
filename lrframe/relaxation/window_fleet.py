"""A fleet within a window, held to a solution at both of the window's borders."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lrframe.model import Tree
from lrframe.model.arrays import FREE, Flags, Floats, Ints, Mask
from lrframe.numerics.jit import kernel, merged
from lrframe.operations.border import (
    BorderStates,
    InitialStates,
    periods_bound_by_change,
    states_after,
)
from lrframe.oracle import Record
from lrframe.oracle.fleet import SAME_DAY, Fleet
from lrframe.relaxation.solution import Solution


def window_fleet(
    fleet: Fleet,
    solution: Solution,
    units: Ints,
    nodes: Ints,
    inside: Flags,
    forced: Mask,
    tree: Tree,
) -> Fleet:
    """`nodes` are those `inside` and their children, and `tree` is theirs alone."""
    cells = np.ix_(units, nodes)
    part = fleet._replace(
        units=fleet.units[units],
        p_min=fleet.p_min[cells],
        p_max=fleet.p_max[cells],
        forced=forced[cells],
        curve=fleet.curve[cells],
        parent=tree.parent,
        depth=tree.depth,
        probability=tree.weight,
    )
    if fleet.change_steps.size:
        part = part._replace(change_steps=fleet.change_steps[cells])
    if fleet.starts_left.size:
        part = part._replace(starts_left=_starts_left(fleet, solution.on[units] > 0, units, nodes))
    if (before := fleet.parent[nodes[0]]) >= 0:
        states = _states_after(fleet, solution, units, before)
        _begin_in(states, part, solution.on[cells])
    _hold_to_future(
        fleet, solution, units, nodes, inside, periods_bound_by_change(part.units), part
    )
    return part


def _starts_left(fleet: Fleet, on: Flags, units: Ints, nodes: Ints) -> NDArray[np.int32]:
    """The caps of a window's days, less the solution's starts before it; and on a chain, after."""
    caps = fleet.starts_left[units]
    left = caps[:, nodes].copy()
    was_on = np.where(
        fleet.parent < 0, fleet.units["initially_on"][units, None], on[:, fleet.parent]
    )
    starts = on & ~was_on
    is_same_day = fleet.starts_left[0] == SAME_DAY
    for at in np.flatnonzero(fleet.depth[nodes] == fleet.depth[nodes[0]]).tolist():
        today = [nodes[at]]
        while is_same_day[today[-1]]:
            today.append(fleet.parent[today[-1]])
        left[:, at] = caps[:, today[-1]] - starts[:, today[1:]].sum(axis=1)
    if fleet.is_chain:
        later = np.logical_and.accumulate(is_same_day[nodes[-1] + 1 :])
        last_day = np.flatnonzero(np.append(True, ~is_same_day[nodes[1:]]))[-1]
        left[:, last_day] -= starts[:, nodes[-1] + 1 :][:, later].sum(axis=1)
    return left


def _states_after(fleet: Fleet, solution: Solution, units: Ints, last: int) -> BorderStates:
    rules = fleet.units[units]
    if fleet.is_chain:
        on = solution.on[units, : last + 1]
    else:
        path = [last]
        while fleet.parent[path[-1]] >= 0:
            path.append(fleet.parent[path[-1]])
        on = solution.on[np.ix_(units, np.flip(path))]
    return states_after(
        on > 0,
        solution.power[units, last],
        solution.reserve[units, last],
        InitialStates(rules["initially_on"], rules["initial_hours"]),
        rules["shutdown_limit"],
        fleet.period_hours,
    )


def _begin_in(states: BorderStates, part: Fleet, on: Floats) -> None:
    """`on` is the solution's status at the window's nodes."""
    rules = part.units
    rules["initial_hours"] = states.hours
    rules["initially_on"] = states.on
    rules["initial_power"] = np.where(states.on, states.power, np.nan)
    least_periods = np.where(states.on, rules["min_up"], rules["min_down"])
    # What is left of an initial minimum time is among the forced cells already.
    held_for = np.where(states.is_initial, 0, least_periods - states.periods)
    held_for[states.must_stay_on] = held_for[states.must_stay_on].clip(1)
    is_held = part.depth < held_for[:, None]
    part.forced[is_held] = on[is_held]


@merged
def _count_held(
    fleet: Fleet, unit: Record, on: Floats, inside: Flags, first: int, last: int, held: Ints
) -> None:
    """By node: how many nodes up to it must share its status, for later changes to be in time."""
    held[first:last] = 0
    for node in range(last - 1, first, -1):
        parent = fleet.parent[node]
        if parent < 0:
            break
        if on[node] == on[parent]:
            held[parent] = max(held[parent], held[node] - 1)
        elif not inside[node] and not inside[parent]:
            held[parent] = max(held[parent], unit.min_up if on[parent] else unit.min_down)


@kernel
def _hold_to_future(
    fleet: Fleet,
    solution: Solution,
    units: Ints,
    nodes: Ints,
    inside: Flags,
    reach: Ints,
    part: Fleet,
) -> None:
    """Force and narrow the cells of `part`, so that the solution can go on from any schedule."""
    horizon = fleet.depth[nodes[-1]]
    held = np.zeros(len(fleet.parent), np.int64)
    for slot, u in enumerate(units):
        unit = part.units[slot]
        on = solution.on[u]
        forced = part.forced[slot]
        last = np.searchsorted(fleet.depth, horizon + reach[slot] + 1)
        _count_held(fleet, unit, on, inside, nodes[0], last, held)
        for at, node in enumerate(nodes):
            if held[node] > 0 or not inside[node]:
                forced[at] = on[node]
            if inside[node] or not on[node]:
                continue
            power = solution.power[u, node]
            above = part.parent[at]
            part.p_min[slot, at] = part.p_max[slot, at] = power
            if on[nodes[above]]:
                within_ramp = power + solution.reserve[u, node] - unit.ramp_up
                least = min(within_ramp, solution.power[u, nodes[above]])
                part.p_min[slot, above] = max(part.p_min[slot, above], least)
            if forced[above] == FREE:
                forced[above] = on[nodes[above]]
