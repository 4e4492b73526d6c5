"""How effort is shared between finding better schedules and proving a better bound."""

from __future__ import annotations

import math

from lrframe.model.arrays import Floats
from lrframe.recovery.core import Cores
from lrframe.recovery.neighbourhoods import Neighbourhoods
from lrframe.recovery.plunge import FIRST_NOISE, dive_from_root
from lrframe.recovery.proof import ProofTree
from lrframe.recovery.search import Search
from lrframe.recovery.small_milp import try_small_milp
from lrframe.recovery.windows import needs_windows

FIRST_STEPS = 50
FRESH_NOISE = 1.0
# After so many neighbourhoods that gain nothing, the search starts afresh from another dive.
FAILURES_BEFORE_RESTART = 5
# The proof's share of the work: the least, and what is added as it closes the gap.
PROOF_SHARE, PROOF_BONUS = 0.15, 0.5
# With no time limit, the search ends when the gap has not fallen by a tenth for `PATIENCE` work
# at a gap of 0.01%, and longer at a wider one; or after MOST_WORK.
PATIENCE, MOST_WORK = 5.0, 32.0
# Most small cases are proven within this much work, before a MILP would be built.
MILP_AFTER = 0.5


class Campaign:
    def __init__(self, search: Search, guide: Floats, effort: float) -> None:
        self.search, self.run, self.effort = search, search.run, effort
        self.cores = Cores(search)
        self.neighbourhoods = Neighbourhoods(search, self.cores, guide)
        self.proof = ProofTree(search, search.root)
        self._proof_work = 0.0
        self._failures = 0
        self._is_large = needs_windows(self.run.case)

    def fight(self) -> None:
        run = self.run
        if self.search.best is None:
            dive_from_root(self.search, self.cores, FIRST_NOISE, FIRST_STEPS)
        began = first_work = run.work
        marked_gap, marked_work, milp_due = math.inf, run.work, run.work + MILP_AFTER
        while not (run.gap_is_closed or self.proof.is_finished):
            if run.gap < 0.9 * marked_gap:
                marked_gap, marked_work = run.gap, run.work
            if run.settings.time_limit is None and self._is_spent(marked_work, first_work):
                break
            if run.work > milp_due:
                milp_due = math.inf
                try_small_milp(self.search)
            elif self._proof_work <= self._proof_share * (run.work - began):
                self._prove()
            else:
                self._improve()
        # A proof that has come within the gap is often a few steps from exact.
        allowed = 1.5 * self._proof_work
        while (
            run.gap_is_closed
            and self._proof_work < min(allowed, 0.5)
            and not self.proof.is_finished
        ):
            self._prove()

    def _is_spent(self, marked_work: float, first_work: float) -> bool:
        work = self.run.work
        if self.run.schedule is None:
            return work > self.effort * 10 * max(MOST_WORK, first_work)
        patience = PATIENCE * min(math.sqrt(max(self.run.gap / 1e-4, 1)), 4)
        most = max(MOST_WORK, 2 * first_work)
        return work - marked_work > self.effort * patience or work > self.effort * most

    @property
    def _proof_share(self) -> float:
        run, root = self.run, self.search.root.bound
        closed = (run.lower_bound - root) / (run.cost - root) if run.schedule else 1
        return PROOF_SHARE + PROOF_BONUS * closed

    def _prove(self) -> None:
        run, work = self.run, self.run.work
        self.proof.expand(to_leaf=run.schedule is None)
        self._proof_work += run.work - work
        run.report_bound(self.proof.bound)
        run.log()

    def _improve(self) -> None:
        search, before = self.search, self.search.incumbent
        # In a large case there is always more to gain nearby than by diving afresh.
        if before and (self._failures < FAILURES_BEFORE_RESTART or self._is_large):
            self.neighbourhoods.search_near(before)
            gain = before.upper - (search.incumbent or before).upper
            self._failures = (
                0 if gain > 0.03 * (before.upper - search.root.bound) else self._failures + 1
            )
            return
        self._failures, best = 0, search.best
        if before and best and before is not best:
            search.incumbent = best
            self.neighbourhoods.search_between(best, before)
            if search.best is not best:
                return
        search.incumbent = None
        dive_from_root(search, self.cores, FRESH_NOISE, 0)
        search.incumbent = search.incumbent or search.best
