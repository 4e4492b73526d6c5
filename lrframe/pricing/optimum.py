"""The dual optimum itself: the relaxed schedule there, and the range of prices that reach it."""

from __future__ import annotations

import numpy as np

from lrframe.duals.row_prices import PriceMap, row_prices
from lrframe.duals.virtual_bids import VirtualBids, with_virtual_bids
from lrframe.model.arrays import Floats, Ints
from lrframe.model.schedule import Schedule
from lrframe.pricing.market import PricedCase
from lrframe.recovery.schedules import schedule_of
from lrframe.solver.ties import Hull, Optimum

# A price that can reach so many times the highest cost has no limit.
FAR = 100
# Prices that differ by less than this share of a typical one are the same.
SAME = 1e-5


def relaxed_schedule(priced: PricedCase) -> Schedule:
    """The cheapest convex combination of schedules. A unit's `on` is its share."""
    with priced.problem() as problem:
        master = priced.hull().converged(problem, row_prices(problem, priced.own))
        return schedule_of(master, master.solution.on)


def price_ranges(priced: PricedCase, bus: int) -> Floats:
    """The least and the greatest optimal price: of energy at a bus and of reserve, by node.

    None is taken above the price of going short, unless all are.
    """
    case = priced.case
    nodes = len(priced.case.tree)
    with priced.problem() as problem:
        hull = priced.hull()
        search = _Search(hull, hull.solve(problem, row_prices(problem, priced.own)).widened(), bus)
        far = FAR * problem.scales.highest_price
        costs = (case.shortage_cost, case.reserve_shortage_cost)
        caps = np.repeat([far if cost is None else cost for cost in costs], nodes)
        ranges = np.tile(search.prices, (2, 1))
        limits = np.array([np.full(len(caps), -far), caps])
        for cell in search.varying(limits):
            ranges[:, cell] = [search.drawn(np.array([cell]), limit)[cell] for limit in limits]
    is_unlimited = np.abs(ranges) > far * (1 - SAME)
    return np.where(is_unlimited, np.copysign(np.inf, ranges), ranges).reshape(2, 2, nodes)


class _Search:
    """Moves among the optimal prices. A cell is energy or reserve, at a node."""

    def __init__(self, hull: Hull, found: Optimum, bus: int) -> None:
        assert hull.master is not None
        self._hull = hull
        self._found = found
        self._master = hull.master
        self._price_weights = PriceMap(found.problem).matrix(
            lambda trial: np.array([trial.energy[bus], trial.reserve])
        )
        self.prices: Floats = self._price_weights @ found.prices

    def drawn(self, cells: Ints, towards: Floats, strength: Floats | float = 1) -> Floats:
        """By cell, the optimal prices at which these cells' are nearest to others."""
        problem = self._found.problem
        weight = problem.system.weight[cells % len(problem.tree)]
        bids = VirtualBids(self._price_weights[cells], weight, towards[cells], strength, strength)
        self._hull.master = self._master
        found = self._hull.solve(with_virtual_bids(problem, bids), self._found.prices)
        return np.asarray(self._price_weights @ found.prices)

    def varying(self, limits: Floats) -> Ints:
        """The cells with more than one optimal price.

        If a random sum of some prices is the same at its least and its greatest, so is each.
        """
        rng = np.random.default_rng(0)
        typical = self._found.problem.scales.price
        left = priced = np.flatnonzero(np.diff(self._price_weights.indptr))
        while len(left):
            strength = rng.uniform(0.5, 1, len(left))
            low, high = (self.drawn(left, limit, strength)[left] for limit in limits)
            is_same = np.ptp([low, high, self.prices[left]], axis=0) <= SAME * typical
            if is_same.all():
                break
            left = left[is_same]
        return np.setdiff1d(priced, left)
