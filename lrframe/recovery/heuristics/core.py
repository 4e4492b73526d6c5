"""The units worth pricing again. In a large fleet most are far from the margin and stay put."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.random import Generator

from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.relaxation.scales import INEQUALITY_PRICE_SHARE
from lrframe.restricted_master.column_generation import RestrictedMaster

# A dive on so many units is quick, and seldom misses one that matters.
CORE_UNITS = 120
# A fleet of up to so many gains too little from a core to pay for the probes.
SMALL_FLEET = 180
# Price changes to probe with, as shares of the price.
PROBES = np.geomspace(0.003, 0.3, 6)
# A probe moves so many neighbouring prices together, as it takes several hours to move a unit.
SMOOTHING_NODES = 4
# A smaller change of output or status is rounding.
LEAST_MOVE = 1e-6


class Cores:
    def __init__(self, root: RestrictedMaster, seed: int) -> None:
        self._root = root
        self._seed = seed

    @cached_property
    def _distance(self) -> Floats:
        """By unit and node, the least relative change of prices that was seen to move it."""
        root = self._root
        rng = np.random.default_rng(self._seed)
        problem = root.problem
        shares = root.shares
        nodes = problem.coupling.rows["node"]
        of_unit = problem.groups.of_unit
        distance = np.full(shares.on.shape, 2 * PROBES[-1])
        for number, size in enumerate(PROBES[::-1]):
            drift = rng.normal((-1) ** number / 2, 1, len(problem.tree) // SMOOTHING_NODES + 1)
            change = size * drift[nodes // SMOOTHING_NODES] * problem.scales.of_prices(root.centre)
            change[problem.floor == 0] *= INEQUALITY_PRICE_SHARE
            proposals = problem.evaluate(np.maximum(root.centre + change, problem.floor)).proposals
            distance[np.abs(proposals.power[of_unit] - shares.power) > LEAST_MOVE] = 2 * size
            distance[np.abs(proposals.on[of_unit] - shares.on) > LEAST_MOVE] = size
            root.run.checkpoint()
        return np.asarray(distance)

    def around(self, needed: Flags, inside: Flags, size: int, rng: Generator) -> Ints:
        """The `needed` units, and about `size` in all that are near the margin at these nodes."""
        if len(needed) <= SMALL_FLEET:
            return np.arange(len(needed))
        noise = rng.lognormal(0, 1, len(needed))
        distance = np.where(needed, 0, self._distance[:, inside].min(axis=1) * noise)
        # A bit comes with its leader, and takes up no place of its own.
        layout = self._root.problem.pool.layout
        np.minimum.at(distance, layout.leader[layout.bits], distance[layout.bits])
        distance[layout.bits] = np.inf
        count = max(size, np.count_nonzero(distance == 0) + size // 2)
        return np.sort(np.argsort(distance, kind="stable")[:count])
