"""The two masters against each other, and the bundle's simplex method against HiGHS."""

from __future__ import annotations

import time
from collections import Counter
from typing import Any
from unittest.mock import patch

import instances
import lrframe
from common import FAMILIES, Inputs, Rows, names, spread
from lrframe.restricted_master import master_lp, simplex
from lrframe.run.ledger import Progress

NEAR = 1e-4
# The race of the two simplex methods ends after so many seconds of a run.
RACED_SECONDS = 15


def masters(inputs: Inputs) -> Rows:
    """Each master alone, until its bound is within 1e-4 of the dual optimum."""
    rows = []
    for name in (name for family in FAMILIES for name in names(family)):
        case = instances.pglib(name)
        best = lrframe.solve(case, recovery="none").dual_bound

        def stop_when_near(row: Progress, best: float = best) -> None:
            if row.best_bound >= best * (1 - NEAR):
                raise StopIteration

        row: dict[str, Any] = {"case": name}
        for master in ("bundle", "subgradient"):
            result = lrframe.solve(case, master=master, recovery="none", progress=stop_when_near)
            row[f"{master}_iterations"] = result.summary["iterations"]
            row[f"{master}_s"] = result.summary["seconds"]["dual"]
            row[f"{master}_distance"] = 1 - result.dual_bound / best
        rows.append(row)
    return rows


def simplex_methods(inputs: Inputs) -> Rows:
    """Every program of a run goes to both, from the same basis."""
    cases = [
        lrframe.read_case("kazarlis10"),
        *(instances.pglib(spread(family)[1]) for family in FAMILIES),
        instances.wind_tree(instances.pglib("rts_gmlc/2020-01-27"), (2, 2, 2, 3, 4)),
        *map(lrframe.read_case, (*inputs.fleets[:1], *inputs.networks[-2:])),
    ]
    return [row for case in cases for row in _both_methods(case)]


def _both_methods(case: lrframe.Case) -> Rows:
    totals: dict[bool, Counter[str]] = {False: Counter(), True: Counter()}

    def solve_twice(run: Any, program: Any, basic: Any, full: Any, priced_rows: int) -> Any:
        began = time.perf_counter()
        theirs = simplex._by_highs(run, program, (basic.copy(), full))
        between = time.perf_counter()
        own = simplex._by_own_method(run, program, basic, full, priced_rows)
        seconds = {"highs_s": between - began, "own_s": time.perf_counter() - between}
        totals[simplex.is_dense(program)].update(seconds, programs=1, rows=len(program.required))
        return own or theirs

    with patch.object(master_lp, "solve_program", solve_twice):
        lrframe.solve(case, threads=1, time_limit=RACED_SECONDS)
    return [
        {
            "case": case.name,
            "nodes": len(case.tree),
            "dense": is_dense,
            "programs": total["programs"],
            "mean_rows": total["rows"] / total["programs"],
            "highs_over_own": total["highs_s"] / total["own_s"],
        }
        for is_dense, total in totals.items()
        if total
    ]
