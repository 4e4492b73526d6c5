"""A dive: round, price again, and go on; at a dead end, back up to the best other choice."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from lrframe.masters.bundle.restricted_master import Boxstep
from lrframe.masters.bundle.shares import WHOLE
from lrframe.model.arrays import ON, Ints
from lrframe.recovery.branching.candidates import Decision, Split, decided
from lrframe.recovery.search import GAP_PER_STAKE, Search
from lrframe.run.ledger import Run

# A step that is not solved in so many iterations is most likely a dead end.
ITERATIONS = 8
CUT_ROUNDS = 2
# A rounding that costs under this share of its stake is taken without trying the other way.
CHEAP = 0.03
# Finishing is tried once what is still at stake has fallen to this share of the gap.
LATE = 0.3
# So many splits may be rounded in one step, if they are this many periods apart.
MOST_AT_ONCE, APART = 5, 3


class Plunge:
    """One search below a problem. It is a heuristic: its roundings may lose schedules."""

    def __init__(self, search: Search, start: Boxstep, noise: float) -> None:
        """`noise` is how far the order of roundings strays from the usual one."""
        self.search, self._start, self._order = search, start, itertools.count()
        shape = search.family.max() + 1, search.nodes
        self._noise = search.rng.lognormal(0, noise, shape)
        self._untried: list[tuple[float, int, Boxstep, Decision]] = []
        # How many splits the next step rounds: one more after each step that was cheap.
        self._batch = 1

    def run(self, steps: int) -> bool:
        """After so many steps a dive under way is ended, but none begun. True if none is left."""
        search, last_step = self.search, self.search.steps + steps
        if search.settle(self._start, search.aim, 4 * ITERATIONS):
            model = search.tightened(self._start, CUT_ROUNDS, search.aim)
            if model is self._start or search.settle(model, search.aim, ITERATIONS):
                self._descend(model)
        while self._untried and self._untried[0][0] < search.aim:
            if search.steps > last_step or search.cost <= search.enough:
                return False
            _, _, parent, decision = heapq.heappop(self._untried)
            if search.settle(model := child_of(parent, [decision]), search.aim, ITERATIONS):
                self._descend(model)
        return True

    def _descend(self, model: Boxstep | None) -> None:
        search, finish_under = self.search, math.inf
        while model and model.upper < search.aim and search.cost > search.enough:
            splits = search.splits(model)
            expected = GAP_PER_STAKE * splits.stake
            is_late = expected < max(LATE * search.gap, search.enough - model.upper)
            if is_late and expected < min(finish_under, search.aim - model.upper):
                finish_under = expected / 2
                self._finish(model)
            else:
                chosen = _apart(splits.ranked(self._noise), self._batch, model.problem.tree.depth)
                model = self._round_all(model, chosen) or self._round(model, chosen[0])

    def _finish(self, model: Boxstep) -> None:
        """Try all that is partly on as wholly on. Late in a dive, that costs less than going on."""
        forced, nodes = model.problem.forced.copy(), self.search.nodes
        forced[:, :nodes][model.shares.on[:, :nodes] > WHOLE] = ON
        finished = model.moved_to(model.problem.forcing(forced))
        self.search.settle(finished, self.search.aim, ITERATIONS // 2)

    def _round_all(self, model: Boxstep, splits: list[Split]) -> Boxstep | None:
        """Several splits in one step, each the likelier way, if that is cheap."""
        if len(splits) == 1:
            return None
        search, child = self.search, child_of(model, [split.roundings()[0] for split in splits])
        most = min(model.upper + CHEAP * sum(split.stake for split in splits), search.aim)
        if search.settle(child, most, ITERATIONS // 2) and child.upper < most:
            self._keep(model.bound, model, splits[0].roundings()[1])
            self._batch = min(self._batch + 1, MOST_AT_ONCE)
            return child
        self._batch = 1
        return None

    def _round(self, model: Boxstep, split: Split) -> Boxstep | None:
        """The cheaper way to round a split. The other is kept for later."""
        search, (likelier, other) = self.search, split.roundings()
        first = child_of(model, [likelier])
        chosen = first if search.settle(first, search.aim, ITERATIONS) else None
        if chosen and first.upper - model.upper < CHEAP * split.stake:
            self._keep(model.bound, model, other)
            self._batch = min(self._batch + 1, MOST_AT_ONCE)
            return first
        second = child_of(model, [other])
        to_beat = min(first.upper if chosen else math.inf, search.aim)
        second_is_open = search.settle(second, to_beat, ITERATIONS)
        if second_is_open and second.upper < to_beat:
            if chosen:
                self._keep(first.bound, model, likelier)
            return second
        if second_is_open or second.bound >= to_beat:
            self._keep(second.bound, model, other)
        return chosen

    def _keep(self, bound: float, parent: Boxstep, decision: Decision) -> None:
        heapq.heappush(self._untried, (bound, next(self._order), parent, decision))


def _apart(ranked: Iterator[Split], count: int, depth: Ints) -> list[Split]:
    """The first so many splits that share no fractional unit, and are not close in time."""
    chosen, taken = list[Split](), set[int]()
    for split in itertools.islice(ranked, 8 * count):
        units = split.units[np.minimum(split.on, 1 - split.on) > WHOLE].tolist()
        if taken.isdisjoint(units) and all(
            abs(depth[split.node] - depth[each.node]) >= APART for each in chosen
        ):
            chosen.append(split)
            taken.update(units)
            if len(chosen) == count:
                break
    return chosen


def child_of(parent: Boxstep, decisions: Sequence[Decision], run: Run | None = None) -> Boxstep:
    return parent.moved_to(decided(parent.problem, decisions), run=run)
