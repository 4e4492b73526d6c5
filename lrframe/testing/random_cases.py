"""Small, awkward units and trees for testing oracles, the same for the same generator."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from lrframe.model import Curve, Limit, Polynomial, Tree, Unit
from lrframe.model.arrays import FREE, Floats, Mask, Records
from lrframe.model.costs import RunningCost, Steps
from lrframe.oracle import Prices
from lrframe.oracle.fleet import required_status
from lrframe.oracle.protocol import HINGE, Hinges


def random_tree(rng: Generator, nodes: int, *, branching: bool, roots: int = 1) -> Tree:
    """A chain, or a tree of uneven depth and branching."""
    if not branching:
        return Tree.chain(range(1, nodes + 1))
    parents = [
        int(rng.integers(max(node - 2 - roots, 0), node)) if node >= roots else -1
        for node in range(nodes)
    ]
    shares = rng.uniform(0.2, 1, nodes)
    probabilities = list[float]()
    totals = np.bincount(np.add(parents, 1), shares)
    for node, parent in enumerate(parents):
        above = probabilities[parent] if parent >= 0 else 1.0
        probabilities.append(float(above * shares[node] / totals[parent + 1]))
    names = [f"n{node}" for node in range(nodes)]
    return Tree.from_links(names, [names[at] if at >= 0 else None for at in parents], probabilities)


def chance(rng: Generator, odds: float) -> bool:
    return rng.random() < odds


def _sparse(rng: Generator, values: Floats, share: float) -> Floats:
    """About this share of the values, and zeros for the rest."""
    return np.where(rng.random(values.shape) < share, values, 0)


def pick(rng: Generator, *choices: float) -> float:
    return float(choices[rng.integers(len(choices))])


def random_running_cost(rng: Generator, top: float, quadratic: bool) -> RunningCost:
    if quadratic and chance(rng, 0.7):
        return Polynomial(pick(rng, 0, 150), rng.uniform(5, 30), rng.uniform(0.001, 0.3))
    if chance(rng, 0.3):
        return Polynomial(pick(rng, 0, 150), rng.uniform(-5, 40))
    powers = np.unique([0, *rng.uniform(0, top, rng.integers(4)).round(1), top])
    slopes = np.sort(rng.uniform(0, 50, len(powers) - 1))
    costs = pick(rng, 0, 200) + np.append(0, np.cumsum(slopes * np.diff(powers)))
    return Curve(tuple(zip(powers.tolist(), costs.tolist(), strict=True)))


def _steps(rng: Generator) -> Steps:
    hours = np.unique([0, *rng.integers(1, 9, rng.integers(3)) / 2]).tolist()
    return tuple((since, pick(rng, 0, 50, 300, 900)) for since in hours)


def random_unit(
    rng: Generator, tree: Tree, period_hours: float, *, quadratic: bool, name: str = "unit"
) -> Unit:
    """A unit whose forced cells agree with each other, though it may still have no schedule."""
    p_max = pick(rng, 30, 100, 87.3)
    p_min = pick(rng, 0, 10, 23.1, 23.1, p_max)
    on = chance(rng, 0.5)
    ramp_up = pick(rng, math.inf, 10, 20, 17.7, 33, 0)
    limits = (math.inf, p_min, p_min, p_min + 15, 45, p_min / 2)
    unit = Unit(
        name=name,
        p_max=p_max,
        p_min=p_min,
        cost=random_running_cost(rng, p_max, quadratic),
        startup_costs=_steps(rng),
        shutdown_costs=_steps(rng),
        ramp_up=ramp_up,
        ramp_down=pick(rng, ramp_up, ramp_up, 12.9, 25, math.inf),
        startup_limit=pick(rng, *limits),
        shutdown_limit=pick(rng, *limits),
        min_up=pick(rng, 0, 1, 1, 2, 2.5, 3, 40),
        min_down=pick(rng, 0, 1, 1, 2, 2.5, 3, 40),
        must_run=chance(rng, 0.1),
        provides_reserve=chance(rng, 0.8),
        initial_hours=pick(rng, 0.5, 1, 2, 50, math.inf) * (1 if on else -1),
        initial_power=pick(rng, p_min, p_max, 28.4) if on and chance(rng, 0.7) else None,
    )
    changed = np.flatnonzero(rng.random(len(tree)) < pick(rng, 0, 0, 0.3)).tolist()
    exceptions = [Limit(p_max=p_max / 2), Limit(p_min=p_max / 3), Limit(on=True), Limit(on=False)]
    unit = replace(
        unit,
        limits={node: exceptions[rng.integers(len(exceptions))] for node in changed},
        node_costs={node: random_running_cost(rng, p_max, quadratic) for node in changed[::2]},
    )
    if np.logical_and(*required_status(unit, tree, period_hours)).any():
        return random_unit(rng, tree, period_hours, quadratic=quadratic, name=name)
    return unit


def random_prices(rng: Generator, units: int, nodes: int) -> Prices:
    """Prices of either sign, many of them zero: each shared, or with a row per unit."""

    def draw(low: float, high: float, share: float) -> Floats:
        shape = (units if chance(rng, 0.5) else 1), nodes
        return _sparse(rng, rng.uniform(low, high, shape), share)

    return Prices(draw(-20, 75, 1), draw(0, 25, 0.5), draw(-500, 500, 0.2))


def random_mask(rng: Generator, forced: Mask) -> Mask:
    """`forced` with a few more cells decided, in some of its rows."""
    share = rng.choice([0, 0, 0.2], (len(forced), 1))
    chosen = (forced == FREE) & (rng.random(forced.shape) < share)
    return np.where(chosen, rng.integers(2, size=forced.shape), forced).astype(np.int8)


def simplified(rng: Generator, unit: Unit) -> Unit:
    """Often the unit itself; otherwise without some or all of its features, for narrow oracles."""
    plain = Unit(unit.name, unit.p_max)
    share = pick(rng, 0, 0, 0, 0.5, 1)
    groups = (
        ("ramp_up", "ramp_down", "initial_power"),
        ("startup_limit", "shutdown_limit"),
        ("min_up", "min_down"),
        ("limits", "node_costs"),
    )
    changes = {
        name: getattr(plain, name) for group in groups if rng.random() < share for name in group
    }
    if rng.random() < share:
        changes |= {"startup_costs": plain.startup_costs, "shutdown_costs": plain.shutdown_costs}
    return replace(unit, **changes)


def with_rules(
    rng: Generator, tree: Tree, units: list[Unit], rules: Collection[str]
) -> tuple[Tree, list[Unit]]:
    """Often with weights, start and stop costs by node, and commitment ahead, if among `rules`."""

    def by_node() -> dict[int, Steps]:
        chosen = np.flatnonzero(rng.random(len(tree)) < pick(rng, 0, 0.4, 1))
        return {node: _steps(rng) for node in chosen.tolist()}

    if "weights" in rules and chance(rng, 0.5):
        tree = replace(tree, weights=tuple(rng.choice([0.5, 1, 7], len(tree)).tolist()))
    if "change_costs_by_period" in rules:
        units = [
            replace(u, node_startup_costs=by_node(), node_shutdown_costs=by_node()) for u in units
        ]
    if "commit_ahead" in rules:
        ahead = (replace(unit, commit_ahead=chance(rng, 0.8)) for unit in units)
        units = [_agreeing(unit, tree) for unit in ahead]
    return tree, units


def _agreeing(unit: Unit, tree: Tree) -> Unit:
    """Without its limits by node, if they would have it on and off in one period."""
    clashes = np.logical_and(*required_status(unit, tree, 0.5)).any()
    return replace(unit, limits={}) if clashes else unit


def random_hinges(rng: Generator, units: int, nodes: int) -> Hinges:
    """Some are free, some share a level, and some lie outside a unit's range."""

    def draw() -> Records:
        hinges = np.empty((units, nodes, rng.integers(4)), HINGE)
        hinges["level"] = np.sort(rng.choice([-5, 10, 26.5, 30, 52, 70, 81, 100], hinges.shape))
        hinges["price"] = _sparse(rng, rng.uniform(0, 20, hinges.shape), 0.8)
        return hinges

    return Hinges(draw(), draw())
