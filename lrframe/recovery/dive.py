"""The default recovery."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

import msgspec

from lrframe.options import Options
from lrframe.recovery.protocol import Recovery

if TYPE_CHECKING:
    from lrframe.masters.protocol import DualOutcome
    from lrframe.model.arrays import Flags
    from lrframe.relaxation.problem import DualProblem
    from lrframe.run import Run

CUT_ROUNDS = 12
# How much longer the search goes on when it is asked for a proof.
EFFORT_AT_GAP_ZERO = 20


class DiveOptions(Options, frozen=True):
    #: Scales how long a run with no time limit goes on without progress. 0 stops after one dive.
    effort: Annotated[float, msgspec.Meta(ge=0, le=1e9)] = 1.0
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0


class DiveRecovery(Recovery):
    """Dives with backtracking and re-dives for the schedule; cuts and branching for the bound."""

    name = "dive"
    Options = DiveOptions

    def recover(
        self, problem: DualProblem, run: Run, dual: DualOutcome, start: Flags | None
    ) -> None:
        from lrframe.masters.opening import reopen_model
        from lrframe.recovery.campaign import Campaign
        from lrframe.recovery.search import Search
        from lrframe.recovery.windows import needs_windows, schedule_by_windows

        if run.schedule is None and needs_windows(run.case):
            stitched = schedule_by_windows(run, self.options.seed)
            if stitched:
                start = stitched.on[: len(run.case.units)]
        if run.gap_is_closed:
            return
        root = dual.model or reopen_model(problem, run)
        if root.upper == math.inf:
            root.converge(run.dual_tolerance, problem.scales.ceiling)
            run.report_dual_limit(root.upper)
        run.report_bound(root.bound)
        if root.upper == math.inf or run.gap_is_closed:
            return
        search = Search(root, run, self.options.seed)
        if start is not None:
            search.try_commitment(start)
        if not run.gap_is_closed:
            search.root = search.tightened(root, CUT_ROUNDS, search.cutoff)
            run.report_bound(search.root.bound)
        if not run.gap_is_closed and search.root.bound < search.cutoff:
            guide = search.root.shares.on if dual.commitment is None else dual.commitment
            effort = self.options.effort * (EFFORT_AT_GAP_ZERO if run.settings.gap == 0 else 1)
            Campaign(search, guide, effort).fight()
