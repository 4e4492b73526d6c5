"""Egret's JSON, following its tight unit-commitment model. Quadratic costs stay exact."""

from __future__ import annotations

from typing import Any

import numpy as np

from lrframe.formats.protocol import Reader, Source
from lrframe.interop.conventions import buses_and_total
from lrframe.interop.egret.constraints import constraints_of
from lrframe.interop.egret.document import Document, is_set, labels_of, plain
from lrframe.interop.egret.fuels import burning_of, fuel_supplies
from lrframe.interop.egret.grid import network_of, storage_of
from lrframe.interop.egret.plants import (
    future_start,
    is_wanted,
    with_regulation_band,
    with_reserve_for_trajectories,
    with_trajectories,
    with_two_fuels,
)
from lrframe.interop.egret.reserves import DEFAULT_PENALTY, reserves_of
from lrframe.interop.egret.units import Thermal
from lrframe.interop.fuels import with_fuels
from lrframe.interop.json_document import Entry
from lrframe.model import Case, Fuel, Renewable, Reserves, Tree, Unit
from lrframe.model.arrays import Floats


class EgretReader(Reader):
    """Egret JSON, or its ModelData object."""

    name = "egret"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return {"elements", "system"} <= _data(source).keys()

    @classmethod
    def read(cls, source: Source) -> Case:
        document = Document(source, _data(source) if source.path else plain(_data(source)))
        case = _case(document)
        source.notes.extend(document.notes())
        return case


def _data(source: Source) -> dict[str, Any]:
    data = getattr(source.value, "data", None)
    return data if isinstance(data, dict) else source.json


def _case(document: Document) -> Case:
    _refuse_the_rest(document)
    system = document.system
    units, renewables = _generators(document)
    loads, bids = _loads(document)
    buses, demand = buses_and_total(
        loads, document.periods, lambda bus: labels_of(document.buses[bus])
    )
    reserve = document.series(system, "reserve_requirement", 0)
    if bids and any(reserve):
        document.note(system, "Egret counts the load served at a p_price as reserve; lrframe not")
    mismatch = system.number("load_mismatch_cost", DEFAULT_PENALTY)
    network = network_of(document, buses) if document.has_network else None
    storage = storage_of(document)
    generators = document.each("generator")
    thermal = {
        document.names["generator", name]: entry
        for name, entry in generators.items()
        if entry.text("generator_type") == "thermal"
    }
    tree = Tree.chain(range(1, document.periods + 1))
    burners, fuels = _with_fuels(document, units, thermal, tree)
    reserves = reserves_of(document, thermal)
    plants = tuple(_as_plant(document, thermal[unit.name], unit, reserves) for unit in burners)
    future = [each for u in plants for each in future_start(document, thermal[u.name], u)]
    case = Case(
        tree,
        demand,
        reserve,
        plants,
        (*renewables, *future, *bids),
        period_minutes=document.minutes,
        shortage_cost=mismatch,
        surplus_cost=mismatch,
        reserve_shortage_cost=system.number("reserve_shortfall_cost", mismatch / 10),
        network=network,
        storage=storage,
        reserves=reserves,
        constraints=(*constraints_of(document), *fuel_supplies(document, plants, thermal)),
        fuels=fuels,
    )
    return with_reserve_for_trajectories(document, case, future)


def _with_fuels(
    document: Document, units: list[Unit], entries: dict[str, Entry], tree: Tree
) -> tuple[tuple[Unit, ...], tuple[Fuel, ...]]:
    dual = {
        unit.name: with_two_fuels(document, entries[unit.name], unit)
        for unit in units
        if is_wanted(document, entries[unit.name], "aux_fuel_capable")
    }
    single = (unit for unit in units if unit.name not in dual)
    found = {unit.name: burning_of(document, entries[unit.name], unit) for unit in single}
    stated = {name: burning for name, burning in found.items() if burning}
    for entry in entries.values() if stated else ():
        if not entry.has("p_fuel"):
            document.note(entry, "it has no p_fuel, so no fuel is counted for its output")
    burners, fuels = with_fuels(units, stated, tree, document.source.notes)
    return (
        tuple(dual[unit.name][0] if unit.name in dual else unit for unit in burners),
        (*fuels, *(fuel for _, two in dual.values() for fuel in two)),
    )


def _as_plant(document: Document, entry: Entry, unit: Unit, reserves: Reserves) -> Unit:
    if any(product.takes_ramp for product in reserves.products):
        unit = Thermal(document, entry).with_limits_beyond_p_max(unit)
    unit = with_trajectories(document, entry, unit)
    return with_regulation_band(document, entry, unit, reserves)


def _refuse_the_rest(document: Document) -> None:
    source = document.source
    # In DC power flow only a shunt's conductance draws power, with or without branches.
    for entry in document.each("shunt").values():
        if entry.text("shunt_type", "fixed") == "fixed" and is_set(entry.get("gs", None)):
            source.refuse("shunt", f"{entry.where}: it draws power", "leaves that load out")


def _generators(document: Document) -> tuple[list[Unit], list[Renewable]]:
    units = []
    renewables = []
    for name, entry in document.each("generator").items():
        kind = entry.text("generator_type")
        name = document.own_name(entry, "generator", name)
        if kind == "thermal":
            units.append(Thermal(document, entry).unit(name))
        elif kind in ("renewable", "virtual"):
            low, high, cost = (
                document.series(entry, key, 0) for key in ("p_min", "p_max", "p_cost")
            )
            renewables.append(
                Renewable(name, low, high, cost, document.bus_of(entry), labels_of(entry))
            )
        else:
            raise entry.error("generator_type", "write thermal, renewable or virtual")
    return units, renewables


def _loads(document: Document) -> tuple[dict[str, Floats], list[Renewable]]:
    """The fixed load by bus; and the loads with a price, as negative output that earns it."""
    loads = {bus: np.zeros(document.periods) for bus in document.buses}
    bids = []
    for name, entry in document.each("load").items():
        load = np.array(document.series(entry, "p_load"))
        if entry.has("p_price"):
            name = document.own_name(entry, "load", name)
            limits = tuple((0 - load).tolist()), (0.0,) * document.periods
            price = document.series(entry, "p_price")
            bids.append(Renewable(name, *limits, price, document.bus_of(entry), labels_of(entry)))
            continue
        spread = entry.get("bus")
        shares = (
            entry.child("bus").child("values")
            if isinstance(spread, dict)
            else Entry({str(spread): 1})
        )
        for bus in shares.value:
            loads[document.known_bus(entry, "bus", bus)] += shares.number(bus) * load
    return loads, bids
