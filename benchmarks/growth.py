"""Every oracle as the horizon, the tree and the number of output levels grow. It needs no file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from common import FIGURES, Inputs, Rows, best_time
from lrframe.model import Curve, Tree, Unit
from lrframe.oracle import Prices, Request
from lrframe.oracle.fleet import Fleet, build_fleet
from lrframe.plugin.registry import registry
from singleunit_dp.levels.outputs import output_levels

UNITS = 6
PERIODS = (12, 24, 48, 168, 672, 2190, 8760)
NODES = (30, 100, 300, 1000, 10_000, 100_000)
# In MW an hour, up and down alike. The levels are as many as the ramp goes into the range.
RAMPS = (149, 67, 31, 13, 7, 3)
# An oracle goes on to no larger size after a call of so many seconds.
PATIENCE = 1.0
#: By label: the oracle and its options.
RACERS: dict[str, tuple[str, dict[str, Any]]] = {
    "convex": ("convex", {}),
    "pwl": ("pwl", {}),
    "pwl, as printed": ("pwl", {"first_pass": False, "most_levels": 10**6}),
    "stochastic": ("stochastic", {}),
    "ahead": ("ahead", {}),
    "extended-interval": ("extended-interval", {}),
    "extended-flow": ("extended-flow", {}),
    "extended-tree": ("extended-tree", {}),
    "milp": ("milp", {}),
}
# A slope is fitted through no fewer sizes.
LEAST_POINTS = 3


class Instance(NamedTuple):
    tree: Tree
    ramp_up: float
    ramp_down: float
    minimum_time: float

    def fleet(self, *, commit_ahead: bool) -> Fleet:
        units = []
        for number in range(UNITS):
            slope = 18 + 2 * number
            cost = Curve(
                ((100, 100 * slope + 500), (250, 250 * slope + 500), (400, 400 * slope + 1400))
            )
            limits = {"startup_limit": 150, "shutdown_limit": 150}
            ramps = {"ramp_up": self.ramp_up, "ramp_down": self.ramp_down}
            times = {"min_up": self.minimum_time, "min_down": self.minimum_time}
            more = {"startup_costs": ((0, 2000),), "commit_ahead": commit_ahead}
            units.append(Unit(f"u{number}", 400, 100, cost, **limits, **ramps, **times, **more))
        return build_fleet(units, self.tree, 1.0)

    def levels(self) -> int:
        return len(output_levels(self.fleet(commit_ahead=False), 0, 10**6))


def _bushy_tree(nodes: int) -> Tree:
    """24 periods, branching in two as often as it takes."""
    widths = np.geomspace(1, 2**23, 24) ** min(
        np.linspace(0.01, 1, 2000),
        key=lambda power: abs((np.geomspace(1, 2**23, 24) ** power).sum() - nodes),
    )
    parents = [None]
    probabilities = [1.0]
    level = [0]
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


def _seconds_per_unit(label: str, instance: Instance) -> float | None:
    """At prices that swing daily round the units' costs. None if the oracle refuses."""
    name, given = RACERS[label]
    kind = registry().oracles[name]
    tree = instance.tree
    fleet = instance.fleet(commit_ahead=name == "ahead")
    options = kind.Options(**given)
    if kind.refusals(fleet, options):
        return None
    rng = np.random.default_rng(0)
    energy = 26 + 15 * np.sin(tree.depth * np.pi / 12) + rng.normal(0, 5, len(tree))
    prices = Prices(energy[None], rng.uniform(0, 3, (1, len(tree))), np.zeros((1, len(tree))))
    request = Request(np.arange(UNITS), prices, fleet.forced)

    def call() -> None:
        # A new oracle, as one that HiGHS solves would begin at its last answer.
        kind(fleet, options).solve(request)

    once = best_time(call, 1)
    return (once if once > PATIENCE / 5 else best_time(call, 5)) / UNITS


def _race(ax: Any, title: str, sizes: Sequence[int], instances: Sequence[Instance]) -> Rows:
    rows = []
    for colour, label in enumerate(RACERS):
        seconds: list[float] = []
        for instance in instances:
            found = _seconds_per_unit(label, instance)
            if found is not None:
                seconds.append(found)
            if found is None or found * UNITS > PATIENCE:
                break
        if not seconds:
            continue
        reached = sizes[: len(seconds)]
        ax.loglog(reached, seconds, ".-", color=f"C{colour}", label=label)
        # Over the last three sizes, where a call's fixed cost no longer shows.
        last = np.log(reached[-3:]), np.log(seconds[-3:])
        slope = np.polyfit(*last, 1)[0] if len(seconds) >= LEAST_POINTS else np.nan
        facts = {"largest": reached[-1], "seconds": seconds[-1], "slope": slope}
        rows.append({"panel": title, "oracle": label} | facts)
    ax.set_xlabel(title)
    return rows


def growth(inputs: Inputs) -> Rows:
    chains = [Tree.chain(range(periods)) for periods in PERIODS]
    trees = list(map(_bushy_tree, NODES))
    by_levels = [Instance(chains[1], ramp, ramp, 4) for ramp in RAMPS]
    panels = {
        "periods T": (PERIODS, [Instance(each, 50, 50, 4) for each in chains]),
        "T; unequal ramps, 24 h minimum times": (
            PERIODS,
            [Instance(each, 47.3, 61.9, 24) for each in chains],
        ),
        "nodes N": (list(map(len, trees)), [Instance(each, 50, 50, 4) for each in trees]),
        "output levels, over 24 periods": ([each.levels() for each in by_levels], by_levels),
    }
    for label in RACERS:
        _seconds_per_unit(label, Instance(chains[0], 149, 149, 1))
    figure = Figure(figsize=(9.5, 6), layout="constrained")
    rows = []
    for ax, (title, panel) in zip(
        figure.subplots(2, 2, sharey=True).flat, panels.items(), strict=True
    ):
        rows += _race(ax, title, *panel)
    figure.supylabel("seconds for one unit")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False
    )
    figure.savefig(FIGURES / "growth.png", dpi=110)
    return rows
