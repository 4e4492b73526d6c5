"""The plain MILP of one unit, as an oracle."""

from __future__ import annotations

from typing import Any

import numpy as np

from lrframe.formulation.modes import ModeMilp
from lrframe.formulation.units import TANGENT_TOLERANCE, FleetMilp
from lrframe.model.arrays import nearest_status
from lrframe.numerics.highs import whole_optimum
from lrframe.numerics.program import ProgramBuilder
from lrframe.oracle import Answers, Hinges, Modes, Request
from lrframe.oracle.fleet import RULES, Fleet
from lrframe.oracle.program import ProgramOracle, Sums, UnitTerms, add_hinges


class MilpOracle(ProgramOracle):
    """The plain MILP on HiGHS: a slow reference for piecewise-linear costs, on any tree."""

    name = "milp"
    rank = 1000
    handles = tuple(RULES)

    @classmethod
    def refusals(cls, fleet: Fleet, options: Any) -> dict[int, str]:
        reason = (
            "its running cost is quadratic, and HiGHS solves no mixed-integer quadratic program"
        )
        return dict.fromkeys(fleet.quadratic_units().tolist(), reason)

    def solve_with_modes(self, modes: Modes, request: Request, hinges: Hinges | None) -> Answers:
        """A mode's quadratic cost is bounded by tangents."""
        answers = Answers.blank(*request.forced.shape)
        weight = modes.fleet.probability * modes.fleet.period_hours
        nodes = np.arange(len(weight))
        for unit in range(len(modes.forced)):
            rows = modes.rows_of(np.array([unit]))
            own = modes.select(np.array([unit]))
            own = own._replace(fleet=own.fleet._replace(forced=request.forced[rows]))
            builder = ProgramBuilder()
            whole = FleetMilp(builder, _envelope(own))
            milp = ModeMilp(builder, whole, np.array([0]), own, TANGENT_TOLERANCE)
            for at, row in enumerate(rows.tolist()):
                terms = milp.power[at], milp.reserve[at], milp.on[at]
                for variables, price in zip(terms, request.prices_of(row), strict=True):
                    builder.add_costs(variables, -weight * price)
                if hinges:
                    on, power, reserve = (Sums.of(nodes, each[at]) for each in milp.variables)
                    of_row = Hinges(hinges.up[row], hinges.down[row])
                    add_hinges(builder, UnitTerms(on, power, reserve), of_row, weight)
            program = builder.build()
            if (solution := whole_optimum(program)) is not None:
                answers.on[rows] = nearest_status(solution[milp.on])
                answers.power[rows] = solution[milp.power].clip(0)
                answers.reserve[rows] = solution[milp.reserve].clip(0)
                answers.bound[rows[0]] = (program.cost * solution).sum()
        return answers

    def formulate(self, builder: ProgramBuilder, unit: int) -> UnitTerms:
        milp = FleetMilp(builder, self.fleet.select(np.array([unit])))
        nodes = np.arange(len(self.fleet.parent))
        on, power, held = (
            Sums.of(nodes, variables[0]) for variables in (milp.on, milp.power, milp.reserve)
        )
        return UnitTerms(on, power, held)


def _envelope(modes: Modes) -> Fleet:
    """One unit's own rules, over the range of all its stretches."""
    fleet = modes.fleet
    whole = fleet.select(np.array([0]))
    rules = whole.units
    rules["modes"] = True
    rules["ramp_limited"] = False
    for name in ("startup_limit", "shutdown_limit"):
        rules[name] = fleet.units[name].max()
    high = fleet.p_max.max(axis=0, keepdims=True)
    return whole._replace(p_min=np.zeros_like(high), p_max=high, forced=modes.forced)
