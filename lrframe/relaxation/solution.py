"""A solution of a dual problem's primal: a convex combination of schedules."""

from __future__ import annotations

from typing import NamedTuple

from lrframe.model.arrays import Floats


class Solution(NamedTuple):
    """`amounts` are by continuous column, and the other arrays by unit and node."""

    on: Floats
    power: Floats
    reserve: Floats
    cost: Floats
    awards: Floats
    amounts: Floats
    total_cost: float
