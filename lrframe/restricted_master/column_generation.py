"""Column generation in a trust region: a box round the best prices, as in the boxstep method."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lrframe.linking.rows import carried_over, continuous_supply, resized, unit_supply
from lrframe.model.arrays import Floats, Ints
from lrframe.relaxation.line_limits import with_violated_limits
from lrframe.relaxation.problem import DualProblem, Evaluation
from lrframe.relaxation.subproblem import Solution
from lrframe.restricted_master.column_graph import ColumnGraph, add_proposals, prune
from lrframe.restricted_master.master_lp import MasterSolution, solve_master_lp
from lrframe.restricted_master.shares import INTEGRALITY, Shares, share_out
from lrframe.run import work
from lrframe.run.ledger import Run

# The box's half-width, as a share of the price. Narrow while most units' answers are unknown, to
# keep them out of the program; wide for a change to a problem that is already solved.
FIRST_RADIUS, LATER_RADIUS = 0.01, 1
# Arcs are dropped when they have been idle for so many solves.
MOST_IDLE, MOST_IDLE_INHERITED = 6, 30
# With so many arcs beyond one to a cell, an idle arc costs the program more than finding it again
# would, and iterations are slow: the boxes of rows that weigh under this share of all widen faster.
CROWDED, MOST_IDLE_CROWDED, FEW_PUSHED = 3000, 1, 0.15
MOST_HASTE = 16
# Prices this many times the highest cost are past what floating point can steer.
WILDEST_PRICE = 1e8
# Up to this many times the typical price, a row's rounding does not show in a bound.
MODERATE_PRICE = 100
MOST_ITERATIONS = 1000
# The share of a row, or of a typical unit, by which a certificate's solution may miss it.
CERTIFIED_TO = 1e-8


class RestrictedMaster:
    """A dual problem with its columns so far, whose optimum lies between `bound` and `upper`."""

    def __init__(self, run: Run, first: Evaluation, radius: float = FIRST_RADIUS) -> None:
        self.run, self.problem = run, first.problem
        self.centre, self._at_centre = first.prices, first
        self.bound, self.upper = first.value, math.inf
        #: The prices that gave `bound`: those of the centre, unless that was restarted.
        self.best_prices = first.prices
        self.radius = radius * self.problem.scales.of_prices(self.centre)
        groups, nodes = self.problem.groups.forced.shape
        self.graph = ColumnGraph.empty(groups, nodes, self.problem.pool.products)
        #: The last solution; at first, that of the problem this one came from.
        self.primal: MasterSolution | None = None
        #: Whether it stopped short, to leave the run time for a schedule.
        self.handed_over = False
        self._tolerance = 0.0

    def add(self, evaluation: Evaluation, source: Ints | None = None, tolerance: float = 0) -> int:
        """Take an evaluation's proposals as columns, and return how many of their arcs are new.

        Under quadratic costs, outputs are left out that all together gain less than `tolerance`.
        """
        source = np.arange(len(self.problem.groups.size)) if source is None else source
        parent = self.problem.pool.fleet.parent
        spacing = self.problem.scales.spacing[self.problem.groups.leader]
        near = spacing * math.sqrt(tolerance * abs(self._at_centre.value))
        self.graph, added = add_proposals(self.graph, source, parent, evaluation.proposals, near)
        self.run.work += work.new_columns(evaluation.asked * len(parent), len(self.graph.arcs))
        return added

    def _prune(self, most_idle: int) -> None:
        tree, forced = self.problem.tree, self.problem.groups.forced
        self.graph = prune(self.graph, tree.parent, tree.child_count, forced, most_idle)

    def moved_to(
        self, problem: DualProblem, units: Ints | None = None, run: Run | None = None
    ) -> RestrictedMaster:
        """A start on a problem with these nodes, from these prices, columns and basis.

        `units` says which of this problem's units it has, if not all.
        """
        leaders = problem.groups.leader if units is None else units[problem.groups.leader]
        source = self.problem.groups.of_unit[leaders]
        first = problem.evaluate_after(self._at_centre, source)
        moved = RestrictedMaster(run or self.run, first, LATER_RADIUS)
        if first.value < math.inf:
            moved.graph, moved.primal = self.graph, self.primal
            moved.add(first, source, self._tolerance)
            moved._prune(MOST_IDLE_INHERITED)
        return moved

    def prices_for(self, problem: DualProblem) -> Floats:
        return carried_over(self.centre, self.problem.coupling.rows, problem.coupling.rows)

    def converge(
        self,
        tolerance: float,
        cutoff: float,
        report: Callable[[Evaluation], None] | None = None,
        iterations: int = MOST_ITERATIONS,
    ) -> None:
        """Go on until `upper` is within a relative tolerance of `bound`, or `bound` is at `cutoff`.

        Ends short of that if no answer adds anything, as with an inexact oracle, or rounding wins.
        """
        self._tolerance, is_restarted = tolerance, False
        run, pushed = self.run, np.zeros_like(self.centre)
        for iteration in range(1, iterations + 1):
            if self.bound >= cutoff or self.is_within(tolerance):
                return
            run.checkpoint()
            problem = self.problem
            low = np.maximum(self.centre - self.radius, problem.floor)
            primal = solve_master_lp(
                self.run, problem, self.graph, low, self.centre + self.radius, self.primal
            )
            if primal is None:
                self.upper = math.inf
                return
            for stale in ("shares", "solution"):
                vars(self).pop(stale, None)
            self.primal, self.upper = primal, math.inf if primal.shortfall.any() else primal.value
            if self._add_line_limits(primal):
                pushed = resized(pushed, len(self.problem))
                continue
            if self.is_within(tolerance):
                return
            if report and run.is_late:
                self.handed_over = True
                return
            trial = problem.evaluate(primal.prices)
            if trial.beats(self.bound):
                self.bound, self.best_prices = trial.value, trial.prices
            if report:
                report(trial)
            # What the step gained, as a share of what the model promised.
            before = self._at_centre.value
            gain = (trial.value - before) / max(primal.value - before, 1e-300)
            if gain > 0:
                self.centre, self._at_centre = trial.prices, trial
            added = self.add(trial, tolerance=tolerance) or self.add(trial)
            if not added and self.upper < math.inf:
                if is_restarted or self.is_within(tolerance) or not self._restart():
                    return
                is_restarted = True
                continue
            if np.abs(self.centre).max() > WILDEST_PRICE * problem.scales.highest_price:
                return
            push = np.sign(primal.shortfall)
            if not added or primal.value - self._at_centre.value <= tolerance * abs(self.bound):
                # The box holds nothing better, so the optimum lies beyond it.
                self.radius = self.radius * 4 ** np.abs(push)
            elif gain > 0:
                # Each row's box widens while it is pushed one way, and narrows when that turns.
                growth = 4 if gain > 0.95 else 2 if gain > 0.3 else 1
                self.radius = self.radius * np.where(push * pushed < 0, 0.5, growth ** np.abs(push))
                pushed = push
                if iteration % 3 == 0:
                    # Patience grows, so that dropping columns cannot make the method cycle.
                    self._prune(MOST_IDLE + iteration // 8)
            elif gain < -1:
                self.radius = self.radius * 0.6
            if len(self.graph.arcs) - len(self.graph.first) > CROWDED:
                self._prune(MOST_IDLE_CROWDED + iteration // 8)
                self.radius = self.radius * _haste(problem.weight, push)

    def _restart(self) -> bool:
        """From moderate prices, if these are not: a huge one makes a row's rounding count."""
        problem, most = self.problem, MODERATE_PRICE * self.problem.scales.price
        if self.primal is None or np.abs(self.centre).max() <= most:
            return False
        first = problem.evaluate(np.where(np.abs(self.centre) > most, 0, self.centre))
        self.centre, self._at_centre = first.prices, first
        self.radius = problem.scales.of_prices(self.centre)
        self.primal = self.primal._replace(
            prices=self.centre, basic_box=np.zeros_like(self.primal.basic_box)
        )
        return True

    def _add_line_limits(self, primal: MasterSolution) -> bool:
        """New rows begin at a price of zero, which leaves the centre's value as it is."""
        old = self.problem
        # Flows mean nothing until the islands balance.
        if old.grid is None or primal.shortfall[: old.system.islands * old.system.nodes].any():
            return False
        self.run.work += work.line_screening(
            old.grid.pairs, len(old.grid.network.lines), len(old.tree)
        )
        self.problem = with_violated_limits(old, self.shares.power, primal.amounts)
        if self.problem is old:
            return False
        added = len(self.problem) - len(old)
        self.centre, self.upper = resized(self.centre, len(self.problem)), math.inf
        self.radius = np.append(self.radius, np.full(added, old.scales.price))
        return True

    def is_within(self, tolerance: float) -> bool:
        noise = 1e-12 * self.problem.scales.price * self.problem.scales.power
        return self.upper - self.bound <= tolerance * abs(self.bound) + noise < math.inf

    def certificate(self) -> float:
        """`upper`, if the solution meets every row at the case's own scale; else infinity."""
        if self.primal is None or self.upper == math.inf:
            return math.inf
        problem, (on, power, reserve, _, awards) = self.problem, self.shares
        rows, every = problem.coupling.rows, np.arange(len(on))
        supply = unit_supply(problem.coupling, every, power, reserve, on, awards)
        missed = (
            rows["required"] - supply - continuous_supply(problem.coupling, self.primal.amounts)
        )
        missed = np.where(rows["at_least"], missed, np.abs(missed))
        allowed = CERTIFIED_TO * (problem.scales.power + np.abs(rows["required"]) + np.abs(supply))
        return self.upper if (missed <= allowed).all() else math.inf

    @cached_property
    def solution(self) -> Solution:
        """The last solution. A share that is whole to within rounding is made so."""
        assert self.primal is not None
        on, power, reserve, cost, awards = self.shares
        on = np.where(np.abs(on - on.round()) <= INTEGRALITY, on.round(), on)
        return Solution(on, power, reserve, cost, awards, self.primal.amounts, self.upper)

    @cached_property
    def shares(self) -> Shares:
        """The last solution, by unit."""
        groups, parent = self.problem.groups, self.problem.pool.fleet.parent
        return share_out(self.graph, parent, groups.size, np.argsort(groups.of_unit, kind="stable"))


def _haste(weight: Floats, push: Floats) -> Floats:
    """By row, a factor on its box. The less that the pushed rows weigh, the less can go wrong."""
    share = max((weight * np.abs(push)).sum() / weight.sum(), 1e-12)
    growth = min(2 * (FEW_PUSHED / share) ** 0.25, MOST_HASTE) if share < FEW_PUSHED else 1.0
    return np.where(push != 0, growth, 1.0)
