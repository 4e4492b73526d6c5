"""What the columns of a table of scenarios replace in a case."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from lrframe.model import Case, InputError, Limit, Network, Unit
from lrframe.model.arrays import Floats
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.series import compact

SeriesByName: TypeAlias = Mapping[str, tuple[float, ...]]


def _generators(case: Case) -> list[str]:
    return [*case.unit_index, *(source.name for source in case.renewables)]


def _p_min_columns(case: Case) -> dict[str, str]:
    """By generator. A column that is itself a generator's name holds that one's p_max."""
    names = _generators(case)
    taken = set(names)
    return {name: f"{name}.p_min" for name in names if f"{name}.p_min" not in taken}


def _bus_columns(case: Case) -> set[str]:
    """A name that a bus shares with an asset stands for the asset."""
    assets = (*_generators(case), *(store.name for store in case.storage))
    return {bus.name for bus in case.parts["bus"]} - {"demand", "reserve", *assets}


def check_series_names(case: Case, names: Collection[str], source: str) -> None:
    buses = _bus_columns(case)
    known = dict.fromkeys(
        [
            *("demand", "reserve", *_generators(case), *(store.name for store in case.storage)),
            *(*sorted(buses), *_p_min_columns(case).values()),
        ]
    )
    raise_problems(
        f"{source}: column '{name}' is not in the case; {suggest(name, known)}"
        for name in names
        if name not in known
    )
    if "demand" in names and (both := sorted(buses.intersection(names))):
        raise InputError(
            f"{source}: it gives demand both in all and for bus '{both[0]}'; keep one of the two"
        )


def series_changes(
    case: Case, values: Mapping[str, Floats], units: Sequence[Unit]
) -> dict[str, Any]:
    """The fields that put these values by node into a case, which is to have these units."""
    series = {name: tuple(array.tolist()) for name, array in values.items()}
    p_min = {
        name: series[column] for name, column in _p_min_columns(case).items() if column in series
    }
    of_buses = {name: series[name] for name in _bus_columns(case) & series.keys()}
    demand = series.get("demand", case.demand)
    network = case.network
    if network and of_buses:
        buses = (replace(bus, demand=of_buses.get(bus.name, bus.demand)) for bus in network.buses)
        network = replace(network, buses=tuple(buses))
        demand = tuple(network.demand.sum(axis=0).tolist())
    elif network and "demand" in series:
        network = _with_shares_kept(network, case.demand, demand)
    return {
        "network": network,
        "demand": demand,
        "reserve": series.get("reserve", case.reserve),
        "units": tuple(
            _with_limits(_with_limits(unit, "p_max", series), "p_min", p_min) for unit in units
        ),
        "renewables": tuple(
            replace(
                each,
                p_min=p_min.get(each.name, each.p_min),
                p_max=series.get(each.name, each.p_max),
            )
            for each in case.renewables
        ),
        "storage": tuple(
            replace(store, inflow=compact(series[store.name]))
            if store.name in series.keys() - {"demand", "reserve"}
            else store
            for store in case.storage
        ),
    }


def _with_limits(unit: Unit, field: str, series: SeriesByName) -> Unit:
    if unit.name not in series:
        return unit
    limits = dict[int, Limit]()
    for node, power in enumerate(series[unit.name]):
        change: dict[str, Any] = {field: power}
        limits[node] = unit.limits.get(node, Limit())._replace(**change)
    return replace(unit, limits=limits)


def _with_shares_kept(network: Network, old: Sequence[float], new: Sequence[float]) -> Network:
    """Every bus keeps its share of the demand."""
    scale = np.divide(new, old, out=np.ones(len(old)), where=np.array(old) != 0)
    buses = (replace(bus, demand=tuple((scale * bus.demand).tolist())) for bus in network.buses)
    return replace(network, buses=tuple(buses))
