"""Column generation in a trust region: a box round the best prices, as in the boxstep method."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lrframe.linking.rows import carried_over, continuous_supply, resized, unit_supply
from lrframe.model.arrays import FREE, SMALLEST_DIVISOR, Flags, Floats, Ints, nearest_status
from lrframe.relaxation.line_limits import with_violated_limits
from lrframe.relaxation.problem import DualProblem, Evaluation
from lrframe.relaxation.solution import Solution
from lrframe.restricted_master.column_graph import ColumnGraph, add_proposals, prune, retire
from lrframe.restricted_master.master_lp import MasterSolution, solve_master_lp
from lrframe.restricted_master.shares import INTEGRALITY, Shares, share_out
from lrframe.restricted_master.trust_region import FIRST_RADIUS, LATER_RADIUS, TrustRegion
from lrframe.run import work
from lrframe.run.ledger import Run

# An arc is dropped when it has been idle for so many solves; one that came from another problem,
# later, since it has had no chance in this one.
MOST_IDLE = 6
MOST_IDLE_INHERITED = 30
# With so many arcs beyond one to a cell, an idle arc costs the program more than finding it again.
CROWDED_ARCS = 3000
MOST_IDLE_CROWDED = 1
# Pruning copies the graph, so it is done only at every so many iterations.
PRUNING_INTERVAL = 3
# Arcs may idle one solve longer for every so many iterations, so that the method cannot cycle.
ITERATIONS_PER_IDLE_SOLVE = 8
# Prices this many times the highest cost are past what floating point can steer.
WILDEST_PRICE = 1e8
# Up to this many times the typical price, a row's rounding does not show in a bound.
MODERATE_PRICE = 100
# Far more than any case has needed: it only ends a solve that rounding keeps from converging.
MOST_ITERATIONS = 1000
# Bounds that differ by this share of a typical unit's hourly cost are equal.
BOUND_NOISE = 1e-12
# The share of a row, or of a typical unit, by which a certificate's solution may miss it.
CERTIFIED_TO = 1e-8


class RestrictedMaster:
    """A dual problem with its columns so far, whose optimum lies between `bound` and `upper`."""

    def __init__(self, run: Run, first: Evaluation, radius: float = FIRST_RADIUS) -> None:
        self.run = run
        self.problem = first.problem
        self.centre = first.prices
        self._at_centre = first
        self.bound = first.value
        self.upper = math.inf
        #: The prices that gave `bound`: those of the centre, unless that was restarted.
        self.best_prices = first.prices
        self._box = TrustRegion(radius * self.problem.scales.of_prices(self.centre))
        groups, nodes = self.problem.groups.forced.shape
        self.graph = ColumnGraph.empty(groups, nodes, self.problem.pool.products)
        #: The last solution; at first, that of the problem this one came from.
        self.primal: MasterSolution | None = None
        #: Whether it stopped short, to leave the run time for a schedule.
        self.handed_over = False
        self._tolerance = 0.0
        self._may_restart = True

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
        if plants := self.problem.pool.plants:
            self.run.work += work.plant_answers(plants.stretches * len(parent), len(plants.assets))
        return added

    def _prune(self, most_idle: int) -> None:
        tree = self.problem.tree
        groups = self.problem.groups
        forced = groups.forced
        layout = self.problem.pool.layout
        if layout.readings:
            # A bit has no arcs but those of its leader.
            bits = layout.bits
            leaders = groups.of_unit[layout.leader[bits]]
            readings = layout.reading[bits] - layout.readings
            retire(self.graph, leaders, readings, self.problem.forced[bits], most_idle + 1)
            forced = forced.copy()
            forced[groups.of_unit[bits]] = FREE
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
            moved.graph = self.graph
            moved.primal = self.primal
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
        self._tolerance = tolerance
        self._may_restart = True
        self._box.forget_pushes()
        for iteration in range(1, iterations + 1):
            if self.bound >= cutoff or self.is_within(tolerance):
                return
            self.run.checkpoint()
            primal = self._solve_program()
            if primal is None:
                return
            if self._add_line_limits(primal):
                continue
            if self.is_within(tolerance):
                return
            if report and self.run.is_late:
                self.handed_over = True
                return
            trial = self.problem.evaluate(primal.prices)
            if trial.beats(self.bound):
                self.bound = trial.value
                self.best_prices = trial.prices
            if report:
                report(trial)
            if not self._learn_from(trial, primal, iteration):
                return

    def _solve_program(self) -> MasterSolution | None:
        low, high = self._box.edges(self.centre, self.problem.floor)
        primal = solve_master_lp(self.run, self.problem, self.graph, low, high, self.primal)
        self.upper = math.inf if primal is None or primal.shortfall.any() else primal.value
        if primal is not None:
            self.primal = primal
            for stale in ("shares", "solution"):
                vars(self).pop(stale, None)
        return primal

    def _learn_from(self, trial: Evaluation, primal: MasterSolution, iteration: int) -> bool:
        """Take a trial's columns, and move or resize the box. False if there is no going on."""
        before = self._at_centre.value
        gain = (trial.value - before) / max(primal.value - before, SMALLEST_DIVISOR)
        if gain > 0:
            self.centre = trial.prices
            self._at_centre = trial
        added = self.add(trial, tolerance=self._tolerance) or self.add(trial)
        if not added and self.upper < math.inf:
            return not self.is_within(self._tolerance) and self._restart()
        if np.abs(self.centre).max() > WILDEST_PRICE * self.problem.scales.highest_price:
            return False
        push = np.sign(primal.shortfall)
        extra_idle = iteration // ITERATIONS_PER_IDLE_SOLVE
        if not added or primal.value - self._at_centre.value <= self._tolerance * abs(self.bound):
            self._box.look_beyond(push)
        else:
            self._box.follow_step(gain, push)
            if gain > 0 and iteration % PRUNING_INTERVAL == 0:
                self._prune(MOST_IDLE + extra_idle)
        if len(self.graph.arcs) - len(self.graph.first) > CROWDED_ARCS:
            self._prune(MOST_IDLE_CROWDED + extra_idle)
            self._box.widen_if_few_bind(push, self.problem.weight)
        return True

    def _restart(self) -> bool:
        """From moderate prices, if these are not: a huge one makes a row's rounding count."""
        problem = self.problem
        most = MODERATE_PRICE * self.problem.scales.price
        if not self._may_restart or self.primal is None or np.abs(self.centre).max() <= most:
            return False
        self._may_restart = False
        first = problem.evaluate(np.where(np.abs(self.centre) > most, 0, self.centre))
        self.centre = first.prices
        self._at_centre = first
        self._box.radius = problem.scales.of_prices(self.centre)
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
        self.centre = resized(self.centre, len(self.problem))
        self.best_prices = resized(self.best_prices, len(self.problem))
        self.upper = math.inf
        self._box.add_rows(added, old.scales.price)
        return True

    def is_within(self, tolerance: float) -> bool:
        noise = BOUND_NOISE * self.problem.scales.price * self.problem.scales.power
        return self.upper - self.bound <= tolerance * abs(self.bound) + noise < math.inf

    def certificate(self) -> float:
        """`upper`, if the solution meets every row at the case's own scale; else infinity."""
        if self.primal is None or self.upper == math.inf:
            return math.inf
        problem = self.problem
        shares = self.shares
        rows = problem.coupling.rows
        every = np.arange(len(shares.on))
        supply = unit_supply(
            problem.coupling, every, shares.power, shares.reserve, shares.on, shares.awards
        )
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
        shares = self.shares
        on = shares.on
        on = np.where(np.abs(on - on.round()) <= INTEGRALITY, on.round(), on)
        return Solution(
            on,
            shares.power,
            shares.reserve,
            shares.cost,
            shares.awards,
            self.primal.amounts,
            self.upper,
        )

    @property
    def commitment(self) -> Flags:
        """By unit and node, the status that the last solution is nearer to."""
        return nearest_status(self.shares.on)

    @cached_property
    def shares(self) -> Shares:
        """The last solution, by unit."""
        groups = self.problem.groups
        parent = self.problem.pool.fleet.parent
        members = np.argsort(groups.of_unit, kind="stable")
        shares = share_out(self.graph, parent, groups.size, members)
        layout = self.problem.pool.layout
        if layout.readings:
            bits = layout.bits
            readings = layout.reading[bits] - layout.readings
            shares.on[bits] = shares.awards[layout.leader[bits], :, readings]
        return shares
