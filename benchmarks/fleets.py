"""The pglib-uc fleets: gaps and times, against the peer, and with moved numbers."""

from __future__ import annotations

import math
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import instances
import lrframe
import peers
from common import FAMILIES, FIGURES, Inputs, Rows, names, peak_gb, ratio, seconds_to, spread
from lrframe.formats.lookup import pglib_cases

# How many times our own the peer is given: for its root LP, and for a schedule as cheap.
MULTIPLES = {"ferc": (200, 50), "ca": (40, 20), "rts_gmlc": (10, 10)}
# On rts_gmlc, a cost counts as reached within this share.
RTS_SLACK = 5e-4
# The widest gap that the figure shows, in percent.
WIDEST_DRAWN = 30


@cache
def solved(name: str) -> lrframe.Result:
    return lrframe.solve(instances.pglib(name))


def _row(name: str, result: lrframe.Result, known: dict[str, float]) -> dict[str, object]:
    seconds = result.summary["seconds"]
    return {
        "case": name,
        "prices_s": seconds["dual"],
        "dual_error": 1 - result.dual_bound / known.get("convex_hull", math.nan),
        "first_schedule_s": seconds_to(result, math.inf),
        "total_s": seconds["total"],
        "gap_%": 100 * result.gap,
        "over_best_known_%": 100 * (result.cost / known.get("best_known_cost", math.nan) - 1),
        "peak_gb": peak_gb(),
    }


def pglib(inputs: Inputs) -> Rows:
    return [
        _row(name, solved(name), inputs.known.get(name, {}))
        for family in FAMILIES
        for name in names(family)
    ]


def techniques(inputs: Inputs) -> Rows:
    """Each technique's share of all the seconds, and its mean share of a run's gains."""
    tables = []
    for name in (name for family in FAMILIES for name in names(family)):
        table = solved(name).techniques
        gains = table[["cost_gain", "bound_gain"]]
        tables.append(table.assign(**gains / gains.sum().replace(0, 1) / len(pglib_cases())))
    total = pd.concat(tables).groupby("technique").sum()
    return (
        total.assign(seconds=total["seconds"] / total["seconds"].sum())
        .reset_index()
        .to_dict("records")
    )


def moved(inputs: Inputs) -> Rows:
    chosen = [name for family in FAMILIES for name in spread(family)[::2]]
    return [
        _row(name, lrframe.solve(instances.moved(instances.pglib(name), seed)), {})
        for seed, name in enumerate(chosen)
    ]


def _race(name: str, family: str) -> tuple[dict[str, object], list[peers.Point]]:
    result = solved(name)
    cost = result.cost * (1 + RTS_SLACK) if family == "rts_gmlc" else result.cost
    prices = result.summary["seconds"]["dual"]
    ours = seconds_to(result, cost)
    for_root = 1.02 * MULTIPLES[family][0] * prices
    allowed = 1.02 * MULTIPLES[family][1] * ours
    with tempfile.TemporaryDirectory() as folder:
        peers.write_egret(name, path := Path(folder) / "model.lp")
        method, root = peers.faster_root(path, 0, for_root)
        row = {
            "case": name,
            "prices_s": prices,
            "root": method,
            "times_root_lp": ratio(prices, root, for_root),
            "cost_s": ours,
        }
        races = {"scip": (peers.scip_milp, (path,)), "highs": (peers.highs_milp, (path, 0, method))}
        for label, (solver, arguments) in races.items():
            points = peers.race(solver, arguments, allowed, lambda point: point.cost <= cost)
            cheap = peers.first(points, lambda point: point.cost <= cost)
            row[f"times_{label}"] = ratio(ours, cheap, allowed)
            row[f"{label}_gap_%"] = 100 * points[-1].gap if points else math.inf
    return row | {"peer_s": cheap or allowed}, points


def peer(inputs: Inputs) -> Rows:
    """On the middle case of each family."""
    figure = Figure(figsize=(10, 3), layout="constrained")
    rows = []
    for family, ax in zip(FAMILIES, figure.subplots(1, 3, sharey=True), strict=True):
        _, name, _ = spread(family)
        row, points = _race(name, family)
        rows.append(row)
        history = solved(name).history
        ax.step(
            history["seconds"],
            100 * history["gap"],
            "C0",
            where="post",
            marker=".",
            markevery=[-1],
            label="lrframe",
        )
        seconds = [p.seconds for p in points]
        gaps = [100 * p.gap for p in points]
        ax.step(
            [*seconds, row["peer_s"]],
            gaps + gaps[-1:] or [math.inf],
            "C1",
            where="post",
            label="Egret on HiGHS",
        )
        if not (gaps and gaps[-1] < WIDEST_DRAWN):
            ax.plot(
                row["peer_s"], WIDEST_DRAWN, "C1x", label=f"peer stopped, gap over {WIDEST_DRAWN}%"
            )
        ax.set(
            xscale="log",
            yscale="log",
            ylim=(1e-3, 60),
            xlim=(0.1, 500),
            xlabel="seconds",
            title=family,
        )
    figure.axes[0].set_ylabel("certified gap, %")
    labelled = {
        label: line
        for ax in figure.axes
        for line, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(labelled.values(), labelled, loc="outside right upper", frameon=False)
    figure.savefig(FIGURES / "gap_over_time.png", dpi=110)
    return rows


def kazarlis(inputs: Inputs) -> Rows:
    rows = []
    for copies in (1, 2, 4, 6, 8, 10):
        case = instances.copied(lrframe.read_case("kazarlis10"), copies)
        result = lrframe.solve(case, gap=0 if copies == 1 else None)
        facts = {"cost": f"{result.cost:.2f}", "gap_%": 100 * result.gap, "status": result.status}
        rows.append({"units": 10 * copies, **facts, "seconds": result.summary["seconds"]["total"]})
    return rows
