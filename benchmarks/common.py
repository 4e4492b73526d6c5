"""What the benchmarks share: timing, the record of a section, and its table."""

from __future__ import annotations

import json
import math
import resource
import statistics
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import psutil

import lrframe
from lrframe.formats.lookup import pglib_cases

RESULTS = Path(__file__).parent / "results"
FIGURES = Path(__file__).parents[1] / "docs" / "figures"
FAMILIES = ("ferc", "ca", "rts_gmlc")

Rows = list[dict[str, Any]]


class Inputs(NamedTuple):
    """What is given by path. `known` has a pglib case's convex_hull and best_known_cost."""

    known: dict[str, dict[str, float]]
    networks: list[Path]
    fleets: list[Path]
    years: list[Path]
    small: list[Path]
    markets: list[Path]
    large_networks: list[Path]
    prescient: list[Path]
    prescient_data: list[Path]
    capped: list[Path]
    #: Each is a plain case, and then tables of scenarios for it.
    two_stage: list[list[Path]]


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def names(family: str) -> list[str]:
    return [
        name.removeprefix("pglib:") for name in pglib_cases() if name.startswith(f"pglib:{family}/")
    ]


def spread(family: str) -> list[str]:
    """The first, the middle and the last case by name: chosen without a look at any result."""
    found = names(family)
    return [found[0], found[len(found) // 2], found[-1]]


def best_time(action: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


@cache
def yardstick() -> float:
    """F: the seconds of a default run of a FERC case, with its reading."""
    return statistics.median(
        best_time(lambda: lrframe.solve("pglib:ferc/2015-01-01_lw"), 1) for _ in range(3)
    )


def seconds_to(result: lrframe.Result, cost: float) -> float:
    history = result.history
    return float(history.loc[history["best_cost"] <= cost, "seconds"].min())


def seconds_to_gap(result: lrframe.Result, gap: float) -> float:
    history = result.history
    return float(history.loc[history["gap"] <= gap, "seconds"].min())


def outcome(result: lrframe.Result) -> dict[str, Any]:
    return {
        "case": result.case.name,
        "certified": result.dual_converged,
        "prices_s": result.summary["seconds"]["dual"],
        "first_schedule_s": seconds_to(result, math.inf),
        "total_s": result.summary["seconds"]["total"],
        "total_F": result.summary["seconds"]["total"] / yardstick(),
        "gap_%": 100 * (math.nan if result.gap is None else result.gap),
        "peak_gb": peak_gb(),
    }


def rolled(case: lrframe.Case, gap: float) -> dict[str, Any]:
    """A day at a time, looking 12 hours ahead, with the memory in use early and at the end."""
    memory = []
    result = lrframe.solve(
        case,
        window_hours=36,
        overlap_hours=12,
        gap=gap,
        progress=lambda _: memory.append(psutil.Process().memory_info().rss / 2**30),
    )
    return {
        "stop": result.stop_reason,
        "total_s": result.summary["seconds"]["total"],
        "windows": len(memory),
        "gb_after_30": memory[30],
        "gb_after_last": memory[-1],
    }


def ratio(ours: float, theirs: float | None, stopped: float) -> str:
    """How many times faster we were; at least so many, if the peer was stopped short of it."""
    return f"> {stopped / ours:.0f}" if theirs is None else f"{theirs / ours:.1f}"


def references(path: Path | None) -> dict[str, dict[str, float]]:
    return {} if path is None else dict(json.loads(path.read_text())["instances"])


def record(section: str, rows: Rows) -> None:
    RESULTS.mkdir(exist_ok=True)
    frame = pd.DataFrame(rows)
    frame.to_csv(RESULTS / f"{section}.csv", index=False)
    print(
        f"\n== {section}\n{frame.to_string(index=False, float_format='{:.4g}'.format)}", flush=True
    )
