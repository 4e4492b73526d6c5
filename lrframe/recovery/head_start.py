"""A schedule and a bound for a vast tree, before the bundle master builds its linear program.

That program's time grows much faster than the tree. Windows and subgradient steps take linear time,
and where they close the gap it is never built.
"""

from __future__ import annotations

from itertools import islice

from lrframe.masters.subgradient import SubgradientOptions, ascend
from lrframe.model.arrays import Floats
from lrframe.recovery.default import DiveRecovery
from lrframe.recovery.heuristics.relax_and_fix import needs_windows, schedule_by_windows
from lrframe.relaxation.problem import DualProblem
from lrframe.run.ledger import Run

LARGE_TREE_NODES = 1500
# The first steps come before the windows, so that a run cut short has a bound.
FIRST_STEPS, MOST_STEPS = 20, 300

UNCERTIFIED = (
    "on this large tree the gap closed before the prices were certified; "
    'for convex-hull prices, set recovery = "none" or a smaller gap'
)


def wants_head_start(run: Run) -> bool:
    tree, settings = run.case.tree, run.settings
    is_large = len(tree) > LARGE_TREE_NODES and not tree.is_chain and needs_windows(run.case)
    return is_large and (settings.master, settings.recovery) == ("bundle", "dive")


class HeadStart:
    def __init__(self, problem: DualProblem, run: Run, prices: Floats | None) -> None:
        self._problem, self._run = problem, run
        self._trials = ascend(problem, prices, SubgradientOptions(), run.dual_tolerance)

    def raise_bound(self, steps: int) -> None:
        for trial, _ in islice(self._trials, steps):
            self._run.report_dual(trial)
            if self._run.gap_is_closed:
                return

    def find_schedule(self) -> None:
        run = self._run
        if run.schedule is None and run.dual_bound < self._problem.scales.ceiling:
            options = run.settings.options_of("recoveries", DiveRecovery)
            schedule_by_windows(run, options.seed)
