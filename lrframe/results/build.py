"""A Result from a finished run."""

from __future__ import annotations

import math
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from lrframe.model.schedule import Schedule
from lrframe.model.tables.fields import FORMAT_VERSION
from lrframe.results.accounts import settle
from lrframe.results.columns import Columns, emptied, node_columns, schedule_columns
from lrframe.results.result import Result
from lrframe.run import Progress, Run
from lrframe.verify import judge

if TYPE_CHECKING:
    from lrframe.engine import Outcome


@cache
def _versions() -> dict[str, str]:
    import highspy
    import numba

    highs = (
        f"{highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}.{highspy.HIGHS_VERSION_PATCH}"
    )
    return {
        "lrframe": version("lrframe"),
        "numpy": np.__version__,
        "numba": numba.__version__,
        "highs": highs,
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _status(run: Run, outcome: Outcome) -> str:
    if outcome.reasons:
        return "infeasible"
    return "bound_only" if run.schedule is None else "optimal" if run.gap_is_closed else "feasible"


def build_result(run: Run, outcome: Outcome, read_seconds: float) -> Result:
    case, best = run.case, None if outcome.reasons else run.best_dual
    energy = reserve = np.full(len(case.tree), np.nan)
    best_profit = np.full(len(case.units), np.nan)
    if best:
        energy, reserve = best.problem.plain.node_prices(best.prices)
        best_profit = -best.offers.bound[best.problem.groups.of_unit]
    # An idle schedule stands in for a missing one, so that its empty tables have their columns.
    schedule = run.schedule or Schedule.idle(len(case.names), len(case.tree))
    verdict = run.verdict or judge(case, schedule, balance=False)
    accounts = settle(case, schedule, verdict, energy, reserve, best_profit, outcome.oracles)
    prices = node_columns(case.tree) | {"energy": energy + 0.0, "reserve": reserve + 0.0}
    scheduled: dict[str, Columns] = {
        "schedule": schedule_columns(case, schedule, verdict.costs),
        "units": accounts.units,
        "balance": node_columns(case.tree)
        | {"demand": case.demand, "reserve": case.reserve}
        | dict(
            zip(
                ("shortage", "surplus", "reserve_shortage", "shortfall_cost"),
                verdict.shortfalls,
                strict=True,
            )
        ),
    }
    tables = {
        name: columns if run.schedule else emptied(columns) for name, columns in scheduled.items()
    }
    tables["prices"] = prices if best else emptied(prices)
    tables["history"] = {
        name: [getattr(row, name) for row in run.history] for name in Progress._fields
    }

    weight = case.tree.probability * case.period_hours
    lower_bound = None if outcome.reasons else _finite(min(run.lower_bound, run.cost))
    dual_bound = _finite(min(run.dual_bound, run.cost)) if best else None
    converged = bool(best) and run.dual_converged
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": _status(run, outcome),
        "stop_reason": outcome.stop_reason,
        "message": "\n".join(outcome.reasons),
        "cost": _finite(run.cost),
        "dual_bound": dual_bound,
        "dual_converged": converged,
        "price_kind": None if best is None else "convex_hull" if converged else "unconverged",
        "lower_bound": lower_bound,
        "gap": _finite(run.gap),
        "total_uplift": _finite(accounts.totals["total"]) if run.schedule else None,
        **{
            f"{name}_mwh": float(weight @ getattr(verdict.shortfalls, name))
            if run.schedule
            else None
            for name in ("shortage", "surplus", "reserve_shortage")
        },
        "iterations": sum(row.phase == "dual" for row in run.history),
        "seconds": {"read": read_seconds, **outcome.seconds, "total": run.seconds},
        "case": case.name,
        "case_hash": case.hash,
        "ignored": list(case.ignored),
        "notes": [*case.notes, *outcome.notes],
        "settings": msgspec.json.decode(msgspec.json.encode(run.settings)),
        "versions": dict(_versions()),
    }
    return Result(case, summary, tables)
