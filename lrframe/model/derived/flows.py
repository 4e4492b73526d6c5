"""Every decision that is not a unit's, in one form: an amount between limits, at a cost per MWh."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.constraints import TRAJECTORY
from lrframe.model.derived.starts import has_trajectories
from lrframe.model.series import Series, expand, highest
from lrframe.model.storage import CHARGE, DISCHARGE, SPILL

if TYPE_CHECKING:
    from lrframe.model.case import Case

RENEWABLE = "renewable"
LINK = "link"
SHORTAGE = "shortage"
SURPLUS = "surplus"
#: Its amount is the number of the unit's mode, from 1; or 0 while the unit is off.
MODE = "mode number"


class Flow(NamedTuple):
    """For each (bus, share) in `feeds`, that share of it goes to the bus. Arrays are by node.

    An award of reserve feeds none, and its `kind` is the product's name. The `kind` of a variable
    of a plugin's asset is that variable's name.
    """

    owner: str
    kind: str
    low: Floats
    high: Floats
    cost: Floats
    feeds: tuple[tuple[int, Series], ...]

    @property
    def net_share(self) -> Floats:
        """By node, what a MW of it gives to all buses together."""
        return sum((np.asarray(share) for _, share in self.feeds), np.zeros(len(self.low)))

    @property
    def name(self) -> str:
        return self.owner if self.kind in (RENEWABLE, LINK) else f"{self.owner} ({self.kind})"


def net_shares(case: Case) -> Floats:
    """By row of a schedule and node, what a MW of it gives to all buses together."""
    return np.vstack(
        [np.ones((len(case.units), len(case.tree))), *(f.net_share for f in case.flows)]
    )


def list_flows(case: Case) -> tuple[Flow, ...]:
    nodes = len(case.tree)
    awards = (
        Flow(
            o.asset,
            o.product,
            expand(0.0, nodes),
            expand(o.capacity, nodes),
            expand(o.price, nodes),
            (),
        )
        for o in case.reserves.offers
    )
    return (*_energy_flows(case), *_of_plants(case, feeding=True), *inner_flows(case), *awards)


def inner_flows(case: Case) -> list[Flow]:
    """Decisions that are no power at a bus. Frames show them as columns of their owners' rows."""
    return list(_of_plants(case, feeding=False))


def _of_plants(case: Case, *, feeding: bool) -> Iterator[Flow]:
    nodes = len(case.tree)
    zero = expand(0.0, nodes)
    for unit in case.units:
        if feeding and has_trajectories(unit):
            most = expand(sum(unit.startup_curve) + sum(unit.shutdown_curve), nodes)
            yield Flow(unit.name, TRAJECTORY, zero, most, zero, ((case.bus_index(unit.bus), 1),))
        if unit.modes and not feeding:
            yield Flow(unit.name, MODE, zero, expand(len(unit.modes), nodes), zero, ())
    for name, (variables, _) in case.formulations.items():
        for each in (each for each in variables if bool(each.feeds) == feeding):
            feeds = tuple((case.bus_index(bus), share) for bus, share in each.feeds.items())
            yield Flow(name, each.name, each.low, each.high, each.cost, feeds)


def _energy_flows(case: Case) -> tuple[Flow, ...]:
    """Renewables, storage and links; and in a network, a bus's priced shortage and surplus.

    With no network, those two follow from the balance, and a schedule need not state them.
    """
    flows = []
    network = case.network

    def add(
        owner: str, kind: str, *series: Series | Floats, feeds: dict[str | None, Series]
    ) -> None:
        low, high, cost = (expand(each, len(case.tree)) for each in series)
        at = tuple((case.bus_index(bus), share) for bus, share in feeds.items())
        flows.append(Flow(owner, kind, low, high, cost, at))

    for source in case.renewables:
        add(source.name, RENEWABLE, source.p_min, source.p_max, source.cost, feeds={source.bus: 1})
    for store in case.storage:
        add(
            store.name,
            DISCHARGE,
            0,
            store.discharge_max,
            store.discharge_cost,
            feeds={store.bus: 1},
        )
        add(store.name, CHARGE, 0, store.charge_max, store.charge_cost, feeds={store.bus: -1})
    for store in (store for store in case.storage if highest(store.inflow) > 0):
        add(store.name, SPILL, 0, np.maximum(store.inflow, 0), store.spill_cost, feeds={})
    if network is None:
        return tuple(flows)
    for link in network.links:
        ends: dict[str | None, Series] = {link.from_bus: -1, link.to_bus: link.efficiency}
        least = 0.0 if link.committable else link.p_min
        add(link.name, LINK, least, link.p_max, link.cost, feeds=ends)
    most = sum(unit.greatest for unit in case.units) + sum(
        np.abs(f.high) + np.abs(f.low) for f in (*flows, *_of_plants(case, feeding=True))
    )
    most = most + np.abs(network.demand).sum(axis=0)
    for bus, demand in zip(network.buses, network.demand, strict=True):
        if case.shortage_cost is not None and (demand > 0).any():
            add(bus.name, SHORTAGE, 0, demand.clip(0), case.shortage_cost, feeds={bus.name: 1})
        if case.surplus_cost is not None:
            add(bus.name, SURPLUS, 0, most, case.surplus_cost, feeds={bus.name: -1})
    return tuple(flows)
