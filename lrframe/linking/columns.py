"""Continuous columns: variables with a cost and two bounds, in blocks of one per node."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lrframe.model.arrays import Floats


class ContinuousColumns(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> ContinuousColumns:
        """The arguments are broadcast."""
        return cls(*np.array(np.broadcast_arrays(cost, lower, upper), np.float64).reshape(3, -1))

    @classmethod
    def join(cls, parts: Sequence[ContinuousColumns]) -> ContinuousColumns:
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def best_amounts(self, net_cost: Floats) -> Floats:
        return np.where(net_cost < 0, self.upper, self.lower)
