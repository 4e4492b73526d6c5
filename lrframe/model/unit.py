"""The things that generate: units, which are committed, and renewables, which are not."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from lrframe.model.costs import NO_COST, Polynomial, RunningCost, Steps
from lrframe.model.labels import Labels, no_labels

# The fields of a unit that hold exceptions by node.
BY_NODE = "limits", "node_costs", "node_startup_costs", "node_shutdown_costs"


class Limit(NamedTuple):
    """An exception, at one node, to a unit's own row. None leaves that value alone."""

    p_min: float | None = None
    p_max: float | None = None
    on: bool | None = None


@dataclass(frozen=True)
class Unit:
    """A generating unit, in MW and hours. Its mappings are keyed by node index."""

    name: str
    p_max: float
    p_min: float = 0.0
    cost: RunningCost = field(default_factory=Polynomial)
    startup_costs: Steps = NO_COST
    shutdown_costs: Steps = NO_COST
    ramp_up: float = math.inf
    ramp_down: float = math.inf
    startup_limit: float = math.inf
    shutdown_limit: float = math.inf
    min_up: float = 0.0
    min_down: float = 0.0
    must_run: bool = False
    provides_reserve: bool = True
    initial_hours: float = -math.inf
    initial_power: float | None = None
    limits: Mapping[int, Limit] = field(default_factory=dict)
    node_costs: Mapping[int, RunningCost] = field(default_factory=dict)
    bus: str | None = None
    node_startup_costs: Mapping[int, Steps] = field(default_factory=dict)
    node_shutdown_costs: Mapping[int, Steps] = field(default_factory=dict)
    #: On a tree: its status depends on the period alone, and only its output on the scenario.
    commit_ahead: bool = False
    labels: Labels = no_labels()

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

    def range_of_usual_cost(self, nodes: int) -> tuple[float, float] | None:
        """The outputs at the nodes that have no cost of their own; None if it runs at none."""
        ranges = [self.range_at(node) for node in self.limits if node not in self.node_costs]
        if len({*self.limits, *self.node_costs}) < nodes:
            ranges.append((self.p_min, self.p_max))
        ranges = [(low, high) for low, high in ranges if low <= high]
        return (min(ranges)[0], max(high for _, high in ranges)) if ranges else None


@dataclass(frozen=True)
class Renewable:
    """Output anywhere between two limits at a cost per MWh, each given for every node."""

    name: str
    p_min: tuple[float, ...]
    p_max: tuple[float, ...]
    cost: tuple[float, ...]
    bus: str | None = None
    labels: Labels = no_labels()
