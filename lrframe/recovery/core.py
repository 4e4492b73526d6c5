"""The units worth pricing again. In a large fleet most are far from the margin and stay put."""

from __future__ import annotations

import numpy as np

from lrframe.masters.boxstep import Boxstep
from lrframe.model.arrays import Floats
from lrframe.recovery.search import Search
from lrframe.relaxation.problem import DualProblem

CORE_UNITS = 120
# Price changes to probe with, as shares of the price.
PROBES = np.geomspace(0.002, 0.5, 14)
SMOOTHING_NODES = 4


class Cores:
    def __init__(self, search: Search) -> None:
        self.search = search
        root = search.root
        self._is_large = len(root.problem.units) > 1.5 * CORE_UNITS
        self._distance = self._probe(root) if self._is_large else np.zeros(0)

    def _probe(self, root: Boxstep) -> Floats:
        """For each unit, the least relative change of prices that was seen to move its answer."""
        problem, rng, shares = root.problem, self.search.rng, root.shares
        nodes, of_unit = problem.coupling.rows["node"], problem.groups.of_unit
        distance = np.full(len(problem.units), 2 * PROBES[-1])
        for number, size in enumerate(PROBES[::-1]):
            drift = rng.normal((-1) ** number / 2, 1, problem.plain.nodes // SMOOTHING_NODES + 1)
            change = size * drift[nodes // SMOOTHING_NODES] * problem.scales.of_prices(root.centre)
            change[problem.floor == 0] *= 0.3
            offers = problem.evaluate(np.maximum(root.centre + change, problem.floor)).offers
            distance[(np.abs(offers.power[of_unit] - shares.power) > 1e-6).any(axis=1)] = 2 * size
            distance[(np.abs(offers.on[of_unit] - shares.on) > 1e-6).any(axis=1)] = size
            self.search.run.checkpoint()
        return distance

    def around(self, model: Boxstep, other: Boxstep) -> DualProblem:
        """The root's problem, with the units outside a core fixed as they are in `model`.

        The core holds all that are fractional there, or differ in `other`.
        """
        root, shares = self.search.root, model.shares
        if not self._is_large:
            return root.problem
        mixed = np.abs(shares.on - other.shares.on) + np.minimum(shares.on, 1 - shares.on)
        needed = mixed.max(axis=1) > 1e-7
        distance = self._distance * self.search.rng.lognormal(0, 1, len(needed)) * ~needed
        # A small core is quick; a larger one now and then reaches what that cannot.
        size = CORE_UNITS * (1 + (self.search.best is not None and self.search.rng.random() < 0.5))
        count = max(size, needed.sum() + CORE_UNITS // 2)
        kept = np.sort(np.argsort(distance, kind="stable")[:count])
        return root.problem.core(kept, shares.cost, shares.power, shares.reserve, shares.on)
