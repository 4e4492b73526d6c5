"""The prices of a problem's rows, as users think of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.relaxation.grid import FlowLimit
from lrframe.relaxation.problem import DualProblem


class PriceSet(NamedTuple):
    """Per MWh: `energy` by bus and node, `reserve` by node, and the line limits that bind.

    `lines` is None for prices that do not come with line prices of their own.
    """

    energy: Floats
    reserve: Floats
    lines: dict[FlowLimit, float] | None
    #: By node, what those limits would earn at their prices if they were full.
    line_rent: Floats | float = 0.0

    @classmethod
    def of(cls, problem: DualProblem, prices: Floats) -> PriceSet:
        system = problem.system
        by_island, reserve = system.split(prices + 0.0)
        energy = by_island[system.island]
        lines = {
            limit: float(prices[row])
            for limit, row in sorted(problem.limits.items())
            if prices[row]
        }
        rent = np.zeros(system.nodes)
        for limit, price in lines.items():
            assert problem.grid is not None
            energy[:, limit.node] -= limit.sign * price * problem.grid.factors(*limit[:2])
            rent[limit.node] += price * problem.grid.capacity(limit)
        return cls(energy, reserve, lines, rent)
