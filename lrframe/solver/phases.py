"""The phases of a run, in order: inspection, master, recovery."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from lrframe.diagnosis import infeasibility
from lrframe.diagnosis.markets import market_shortfalls
from lrframe.duals.price_set import PriceSet
from lrframe.duals.row_prices import with_own_prices
from lrframe.masters.protocol import DualOutcome, Master
from lrframe.model.arrays import Floats
from lrframe.model.plants.commitment import commitment_of
from lrframe.model.plants.rules import refuse_plants
from lrframe.model.schedule import Schedule
from lrframe.operations.oversized import trimmed
from lrframe.oracle_pool.pool import OraclePool
from lrframe.plugin.registry import blame, registry
from lrframe.recovery.protocol import Recovery
from lrframe.relaxation.problem import DualProblem
from lrframe.run.ledger import Run, Stopped
from lrframe.settings import NO_RECOVERY, Settings
from lrframe.solver.hull_check import weaker_than_hull
from lrframe.solver.storage_ties import tidy_storage
from lrframe.solver.ties import cap_prices


@dataclass
class WarmStart:
    energy: Floats | None = None
    reserve: Floats | None = None
    schedule: Schedule | None = None


@dataclass
class Outcome:
    """What a run came to, beyond what its Run holds."""

    stop_reason: str = ""
    #: If the case is shown infeasible: where and why.
    reasons: list[str] = field(default_factory=list)
    #: Otherwise, anything else that explains the result.
    message: str = ""
    wait_and_see: dict[str, float | None] | None = None
    #: The cost, on the whole tree, of the commitment that is best for its mean.
    mean_plan: dict[str, float | None] | None = None
    #: Prices that are not those of the run's dual bound: a rolling horizon's.
    prices: PriceSet | None = None
    notes: list[str] = field(default_factory=list)
    oracles: list[str] = field(default_factory=list)
    #: The plants whose prices are those of a weaker relaxation than their hull.
    weaker: list[str] = field(default_factory=list)
    #: The part of the dual phase that went neither to oracles nor to setting up.
    master_seconds: float = 0.0
    #: For a rolling horizon that ended early: a run on the periods that it finished.
    part: Run | None = None


#: For a run that found no schedule: the reasons, if there can be none.
Explain: TypeAlias = Callable[[DualProblem, Run], list[str]]


def run_phases(run: Run, start: WarmStart, explain: Explain | None = None) -> Outcome:
    case = run.trimmed
    outcome = Outcome(weaker=weaker_than_hull(case, None))
    if recovery := registry().recoveries.get(run.settings.recovery):
        refuse_plants(case, recovery.handles, f"recovery '{recovery.name}'", "use recovery dive")
    with OraclePool.of(case, run.settings) as pool:
        pool.serve(run.checkpoint, run.usage)
        outcome.oracles = pool.oracle_names()
        outcome.notes = pool.notes()
        outcome.reasons = list(
            infeasibility.forced_conflicts(case.slots.units, case.tree, case.period_hours)
        )
        outcome.reasons = outcome.reasons or list(
            infeasibility.capacity_shortfalls(case, pool.fleet_of_units)
        )
        outcome.reasons += infeasibility.stuck_storage(case)
        outcome.reasons = outcome.reasons or list(market_shortfalls(case, pool.fleet_of_units))
        try:
            if not outcome.reasons:
                _optimise(DualProblem.of(case, pool), run, start, outcome, explain)
        except Stopped:
            outcome.stop_reason = "interrupted" if run.interrupted else "time_limit"
    if outcome.reasons:
        outcome.stop_reason = "infeasible"
    return outcome


def _optimise(
    problem: DualProblem, run: Run, start: WarmStart, outcome: Outcome, explain: Explain | None
) -> None:
    case = run.case
    settings = run.settings
    if start.schedule:
        run.report_schedule(start.schedule)
    prices = None
    if start.energy is not None and start.reserve is not None:
        prices = problem.with_tie_prices(problem.system.row_prices(start.energy, start.reserve))
    outcome.reasons = [infeasibility.stuck_slot(case, slot) for slot in problem.stuck_units()]
    if outcome.reasons:
        return

    master, recovery = _plugins(settings)
    dual = _find_prices(master, problem, run, prices, outcome)
    outcome.stop_reason = "dual_converged" if run.dual_converged else "no_progress"
    was_certified = run.dual_converged
    try:
        if recovery and run.dual_bound < problem.scales.ceiling:
            with run.in_phase("recovery"):
                _recover(recovery, problem, run, dual, start.schedule or run.schedule)
            outcome.stop_reason = "gap" if run.gap_is_closed else "no_progress"
        if dual.handed_over and run.best_dual and not run.dual_converged:
            # The master handed over early, and there is time left for it.
            with suppress(Stopped):
                _find_prices(master, run.best_dual.problem, run, run.best_dual.prices, outcome)
    finally:
        if dual.handed_over:
            _settle_own_prices(problem, run)
        tidy_storage(problem, run)
    if not was_certified:
        cap_prices(run, None)
    if explain and run.schedule is None:
        outcome.reasons = explain(problem, run)


def _plugins(settings: Settings) -> tuple[Master, Recovery | None]:
    def built(kind: str, table: str, name: str) -> Any:
        plugin = getattr(registry(), table)[name]
        with blame(kind, name):
            return plugin(settings.options_of(table, plugin))

    master = built("master", "masters", settings.master)
    if settings.recovery == NO_RECOVERY:
        return master, None
    return master, built("recovery", "recoveries", settings.recovery)


def _find_prices(
    master: Master, problem: DualProblem, run: Run, start: Floats | None, outcome: Outcome
) -> DualOutcome:
    began = run.seconds - run.usage.waited
    try:
        with run.in_phase("dual"), blame("master", master.name, Stopped):
            dual = master.maximise(problem, run, start)
    finally:
        outcome.master_seconds += run.seconds - run.usage.waited - began
    run.may_hand_over = False
    outcome.weaker = weaker_than_hull(problem.system.case, dual.model)
    _settle_own_prices(problem, run)
    cap_prices(run, dual.model)
    return dual


def _recover(
    recovery: Recovery, problem: DualProblem, run: Run, dual: DualOutcome, known: Schedule | None
) -> None:
    narrower = trimmed(run.case)
    commitment = commitment_of(narrower, known) if known else None
    ceiling = problem.scales.ceiling
    with ExitStack() as stack:
        if narrower.units != run.trimmed.units:
            # Prices need an oversized unit at nearly its size, where its share on is too small to
            # round.
            pool = stack.enter_context(OraclePool.of(narrower, run.settings))
            pool.serve(run.checkpoint, run.usage)
            problem = DualProblem.of(narrower, pool)
            dual = DualOutcome(dual.commitment)
        with blame("recovery", recovery.name, Stopped):
            recovery.recover(problem, run, dual, commitment)
    if run.lower_bound >= problem.scales.ceiling:
        # There is no schedule, so any bound holds.
        run.report_bound(ceiling)


def _settle_own_prices(problem: DualProblem, run: Run) -> None:
    """Keep the market's prices, and take the best ones on assets' own rows and within budgets, so
    that accounts add up."""
    best = run.best_dual
    if not (best and run.dual_bound < problem.scales.ceiling):
        return
    prices = with_own_prices(best.problem, best.prices)
    if best.problem.system.own_rows or (prices != best.prices).any():
        with suppress(Stopped):
            run.report_dual(best.problem.evaluate(prices))
