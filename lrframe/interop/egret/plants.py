"""What Egret's generators have beyond a plain unit: trajectories, regulation bands, two fuels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from lrframe.interop.egret.costs import by_hours_off, running_amounts
from lrframe.interop.egret.document import Document, is_set
from lrframe.interop.egret.reserves import REGULATION
from lrframe.interop.fuels import Burning, burner
from lrframe.interop.json_document import Entry
from lrframe.model import Case, Fuel, Mode, Polynomial, Renewable, Reserves, Transition, Unit
from lrframe.model.constraints import RESERVE, TRAJECTORY, Constraint, Term
from lrframe.model.costs import NO_COST
from lrframe.model.derived.starts import has_trajectories
from lrframe.model.modes import OFF_MODE
from lrframe.model.series import compact
from lrframe.model.unit import TRAJECTORIES

PRIMARY = "primary"
AUXILIARY = "auxiliary"
RESERVE_FOR_TRAJECTORIES = "reserve_requirement (with trajectories)"


def is_wanted(document: Document, entry: Entry, key: str) -> bool:
    return is_set(entry.get(key, None)) and not document.source.ignores(key)


def with_trajectories(document: Document, entry: Entry, unit: Unit) -> Unit:
    longest = math.ceil(unit.min_down / document.hours)
    curves: dict[str, Any] = {}
    for key in (key for key in TRAJECTORIES if is_wanted(document, entry, key)):
        outputs = [entry.as_number(key, value) for value in entry.items(key)]
        if len(outputs) > longest:
            document.note(entry, f"as in Egret, {key} is cut to the minimum down time")
        curves[key] = tuple(outputs[:longest])
    return replace(unit, **curves) if curves else unit


def future_start(document: Document, entry: Entry, unit: Unit) -> Iterator[Renewable]:
    """The part within the horizon of the trajectory of a start after it, as a fixed output."""
    if unit.startup_curve and (hours := entry.number("future_status", 0)) > 0:
        beyond = math.ceil(hours / document.hours) - 1
        power = np.zeros(document.periods)
        outputs = unit.startup_curve[beyond : beyond + document.periods]
        power[: len(outputs)] = outputs
        if power.any():
            fixed = tuple(power[::-1].tolist())
            nothing = (0.0,) * document.periods
            yield Renewable(
                f"{unit.name} (future start)", fixed, fixed, nothing, unit.bus, unit.labels
            )


def with_reserve_for_trajectories(document: Document, case: Case, future: list[Renewable]) -> Case:
    """Egret asks the units that are on for capacity up to the load and the reserve, as if
    trajectories served none of the load. That takes a side constraint."""
    curved = [unit.name for unit in case.units if has_trajectories(unit)]
    if not (curved and any(case.reserve)):
        return case
    document.note(
        document.system,
        "as in Egret, reserve also stands in for the output of trajectories, so "
        f"reserve_requirement is the side constraint '{RESERVE_FOR_TRAJECTORIES}'",
    )
    terms = [Term(unit.name, 1, RESERVE) for unit in case.units if unit.provides_reserve]
    terms += [Term(name, -1, TRAJECTORY) for name in curved]
    terms += [Term(start.name, -1) for start in future]
    requirement = Constraint(
        RESERVE_FOR_TRAJECTORIES,
        tuple(terms),
        lower=compact(case.reserve),
        violation_cost=case.reserve_shortage_cost,
    )
    no_reserve = (0.0,) * document.periods
    return replace(case, reserve=no_reserve, constraints=(*case.constraints, requirement))


def fuel_name(unit: str, which: str) -> str:
    return f"{unit} {which}"


def with_two_fuels(document: Document, entry: Entry, unit: Unit) -> tuple[Unit, list[Fuel]]:
    """Each fuel is a mode. The unit's own costs are then those that are not of fuel."""
    if entry.flag("aux_fuel_blending", False):
        document.source.refuse(
            "aux_fuel_blending",
            f"{entry.place('aux_fuel_blending')}: a blend of two fuels",
            "burns one of them in each period, so the cost may be higher",
        )
    if not entry.has("p_fuel"):
        raise entry.error("p_fuel", "a unit with two fuels needs it; give its fuel curve")
    low, high = zip(*map(unit.range_at, range(document.periods)), strict=True)
    running = running_amounts(document, entry, "p_fuel", low, high)
    has_start_fuel = entry.has("startup_fuel")
    starting = (
        by_hours_off(document, entry, "startup_fuel", unit.min_down) if has_start_fuel else NO_COST
    )
    if entry.has("startup_cost"):
        document.note(entry, "as in Egret, a unit with two fuels pays no startup_cost")
    fuels = [
        Fuel(fuel_name(unit.name, which), compact(document.series(entry, key)))
        for which, key in ((PRIMARY, "fuel_cost"), (AUXILIARY, "aux_fuel_cost"))
    ]
    modes = tuple(
        Mode(which, min_up=0.0, fuel=fuel.name)
        for which, fuel in zip((PRIMARY, AUXILIARY), fuels, strict=True)
    )
    switching: dict[str, Any] = {}
    if not entry.flag("aux_fuel_online_switching", False):
        ends = [(mode.name, OFF_MODE) for mode in modes]
        switching["transitions"] = tuple(Transition(*way) for e in ends for way in (e, e[::-1]))
        if unit.initial_hours > 0:
            switching["initial_mode"] = (
                AUXILIARY if entry.number("aux_fuel_supply_initial") else PRIMARY
            )
    burning = replace(
        burner(unit, Burning(running, starting, 0.0)),
        fuel=fuels[0].name,
        cost=Polynomial(document.fixed(entry, "non_fuel_no_load_cost", 0)),
        node_costs={},
        startup_costs=((0.0, entry.number("non_fuel_startup_cost", 0)),),
        modes=modes,
        **switching,
    )
    return burning, fuels


def with_regulation_band(document: Document, entry: Entry, unit: Unit, reserves: Reserves) -> Unit:
    """Each of its modes twice: within the band, and with no regulation."""
    offered = (reserves.offers[at].product for at in reserves.offers_of.get(unit.name, ()))
    if not (products := tuple(name for name in offered if name in REGULATION)):
        return unit
    regulating: dict[str, Any] = {}
    band = document.series(entry, "p_min_agc"), document.series(entry, "p_max_agc")
    whole = document.series(entry, "p_min", 0), document.series(entry, "p_max")
    if band != whole and not document.source.ignores("regulation_band"):
        for field, own, of_unit in zip(("p_min", "p_max"), band, whole, strict=True):
            regulating[field] = None if own == of_unit else document.fixed(entry, f"{field}_agc")
    if is_wanted(document, entry, "agc_fixed_cost"):
        regulating["extra_cost"] = document.fixed(entry, "agc_fixed_cost")
    if not regulating:
        return unit
    pairs = {
        mode.name: (
            replace(mode, excludes=products),
            replace(
                mode, name=f"{mode.name}, regulating" if unit.modes else "regulating", **regulating
            ),
        )
        for mode in unit.modes or [Mode("not regulating", min_up=0.0)]
    }
    names = {name: [mode.name for mode in pair] for name, pair in pairs.items()}
    ways = [way for pair in names.values() for way in permutations(pair)]
    names[OFF_MODE] = [OFF_MODE]
    ways += [(a, b) for t in unit.transitions for a in names[t.from_mode] for b in names[t.to_mode]]
    return replace(
        unit,
        modes=tuple(mode for pair in pairs.values() for mode in pair),
        transitions=tuple(Transition(one, other) for one, other in ways)
        if unit.transitions
        else (),
    )
