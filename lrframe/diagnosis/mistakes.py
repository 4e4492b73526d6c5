"""What is valid in a case, but most likely not what its author meant."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from lrframe.diagnosis.plant_mistakes import plant_mistakes, storage_mode_mistakes
from lrframe.model import Case, Unit
from lrframe.model.constraints import CO2, FUEL
from lrframe.model.derived.flows import LINK
from lrframe.model.derived.fuel_terms import units_counted
from lrframe.model.names import first_few
from lrframe.model.plants.switches import listed_switches
from lrframe.model.reserves import OFFLINE
from lrframe.model.series import highest, lowest
from lrframe.model.tree import is_whole
from lrframe.model.validation.markets import unprovided
from lrframe.oracle.fleet import TINY

# Demand this many times the fleet, or the other way round, is most likely in other units.
OUT_OF_SCALE = 100
MOST_NAMED = 5
#: A run's notes name so many of the units that have one mistake.
MOST_ALIKE = 3


def likely_mistakes(case: Case, most_alike: float = math.inf) -> list[str]:
    """Of the units with a mistake in the same field, only `most_alike` are named."""
    found = [*_system_mistakes(case), *_network_mistakes(case), *_market_mistakes(case)]
    found += [*_names_spelt_alike(case), *_offline_reserve_on_outage(case)]
    found += [*_fuel_mistakes(case), *_switch_mistakes(case), *storage_mode_mistakes(case)]
    counts = Counter[str]()
    for unit in case.units:
        for mistake in (*_unit_mistakes(unit, case.period_hours), *plant_mistakes(case, unit)):
            counts[field := mistake.partition(":")[0]] += 1
            if counts[field] <= most_alike:
                found.append(f"unit '{unit.name}', {mistake}")
    return found + [
        f"{field}: likewise in {count - most_alike} more units; lrframe check lists them"
        for field, count in counts.items()
        if count > most_alike
    ]


def _system_mistakes(case: Case) -> Iterator[str]:
    peak = max(case.demand)
    sizes = [unit.p_max for unit in case.units]
    sizes += [max(source.p_max) for source in case.renewables]
    sizes += [highest(store.discharge_max) for store in case.storage]
    # A few huge units among ordinary ones are there to shed load.
    ordinary = [size for size in sizes if 0 < size < OUT_OF_SCALE * peak]
    capacity = sum(ordinary) if sum(ordinary) * OUT_OF_SCALE > peak else sum(sizes)
    if min(peak, capacity) > 0 and not 1 / OUT_OF_SCALE < peak / capacity < OUT_OF_SCALE:
        yield (
            f"demand: its peak of {peak:g} MW is {peak / capacity:.4g} times the fleet's "
            f"{capacity:g} MW; is one of them in kW or GW?"
        )
    if np.greater(case.reserve, np.abs(case.demand)).all():
        yield "reserve: it is above demand in every period; are the two columns swapped?"
    for store in case.storage:
        if highest(store.charge_efficiency) == 0 < highest(store.charge_max):
            yield f"storage '{store.name}', charge_efficiency: at 0, all that it takes is lost"
    cheapest = min(unit.cost.pieces()[0].linear for unit in case.slots.units[: len(case.units)])
    if case.shortage_cost is not None and case.shortage_cost < cheapest:
        yield f"shortage_cost: {case.shortage_cost:g} is below every unit's cost, so none will run"


def _network_mistakes(case: Case) -> Iterator[str]:
    lines, links = (case.network.lines, case.network.links) if case.network else ((), ())
    if blocked := [f"'{line.name}'" for line in lines if lowest(line.limit) == 0]:
        yield (
            f"line {_listed(blocked)}, limit: 0 allows no flow, and so holds the angles at its "
            "ends equal; leave it blank for no limit"
        )
    for link in links:
        if lowest(link.p_min) < 0 and lowest(link.efficiency) < 1:
            yield (
                f"link '{link.name}', efficiency: backwards it takes {lowest(link.efficiency):g} "
                "MW for each MW that it gives, and so makes energy; for losses both ways, use two "
                "one-way links"
            )


def _market_mistakes(case: Case) -> Iterator[str]:
    reserves = case.reserves
    yield from (f"{text}, or all of it goes short" for _, text in unprovided(reserves))
    counted = {product for cover in reserves.covers for product in cover.products}
    for at, product in enumerate(reserves.products):
        if at not in counted:
            where = product.origin or f"reserve '{product.name}'"
            yield f"{where}: it counts toward no requirement, so none of it is held"
    for each in case.constraints:
        if not each.terms:
            yield f"{each.where}: it has no terms, so its sum is 0; add rows to constraint_terms"
        if highest(each.lower) == -math.inf and lowest(each.upper) == math.inf:
            yield f"{each.where}: it has neither lower nor upper, so it limits nothing"


def _fuel_mistakes(case: Case) -> Iterator[str]:
    burnt = {unit.fuel for unit in case.units}
    burnt |= {mode.fuel for unit in case.units for mode in unit.modes}
    for fuel in (fuel for fuel in case.fuels if fuel.name not in burnt):
        yield f"{fuel.where}: no unit burns it; give a unit this fuel and a heat_rate"
    defined = {fuel.name for fuel in case.fuels}
    if idle := [
        f"'{u.name}'" for u in case.units if u.labels.get("fuel") in defined and not u.burns
    ]:
        yield (
            f"unit {_listed(idle)}, heat_rate: it has none, so it pays for no fuel and no CO2; "
            "give it one"
        )
    counted = units_counted(case, FUEL, CO2)
    if free := [f"'{u.name}'" for u in case.units if u.name in counted and not u.burns]:
        yield f"unit {_listed(free)}, heat_rate: it has none, so its terms of fuel and co2 are 0"
    emits = any(np.any(fuel.co2) for fuel in case.fuels if fuel.name in burnt)
    if np.any(case.co2_price) and not emits:
        yield "co2_price: nothing emits CO2, so it changes nothing; give fuels with their co2"


def _names_spelt_alike(case: Case) -> Iterator[str]:
    names: dict[str, Iterable[str]] = {
        "assets": case.kinds,
        "buses": [bus.name for bus in case.parts["bus"]],
        "lines": [line.name for line in case.parts["line"]],
        "zones": [zone.name for zone in case.reserves.zones],
        "constraints": [each.name for each in case.constraints],
    }
    values: dict[str, dict[str, None]] = {}
    for part in chain(*case.parts.values()):
        for label, text in part.labels.items():
            values.setdefault(label, {})[text] = None
    names |= {"labels": values} | {f"label '{label}'": texts for label, texts in values.items()}
    for what, own in names.items():
        spellings: dict[str, list[str]] = {}
        for name in own:
            spellings.setdefault(name.casefold(), []).append(f"'{name}'")
        if alike := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
            yield (
                f"{what}: {_listed(alike, '; ')} differ only by letter case, and are kept apart; "
                "spell them alike if they are one"
            )


def _offline_reserve_on_outage(case: Case) -> Iterator[str]:
    offering = case.reserves.offering(OFFLINE)
    held_off = [
        f"'{unit.name}'"
        for unit in case.units
        if unit.name in offering
        and any(limit.on is False and unit.range_at(at)[1] > 0 for at, limit in unit.limits.items())
    ]
    if held_off:
        yield (
            f"unit {_listed(held_off)}, status: a unit that is held off may still hold offline "
            "reserve; for an outage, set its p_max to 0 in those periods"
        )


def _listed(names: list[str], separator: str = ", ") -> str:
    return first_few(names, MOST_NAMED, separator)


def _switch_mistakes(case: Case) -> Iterator[str]:
    """A committed link, or a side of storage, can have the mistakes of a unit."""
    for owner, kind, switch in listed_switches(case.storage, case.parts["link"], len(case.tree)):
        where = f"link '{owner}', " if kind == LINK else f"storage '{owner}', {kind}_"
        if switch.p_max:
            yield from (where + mistake for mistake in _unit_mistakes(switch, case.period_hours))


def _unit_mistakes(unit: Unit, hours: float) -> Iterator[str]:
    for name, change in (("startup_limit", "start"), ("shutdown_limit", "stop")):
        if (limit := getattr(unit, name)) < unit.p_min - TINY:
            yield f"{name}: {limit:g} is below p_min {unit.p_min:g}, so it can never {change}"
    if unit.p_max == 0 and not unit.limits:
        yield "p_max: it is 0, so the unit can never generate"
    for name in ("ramp_up", "ramp_down"):
        if getattr(unit, name) == 0 and unit.p_min < unit.p_max:
            yield f"{name}: 0 means that output cannot move; leave it blank for no limit"
    usable = [
        step for step, later in pairwise(unit.startup_costs) if later[0] > max(unit.min_down, hours)
    ]
    usable.append(unit.startup_costs[-1])
    for (_, cost), (since, later) in pairwise(usable):
        if later < cost:
            yield (
                "startup_costs: the cost falls with time off, "
                f"from {cost:g} to {later:g} at {since:g} h"
            )
    if unit.initial_power and not unit.p_min - TINY <= unit.initial_power <= unit.p_max + TINY:
        yield f"initial_power: {unit.initial_power:g} is outside p_min to p_max"
    for name in ("min_up", "min_down"):
        if (value := getattr(unit, name)) > hours and not is_whole(value / hours):
            yield f"{name}: {value:g} h is no whole number of periods, and is rounded up"
