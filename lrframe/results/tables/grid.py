"""The tables that only a case with a network or storage has."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lrframe.linking.grid import INTACT
from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.schedule import Schedule
from lrframe.model.series import expand, highest
from lrframe.model.storage import CHARGE, DISCHARGE, SPILL
from lrframe.results.tables.columns import Columns, long_columns, node_columns
from lrframe.verify.verifier import Verdict

if TYPE_CHECKING:
    from lrframe.duals.price_set import PriceSet

GRID_TABLES = ("bus_prices", "line_prices", "flows", "storage")


def load_weighted(case: Case, energy: ArrayLike) -> Floats:
    """From prices by bus and node, their mean by node. With no load, all buses count alike."""
    by_bus = np.reshape(energy, (-1, len(case.tree)))
    load = case.network.demand.clip(0) if case.network else np.ones(by_bus.shape)
    return np.asarray(np.average(by_bus, axis=0, weights=np.where(load.any(axis=0), load, 1)))


def price_tables(case: Case, prices: PriceSet) -> dict[str, Columns]:
    """In a network, `prices` has the energy price of the first bus, and the mean of all."""
    places = node_columns(case.tree)
    network = case.network
    tables = {"prices": places | {"energy": prices.energy[0], "reserve": prices.reserve}}
    if network:
        tables["prices"]["load_weighted"] = load_weighted(case, prices.energy)
        buses = [bus.name for bus in network.buses]
        tables["bus_prices"] = long_columns("bus", buses, case.tree, energy=prices.energy)
        binding = prices.lines or {}
        nodes = [limit.node for limit in binding]
        tables["line_prices"] = {
            "line": [network.lines[limit.line].name for limit in binding],
            **{name: places[name][nodes] for name in ("period", "node") if name in places},
            "outage": [
                None if each.outage == INTACT else network.lines[each.outage].name
                for each in binding
            ],
            "price": [limit.sign * price for limit, price in binding.items()],
        }
    return tables


def schedule_tables(case: Case, schedule: Schedule, verdict: Verdict) -> dict[str, Columns]:
    tables = {}
    network = case.network
    if network:
        flow, overflow = verdict.lines or np.zeros((2, len(network.lines), len(case.tree)))
        limit = np.broadcast_to(network.limits[0], flow.shape)
        names = [line.name for line in network.lines]
        tables["flows"] = long_columns(
            "line", names, case.tree, flow=flow, limit=limit, overflow=overflow
        )
    if case.storage:
        charge, discharge = (
            schedule.power[
                [len(case.units) + case.flows_of[each.name][side] for each in case.storage]
            ]
            for side in (CHARGE, DISCHARGE)
        )
        tables["storage"] = long_columns(
            "storage",
            [store.name for store in case.storage],
            case.tree,
            charge=charge,
            discharge=discharge,
            level=verdict.levels,
            **_water(case, schedule),
        )
    return tables


def _water(case: Case, schedule: Schedule) -> dict[str, Floats]:
    """The columns inflow and spill, if any storage unit has an inflow."""
    inflow = np.array([expand(store.inflow, len(case.tree)) for store in case.storage])
    spill = np.zeros_like(inflow)
    for row, store in zip(spill, case.storage, strict=True):
        if SPILL in (flows := case.flows_of[store.name]):
            row[:] = schedule.power[len(case.units) + flows[SPILL]]
    return {"inflow": inflow, "spill": spill} if inflow.any() else {}


def both_ways_notes(case: Case, storage: Columns) -> list[str]:
    """Where a storage unit charges and discharges at once."""
    both = np.minimum(storage["charge"], storage["discharge"]).reshape(len(case.storage), -1)
    peak = max(case.demand)
    return [
        f"storage '{store.name}' charges and discharges at once in {len(nodes)} periods, first in "
        f"{case.tree.describe(int(nodes[0]))}"
        for store, amounts in zip(case.storage, both, strict=True)
        if len(
            nodes := np.flatnonzero(amounts > 1e-6 * max(min(highest(store.charge_max), peak), 1))
        )
    ]
