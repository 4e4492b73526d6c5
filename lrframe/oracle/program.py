"""One unit as a linear or mixed-integer program, and the oracle that solves such programs."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lrframe.model.arrays import HALF, OFF, ON, Floats, Ints, Mask, nearest_status
from lrframe.numerics.highs import EXACT_MILP, LARGEST_COST, load, optimum, quiet_highs
from lrframe.numerics.program import Program, ProgramBuilder
from lrframe.oracle.fleet import Fleet
from lrframe.oracle.protocol import Answer, Answers, Hinges, Prices, Request, UnitOracle

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A share on that is this near 0 or 1 is whole.
INTEGRALITY = 1e-7
# So many linear programs are tried in a search for whole values, before HiGHS gets the MILP.
MOST_BRANCHES = 60
PRIMAL = 4
DUAL = 1
# These programs are so degenerate that perturbing them doubles the pivots.
_WARM = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_simplex_bound_perturbation_multiplier": 0.0,
}
# Values that differ by less than this, at the size of the costs, are equal.
ROUNDING = 1e-9
# The next solve first allows this many times the excess over the bound that the last one needed.
EXCESS_MARGIN = 1.2


class Sums(NamedTuple):
    """A sum of variables for each node: `value` times `variable` is a term of `node`'s."""

    node: Ints
    variable: Ints
    value: Floats

    @classmethod
    def of(cls, node: ArrayLike, variable: ArrayLike, value: ArrayLike = 1.0) -> Sums:
        """The arguments are broadcast."""
        entries = np.broadcast_arrays(node, variable, np.asarray(value, np.float64))
        return cls(*(array[entries[2] != 0] for array in entries))

    def at(self, solution: Floats, nodes: int) -> Floats:
        return np.bincount(self.node, self.value * solution[self.variable], nodes).astype(float)

    def worth(self, prices: Floats, variables: int) -> Floats:
        """By variable, what it earns at these prices by node."""
        return np.bincount(self.variable, self.value * prices[self.node], variables).astype(float)

    def matrix(self, nodes: int, variables: int) -> csr_array:
        from scipy.sparse import csr_array

        return csr_array((self.value, (self.node, self.variable)), shape=(nodes, variables))


class UnitTerms(NamedTuple):
    """A unit's status, output and reserve by node, in the variables of its program."""

    on: Sums
    power: Sums
    reserve: Sums
    #: At given prices, by variable: no solution in which that is not zero costs less.
    bounds: Callable[[Prices], Floats] | None = None

    def net_cost(self, cost: Floats, fleet: Fleet, prices: Prices) -> Floats:
        weight = fleet.probability * fleet.period_hours
        for price, quantity in zip(prices, (self.power, self.reserve, self.on), strict=True):
            cost = cost - quantity.worth(weight * price, len(cost)) if price.any() else cost
        return cost


_Built: TypeAlias = "tuple[Floats, UnitTerms, _Loaded | _Screened]"


def add_hinges(builder: ProgramBuilder, terms: UnitTerms, hinges: Hinges, weight: Floats) -> None:
    """A variable for each, which is at least sign · (its quantity − level · on)."""
    for side_hinges, sign, parts in (
        (hinges.up, 1, (terms.power, terms.reserve)),
        (hinges.down, -1, (terms.power,)),
    ):
        for hinge in side_hinges.T:
            rows = builder.add_rows((builder.add_variables(weight * hinge["price"]), 1), lower=0)
            on = terms.on
            builder.add_entries(
                rows[on.node], on.variable, sign * hinge["level"][on.node] * on.value
            )
            for part in parts:
                builder.add_entries(rows[part.node], part.variable, -sign * part.value)


class ProgramOracle(UnitOracle):
    """Builds each unit's program once, and solves it from its last basis at every new price."""

    thread_safe = True

    def __init__(self, fleet: Fleet, options: Any) -> None:
        super().__init__(fleet, options)
        self._solvers: dict[int, _Built] = {}

    @abstractmethod
    def formulate(self, builder: ProgramBuilder, unit: int) -> UnitTerms:
        """Add the unit, at its expected cost and with the fleet's forced cells."""

    def solve_unit(self, unit: int, prices: Prices, forced: Mask) -> Answer | None:
        if unit not in self._solvers:
            self._solvers[unit] = self._built(unit)
        return self._answer(*self._solvers[unit], prices, forced)

    def solve_with_hinges(self, request: Request, hinges: Hinges) -> Answers:
        """The hinges are a part of the program, which is therefore built afresh."""
        answers = Answers.blank(*request.forced.shape)
        for row, unit in enumerate(request.units.tolist()):
            built = self._built(unit, Hinges(hinges.up[row], hinges.down[row]))
            if answer := self._answer(*built, request.prices_of(row), request.forced[row]):
                for name, array in answers._asdict().items():
                    array[row] = getattr(answer, name)
        return answers

    def _built(self, unit: int, hinges: Hinges | None = None) -> _Built:
        builder = ProgramBuilder()
        terms = self.formulate(builder, unit)
        if hinges:
            add_hinges(builder, terms, hinges, self.fleet.probability * self.fleet.period_hours)
        program = builder.build()
        kind = _Screened if terms.bounds else _Loaded
        return program.cost, terms, kind(program, terms, self.fleet.forced[unit])

    def _answer(
        self,
        own_cost: Floats,
        terms: UnitTerms,
        solver: _Loaded | _Screened,
        prices: Prices,
        forced: Mask,
    ) -> Answer | None:
        cost = terms.net_cost(own_cost, self.fleet, prices)
        solution = solver.best(cost, forced, prices)
        if solution is None:
            return None
        share, power, reserve = (
            each.at(solution, len(forced)) for each in (terms.on, terms.power, terms.reserve)
        )
        is_on = nearest_status(share)
        value = float((cost * solution).sum())
        return Answer(
            is_on, np.where(is_on, power.clip(0), 0), np.where(is_on, reserve.clip(0), 0), value
        )


