"""Dives from the root: for a first good schedule, and for a new start when re-dives stall."""

from __future__ import annotations

from functools import partial

import numpy as np

from lrframe.masters.bundle.shares import WHOLE
from lrframe.recovery.heuristics.core import CORE_UNITS, Cores
from lrframe.recovery.heuristics.neighbourhood import NOISE, STEPS, widened
from lrframe.recovery.heuristics.subsearch import Found, Region, SubSearch
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.technique import Task, Technique
from lrframe.run.ledger import Run

FIRST_STEPS = 50
FIRST_NOISE, FRESH_NOISE = 0.3, 1.0
# After so many neighbourhoods that gain nothing, the search starts afresh.
FAILURES_BEFORE_RESTART = 6
URGENT = 1e9


class FreshDives(Technique[Found]):
    """Before it starts afresh again, the last start's schedule is crossed with the best."""

    name = "diving"

    def __init__(self, whole: Incumbents, cores: Cores) -> None:
        self._whole, self._cores, self._dives, self._is_crossing = whole, cores, 0, False

    @property
    def share(self) -> float:
        whole = self._whole
        if whole.best is None:
            return 1.0
        # On a long horizon there is always more to gain nearby than by diving afresh.
        is_due = not self._dives or whole.failures >= FAILURES_BEFORE_RESTART
        return URGENT * (is_due and not whole.is_long)

    def prepare(self) -> Task[Found]:
        whole = self._whole
        self._is_crossing = whole.current is not whole.best
        if self._is_crossing:
            return self._crossover()
        is_first, self._dives = not self._dives, self._dives + 1
        steps = FIRST_STEPS * (is_first or whole.best is None)
        search = SubSearch(
            whole, whole.root, whole.root, FIRST_NOISE if is_first else FRESH_NOISE, steps
        )
        on, forced, (rng,) = whole.root.shares.on, whole.problem.forced, whole.rng.spawn(1)
        # A core that has come to no schedule may hold none.
        size = CORE_UNITS if is_first or whole.best else len(on)

        def dive(run: Run) -> Found:
            inside = np.ones(on.shape[1], bool)
            needed = np.minimum(on, 1 - on).max(axis=1) > WHOLE
            return search(
                Region(self._cores.around(needed, inside, size, rng), inside, forced), run
            )

        return dive

    def _crossover(self) -> Task[Found]:
        """Search where two schedules differ: each may be the better in another place."""
        whole = self._whole
        best, other, problem = whole.best, whole.current, whole.problem
        assert best is not None and other is not None
        differs, inside = (
            (best.shares.on > 0.5) != (other.shares.on > 0.5),
            np.ones(len(problem.tree), bool),
        )
        units = self._cores.around(differs.max(axis=1), inside, CORE_UNITS, whole.rng)
        forced = np.where(
            widened(differs, problem.tree.parent), problem.forced, best.problem.forced
        )
        whole.current = best
        return partial(
            SubSearch(whole, best, whole.root, NOISE, STEPS), Region(units, inside, forced)
        )

    def absorb(self, finding: Found) -> None:
        whole, best = self._whole, self._whole.best
        if finding.change and self._is_crossing:
            whole.propose(finding.change)
        elif finding.change:
            whole.start_afresh(finding.change, keep_if_worse=self._dives > 1)
        if not self._is_crossing or whole.best is not best:
            whole.failures = 0
