"""The last step: the best commitment dispatched exactly, if that takes little work."""

from __future__ import annotations

import math

from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.schedules import schedule_of
from lrframe.recovery.technique import Task, Technique
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run.ledger import FINEST_TOLERANCE, ROUNDING_GAP, Run

# Its work is checked between rounds, so they are short.
MOST_ROUNDS = 15
ITERATIONS_PER_ROUND = 4
# It may take this much work, and this share of the run's.
LEAST_WORK = 0.2
SHARE_OF_WORK = 0.05


class Polishing(Technique[RestrictedMaster | None]):
    name = "polishing"

    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents = incumbents

    def prepare(self) -> Task[RestrictedMaster | None]:
        self._incumbents.flush()
        best = self._incumbents.best
        most_work = LEAST_WORK + SHARE_OF_WORK * self._incumbents.run.work

        def polish(run: Run) -> RestrictedMaster | None:
            if best is None or best.is_within(ROUNDING_GAP):
                return None
            exact = best.moved_to(best.problem, run=run)
            for _ in range(MOST_ROUNDS):
                if run.work < most_work:
                    exact.converge(FINEST_TOLERANCE, math.inf, iterations=ITERATIONS_PER_ROUND)
            return exact if exact.upper < best.upper else None

        return polish

    def absorb(self, finding: RestrictedMaster | None) -> None:
        run = self._incumbents.run
        if finding and run.report_schedule(schedule_of(finding)):
            run.log()
