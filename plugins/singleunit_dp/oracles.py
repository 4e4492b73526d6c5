"""The three dynamic programs as oracles. Kernels are imported only when one is used."""

from __future__ import annotations

from typing import Annotated, Any

import msgspec
import numpy as np

from lrframe.oracle import Answers, Fleet, Options, Oracle, Request, with_tangents
from singleunit_dp.levels.outputs import output_levels

# The values that one unit's tables may hold: 8 bytes each.
MOST_STATES = 80_000_000
RULES = "weights", "change_costs_by_period"


def refuse_trees(fleet: Fleet, instead: str) -> dict[int, str]:
    reason = f"the case is a tree, which needs {instead}"
    return {} if fleet.is_chain else dict.fromkeys(range(len(fleet.units)), reason)


def refuse_quadratic(fleet: Fleet) -> dict[int, str]:
    return dict.fromkeys(fleet.quadratic_units().tolist(), "its running cost is quadratic")


def _levels_that_fit(fleet: Fleet, u: int) -> int:
    clocks = min(int(fleet.units["on_memory"][u]), int(fleet.depth[-1]) + 1) + 1
    return MOST_STATES // (2 * clocks * len(fleet.parent))


class ConvexOracle(Oracle):
    """The O(T²) recursion over on-runs: quadratic or piecewise-linear costs, on a chain."""

    name = "convex"
    rank = 10
    thread_safe = stateless = True
    handles = RULES

    def __init__(self, fleet: Fleet, options: Any) -> None:
        super().__init__(fleet, options)
        curve_ends = np.flatnonzero(fleet.pieces["end"] == np.inf)
        self._most_pieces = int(np.diff(curve_ends, prepend=-1).max())

    @classmethod
    def refusals(cls, fleet: Fleet, options: Any) -> dict[int, str]:
        return refuse_trees(fleet, "stochastic")

    def solve(self, request: Request) -> Answers:
        from singleunit_dp.convex.kernel import solve_batch

        answers = Answers.blank(*request.forced.shape)
        solve_batch(self.fleet, request, self._most_pieces, answers)
        return answers


class _LevelOracle(Oracle):
    """Solves each unit over its levels, or over functions if it has more than it can afford."""

    thread_safe = stateless = True
    handles = RULES

    def __init__(self, fleet: Fleet, options: Any, most_levels: int = MOST_STATES) -> None:
        super().__init__(fleet, options)
        self._levels = [
            output_levels(fleet, u, min(most_levels, _levels_that_fit(fleet, u)))
            for u in range(len(fleet.units))
        ]

    def solve(self, request: Request) -> Answers:
        from singleunit_dp.levels.functions import solve_on_functions
        from singleunit_dp.levels.recursion import solve_on_levels

        answers = Answers.blank(*request.forced.shape)
        for row, u in enumerate(request.units.tolist()):
            schedule = answers.on[row], answers.power[row], answers.reserve[row]
            arrays, levels = (
                (request.prices_of(row), request.forced[row], *schedule),
                self._levels[u],
            )
            if levels is None:
                answers.bound[row] = solve_on_functions(self.fleet, u, *arrays)
            else:
                answers.bound[row] = solve_on_levels(self.fleet, u, levels, *arrays)
        return answers


class PiecewiseLinearOracle(_LevelOracle):
    """The O(T) recursion over output levels: piecewise-linear costs, on a chain."""

    name = "pwl"
    rank = 20

    @classmethod
    def refusals(cls, fleet: Fleet, options: Any) -> dict[int, str]:
        refused = refuse_quadratic(fleet) | refuse_trees(fleet, "stochastic")
        for u in set(range(len(fleet.units))) - refused.keys():
            most = _levels_that_fit(fleet, u)
            if output_levels(fleet, u, most) is None:
                refused[u] = f"its ramps and limits give over {most:,} output levels"
        return refused


class StochasticOptions(Options, frozen=True):
    #: How far tangents may lie below a quadratic cost, as a share of the cost at p_max.
    tolerance: Annotated[float, msgspec.Meta(ge=1e-10, le=1)] = 1e-6
    #: Past this many output levels, a unit's values are carried as functions.
    most_levels: Annotated[int, msgspec.Meta(ge=0)] = 200


class StochasticOracle(_LevelOracle):
    """The O(N) recursion on any tree: exact for piecewise-linear costs, tangents for quadratic."""

    name = "stochastic"
    rank = 30
    Options = StochasticOptions

    def __init__(self, fleet: Fleet, options: StochasticOptions) -> None:
        super().__init__(with_tangents(fleet, options.tolerance), options, options.most_levels)
        if curved := len(fleet.quadratic_units()):
            self.note = (
                f"the quadratic costs of {curved} units are bounded by tangents, at most "
                f"{options.tolerance:g} of the cost at p_max below; schedules bear the true cost"
            )
