"""Whole runs as the fleet, the horizon and the tree grow."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from typing import Any

import instances
import lrframe
import peers
from common import Inputs, Rows, best_time, peak_gb, ratio, rolled, spread

SMALL_TREE = (2, 2, 2, 3, 4)
LARGE_TREE = (4, 4, 3, 4, 5)
TREE_DAYS = "rts_gmlc/2020-07-06", "rts_gmlc/2020-01-27"
# The gap to which the peer is raced on a tree.
TREE_GAP = 0.01


def _run(label: str, case: lrframe.Case, **settings: Any) -> dict[str, Any]:
    result = lrframe.solve(case, **settings)
    return {
        "case": label,
        "nodes": len(case.tree),
        "certified": result.dual_converged,
        "prices_s": result.summary["seconds"]["dual"],
        "total_s": result.summary["seconds"]["total"],
        "gap_%": result.gap and 100 * result.gap,
        "stop": result.stop_reason,
        "peak_gb": peak_gb(),
    }


def units(inputs: Inputs) -> Rows:
    case = instances.pglib("ferc/2015-01-01_lw")
    return [_run(f"{copies} × ferc", instances.copied(case, copies, 0.05)) for copies in (1, 10)]


def periods(inputs: Inputs) -> Rows:
    return [
        _run(name, instances.lengthened(instances.pglib(name), length), recovery="none")
        for name in (*spread("rts_gmlc"), "ferc/2015-01-01_lw")
        for length in (48, 168, 672)
    ]


def tree(inputs: Inputs) -> Rows:
    rows = []
    for day in TREE_DAYS:
        case = instances.wind_tree(instances.pglib(day), SMALL_TREE)
        rows.append(row := _run(day, case, gap=0.01))
        allowed = 10.2 * row["total_s"]
        root, _ = peers.faster_root(case, 0.01, allowed / 4)
        points = peers.race(
            peers.highs_milp, (case, TREE_GAP, root), allowed, lambda point: point.gap <= TREE_GAP
        )
        closed = peers.first(points, lambda point: point.gap <= TREE_GAP)
        row |= {"root": root, "times": ratio(row["total_s"], closed, allowed)}
    return rows


def nodes(inputs: Inputs) -> Rows:
    """The second day is asked for a wider gap: its duality gap is wider."""
    return [
        _run(day, instances.wind_tree(instances.pglib(day), ways), gap=gap)
        for day, gap in zip(TREE_DAYS, (0.005, 0.01), strict=True)
        for ways in (SMALL_TREE, LARGE_TREE)
    ]


def rolling_year(inputs: Inputs) -> Rows:
    day = replace(
        instances.pglib(TREE_DAYS[0]),
        shortage_cost=1e3,
        surplus_cost=1e3,
        reserve_shortage_cost=500,
    )
    return [rolled(instances.lengthened(day, 8760), gap=0.01)]


def startup(inputs: Inputs) -> Rows:
    commands = {
        "import pandas, numba": ["-c", "import pandas, numba"],
        "lrframe --help": ["-m", "lrframe", "--help"],
        "lrframe solve kazarlis10": ["-m", "lrframe", "solve", "kazarlis10"],
    }
    run = partial(subprocess.run, capture_output=True, check=True)
    seconds = {
        name: best_time(partial(run, [sys.executable, *words]), 5)
        for name, words in commands.items()
    }
    for name in ("solve kazarlis10", "compile"):
        with tempfile.TemporaryDirectory() as empty:
            words = [sys.executable, "-m", "lrframe", *name.split()]
            cold = partial(run, words, env=os.environ | {"NUMBA_CACHE_DIR": empty})
            seconds[f"lrframe {name}, cold"] = best_time(cold, 1)
    return [
        {"command": n, "seconds": s, "times_import": s / seconds["import pandas, numba"]}
        for n, s in seconds.items()
    ]
