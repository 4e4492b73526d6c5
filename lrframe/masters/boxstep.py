"""The bundle method itself: cutting planes per unit, inside a box round the best prices."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lrframe.masters.arcs import Graph, add_offers, prune
from lrframe.masters.mixing import Mix, find_mix, resized
from lrframe.masters.shares import Shares, share_out
from lrframe.masters.simplex import Simplex
from lrframe.model.arrays import Ints
from lrframe.relaxation.lines import with_violated_limits
from lrframe.relaxation.problem import DualProblem, Evaluation

# The box's half-width, as a share of the price. Narrow while most units' answers are unknown, to
# keep them out of the program; wide for a change to a problem that is already solved.
FIRST_RADIUS, LATER_RADIUS = 0.01, 1
# Arcs are dropped when they have been idle for so many mixes.
MOST_IDLE, MOST_IDLE_INHERITED = 6, 30
# Prices this many times the typical one are past what floating point can steer.
WILDEST_PRICE = 1e8
MOST_ITERATIONS = 1000


class Boxstep:
    """A dual problem, and how far it is solved: its optimum lies between `bound` and `upper`."""

    def __init__(self, simplex: Simplex, first: Evaluation, radius: float = FIRST_RADIUS) -> None:
        self.simplex, self.problem = simplex, first.problem
        self.centre, self._centre_value = first.prices, first.value
        self.bound, self.upper = first.value, math.inf
        self.radius = radius * self.problem.scales.of_prices(self.centre)
        self.graph = Graph.empty(len(self.problem.groups.size), self.problem.plain.nodes)
        #: The last mix; at first, that of the problem this one came from.
        self.mix: Mix | None = None

    def add(self, evaluation: Evaluation, source: Ints | None = None) -> int:
        """Take an evaluation's offers as cuts, and return how many of their arcs are new."""
        source = np.arange(len(self.problem.groups.size)) if source is None else source
        parent = self.problem.panel.fleet.parent
        self.graph, added = add_offers(self.graph, source, parent, evaluation.offers)
        self.simplex.run.work += (
            6e-4 + 2e-7 * evaluation.offers.on.size + 4e-8 * len(self.graph.arcs)
        )
        return added

    def _prune(self, most_idle: int) -> None:
        tree, forced = self.problem.plain.case.tree, self.problem.groups.forced
        self.graph = prune(self.graph, tree.parent, tree.child_count, forced, most_idle)

    def moved_to(self, problem: DualProblem) -> Boxstep:
        """A start on a problem with some of these units, from these prices, cuts and basis."""
        first = problem.evaluate(resized(self.centre, len(problem)))
        moved = Boxstep(self.simplex, first, LATER_RADIUS)
        if first.value < math.inf:
            moved.graph, moved.mix = self.graph, self.mix
            leaders = np.searchsorted(self.problem.units, problem.units[problem.groups.leader])
            moved.add(first, self.problem.groups.of_unit[leaders])
            moved._prune(MOST_IDLE_INHERITED)
        return moved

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
        run, pushed = self.simplex.run, np.zeros_like(self.centre)
        for iteration in range(1, iterations + 1):
            if self.bound >= cutoff or self._is_within(tolerance):
                return
            problem = self.problem
            low = np.maximum(self.centre - self.radius, problem.floor)
            mix = find_mix(
                self.simplex, problem, self.graph, low, self.centre + self.radius, self.mix
            )
            if mix is None:
                self.upper = math.inf
                return
            vars(self).pop("shares", None)
            self.mix, self.upper = mix, math.inf if mix.shortfall.any() else mix.value
            if self._add_line_limits(mix):
                pushed = resized(pushed, len(self.problem))
                continue
            if self._is_within(tolerance) or (report and run.is_late):
                return
            trial = problem.evaluate(mix.prices)
            self.bound = max(self.bound, trial.value)
            if report:
                report(trial)
            # What the step gained, as a share of what the model promised.
            gain = (trial.value - self._centre_value) / max(mix.value - self._centre_value, 1e-300)
            if gain > 0:
                self.centre, self._centre_value = trial.prices, trial.value
            added = self.add(trial)
            if not added and self.upper < math.inf:
                return
            if np.abs(self.centre).max() > WILDEST_PRICE * problem.scales.price:
                return
            push = np.sign(mix.shortfall)
            if not added or mix.value - self._centre_value <= tolerance * abs(self.bound):
                # The box holds nothing better, so the optimum lies beyond it.
                self.radius = self.radius * 4 ** np.abs(push)
            elif gain > 0:
                # Each row's box widens while it is pushed one way, and narrows when that turns.
                growth = 4 if gain > 0.95 else 2 if gain > 0.3 else 1
                self.radius = self.radius * np.where(push * pushed < 0, 0.5, growth ** np.abs(push))
                pushed = push
                if iteration % 3 == 0:
                    # Patience grows, so that dropping cuts cannot make the method cycle.
                    self._prune(MOST_IDLE + iteration // 8)
            elif gain < -1:
                self.radius = self.radius * 0.6

    def _add_line_limits(self, mix: Mix) -> bool:
        """New rows begin at a price of zero, which leaves the centre's value as it is."""
        old = self.problem
        # Flows mean nothing until the islands balance.
        if old.plain.grid is None or mix.shortfall[: old.plain.islands * old.plain.nodes].any():
            return False
        self.problem = with_violated_limits(old, self.shares.power, mix.amounts)
        if self.problem is old:
            return False
        added = len(self.problem) - len(old)
        self.centre, self.upper = resized(self.centre, len(self.problem)), math.inf
        self.radius = np.append(self.radius, np.full(added, old.scales.price))
        return True

    def _is_within(self, tolerance: float) -> bool:
        noise = 1e-12 * self.problem.scales.price * self.problem.scales.power
        return self.upper - self.bound <= tolerance * abs(self.bound) + noise < math.inf

    @cached_property
    def shares(self) -> Shares:
        """The last mix, by unit."""
        groups, parent = self.problem.groups, self.problem.panel.fleet.parent
        return share_out(self.graph, parent, groups.size, np.argsort(groups.of_unit, kind="stable"))
