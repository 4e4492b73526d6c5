"""One unit with modes at given prices, and the clocks of its states.

A state is kept after each period. While on, it has a stretch, the periods still owed to that mode,
and a clock of the periods on. While off, it has a clock of those off. Clocks stop at the unit's
memory, and are INITIAL for as long as the status is that of before the horizon.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.oracle import Floats, Ints, Mask, Record, Records, inlined
from singleunit_dp.periods import change_cost

INITIAL = 0
#: The off clock of a unit that stops in the next period. Each period off adds one.
STOPPING = 1


class Plant(NamedTuple):
    """By stretch: `rules` from the fleet, its record of the `Modes`, and its `periods`.

    The states of stretch s are numbered from first_state[s], by the periods that they owe.
    """

    rules: Records
    stretches: Records
    changes: Floats
    periods: Records
    first_state: Ints
    forced: Mask
    steps: Records
    hours: float
    on_clocks: int
    off_clocks: int


@inlined
def next_clock(clock: int, clocks: int) -> int:
    return INITIAL if clock == INITIAL else min(clock + 1, clocks - 1)


@inlined
def owed_on_entering(plant: Plant, stretch: int) -> int:
    return int(plant.first_state[stretch + 1] - plant.first_state[stretch] - 1)


@inlined
def owed_after(plant: Plant, stretch: int, owed: int, following: int) -> int:
    """After a period in the `following` stretch; or −1 if it is too soon to go there."""
    if plant.stretches[stretch].mode == plant.stretches[following].mode:
        return max(owed - 1, 0)
    return -1 if owed else owed_on_entering(plant, following)


@inlined
def start_cost(plant: Plant, stretch: int, t: int, clock: int) -> float:
    """Of a start into a stretch in period t. The initial minimum time is among the forced cells."""
    unit: Record = plant.rules[stretch]
    period = plant.periods[stretch, t]
    if clock != INITIAL and clock - STOPPING < unit.min_down:
        return np.inf
    hours_off = (clock - STOPPING) * plant.hours
    if clock == INITIAL:
        hours_off = unit.initial_hours + t * plant.hours
    change = period.weight * plant.stretches[stretch].start
    return float(change + change_cost(plant.steps, period, True, hours_off))


@inlined
def stop_cost(plant: Plant, t: int, clock: int, change: float) -> float:
    """Of being off in period t, by a transition that costs `change`."""
    unit: Record = plant.rules[0]
    if t == len(plant.forced) or (clock != INITIAL and clock < unit.min_up):
        return np.inf
    period = plant.periods[0, t]
    hours_on = unit.initial_hours + t * plant.hours if clock == INITIAL else clock * plant.hours
    return float(period.weight * change + change_cost(plant.steps, period, False, hours_on))
