"""Dives from the root: for a first good schedule, and for a new start when re-dives stall."""

from __future__ import annotations

from functools import partial

import numpy as np

from lrframe.masters.bundle.shares import INTEGRALITY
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


class Diving(Technique[Found]):
    """Before it starts afresh again, the last start's schedule is crossed with the best."""

    name = "diving"

    def __init__(self, incumbents: Incumbents, cores: Cores) -> None:
        self._incumbents, self._cores, self._dives, self._is_crossing = incumbents, cores, 0, False

    @property
    def share(self) -> float:
        incumbents = self._incumbents
        if incumbents.best is None:
            return 1.0
        # On a long horizon there is always more to gain nearby than by diving afresh.
        is_due = not self._dives or incumbents.failures >= FAILURES_BEFORE_RESTART
        return URGENT * (is_due and not incumbents.is_long)

    def prepare(self) -> Task[Found]:
        incumbents = self._incumbents
        self._is_crossing = incumbents.current is not incumbents.best
        if self._is_crossing:
            return self._crossover()
        is_first, self._dives = not self._dives, self._dives + 1
        steps = FIRST_STEPS * (is_first or incumbents.best is None)
        search = SubSearch(
            incumbents,
            incumbents.root,
            incumbents.root,
            FIRST_NOISE if is_first else FRESH_NOISE,
            steps,
        )
        on, forced, (rng,) = (
            incumbents.root.shares.on,
            incumbents.problem.forced,
            incumbents.rng.spawn(1),
        )
        # A core that has come to no schedule may hold none.
        size = CORE_UNITS if is_first or incumbents.best else len(on)

        def dive(run: Run) -> Found:
            inside = np.ones(on.shape[1], bool)
            needed = np.minimum(on, 1 - on).max(axis=1) > INTEGRALITY
            return search(
                Region(self._cores.around(needed, inside, size, rng), inside, forced), run
            )

        return dive

    def _crossover(self) -> Task[Found]:
        """Search where two schedules differ: each may be the better in another place."""
        incumbents = self._incumbents
        best, other, problem = incumbents.best, incumbents.current, incumbents.problem
        assert best is not None and other is not None
        differs, inside = (
            (best.shares.on > 0.5) != (other.shares.on > 0.5),
            np.ones(len(problem.tree), bool),
        )
        units = self._cores.around(differs.max(axis=1), inside, CORE_UNITS, incumbents.rng)
        forced = np.where(
            widened(differs, problem.tree.parent), problem.forced, best.problem.forced
        )
        incumbents.current = best
        return partial(
            SubSearch(incumbents, best, incumbents.root, NOISE, STEPS),
            Region(units, inside, forced),
        )

    def absorb(self, finding: Found) -> None:
        incumbents, best = self._incumbents, self._incumbents.best
        if finding.change and self._is_crossing:
            incumbents.propose(finding.change)
        elif finding.change:
            incumbents.start_afresh(finding.change, keep_if_worse=self._dives > 1)
        if not self._is_crossing or incumbents.best is not best:
            incumbents.failures = 0
