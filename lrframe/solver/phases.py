"""The steps of a run, in order: check, master, recovery; and diagnosis where they find nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field

from lrframe.diagnosis import infeasibility
from lrframe.masters.bundle.opening import reopen_master
from lrframe.masters.protocol import DualOutcome
from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.schedule import Schedule
from lrframe.model.trimming import trimmed
from lrframe.plugin.registry import blame, registry
from lrframe.recovery import head_start
from lrframe.relaxation.arbitrage import arbitrage
from lrframe.relaxation.oracle_pool import OraclePool
from lrframe.relaxation.prices import PriceSet
from lrframe.relaxation.problem import DualProblem
from lrframe.run.ledger import Run, Stopped
from lrframe.settings import NO_RECOVERY
from lrframe.verify.verifier import SYSTEM_TOLERANCE


@dataclass
class WarmStart:
    energy: Floats | None = None
    reserve: Floats | None = None
    schedule: Schedule | None = None


@dataclass
class Outcome:
    """What a run came to, beyond what its Run holds."""

    began: float
    stop_reason: str = ""
    #: If the case is shown infeasible: where and why.
    reasons: list[str] = field(default_factory=list)
    #: Otherwise, anything else that explains the result.
    message: str = ""
    wait_and_see: dict[str, float | None] | None = None
    #: Prices that are not those of the run's dual bound: a rolling horizon's.
    prices: PriceSet | None = None
    notes: list[str] = field(default_factory=list)
    oracles: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=lambda: {"dual": 0.0, "recovery": 0.0})
    #: The part of the dual phase that went neither to oracles nor to setting up.
    master_seconds: float = 0.0


def run_phases(run: Run, start: WarmStart, *, diagnose: bool = True) -> Outcome:
    case, outcome = run.trimmed, Outcome(run.seconds)
    with OraclePool.of(case, run.settings) as pool:
        pool.serve(run.checkpoint, run.usage)
        outcome.oracles, outcome.notes = pool.oracle_names(), pool.notes()
        outcome.reasons = list(
            infeasibility.forced_conflicts(case.units, case.tree, case.period_hours)
        )
        outcome.reasons = outcome.reasons or list(
            infeasibility.capacity_shortfalls(case, pool.fleet)
        )
        outcome.reasons += infeasibility.stuck_storage(case)
        try:
            if not outcome.reasons:
                _optimise(DualProblem.of(case, pool), run, start, outcome, diagnose=diagnose)
        except Stopped:
            outcome.stop_reason = "interrupted" if run.interrupted else "time_limit"
    if outcome.reasons:
        outcome.stop_reason = "infeasible"
    return outcome


def _optimise(
    problem: DualProblem, run: Run, start: WarmStart, outcome: Outcome, *, diagnose: bool
) -> None:
    case, settings = run.case, run.settings
    if start.schedule:
        run.report_schedule(start.schedule)
    prices = None
    if start.energy is not None and start.reserve is not None:
        prices = problem.system.row_prices(start.energy, start.reserve)
    stuck = (case.units[unit] for unit in problem.stuck_units())
    outcome.reasons = [
        infeasibility.stuck_unit(unit, case.tree, case.period_hours) for unit in stuck
    ]
    if outcome.reasons:
        return

    if head_start.wants_head_start(run):
        _take_head_start(problem, run, prices, outcome)
        if run.gap_is_closed:
            _settle_storage(problem, run)
            outcome.stop_reason = "gap"
            outcome.notes.append(head_start.UNCERTIFIED)
            return

    dual = _find_prices(problem, run, prices, outcome)
    outcome.stop_reason = "dual_converged" if run.dual_converged else "no_progress"
    try:
        if settings.recovery != NO_RECOVERY and run.dual_bound < problem.scales.ceiling:
            with _phase("recovery", run, outcome):
                _recover(problem, run, dual, start.schedule or run.schedule)
            outcome.stop_reason = "gap" if run.gap_is_closed else "no_progress"
        if run.was_late and run.best_dual and not run.dual_converged:
            # The master handed over early, and there is time left for it.
            with suppress(Stopped):
                _find_prices(run.best_dual.problem, run, run.best_dual.prices, outcome)
    finally:
        if run.was_late:
            _settle_storage(problem, run)
    if diagnose and run.schedule is None:
        outcome.reasons = _infeasibility(problem, run)


def _find_prices(
    problem: DualProblem, run: Run, start: Floats | None, outcome: Outcome
) -> DualOutcome:
    master, began = registry().masters[run.settings.master], run.seconds - run.usage.waited
    try:
        with _phase("dual", run, outcome), blame("master", master.name, Stopped):
            dual: DualOutcome = master(run.settings.options_of("masters", master)).maximise(
                problem, run, start
            )
    finally:
        outcome.master_seconds += run.seconds - run.usage.waited - began
    run.may_hand_over = False
    _settle_storage(problem, run)
    return dual


def _recover(problem: DualProblem, run: Run, dual: DualOutcome, known: Schedule | None) -> None:
    recovery = registry().recoveries[run.settings.recovery]
    narrower = trimmed(run.case)
    options = run.settings.options_of("recoveries", recovery)
    commitment = known.on[: len(narrower.units)] if known else None
    ceiling = problem.scales.ceiling
    with ExitStack() as stack:
        if narrower.units != run.trimmed.units:
            # Prices need an oversized unit at nearly its size, where its share on is too small to
            # round.
            pool = stack.enter_context(OraclePool.of(narrower, run.settings))
            pool.serve(run.checkpoint, run.usage)
            problem, dual = DualProblem.of(narrower, pool), DualOutcome(dual.commitment)
        with blame("recovery", recovery.name, Stopped):
            recovery(options).recover(problem, run, dual, commitment)
    if run.lower_bound >= problem.scales.ceiling:
        # There is no schedule, so any bound holds.
        run.report_bound(ceiling)


@contextmanager
def _phase(name: str, run: Run, outcome: Outcome) -> Iterator[None]:
    """Books all the time that no phase has yet, so the first one also gets the set-up."""
    run.phase = name
    try:
        yield
    finally:
        outcome.seconds[name] += run.seconds - outcome.began - sum(outcome.seconds.values())


def _take_head_start(
    problem: DualProblem, run: Run, prices: Floats | None, outcome: Outcome
) -> None:
    ahead = head_start.HeadStart(problem, run, prices)
    with _phase("dual", run, outcome):
        ahead.raise_bound(head_start.FIRST_STEPS)
    with _phase("recovery", run, outcome):
        ahead.find_schedule()
    if run.schedule and not run.gap_is_closed:
        with _phase("dual", run, outcome):
            ahead.raise_bound(head_start.MOST_STEPS)


def _settle_storage(problem: DualProblem, run: Run) -> None:
    """Keep the bus prices and take the best prices on stored energy, so that accounts add up."""
    best = run.best_dual
    if not (best and run.case.storage and run.dual_bound < problem.scales.ceiling):
        return
    system, prices = best.problem.system, best.prices.copy()
    at_bus = PriceSet.of(best.problem, prices).energy
    for number, store in enumerate(system.case.storage):
        faced = at_bus[system.case.bus_index(store.bus)]
        prices[system.level_rows(number)] = arbitrage(system.case, store, faced).worth
    with suppress(Stopped):
        run.report_dual(best.problem.evaluate(prices))


def _infeasibility(problem: DualProblem, run: Run) -> list[str]:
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
    try:
        reasons = _explain(run)
    except Stopped:
        reasons = []
    return reasons or ["no schedule meets demand and reserve; set shortage_cost to see where"]


def _least_violation(case: Case, parent: Run, recovery: str) -> Run:
    effort = {"dive": {"effort": 0.2}}
    run = parent.part(case, master="bundle", recovery=recovery, gap=0.01, recoveries=effort)
    run_phases(run, WarmStart(), diagnose=False)
    parent.checkpoint()
    return run


def _falls_short(run: Run) -> bool:
    """Shows a shortfall so small that no price within floating point's reach would."""
    noise = SYSTEM_TOLERANCE * max(map(abs, run.case.demand)) + 1e-9
    return (
        _least_violation(infeasibility.elastic(run.trimmed), run, NO_RECOVERY).lower_bound > noise
    )


def _explain(run: Run) -> list[str]:
    """Where the schedule that comes nearest falls short."""
    case = run.trimmed
    nearest = _least_violation(infeasibility.elastic(case), run, "dive")
    if nearest.verdict is None:
        return []
    unramped = _least_violation(infeasibility.elastic(case, ramps=False), run, "dive")
    for_ramps = unramped.cost < nearest.cost / 2
    best = nearest.best_dual
    priced = PriceSet.of(best.problem, best.prices).lines if best else None
    lines = [limit.line for limit in priced or ()]
    return list(infeasibility.least_shortfalls(case, nearest.verdict, lines, for_ramps=for_ramps))
