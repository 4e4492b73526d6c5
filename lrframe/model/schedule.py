"""A decision for every unit at every node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Flags, Floats


class Schedule(NamedTuple):
    """Arrays with a row per name in `Case.names`, and a column per node."""

    on: Flags
    power: Floats
    reserve: Floats

    @classmethod
    def idle(cls, names: int, nodes: int) -> Schedule:
        return cls(
            np.zeros((names, nodes), bool), np.zeros((names, nodes)), np.zeros((names, nodes))
        )
