"""For a run that found no schedule: whether there can be none, and why."""

from __future__ import annotations

import math

from lrframe.diagnosis.elastic import elastic, least_shortfalls
from lrframe.duals.row_prices import price_set
from lrframe.model import Case
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.opening import reopen_master
from lrframe.run.ledger import Run
from lrframe.settings import NO_RECOVERY, Settings
from lrframe.solver.phases import WarmStart, run_phases
from lrframe.verify.verifier import SYSTEM_TOLERANCE

DEFAULTS = Settings()
# The nearest schedule only has to show where the shortfall lies, so a rough and short run will do.
GAP = 0.01
EFFORT = 0.1


def why_infeasible(problem: DualProblem, run: Run) -> list[str]:
    """For a run that found no schedule: why, if there can be none."""
    ceiling = problem.scales.ceiling
    if run.dual_limit == math.inf and run.lower_bound < ceiling:
        # The master has not shown that even a convex combination meets the rows.
        master = reopen_master(problem, run)
        master.converge(1.0, ceiling)
        if master.bound < ceiling and (master.upper < math.inf or not _falls_short(run)):
            return []
    elif run.lower_bound < ceiling:
        return []
    return _explain(run) or [
        "no schedule meets every hard requirement; give each a penalty, such as shortage_cost or "
        "violation_cost, to see which"
    ]


def _least_violation(case: Case, parent: Run, recovery: str) -> Run:
    run = parent.part(case, master=DEFAULTS.master, recovery=recovery, gap=GAP, recoveries={})
    run.effort = EFFORT
    run_phases(run, WarmStart())
    return run


def _falls_short(run: Run) -> bool:
    """Shows a shortfall so small that no price within floating point's reach would."""
    noise = SYSTEM_TOLERANCE * max(map(abs, run.case.demand)) + 1e-9
    least = _least_violation(elastic(run.trimmed), run, NO_RECOVERY).lower_bound
    run.checkpoint()
    return least > noise


def _explain(run: Run) -> list[str]:
    """Where the schedule that comes nearest falls short: the nearest found, if time runs out."""
    case = run.trimmed
    nearest = _least_violation(elastic(case), run, DEFAULTS.recovery)
    if nearest.verdict is None:
        return []
    unramped = _least_violation(elastic(case, ramps=False), run, DEFAULTS.recovery)
    for_ramps = unramped.cost < nearest.cost / 2
    best = nearest.best_dual
    priced = price_set(best.problem, best.prices).lines if best else None
    lines = [limit.line for limit in priced or ()]
    return list(least_shortfalls(case, nearest.verdict, lines, for_ramps=for_ramps))
