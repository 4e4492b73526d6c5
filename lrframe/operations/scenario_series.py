"""The series of a case that scenarios or actuals may replace, and the headings that name them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lrframe.model import Case, InputError, Limit, Network, Renewable, Unit
from lrframe.model.arrays import Floats
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.series import compact, expand


class Key(NamedTuple):
    """A field, and the name of the asset, bus or requirement that has it: '' for the system."""

    field: str
    name: str = ""


DEMAND = Key("demand")
RESERVE = Key("reserve")


def keys_by_heading(case: Case) -> dict[str, Key]:
    """Of two that would have one heading, the earlier keeps it: an asset, say, before a bus."""
    generators = [*case.unit_index, *(source.name for source in case.renewables)]
    headings = [
        ("demand", DEMAND),
        ("reserve", RESERVE),
        *((name, Key("p_max", name)) for name in generators),
        *((store.name, Key("inflow", store.name)) for store in case.storage),
        *((bus.name, Key("demand", bus.name)) for bus in case.parts["bus"]),
        *((f"{name}.p_min", Key("p_min", name)) for name in generators),
        *(
            (".".join(filter(None, (each.product, each.zone))), Key("requirement", each.name))
            for each in case.reserves.requirements
        ),
    ]
    found: dict[str, Key] = {}
    for heading, key in headings:
        found.setdefault(heading, key)
    return found


def check_series_names(case: Case, names: Collection[str], source: str) -> None:
    known = keys_by_heading(case)
    raise_problems(
        f"{source}: column '{name}' is not in the case; {suggest(name, known)}"
        for name in names
        if name not in known
    )
    buses = sorted(name for name in names if known[name] == Key("demand", name))
    if "demand" in names and buses:
        raise InputError(
            f"{source}: it gives demand both in all and for bus '{buses[0]}'; keep one of the two"
        )


def is_flexible_load(source: Renewable) -> bool:
    return min(source.p_min) < 0 and max(source.p_max) <= 0


def check_flexible_loads(case: Case, series: Mapping[Key, Floats], source: str) -> None:
    """Its demand in the column of its name would make a generator of it."""
    raise_problems(
        f"{source}: column '{load.name}' would be the most output of that flexible load; give its "
        f"demand as negative numbers, in a column '{load.name}.p_min'"
        for load in filter(is_flexible_load, case.renewables)
        if np.max(series.get(Key("p_max", load.name), 0)) > 0
    )


def own_series(case: Case) -> dict[Key, Floats]:
    """All that the case itself has, by node. In a network, the demand is that of each bus."""
    found: dict[Key, Any] = {RESERVE: case.reserve}
    if case.network is None:
        found[DEMAND] = case.demand
    found |= {Key("demand", bus.name): bus.demand for bus in case.parts["bus"]}
    for unit in case.units:
        low, high = unit.ranges(len(case.tree))
        found |= {Key("p_min", unit.name): low, Key("p_max", unit.name): high}
    for source in case.renewables:
        found |= {Key("p_min", source.name): source.p_min, Key("p_max", source.name): source.p_max}
    found |= {Key("inflow", store.name): store.inflow for store in case.storage}
    found |= {Key("requirement", each.name): each.amount for each in case.reserves.requirements}
    return {key: expand(values, len(case.tree)) for key, values in found.items()}


def series_changes(case: Case, values: Mapping[Key, Floats]) -> dict[str, Any]:
    """The fields that put these values by node into a case."""
    series = {key: tuple(array.tolist()) for key, array in values.items()}

    def given(field: str, name: str, usual: Any) -> Any:
        return series.get(Key(field, name), usual)

    def compacted(field: str, name: str, usual: Any) -> Any:
        return compact(series[Key(field, name)]) if Key(field, name) in series else usual

    demand = series.get(DEMAND, case.demand)
    network = case.network
    if network and any(key.field == "demand" and key.name for key in series):
        buses = (replace(b, demand=given("demand", b.name, b.demand)) for b in network.buses)
        network = replace(network, buses=tuple(buses))
        demand = tuple(network.demand.sum(axis=0).tolist())
    elif network and DEMAND in series:
        network = _with_shares_kept(network, case.demand, demand)
    renewables = (
        replace(s, p_min=given("p_min", s.name, s.p_min), p_max=given("p_max", s.name, s.p_max))
        for s in case.renewables
    )
    storage = (replace(s, inflow=compacted("inflow", s.name, s.inflow)) for s in case.storage)
    requirements = (
        replace(each, amount=compacted("requirement", each.name, each.amount))
        for each in case.reserves.requirements
    )
    return {
        "network": network,
        "demand": demand,
        "reserve": series.get(RESERVE, case.reserve),
        "units": tuple(_with_limits(unit, series) for unit in case.units),
        "renewables": tuple(renewables),
        "storage": tuple(storage),
        "reserves": replace(case.reserves, requirements=tuple(requirements)),
    }


def _with_limits(unit: Unit, series: Mapping[Key, tuple[float, ...]]) -> Unit:
    for field in (field for field in ("p_max", "p_min") if Key(field, unit.name) in series):
        limits = dict[int, Limit]()
        for node, power in enumerate(series[Key(field, unit.name)]):
            change: dict[str, Any] = {field: power}
            limits[node] = unit.limits.get(node, Limit())._replace(**change)
        unit = replace(unit, limits=limits)
    return unit


def _with_shares_kept(network: Network, old: Sequence[float], new: Sequence[float]) -> Network:
    """Every bus keeps its share of the demand."""
    scale = np.divide(new, old, out=np.ones(len(old)), where=np.array(old) != 0)
    buses = (replace(bus, demand=tuple((scale * bus.demand).tolist())) for bus in network.buses)
    return replace(network, buses=tuple(buses))
