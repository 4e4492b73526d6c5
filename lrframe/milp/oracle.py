"""The plain MILP of one unit, as an oracle."""

from __future__ import annotations

from typing import Any

import numpy as np

from lrframe.formulation.units import FleetMilp
from lrframe.numerics.program import ProgramBuilder
from lrframe.oracle.fleet import RULES, Fleet
from lrframe.oracle.program import ProgramOracle, Sums, UnitTerms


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

    def formulate(self, builder: ProgramBuilder, unit: int) -> UnitTerms:
        milp = FleetMilp(builder, self.fleet.select(np.array([unit])))
        nodes = np.arange(len(self.fleet.parent))
        on, power, held = (
            Sums.of(nodes, variables[0]) for variables in (milp.on, milp.power, milp.reserve)
        )
        return UnitTerms(on, power, held)
