"""One day's commitment on the forecasts, and its prices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.duals.row_prices import price_set
from lrframe.model import Case, LrframeError, Schedule
from lrframe.model.derived.constraint_sums import Sum
from lrframe.model.validation.case import PENALTIES
from lrframe.pricing.market import Market
from lrframe.pricing.netting import netting_windows
from lrframe.pricing.rules import RULES
from lrframe.results.pricing import CONVEX_HULL
from lrframe.run.ledger import Run
from lrframe.settings import Settings
from lrframe.simulation.settings import SimulationSettings
from lrframe.solver.explanation import why_infeasible
from lrframe.solver.phases import WarmStart, run_phases
from lrframe.verify.verifier import Verdict


class NoSchedule(LrframeError):
    """A market of the day cannot be cleared. It says why."""


class GaveUp(NoSchedule):
    """The day ahead found no schedule, though there may be one."""


class DayAhead(NamedTuple):
    """Over the whole horizon that was committed."""

    case: Case
    schedule: Schedule
    verdict: Verdict
    prices: PriceSet
    gap: float
    #: Whether the prices are just those that the rule names.
    is_exact: bool


def clear_day_ahead(case: Case, settings: SimulationSettings, whole: Run) -> DayAhead | None:
    """None if `whole`, whose settings each day's run has, is interrupted."""
    run = Run(case, whole.settings)
    run.stop_with(whole)
    outcome = run_phases(run, WarmStart(), why_infeasible)
    if whole.interrupted:
        return None
    if run.schedule is None or run.verdict is None or run.best_dual is None:
        if outcome.reasons:
            raise NoSchedule("\n".join(["the day ahead has no schedule", *outcome.reasons]))
        raise GaveUp(
            f"the day ahead found no schedule, and ended by {outcome.stop_reason}; give it more "
            "time, or set shortage_cost"
        )
    own = price_set(run.best_dual.problem, run.best_dual.prices)
    exact_oracles = Settings(threads=whole.settings.threads)
    market = Market(run.trimmed, own, exact_oracles, run.schedule, netting_windows(case, "day"))
    is_own = settings.pricing == CONVEX_HULL
    prices = own if is_own else RULES[settings.pricing](market)
    cap = settings.price_cap
    if cap and max(np.abs(each).max(initial=0) for each in prices.arrays[:3]) > cap:
        capped = Market(
            with_penalties_capped(market.case, cap),
            own,
            exact_oracles,
            run.schedule,
            market.windows,
        )
        prices = clipped(_hull_prices(capped) if is_own else RULES[settings.pricing](capped), cap)
    is_exact = run.dual_converged or not is_own
    return DayAhead(case, run.schedule, run.verdict, prices, run.gap, is_exact)


def _hull_prices(market: Market) -> PriceSet:
    with market.problem() as problem:
        return market.duals(market.hull(), problem)


def with_penalties_capped(case: Case, cap: float) -> Case:
    """For pricing alone: no penalty costs more for a MW."""
    costs: dict[str, Any] = {
        name: min(cost, cap) for name in PENALTIES if (cost := getattr(case, name))
    }
    requirements = (
        replace(each, shortfall_costs=tuple((mw, min(c, cap)) for mw, c in each.shortfall_costs))
        for each in case.reserves.requirements
    )
    constraints = (
        replace(each, violation_cost=min(each.violation_cost, cap / Sum(case, each).scale()))
        if each.violation_cost
        else each
        for each in case.constraints
    )
    network = case.network
    if network:
        lines = (
            replace(line, overflow_cost=min(line.overflow_cost, cap))
            if line.overflow_cost
            else line
            for line in network.lines
        )
        network = replace(network, lines=tuple(lines))
    reserves = replace(case.reserves, requirements=tuple(requirements))
    return replace(
        case, **costs, reserves=reserves, constraints=tuple(constraints), network=network
    )


def clipped(prices: PriceSet, cap: float) -> PriceSet:
    """Congestion, or a unit that costs more, can still lift a price past the capped penalties."""
    return prices._replace(
        energy=prices.energy.clip(-cap, cap),
        reserve=prices.reserve.clip(None, cap),
        requirements=prices.requirements.clip(None, cap),
    )
