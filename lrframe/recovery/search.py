"""What dives and the search tree share: a problem's root, the best found below it, and one step."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from lrframe.recovery.branching.candidates import Candidates, families
from lrframe.recovery.separators.separation import with_cuts
from lrframe.restricted_master.column_generation import MOST_ITERATIONS, RestrictedMaster
from lrframe.restricted_master.shares import INTEGRALITY
from lrframe.run.ledger import FINEST_TOLERANCE, Run

# The iterations that a round of cuts gets, and those that it gets more if it is promising.
CUT_ITERATIONS = 30
MORE_CUT_ITERATIONS = 120
# A round's lift is small beside a step's, so it is solved this many times as closely.
CUT_ACCURACY_FACTOR = 3
# Rounds of cuts end with one that lifts the bound by less than this share of the gap.
LEAST_LIFT = 0.02
# A step is solved to this share of the gap that is left.
STEP_ACCURACY = 0.03
# The least share of the gap that a search sets out to gain.
LEAST_GAIN = 0.02
# The gap that a search usually leaves, as a share of the root's estimated rounding cost.
GAP_PER_ROUNDING_COST = 0.02
# A search keeps the columns of problems that it may come back to, up to this many arcs in all.
MOST_ARCS_KEPT = 4_000_000
# A step whose solution is a schedule is solved this many times as closely as the gap asked for.
SCHEDULE_ACCURACY_FACTOR = 10


class Search:
    """Of the whole case, or of a subproblem. Its amounts of money are those of its own problem."""

    def __init__(
        self,
        root: RestrictedMaster,
        rng: Generator,
        gap: float,
        cost: float = math.inf,
        nodes: int | None = None,
    ) -> None:
        """`gap` is about how much there is to gain, and `cost` that of a known schedule.

        With `nodes`, only the first so many are decided: the rest stay relaxed.
        """
        self.root = root
        self.rng = rng
        self.gap = gap
        self.cost = cost
        self.nodes = nodes or len(root.problem.tree)
        self.family = families(root.problem)
        #: The problem whose solution is the cheapest schedule found.
        self.best: RestrictedMaster | None = None
        #: A schedule this cheap ends the search.
        self.enough = -math.inf
        self.steps = 0

    @property
    def aim(self) -> float:
        """What a dive must beat to be worth its time."""
        return min(self.cost - LEAST_GAIN * self.gap, self.root.problem.scales.ceiling)

    @property
    def tolerance(self) -> float:
        return max(STEP_ACCURACY * self.gap / (abs(self.root.bound) or 1), FINEST_TOLERANCE)

    def candidates(self, master: RestrictedMaster) -> Candidates:
        return Candidates(master, self.family, self.nodes)

    def tightened(
        self, master: RestrictedMaster, rounds: int, cutoff: float, run: Run | None = None
    ) -> RestrictedMaster:
        """A solved problem with rounds of cuts, for as long as they lift its bound."""
        tolerance = self.tolerance / CUT_ACCURACY_FACTOR
        for _ in range(rounds):
            problem = with_cuts(master, run or master.run)
            if problem is master.problem:
                break
            tighter = master.moved_to(problem, run=run)
            tighter.converge(tolerance, cutoff, iterations=CUT_ITERATIONS)
            # Behind a line, cuts can lift the bound by more than all else will.
            is_promising = bool(problem.limits) or tighter.bound - master.bound > self.gap
            if tighter.upper == math.inf and is_promising:
                tighter.converge(tolerance, cutoff, iterations=MORE_CUT_ITERATIONS)
            if tighter.upper == math.inf and tighter.bound < cutoff:
                break
            lift = tighter.bound - master.bound
            master = tighter
            if lift < LEAST_LIFT * self.gap or master.bound >= cutoff:
                break
        return master

    def settle(
        self, master: RestrictedMaster, cutoff: float, iterations: int = MOST_ITERATIONS
    ) -> bool:
        """Solve a problem, and keep its schedule if it is one. True if it is left fractional."""
        self.steps += 1
        closely = max(
            min(self.tolerance, master.run.settings.gap / SCHEDULE_ACCURACY_FACTOR),
            FINEST_TOLERANCE,
        )
        for tolerance in (self.tolerance, closely):
            master.converge(tolerance, cutoff, iterations=iterations)
            if master.bound >= cutoff or master.upper == math.inf:
                return False
            on = master.shares.on[:, : self.nodes]
            if np.minimum(on, 1 - on).max() > INTEGRALITY:
                return True
        if master.upper < self.cost:
            self.best = master
            self.cost = master.upper
        return False


def expected_gap(master: RestrictedMaster) -> float:
    """How far over a solved problem's bound its best schedule is likely to be."""
    problem = master.problem
    return (
        GAP_PER_ROUNDING_COST
        * Candidates(master, families(problem), len(problem.tree)).rounding_cost
    )
