"""The oracles on their own: against HiGHS, and as the horizon or the tree grows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import instances
import lrframe
from common import FIGURES, Inputs, Rows, best_time, peak_gb
from lrframe.model import Tree
from lrframe.oracle import Oracle, Prices, Request
from lrframe.oracle.fleet import Fleet, build_fleet
from lrframe.plugin.registry import registry

# HiGHS gets every so many units, and its time is scaled up.
SAMPLE = 5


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
    ours, milp = _built("convex", fleet), _built("milp", fleet)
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
    rows, every = [], ("convex", "milp", "extended-flow", "extended-interval")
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


def _bushy_tree(nodes: int) -> Tree:
    """24 periods, branching in two as often as it takes."""
    widths = np.geomspace(1, 2**23, 24) ** min(
        np.linspace(0.01, 1, 2000),
        key=lambda power: abs((np.geomspace(1, 2**23, 24) ** power).sum() - nodes),
    )
    parents, probabilities, level = [None], [1.0], [0]
    for width in widths[1:].round().astype(int):
        following = []
        for parent, ways in zip(
            level, np.diff(np.linspace(0, width, len(level) + 1).round()).astype(int), strict=True
        ):
            following += range(len(parents), len(parents) + ways)
            parents += [str(parent)] * ways
            probabilities += [probabilities[parent] / ways] * ways
        level = following
    return Tree.from_links(list(map(str, range(len(parents)))), parents, probabilities)


def growth(inputs: Inputs) -> Rows:
    """Ten ramp-limited units of rts_gmlc, at prices that swing daily round their costs."""
    every = instances.pglib("rts_gmlc/2020-01-27").units
    units = [replace(u, must_run=False) for u in every if u.ramp_up < u.p_max - u.p_min][::2][:10]
    chains = [Tree.chain(range(periods)) for periods in (24, 72, 168, 672, 2190, 8760)]
    trees = [_bushy_tree(nodes) for nodes in (100, 1000, 10_000, 100_000)]
    figure, rng, rows = Figure(figsize=(6, 3.4), layout="constrained"), np.random.default_rng(0), []
    ax = figure.subplots(subplot_kw={"xlabel": "periods or nodes", "ylabel": "seconds per unit"})
    for name, sizes in (
        ("convex", chains),
        ("pwl", chains),
        ("stochastic", trees),
        ("ahead", trees),
    ):
        seconds = []
        for tree in sizes:
            fleet = build_fleet(
                [replace(u, commit_ahead=name == "ahead") for u in units], tree, 1.0
            )
            energy = 26 + 15 * np.sin(tree.depth * np.pi / 12) + rng.normal(0, 5, len(tree))
            prices = Prices(
                energy[None], rng.uniform(0, 3, (1, len(tree))), np.zeros((1, len(tree)))
            )
            call = partial(
                _built(name, fleet).solve, Request(np.arange(len(units)), prices, fleet.forced)
            )
            seconds.append(best_time(call, 2 if len(tree) > 5000 else 7) / len(units))
        nodes = list(map(len, sizes))
        slope = np.polyfit(np.log(nodes), np.log(seconds), 1)[0]
        ax.loglog(nodes, seconds, "o-", label=f"{name}: slope {slope:.2f}")
        peak = peak_gb()
        rows.append(
            {
                "oracle": name,
                "largest": nodes[-1],
                "seconds": seconds[-1],
                "slope": slope,
                "peak_gb": peak,
            }
        )
    ax.legend(frameon=False)
    figure.savefig(FIGURES / "growth.png", dpi=110)
    return rows
