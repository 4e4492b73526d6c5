"""Cases that are given by path: networks with outages, fleets, a year, and small ones."""

from __future__ import annotations

import math
import tempfile
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import instances
import lrframe
import peers
from common import Inputs, Rows, best_time, outcome, ratio, seconds_to_gap, yardstick
from lrframe.model.tree import Tree
from lrframe.operations.excerpt import spread_over

NETWORK_GAP = 1e-3
FLEET_GAP = 5e-4
YEAR_GAP = 1e-3
# Past so many buses, the gap that is asked is wider.
MANY_BUSES = 5000
WIDER_GAP = 5e-3
# The peer is stopped at this multiple of our time. It races so many of the networks.
MULTIPLE = 10
RACED = 3
WEEK = 168
# The largest networks are asked for this gap, within so many times the yardstick.
LARGE_GAP = 2e-3
LARGE_LIMIT = 120

read = cache(lrframe.read_case)


def _network_gap(case: lrframe.Case) -> float:
    return NETWORK_GAP if len(case.network.buses) <= MANY_BUSES else WIDER_GAP


def networks(inputs: Inputs) -> Rows:
    """Each to its gap; the smallest also against HiGHS with lazy line limits."""
    rows = []
    cases = sorted(map(read, inputs.networks), key=lambda case: len(case.network.buses))
    for at, case in enumerate(cases):
        gap = _network_gap(case)
        rows.append(row := outcome(lrframe.solve(case, gap=gap)))
        if at < RACED:
            allowed = 1.02 * MULTIPLE * row["total_s"]
            row["root"], _ = peers.faster_root(case, gap, allowed)
            # Its clock stands still while limits are added, so it is stopped later than that.
            points = peers.race(peers.lazy_lines, (case, gap, row["root"]), 1.5 * allowed + 5)
            theirs = next((point.seconds for point in points if point.seconds < allowed), None)
            row["times_highs"] = ratio(row["total_s"], theirs, allowed)
    return rows


def networks_by_default(inputs: Inputs) -> Rows:
    """With no gap or limit given, a run must end by itself."""
    return [outcome(lrframe.solve(case)) for case in map(read, inputs.networks)]


def large_networks(inputs: Inputs) -> Rows:
    limit = LARGE_LIMIT * yardstick() if inputs.large_networks else None
    cases = map(read, inputs.large_networks)
    return [outcome(lrframe.solve(case, gap=LARGE_GAP, time_limit=limit)) for case in cases]


def fleets(inputs: Inputs) -> Rows:
    rows = []
    for case in map(read, inputs.fleets):
        result = lrframe.solve(case)
        rows.append(outcome(result) | {"to_0.05%_s": seconds_to_gap(result, FLEET_GAP)})
    return rows


def weeks(inputs: Inputs) -> Rows:
    """Until the plain MILP has a schedule as cheap: on HiGHS, and for the first also on SCIP."""
    rows = []
    for case in (case for case in map(read, inputs.fleets) if len(case.tree) >= WEEK):
        result = lrframe.solve(case, gap=FLEET_GAP)
        row = outcome(result)

        def is_cheap(point, cost=result.cost):
            return point.cost <= cost

        allowed = 1.02 * MULTIPLE * row["total_s"]
        row["root"], row["root_s"] = peers.faster_root(case, FLEET_GAP, allowed / 3)
        races = {"highs": (peers.highs_milp, (case, FLEET_GAP, row["root"]))}
        with tempfile.TemporaryDirectory() as folder:
            if not rows:
                milp = peers.plain_milp(case, FLEET_GAP)
                path = Path(folder) / "case.mps"
                milp.highs.writeModel(str(path))
                races["scip"] = peers.scip_milp, (path, milp.money)
            for name, (peer, arguments) in races.items():
                points = peers.race(peer, arguments, allowed, is_cheap)
                row[f"times_{name}"] = ratio(row["total_s"], peers.first(points, is_cheap), allowed)
                row[f"{name}_gap_%"] = 100 * points[-1].gap if points else math.inf
        rows.append(row)
    return rows


def _week_of(year: lrframe.Case, number: int) -> lrframe.Case:
    week = spread_over(
        year, Tree.chain(range(1, WEEK + 1)), range(number * WEEK, (number + 1) * WEEK)
    )
    return replace(week, name=f"week {number + 1}")


def whole_year(inputs: Inputs) -> Rows:
    """As one problem, beside its first week."""
    rows = []
    for year in map(read, inputs.years):
        rows += [outcome(lrframe.solve(case, gap=YEAR_GAP)) for case in (_week_of(year, 0), year)]
        rows[-1]["times_week"] = rows[-1]["total_s"] / rows[-2]["total_s"]
    return rows


def unseen(inputs: Inputs) -> Rows:
    """Other weeks of each year, and every case with its costs and loads moved."""
    cases = [
        (_week_of(year, n), FLEET_GAP) for year in map(read, inputs.years) for n in range(6, 52, 9)
    ]
    cases += [
        (instances.moved(case, seed), FLEET_GAP)
        for seed, case in enumerate(map(read, inputs.fleets))
    ]
    for seed, case in enumerate(map(read, inputs.networks)):
        cases.append((instances.moved(case, seed), _network_gap(case)))
    return [outcome(lrframe.solve(case, gap=gap)) for case, gap in cases]


def small(inputs: Inputs) -> Rows:
    """Cases that the plain MILP proves at once."""
    rows = []
    for case in (
        *map(read, inputs.small),
        read("kazarlis10"),
        read("windy-day"),
        read("three-bus"),
    ):
        result = lrframe.solve(case)
        points = peers.race(peers.lazy_lines, (case, 1e-4, "simplex"), 20)
        rows.append(outcome(result) | {"highs_s": points[0].seconds if points else math.inf})
    return rows


def penalties(inputs: Inputs) -> Rows:
    """Each case as it is, and with penalties that it never pays."""
    rows = []
    for name in ("kazarlis10", "pglib:ca/2015-03-01_reserves_5", "pglib:rts_gmlc/2020-05-05"):
        for penalty in (None, 1e4, 1e12):
            case = replace(
                read(name),
                shortage_cost=penalty,
                surplus_cost=penalty,
                reserve_shortage_cost=penalty,
            )
            rows.append(outcome(lrframe.solve(case)) | {"penalty": penalty})
    return rows


def time_limits(inputs: Inputs) -> Rows:
    """By how much a whole call, reading included, overruns a limit that it cannot meet."""
    rows = []
    for path in (*inputs.networks[-2:], *inputs.years, *inputs.fleets[:2]):
        for limit in (3, 9):
            seconds = best_time(partial(lrframe.solve, path, gap=0, time_limit=limit), 1)
            rows.append({"case": path.name, "limit_s": limit, "over_s": seconds - limit})
    return rows
