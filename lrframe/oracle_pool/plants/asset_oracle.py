"""The oracle of a plugin's asset: its own MILP, on HiGHS."""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

from lrframe.formulation.assets import add_asset
from lrframe.model.arrays import OFF, ON, Floats, Ints, Mask
from lrframe.model.assets.asset import Formulated
from lrframe.numerics.highs import whole_optimum
from lrframe.numerics.program import ProgramBuilder
from lrframe.oracle import Fleet
from lrframe.oracle_pool.proposals import IS_ON, TICK

NAME = "asset"
# Values that agree to so many decimals are the same.
DECIMALS = 9


class AssetAnswer(NamedTuple):
    """`values` are by node and variable."""

    values: Floats
    bound: float
    cost: Floats
    state: Ints


class AssetOracle:
    """It keeps nothing from one answer to the next, so searches may share it."""

    def __init__(self, formulated: Formulated, fleet: Fleet) -> None:
        self.formulated = formulated
        self._parent = fleet.parent
        self._weight = fleet.probability * fleet.period_hours
        builder = ProgramBuilder()
        self._variables = add_asset(builder, formulated, self._weight)
        self._program = builder.build()
        self._statuses = self._variables[[each.is_status for each in formulated.variables]]

    @property
    def most_cost(self) -> float:
        program = self._program
        return float(np.maximum(program.cost * program.lower, program.cost * program.upper).sum())

    def solve(self, prices: Floats, forced: Mask, on_prices: Floats) -> AssetAnswer | None:
        """`prices` are by node and variable; the other two by status and node."""
        program = self._program
        cost, lower, upper = (each.copy() for each in (program.cost, program.lower, program.upper))
        cost[self._variables] -= self._weight * prices.T[: len(self._variables)]
        cost[self._statuses] -= self._weight * on_prices
        lower[self._statuses[forced == ON]] = 1
        upper[self._statuses[forced == OFF]] = 0
        solution = whole_optimum(program._replace(cost=cost, lower=lower, upper=upper))
        if solution is None:
            return None
        solution = np.where(program.integer, solution.round(), solution.clip(lower, upper))
        values = solution[self._variables].T
        by_node = (program.cost * solution)[self._variables].sum(axis=0)
        return AssetAnswer(values, float((cost * solution).sum()), by_node, self._states(values))

    def _states(self, values: Floats) -> Ints:
        """Nothing is known of its memory, so only two pasts that are the same have one state."""
        digests: list[bytes] = []
        for parent, row in zip(self._parent.tolist(), values.round(DECIMALS) + 0.0, strict=True):
            past = digests[parent] if parent >= 0 else b""
            digests.append(hashlib.blake2b(past + row.tobytes(), digest_size=8).digest())
        return np.frombuffer(b"".join(digests), np.int64) // TICK * TICK + IS_ON
