"""Diving from the root: for a first good schedule, and for a restart when the search stalls."""

from __future__ import annotations

import numpy as np

from lrframe.recovery.heuristics.core import CORE_UNITS, Cores
from lrframe.recovery.heuristics.subsearch import Found, Region, SubSearch
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.technique import URGENT, Task, Technique
from lrframe.restricted_master.shares import INTEGRALITY
from lrframe.run.ledger import Run

# Until there is a good schedule, a dive may back up for so many steps. A restart only goes down.
FIRST_STEPS = 50
# How far the order of roundings strays: little at first, and much in a restart, to end elsewhere.
FIRST_NOISE = 0.3
FRESH_NOISE = 1.0


class Diving(Technique[Found]):
    name = "diving"

    def __init__(self, incumbents: Incumbents, cores: Cores) -> None:
        self._incumbents = incumbents
        self._cores = cores
        self._dives = 0

    @property
    def share(self) -> float:
        incumbents = self._incumbents
        if incumbents.best is None:
            return 1.0
        is_due = incumbents.is_stalled or not (self._dives or incumbents.is_long)
        return URGENT if is_due else 0.0

    def prepare(self) -> Task[Found]:
        incumbents = self._incumbents
        is_first = not self._dives
        self._dives = self._dives + 1
        steps = FIRST_STEPS if is_first or incumbents.best is None else 0
        search = SubSearch(
            incumbents,
            incumbents.root,
            incumbents.root,
            FIRST_NOISE if is_first else FRESH_NOISE,
            steps,
        )
        on = incumbents.root.shares.on
        forced = incumbents.problem.forced
        (rng,) = incumbents.rng.spawn(1)
        if incumbents.best and incumbents.best_branch is not None:
            # Dives from the root tend to end alike, so this one keeps what the tree has decided.
            is_whole = (
                np.abs(incumbents.best_branch - incumbents.best_branch.round()) <= INTEGRALITY
            )
            is_decided = is_whole & (np.abs(incumbents.best_branch - on) > INTEGRALITY)
            forced = np.where(is_decided, incumbents.best_branch.round(), forced).astype(np.int8)
        # A core that has come to no schedule may hold none.
        size = CORE_UNITS if is_first or incumbents.best else len(on)

        def dive(run: Run) -> Found:
            inside = np.ones(on.shape[1], bool)
            needed = np.minimum(on, 1 - on).max(axis=1) > INTEGRALITY
            return search(
                Region(self._cores.around(needed, inside, size, rng), inside, forced), run
            )

        return dive

    def absorb(self, finding: Found) -> None:
        if finding.change:
            self._incumbents.start_afresh(finding.change, keep_if_worse=self._dives > 1)
        self._incumbents.failures = 0
