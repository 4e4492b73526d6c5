"""The most power that anything in a case gives or takes in an optimum, found without a solve."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lrframe.model.arrays import Floats
from lrframe.model.case import Case
from lrframe.model.constraints import Constraint
from lrframe.model.derived.tangents import without_cubics
from lrframe.model.errors import InputError, raise_problems
from lrframe.model.network import Line, Network
from lrframe.model.series import highest, lowest
from lrframe.model.unit import Unit

# A capacity is oversized if it is this many times what the rest of the system can take or give.
MARGIN = 1e3
# The margin covers such a need of storage many times over, so it counts only by this divisor.
STORAGE_DISCOUNT = 100


class Outlet(NamedTuple):
    """Something that can give energy, or take it, at a price per MWh that is at best this.

    Both arrays are by node.
    """

    name: str
    sizes: Floats
    prices: Floats

    @property
    def size(self) -> float:
        return float(self.sizes.max())


def outlets(case: Case) -> tuple[list[Outlet], list[Outlet]]:
    def outlet(name: str, sizes: ArrayLike, prices: ArrayLike) -> Outlet:
        arrays = (np.broadcast_to(each, len(case.tree)) for each in (np.maximum(sizes, 0), prices))
        return Outlet(name, *arrays)

    sources, sinks = [], []
    for source in case.renewables:
        name = f"renewable '{source.name}'"
        sources.append(outlet(name, source.p_max, source.cost))
        sinks.append(outlet(name, np.negative(source.p_min), source.cost))
    for store in case.storage:
        # What it gives it has taken, or holds from the start; it can lose energy, at these costs.
        gain = min(lowest(store.discharge_cost), 0) + min(lowest(store.charge_cost), 0)
        sources.append(outlet(f"storage '{store.name}'", store.discharge_max, math.inf))
        sinks.append(outlet(f"storage '{store.name}'", store.charge_max, -gain))
    for name, (variables, _) in case.formulations.items():
        # Its other variables may make either worth any price.
        most = sum(each.high * np.abs(share) for each in variables for share in each.feeds.values())
        sources.append(outlet(f"asset '{name}'", most, -math.inf))
        sinks.append(outlet(f"asset '{name}'", most, math.inf))
    if case.surplus_cost is not None:
        sinks.append(outlet("surplus_cost", math.inf, -case.surplus_cost))
    best_price = max((float(each.prices.max()) for each in sinks), default=0.0)
    for unit in (without_cubics(each, len(case.tree)) for each in case.units):
        pieces = [unit.cost.pieces()[0]] * len(case.tree)
        for node, cost in unit.node_costs.items():
            pieces[node] = cost.pieces()[0]
        _, _, linear, quadratic = np.array(pieces if unit.node_costs else pieces[:1]).T
        # Past this output a quadratic cost rises faster than any sink pays.
        worthwhile = np.full(len(linear), math.inf)
        np.divide(best_price - linear, 2 * quadratic, out=worthwhile, where=quadratic > 0)
        sources.append(outlet(f"unit '{unit.name}'", np.minimum(unit.greatest, worthwhile), linear))
    return sources, sinks


def throughput(case: Case) -> float:
    """About the most that any source gives to sinks, or sink takes from sources, in an optimum."""
    demand = np.abs(case.network.demand).sum(axis=0) if case.network else np.abs(case.demand)
    needed = float((demand + case.reserve).max()) + sum(forced_output(unit) for unit in case.units)
    needed += sum(max(*source.p_min, -min(source.p_max), 0) for source in case.renewables)
    links = case.network.links if case.network else ()
    needed += sum(max(highest(link.p_min), -lowest(link.p_max), 0) for link in links)
    needed += sum(float(np.abs(store.inflow).max()) for store in case.storage)
    variables = (each for found in case.formulations.values() for each in found.variables)
    needed += sum(float(each.high.max()) for each in variables if each.feeds)
    needed += sum(highest(each.amount) for each in case.reserves.requirements)
    needed += sum(
        _forced_by(constraint, needed, case.period_hours) for constraint in case.constraints
    )
    # Storage can take in one period what all the others need.
    held = sum(max(s.initial_level, highest(s.energy_min), s.final_min or 0) for s in case.storage)
    if case.storage:
        needed *= 1 + len(case.tree.periods) / STORAGE_DISCOUNT
        needed += held / case.period_hours / STORAGE_DISCOUNT
    sources, sinks = outlets(case)
    ordinary = MARGIN * (needed or 1.0)
    total = (needed or 1.0) + min(
        sum(each.size for each in side if each.size <= ordinary) for side in (sources, sinks)
    )
    # What is oversized matters only as far as it trades at a profit.
    stored = sum(min(s.greatest, highest(s.energy_max) / case.period_hours) for s in case.storage)
    for one, others, sign in ((sources, sinks, 1), (sinks, sources, -1)):
        for outlet in (each for each in one if each.size > ordinary):
            trades = {each.name: _trade(outlet, each, sign, stored) for each in others}
            traded = min(outlet.size, sum(trades.values()))
            if traded == math.inf:
                raise InputError(
                    f"{outlet.name}: its capacity is infinite, as is that of "
                    f"{max(trades, key=trades.__getitem__)}, with which it trades at a profit, so "
                    "the cost has no least value; limit one of them"
                )
            total = max(total, needed + traded)
    loops = dict(_gainful_loops(case, ordinary))
    raise_problems(
        f"{name}: its capacity is infinite, and its cost or efficiency pays for sending energy "
        "round and round, so the cost may have no least value; give a number"
        for name, size in loops.items()
        if size == math.inf
    )
    return max([total, *loops.values()])


def _forced_by(constraint: Constraint, others: float, hours: float) -> float:
    """About the most that a side constraint can force on one term, if the others are of this
    size."""
    sizes = np.concatenate([[], *(np.ravel(term.coefficient) for term in constraint.terms)])
    lower, upper = (np.ravel(each) for each in (constraint.lower, constraint.upper))
    asked = max(lower.max(), -upper.min(), 0) / (hours if constraint.summed else 1)
    if sizes.min(initial=0) < 0 < sizes.max(initial=0):
        asked += others * np.abs(sizes).max()
    return float(asked / np.abs(sizes[sizes != 0]).min(initial=np.inf))


def _trade(outlet: Outlet, other: Outlet, sign: int, stored: float) -> float:
    """The most that `other` takes (sign 1) or gives at a profit: at once, or through storage."""
    offered = sign * outlet.prices[outlet.sizes > 0]
    at_once = other.sizes[(outlet.sizes > 0) & (sign * other.prices > sign * outlet.prices)]
    in_time = other.sizes[sign * other.prices > offered.min()]
    return float(max(at_once.max(initial=0), min(in_time.max(initial=0), stored)))


def _gainful_loops(case: Case, ordinary: float) -> Iterator[tuple[str, float]]:
    """The storage units and links that may earn by circulating more than an ordinary amount."""
    for store in case.storage:
        size = min(highest(store.charge_max), highest(store.discharge_max))
        efficiency = np.multiply(store.charge_efficiency, store.discharge_efficiency)
        loop_cost = lowest(store.charge_cost) + efficiency * lowest(store.discharge_cost)
        if size > ordinary and np.any(loop_cost < 0):
            yield f"storage '{store.name}'", size
    if not (case.network and case.network.links):
        return
    links = [link for link in case.network.links if link.greatest > ordinary]
    wide = [Line(link.name, link.from_bus, link.to_bus, 1) for link in links]
    wide += [
        k for k in case.network.lines if highest(k.limit) > ordinary or k.overflow_cost is not None
    ]
    in_no_loop = Network(case.network.buses, tuple(wide)).bridges()
    for at, link in enumerate(links):
        forwards = (
            highest(link.p_max) if lowest(link.cost) < 0 or highest(link.efficiency) > 1 else 0
        )
        backwards = (
            -lowest(link.p_min) if highest(link.cost) > 0 or lowest(link.efficiency) < 1 else 0
        )
        if at not in in_no_loop and max(forwards, backwards) > ordinary:
            yield f"link '{link.name}'", max(forwards, backwards)


def least_output(unit: Unit) -> float:
    return max([unit.p_min, *(limit.p_min or 0 for limit in unit.limits.values())])


def forced_output(unit: Unit) -> float:
    """The most output that its limits can force on it."""
    is_held = unit.must_run or unit.limits or unit.initial_hours > 0
    return max(least_output(unit) if is_held else 0.0, unit.initial_power or 0.0)
