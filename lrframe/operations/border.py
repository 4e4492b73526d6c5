"""What crosses a border in time: the state that a unit brings, and how far its rules reach.

Recovery's windows and a rolling horizon both cut a case here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lrframe.model import Limit, Unit
from lrframe.model.arrays import Flags, Floats, Ints, Records
from lrframe.model.derived.mode_rules import least_hours
from lrframe.model.schedule import Schedule
from lrframe.model.storage import Storage

# Output plus reserve that is over a shutdown limit by no more than this share, or MW, is within it.
ROUNDING = 1e-9
# Preparing for a status also takes the period of a stop, and that of a start.
PERIODS_OF_CHANGE = 2


class InitialStates(NamedTuple):
    """By unit: its status before the first period, and for how many hours it has had that."""

    on: Flags
    hours: Floats


class BorderStates(NamedTuple):
    """By unit, after the last period before a border."""

    on: Flags
    #: How long it has had that status: in periods within the horizon, and in hours in all.
    periods: Ints
    hours: Floats
    #: Whether it has had it since before the horizon.
    is_initial: Flags
    power: Floats
    reserve: Floats
    #: Whether it is over its shutdown limit, and so cannot stop in the next period.
    must_stay_on: Flags


def is_too_high_to_stop(top: Any, shutdown_limit: Any) -> Any:
    """`top` is output plus reserve. Both may be numbers or arrays."""
    return top > shutdown_limit * (1 + ROUNDING) + ROUNDING


def states_after(
    on: Flags,
    power: Floats,
    reserve: Floats,
    initial: InitialStates,
    shutdown_limit: Floats,
    period_hours: float,
) -> BorderStates:
    """`on` is by unit and period from the first. `power` and `reserve` are the last period's."""
    is_on = on[:, -1]
    differs = on[:, ::-1] != is_on[:, None]
    has_changed = differs.any(axis=1)
    periods = np.where(has_changed, differs.argmax(axis=1), on.shape[1])
    is_initial = ~has_changed & (initial.on == is_on)
    hours = periods * period_hours + np.where(is_initial, initial.hours, 0)
    is_too_high = is_too_high_to_stop(power + reserve, shutdown_limit)
    return BorderStates(is_on, periods, hours, is_initial, power, reserve, is_on & is_too_high)


def units_after(units: Sequence[Unit], past: Schedule, period_hours: float) -> tuple[Unit, ...]:
    """These units, beginning in the state that `past` leaves. It has a column for each period."""
    count = len(units)
    signed_hours = np.array([unit.initial_hours for unit in units])
    states = states_after(
        past.on[:count],
        past.power[:count, -1],
        past.reserve[:count, -1],
        InitialStates(signed_hours > 0, np.abs(signed_hours)),
        np.array([unit.shutdown_limit for unit in units]),
        period_hours,
    )
    signed_hours = np.where(states.on, states.hours, -states.hours)
    arrays = signed_hours.tolist(), states.power.tolist(), states.reserve.tolist()
    return tuple(map(unit_in_state, units, *arrays))


def unit_in_state(unit: Unit, hours: float, power: float, reserve: float) -> Unit:
    """`hours` are negative if it is off. `power` is NaN if no ramp leads on from it."""
    if hours < 0 or math.isnan(power):
        return replace(unit, initial_hours=hours, initial_power=None)
    limits = dict(unit.limits)
    # An initial state has no reserve, but a stop must be from under the limit with it too.
    if is_too_high_to_stop(power + reserve, unit.shutdown_limit):
        first = limits.get(0, Limit())
        if first.on is False:
            power += reserve
        else:
            limits[0] = first._replace(on=True)
    return replace(unit, initial_hours=hours, initial_power=max(power, 0.0), limits=limits)


def storage_after(store: Storage, gains: Floats, retention: Floats, period_hours: float) -> Storage:
    """It begins at the level that earlier periods leave, with these MW and shares kept."""
    level = store.initial_level
    for gain, kept in zip(gains.tolist(), retention.tolist(), strict=True):
        level = kept * level + period_hours * gain
    return replace(store, initial_level=max(float(level), 0.0))


def periods_bound_by_change(fleet_units: Records) -> Ints:
    """By unit of a fleet: for how many periods a start or a stop can rule out another."""
    return np.asarray(np.maximum(fleet_units["min_up"], fleet_units["min_down"]))


def periods_to_prepare(unit: Unit, period_hours: float) -> float:
    """The periods that it may take to wait out both minimum times, and cross the whole range."""
    ramps = [unit.greatest / ramp if ramp else math.inf for ramp in (unit.ramp_up, unit.ramp_down)]
    hours = unit.min_up + unit.min_down + sum(ramps)
    # It may have to pass through every mode.
    hours += sum(max(least_hours(unit, mode), period_hours) for mode in unit.modes)
    return float(np.ceil(hours / period_hours) + PERIODS_OF_CHANGE)


def periods_to_stop(unit: Unit, period_hours: float) -> float:
    """The periods after its first for which a unit may be unable to be off."""
    above_limit = max(unit.greatest - unit.shutdown_limit, 0.0)
    descent = above_limit / unit.ramp_down if unit.ramp_down else 0.0
    least = 1 if above_limit > 0 else 0
    return float(
        max(np.ceil(unit.min_up / period_hours) - 1, np.ceil(descent / period_hours), least)
    )
