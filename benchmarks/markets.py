"""RTS-GMLC with its network and reserves: two days of each month, a race, and a rolling year."""

from __future__ import annotations

import tempfile
from functools import cache
from pathlib import Path

import lrframe
import peers
from common import Inputs, Rows, outcome, ratio, rolled, seconds_to, yardstick

HOURS = 48
DAY_OF_MONTH = 6
# The peer races these months, and is stopped at this multiple of our time.
RACED = (7, 9, 10)
MULTIPLE = 10
# The hard days are asked for this gap, within so many times the yardstick.
HARD_GAP = 1e-3
HARD_LIMIT = 40


def _start(folder: Path, month: int) -> str:
    return f"{lrframe.read_case(folder, hours=1).tree.periods[0].year}-{month:02}-{DAY_OF_MONTH:02}"


@cache
def _solved(folder: Path, month: int) -> lrframe.Result:
    return lrframe.solve(lrframe.read_case(folder, start=_start(folder, month), hours=HOURS))


def months(inputs: Inputs) -> Rows:
    return [
        outcome(_solved(folder, month)) | {"case": _start(folder, month)}
        for folder in inputs.markets
        for month in range(1, 13)
    ]


def hard_days(inputs: Inputs) -> Rows:
    """Two days from the 6th and the 20th of each month, and from the two hardest that we know."""
    days = [f"{month:02}-{day:02}" for month in range(1, 13) for day in (6, 20)]
    rows = []
    for folder in inputs.markets:
        year = lrframe.read_case(folder, hours=1).tree.periods[0].year
        for day in (*days, "01-27", "11-25"):
            case = lrframe.read_case(folder, start=f"{year}-{day}", hours=HOURS)
            result = lrframe.solve(case, gap=HARD_GAP, time_limit=HARD_LIMIT * yardstick())
            rows.append(outcome(result) | {"case": day})
    return rows


def months_against_egret(inputs: Inputs) -> Rows:
    """Until Egret's tight model on HiGHS has a schedule as cheap as our last."""
    rows = []
    for folder, month in ((folder, month) for folder in inputs.markets for month in RACED):
        result = _solved(folder, month)
        start = _start(folder, month)
        ours = seconds_to(result, result.cost)

        def is_cheap(point, cost=result.cost):
            return point.cost <= cost

        allowed = 1.02 * MULTIPLE * ours
        with tempfile.TemporaryDirectory() as scratch:
            peers.write_egret_market(folder, start, HOURS, path := Path(scratch) / "model.lp")
            root, _ = peers.faster_root(path, 0, allowed / 4)
            points = peers.race(peers.highs_milp, (path, 0, root), allowed, is_cheap)
        rows.append(
            {
                "case": start,
                "cost_s": ours,
                "times_highs": ratio(ours, peers.first(points, is_cheap), allowed),
                "highs_over_ours_%": 100 * (points[-1].cost / result.cost - 1) if points else None,
                "highs_gap_%": 100 * points[-1].gap if points else None,
            }
        )
    return rows


def market_year(inputs: Inputs) -> Rows:
    return [rolled(lrframe.read_case(folder), gap=0.03) for folder in inputs.markets]
