"""Capacities that are out of all proportion, or infinite, cut to a size that no optimum reaches.

A unit of 1e12 MW that is there to shed load would swamp every sum that it enters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrframe.model.case import Case
from lrframe.model.costs import NO_COST
from lrframe.model.errors import raise_problems
from lrframe.model.storage import Storage
from lrframe.model.unit import Renewable, Unit

# A capacity is vast if it is this many times what the rest of the system can take or give.
MARGIN = 1e3
# Convex-hull prices spread a unit's fixed costs over its capacity. For them such a unit is cut
# only to this many times, which leaves a millionth of those costs in the prices.
PRICING_MARGIN = 1e6


class _Outlet(NamedTuple):
    """Something that can give energy, or take it, at a price per MWh that is at best this."""

    name: str
    size: float
    price: float


def trimmed(case: Case, unit_margin: float = MARGIN) -> Case:
    """The case itself, if nothing is vast. `unit_margin` is for units that have fixed costs."""
    if _largest(case) <= MARGIN * max(case.demand):
        return case
    most = MARGIN * _throughput(case)
    units = tuple(_unit(unit, most, unit_margin / MARGIN) for unit in case.units)
    sources = tuple(_renewable(source, most) for source in case.renewables)
    storage = tuple(_storage(store, most, case) for store in case.storage)
    network = case.network
    if network and network.links:
        links = (
            replace(
                link,
                p_min=max(link.p_min, min(link.p_max, 0) - most),
                p_max=min(link.p_max, max(link.p_min, 0) + most),
            )
            for link in network.links
        )
        network = replace(network, links=tuple(links))
    if (units, sources, storage, network) != (
        case.units,
        case.renewables,
        case.storage,
        case.network,
    ):
        case = replace(case, units=units, renewables=sources, storage=storage, network=network)
    return case


def trimming_notes(case: Case, priced: Case) -> Iterator[str]:
    for unit, own in zip(case.units, priced.units, strict=True):
        if own is not unit and _is_lumpy(unit):
            yield (
                f"unit '{unit.name}', p_max: prices spread its fixed costs over {own.greatest:.3g} "
                f"MW, which is far more than the system can take, and not over {unit.greatest:g}"
            )


def refuse_infinite(case: Case) -> None:
    """For prices from outside, at which an infinite capacity may earn without limit."""
    sources, sinks = _outlets(case)
    names = [
        each.name
        for each in (*sources, *sinks)
        if each.size == math.inf and each.name != "surplus_cost"
    ]
    names += [
        f"link '{k.name}'"
        for k in (case.network.links if case.network else ())
        if k.p_max - k.p_min == math.inf
    ]
    raise_problems(
        f"{name}: its capacity is infinite, so at given prices its profit may be; give a number"
        for name in dict.fromkeys(names)
    )


def _largest(case: Case) -> float:
    sizes = [unit.greatest if unit.limits else unit.p_max for unit in case.units]
    sizes += [max(*each.p_max, -min(each.p_min)) for each in case.renewables]
    sizes += [max(each.charge_max, each.discharge_max, each.energy_max) for each in case.storage]
    sizes += [max(each.p_max, -each.p_min) for each in (case.network.links if case.network else ())]
    return max(sizes)


def _outlets(case: Case) -> tuple[list[_Outlet], list[_Outlet]]:
    sources, sinks = [], []
    for unit in case.units:
        costs = unit.cost, *unit.node_costs.values()
        # A quadratic cost that falls at first is taken at its best.
        least = min(cost.pieces()[0].linear for cost in costs)
        sources.append(_Outlet(f"unit '{unit.name}'", unit.greatest, least))
    for source in case.renewables:
        name = f"renewable '{source.name}'"
        sources.append(_Outlet(name, max(*source.p_max, 0), min(source.cost)))
        sinks.append(_Outlet(name, -min(*source.p_min, 0), max(source.cost)))
    for store in case.storage:
        # What it gives it has taken, or holds from the start; it can lose energy, at these costs.
        name, gain = (
            f"storage '{store.name}'",
            min(store.discharge_cost, 0) + min(store.charge_cost, 0),
        )
        sources.append(_Outlet(name, store.discharge_max, math.inf))
        sinks.append(_Outlet(name, store.charge_max, -gain))
    if case.surplus_cost is not None:
        sinks.append(_Outlet("surplus_cost", math.inf, -case.surplus_cost))
    return sources, sinks


def _throughput(case: Case) -> float:
    """About the most that any source gives to sinks, or sink takes from sources, in an optimum."""
    demand = np.abs(case.network.demand).sum(axis=0) if case.network else np.abs(case.demand)
    needed = float((demand + case.reserve).max()) + sum(_least(unit) for unit in case.units)
    needed += sum(max(*source.p_min, -min(source.p_max), 0) for source in case.renewables)
    needed += sum(max(k.p_min, -k.p_max, 0) for k in (case.network.links if case.network else ()))
    # Storage can take in one period what all the others need.
    held = sum(max(s.initial_level, s.energy_min, s.final_min or 0) for s in case.storage)
    needed = (
        needed * (1 + bool(case.storage) * len(case.tree.periods) / 100)
        + held / case.period_hours / 100
    )
    sources, sinks = _outlets(case)
    ordinary = MARGIN * (needed or 1.0)
    total = (needed or 1.0) + min(
        sum(each.size for each in side if each.size <= ordinary) for side in (sources, sinks)
    )
    # What is vast matters only as far as it trades at a profit, with the vast or the ordinary.
    for one, others, sign in ((sources, sinks, 1), (sinks, sources, -1)):
        for vast in (each for each in one if each.size > ordinary):
            partners = [
                each for each in others if each.size and sign * (each.price - vast.price) > 0
            ]
            total = max(total, needed + min(vast.size, sum(each.size for each in partners)))
            raise_problems(
                f"{vast.name}: its capacity is infinite, as is that of {each.name}, with which it "
                "trades at a profit, so the cost has no least value; limit one of them"
                for each in partners
                if total == math.inf == each.size
            )
    return total


def _least(unit: Unit) -> float:
    """The most output that its limits can force on it."""
    if not unit.must_run and not unit.limits:
        return unit.initial_power or 0.0
    return max(
        unit.p_min, unit.initial_power or 0, *(limit.p_min or 0 for limit in unit.limits.values())
    )


def _is_lumpy(unit: Unit) -> bool:
    """Whether its status costs or forces anything, so that its capacity shapes its convex hull."""
    if unit.must_run and all(limit.on is None for limit in unit.limits.values()):
        return False
    costs = unit.cost, *unit.node_costs.values()
    has_floor = unit.p_min > 0 or any(limit.p_min for limit in unit.limits.values())
    has_costs = (unit.startup_costs, unit.shutdown_costs) != (NO_COST, NO_COST)
    return has_floor or has_costs or any(cost.pieces()[0].constant for cost in costs)


def _unit(unit: Unit, most: float, if_lumpy: float) -> Unit:
    most *= if_lumpy if unit.greatest > most and _is_lumpy(unit) else 1
    if unit.greatest <= most:
        return unit
    most = max(most, unit.p_min, _least(unit))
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


def _storage(store: Storage, most: float, case: Case) -> Storage:
    charge, hours, periods = min(store.charge_max, most), case.period_hours, len(case.tree.periods)
    if store.cyclic and store.standing_loss:
        periods = max(periods, math.ceil(1 / (1 - store.retention(hours))))
    fullest = (
        max(store.initial_level, store.energy_min, store.final_min or 0) + charge * hours * periods
    )
    energy = store.energy_max if store.energy_max <= MARGIN * fullest else 2 * fullest
    return replace(
        store, charge_max=charge, discharge_max=min(store.discharge_max, most), energy_max=energy
    )
