"""Branch and price, best bound first: it lifts the lower bound, and in the end proves it."""

from __future__ import annotations

import math

from lrframe.model.arrays import SMALLEST_DIVISOR
from lrframe.recovery.branching.pseudocost import PseudocostBranching
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.reduced_cost_fixing import fixed_by_reduced_cost
from lrframe.recovery.search import Search
from lrframe.recovery.search_tree import SearchTree, closing_bound
from lrframe.recovery.stall import WIDE_GAP
from lrframe.recovery.technique import Task, Technique
from lrframe.run.ledger import Run

# Its share of the work, beside the neighbourhoods' 1. It gets more as it closes more of the gap.
LEAST_SHARE = 0.2
SHARE_PER_GAP_CLOSED = 1.6
# On a long horizon its share is divided by this, since each of its steps solves the whole.
LONG_HORIZON_DIVISOR = 3
# The most by which a schedule that has stood long, or a wide gap, multiplies its share.
MOST_BOOST = 3
# A turn takes this much work, but at most that share of the run's, so that a small case ends soon.
WORK_PER_TURN = 0.08
MOST_SHARE_PER_TURN = 0.25
# Past so many nodes, a step takes long and lifts the bound by nothing to speak of.
MOST_NODES = 1000


class BranchAndPrice(Technique[SearchTree]):
    """Grows the search tree in turns, each of which may also come upon a schedule."""

    name = "branch_and_price"

    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents = incumbents
        # On a long horizon it is the schedule that is short, and needs the other thread.
        self.is_serial = incumbents.is_long
        self._tree: SearchTree | None = None
        # The tree holds every schedule that costs less than this.
        self._fixed_under = math.inf

    @property
    def is_finished(self) -> bool:
        return self._tree is not None and self._tree.is_finished

    @property
    def share(self) -> float:
        incumbents = self._incumbents
        run = self._incumbents.run
        if not incumbents.has_cuts or self.is_finished:
            return 0.0
        if self._tree and not self._tree.has_open_branch:
            return 0.0
        if incumbents.best is None:
            return 1.0
        if len(incumbents.problem.tree) > MOST_NODES:
            return 0.0
        root_gap = max(run.cost - incumbents.root.bound, SMALLEST_DIVISOR)
        closed = (run.lower_bound - incumbents.root.bound) / root_gap
        share = LEAST_SHARE + SHARE_PER_GAP_CLOSED * closed
        # The longer the best schedule has stood, the likelier it is the bound that must move.
        age = min((run.work + 1) / (incumbents.best_at + 1), MOST_BOOST)
        if incumbents.is_long:
            return share / LONG_HORIZON_DIVISOR * age
        # A wide gap that its neighbourhoods do not close lies mostly in the bound, too.
        return share * age * min(max(run.gap / WIDE_GAP, 1), MOST_BOOST)

    def prepare(self) -> Task[SearchTree]:
        incumbents = self._incumbents
        if self._tree is None:
            self._tree = self._new_tree()
        self._tree.search.gap = incumbents.gap
        self._tree.search.cost = incumbents.run.cost
        part = self._tree.split_off()
        # Until there is a schedule, it goes deep to find one.
        to_leaf = incumbents.best is None
        turn = min(WORK_PER_TURN, MOST_SHARE_PER_TURN * incumbents.run.work)

        def grow(run: Run) -> SearchTree:
            while not (part.is_finished or part.search.best or run.work > turn):
                part.expand(run, to_leaf=to_leaf)
            return part

        return grow

    def _new_tree(self) -> SearchTree:
        incumbents = self._incumbents
        root = self._incumbents.root
        if incumbents.best:
            at_prices = root.problem.evaluate(root.best_prices)
            self._fixed_under = closing_bound(incumbents.run.cost, incumbents.run.settings.gap)
            narrower = fixed_by_reduced_cost(at_prices, self._fixed_under, incumbents.run)
            root = root if narrower is root.problem else root.moved_to(narrower)
        return SearchTree(Search(root, incumbents.rng, incumbents.gap), PseudocostBranching())

    def absorb(self, finding: SearchTree) -> None:
        incumbents = self._incumbents
        tree = self._tree
        assert tree is not None
        if found := finding.search.best:
            incumbents.try_commitment(found.commitment, found)
        if branch := finding.best_branch:
            incumbents.best_branch = branch.shares.on
        tree.join(finding)
        tree.search.cost = incumbents.run.cost
        incumbents.run.report_bound(min(tree.bound, self._fixed_under))
