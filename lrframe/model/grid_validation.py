"""What makes a network or a storage unit invalid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lrframe.model.errors import suggest
from lrframe.model.network import Line, Link, Network
from lrframe.model.storage import Storage

if TYPE_CHECKING:
    from lrframe.model.case import Case


def _within(owner: object, names: str, low: float, high: float, rule: str) -> Iterator[str]:
    for name in names.split():
        value = getattr(owner, name)
        if value is not None and not low <= value <= high:
            yield f"{name}: {value:g} must be {rule}"


_FINITE = -1e30, 1e30, "a finite number"
_AMOUNT = 0, 1e30, "a finite number, 0 or more"
_EFFICIENCY = 1e-6, 1, "above 0 and at most 1"


def _storage(store: Storage) -> Iterator[str]:
    yield from _within(store, "energy_max charge_max discharge_max", 0, math.inf, "0 or more")
    yield from _within(store, "initial_level", *_AMOUNT)
    yield from _within(store, "charge_cost discharge_cost", *_FINITE)
    yield from _within(store, "charge_efficiency discharge_efficiency", *_EFFICIENCY)
    yield from _within(store, "standing_loss", 0, 0.999, "a share per hour, under 1")
    yield from _within(store, "energy_min final_min", 0, store.energy_max, "from 0 to energy_max")
    least = max(store.energy_min, store.final_min or 0)
    yield from _within(store, "final_max", least, math.inf, "at least energy_min and final_min")
    if store.cyclic and store.initial_level:
        most = min(store.energy_max, math.inf if store.final_max is None else store.final_max)
        yield from _within(
            store, "initial_level", least, most, "a level that it may end at, being cyclic"
        )


def _line(line: Line) -> Iterator[str]:
    if not 1e-12 < abs(line.reactance) < math.inf:
        yield (
            f"reactance: {line.reactance:g} must be finite and not zero; merge the buses, "
            "or use a link"
        )
    yield from _within(line, "limit emergency_limit", 0, math.inf, "0 or more")
    yield from _within(line, "overflow_cost", *_AMOUNT)


def _link(link: Link) -> Iterator[str]:
    yield from _within(link, "cost", *_FINITE)
    yield from _within(link, "p_max", -1e30, math.inf, "a number")
    yield from _within(link, "p_min", -math.inf, min(link.p_max, 1e30), "at most p_max")
    yield from _within(link, "efficiency", 0, 1e3, "0 or more")


def grid_problems(case: Case) -> Iterator[str]:
    for store in case.storage:
        yield from (f"storage '{store.name}', {text}" for text in _storage(store))
    network = case.network
    buses = {bus.name for bus in network.buses} if network else set[str]()
    for kind, owners in (
        ("unit", case.units),
        ("renewable", case.renewables),
        ("storage", case.storage),
    ):
        for owner in owners:
            if network and owner.bus is None:
                yield (
                    f"{kind} '{owner.name}', bus: it is blank, but the case has a network; name one"
                )
            elif owner.bus is not None and owner.bus not in buses:
                remedy = (
                    suggest(owner.bus, buses)
                    if network
                    else "add a buses table, or pass --ignore network, which puts all on one bus"
                )
                yield f"{kind} '{owner.name}', bus: there is no bus '{owner.bus}'; {remedy}"
    if network:
        problems = list(_network(case, network, buses))
        yield from problems or _topology(network)


def _network(case: Case, network: Network, buses: set[str]) -> Iterator[str]:
    for kind, owners in (("bus", network.buses), ("line", network.lines)):
        for name, count in Counter(owner.name for owner in owners).items():
            if count > 1:
                yield f"{kind} '{name}' is listed {count} times; give each its own name"
    branches: list[Line | Link] = [*network.lines, *network.links]
    for branch in branches:
        kind, own = ("line", _line(branch)) if isinstance(branch, Line) else ("link", _link(branch))
        yield from (f"{kind} '{branch.name}', {text}" for text in own)
        for end in ("from_bus", "to_bus"):
            if (bus := getattr(branch, end)) not in buses:
                yield (
                    f"{kind} '{branch.name}', {end}: there is no bus '{bus}'; {suggest(bus, buses)}"
                )
        if branch.from_bus == branch.to_bus:
            yield f"{kind} '{branch.name}', to_bus: it is from_bus too; join two buses"
    if not network.buses or any(len(bus.demand) != len(case.tree) for bus in network.buses):
        yield "buses: give at least one, each with a demand for every period"
    elif not np.isfinite(network.demand).all():
        bus, node = np.argwhere(~np.isfinite(network.demand))[0].tolist()
        yield (
            f"bus '{network.buses[bus].name}', {case.tree.describe(node)}, demand: "
            "it must be finite"
        )
    elif len(case.demand) == len(case.tree):
        total, size = network.demand.sum(axis=0), np.abs(network.demand).sum(axis=0)
        for node in np.flatnonzero(~(np.abs(total - case.demand) <= 1e-9 * size))[:5].tolist():
            yield (
                f"{case.tree.describe(node)}, demand: {case.demand[node]:.10g} MW, "
                "but the buses' add "
                f"up to {total[node]:.10g}; leave demand blank, "
                "or correct bus_demand"
            )


def _topology(network: Network) -> Iterator[str]:
    if len(network.outages):
        for line in sorted(network.bridges().intersection(network.outages.tolist())):
            yield (
                f"line '{network.lines[line].name}', outage: losing it would split the network, "
                "which no flow limit can guard against; unlist it"
            )
