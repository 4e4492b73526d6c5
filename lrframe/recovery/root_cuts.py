"""Rounds of cuts on the whole case, once."""

from __future__ import annotations

from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.search import Search
from lrframe.recovery.search_tree import closing_bound
from lrframe.recovery.technique import Task, Technique
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run.ledger import Run

# At most. They end sooner as a rule, when a round lifts too little.
ROUNDS = 12
# It goes before all but an urgent dive.
SHARE = 1e6


class RootCuts(Technique[RestrictedMaster]):
    name = "mir_cuts"

    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents = incumbents

    @property
    def share(self) -> float:
        return 0.0 if self._incumbents.has_cuts else SHARE

    def prepare(self) -> Task[RestrictedMaster]:
        incumbents = self._incumbents
        search = Search(incumbents.root, incumbents.rng, incumbents.gap)
        cutoff = incumbents.cutoff
        enough = (
            closing_bound(incumbents.run.cost, incumbents.run.settings.gap)
            if incumbents.best
            else cutoff
        )

        def tighten(run: Run) -> RestrictedMaster:
            return search.tightened(search.root, ROUNDS, min(cutoff, enough), run)

        return tighten

    def absorb(self, finding: RestrictedMaster) -> None:
        self._incumbents.run.report_bound(finding.bound)
        self._incumbents.take_cuts(finding)
