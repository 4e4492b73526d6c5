"""Two-stage cases as the scenarios grow in number, and against HiGHS on the extensive form."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import pandas as pd

import lrframe
import peers
from common import Inputs, Rows, outcome, ratio

GAP = 3e-4
GAP_OF_MANY = 1e-3
# The peer races the set of this size, and is stopped at this multiple of our time.
RACED = 10
MULTIPLE = 100
# A set larger than this is also solved in part: a hundredth of it, and a tenth.
MANY = 100


def _solved(
    base: Path, label: str, paths: pd.DataFrame, gap: float
) -> tuple[lrframe.Result, dict[str, Any]]:
    case = lrframe.with_scenarios(base, paths, commit_ahead="*")
    result = lrframe.solve(case, gap=gap)
    facts = {"case": label, "scenarios": int((case.tree.child_count == 0).sum())}
    return result, outcome(result) | facts | {
        "bound": f"{result.lower_bound:.2f}",
        "cost": f"{result.cost:.2f}",
    }


def _first(paths: pd.DataFrame, count: int) -> pd.DataFrame:
    return paths[paths["scenario"].isin(paths["scenario"].unique()[:count])]


def _sets(inputs: Inputs) -> list[tuple[Path, str, pd.DataFrame]]:
    return [
        (base, path.name, pd.read_csv(path)) for base, *files in inputs.two_stage for path in files
    ]


def two_stage(inputs: Inputs) -> Rows:
    """Every unit commits ahead."""
    rows = []
    for base, name, paths in _sets(inputs):
        count = paths["scenario"].nunique()
        if count <= MANY:
            result, row = _solved(base, name, paths, GAP)
            rows.append(row | (_race(result) if count == RACED else {}))
    return rows


def _race(result: lrframe.Result) -> dict[str, Any]:
    ours = result.summary["seconds"]["total"]
    allowed = 1.02 * MULTIPLE * ours

    def is_closed(point):
        return point.gap <= GAP

    root, _ = peers.faster_root(result.case, GAP, allowed / 2)
    points = peers.race(peers.highs_milp, (result.case, GAP, root), allowed, is_closed)
    return {"root": root, "times_highs": ratio(ours, peers.first(points, is_closed), allowed)}


def many_scenarios(inputs: Inputs) -> Rows:
    """And the commitment for the first hundredth, costed on the last tenth."""
    rows = []
    for base, name, paths in _sets(inputs):
        if (count := paths["scenario"].nunique()) > MANY:
            result, row = _solved(base, name, _first(paths, count // 100), GAP_OF_MANY)
            began = time.perf_counter()
            others = _first(paths[::-1], count // 10)
            lrframe.evaluate_commitment(base, result, others)
            rows.append(row | {"evaluation_s": time.perf_counter() - began})
            rows += [
                _solved(base, name, _first(paths, n), GAP_OF_MANY)[1] for n in (count // 10, count)
            ]
    return rows
