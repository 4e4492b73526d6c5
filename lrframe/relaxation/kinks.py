"""Where the dual function bends for a reason that no oracle knows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from lrframe.model.arrays import Floats, Ints
    from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.scales import RESIDUE


class Kinks:
    """The prices at which a continuous column, such as wind, jumps from one bound to the other.

    Optimal prices often sit exactly there, and steps that ignored that would zigzag across for
    ever. So a step stops at a kink, and at one the column takes whatever amount fits best.

    The rows of a summed constraint are on a kink wherever they have their budget's price, so they
    keep it, and move as one.
    """

    def __init__(self, problem: DualProblem) -> None:
        columns, self.floor = problem.columns, problem.floor
        row, column, value = problem.coupling.continuous_entries()
        required = np.abs(problem.coupling.rows["required"])
        self._residue = RESIDUE * (required + problem.scales.power)
        self._tie(problem, row, column, value)
        single = np.bincount(column, minlength=len(columns.cost))[column] == 1
        self.row, column, value = row[single], column[single], value[single]
        self.cost, self.value, self.weight = columns.cost[column], value, problem.weight[self.row]
        self.price = self.cost / value / self.weight
        self.room = (columns.upper - columns.lower)[column] * value

    def _tie(self, problem: DualProblem, row: Ints, column: Ints, value: Floats) -> None:
        from lrframe.linking.rows import BUDGET, SIDE

        kind, lender = problem.coupling.rows["kind"][row], np.zeros(len(problem.columns.cost), int)
        lender[column[kind == SIDE]] = row[kind == SIDE]
        self.budgets, self.tied = row[kind == BUDGET], lender[column[kind == BUDGET]]
        self.tied_weight = value[kind == BUDGET]

    def least_slope(self, prices: Floats, shortfall: Floats) -> Floats:
        here = prices[self.row] == self.price
        # The room is counted from the bound at which the evaluation put the column.
        at_upper = self.cost - self.value * (self.weight * prices[self.row]) < 0
        room = np.where(at_upper, -self.room, self.room) * here
        more, less = (np.bincount(self.row, (s * room).clip(0), len(prices)) for s in (1, -1))
        slope = shortfall - np.clip(shortfall, -less, more)
        # The sign of a rounding residue would carry a price across all those that tie.
        slope[np.abs(slope) <= self._residue] = 0
        if len(self.tied):
            # As the mean over the nodes, so that it is of the size of the other slopes.
            np.add.at(slope, self.budgets, self.tied_weight * slope[self.tied])
            slope /= np.bincount(self.budgets, self.tied_weight, len(slope)).clip(1)
            slope[self.tied] = slope[self.budgets]
        return np.where(prices > self.floor, slope, slope.clip(0))

    def move(self, prices: Floats, change: Floats) -> Floats:
        low, high = self.floor.copy(), np.full(len(prices), np.inf)
        for bound, side, nearer in ((low, -1, np.maximum), (high, 1, np.minimum)):
            ahead = (side * (self.price - prices[self.row]) > 0) & (self.room != 0)
            nearer.at(bound, self.row[ahead], self.price[ahead])
        np.maximum.at(low, self.budgets, low[self.tied])
        np.minimum.at(high, self.budgets, high[self.tied])
        moved = np.clip(prices + change, low, high)
        moved[self.tied] = moved[self.budgets]
        return np.asarray(moved)
