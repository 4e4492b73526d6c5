"""A unit with modes, or with a cost that is not convex, as a choice among plain units.

A curve is cut where its slope falls. Each *stretch* goes on beyond its ends at the curve's steepest
and flattest slope. So each is convex over the whole range, and the curve is the least of them.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lrframe.model.costs import Curve, Polynomial, RunningCost, Steps, rate_at
from lrframe.model.derived.fuel_costs import net_price, steps_with_fuel, with_fuel_charged
from lrframe.model.derived.mode_rules import in_mode
from lrframe.model.derived.tangents import without_cubics
from lrframe.model.unit import Limit, Unit

if TYPE_CHECKING:
    from lrframe.model.case import Case


class Stretch(NamedTuple):
    """`unit` has its fuel in its costs. `mode` is 0 if there are none. It ends at `top` MW."""

    unit: Unit
    mode: int
    top: float


def has_stretches(unit: Unit) -> bool:
    return bool(unit.modes) or not unit.is_convex


def stretches_of(unit: Unit, case: Case) -> list[Stretch]:
    """From the smallest to the largest. The unit is of a case `with_fuel_in_costs`."""
    plain = [_charged(in_mode(unit, mode), case) for mode in unit.modes] or [unit]
    found = [
        Stretch(part, number, top)
        for number, each in enumerate(plain)
        for part, top in _convex_parts(without_cubics(each, len(case.tree)))
    ]
    return sorted(found, key=lambda stretch: stretch.top)


def _charged(unit: Unit, case: Case) -> Unit:
    """Its start costs get the start fuel's steps at any price, so that all modes have the same."""
    fuel = next((fuel for fuel in case.fuels if fuel.name == unit.fuel), None)
    if fuel is not None and not unit.fuel_in_cost:
        unit = with_fuel_charged(unit, net_price(fuel, case.co2_price, is_in_cost=False))
    return replace(
        unit,
        startup_costs=steps_with_fuel(unit.startup_costs, 0, unit.startup_fuels),
        node_startup_costs={
            node: steps_with_fuel(steps, 0, unit.startup_fuels)
            for node, steps in unit.node_startup_costs.items()
        },
    )


def _convex_parts(unit: Unit) -> list[tuple[Unit, float]]:
    """A curve with fewer stretches than another period's repeats its last."""
    usual = _cut(unit.cost)
    by_node = {node: _cut(cost) for node, cost in unit.node_costs.items()}
    most = max([usual, *by_node.values()], key=len)
    parts = []
    for at, (_, top) in enumerate(most):
        cost = usual[min(at, len(usual) - 1)][0]
        node_costs = {node: cut[min(at, len(cut) - 1)][0] for node, cut in by_node.items()}
        parts.append((replace(unit, cost=cost, node_costs=node_costs), min(top, unit.greatest)))
    return parts


def _cut(cost: RunningCost) -> list[tuple[RunningCost, float]]:
    """Each stretch, with the output at which it ends."""
    if not isinstance(cost, Curve) or not cost.falls:
        return [(cost, math.inf)]
    slopes = [piece.linear for piece in cost.pieces()]
    least, most = cost.points[0][0], cost.points[-1][0]
    ends = [least, *cost.falls, most]
    found: list[tuple[RunningCost, float]] = []
    for left, right in pairwise(ends):
        points = [point for point in cost.points if left <= point[0] <= right]
        if left > least:
            points.insert(0, (least, points[0][1] - min(slopes) * (left - least)))
        if right < most:
            points.append((most, points[-1][1] + max(slopes) * (most - right)))
        found.append((Curve(tuple(points)), right))
    return found


def envelope_of(unit: Unit, stretches: list[Stretch], nodes: int) -> Unit:
    """A plain unit that can do all that any stretch can, at start costs that none is under.

    Its running cost only gives the size of the largest stretch's.
    """
    parts = [stretch.unit for stretch in stretches]
    ranges = np.array([part.ranges(nodes) for part in parts])
    can_run = ranges[:, 0] <= ranges[:, 1]
    low = np.where(can_run | ~can_run.any(axis=0), ranges[:, 0], np.inf).min(axis=0)
    high = np.where(can_run, ranges[:, 1], 0).max(axis=0)
    limits = {
        node: Limit(float(low[node]), float(high[node]), limit.on)
        for node, limit in unit.limits.items()
    }
    start_nodes = {node for part in parts for node in part.node_startup_costs}
    return replace(
        unit,
        p_min=min(part.p_min for part in parts),
        p_max=max(part.p_max for part in parts),
        limits=limits,
        cost=_chord(parts[-1]),
        node_costs={},
        ramp_up=max(part.ramp_up for part in parts),
        ramp_down=max(part.ramp_down for part in parts),
        startup_costs=_cheapest([part.startup_costs for part in parts]),
        node_startup_costs={
            node: _cheapest([p.node_startup_costs.get(node, p.startup_costs) for p in parts])
            for node in sorted(start_nodes)
        },
    )


def _chord(unit: Unit) -> Polynomial:
    cost = unit.node_costs.get(0, unit.cost)
    return Polynomial(0.0, float(rate_at(cost, np.array(unit.greatest))) / (unit.greatest or 1))


def _cheapest(steps: list[Steps]) -> Steps:
    return tuple(min(alike) for alike in zip(*steps, strict=True))
