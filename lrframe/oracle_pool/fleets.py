"""A case's slots, and their stretches, as fleets."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from lrframe.model import Case, Unit
from lrframe.model.reserves import DOWN, SPINNING, UP
from lrframe.oracle.fleet import Fleet, build_fleet
from lrframe.oracle_pool.meters import slots_with_metered_starts, with_steps_for_meters


def fleet_of(case: Case, *, pays_reserve: bool = False) -> Fleet:
    """`pays_reserve` says that spinning reserve has a price, even if none is required."""
    reserves = case.reserves
    is_required = any(case.reserve) or bool(reserves.offering(SPINNING) or case.reserve_holders)
    fleet = build_fleet(
        _for_oracles(case, enumerate(case.slots.units)),
        case.tree,
        case.period_hours,
        reserve=pays_reserve or is_required,
        offering=reserves.offering(UP, DOWN),
    )
    fleet.units["modes"][list(case.slots.stretches)] = True
    return fleet


def stretch_fleet_of(case: Case, of_slots: Fleet) -> Fleet:
    units = ((slot, each.unit) for slot, many in case.slots.stretches.items() for each in many)
    return build_fleet(
        _for_oracles(case, units),
        case.tree,
        case.period_hours,
        reserve=bool(of_slots.units["provides_reserve"].any()),
        offering=case.reserves.offering(UP, DOWN),
    )


def _for_oracles(case: Case, units: Iterable[tuple[int, Unit]]) -> list[Unit]:
    """Each unit is given with its slot."""
    metered = slots_with_metered_starts(case)
    sharers = {case.unit_index[name] for name in case.ramp_sharers}
    found = []
    for slot, unit in units:
        prepared = with_steps_for_meters(unit) if slot in metered else unit
        if slot in sharers:
            # Linking rows hold its ramps.
            prepared = replace(prepared, ramp_up=math.inf, ramp_down=math.inf)
        found.append(prepared)
    return found
