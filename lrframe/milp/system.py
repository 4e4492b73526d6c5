"""A whole case as one program: on a tree, the extensive form. Line limits are added lazily."""

from __future__ import annotations

from typing import Any

import numpy as np

from lrframe.milp.awards import add_awards
from lrframe.milp.units import TANGENT_TOLERANCE, FleetMilp
from lrframe.model.arrays import Flags, Floats
from lrframe.numerics.highs import load
from lrframe.numerics.program import Program, ProgramBuilder, spans
from lrframe.relaxation.lines import with_violated_limits
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.rows import QUANTITIES

HIGHEST_COST = 1e9


class CaseMilp:
    """The units' MILPs, joined by the rows and continuous columns of a dual problem."""

    def __init__(
        self,
        problem: DualProblem,
        *,
        relaxed: bool = False,
        tolerance: float = TANGENT_TOLERANCE,
        **options: Any,
    ) -> None:
        """`tolerance` is for tangents to quadratic costs, and `options` are HiGHS's."""
        self.problem, self._relaxed, self._options = problem, relaxed, options
        self._tolerance, scales = tolerance, problem.scales
        #: What one unit of the objective is worth. HiGHS's tolerances are absolute, so even the
        #: least likely node's costs must be large.
        self.money = scales.price * scales.power * float(problem.weight.min()) / 100
        self._build()

    def _build(self) -> None:
        problem, builder, rows = self.problem, ProgramBuilder(), self.problem.coupling.rows
        fleet = problem.pool.fleet._replace(forced=problem.forced)
        self._units = units = FleetMilp(builder, fleet, self._tolerance)
        self._continuous = builder.add_variables(*problem.columns)
        upper = np.where(rows["at_least"], np.inf, rows["required"])
        self._rows = builder.add_rows(lower=rows["required"], upper=upper)
        row, column, value = problem.coupling.continuous_entries()
        builder.add_entries(self._rows[row], self._continuous[column], value)
        row, terms = problem.coupling.unit_entries()
        for name, variables in zip(QUANTITIES, (units.power, units.reserve, units.on), strict=True):
            at = np.flatnonzero(terms[name])
            cells = terms["unit"][at], rows["node"][row[at]]
            builder.add_entries(self._rows[row[at]], variables[cells], terms[name][at])
        if offers := problem.pool.offers:
            awards = add_awards(builder, units, offers, fleet.probability * fleet.period_hours)
            entry, place = spans((rows["last_product"] - rows["first_product"])[row])
            own = problem.coupling.product_terms[rows["first_product"][row[entry]] + place]
            cells = terms["unit"][entry], rows["node"][row[entry]]
            builder.add_entries(
                self._rows[row[entry]], awards[*cells, own["product"]], own["value"]
            )
        program = builder.build()
        # A lower penalty only relaxes the program, and keeps it within HiGHS's range.
        cost = np.minimum(program.cost / self.money, np.inf if self._relaxed else HIGHEST_COST)
        self.program: Program = program._replace(
            cost=cost, integer=program.integer & (not self._relaxed)
        )
        self.highs = load(self.program, **self._options)

    def add_violated_limits(self, solution: Floats) -> bool:
        """True if the solution broke any, so that `highs` is new and must be solved again."""
        before = self.problem
        self.problem = with_violated_limits(
            before, solution[self._units.power], solution[self._continuous]
        )
        if self.problem is not before:
            self._build()
        return self.problem is not before

    def commitment(self, solution: Floats) -> Flags:
        return solution[self._units.on] > 0.5

    def row_prices(self) -> Floats:
        duals = np.array(self.highs.getSolution().row_dual)[self._rows] * self.money
        return np.asarray(np.maximum(duals / self.problem.weight, self.problem.floor))
