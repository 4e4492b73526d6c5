"""A dive: round, price again, and go on; at a dead end, back up to the best other choice."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from lrframe.model.arrays import ON, Ints
from lrframe.recovery.branching.candidates import Candidate
from lrframe.recovery.branching.decisions import Decision, child_of
from lrframe.recovery.heuristics.rounding import wanted_on
from lrframe.recovery.search import GAP_PER_ROUNDING_COST, MOST_ARCS_KEPT, Search
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.restricted_master.shares import INTEGRALITY

# A step that is not solved in so many iterations is most likely a dead end.
ITERATIONS = 8
MOST_ITERATIONS = 32
# The first rounds of cuts give most of their lift.
CUT_ROUNDS = 2
# A rounding that costs under this share of its estimate is taken without trying the other way.
CHEAP = 0.03
# Finishing is tried once the expected cost of the roundings left has fallen to this share of the
# gap.
LATE = 0.3
# So many candidates may be rounded in one step, if they are this many periods apart.
MOST_AT_ONCE = 5
APART = 3
# For each candidate that is wanted, so many are looked at.
LOOKED_AT = 8


class Dive:
    """One search below a problem. It is a heuristic: its roundings may lose schedules."""

    def __init__(self, search: Search, start: RestrictedMaster, noise: float) -> None:
        """`noise` is how far the order of roundings strays from the usual one."""
        self.search = search
        self._start = start
        self._order = itertools.count()
        shape = search.family.max() + 1, search.nodes
        self._noise = search.rng.lognormal(0, noise, shape)
        self._untried: list[tuple[float, int, RestrictedMaster, Decision]] = []
        # How many candidates the next step rounds: one more after each step that was cheap.
        self._batch = 1
        self._iterations = ITERATIONS

    def run(self, steps: int) -> bool:
        """After so many steps a dive under way is ended, but none begun. True if none is left."""
        search = self.search
        last_step = self.search.steps + steps
        if search.settle(self._start, search.aim, MOST_ITERATIONS):
            master = search.tightened(self._start, CUT_ROUNDS, search.aim)
            if master is self._start or search.settle(master, search.aim, ITERATIONS):
                self._descend(master)
        while self._untried and self._untried[0][0] < search.aim:
            if search.steps > last_step or search.cost <= search.enough:
                return False
            _, _, parent, decision = heapq.heappop(self._untried)
            if search.settle(master := child_of(parent, [decision]), search.aim, ITERATIONS):
                self._descend(master)
        return True

    def _descend(self, master: RestrictedMaster | None) -> None:
        search = self.search
        finish_under = math.inf
        while master and master.upper < search.aim and search.cost > search.enough:
            candidates = search.candidates(master)
            expected = GAP_PER_ROUNDING_COST * candidates.rounding_cost
            is_late = expected < max(LATE * search.gap, search.enough - master.upper)
            if is_late and expected < min(finish_under, search.aim - master.upper):
                finish_under = expected / 2
                self._finish(master)
            else:
                chosen = _apart(
                    candidates.ranked(self._noise), self._batch, master.problem.tree.depth
                )
                master = self._round_all(master, chosen) or self._round(master, chosen[0])

    def _finish(self, master: RestrictedMaster) -> None:
        """Try all that is partly on as wholly on. Late in a dive, that costs less than going on."""
        forced = master.problem.forced.copy()
        nodes = self.search.nodes
        forced[:, :nodes][wanted_on(master, INTEGRALITY)[:, :nodes]] = ON
        finished = master.moved_to(master.problem.forcing(forced))
        self.search.settle(finished, self.search.aim, ITERATIONS // 2)

    def _round_all(
        self, master: RestrictedMaster, candidates: list[Candidate]
    ) -> RestrictedMaster | None:
        """Several candidates in one step, each the likelier way, if that is cheap."""
        if len(candidates) == 1:
            return None
        search = self.search
        child = child_of(master, [candidate.roundings()[0] for candidate in candidates])
        most = min(
            master.upper + CHEAP * sum(candidate.rounding_cost for candidate in candidates),
            search.aim,
        )
        if search.settle(child, most, ITERATIONS // 2) and child.upper < most:
            self._keep(master.bound, master, candidates[0].roundings()[1])
            self._batch = min(self._batch + 1, MOST_AT_ONCE)
            return child
        self._batch = 1
        return None

    def _round(self, master: RestrictedMaster, candidate: Candidate) -> RestrictedMaster | None:
        """The cheaper way to round a candidate. The other is kept for later."""
        search = self.search
        likelier, other = candidate.roundings()
        first = child_of(master, [likelier])
        chosen = first if search.settle(first, search.aim, self._iterations) else None
        if chosen and first.upper - master.upper < CHEAP * candidate.rounding_cost:
            self._keep(master.bound, master, other)
            self._batch = min(self._batch + 1, MOST_AT_ONCE)
            return first
        second = child_of(master, [other])
        to_beat = min(first.upper if chosen else math.inf, search.aim)
        second_is_open = search.settle(second, to_beat, self._iterations)
        if not chosen and first.bound < min(second.upper, search.aim) <= first.upper:
            # Many priced rows take more iterations, so it may be no dead end after all.
            self._iterations = min(2 * self._iterations, MOST_ITERATIONS)
            if search.settle(first, min(second.upper, search.aim), self._iterations):
                self._keep(second.bound, master, other)
                return first
        if second_is_open and second.upper < to_beat:
            if chosen:
                self._keep(first.bound, master, likelier)
            return second
        if second_is_open or second.bound >= to_beat:
            self._keep(second.bound, master, other)
        return chosen

    def _keep(self, bound: float, parent: RestrictedMaster, decision: Decision) -> None:
        if len(self._untried) * len(parent.graph.arcs) < MOST_ARCS_KEPT:
            heapq.heappush(self._untried, (bound, next(self._order), parent, decision))


def _apart(ranked: Iterator[Candidate], count: int, depth: Ints) -> list[Candidate]:
    """The first so many candidates that share no fractional unit, and are not close in time."""
    chosen = list[Candidate]()
    taken = set[int]()
    for candidate in itertools.islice(ranked, LOOKED_AT * count):
        units = candidate.units[np.minimum(candidate.on, 1 - candidate.on) > INTEGRALITY].tolist()
        if taken.isdisjoint(units) and all(
            abs(depth[candidate.node] - depth[each.node]) >= APART for each in chosen
        ):
            chosen.append(candidate)
            taken.update(units)
            if len(chosen) == count:
                break
    return chosen
