"""Buses, and what joins them: lines, which follow DC power flow, and links, which are steered."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from lrframe.model.arrays import Floats, Ints
from lrframe.model.constraints import LINE_FLOW, Constraint
from lrframe.model.fields import Column, documented
from lrframe.model.labels import Labels, no_labels
from lrframe.model.series import Series, highest, lowest, stacked

# The parts of a case that stand at a bus.
ON_BUSES = ("units", "renewables", "storage")


@documented
@dataclass(frozen=True)
class Bus:
    """A place in the network, at which energy has one price."""

    name: Annotated[str, Column("", "the first of each island is its reference")]
    demand: Annotated[tuple[float, ...], "in MW, for each node"]
    labels: Annotated[Labels, "text by name, such as fuel and owner, which bears on no solve"] = (
        no_labels()
    )


@documented
@dataclass(frozen=True)
class Line:
    """With `outage`, every other line must hold its emergency limit should this one fail.

    Its flow is base_mva · (the angle across it − phase_shift) / reactance. With a reactance of zero
    the two are equal, and it carries what the balances ask of it. `phase_shift` is in degrees.
    """

    name: Annotated[str, Column("", "unique among lines")]
    from_bus: Annotated[str, Column("", "a bus")]
    to_bus: Annotated[str, Column("", "a bus")]
    reactance: Annotated[float, Column("", "in any one unit; 0 joins two buses at one angle")]
    limit: Annotated[Series, Column("MW", "in either direction")] = math.inf
    emergency_limit: Annotated[
        Series | None, Column("MW", "during another line's outage; blank: limit")
    ] = None
    overflow_cost: Annotated[
        float | None, Column("cost/MWh", "price of the worst excess; blank: none allowed")
    ] = None
    outage: Annotated[bool, Column("", "the other lines must withstand its loss")] = False
    phase_shift: Annotated[
        Series, Column("degrees", "taken off the angle across it; see base_mva")
    ] = 0.0
    labels: Annotated[Labels, "text by name, such as fuel and owner, which bears on no solve"] = (
        no_labels()
    )


@documented
@dataclass(frozen=True)
class Link:
    """Takes p from one bus, and gives efficiency · p to the other."""

    name: Annotated[str, Column("", "unique in the case")]
    from_bus: Annotated[str, Column("", "a bus")]
    to_bus: Annotated[str, Column("", "a bus")]
    p_max: Annotated[Series, Column("MW", "most power taken from from_bus")]
    p_min: Annotated[Series, Column("MW", "negative for a link that also runs backwards")] = 0.0
    efficiency: Annotated[Series, Column("", "to_bus gets this times the power")] = 1.0
    cost: Annotated[Series, Column("cost/MWh", "times the power")] = 0.0
    labels: Annotated[Labels, "text by name, such as fuel and owner, which bears on no solve"] = (
        no_labels()
    )
    committable: Annotated[
        bool, Column("", "is on or off like a unit, and needs p_min only while on")
    ] = False
    no_load_cost: Annotated[float, Column("cost/h", "paid while on")] = 0.0
    quadratic_cost: Annotated[float, Column("cost/MW²h", "times the power squared")] = 0.0
    startup_cost: Annotated[float, Column("cost", "per start")] = 0.0
    shutdown_cost: Annotated[float, Column("cost", "per stop")] = 0.0
    ramp_up: Annotated[float, Column("MW/h", "between two periods on")] = math.inf
    ramp_down: Annotated[float, Column("MW/h", "likewise")] = math.inf
    startup_limit: Annotated[float, Column("MW", "most power in the first period on")] = math.inf
    shutdown_limit: Annotated[float, Column("MW", "and in the last")] = math.inf
    min_up: Annotated[float, Column("h", "least time on")] = 0.0
    min_down: Annotated[float, Column("h", "least time off")] = 0.0
    must_run: Annotated[bool, Column("", "on in every period")] = False
    commit_ahead: Annotated[bool, Column("", "on a tree: one status in all scenarios")] = False
    initial_hours: Annotated[
        float, Column("h", "time on (+) or off (−) before the horizon")
    ] = -math.inf
    initial_power: Annotated[
        float | None, Column("MW", "before the horizon; blank: no ramp from it")
    ] = None
    max_daily_starts: Annotated[float, Column("", "most starts in a day")] = math.inf
    initial_starts: Annotated[float, Column("", "starts on the first day, before the horizon")] = (
        0.0
    )

    @property
    def greatest(self) -> float:
        """The most power in either direction, at any node."""
        return max(highest(self.p_max), -lowest(self.p_min))


_LINK_FIELDS = [each.name for each in fields(Link)]
#: `committable`, and the fields that only such a link has.
COMMITMENT_FIELDS = tuple(_LINK_FIELDS[_LINK_FIELDS.index("committable") :])


@documented
@dataclass(frozen=True)
class Network:
    """Reactances are per unit on `base_mva`, which matters only if a line has a phase shift."""

    buses: Annotated[tuple[Bus, ...], "the first of each island is its reference"]
    lines: Annotated[tuple[Line, ...], "branches that follow DC power flow"] = ()
    links: Annotated[tuple[Link, ...], "branches whose flow is chosen"] = ()
    base_mva: Annotated[float, "the base of the reactances"] = 100.0

    @cached_property
    def index(self) -> dict[str | None, int]:
        return {bus.name: at for at, bus in enumerate(self.buses)}

    @cached_property
    def demand(self) -> Floats:
        """By bus and node."""
        return np.array([bus.demand for bus in self.buses], dtype=np.float64)

    @cached_property
    def ends(self) -> Ints:
        """The lines' from buses, and their to buses."""
        pairs = [(self.index[line.from_bus], self.index[line.to_bus]) for line in self.lines]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2).T

    @cached_property
    def limits(self) -> Floats:
        """The normal limits and the emergency ones, by line; and by node, or in one column."""
        normal = [line.limit for line in self.lines]
        emergency = [
            k.limit if k.emergency_limit is None else k.emergency_limit for k in self.lines
        ]
        both = stacked(normal + emergency)
        return both.reshape(2, len(normal), both.shape[1])

    def limit_at(self, line: int, node: int, *, in_outage: bool = False) -> float:
        return float(self.limits[int(in_outage), line, node % self.limits.shape[2]])

    @cached_property
    def reactances(self) -> Floats:
        return np.array([line.reactance for line in self.lines], np.float64)

    @cached_property
    def phase_shifts(self) -> Floats:
        """In reactance times MW: by line, and by node or in one column."""
        return self.base_mva * np.radians(stacked([line.phase_shift for line in self.lines]))

    @cached_property
    def outages(self) -> Ints:
        return np.flatnonzero([line.outage for line in self.lines])

    @cached_property
    def island(self) -> Ints:
        """For each bus, the group that lines join it to, numbered by their first buses."""
        island = np.full(len(self.buses), -1)
        count = 0
        for bus, parent, _ in self._walk():
            island[bus] = count if parent < 0 else island[parent]
            if parent < 0:
                count += 1
        return island

    def _walk(self) -> Iterator[tuple[int, int, int]]:
        """Depth first: each bus, the bus it was reached from (or −1), and by which line."""
        neighbours: list[list[tuple[int, int]]] = [[] for _ in self.buses]
        for line, (one, other) in enumerate(self.ends.T.tolist()):
            neighbours[one].append((other, line))
            neighbours[other].append((one, line))
        seen = [False] * len(self.buses)
        stack = [(bus, -1, -1) for bus in reversed(range(len(self.buses)))]
        while stack:
            bus, parent, line = stack.pop()
            if not seen[bus]:
                seen[bus] = True
                yield bus, parent, line
                stack += [(other, bus, by) for other, by in neighbours[bus] if not seen[other]]

    def couplers_in_loops(self) -> list[int]:
        """The lines of no reactance that close a loop of such lines, round which any flow would
        do."""
        couplers = np.flatnonzero(self.reactances == 0).tolist()
        alone = Network(self.buses, tuple(self.lines[at] for at in couplers))
        on_tree = {line for _, _, line in alone._walk()} if couplers else set()
        return [at for number, at in enumerate(couplers) if number not in on_tree]

    def bridges(self) -> set[int]:
        """The lines whose loss would split an island."""
        walk = list(self._walk())
        order = {bus: at for at, (bus, _, _) in enumerate(walk)}
        on_tree = {by for _, _, by in walk}
        earliest = dict(order)
        for line, (one, other) in enumerate(self.ends.T.tolist()):
            if line not in on_tree:
                earliest[one] = min(earliest[one], order[other])
                earliest[other] = min(earliest[other], order[one])
        for bus, parent, _ in reversed(walk):
            if parent >= 0:
                earliest[parent] = min(earliest[parent], earliest[bus])
        return {line for bus, parent, line in walk if parent >= 0 and earliest[bus] == order[bus]}


def on_one_bus(parts: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a Case without its network, or any constraint on its lines or links."""
    kinds = (kind for kind in (*ON_BUSES, "assets") if kind in parts)
    moved = {kind: tuple(replace(each, bus=None) for each in parts[kind]) for kind in kinds}
    links = {link.name for link in parts["network"].links} if parts["network"] else set()
    constraints = tuple(
        each
        for each in parts.get("constraints", ())
        if not any(term.quantity == LINE_FLOW or term.asset in links for term in each.terms)
    )
    return parts | moved | {"network": None, "constraints": constraints}


def constraints_lost(before: Sequence[Constraint], after: Sequence[Constraint]) -> list[str]:
    """A note for each constraint that went with the network."""
    kept = {each.name for each in after}
    return [
        f"{each.where}: it bounds a flow, so it was left out with the network"
        for each in before
        if each.name not in kept
    ]
