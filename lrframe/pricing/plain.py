"""The plain MILP's relaxation, solved unit by unit from prices that are nearly right."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack

from lrframe.formulation.units import FleetMilp
from lrframe.linking.rows import OWN, resized
from lrframe.milp.slots import SlotsMilp
from lrframe.milp.system import money_of, row_entries
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.numerics.blocks import Blocks
from lrframe.numerics.program import Program, ProgramBuilder
from lrframe.numerics.sifting import Linked, Sifting
from lrframe.relaxation.line_limits import with_violated_limits
from lrframe.relaxation.problem import DualProblem
from lrframe.solver.ties import Optimum

# By about this share of themselves, the first prices are taken to be wrong.
FIRST_RADIUS = 0.02


class Plain(NamedTuple):
    """Every asset under its own rules, with the variables that supply a problem's other rows."""

    program: Program
    units: FleetMilp
    continuous: Ints
    awards: Ints

    @classmethod
    def of(cls, problem: DualProblem) -> Plain:
        builder = ProgramBuilder()
        system = problem.system
        slots = SlotsMilp(builder, problem.pool, problem.forced)
        continuous = builder.add_variables(*system.columns)
        asset_rows = system.coupling.with_rows(system.coupling.rows["kind"] == OWN)
        required = asset_rows.rows["required"]
        at_least = asset_rows.rows["at_least"]
        rows = builder.add_rows(lower=required, upper=np.where(at_least, np.inf, required))
        row, column, value = asset_rows.continuous_entries()
        builder.add_entries(rows[row], continuous[column], value)
        return cls(builder.build(), slots.units, continuous, slots.awards)

    def supply(self, problem: DualProblem) -> tuple[Flags, csr_array, csr_array]:
        """A problem's linking rows: what the variables put into them, and what its further
        columns do, such as overflows."""
        count = len(self.program.cost)
        links = problem.coupling.rows["kind"] != OWN
        further = count + np.arange(len(problem.columns.cost) - len(self.continuous))
        entries = row_entries(
            problem.coupling, self.units.variables, np.append(self.continuous, further), self.awards
        )
        row, variable, value = map(np.concatenate, zip(*entries, strict=True))
        whole = csr_array((value, (row, variable)), (len(links), count + len(further)))[links]
        return links, whole[:, :count], whole[:, count:]


class Restated(NamedTuple):
    """A program that stands for the plain one, whose variables are `origin` + `gives` · its own."""

    program: Program
    origin: Floats
    gives: csc_array


class LinearModel:
    """The plain program under a problem's linking rows, or one that stands for it."""

    def __init__(
        self, problem: DualProblem, plain: Plain, restated: Restated | None = None
    ) -> None:
        count = len(plain.program.cost)
        self._plain = plain
        same = Restated(plain.program, np.zeros(count), eye_array(count, format="csc"))
        program, origin, gives = restated or same
        blocks = Blocks(program, problem.scales.power, problem.pool.threads)
        self._cost = program.cost[blocks.variables] * blocks.scale
        self._sifting = Sifting(blocks)
        self._origin = origin + gives @ blocks.lower
        self._gives = gives[:, blocks.variables] @ diags_array(blocks.scale)

    def solve(self, problem: DualProblem, start: Floats) -> Optimum:
        while True:
            found = self._optimum(problem, resized(start, len(problem)))
            problem = with_violated_limits(problem, found.power, found.amounts)
            start = found.prices
            if problem is found.problem:
                return found

    def _optimum(self, problem: DualProblem, start: Floats) -> Optimum:
        plain = self._plain
        size = problem.scales.power
        money = money_of(problem)
        cost, lower, upper = (each[len(plain.continuous) :] for each in problem.columns)
        links, supply, loose = plain.supply(problem)
        required = problem.coupling.rows["required"][links] - supply @ self._origin - loose @ lower
        linked = Linked(
            np.append(self._cost, cost * size) / money,
            hstack([supply @ self._gives / size, loose], format="csc"),
            required / size,
            problem.floor[links],
            (upper - lower) / size,
        )
        per_price = problem.weight[links] * size / money
        radius = FIRST_RADIUS * problem.scales.of_prices(start[links])
        amounts, duals = self._sifting.solve(linked, start[links] * per_price, radius * per_price)
        of_units, others = np.split(amounts, [len(self._cost)])
        values = self._origin + self._gives @ of_units
        prices = np.zeros(len(problem))
        prices[links] = duals / per_price
        columns = np.append(values[plain.continuous], lower + size * others)
        return Optimum(problem, prices, values[plain.units.power], columns)
