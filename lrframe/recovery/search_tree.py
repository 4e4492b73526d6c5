"""The tree of branch and price, searched best bound first."""

from __future__ import annotations

import heapq
import itertools
import math
from copy import copy
from typing import NamedTuple

from lrframe.model.arrays import SMALLEST_DIVISOR
from lrframe.recovery.branching.candidates import Candidate
from lrframe.recovery.branching.decisions import Decision, child_of
from lrframe.recovery.branching.rule import BranchingRule
from lrframe.recovery.search import MOST_ARCS_KEPT, Search
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run.ledger import ROUNDING_GAP, Run

# A part of the tree takes so many of the best branches, and leaves the ones between to others.
BRANCHES_TAKEN = 8
TAKING_EVERY = 3
# A branch is closed at this share of the gap asked for, which leaves a little for rounding.
CLOSING_SHARE = 0.99
# A lift counts as at most so many gaps, so that one empty branch does not swamp a pseudocost.
MOST_LIFT = 3


class Branch(NamedTuple):
    """`master` is None for one that is closed, or must be solved again from its `path`."""

    bound: float
    order: int
    path: tuple[Decision, ...]
    master: RestrictedMaster | None


def closing_bound(cost: float, gap: float) -> float:
    """A bound that reaches this closes the gap, with a little to spare for rounding."""
    return cost - max(CLOSING_SHARE * gap, ROUNDING_GAP / 2) * abs(cost)


class SearchTree:
    """Every schedule of the root lies in an open branch, or in a closed one of known bound."""

    def __init__(self, search: Search, rule: BranchingRule) -> None:
        self._rule = rule
        self.search = search
        self.root = search.root
        self._order = itertools.count(1)
        self._run = search.root.run
        self._closed = math.inf
        self._open = [Branch(self.root.bound, 0, (), None)]
        # The parts that are searched elsewhere, each with the bound that it left with.
        self._away: dict[SearchTree, float] = {}
        # For such a part: how many branches are open in the whole.
        self._others = 0

    @property
    def cutoff(self) -> float:
        if self.search.cost == math.inf:
            return self.root.problem.scales.ceiling
        return closing_bound(self.search.cost, self.root.run.settings.gap)

    @property
    def is_finished(self) -> bool:
        return not (self.has_open_branch or self._away)

    @property
    def has_open_branch(self) -> bool:
        return bool(self._open) and self._open[0].bound < self.cutoff

    @property
    def bound(self) -> float:
        least_open = self._open[0].bound if self._open else math.inf
        return min(self._closed, least_open, *self._away.values())

    @property
    def best_branch(self) -> RestrictedMaster | None:
        """The solved problem of the open branch of least bound, if that was kept."""
        return self._open[0].master if self._open else None

    def split_off(self) -> SearchTree:
        """Some of the best open branches as a tree of their own, for another thread."""
        count = min(BRANCHES_TAKEN * TAKING_EVERY, len(self._open))
        best = [heapq.heappop(self._open) for _ in range(count)]
        part = SearchTree(copy(self.search), self._rule.copy())
        # Its own branches count from 0 down, and must come before these.
        part._open = [each._replace(order=at) for at, each in enumerate(best[::TAKING_EVERY])]
        part._others = len(self._open)
        for branch in (each for at, each in enumerate(best) if at % TAKING_EVERY):
            heapq.heappush(self._open, branch)
        self._away[part] = best[0].bound
        return part

    def join(self, part: SearchTree) -> None:
        del self._away[part]
        self._closed = min(self._closed, part._closed)
        self._rule.join(part._rule)
        for branch in sorted(part._open, key=lambda each: -each.order):
            heapq.heappush(self._open, branch._replace(order=-next(self._order)))

    def expand(self, run: Run, *, to_leaf: bool) -> None:
        """Split the branch of least bound; with `to_leaf`, its lower side too, and so on."""
        branch = heapq.heappop(self._open)
        self._run = run
        following = [branch if branch.master else self._solved(branch, self.root, branch.path)]
        while following:
            branch = following.pop()
            if branch.master is None:
                self._closed = min(self._closed, branch.bound)
                continue
            for child in sorted(self._children(branch, branch.master)):
                if child.master is None:
                    self._closed = min(self._closed, child.bound)
                elif to_leaf and not following:
                    following.append(child)
                else:
                    arcs = (len(self._open) + self._others) * len(child.master.graph.arcs)
                    kept = child if arcs < MOST_ARCS_KEPT else child._replace(master=None)
                    heapq.heappush(self._open, kept)

    def _solved(
        self, branch: Branch, start: RestrictedMaster, decisions: tuple[Decision, ...]
    ) -> Branch:
        master = child_of(start, decisions, self._run)
        is_open = self.search.settle(master, self.cutoff)
        # Of equal bounds the newest comes first, so that the search goes deep before it goes wide.
        order = -next(self._order)
        return Branch(
            max(branch.bound, master.bound), order, branch.path, master if is_open else None
        )

    def _children(self, branch: Branch, master: RestrictedMaster) -> list[Branch]:
        room = max(min(self.cutoff - branch.bound, MOST_LIFT * self.search.gap), SMALLEST_DIVISOR)
        solved: dict[tuple[int, ...], list[Branch]] = {}

        def solve(candidate: Candidate) -> None:
            children = solved[candidate.key] = [
                self._solved(branch._replace(path=(*branch.path, decision)), master, (decision,))
                for decision in candidate.branches()
            ]
            self._rule.learn(
                candidate, *(min(each.bound - branch.bound, room) for each in children)
            )

        chosen = self._rule.choose(self.search.candidates(master).ranked(), solve, room)
        if chosen.key not in solved:
            solve(chosen)
        return solved[chosen.key]
