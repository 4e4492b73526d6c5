"""The dynamic programs as oracles. Kernels are imported only when one is used."""

from __future__ import annotations

from abc import abstractmethod
from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import Answers, Fleet, Floats, Hinges, Options, Oracle, Request, with_tangents
from singleunit_dp.levels.outputs import kinks, output_levels

# The values that one unit's tables may hold: 8 bytes each.
MOST_STATES = 80_000_000
RULES = "weights", "change_costs_by_period", "reserve_products", "several_roots"
# With reserve products the levels change with the prices, and listing more would not pay.
MOST_LEVELS_PER_CALL = 200


def refuse_trees(fleet: Fleet, instead: str) -> dict[int, str]:
    reason = f"the case is a tree, which needs {instead}"
    return {} if fleet.is_chain else dict.fromkeys(range(len(fleet.units)), reason)


def refuse_quadratic(fleet: Fleet) -> dict[int, str]:
    return dict.fromkeys(fleet.quadratic_units().tolist(), "its running cost is quadratic")


def _most_pieces(fleet: Fleet) -> int:
    return int(np.diff(np.flatnonzero(fleet.pieces["end"] == np.inf), prepend=-1).max())


def _levels_that_fit(fleet: Fleet, u: int) -> int:
    clocks = min(int(fleet.units["on_memory"][u]), int(fleet.depth[-1]) + 1) + 1
    return MOST_STATES // (2 * clocks * len(fleet.parent))


class _RunOracle(Oracle):
    """Carries a convex function of output along each on-run."""

    thread_safe = stateless = True

    def __init__(self, fleet: Fleet, options: Any) -> None:
        super().__init__(fleet, options)
        self._most_pieces = _most_pieces(fleet)

    @abstractmethod
    def _solve_batch(
        self, fleet: Fleet, request: Request, limit_costs: NDArray[np.int32], most_pieces: int
    ) -> Answers: ...

    def solve(self, request: Request) -> Answers:
        from singleunit_dp.hinges import NO_LIMIT_COSTS

        return self._solve_batch(self.fleet, request, NO_LIMIT_COSTS, self._most_pieces)

    def solve_with_hinges(self, request: Request, hinges: Hinges) -> Answers:
        from singleunit_dp.hinges import fold

        folded = fold(self.fleet, request, hinges, self._most_pieces)
        more = 2 * hinges.up.shape[2] + hinges.down.shape[2]
        return folded.hold_back(self._solve_batch(*folded[:3], self._most_pieces + more))


class ConvexOracle(_RunOracle):
    """The O(T²) recursion over on-runs: quadratic or piecewise-linear costs, on a chain."""

    name = "convex"
    rank = 10
    handles = RULES

    @classmethod
    def refusals(cls, fleet: Fleet, options: Any) -> dict[int, str]:
        return refuse_trees(fleet, "stochastic")

    def _solve_batch(
        self, fleet: Fleet, request: Request, limit_costs: NDArray[np.int32], most_pieces: int
    ) -> Answers:
        from singleunit_dp.convex.kernel import solve_batch

        answers = Answers.blank(*request.forced.shape)
        solve_batch(fleet, request, limit_costs, most_pieces, answers)
        return answers


class AheadOracle(_RunOracle):
    """The recursion over on-runs with expected costs: for units that commit ahead, on any tree."""

    name = "ahead"
    rank = 40
    handles = (*RULES, "commit_ahead")

    def __init__(self, fleet: Fleet, options: Any) -> None:
        from singleunit_dp.ahead.expectation import Stages, with_expected_change_costs

        super().__init__(with_expected_change_costs(fleet), options)
        self._stages = Stages.of(fleet)

    @classmethod
    def refusals(cls, fleet: Fleet, options: Any) -> dict[int, str]:
        follows = np.flatnonzero(~(fleet.units["commit_ahead"] | fleet.is_chain))
        return dict.fromkeys(
            follows.tolist(), "its status follows the tree, which needs stochastic"
        )

    def _solve_batch(
        self, fleet: Fleet, request: Request, limit_costs: NDArray[np.int32], most_pieces: int
    ) -> Answers:
        from singleunit_dp.ahead.kernel import empty_sweep, solve_batch

        answers = Answers.blank(*request.forced.shape)
        solve_batch(fleet, request, limit_costs, most_pieces, empty_sweep(self._stages), answers)
        return answers


class _LevelOracle(Oracle):
    """Solves each unit over its levels, or over functions if it has more than it can afford."""

    thread_safe = stateless = True
    handles = RULES

    def __init__(self, fleet: Fleet, options: Any, most_levels: int = MOST_STATES) -> None:
        super().__init__(fleet, options)
        self._most_levels, self._most_pieces = most_levels, _most_pieces(fleet)
        self._levels = [
            output_levels(fleet, u, min(most_levels, _levels_that_fit(fleet, u)))
            for u in range(len(fleet.units))
        ]

    def solve(self, request: Request) -> Answers:
        from singleunit_dp.hinges import NO_LIMIT_COSTS

        levels = [self._levels[u] for u in request.units.tolist()]
        return _solve_by_levels(self.fleet, request, NO_LIMIT_COSTS, levels)

    def solve_with_hinges(self, request: Request, hinges: Hinges) -> Answers:
        from singleunit_dp.hinges import PLAIN, fold

        folded, levels = fold(self.fleet, request, hinges, self._most_pieces), []
        fleet, most = folded.fleet, min(self._most_levels, MOST_LEVELS_PER_CALL)
        for u, own in enumerate(folded.limit_costs):
            affordable = min(most, _levels_that_fit(fleet, u))
            levels.append(output_levels(fleet, u, affordable, kinks(fleet, own[own != PLAIN])))
        return folded.hold_back(_solve_by_levels(*folded[:3], levels))


def _solve_by_levels(
    fleet: Fleet, request: Request, limit_costs: NDArray[np.int32], levels: list[Floats | None]
) -> Answers:
    """`levels` is by row of the request."""
    from singleunit_dp.levels.functions import solve_on_functions
    from singleunit_dp.levels.recursion import solve_on_levels

    answers = Answers.blank(*request.forced.shape)
    for row, (u, own) in enumerate(zip(request.units.tolist(), levels, strict=True)):
        schedule = answers.on[row], answers.power[row], answers.reserve[row]
        arrays = limit_costs, request.prices_of(row), request.forced[row], *schedule
        if own is None:
            answers.bound[row] = solve_on_functions(fleet, u, *arrays)
        else:
            answers.bound[row] = solve_on_levels(fleet, u, own, *arrays)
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
