"""A Result from a finished run."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import msgspec
import numpy as np

from lrframe.diagnosis.mistakes import MOST_ALIKE, likely_mistakes
from lrframe.duals.price_set import PriceSet
from lrframe.duals.row_prices import price_set
from lrframe.model import Case
from lrframe.model.derived.tangents import tolerance_notes
from lrframe.model.schedule import Schedule
from lrframe.operations.oversized import trimming_notes
from lrframe.plugin.versions import versions
from lrframe.pricing.accounts import settle
from lrframe.pricing.responses import best_responses
from lrframe.results.result import Result
from lrframe.results.tables.columns import emptied, node_columns, schedule_columns
from lrframe.results.tables.grid import both_ways_notes, price_tables, schedule_tables
from lrframe.results.tables.markets import award_tables, market_price_tables
from lrframe.run.ledger import Progress, Run, relative_gap
from lrframe.solver.hull_check import RELAXATION, plant_notes
from lrframe.solver.phases import Outcome
from lrframe.tables.fields import FORMAT_VERSION
from lrframe.verify.units import fuel_and_co2
from lrframe.verify.verifier import Verdict, Verifier

SHORTFALLS = ("shortage", "surplus", "reserve_shortage")
TOTALS = ("cost", "total_uplift", "accounts", *(f"{name}_mwh" for name in SHORTFALLS))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _status(run: Run, outcome: Outcome) -> str:
    if outcome.reasons:
        return "infeasible"
    if run.schedule is None:
        return "bound_only"
    return "optimal" if run.gap_is_closed else "feasible"


def _prices(run: Run, outcome: Outcome) -> tuple[str | None, PriceSet, dict[str, float]]:
    """The kind of prices that the run has, the prices, and committed assets' best profits there."""
    case = run.case
    best = run.best_dual
    if outcome.prices:
        profits = best_responses(run.trimmed, outcome.prices, run.settings).profits
        return "rolling", outcome.prices, profits
    if best and not outcome.reasons:
        # A bound that meets the cost is the hull's too.
        is_hull = not outcome.weaker or relative_gap(run.cost, run.dual_bound) <= run.dual_tolerance
        kind = ("convex_hull" if is_hull else RELAXATION) if run.dual_converged else "unconverged"
        prices = price_set(best.problem, best.prices)
        if best.problem.system.ties.of_asset:
            return kind, prices, best_responses(run.trimmed, prices, run.settings).profits
        bounds = best.proposals.bound[best.problem.groups.of_unit]
        return kind, prices, dict(zip(case.unit_index, (-bounds).tolist(), strict=False))
    unknown = PriceSet.zeros(case).mapped(lambda zeros: np.nan * zeros)
    return None, unknown, dict.fromkeys(case.unit_index, np.nan)


def _market_misses(case: Case, verdict: Verdict) -> dict[str, Any]:
    weight = case.tree.weight * case.period_hours
    found = dict[str, Any]()
    if case.reserves.products:
        found["product_shortfall_mwh"] = float(verdict.requirements.missed.sum(axis=0) @ weight)
    if case.constraints:
        missed = zip(case.constraints, (verdict.constraints.missed @ weight).tolist(), strict=True)
        found["violations"] = {each.name: amount for each, amount in missed if amount}
    return found


def _stochastic_value(run: Run, outcome: Outcome) -> dict[str, Any]:
    """What planning for the mean would cost beyond this result, and the range that is proven."""
    if (plan := outcome.mean_plan) is None:
        return {}
    value = None
    if plan["cost"] is not None and plan["lower_bound"] is not None and run.schedule:
        value = {
            "value": plan["cost"] - run.cost,
            "least": max(plan["lower_bound"] - run.cost, 0.0),
            "most": _finite(max(plan["cost"] - run.lower_bound, 0.0)),
        }
    return {"mean_plan": plan, "value_of_stochastic_solution": value}


def build_result(run: Run, outcome: Outcome, read_seconds: float) -> Result:
    if outcome.part is None:
        return _result(run, outcome, read_seconds)
    result = _result(outcome.part, outcome, read_seconds)
    # A part's totals stand apart, so that no program takes them for those of the whole.
    totals = {name: result.summary[name] for name in TOTALS}
    extent = {"periods": len(result.case.tree), "of_periods": len(run.case.tree)}
    status = "bound_only" if outcome.stop_reason == "window_infeasible" else "partial"
    result.summary |= dict.fromkeys(TOTALS) | {"status": status, "part": extent | totals}
    return result


