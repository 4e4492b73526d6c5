"""The things that generate: units, which are committed, and renewables, which are not."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.costs import NO_COST, Curve, Polynomial, RunningCost, Steps
from lrframe.model.fields import Column, documented
from lrframe.model.labels import Labels, no_labels
from lrframe.model.modes import Mode, Transition
from lrframe.model.series import expand

# The fields of a unit that hold exceptions by node.
BY_NODE = "limits", "node_costs", "node_startup_costs", "node_shutdown_costs", "node_fuel_curves"
# Those that say how much fuel it burns.
FUEL_USE = (
    *("heat_rate", "no_load_fuel", "quadratic_fuel", "startup_fuel", "later_startup_fuels"),
    *("fuel_curve", "node_fuel_curves"),
)
# Those of plants beyond the textbook unit.
PLANT_FIELDS = "max_daily_starts", "initial_starts", "initial_mode", "initial_mode_hours"
TRAJECTORIES = "startup_curve", "shutdown_curve"

#: MW by period from a start or a stop. It is no series, so its type is not spelt like one.
Trajectory: TypeAlias = tuple[int | float, ...]


class Limit(NamedTuple):
    """An exception, at one node, to a unit's own row. None leaves that value alone."""

    p_min: float | None = None
    p_max: float | None = None
    on: bool | None = None


