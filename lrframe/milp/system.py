"""A whole case as one program: on a tree, the extensive form. Line limits are added lazily."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from lrframe.formulation.units import TANGENT_TOLERANCE, FleetMilp, UnitVariables
from lrframe.linking.rows import BUDGET, QUANTITIES, Coupling
from lrframe.milp.slots import SlotsMilp
from lrframe.model.arrays import Flags, Floats, Ints, nearest_status
from lrframe.numerics.highs import load
from lrframe.numerics.program import Program, ProgramBuilder, spans
from lrframe.relaxation.line_limits import with_violated_limits
from lrframe.relaxation.problem import DualProblem

# A penalty is cut to this, which keeps HiGHS's numbers sound and its bound valid.
HIGHEST_COST = 1e9
#: Rows, variables and values.
Entries = tuple[Ints, Ints, Floats]


def money_of(problem: DualProblem) -> float:
    """A unit of cost. Tolerances are absolute, so even the least likely node's must be large."""
    return problem.scales.price * problem.scales.power * float(problem.weight.min()) / 100


def row_entries(
    coupling: Coupling, units: UnitVariables, continuous: Ints, awards: Ints
) -> Iterator[Entries]:
    """What the variables put into some linking rows, in lots."""
    rows = coupling.rows
    row, column, value = coupling.continuous_entries()
    yield row, continuous[column], value
    row, terms = coupling.unit_entries()
    for name, variables in zip(QUANTITIES, (units.power, units.reserve, units.on), strict=True):
        at = np.flatnonzero(terms[name])
        yield row[at], variables[terms["unit"][at], rows["node"][row[at]]], terms[name][at]
    entry, place = spans((rows["last_product"] - rows["first_product"])[row])
    counted = coupling.product_terms[rows["first_product"][row[entry]] + place]
    cells = terms["unit"][entry], rows["node"][row[entry]]
    yield row[entry], awards[*cells, counted["product"]], counted["value"]


def _add_whole_budgets(
    builder: ProgramBuilder, problem: DualProblem, units: FleetMilp, entries: list[Entries]
) -> None:
    """Each budget once more, as the sum of its nodes' rows. Only so can presolve see a knapsack."""
    rows = problem.coupling.rows
    fleet = problem.pool.fleet
    row, variable, value = map(np.concatenate, zip(*entries, strict=True))
    is_block = fleet.p_min == fleet.p_max
    for budget in np.flatnonzero(rows["kind"] == BUDGET):
        in_budget = problem.system.markets.tied(np.where(np.arange(len(rows)) == budget, 1.0, 0.0))
        factor = in_budget * problem.weight / problem.weight[budget]
        terms = factor[row] * value
        total, size = (np.bincount(variable, each) for each in (terms, np.abs(terms)))
        # What the nodes lend to each other cancels.
        total[np.abs(total) <= 1e-12 * size] = 0
        total[units.on[is_block]] += total[units.power[is_block]] * fleet.p_max[is_block]
        total[units.power[is_block]] = 0
        whole = builder.add_rows(lower=factor @ rows["required"])
        builder.add_entries(whole, np.arange(len(total)), total)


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
        self.problem = problem
        self._relaxed = relaxed
        self._options = options
        self._tolerance = tolerance
        #: What one unit of the objective is worth.
        self.money = money_of(problem)
        self._build()

    def _build(self) -> None:
        problem = self.problem
        builder = ProgramBuilder()
        rows = self.problem.coupling.rows
        slots = SlotsMilp(builder, problem.pool, problem.forced, self._tolerance)
        self._units = units = slots.units
        self._continuous = builder.add_variables(*problem.columns)
        upper = np.where(rows["at_least"], np.inf, rows["required"])
        self._rows = builder.add_rows(lower=rows["required"], upper=upper)
        entries = list(
            row_entries(problem.coupling, units.variables, self._continuous, slots.awards)
        )
        for row, variable, value in entries:
            builder.add_entries(self._rows[row], variable, value)
        if not self._relaxed:
            _add_whole_budgets(builder, problem, units, entries)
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
        return nearest_status(solution[self._units.on])
