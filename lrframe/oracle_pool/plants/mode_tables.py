"""The arrays of a case's units with modes: over the whole horizon, and within a window."""

from __future__ import annotations

import numpy as np

from lrframe.model import Case, Unit
from lrframe.model.arrays import FREE, OFF, ON, Floats, Ints, Records
from lrframe.model.derived import mode_rules
from lrframe.model.plants.stretches import Stretch
from lrframe.oracle.fleet import TINY, Fleet, whole_periods
from lrframe.oracle.modes import STRETCH, Modes
from lrframe.oracle_pool.proposals import TOLERANCE


def modes_of(case: Case, whole: Fleet, by_stretch: Fleet) -> Modes:
    """`whole` has a row for each slot, and `by_stretch` one for each of the slots' stretches."""
    of_slot = case.slots.stretches
    counts = [len(stretches) for stretches in of_slot.values()]
    first = np.cumsum([0, *counts])
    records = np.zeros(first[-1], STRETCH)
    changes = np.full((first[-1], max(counts)), np.inf)
    forced = np.where(by_stretch.p_min > by_stretch.p_max, OFF, FREE).astype(np.int8)
    hours = case.period_hours
    for begin, (slot, stretches) in zip(first, of_slot.items(), strict=False):
        rows = slice(begin, begin + len(stretches))
        unit = case.units[slot]
        changes[rows, : len(stretches)] = _fill_rules(records[rows], unit, stretches, hours)
        if unit.name not in case.ramp_sharers:
            _fill_ramps(by_stretch.units[rows], unit, stretches, hours)
        owed = whole_periods(mode_rules.hours_owed_to_initial_mode(unit), hours)
        forced[rows][np.ix_(~records["continues"][rows], whole.depth < owed)] = OFF
    fleet = by_stretch._replace(forced=forced)
    return Modes(fleet, first, records, changes, whole.forced[list(of_slot)])


def _fill_rules(records: Records, unit: Unit, stretches: list[Stretch], hours: float) -> Floats:
    """Returns the costs of changes between the stretches."""
    records["mode"] = mode = np.array([stretch.mode for stretch in stretches])
    if not unit.modes:
        records["least"] = records["continues"] = 1
        return np.zeros((len(mode), len(mode)))
    costs = mode_rules.transition_costs(unit)
    initial = mode_rules.initial_transition_costs(unit)
    least = [whole_periods(mode_rules.least_hours(unit, each), hours) for each in unit.modes]
    records["least"] = np.maximum(least, 1)[mode]
    records["start"] = costs[mode_rules.OFF, mode]
    records["stop"] = costs[mode, mode_rules.OFF]
    records["initial"] = initial[mode]
    records["initial_stop"] = initial[mode_rules.OFF]
    records["continues"] = np.isin(mode, mode_rules.initial_modes(unit))
    return np.asarray(costs[np.ix_(mode, mode)])


def _fill_ramps(rules: Records, unit: Unit, stretches: list[Stretch], hours: float) -> None:
    """A ramp into a stretch may come from anywhere in the unit's range."""
    before = unit.initial_power if unit.initial_hours > 0 else None
    outputs = [*(end for each in stretches for end in each.unit.span), *filter(None, [before])]
    outputs += [0.0] if before == 0 else []
    for name in ("ramp_up", "ramp_down"):
        rules[name] = [min(getattr(each.unit, name) * hours, max(outputs)) for each in stretches]
    slowest = min(rules["ramp_up"].min(), rules["ramp_down"].min())
    rules["ramp_limited"] = slowest < np.ptp(outputs) - TINY


def in_window(modes: Modes, window: Fleet, nodes: Ints, past: Ints) -> Modes:
    """`window` has these units at these nodes, held to a schedule at both borders.

    `past` is by unit and earlier period: the place of its stretch in that schedule, or −1.
    """
    unit = modes.unit_of_row
    fleet = modes.fleet
    rules = fleet.units.copy()
    for name in ("initial_hours", "initially_on", "initial_power"):
        rules[name] = window.units[name][unit]
    low = np.maximum(fleet.p_min[:, nodes], window.p_min[unit])
    high = np.minimum(fleet.p_max[:, nodes], window.p_max[unit])
    is_out_of_range = low > high + TOLERANCE * high
    fleet = window._replace(
        units=rules,
        p_min=np.minimum(low, high),
        p_max=high,
        forced=np.where(is_out_of_range, OFF, fleet.forced[:, nodes]).astype(np.int8),
        curve=fleet.curve[:, nodes].copy(),
        pieces=fleet.pieces,
        steps=fleet.steps,
        change_steps=fleet.change_steps[:, nodes].copy()
        if fleet.change_steps.size
        else fleet.change_steps,
        starts_left=window.starts_left[unit] if window.starts_left.size else window.starts_left,
    )
    found = Modes(
        fleet, modes.first, modes.stretches.copy(), modes.changes, modes.forced[:, nodes].copy()
    )
    for at in np.flatnonzero(past[:, -1] >= 0).tolist() if past.size else ():
        _begin_after(found, at, past[at], is_initially_on=modes.fleet.units["initially_on"])
    return found


def _begin_after(modes: Modes, unit: int, past: Ints, is_initially_on: np.ndarray) -> None:
    rows = slice(modes.first[unit], modes.first[unit + 1])
    stretches = modes.stretches[rows]
    last = stretches[past[-1]]
    differs = np.where(past < 0, -1, stretches["mode"][past])[::-1] != last["mode"]
    # What is owed to the mode of before the horizon is among the forced cells already.
    is_initial = not differs.any() and is_initially_on[rows.start] and last["continues"]
    periods = differs.argmax() if differs.any() else len(past)
    is_held = modes.fleet.depth < (0 if is_initial else last["least"] - periods)
    stretches["initial"] = modes.changes[rows.start + past[-1], : len(stretches)]
    stretches["initial_stop"] = last["stop"]
    stretches["continues"] = stretches["mode"] == last["mode"]
    modes.fleet.forced[rows][np.ix_(~stretches["continues"], is_held)] = OFF
    modes.forced[unit, is_held] = ON
