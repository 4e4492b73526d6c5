"""Branch and price, best bound first: it lifts the lower bound, and in the end proves it."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

from lrframe.masters.bundle.restricted_master import RestrictedMaster
from lrframe.recovery.branching.candidates import Candidate
from lrframe.recovery.branching.decisions import Decision, child_of
from lrframe.recovery.branching.pseudocost import PseudocostBranching
from lrframe.recovery.branching.rule import BranchingRule
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.scheduler import WIDE_GAP
from lrframe.recovery.search import MOST_ARCS_KEPT, Search
from lrframe.recovery.technique import Task, Technique
from lrframe.run.ledger import ROUNDING_GAP, Run

# Its share beside the neighbourhoods' 1: the least, and what is added as it closes the gap.
LEAST_SHARE, BONUS = 0.2, 1.6
MOST_BOOST = 3
WORK_PER_TURN = 0.08
# Past so many nodes, a step takes long and lifts the bound by nothing to speak of.
MOST_NODES = 1000


class Branch(NamedTuple):
    """`master` is None for one that is closed, or must be solved again from its `path`."""

    bound: float
    order: int
    path: tuple[Decision, ...]
    master: RestrictedMaster | None


class BranchAndPrice(Technique[RestrictedMaster | None]):
    """Grows the search tree in turns, each of which may also come upon a schedule."""

    name = "branch_and_price"

    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents, self.is_finished = incumbents, False
        self._tree: SearchTree | None = None

    @property
    def share(self) -> float:
        incumbents, run = self._incumbents, self._incumbents.run
        if not incumbents.has_cuts or self.is_finished:
            return 0.0
        if incumbents.best is None:
            return 1.0
        closed = (run.lower_bound - incumbents.root.bound) / max(
            run.cost - incumbents.root.bound, 1e-300
        )
        share = (LEAST_SHARE + BONUS * closed) / (3 if incumbents.is_long else 1)
        # The longer the best schedule has stood, the likelier it is the bound that must move.
        share *= min((run.work + 1) / (incumbents.best_at + 1), MOST_BOOST)
        # A wide gap that its neighbourhoods do not close lies mostly in the bound, too.
        share *= 1 if incumbents.is_long else min(max(run.gap / WIDE_GAP, 1), MOST_BOOST)
        return share * (len(incumbents.problem.tree) <= MOST_NODES)

    def prepare(self) -> Task[RestrictedMaster | None]:
        incumbents = self._incumbents
        if self._tree is None:
            search = Search(incumbents.root, incumbents.rng, incumbents.gap)
            self._tree = SearchTree(search, PseudocostBranching())
        tree = self._tree
        search = tree.search
        search.gap, search.cost, search.best = incumbents.gap, incumbents.run.cost, None
        # Until there is a schedule, it goes deep to find one.
        to_leaf, turn = incumbents.best is None, min(WORK_PER_TURN, incumbents.run.work / 4)

        def grow(run: Run) -> RestrictedMaster | None:
            while not (tree.is_finished or search.best or run.work > turn):
                tree.expand(run, to_leaf=to_leaf)
            return search.best

        return grow

    def absorb(self, finding: RestrictedMaster | None) -> None:
        incumbents, tree = self._incumbents, self._tree
        assert tree is not None
        if finding:
            incumbents.try_commitment(finding.shares.on > 0.5, finding)
        tree.search.cost = incumbents.run.cost
        self.is_finished = tree.is_finished
        incumbents.run.report_bound(tree.bound)


class SearchTree:
    """Every schedule of the root lies in an open branch, or in a closed one of known bound."""

    def __init__(self, search: Search, rule: BranchingRule) -> None:
        self._rule = rule
        self.search, self.root, self._order = search, search.root, itertools.count(1)
        self._run, self._closed = search.root.run, math.inf
        self._open = [Branch(self.root.bound, 0, (), None)]

    @property
    def cutoff(self) -> float:
        """A branch whose bound reaches this holds no schedule better than the best."""
        cost = self.search.cost
        return (
            cost - ROUNDING_GAP / 2 * abs(cost)
            if cost < math.inf
            else self.root.problem.scales.ceiling
        )

    @property
    def is_finished(self) -> bool:
        return not self._open or self._open[0].bound >= self.cutoff

    @property
    def bound(self) -> float:
        return min(self._closed, self._open[0].bound if self._open else math.inf)

    def expand(self, run: Run, *, to_leaf: bool) -> None:
        """Split the branch of least bound; with `to_leaf`, its lower side too, and so on."""
        branch, self._run = heapq.heappop(self._open), run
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
                    kept = len(self._open) * len(child.master.graph.arcs) < MOST_ARCS_KEPT
                    heapq.heappush(self._open, child if kept else child._replace(master=None))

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
        room = max(min(self.cutoff - branch.bound, 3 * self.search.gap), 1e-300)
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
