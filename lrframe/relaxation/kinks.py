"""Where the dual function bends for a reason that no oracle knows."""

from __future__ import annotations

from typing import cast

import numpy as np

from lrframe.linking.rows import BUDGET, SIDE
from lrframe.model.arrays import Floats, Ints
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.protocol import DualFunction
from lrframe.relaxation.scales import RESIDUE


class Kinks:
    """The prices at which a continuous column, such as wind, jumps from one bound to the other.

    Optimal prices often sit exactly there, and steps that ignored that would zigzag across for
    ever. So a step stops at a kink, and at one the column takes whatever amount fits best.

    The rows of a summed constraint are on a kink wherever they have their budget's price, so they
    keep it, and move as one.
    """

    def __init__(self, problem: DualFunction) -> None:
        problem = cast(DualProblem, problem)
        columns = problem.columns
        row, column, value = problem.coupling.continuous_entries()
        required = np.abs(problem.coupling.rows["required"])
        self._floor = problem.floor
        self._residue = RESIDUE * (required + problem.scales.power)
        self._tie_budgets(problem, row, column, value)
        in_one_row = np.bincount(column, minlength=len(columns.cost))[column] == 1
        column = column[in_one_row]
        self._row = row[in_one_row]
        self._value = value[in_one_row]
        self._cost = columns.cost[column]
        self._weight = problem.weight[self._row]
        self._price = self._cost / self._value / self._weight
        self._room = (columns.upper - columns.lower)[column] * self._value

    def _tie_budgets(self, problem: DualProblem, row: Ints, column: Ints, value: Floats) -> None:
        kind = problem.coupling.rows["kind"][row]
        side_row_of_column = np.zeros(len(problem.columns.cost), int)
        side_row_of_column[column[kind == SIDE]] = row[kind == SIDE]
        self._budgets = row[kind == BUDGET]
        self._tied = side_row_of_column[column[kind == BUDGET]]
        self._tied_weight = value[kind == BUDGET]

    def least_slope(self, prices: Floats, shortfall: Floats) -> Floats:
        """An evaluation's `shortfall`, less what the columns on a kink at `prices` can cover."""
        is_on_kink = prices[self._row] == self._price
        # The room is counted from the bound at which the evaluation put the column.
        at_upper = self._cost - self._value * (self._weight * prices[self._row]) < 0
        room = np.where(is_on_kink, np.where(at_upper, -self._room, self._room), 0)
        more = np.bincount(self._row, room.clip(0), len(prices))
        less = np.bincount(self._row, (-room).clip(0), len(prices))
        slope = shortfall - np.clip(shortfall, -less, more)
        # The sign of a rounding residue would carry a price across all those that tie.
        slope[np.abs(slope) <= self._residue] = 0
        if len(self._tied):
            # As the mean over the nodes, so that it is of the size of the other slopes.
            np.add.at(slope, self._budgets, self._tied_weight * slope[self._tied])
            slope /= np.bincount(self._budgets, self._tied_weight, len(slope)).clip(1)
            slope[self._tied] = slope[self._budgets]
        return np.where(prices > self._floor, slope, slope.clip(0))

    def move(self, prices: Floats, change: Floats) -> Floats:
        """`prices + change`, with each price stopped at its floor or at the next kink."""
        low = self._floor.copy()
        high = np.full(len(prices), np.inf)
        for bound, side, nearer in ((low, -1, np.maximum), (high, 1, np.minimum)):
            ahead = (side * (self._price - prices[self._row]) > 0) & (self._room != 0)
            nearer.at(bound, self._row[ahead], self._price[ahead])
        np.maximum.at(low, self._budgets, low[self._tied])
        np.minimum.at(high, self._budgets, high[self._tied])
        moved = np.clip(prices + change, low, high)
        moved[self._tied] = moved[self._budgets]
        return np.asarray(moved)