def _result(run: Run, outcome: Outcome, read_seconds: float) -> Result:
    case = run.case
    kind, prices, best_profit = _prices(run, outcome)
    # An idle schedule stands in for a missing one, so that its empty tables have their columns.
    schedule = run.schedule or Schedule.idle(len(case.names), len(case.tree))
    verdict = run.verdict or Verifier(case)(schedule, balance=False, most=1)
    accounts = settle(run.trimmed, schedule, verdict, prices, best_profit, outcome.oracles)
    missed = {name: getattr(verdict.shortfalls, name) for name in SHORTFALLS}
    balance = {
        "demand": case.demand,
        "reserve": case.reserve,
        **missed,
        "penalty": verdict.shortfalls.cost,
    }
    scheduled = {
        "schedule": schedule_columns(case, schedule, verdict.costs),
        "units": accounts.units,
        "balance": node_columns(case.tree) | balance,
        **schedule_tables(case, schedule, verdict),
        **award_tables(case, schedule, verdict, prices),
    }
    notes = both_ways_notes(case, scheduled["storage"]) if case.storage else []
    notes += plant_notes(case, [] if kind in ("convex_hull", None) else outcome.weaker)
    tables = {name: each if run.schedule else emptied(each) for name, each in scheduled.items()}
    priced = price_tables(case, prices) | market_price_tables(case, prices, run.verdict)
    tables |= {name: each if kind else emptied(each) for name, each in priced.items()}
    tables["history"] = {
        name: [getattr(row, name) for row in run.history] for name in Progress._fields
    }

    summary = {
        "format_version": FORMAT_VERSION,
        **_bounds(run, outcome, kind),
        **_settlement(run, verdict, accounts.totals),
        "wait_and_see": outcome.wait_and_see,
        **_stochastic_value(run, outcome),
        **_effort(run, outcome, read_seconds),
        **_record(run, outcome, notes),
    }
    return Result(case, summary, tables)


def _bounds(run: Run, outcome: Outcome, price_kind: str | None) -> dict[str, Any]:
    return {
        "status": _status(run, outcome),
        "stop_reason": outcome.stop_reason,
        "message": "\n".join(outcome.reasons) or outcome.message,
        "cost": _finite(run.cost),
        # Rounding can put a bound a hair above a cost that meets it.
        "dual_bound": None if outcome.reasons else _finite(min(run.dual_bound, run.cost)),
        "dual_limit": None if outcome.reasons else _finite(run.dual_limit),
        "dual_converged": price_kind == "convex_hull",
        "price_kind": price_kind,
        "lower_bound": None if outcome.reasons else _finite(min(run.lower_bound, run.cost)),
        "gap": _finite(run.gap),
    }


def _settlement(run: Run, verdict: Verdict, totals: dict[str, float]) -> dict[str, Any]:
    if not run.schedule:
        return dict.fromkeys(["total_uplift", "accounts", *(f"{name}_mwh" for name in SHORTFALLS)])
    weight = run.case.tree.weight * run.case.period_hours
    return {
        "total_uplift": _finite(totals["total_uplift"]),
        "accounts": {name: _finite(value) for name, value in totals.items()},
        **{f"{name}_mwh": float(weight @ getattr(verdict.shortfalls, name)) for name in SHORTFALLS},
        **_market_misses(run.case, verdict),
        **_fuel_totals(run.case, run.schedule),
    }


def _fuel_totals(case: Case, schedule: Schedule) -> dict[str, float]:
    if not any(unit.burns for unit in case.units):
        return {}
    return {name: float(each.sum()) for name, each in fuel_and_co2(case, schedule).items()}


def _effort(run: Run, outcome: Outcome, read_seconds: float) -> dict[str, Any]:
    again = run.dual_solved_again
    return {
        "iterations": sum(row.phase == "dual" for row in run.history),
        "seconds": {"read": read_seconds, **run.phase_seconds, "total": run.seconds},
        "master_seconds": outcome.master_seconds,
        "dual_solved_again": again and {name: _finite(value) for name, value in again.items()},
        "oracles": {name: dict(usage) for name, usage in run.usage.oracles.items()},
        "techniques": {name: asdict(used) for name, used in run.techniques.items() if used.calls},
    }


def _record(run: Run, outcome: Outcome, of_plants: list[str]) -> dict[str, Any]:
    case = run.case
    return {
        "case": case.name,
        "case_hash": case.hash,
        "ignored": list(case.ignored),
        "notes": [
            *case.notes,
            *outcome.notes,
            *tolerance_notes(case.units),
            *of_plants,
            *trimming_notes(case, run.trimmed),
            *likely_mistakes(case, MOST_ALIKE),
        ],
        "settings": msgspec.json.decode(msgspec.json.encode(run.settings)),
        "versions": dict(versions()),
    }
