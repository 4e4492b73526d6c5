"""A whole case as one program: on a tree, the extensive form. Line limits are added lazily."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lrframe.linear import LinearProgram, Terms, scaled
from lrframe.milp.unit import UnitMilp
from lrframe.model.arrays import Flags, Floats
from lrframe.relaxation.lines import with_violated_limits
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.rows import NO_UNITS
from lrframe.tangents import with_tangents

# How far tangents may lie below a quadratic cost, as a share of the cost at p_max.
TANGENT_TOLERANCE = 1e-6


class CaseMilp:
    """The units' MILPs, joined by the rows and plain columns of a dual problem."""

    def __init__(self, problem: DualProblem, *, relaxed: bool = False, **options: Any) -> None:
        self.problem, program = problem, LinearProgram()
        fleet = with_tangents(problem.panel.fleet, TANGENT_TOLERANCE)
        self._units = [UnitMilp(program, fleet, u) for u in range(len(fleet.units))]
        if relaxed:
            program.integer = [False] * len(program.names)
        self._first_column, self._first_row = len(program.names), len(program.row_lower)
        self.highs = program.to_highs(**options)
        self._catch_up()

    def _catch_up(self) -> None:
        """Give HiGHS the problem's columns and rows that it does not have yet."""
        highs, columns, coupling = self.highs, self.problem.columns, self.problem.coupling
        for at in range(highs.getNumCol() - self._first_column, len(columns.cost)):
            highs.addCol(columns.cost[at], columns.lower[at], columns.upper[at], 0, [], [])
        order = np.argsort(columns.row, kind="stable")
        first = np.searchsorted(columns.row[order], np.arange(len(coupling.rows) + 1))
        for at in range(highs.getNumRow() - self._first_row, len(coupling.rows)):
            row, own = coupling.rows[at], order[first[at] : first[at + 1]]
            terms: Terms = list(
                zip(self._first_column + columns.column[own], columns.value[own], strict=True)
            )
            for unit, factor in zip(self._units, coupling.patterns[row["pattern"]], strict=True):
                if factor and row["quantity"] != NO_UNITS:
                    quantities = unit.terms.power, unit.terms.reserve, unit.terms.on
                    terms += scaled(quantities[row["quantity"]][row["node"]], factor)
            upper = math.inf if row["at_least"] else row["required"]
            highs.addRow(
                row["required"], upper, len(terms), [v for v, _ in terms], [c for _, c in terms]
            )

    def add_violated_limits(self, solution: Floats) -> bool:
        """True if the solution broke any, so that the program must be solved again."""
        power = solution[[unit.power for unit in self._units]]
        before, self.problem = (
            self.problem,
            with_violated_limits(self.problem, power, solution[self._first_column :]),
        )
        self._catch_up()
        return self.problem is not before

    def commitment(self, solution: Floats) -> Flags:
        return solution[[unit.on for unit in self._units]] > 0.5

    def row_prices(self) -> Floats:
        duals = np.array(self.highs.getSolution().row_dual)[self._first_row :]
        return np.asarray(np.maximum(duals / self.problem.weight, self.problem.floor))
