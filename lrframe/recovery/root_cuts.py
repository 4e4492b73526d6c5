"""Rounds of cuts on the whole case, once."""

from __future__ import annotations

from lrframe.masters.bundle.restricted_master import Boxstep
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.search import Search
from lrframe.recovery.technique import Task, Technique
from lrframe.run.ledger import Run

ROUNDS = 12


class RootCuts(Technique[Boxstep]):
    name = "mir_cuts"

    def __init__(self, whole: Incumbents) -> None:
        self._whole = whole

    @property
    def share(self) -> float:
        return 1e6 * (not self._whole.has_cuts)

    def prepare(self) -> Task[Boxstep]:
        whole = self._whole
        search, cutoff = Search(whole.root, whole.rng, whole.gap), whole.cutoff
        # A bound this high closes the gap.
        enough = (
            whole.run.cost - 0.99 * whole.run.settings.gap * abs(whole.run.cost)
            if whole.best
            else cutoff
        )

        def tighten(run: Run) -> Boxstep:
            return search.tightened(search.root, ROUNDS, min(cutoff, enough), run)

        return tighten

    def absorb(self, finding: Boxstep) -> None:
        self._whole.run.report_bound(finding.bound)
        self._whole.take_cuts(finding)
