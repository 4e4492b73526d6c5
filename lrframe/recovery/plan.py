"""The default recovery from start to end: a first schedule at once, then each technique in turn."""

from __future__ import annotations

import math
from typing import Any

from lrframe.masters.bundle.opening import reopen_model
from lrframe.masters.bundle.restricted_master import Boxstep
from lrframe.masters.protocol import DualOutcome
from lrframe.model.arrays import Flags
from lrframe.recovery.branch_and_price import BranchAndPrice
from lrframe.recovery.heuristics.core import Cores
from lrframe.recovery.heuristics.diving import FreshDives
from lrframe.recovery.heuristics.milp import SmallMilp
from lrframe.recovery.heuristics.neighbourhood import neighbourhoods
from lrframe.recovery.heuristics.relax_and_fix import is_long, needs_windows, schedule_by_windows
from lrframe.recovery.heuristics.rounding import rounded
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.root_cuts import RootCuts
from lrframe.recovery.scheduler import Scheduler
from lrframe.recovery.technique import Technique
from lrframe.relaxation.problem import DualProblem
from lrframe.run.ledger import Run

# The shares on from which a rounding keeps a unit on: one that is safe, and one that is thrifty.
SAFE, THRIFTY = 0.01, 0.2
# A proof that has come within the gap is often a few steps from exact.
LAST_TURNS = 4


def find_schedules(
    problem: DualProblem, run: Run, dual: DualOutcome, start: Flags | None, effort: float, seed: int
) -> None:
    case = run.case
    if run.schedule is None and needs_windows(case) and not case.tree.is_chain:
        start = _by_windows(run, seed)
    if run.gap_is_closed:
        return
    root = _solved_root(problem, run, dual, seed)
    if root.upper == math.inf or run.gap_is_closed:
        return
    whole = Incumbents(root, run, seed, is_long=is_long(case))
    if start is not None:
        whole.try_commitment(start)
    if not run.gap_is_closed:
        _search(whole, dual, effort, seed)
    whole.flush()
    whole.polish(0.2 + 0.05 * run.work)


def _by_windows(run: Run, seed: int) -> Flags | None:
    stitched = schedule_by_windows(run, seed)
    return stitched and stitched.on[: len(run.case.units)]


def _solved_root(problem: DualProblem, run: Run, dual: DualOutcome, seed: int) -> Boxstep:
    """If the master was cut short for a schedule's sake: a rounding first, and then its prices."""
    root, ceiling = dual.model or reopen_model(problem, run), problem.scales.ceiling
    if dual.model and run.was_late:
        if root.mix is not None and run.schedule is None:
            Incumbents(root, run, seed, is_long=False).try_commitment(rounded(root, SAFE))
        root.converge(run.dual_tolerance, ceiling, run.report_dual)
    elif root.upper == math.inf:
        root.converge(run.dual_tolerance, ceiling)
    if run.best_dual and run.best_dual.problem.system is root.problem.system:
        run.report_dual_limit(root.certificate())
    run.report_bound(root.bound)
    return root


def _search(whole: Incumbents, dual: DualOutcome, effort: float, seed: int) -> None:
    run, pool, cores = whole.run, whole.problem.pool, Cores(whole.root, seed)
    dives, cuts, proof = FreshDives(whole, cores), RootCuts(whole), BranchAndPrice(whole)
    techniques: list[Technique[Any]] = [dives, cuts, SmallMilp(whole), proof]
    techniques += neighbourhoods(whole, cores, dual.commitment)
    with Scheduler(run, techniques, pool.threads if pool.is_stateless else 1) as scheduler:
        # Behind a network's lines, a dive without cuts is wasted; on a long horizon, too slow.
        cuts_first = whole.is_long or bool(whole.problem.limits)
        scheduler.submit(cuts if cuts_first else dives)
        _round(whole, SAFE)
        if not run.gap_is_closed:
            scheduler.absorb_next()
        if cuts_first:
            _round(whole, THRIFTY)
            is_unscheduled = whole.best is None and run.case.tree.is_chain
            if (
                is_unscheduled
                and needs_windows(run.case)
                and (on := _by_windows(run, seed)) is not None
            ):
                whole.try_commitment(on)
            if not (whole.is_long or run.gap_is_closed):
                scheduler.submit(dives)
                scheduler.absorb_next()
        scheduler.work_until(lambda: run.gap_is_closed or proof.is_finished, effort)
        if run.work < 1:
            scheduler.finish(proof, LAST_TURNS)


def _round(whole: Incumbents, threshold: float) -> None:
    if not whole.run.gap_is_closed:
        whole.try_commitment(rounded(whole.root, threshold))
