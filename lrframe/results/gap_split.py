"""How much of cost − dual_bound is the case's own, and how much may be the run's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

PARTS = "duality_gap", "schedule_excess", "price_error"


def split_gap(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """The proven duality gap; what a cheaper schedule may save; and what better prices may."""
    cost, lower, dual = (summary.get(name) for name in ("cost", "lower_bound", "dual_bound"))
    if cost is None or lower is None or dual is None:
        return dict.fromkeys(PARTS)
    limit = summary.get("dual_limit")
    if limit is None:
        # Before format 3, only the accuracy that was asked for is on record.
        limit = (
            dual + summary["settings"]["dual_gap"] * abs(dual)
            if summary["dual_converged"]
            else lower
        )
    limit = min(max(limit, dual), lower)
    return dict(zip(PARTS, (lower - limit, cost - lower, limit - dual), strict=True))


def uplift_range(summary: Mapping[str, Any]) -> tuple[float, float] | None:
    uplift = summary.get("total_uplift")
    excess = split_gap(summary)["schedule_excess"]
    return (
        None if uplift is None or excess is None else (max(uplift - excess, 0.0), max(uplift, 0.0))
    )
