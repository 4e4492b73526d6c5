"""The dynamic programs as oracles. Kernels are imported only when one is used."""

from __future__ import annotations

from abc import abstractmethod
from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    SAME_DAY,
    Answers,
    Flags,
    Fleet,
    Hinges,
    Ints,
    Modes,
    Options,
    Oracle,
    Prices,
    Request,
    with_tangents,
)
from singleunit_dp.levels.outputs import kinks, output_levels

# The values that one unit's tables may hold: 8 bytes each.
MOST_STATES = 80_000_000
RULES = "weights", "change_costs_by_period", "reserve_products", "several_roots"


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


class _CompiledOracle(Oracle):
    """A kernel that solves a batch of units, with reserve products folded into their costs."""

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
        pieces = self._most_pieces + more
        answers = self._solve_batch(folded.fleet, folded.request, folded.limit_costs, pieces)
        return folded.hold_back(answers)


class ConvexOracle(_CompiledOracle):
    """The O(T²) recursion over on-runs: any costs, modes and start caps, on a chain."""

    name = "convex"
    rank = 10
    handles = (*RULES, "start_caps", "trajectories", "modes")

    @classmethod
    def refusals(cls, fleet: Fleet, options: Any) -> dict[int, str]:
        return refuse_trees(fleet, "stochastic")

    def _solve_batch(
        self, fleet: Fleet, request: Request, limit_costs: NDArray[np.int32], most_pieces: int
    ) -> Answers:
        from singleunit_dp.convex.kernel import solve_batch

        answers = Answers.blank(*request.forced.shape)
        solve_batch(fleet, request, limit_costs, most_pieces, answers)
        if len(rows := _over_their_caps(fleet, request.units, answers.on)):
            units = request.units[rows]
            modes = Modes.single(fleet.select(units), request.forced[rows])
            prices = Prices(*(each if len(each) == 1 else each[rows] for each in request.prices))
            again = Request(np.arange(len(rows)), prices, modes.forced)
            own_costs = limit_costs[units] if len(limit_costs) else limit_costs
            capped = _solve_modes(modes, again, own_costs, most_pieces)
            for array, values in zip(answers, capped, strict=True):
                array[rows] = values
        return answers

    def solve_with_modes(self, modes: Modes, request: Request, hinges: Hinges | None) -> Answers:
        from singleunit_dp.hinges import NO_LIMIT_COSTS, fold

        pieces = _most_pieces(modes.fleet)
        if hinges is None:
            return _solve_modes(modes, request, NO_LIMIT_COSTS, pieces)
        folded = fold(modes.fleet, request, hinges, pieces)
        pieces += 2 * hinges.up.shape[2] + hinges.down.shape[2]
        modes = modes._replace(fleet=folded.fleet)
        return folded.hold_back(_solve_modes(modes, request, folded.limit_costs, pieces))


def _over_their_caps(fleet: Fleet, units: Ints, on: Flags) -> Ints:
    """The rows of a request whose best schedule without the cap breaks it. Most do not."""
    if not fleet.starts_left.size:
        return np.zeros(0, np.int64)
    starts = on & ~np.column_stack([fleet.units["initially_on"][units], on[:, :-1]])
    (days,) = np.nonzero(fleet.starts_left[0] != SAME_DAY)
    made = np.add.reduceat(starts, days, axis=1, dtype=np.int64)
    is_over = (made > fleet.starts_left[units][:, days]).any(axis=1)
    return np.flatnonzero(is_over & fleet.units["start_caps"][units])


def _solve_modes(
    modes: Modes, request: Request, limit_costs: NDArray[np.int32], most_pieces: int
) -> Answers:
    from singleunit_dp.modes.kernel import solve_batch

    answers = Answers.blank(*request.forced.shape)
    solve_batch(modes, request, limit_costs, most_pieces, answers)
    return answers


class AheadOracle(_CompiledOracle):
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


class LevelOptions(Options, frozen=True):
    #: Whether to solve without ramps first, and leave out the states that this rules out.
    first_pass: bool = True
    #: With no first pass: up to this many output levels, values are kept in a table of them all.
    most_levels: Annotated[int, msgspec.Meta(ge=0)] = 200


class _LevelOracle(_CompiledOracle):
    """The recursion over states: output level, status and clock."""

    handles = RULES

    def __init__(self, fleet: Fleet, options: Any) -> None:
        from singleunit_dp.levels.kernel import children_of

        super().__init__(fleet, options)
        self._children = children_of(fleet)

    def _solve_batch(
        self, fleet: Fleet, request: Request, limit_costs: NDArray[np.int32], most_pieces: int
    ) -> Answers:
        from singleunit_dp.levels.kernel import solve_batch

        answers = Answers.blank(*request.forced.shape)
        rows = np.arange(len(request.units))
        if not self.options.first_pass:
            rows = self._solve_on_tables(fleet, request, limit_costs, answers)
        if len(rows):
            first_pass = self.options.first_pass
            solve_batch(
                fleet, request, rows, self._children, limit_costs, most_pieces, first_pass, answers
            )
        return answers

    def _solve_on_tables(
        self, fleet: Fleet, request: Request, limit_costs: NDArray[np.int32], answers: Answers
    ) -> Ints:
        """Answer the rows whose units have few enough levels, and return the others."""
        from singleunit_dp.hinges import PLAIN
        from singleunit_dp.levels.recursion import solve_on_levels

        others = []
        for row, u in enumerate(request.units.tolist()):
            bent = limit_costs[u][limit_costs[u] != PLAIN] if len(limit_costs) else limit_costs
            most = min(self.options.most_levels, _levels_that_fit(fleet, u))
            if (levels := output_levels(fleet, u, most, kinks(fleet, bent))) is None:
                others.append(row)
            else:
                solve_on_levels(fleet, request, row, levels, limit_costs, answers)
        return np.array(others, np.int64)


class PiecewiseLinearOracle(_LevelOracle):
    """The O(T) recursion over output levels: piecewise-linear costs, on a chain."""

    name = "pwl"
    rank = 20
    Options = LevelOptions

    @classmethod
    def refusals(cls, fleet: Fleet, options: Any) -> dict[int, str]:
        return refuse_quadratic(fleet) | refuse_trees(fleet, "stochastic")


class StochasticOptions(Options, frozen=True):
    #: How far tangents may lie below a quadratic cost, as a share of the cost at p_max.
    tolerance: Annotated[float, msgspec.Meta(ge=1e-10, le=1)] = 1e-6
    #: These two are as for `pwl`.
    most_levels: Annotated[int, msgspec.Meta(ge=0)] = 200
    first_pass: bool = True


class StochasticOracle(_LevelOracle):
    """The O(N) recursion on any tree: exact for piecewise-linear costs, tangents for quadratic."""

    name = "stochastic"
    rank = 30
    Options = StochasticOptions

    def __init__(self, fleet: Fleet, options: StochasticOptions) -> None:
        super().__init__(with_tangents(fleet, options.tolerance), options)
        if curved := len(fleet.quadratic_units()):
            self.note = (
                f"the quadratic costs of {curved} units are bounded by tangents, at most "
                f"{options.tolerance:g} of the cost at p_max below; schedules bear the true cost"
            )
