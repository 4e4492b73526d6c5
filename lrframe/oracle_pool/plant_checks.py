"""The checks of an answer that only some units need. Each adds to the states what it must."""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import OFF, Flags, Ints, Mask
from lrframe.numerics.jit import inlined, kernel
from lrframe.oracle.costs import first_step, running_cost, step_cost
from lrframe.oracle.fleet import SAME_DAY, Fleet
from lrframe.oracle.modes import Modes
from lrframe.oracle_pool.proposals import (
    MODE,
    NO_SUCH_CHANGE,
    OUT_OF_LIMITS,
    RAMPS,
    SOUND,
    STARTS_LEFT,
    TOLERANCE,
    TOO_MANY_STARTS,
    TOO_SOON,
    TOO_STEEP,
    UNFORCED,
    Proposals,
)


@kernel
def check_starts(fleet: Fleet, units: Ints, proposals: Proposals) -> tuple[int, int, int]:
    """A state gains the starts that are left in its day, as far as there is time to use them."""
    parent = fleet.parent
    left = np.empty(len(parent), np.int64)
    periods_after = np.empty(len(parent), np.int64)
    for slot, u in enumerate(units):
        unit = fleet.units[u]
        if not unit.start_caps or proposals.bound[slot] == np.inf:
            continue
        on = proposals.on[slot]
        allowed = fleet.starts_left[u]
        periods_after[:] = 0
        for node in range(len(parent) - 1, 0, -1):
            if allowed[node] == SAME_DAY:
                periods_after[parent[node]] = periods_after[node] + 1
        for node in range(len(parent)):
            left[node] = left[parent[node]] if allowed[node] == SAME_DAY else allowed[node]
            if on[node] and not (on[parent[node]] if parent[node] >= 0 else unit.initially_on):
                left[node] -= 1
            if left[node] < 0:
                return TOO_MANY_STARTS, slot, node
            wait = unit.min_down if on[node] else 0
            # A trip cuts a run short.
            cycle = unit.min_down + (1 if unit.trips else unit.min_up)
            usable = max((periods_after[node] - wait - 1) // cycle + 1, 0)
            proposals.state[slot, node] += STARTS_LEFT * min(left[node], usable)
    return SOUND, 0, 0


@inlined
def _change_cost(modes: Modes, first: int, before: int, row: int, is_root: bool) -> float:
    """From one row to another, where −1 is off."""
    stretches = modes.stretches
    if is_root and modes.fleet.units[first].initially_on:
        return float(stretches[row].initial if row >= 0 else stretches[first].initial_stop)
    if before < 0:
        return float(stretches[row].start) if row >= 0 else 0.0
    return float(modes.changes[before, row - first] if row >= 0 else stretches[before].stop)


@inlined
def _output_fault(
    fleet: Fleet, row: int, node: int, power: float, top: float, before: float
) -> int:
    """`before` is NaN where no ramp leads here."""
    rules = fleet.units[row]
    slack = TOLERANCE * max(fleet.p_max[row, node], rules.ramp_up, rules.ramp_down, 1.0)
    if power < fleet.p_min[row, node] - slack or top > fleet.p_max[row, node] + slack:
        return OUT_OF_LIMITS
    if top - before > rules.ramp_up + slack or before - power > rules.ramp_down + slack:
        return TOO_STEEP
    return SOUND


@kernel
def check_modes(
    modes: Modes, forced: Mask, row_of: Ints, has_schedule: Flags, proposals: Proposals
) -> tuple[int, int, int]:
    """Fill in costs. A state gains its mode, and the periods that it still owes to that.

    `row_of` is by unit and node, and −1 where it is off. `forced` is by row.
    """
    fleet = modes.fleet
    hours = fleet.period_hours
    owed = np.empty(len(fleet.parent), np.int64)
    lasted = np.empty(len(fleet.parent))
    for u in range(len(has_schedule)):
        if not has_schedule[u]:
            continue
        first = modes.first[u]
        unit = fleet.units[first]
        power = proposals.power[u]
        for node, parent in enumerate(fleet.parent):
            row = row_of[u, node]
            is_root = parent < 0
            before = -1 if is_root else row_of[u, parent]
            was_on = unit.initially_on if is_root else before >= 0
            elapsed = unit.initial_hours if is_root else lasted[parent]
            cost = _change_cost(modes, first, before, row, is_root)
            if cost == np.inf:
                return NO_SUCH_CHANGE, u, node
            if (row >= 0) != was_on:
                steps = first_step(fleet, max(row, first), node, row >= 0)
                cost += step_cost(fleet.steps, steps, elapsed)
                elapsed = 0.0
            lasted[node] = elapsed + hours
            stretch = modes.stretches[row]
            stays = stretch.continues if is_root else modes.stretches[before].mode == stretch.mode
            stays = stays and was_on and row >= 0
            debt = 0 if is_root else owed[parent]
            if debt and not stays:
                return TOO_SOON, u, node
            owed[node] = max(debt - 1, 0)
            if row >= 0:
                earlier = (unit.initial_power if is_root else power[parent]) if was_on else np.nan
                top = power[node] + proposals.reserve[u, node]
                fault = _output_fault(fleet, row, node, power[node], top, earlier)
                if fault != SOUND or forced[row, node] == OFF:
                    return fault if fault != SOUND else UNFORCED, u, node
                owed[node] = owed[node] if stays else min(stretch.least - 1, len(owed))
                cost += hours * running_cost(fleet.pieces, fleet.curve[row, node], power[node])
                clocks = owed[node] * (modes.first[u + 1] - first)
                proposals.state[u, node] += MODE * (clocks + stretch.mode)
                proposals.state[u, node] |= RAMPS if unit.ramp_limited else 0
            proposals.cost[u, node] = fleet.probability[node] * cost
    return SOUND, 0, 0
