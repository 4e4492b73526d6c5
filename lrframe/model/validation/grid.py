"""What makes a network or a storage unit invalid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lrframe.model.errors import suggest
from lrframe.model.network import Line, Link, Network
from lrframe.model.series import clipped, expand, highest
from lrframe.model.storage import Storage
from lrframe.model.tree import Tree
from lrframe.model.validation.allowed_values import (
    AMOUNT,
    CAPACITY,
    FINITE,
    Range,
    outside,
    wrong_lengths,
)

if TYPE_CHECKING:
    from lrframe.model.case import Case

# A smaller one, but for zero, would leave no digits in the other lines' flows.
LEAST_REACTANCE = 1e-12


def _storage(store: Storage, tree: Tree) -> Iterator[str]:
    leaves = tree.child_count == 0
    floor = float(expand(store.energy_min, len(tree))[leaves].max())
    top = float(expand(store.energy_max, len(tree))[leaves].min())
    least = max(floor, store.final_min or 0)
    for names, allowed in (
        ("energy_max charge_max discharge_max", CAPACITY),
        ("initial_level level_cost", AMOUNT),
        ("charge_cost discharge_cost inflow spill_cost", FINITE),
        ("charge_efficiency", Range(0, 1, "from 0 to 1")),
        ("discharge_efficiency", Range(1e-6, 1, "above 0 and at most 1")),
        ("standing_loss", Range(0, 0.999, "a share per hour, under 1")),
        ("energy_min", Range(0, store.energy_max, "from 0 to energy_max")),
        ("final_min", Range(0, top, "from 0 to energy_max")),
        ("final_max", Range(least, math.inf, "at least energy_min and final_min")),
    ):
        yield from outside(store, names, allowed, tree)
    if store.cyclic and store.initial_level:
        most = min(top, math.inf if store.final_max is None else store.final_max)
        allowed = Range(least, most, "a level that it may end at, being cyclic")
        yield from outside(store, "initial_level", allowed, tree)


def _line(line: Line, tree: Tree) -> Iterator[str]:
    if line.reactance and not LEAST_REACTANCE < abs(line.reactance) < math.inf:
        yield f"reactance: {line.reactance:g} must be finite, and either 0 or over 1e-12 in size"
    yield from outside(line, "limit emergency_limit", CAPACITY, tree)
    yield from outside(line, "overflow_cost", AMOUNT, tree)
    yield from outside(line, "phase_shift", Range(-360, 360, "from -360 to 360 degrees"), tree)


def _link(link: Link, tree: Tree) -> Iterator[str]:
    # A committable link is off wherever its p_max is under its p_min.
    most = highest(link.p_max) if link.committable else link.p_max
    for names, allowed in (
        ("cost", FINITE),
        ("p_max", Range(-1e30, math.inf, "a number")),
        ("p_min", Range(-math.inf, clipped(most, -math.inf, 1e30), "at most p_max")),
        ("efficiency", Range(0, 1e3, "0 or more")),
    ):
        yield from outside(link, names, allowed, tree)


def grid_problems(case: Case) -> Iterator[str]:
    for store in case.storage:
        own = wrong_lengths(store, case.tree) or _storage(store, case.tree)
        yield from (f"storage '{store.name}', {text}" for text in own)
    network = case.network
    buses = {bus.name for bus in network.buses} if network else set[str]()
    for kind, owners in (
        ("unit", case.units),
        ("renewable", case.renewables),
        ("storage", case.storage),
        ("asset", case.assets),
    ):
        for owner in owners:
            if network and owner.bus is None:
                remedy = "name one"
                if kind == "renewable":
                    remedy += ", in a table with the columns name, period, p_max and bus"
                problem = "it is blank, but the case has a network"
                yield f"{kind} '{owner.name}', bus: {problem}; {remedy}"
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
    yield from outside(network, "base_mva", Range(1e-30, 1e30, "above 0"), case.tree)
    branches: list[Line | Link] = [*network.lines, *network.links]
    for branch in branches:
        kind = "line" if isinstance(branch, Line) else "link"
        problems = wrong_lengths(branch, case.tree) or (
            _line(branch, case.tree) if isinstance(branch, Line) else _link(branch, case.tree)
        )
        yield from (f"{kind} '{branch.name}', {text}" for text in problems)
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
        total = network.demand.sum(axis=0)
        size = np.abs(network.demand).sum(axis=0)
        for node in np.flatnonzero(~(np.abs(total - case.demand) <= 1e-9 * size))[:5].tolist():
            yield (
                f"{case.tree.describe(node)}, demand: {case.demand[node]:.10g} MW, "
                "but the buses' add "
                f"up to {total[node]:.10g}; leave demand blank, "
                "or correct bus_demand"
            )


def _topology(network: Network) -> Iterator[str]:
    for line in network.couplers_in_loops():
        yield (
            f"line '{network.lines[line].name}', reactance: it closes a loop of lines with none, "
            "so its flow is not defined; make it a link that runs both ways"
        )
    if len(network.outages):
        for line in sorted(network.bridges().intersection(network.outages.tolist())):
            yield (
                f"line '{network.lines[line].name}', outage: losing it would split the network, "
                "which no flow limit can guard against; unlist it"
            )
