"""Average incremental costs, in one pass (Bichler, Knörr and Maldonado 2023, section 5.4.3)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.model import Case, Curve, Limit, Polynomial, Tree, Unit
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.model.costs import RunningCost
from lrframe.model.derived.tangents import as_tangents
from lrframe.pricing.accounts import Books
from lrframe.pricing.market import Market

# A loss under this share of a unit's cost is rounding; so is an output under this share of p_max.
ROUNDING = 1e-7


def with_fixed_costs_spread(market: Market, prices: PriceSet) -> Case:
    """Each unit that loses money over the horizon has no least output, and no fixed costs."""
    case = market.case
    books = Books(market.case, market.schedule, market.verdict)
    cost = books.by_window(books.cost)
    revenue = books.by_window(books.revenue(prices))
    loses = (cost - revenue > ROUNDING * np.abs(cost))[: len(case.units)]
    if not loses.any():
        return case
    units = (_spread(market, at) if loses[at] else unit for at, unit in enumerate(case.units))
    return replace(case, units=tuple(units))


def _spread(market: Market, at: int) -> Unit:
    """A period's no-load cost goes on that period's output; a start's and a stop's on the run's."""
    tree = market.case.tree
    unit = market.case.units[at]
    costs = market.verdict.costs
    on = market.on[at]
    power = market.schedule.power[at]
    power = np.where(power > ROUNDING * unit.greatest, power, 0)
    running = [unit.node_costs.get(node, unit.cost) for node in range(len(tree))]
    # A cubic with a negative quadratic term is convex only from some output up.
    running = [
        as_tangents(cost, *unit.range_at(node)) if getattr(cost, "quadratic", 0) < 0 else cost
        for node, cost in enumerate(running)
    ]
    no_load = on * np.array([max(cost.pieces()[0].constant, 0) for cost in running])
    hours = market.case.period_hours
    # A period with no output has nothing of its own to bear its no-load cost.
    shared = costs.startup[at] + costs.shutdown[at] + np.where(power == 0, hours * no_load, 0)
    run = _runs(tree, on)
    of_run, energy = (np.bincount(run, tree.weight * each) for each in (shared, hours * power))
    extra = _per(of_run, energy)[run] + _per(no_load, power)
    nodes = np.flatnonzero(on).tolist()
    limits = {node: limit._replace(p_min=None) for node, limit in unit.limits.items()}
    return replace(
        unit,
        p_min=0.0,
        limits={node: limit for node, limit in limits.items() if limit != Limit()},
        cost=Polynomial(),
        node_costs={n: _raised(running[n], float(extra[n]), unit.range_at(n)[1]) for n in nodes},
    )


def _per(amount: Floats | Ints, output: Floats | Ints) -> Floats:
    return np.divide(amount, output, out=np.zeros(len(amount)), where=output > 0)


def _runs(tree: Tree, on: Flags) -> Ints:
    """By node, the first node of its run. A node at which the unit stops counts to that run."""
    first = list(range(len(tree)))
    for node, parent in enumerate(tree.parents):
        if parent >= 0 and on[parent]:
            first[node] = first[parent]
    return np.array(first)


def _raised(cost: RunningCost, extra: float, high: float) -> RunningCost:
    """From nothing at no output, with each slope raised by `extra`."""
    first, *later = pieces = cost.pieces()
    if not later:
        return Polynomial(0.0, first.linear + extra, first.quadratic, getattr(cost, "cubic", 0.0))
    ends = [piece.end for piece in pieces[:-1]]
    ends.append(max(high, 2 * ends[-1]))
    points = (
        (end, piece.constant - first.constant + (piece.linear + extra) * end)
        for end, piece in zip(ends, pieces, strict=True)
    )
    return Curve(((0.0, 0.0), *points))
