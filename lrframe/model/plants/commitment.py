"""Between the rows of a schedule and the statuses of slots."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lrframe.model.arrays import Flags, Floats, Ints, nearest_status
from lrframe.model.costs import rate_at
from lrframe.model.derived.flows import MODE
from lrframe.model.plants.stretches import Stretch
from lrframe.model.schedule import Schedule

if TYPE_CHECKING:
    from lrframe.model.case import Case


def mode_row(case: Case, unit: str) -> int:
    return len(case.units) + case.flows_of[unit][MODE]


def commitment_of(case: Case, schedule: Schedule) -> Flags:
    """By slot and node."""
    slots = case.slots
    layout = slots.layout
    count = len(case.units)
    on = np.ones((len(slots.units), len(case.tree)), bool)
    on[:count] = schedule.on[:count]
    for flow, slot in slots.switches.items():
        on[slot] = schedule.on[count + flow]
    readings = {place: schedule.power[count + flow] for flow, place in slots.readings.items()}
    for slot, stretches in slots.stretches.items():
        unit = case.units[slot]
        mode = schedule.power[mode_row(case, unit.name)] - 1 if unit.modes else 0
        chosen = _cheapest(stretches, mode, schedule.power[slot])
        readings |= {(slot, at): on[slot] & (chosen > at) for at in range(len(stretches) - 1)}
    for bit in layout.bits.tolist():
        on[bit] = nearest_status(readings[layout.leader[bit], layout.reading[bit]])
    return on


def _cheapest(stretches: list[Stretch], mode: Floats | int, power: Floats) -> Ints:
    rates = np.array([rate_at(each.unit.cost, power) for each in stretches])
    for row, stretch in zip(rates, stretches, strict=True):
        for node, cost in stretch.unit.node_costs.items():
            row[node] = rate_at(cost, power[node])
        row[np.broadcast_to(mode != stretch.mode, len(row))] = np.inf
    return np.asarray(rates.argmin(axis=0))


def write_plants(
    case: Case, schedule: Schedule, on: Flags | Floats, power: Floats, awards: Floats
) -> None:
    """Fill in a schedule's rows of the flows that slots decide, from those arrays by slot."""
    slots = case.slots
    layout = slots.layout
    count = len(case.units)
    readings = awards[..., awards.shape[2] - layout.readings :]
    for flow, slot in slots.switches.items():
        schedule.on[count + flow] = on[slot]
        schedule.power[count + flow] = np.where(on[slot], power[slot], 0)
    rows = {place: count + flow for flow, place in slots.readings.items()}
    for (slot, reading), row in rows.items():
        schedule.power[row] = readings[slot, :, reading]
    for bit in layout.bits.tolist():
        if row := rows.get((layout.leader[bit], layout.reading[bit]), 0):
            schedule.power[row] = on[bit]
    written = list(rows.values())
    for slot in (slot for slot in slots.stretches if case.units[slot].modes):
        numbers = np.array([0, *(stretch.mode + 1 for stretch in slots.stretches[slot])])
        written.append(mode_row(case, case.units[slot].name))
        schedule.power[written[-1]] = numbers[
            nearest_status(1.0 * on[layout.leader == slot]).sum(axis=0)
        ]
    schedule.on[written] = schedule.power[written] != 0
