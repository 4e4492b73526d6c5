"""The default recovery from start to end: a first schedule at once, then each technique in turn."""

from __future__ import annotations

import math
from typing import Any

from lrframe.masters.protocol import DualOutcome
from lrframe.model.arrays import Flags
from lrframe.recovery.branch_and_price import BranchAndPrice
from lrframe.recovery.heuristics.core import Cores
from lrframe.recovery.heuristics.diving import Diving
from lrframe.recovery.heuristics.fix_and_optimize import FixAndOptimizeBySize, FixAndOptimizeByTime
from lrframe.recovery.heuristics.milp import WholeMilp
from lrframe.recovery.heuristics.mutation import Mutation
from lrframe.recovery.heuristics.polishing import Polishing
from lrframe.recovery.heuristics.relax_and_fix import RelaxAndFix, is_long, needs_windows
from lrframe.recovery.heuristics.rins import Rins
from lrframe.recovery.heuristics.rounding import SAFE, THRIFTY, Rounding, rounded
from lrframe.recovery.heuristics.window_choice import WindowChoice
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.root_cuts import RootCuts
from lrframe.recovery.scheduler import Scheduler
from lrframe.recovery.technique import Technique
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.restricted_master.opening import reopen_master
from lrframe.run.ledger import Run

# A proof that has come within the gap is often a few steps from exact.
LAST_TURNS = 4
# Only a run with less work than this gets them, since a larger one's tree is far from its end.
SMALL_RUN_WORK = 1
# A finished tree that leaves no more than this gap has left only rounding.
AS_GOOD_AS_PROVEN = 1e-7
# A long horizon has more windows to search, and their gains show only at each dispatch.
EFFORT_IF_LONG = 2
# A MILP that leads the search gains nothing for a long while, and then much at once.
EFFORT_IF_MILP_LEADS = 4
NEIGHBOURHOODS = Rins, Mutation, FixAndOptimizeBySize, FixAndOptimizeByTime


def find_schedules(
    problem: DualProblem, run: Run, dual: DualOutcome, start: Flags | None, effort: float, seed: int
) -> None:
    case = run.case
    root = _solved_root(problem, run, dual, seed)
    if root.upper == math.inf or run.gap_is_closed:
        return
    incumbents = Incumbents(root, run, seed, is_long=is_long(case))
    if start is not None:
        with run.crediting("dispatch_of_start") as statistics:
            statistics.calls += 1
            incumbents.try_commitment(start)
    if not (run.gap_is_closed or case.tree.is_chain) and needs_windows(case):
        if run.settings.time_limit is not None and run.schedule is None:
            # Windows give nothing until the last has ended, which the limit may not leave time for.
            Scheduler(run).call(Rounding(incumbents, SAFE))
        if not run.gap_is_closed:
            _by_windows(Scheduler(run), incumbents, seed)
    if not run.gap_is_closed:
        _search(incumbents, dual, effort * (EFFORT_IF_LONG if incumbents.is_long else 1), seed)
    Scheduler(run).call(Polishing(incumbents))


def _solved_root(problem: DualProblem, run: Run, dual: DualOutcome, seed: int) -> RestrictedMaster:
    """If the master was cut short for a schedule's sake: a rounding first, and then its prices."""
    began = run.seconds
    root = dual.model if isinstance(dual.model, RestrictedMaster) else reopen_master(problem, run)
    ceiling = problem.scales.ceiling
    if root is dual.model and dual.handed_over:
        if root.primal is not None and run.schedule is None:
            Scheduler(run).call(Rounding(Incumbents(root, run, seed, is_long=False), SAFE))
        root.converge(run.dual_tolerance, ceiling, run.report_dual)
    elif root.upper == math.inf:
        root.converge(run.dual_tolerance, ceiling)
    if run.best_dual and run.best_dual.problem.system is root.problem.system:
        run.report_dual_limit(root.certificate())
    run.report_bound(root.bound)
    if root is not dual.model:
        run.dual_solved_again = {"bound": root.bound, "seconds": run.seconds - began}
    return root


def _search(incumbents: Incumbents, dual: DualOutcome, effort: float, seed: int) -> None:
    run = incumbents.run
    pool = incumbents.problem.pool
    cores = Cores(incumbents.root, seed)
    diving = Diving(incumbents, cores)
    cuts = RootCuts(incumbents)
    windows = WindowChoice(incumbents)
    proof = BranchAndPrice(incumbents)
    milp = WholeMilp(incumbents)
    techniques: list[Technique[Any]] = [diving, cuts, milp, proof]
    # A master that knows only of units may have left a commitment without the further slots.
    fits = dual.commitment is not None and dual.commitment.shape == pool.fleet.forced.shape
    guide = dual.commitment if fits else None
    techniques += [kind(incumbents, cores, windows, guide) for kind in NEIGHBOURHOODS]
    with Scheduler(run, techniques, pool.threads if pool.is_stateless else 1) as scheduler:
        # Behind a network's lines, a dive without cuts is wasted; on a long horizon, too slow.
        cuts_first = incumbents.is_long or bool(incumbents.problem.limits)
        scheduler.submit(cuts if cuts_first else diving)
        scheduler.call(Rounding(incumbents, SAFE))
        if not (run.gap_is_closed or cuts_first) and milp.leads:
            scheduler.submit(milp)
        if not run.gap_is_closed:
            scheduler.absorb_next()
        if cuts_first and not run.gap_is_closed:
            _after_first_cuts(scheduler, incumbents, diving, seed)
        while milp.is_best_hope:
            scheduler.call(milp)
            run.checkpoint()
        if not run.gap_is_closed and milp.leads:
            effort *= EFFORT_IF_MILP_LEADS
        scheduler.work_until(lambda: _is_settled(incumbents, proof), effort)
        if run.work < SMALL_RUN_WORK:
            scheduler.finish(proof, LAST_TURNS)


def _is_settled(incumbents: Incumbents, proof: BranchAndPrice) -> bool:
    """A tree may end with branches that rounding kept it from solving. With time left, the other
    techniques then go on."""
    run = incumbents.run
    if run.gap_is_closed or run.lower_bound >= incumbents.problem.scales.ceiling:
        return True
    return proof.is_finished and (run.settings.time_limit is None or run.gap <= AS_GOOD_AS_PROVEN)


def _after_first_cuts(
    scheduler: Scheduler, incumbents: Incumbents, diving: Diving, seed: int
) -> None:
    run = incumbents.run
    scheduler.call(Rounding(incumbents, THRIFTY))
    if incumbents.best is None and run.case.tree.is_chain and needs_windows(run.case):
        _by_windows(scheduler, incumbents, seed)
    if not (incumbents.is_long or run.gap_is_closed):
        scheduler.submit(diving)
        scheduler.absorb_next()


def _by_windows(scheduler: Scheduler, incumbents: Incumbents, seed: int) -> None:
    run = incumbents.run
    scheduler.call(windows := RelaxAndFix(run, seed, rounded(incumbents.root, THRIFTY)))
    if windows.commitment is not None and not run.gap_is_closed:
        with run.crediting(windows.name):
            incumbents.try_commitment(windows.commitment)
