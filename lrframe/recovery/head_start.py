"""A schedule and a bound for a large tree, before the bundle master builds its linear program.

That program's time grows much faster than the tree. Windows and subgradient steps take linear time,
and where they close the gap it is never built.
"""

from __future__ import annotations

from itertools import islice

from lrframe.masters.subgradient import SubgradientOptions, ascend
from lrframe.model.arrays import Floats
from lrframe.recovery.heuristics.relax_and_fix import RelaxAndFix, needs_windows
from lrframe.recovery.scheduler import Scheduler
from lrframe.relaxation.problem import DualProblem
from lrframe.run.ledger import Run

LARGE_TREE_NODES = 1500
# The first steps come before the windows, so that a run cut short has a bound.
FIRST_STEPS, MOST_STEPS = 20, 300

UNCERTIFIED = (
    "on this large tree the gap closed before the prices were certified; "
    'for convex-hull prices, set recovery = "none" or a smaller gap'
)


def take_head_start(problem: DualProblem, run: Run, start: Floats | None, seed: int) -> list[str]:
    """On a large tree only. Returns a note if it closes the gap."""
    tree = run.case.tree
    if len(tree) <= LARGE_TREE_NODES or tree.is_chain or not needs_windows(run.case):
        return []
    trials = ascend(problem, start, SubgradientOptions(), run.dual_tolerance)

    def raise_bound(steps: int) -> None:
        with run.in_phase("dual"):
            for trial, _ in islice(trials, steps):
                run.report_dual(trial)
                if run.gap_is_closed:
                    return

    raise_bound(FIRST_STEPS)
    if run.schedule is None and run.dual_bound < problem.scales.ceiling:
        with run.in_phase("recovery"):
            Scheduler(run).call(RelaxAndFix(run, seed))
    if run.schedule and not run.gap_is_closed:
        raise_bound(MOST_STEPS)
    return [UNCERTIFIED] if run.gap_is_closed else []
