"""The whole case's root and its schedules: every commitment that is found is dispatched here."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lrframe.linking.rows import CUT
from lrframe.model.arrays import FREE, Flags, Floats, Ints, nearest_status
from lrframe.operations.border import periods_bound_by_change
from lrframe.recovery.schedules import schedule_of
from lrframe.recovery.search import expected_gap
from lrframe.relaxation.line_limits import with_limits
from lrframe.relaxation.solution import Solution
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run.ledger import FINEST_TOLERANCE, ROUNDING_GAP, Run

# A dispatch is solved to this share of its own gap, or of the gap asked for if that is wider.
DISPATCH_ACCURACY = 0.01
# So many searches in a row that gain next to nothing are a stall.
MOST_FAILURES = 6
# On a long horizon, changes wait until the search has had this many times the work of a dispatch.
SEARCH_PER_DISPATCH = 3
# A schedule is aimed at this share of the gap asked for, so that its exact dispatch still meets it.
AIMED_SHARE = 0.98


class Change(NamedTuple):
    """Another status for some units at some nodes of `base`, and what it is expected to save."""

    base: RestrictedMaster
    units: Ints
    nodes: Ints
    on: Flags
    gain: float

    def applied_to(self, on: Flags) -> Flags:
        changed = on.copy()
        cells = np.ix_(self.units, self.nodes)
        changed[cells] = np.where(
            self.on != nearest_status(self.base.shares.on[cells]), self.on, on[cells]
        )
        return changed


class Incumbents:
    """A schedule is kept as the solved problem of its commitment."""

    def __init__(self, root: RestrictedMaster, run: Run, seed: int, *, is_long: bool) -> None:
        self.run = run
        self.rng = np.random.default_rng(seed)
        self.is_long = is_long
        self.root = root
        self.has_cuts = False
        self._expected_gap = expected_gap(root)
        #: The root's problem, with each line limit that a dispatch has met since.
        self.problem = root.problem
        #: The best of all, and the one being improved, which after a fresh start is another.
        self.best: RestrictedMaster | None = None
        self.current: RestrictedMaster | None = None
        #: The fractional commitment of the open branch of least bound, once there is a tree.
        self.best_branch: Floats | None = None
        #: How many searches in a row have gained next to nothing on the current one.
        self.failures = 0
        #: Where changes to the current one wait for their dispatch.
        self.pending_nodes = np.zeros(len(root.problem.tree), bool)
        self._pending: tuple[Flags, float] | None = None
        self._dispatch_due = 0.0
        #: The run's work when the best schedule was found.
        self.best_at = run.work

    def take_cuts(self, root: RestrictedMaster) -> None:
        self.has_cuts = True
        if root.upper < math.inf:
            self.problem = with_limits(root.problem, list(self.problem.limits))
            self.root = root
            self._expected_gap = expected_gap(root)

    @property
    def gap(self) -> float:
        """The money between the root's bound and the best cost: known, or else expected."""
        return min(max(self.run.cost - self.root.bound, 0), self._expected_gap)

    @property
    def is_stalled(self) -> bool:
        """On a long horizon there is always more to gain nearby than by a restart."""
        return self.failures >= MOST_FAILURES and not self.is_long

    @property
    def cutoff(self) -> float:
        """A problem whose bound reaches this holds no schedule better than the best."""
        if self.run.schedule is None:
            return self.problem.scales.ceiling
        return self.run.cost - ROUNDING_GAP / 2 * abs(self.run.cost)

    @property
    def enough(self) -> float:
        """A schedule this cheap closes the gap."""
        return self.run.lower_bound + AIMED_SHARE * self.run.settings.gap * abs(
            self.run.lower_bound
        )

    def solution_of(self, master: RestrictedMaster) -> Solution:
        """With an amount for each continuous column of `problem`."""
        solution = master.solution
        amounts = np.zeros(len(self.problem.columns.cost))
        columns = len(self.problem.system.columns.cost)
        nodes = len(self.problem.tree)
        amounts[:columns] = solution.amounts[:columns]
        for line, first in master.problem.overflows.items():
            amounts[self.problem.overflows[line] :][:nodes] = solution.amounts[first:][:nodes]
        return solution._replace(amounts=amounts)

    def start_afresh(self, change: Change, *, keep_if_worse: bool) -> None:
        """Make a dive's schedule the current one."""
        self.flush()
        self.current = None if keep_if_worse else self.current
        self.try_commitment(change.applied_to(change.base.commitment), change.base)
        self.current = self.current or self.best

    def propose(self, change: Change | None) -> None:
        """Take a change into the current schedule, which may have moved on from its base."""
        assert self.current is not None
        on, cost = self._pending or (self.current.commitment, self.current.upper)
        if change and self._fits(change, on):
            self._pending = change.applied_to(on), cost - change.gain
            self.pending_nodes[change.nodes] = True
        elif change and change.base.upper - change.gain < cost:
            self._pending = (
                change.applied_to(change.base.commitment),
                change.base.upper - change.gain,
            )
        is_due = not self.is_long or self.run.work > self._dispatch_due
        if self._pending and (is_due or self._pending[1] < self.enough):
            self.flush()

    def _fits(self, change: Change, on: Flags) -> bool:
        """Whether all that has changed since its base is too far away to bear on it."""
        fleet = self.problem.pool.fleet
        before = change.base.commitment
        since = on != before
        differs = change.on != before[np.ix_(change.units, change.nodes)]
        if not differs.any():
            return True
        units = change.units[differs.any(axis=1)]
        nodes = change.nodes[differs.any(axis=0)]
        apart = np.maximum(
            fleet.depth[nodes[0]] - fleet.depth, fleet.depth - fleet.depth[nodes[-1]]
        )
        memory = periods_bound_by_change(fleet.units)[units, None]
        near = change.nodes[apart[change.nodes] <= 1]
        return not (since[:, near].any() or (since[units] & (apart <= memory)).any())

    def flush(self) -> None:
        """Dispatch the changes that wait."""
        pending = self._pending
        before = self.run.work
        self._pending = None
        self.pending_nodes[:] = False
        if pending:
            self.try_commitment(pending[0], self.current)
            self._dispatch_due = self.run.work + SEARCH_PER_DISPATCH * (self.run.work - before)

    def try_commitment(self, on: Flags, near: RestrictedMaster | None = None) -> None:
        """Dispatch the fleet under a commitment, and keep that if it beats the current schedule.

        `near` is a solved problem whose solution is much like it.
        """
        run = self.run
        problem = self.problem
        to_beat = self.current.upper if self.current else problem.scales.ceiling
        forced = np.where(problem.forced == FREE, on, problem.forced).astype(np.int8)
        uncut = problem.keeping_rows(problem.coupling.rows["kind"] != CUT)
        master = (near or self.root).moved_to(uncut.forcing(forced), run=run)
        tolerance = math.inf
        while master.bound < to_beat:
            gap = min((master.bound - run.lower_bound) / (abs(master.bound) or 1), 1)
            wanted = max(DISPATCH_ACCURACY * max(gap, run.settings.gap), FINEST_TOLERANCE)
            if wanted >= tolerance:
                break
            tolerance = wanted
            master.converge(tolerance, to_beat)
        self.problem = with_limits(problem, list(master.problem.limits))
        if master.upper < to_beat and run.report_schedule(schedule_of(master)):
            self.current = master
            self._pending = None
            if self.best is None or master.upper < self.best.upper:
                self.best = master
                self.best_at = run.work
                run.log()