class _Screened:
    """A program of which so little can matter that only that is solved, afresh each time."""

    def __init__(self, program: Program, terms: UnitTerms, built_in: Mask) -> None:
        self._program = program
        self._terms = terms
        self._built_in = built_in
        # By how much the last optimum lay over the least bound, and a margin.
        self._excess = 0.0

    def best(self, cost: Floats, forced: Mask, prices: Prices) -> Floats | None:
        """First with the variables of least bound; then with all that could beat its optimum."""
        assert self._terms.bounds is not None
        bounds = self._terms.bounds(prices)
        on = self._terms.on
        finite = bounds[np.isfinite(bounds)]
        least = finite.min(initial=np.inf)
        noise = ROUNDING * np.abs(finite).max(initial=1.0)
        most = least + self._excess + noise
        for _ in range(2):
            kept = bounds <= most
            used = kept[on.variable]
            kept_status = Sums(
                on.node[used], (np.cumsum(kept) - 1)[on.variable[used]], on.value[used]
            )
            part = _Loaded(
                self._program.with_variables(kept),
                self._terms._replace(on=kept_status),
                self._built_in,
            )
            found = part.best(cost[kept], forced, prices)
            value = np.inf if found is None else float((cost[kept] * found).sum())
            if value <= most:
                break
            most = value + noise
        if found is None:
            return None
        solution = np.zeros(len(cost))
        self._excess = EXCESS_MARGIN * max(value - least, 0)
        solution[kept] = found
        return solution


class _Loaded:
    """A unit's program on HiGHS, with its integers relaxed: the optimum is mostly whole anyway."""

    def __init__(self, program: Program, terms: UnitTerms, built_in: Mask) -> None:
        self.program = program
        self.terms = terms
        self._highs = load(program._replace(integer=np.zeros_like(program.integer)), **_WARM)
        self._every = np.arange(len(program.cost), dtype=np.int32)
        self._forced = built_in
        self._status = np.zeros(0, np.int32)

    def best(self, cost: Floats, forced: Mask, prices: Prices) -> Floats | None:
        """Depth-first branching on the status, where the relaxation is fractional."""
        # HiGHS's tolerances are absolute, so costs are brought to a size that suits them.
        scaled = cost * (LARGEST_COST / (np.abs(cost).max(initial=0.0) or 1.0))
        self._highs.changeColsCost(len(cost), self._every, scaled)
        waiting = [(-np.inf, forced)]
        best = None
        least = np.inf
        for _ in range(MOST_BRANCHES):
            waiting = [each for each in waiting if each[0] < least - ROUNDING]
            if not waiting:
                return best
            branch = waiting.pop()[1]
            solution = self._relaxation(branch)
            if solution is None or (value := float((scaled * solution).sum())) >= least - ROUNDING:
                continue
            share = self.terms.on.at(solution, len(forced))
            node = int(np.minimum(share, 1 - share).argmax())
            if min(share[node], 1 - share[node]) <= INTEGRALITY:
                best = solution
                least = value
                continue
            if not self.program.integer.any():
                raise ValueError("its program's optimum is not a 0/1 commitment")
            leans_on = share[node] >= HALF
            for status in (not leans_on, leans_on):
                waiting.append((value, np.where(np.arange(len(branch)) == node, status, branch)))
        return self._by_milp(forced)

    def _relaxation(self, forced: Mask) -> Floats | None:
        is_moved = self._force(forced)
        # New costs leave the basis feasible, and new bounds leave it optimal.
        self._highs.setOptionValue("simplex_strategy", DUAL if is_moved else PRIMAL)
        solution = optimum(self._highs)
        return None if solution is None else solution[: len(self._every)]

    def _force(self, forced: Mask) -> bool:
        """True if that changes anything."""
        if (forced == self._forced).all():
            return False
        highs = self._highs
        nodes = len(forced)
        self._forced = forced
        if not len(self._status):
            # Only now does each node's status need a variable, whose bounds can force it.
            on = self.terms.on
            nothing = np.zeros(nodes)
            self._status = len(self._every) + np.arange(nodes, dtype=np.int32)
            highs.addVars(nodes, nothing, nothing + 1)
            width = len(self._every) + nodes
            rows = on.matrix(nodes, width) - Sums.of(np.arange(nodes), self._status).matrix(
                nodes, width
            )
            highs.addRows(nodes, nothing, nothing, rows.nnz, rows.indptr, rows.indices, rows.data)
        highs.changeColsBounds(
            nodes, self._status, (forced == ON).astype(float), (forced != OFF).astype(float)
        )
        return True

    def _by_milp(self, forced: Mask) -> Floats | None:
        self._force(forced)
        highs = quiet_highs(**EXACT_MILP)
        highs.passModel(self._highs.getLp())
        highs.changeColsIntegrality(
            len(self._every), self._every, self.program.integer.astype(np.uint8)
        )
        solution = optimum(highs)
        return None if solution is None else solution[: len(self._every)]
