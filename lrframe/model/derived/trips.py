"""Outages that come unforeseen: those of a unit with `trips`.

Such a unit stops whatever its minimum up time and shutdown limit. One that commits ahead keeps its
commitment, which holds for the other scenarios: in its own it is excused, and gives nothing.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lrframe.model.arrays import Flags, Floats
from lrframe.model.costs import NO_COST, Polynomial, raised
from lrframe.model.derived.tangents import tangents_to
from lrframe.model.tree import PERIOD_TOLERANCE, Tree
from lrframe.model.unit import Limit, Unit


def is_out(unit: Unit, tree: Tree) -> Flags:
    """By node, whether its limits leave it no output."""
    low, high = unit.ranges(len(tree))
    return np.asarray((high < low) | (high == 0))


def hours_out(unit: Unit, tree: Tree, period_hours: float) -> Floats:
    """By node, for how long it has been kept off by a trip at the period's end; or else 0.

    An outage lasts for the unit's minimum down time at least. One in the first period counts the
    hours off before it.
    """
    hours = np.zeros(len(tree) + 1)
    if unit.trips:
        for node, has_failed in enumerate(is_out(unit, tree).tolist()):
            before = hours[tree.parents[node]]
            if has_failed and node < tree.roots:
                before = max(-unit.initial_hours, 0)
            if has_failed or 0 < before < unit.min_down - PERIOD_TOLERANCE:
                hours[node] = before + period_hours
    return hours[:-1]


def since(marked: Flags, tree: Tree) -> Flags:
    """The marked nodes, and all that follow one."""
    found = np.append(marked, False)
    for node, parent in enumerate(tree.parents):
        found[node] |= found[parent]
    return found[:-1]


def as_oracles_take_it(unit: Unit, tree: Tree, period_hours: float) -> Unit:
    """With no range and no cost while it is out. It keeps `trips` only if an oracle must know."""
    hours = hours_out(unit, tree, period_hours)
    out = np.flatnonzero(hours).tolist()
    if not out:
        return replace(unit, trips=False)
    low, high = (each[hours == 0] for each in unit.ranges(len(tree)))
    if unit.commit_ahead and not tree.is_chain:
        outputs = [*low, *high, *filter(None, [unit.initial_power])] or [0.0]
        needs_rule = min(unit.ramp_up, unit.ramp_down) * period_hours < np.ptp(outputs)
        unit = _excused(unit, tree, hours, period_hours)
        unit = unit if needs_rule else replace(unit, ramp_up=math.inf, ramp_down=math.inf)
    else:
        needs_rule = unit.min_up > period_hours or unit.shutdown_limit < high.max(initial=0)
    limits = {node: Limit(0.0, 0.0, unit.limits.get(node, Limit()).on) for node in out}
    unit = replace(
        unit,
        limits={**unit.limits, **limits},
        node_costs={**unit.node_costs, **dict.fromkeys(out, Polynomial())},
        trips=bool(needs_rule),
    )
    if unit.shutdown_costs != NO_COST or unit.node_shutdown_costs:
        free = {**unit.node_shutdown_costs, **dict.fromkeys(out, NO_COST)}
        unit = replace(unit, node_shutdown_costs=free)
    return _piecewise_linear(unit, len(tree)) if needs_rule else unit


def _excused(unit: Unit, tree: Tree, hours: Floats, period_hours: float) -> Unit:
    """If it is committed when an outage ends, it starts there, whatever its commitment before."""
    before = tree.before(hours, 0)
    returns = np.flatnonzero((before > 0) & (hours == 0)).tolist()
    limits = dict(unit.limits)
    costs = dict(unit.node_costs)
    for node in returns:
        steps = unit.node_startup_costs.get(node, unit.startup_costs)
        to_start = [cost for since, cost in steps if since <= before[node] + PERIOD_TOLERANCE][-1]
        costs[node] = raised(costs.get(node, unit.cost), to_start / period_hours)
        most = min(unit.range_at(node)[1], unit.startup_limit)
        limits[node] = limits.get(node, Limit())._replace(p_max=most)
    free = dict.fromkeys([*np.flatnonzero(hours).tolist(), *returns], NO_COST)
    return replace(
        unit,
        limits=limits,
        node_costs=costs,
        node_startup_costs={**unit.node_startup_costs, **free},
        node_shutdown_costs={**unit.node_shutdown_costs, **free},
    )


def _piecewise_linear(unit: Unit, nodes: int) -> Unit:
    """Only a MILP knows the rule of trips, and it takes no quadratic cost."""
    usual = unit.range_of_usual_cost(nodes) or (0.0, 0.0)
    by_node = {n: tangents_to(cost, *unit.range_at(n)) for n, cost in unit.node_costs.items()}
    return replace(unit, cost=tangents_to(unit.cost, *usual), node_costs=by_node)