@documented
@dataclass(frozen=True)
class Unit:
    """A generating unit, in MW and hours. Its mappings are keyed by node index."""

    name: Annotated[str, Column("", "unique in the case")]
    p_max: Annotated[float, Column("MW", "most output plus reserve")]
    p_min: Annotated[float, Column("MW", "least output while on")] = 0.0
    cost: Annotated[RunningCost, "the running cost per hour: a Polynomial or a Curve"] = field(
        default_factory=Polynomial
    )
    startup_costs: Annotated[Steps, "(hours off, cost) steps, the first from 0 hours"] = NO_COST
    shutdown_costs: Annotated[Steps, "(hours on, cost) steps, the first from 0 hours"] = NO_COST
    ramp_up: Annotated[float, Column("MW/h", "bounds the rise of output plus reserve")] = math.inf
    ramp_down: Annotated[float, Column("MW/h", "bounds the fall of output")] = math.inf
    startup_limit: Annotated[
        float, Column("MW", "most output plus reserve in the first period on")
    ] = math.inf
    shutdown_limit: Annotated[
        float, Column("MW", "most output plus reserve in the last period on")
    ] = math.inf
    min_up: Annotated[float, Column("h", "least time on; always at least one period")] = 0.0
    min_down: Annotated[float, Column("h", "least time off; always at least one period")] = 0.0
    must_run: Annotated[bool, Column("", "on in every period")] = False
    provides_reserve: Annotated[bool, Column("", "may hold spinning reserve")] = True
    initial_hours: Annotated[
        float, Column("h", "time on (+) or off (−) before the horizon")
    ] = -math.inf
    initial_power: Annotated[
        float | None, Column("MW", "output before the horizon; blank: no ramp from it")
    ] = None
    limits: Annotated[
        Mapping[int, Limit], "by node, a Limit that overrules p_min, p_max or the status"
    ] = field(default_factory=dict)
    node_costs: Annotated[Mapping[int, RunningCost], "by node, another running cost"] = field(
        default_factory=dict
    )
    bus: Annotated[str | None, Column("", "needed if the case has a network")] = None
    node_startup_costs: Annotated[Mapping[int, Steps], "by node, other steps for a start"] = field(
        default_factory=dict
    )
    node_shutdown_costs: Annotated[Mapping[int, Steps], "by node, other steps for a stop"] = field(
        default_factory=dict
    )
    commit_ahead: Annotated[bool, Column("", "on a tree: one status in all scenarios")] = False
    labels: Annotated[Labels, "text by name, such as fuel and owner, which bears on no solve"] = (
        no_labels()
    )
    fuel: Annotated[str | None, "the name of what it burns; by default its label fuel"] = None
    heat_rate: Annotated[float, Column("MMBtu/MWh", "fuel burnt, times output")] = 0.0
    no_load_fuel: Annotated[float, Column("MMBtu/h", "burnt while on")] = 0.0
    quadratic_fuel: Annotated[float, Column("MMBtu/MW²h", "burnt, times output squared")] = 0.0
    startup_fuel: Annotated[
        float, Column("MMBtu", "per start; startup_fuels may set more after longer off")
    ] = 0.0
    later_startup_fuels: Annotated[Steps, "(hours off, MMBtu) steps after startup_fuel's"] = ()
    fuel_curve: Annotated[Curve | None, "(power, MMBtu/h) points, in place of a heat rate"] = None
    node_fuel_curves: Annotated[Mapping[int, Curve], "by node, another fuel curve"] = field(
        default_factory=dict
    )
    fuel_in_cost: Annotated[
        bool, Column("", "its costs include its fuel, at the fuel's base_price")
    ] = False
    trips: Annotated[
        bool, Column("", "its outages come unforeseen, so that no rule holds it on")
    ] = False
    max_daily_starts: Annotated[float, Column("", "most starts in a day")] = math.inf
    initial_starts: Annotated[float, Column("", "starts on the first day, before the horizon")] = (
        0.0
    )
    startup_curve: Annotated[
        Trajectory, "MW while off: one period before a start, two periods before, and so on"
    ] = ()
    shutdown_curve: Annotated[Trajectory, "MW in the first period off, the second, and so on"] = ()
    modes: Annotated[tuple[Mode, ...], "while on, it is in one of these"] = ()
    transitions: Annotated[
        tuple[Transition, ...], "the only changes of mode that it makes; with none, all are free"
    ] = ()
    initial_mode: Annotated[
        str | None, Column("", "its mode before the horizon; blank: any that fits")
    ] = None
    initial_mode_hours: Annotated[
        float | None, Column("h", "time in that mode; blank: initial_hours")
    ] = None

    def __post_init__(self) -> None:
        """`fuel` and the label stand in for each other. A fuel that is not burnt is a label."""
        # The case names a value of the wrong type.
        is_sound = isinstance(self.labels, Mapping) and isinstance(self.fuel, str | None)
        if not (is_sound and (self.fuel or "fuel" in self.labels)):
            return
        burns = self.burns
        if self.fuel and not (burns and "fuel" in self.labels):
            object.__setattr__(self, "labels", {**self.labels, "fuel": self.fuel})
        object.__setattr__(self, "fuel", (self.fuel or self.labels["fuel"]) if burns else None)

    @property
    def burns(self) -> bool:
        """Whether it states how much fuel it burns."""
        return any(map(vars(self).get, FUEL_USE)) or (
            bool(self.modes) and any(getattr(m, "states_fuel_use", False) for m in self.modes)
        )

    @property
    def is_convex(self) -> bool:
        """Whether all of its own running costs are."""
        costs = self.cost, *self.node_costs.values()
        return not any(isinstance(cost, Curve) and cost.falls for cost in costs)

    @property
    def fuel_use(self) -> RunningCost:
        """In MMBtu per hour on, at the nodes that have no curve of their own."""
        return self.fuel_curve or Polynomial(self.no_load_fuel, self.heat_rate, self.quadratic_fuel)

    @property
    def startup_fuels(self) -> Steps:
        return ((0.0, self.startup_fuel), *self.later_startup_fuels)

    @property
    def span(self) -> tuple[float, float]:
        """The lowest p_min and the highest p_max at any node."""
        lows = (limit.p_min for limit in self.limits.values() if limit.p_min is not None)
        return min([self.p_min, *lows]), self.greatest

    @property
    def has_change_costs_by_node(self) -> bool:
        return bool(self.node_startup_costs or self.node_shutdown_costs)

    @property
    def greatest(self) -> float:
        """The highest p_max at any node."""
        return max([self.p_max, *(limit.p_max or 0 for limit in self.limits.values())])

    def range_at(self, node: int) -> tuple[float, float]:
        """p_min and p_max at a node."""
        low, high, _ = self.limits.get(node, Limit())
        return (self.p_min if low is None else low, self.p_max if high is None else high)

    def ranges(self, nodes: int) -> tuple[Floats, Floats]:
        """p_min and p_max, by node. Not to be written to."""
        if not self.limits:
            return expand(self.p_min, nodes), expand(self.p_max, nodes)
        low, high = np.array([self.range_at(node) for node in range(nodes)], np.float64).T
        return low, high

    def range_of_usual_cost(self, nodes: int) -> tuple[float, float] | None:
        """The outputs at the nodes that have no cost of their own; None if it runs at none."""
        ranges = [self.range_at(node) for node in self.limits if node not in self.node_costs]
        if len({*self.limits, *self.node_costs}) < nodes:
            ranges.append((self.p_min, self.p_max))
        ranges = [(low, high) for low, high in ranges if low <= high]
        return (min(ranges)[0], max(high for _, high in ranges)) if ranges else None


@documented
@dataclass(frozen=True)
class Renewable:
    """Output anywhere between two limits at a cost per MWh, each given for every node."""

    name: Annotated[str, Column("", "needs a row for every period")]
    p_min: Annotated[tuple[float, ...], Column("MW", "output that cannot be curtailed", blank=0.0)]
    p_max: Annotated[tuple[float, ...], Column("MW", "available output")]
    cost: Annotated[tuple[float, ...], Column("cost/MWh", "times output", blank=0.0)]
    bus: Annotated[str | None, Column("", "needed if the case has a network")] = None
    labels: Annotated[Labels, "text by name, such as fuel and owner, which bears on no solve"] = (
        no_labels()
    )
