"""The oracles on public fleets: against HiGHS, and swapped for one another."""

from __future__ import annotations

from functools import partial

import numpy as np

import instances
import lrframe
from common import FAMILIES, Inputs, Rows, best_time, names, spread
from lrframe.oracle import Oracle, Prices, Request
from lrframe.oracle.fleet import Fleet, build_fleet
from lrframe.plugin.registry import registry

# HiGHS gets every so many units, and its time is scaled up.
SAMPLE = 5
RECURSIONS = "convex", "pwl", "stochastic"


def _built(name: str, fleet: Fleet) -> Oracle:
    oracle = registry().oracles[name]
    return oracle(fleet, oracle.Options())


def oracle_call(inputs: Inputs) -> Rows:
    case = instances.pglib("ferc/2015-01-01_lw")
    found = lrframe.solve(case, recovery="none").prices
    # A reserve price in every period makes every unit's problem the full one.
    prices = Prices(
        np.array([found["energy"]]), np.array([found["reserve"] + 1]), np.zeros((1, len(found)))
    )
    fleet = build_fleet(case.units, case.tree, case.period_hours)
    request = Request(np.arange(len(case.units)), prices, fleet.forced)
    sample = Request(request.units[::SAMPLE], prices, fleet.forced[::SAMPLE])
    ours = _built("convex", fleet)
    milp = _built("milp", fleet)
    np.testing.assert_allclose(
        ours.solve(sample).bound, milp.solve(sample).bound, rtol=1e-7, atol=1e-4
    )
    # As in a run: from the last basis, at prices that have moved a little.
    nearby = sample._replace(prices=prices._replace(energy=1.02 * prices.energy))
    theirs = best_time(lambda: milp.solve(nearby), 1) / len(sample.units)
    own = best_time(lambda: ours.solve(request), 20) / len(request.units)
    return [
        {"convex_us_per_unit": 1e6 * own, "highs_ms_per_unit": 1e3 * theirs, "times": theirs / own}
    ]


def program_oracles(inputs: Inputs) -> Rows:
    """Certified prices with each oracle that HiGHS solves, beside the default's."""
    rows = []
    every = ("convex", "milp", "extended-flow", "extended-interval")
    for name, oracles in (("windy-day", every), ("pglib:rts_gmlc/2020-07-06", every[:3])):
        case = lrframe.read_case(name)
        for oracle in oracles:
            result = lrframe.solve(case, oracle=oracle, recovery="none")
            facts = {
                "certified": result.dual_converged,
                "seconds": result.summary["seconds"]["dual"],
            }
            rows.append(
                {
                    "case": name,
                    "oracle": oracle,
                    **facts,
                    "calls": result.summary["oracles"][oracle]["calls"],
                }
            )
    return rows


def swapped(inputs: Inputs) -> Rows:
    """As multiples of `convex`: prices on every case, and a whole run on three of each family."""
    rows = []
    for family in FAMILIES:
        for name in names(family):
            case = instances.pglib(name)
            row = {"case": name}
            for kind, recovery in (("prices", "none"), ("whole", "dive")):
                if kind == "whole" and name not in spread(family):
                    continue
                own, *others = (_seconds(case, oracle, recovery) for oracle in RECURSIONS)
                for oracle, seconds in zip(RECURSIONS[1:], others, strict=True):
                    row[f"{kind}_{oracle}"] = seconds / own
            rows.append(row)
    return rows


def _seconds(case: lrframe.Case, oracle: str, recovery: str) -> float:
    action = partial(lrframe.solve, case, oracle=oracle, recovery=recovery)
    return best_time(action, 2 if recovery == "none" else 1)
