"""The default recovery."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, cast

import msgspec

from lrframe.model.plants.rules import PLANT_RULES
from lrframe.plugin.options import Options
from lrframe.recovery.protocol import Recovery
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.protocol import DualFunction
from lrframe.run.ledger import Run
from lrframe.run.protocol import RunRecord

if TYPE_CHECKING:
    from lrframe.masters.protocol import DualOutcome
    from lrframe.model.arrays import Flags

# How much longer the search goes on when it is asked for a proof.
EFFORT_AT_GAP_ZERO = 20


class DiveOptions(Options, frozen=True):
    #: Scales how long a run with no time limit goes on without progress. 0 is one dive.
    effort: Annotated[float, msgspec.Meta(ge=0, le=1e9)] = 1.0
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0


class DiveRecovery(Recovery):
    """Diving and neighbourhood search for the schedule; cuts and branching for the bound."""

    name = "dive"
    Options = DiveOptions
    handles = tuple(PLANT_RULES)

    def recover(
        self, problem: DualFunction, run: RunRecord, dual: DualOutcome, start: Flags | None
    ) -> None:
        from lrframe.recovery.plan import find_schedules

        problem = cast(DualProblem, problem)
        run = cast(Run, run)
        effort = self.options.effort * run.effort
        effort *= EFFORT_AT_GAP_ZERO if run.settings.gap == 0 else 1
        find_schedules(problem, run, dual, start, effort, self.options.seed)
