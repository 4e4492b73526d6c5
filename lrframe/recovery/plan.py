"""The default recovery from start to end: a first schedule at once, then each technique in turn."""

from __future__ import annotations

import math
from typing import Any

from lrframe.masters.bundle.opening import reopen_master
from lrframe.masters.bundle.restricted_master import RestrictedMaster
from lrframe.masters.protocol import DualOutcome
from lrframe.model.arrays import Flags
from lrframe.recovery.branch_and_price import BranchAndPrice
from lrframe.recovery.heuristics.core import Cores
from lrframe.recovery.heuristics.diving import Diving
from lrframe.recovery.heuristics.milp import WholeMilp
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
    incumbents = Incumbents(root, run, seed, is_long=is_long(case))
    if start is not None:
        incumbents.try_commitment(start)
    if not run.gap_is_closed:
        _search(incumbents, dual, effort, seed)
    incumbents.flush()
    incumbents.polish(0.2 + 0.05 * run.work)


def _by_windows(run: Run, seed: int) -> Flags | None:
    stitched = schedule_by_windows(run, seed)
    return stitched and stitched.on[: len(run.case.units)]


def _solved_root(problem: DualProblem, run: Run, dual: DualOutcome, seed: int) -> RestrictedMaster:
    """If the master was cut short for a schedule's sake: a rounding first, and then its prices."""
    root = dual.model if isinstance(dual.model, RestrictedMaster) else reopen_master(problem, run)
    ceiling = problem.scales.ceiling
    if root is dual.model and run.was_late:
        if root.primal is not None and run.schedule is None:
            Incumbents(root, run, seed, is_long=False).try_commitment(rounded(root, SAFE))
        root.converge(run.dual_tolerance, ceiling, run.report_dual)
    elif root.upper == math.inf:
        root.converge(run.dual_tolerance, ceiling)
    if run.best_dual and run.best_dual.problem.system is root.problem.system:
        run.report_dual_limit(root.certificate())
    run.report_bound(root.bound)
    return root


def _search(incumbents: Incumbents, dual: DualOutcome, effort: float, seed: int) -> None:
    run, pool, cores = incumbents.run, incumbents.problem.pool, Cores(incumbents.root, seed)
    dives, cuts, proof = Diving(incumbents, cores), RootCuts(incumbents), BranchAndPrice(incumbents)
    techniques: list[Technique[Any]] = [dives, cuts, WholeMilp(incumbents), proof]
    techniques += neighbourhoods(incumbents, cores, dual.commitment)
    with Scheduler(run, techniques, pool.threads if pool.is_stateless else 1) as scheduler:
        # Behind a network's lines, a dive without cuts is wasted; on a long horizon, too slow.
        cuts_first = incumbents.is_long or bool(incumbents.problem.limits)
        scheduler.submit(cuts if cuts_first else dives)
        _round(incumbents, SAFE)
        if not run.gap_is_closed:
            scheduler.absorb_next()
        if cuts_first:
            _round(incumbents, THRIFTY)
            is_unscheduled = incumbents.best is None and run.case.tree.is_chain
            if (
                is_unscheduled
                and needs_windows(run.case)
                and (on := _by_windows(run, seed)) is not None
            ):
                incumbents.try_commitment(on)
            if not (incumbents.is_long or run.gap_is_closed):
                scheduler.submit(dives)
                scheduler.absorb_next()
        scheduler.work_until(lambda: run.gap_is_closed or proof.is_finished, effort)
        if run.work < 1:
            scheduler.finish(proof, LAST_TURNS)


def _round(incumbents: Incumbents, threshold: float) -> None:
    if not incumbents.run.gap_is_closed:
        incumbents.try_commitment(rounded(incumbents.root, threshold))
