"""What a simulation's plots show, gathered a day at a time so that a year needs little memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from lrframe.formats.prices import ONE_BUS
from lrframe.model.arrays import Floats
from lrframe.model.derived.flows import LINK
from lrframe.model.storage import CHARGE, SPILL
from lrframe.pictures.blocks import telling_labels
from lrframe.pictures.prices import MEAN, chosen_buses

if TYPE_CHECKING:
    from lrframe.simulation.results.simulation import Simulation

MARKETS = {"day_ahead": "day-ahead", "real_time": "real-time"}


class Dispatch(NamedTuple):
    """In MW by step, or in MWh by day. A group has two rows: what it gives, and what it takes."""

    groups: list[str]
    output: Floats
    demand: Floats
    shortage: Floats
    surplus: Floats


class Prices(NamedTuple):
    """`places` are the mean and then some buses. Each market has a row for each of them."""

    places: list[str]
    by_market: dict[str, Floats]


def step_hours(simulation: Simulation) -> float:
    return float(simulation.summary["settings"]["real_time_minutes"] / 60)


def unit_labels(simulation: Simulation) -> list[str]:
    """The first few that put the units into a handful of groups."""
    assets = simulation._record["assets"].values()
    return telling_labels(each["labels"] for each in assets if each["implied"]["kind"] == "unit")


def _each_day(simulation: Simulation) -> Iterator[Simulation]:
    return map(simulation.between, simulation.days.index)


def _by_name(frame: pd.DataFrame, key: str, column: str) -> Floats:
    """One day's frame has a run of steps for each name."""
    return frame[column].to_numpy(np.float64).reshape(frame[key].nunique(), -1)


def _share(row: str, asset: str, kind: str) -> float:
    """What a MW in this row of a schedule gives to the system. A link only moves power."""
    if kind == LINK or row == f"{asset} ({SPILL})":
        return 0.0
    return -1.0 if row == f"{asset} ({CHARGE})" else 1.0


def dispatch_series(simulation: Simulation, by: str, *, daily: bool) -> Dispatch:
    group_of = simulation._groups(by)
    kind_of = simulation._groups("kind")
    owners = simulation._record["owners"]
    place = {group: at for at, group in enumerate(dict.fromkeys(group_of.values()))}
    hours = step_hours(simulation)

    def kept(by_step: Floats) -> Floats:
        return by_step.sum(axis=-1, keepdims=True) * hours if daily else by_step

    outputs = []
    balances = []
    for day in _each_day(simulation):
        schedule = day._table("real_time")
        power = _by_name(schedule, "unit", "power")
        gives, takes = np.zeros((2, len(place), power.shape[1]))
        for row, values in zip(schedule["unit"].unique(), power, strict=True):
            if asset := owners.get(row):
                net = values * _share(row, asset, kind_of[asset])
                gives[place[group_of[asset]]] += net.clip(0)
                takes[place[group_of[asset]]] += net.clip(None, 0)
        outputs.append(kept(np.vstack([gives, takes])))
        buses = day.bus_prices
        totals = [_by_name(buses, "bus", n).sum(axis=0) for n in ("demand", "shortage", "surplus")]
        balances.append(kept(np.array(totals)))
    return Dispatch([*place, *place], np.hstack(outputs), *np.hstack(balances))


def price_series(simulation: Simulation, buses: str | Iterable[str], *, daily: bool) -> Prices:
    """A day's mean weighs each step by the system's load."""
    names = simulation.between(simulation.days.index[0]).bus_prices["bus"].unique().tolist()
    chosen = [name for name in chosen_buses(buses, names) if names != [ONE_BUS]]
    rows = [names.index(name) for name in chosen]
    parts: dict[str, list[Floats]] = {market: [] for market in MARKETS}
    for day in _each_day(simulation):
        frame = day.bus_prices
        load = _by_name(frame, "bus", "demand").clip(0)
        total = load.sum(axis=0)
        for market, found in parts.items():
            by_bus = _by_name(frame, "bus", market)
            mean = np.average(by_bus, axis=0, weights=np.where(total > 0, load, 1.0))
            values = np.vstack([mean, by_bus[rows]])
            if daily:
                values = np.average(values, 1, total if total.any() else None, keepdims=True)
            found.append(values)
    places = [MEAN if len(names) > 1 else "", *chosen]
    return Prices(places, {market: np.hstack(found) for market, found in parts.items()})
