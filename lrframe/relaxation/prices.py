"""From the prices of a problem's rows to those that users see."""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.relaxation.faced import PriceSet
from lrframe.relaxation.problem import DualProblem


def price_set(problem: DualProblem, prices: Floats) -> PriceSet:
    system = problem.system
    by_island, reserve = system.split(prices + 0.0)
    requirements, constraints, interfaces = system.markets.prices(prices)
    energy, rent = by_island[system.island] + interfaces, np.zeros(system.nodes)
    lines = {
        limit: float(prices[row]) for limit, row in sorted(problem.limits.items()) if prices[row]
    }
    for limit, price in lines.items():
        assert problem.grid is not None
        energy[:, limit.node] -= limit.sign * price * problem.grid.factors(*limit[:2])
        rent[limit.node] += price * problem.grid.capacity(limit)
    return PriceSet(energy, reserve, requirements, constraints, lines, rent, interfaces)
