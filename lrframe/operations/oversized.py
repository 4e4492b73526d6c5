"""Capacities that are out of all proportion, or infinite, cut to a size that no optimum reaches.

A unit of 1e12 MW that is there to shed load would swamp every sum that it enters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrframe.model.case import Case
from lrframe.model.costs import NO_COST
from lrframe.model.derived.fuel_costs import with_fuel_in_costs
from lrframe.model.errors import raise_problems
from lrframe.model.network import Link
from lrframe.model.series import clipped, highest, lowest
from lrframe.model.storage import Storage
from lrframe.model.unit import Renewable, Unit
from lrframe.operations.power_bound import MARGIN, forced_output, least_output, outlets, throughput

# Convex-hull prices spread a unit's fixed costs over its capacity. For them such a unit is cut
# only to this many times, which leaves a millionth of those costs in the prices.
PRICING_MARGIN = 1e6


def trimmed(case: Case, unit_margin: float = MARGIN) -> Case:
    """As the solver takes it, with fuel in the costs. `unit_margin` is for units with fixed costs.

    It is the case itself, if nothing is oversized and no fuel is priced.
    """
    case = with_fuel_in_costs(case)
    if _largest(case) <= MARGIN * max(case.demand):
        return case
    most = MARGIN * throughput(case)
    units = tuple(_unit(unit, most, unit_margin / MARGIN) for unit in case.units)
    # Whichever units run, their least outputs must have somewhere to go.
    most = max(most, 2 * sum(map(least_output, case.units)))
    sources = tuple(_renewable(source, most) for source in case.renewables)
    storage = tuple(_storage(store, most, case) for store in case.storage)
    network = case.network
    if network and network.links:
        network = replace(network, links=tuple(_link(link, most) for link in network.links))
    if (units, sources, storage, network) != (
        case.units,
        case.renewables,
        case.storage,
        case.network,
    ):
        case = replace(case, units=units, renewables=sources, storage=storage, network=network)
    return case


def trimming_notes(case: Case, priced: Case) -> Iterator[str]:
    for unit, priced_unit in zip(case.units, priced.units, strict=True):
        if priced_unit.greatest != unit.greatest and _is_lumpy(priced_unit):
            yield (
                f"unit '{unit.name}', p_max: prices spread its fixed costs over "
                f"{priced_unit.greatest:.3g} MW, which is far more than the system can take, and "
                f"not over {unit.greatest:g}"
            )


def refuse_infinite(case: Case) -> None:
    """For prices from outside, at which an infinite capacity may earn without limit."""
    names = [f"unit '{unit.name}'" for unit in case.units if unit.greatest == math.inf]
    names += [
        each.name
        for side in outlets(case)
        for each in side
        if each.size == math.inf and each.name != "surplus_cost"
    ]
    names += [
        f"link '{k.name}'"
        for k in (case.network.links if case.network else ())
        if k.greatest == math.inf
    ]
    raise_problems(
        f"{name}: its capacity is infinite, so at given prices its profit may be; give a number"
        for name in dict.fromkeys(names)
    )


def _largest(case: Case) -> float:
    sizes = [unit.greatest if unit.limits else unit.p_max for unit in case.units]
    sizes += [max(*each.p_max, -min(each.p_min)) for each in case.renewables]
    sizes += [max(each.greatest, highest(each.energy_max)) for each in case.storage]
    sizes += [each.greatest for each in (case.network.links if case.network else ())]
    return max(sizes)


def _is_lumpy(unit: Unit) -> bool:
    """Whether its status costs or forces anything, so that its capacity shapes its convex hull."""
    if unit.must_run and all(limit.on is None for limit in unit.limits.values()):
        return False
    costs = unit.cost, *unit.node_costs.values()
    has_costs = (unit.startup_costs, unit.shutdown_costs) != (NO_COST, NO_COST)
    has_costs |= unit.has_change_costs_by_node
    return least_output(unit) > 0 or has_costs or any(cost.pieces()[0].constant for cost in costs)


def _unit(unit: Unit, most: float, if_lumpy: float) -> Unit:
    most *= if_lumpy if unit.greatest > most and _is_lumpy(unit) else 1
    if unit.greatest <= most or unit.modes:
        return unit
    most = max(most, unit.p_min, forced_output(unit))
    limits = {
        node: limit._replace(p_max=limit.p_max and min(limit.p_max, most))
        for node, limit in unit.limits.items()
    }
    return replace(unit, p_max=min(unit.p_max, most), limits=limits)


def _renewable(source: Renewable, most: float) -> Renewable:
    if -most <= min(source.p_min) and max(source.p_max) <= most:
        return source
    low, high = np.clip((source.p_min, source.p_max), -most, most).tolist()
    return replace(source, p_min=tuple(low), p_max=tuple(high))


def _link(link: Link, most: float) -> Link:
    if link.committable:
        return link
    ends = min(lowest(link.p_max), 0) - most, max(highest(link.p_min), 0) + most
    return replace(link, p_min=clipped(link.p_min, *ends), p_max=clipped(link.p_max, *ends))


def _storage(store: Storage, most: float, case: Case) -> Storage:
    most = math.inf if store.has_modes else most
    charge, discharge = (clipped(each, 0, most) for each in (store.charge_max, store.discharge_max))
    hours = case.period_hours
    periods = len(case.tree.periods)
    kept = store.retention(hours, len(case.tree))
    if store.cyclic and kept.min() < 1:
        # The smallest loss lets a level build up for longest, and may come only once in a cycle.
        rounds = 1 if kept.max() < 1 else periods
        periods = max(periods, rounds * math.ceil(1 / (1 - kept[kept < 1].max())))
    fullest = max(store.initial_level, highest(store.energy_min), store.final_min or 0)
    fullest += (highest(charge) + float(np.abs(store.inflow).max())) * hours * periods
    energy = store.energy_max
    energy = energy if highest(energy) <= MARGIN * fullest else clipped(energy, 0, 2 * fullest)
    return replace(store, charge_max=charge, discharge_max=discharge, energy_max=energy)
