"""Awkward start caps, trajectories and modes for a random unit."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.random import Generator

from lrframe.model import Curve, Mode, Transition, Tree, Unit
from lrframe.model.derived.mode_rules import holds_power
from lrframe.model.labels import LOCAL_DATE
from lrframe.model.modes import OFF_MODE
from lrframe.testing.random_cases import chance, pick, random_running_cost

PLANT_RULES = "start_caps", "trajectories", "modes"
# So that a short horizon has several days.
PERIODS_A_DAY = 4


def with_short_days(tree: Tree) -> Tree:
    days = (f"2030-01-{1 + depth // PERIODS_A_DAY:02}" for depth in tree.depth.tolist())
    return replace(tree, labels={LOCAL_DATE: tuple(days)})


def random_plant(
    rng: Generator, unit: Unit, tree: Tree, hours: float, rules: Collection[str]
) -> Unit:
    """The unit, often with each of these rules."""
    if "start_caps" in rules and chance(rng, 0.6):
        unit = _with_cap(rng, unit)
    if "trajectories" in rules and tree.is_chain and chance(rng, 0.6):
        unit = _with_trajectories(rng, unit, hours)
    if "modes" in rules and chance(rng, 0.8):
        unit = replace(unit, commit_ahead=False)
        unit = _with_modes(rng, unit) if chance(rng, 0.75) else _with_any_curve(rng, unit)
    return unit


def _with_cap(rng: Generator, unit: Unit) -> Unit:
    """Its minimum times are short, or else it could never reach the cap."""
    return replace(
        unit,
        max_daily_starts=pick(rng, 0, 1, 1, 1, 2),
        initial_starts=pick(rng, 0, 0, 1),
        min_up=min(unit.min_up, pick(rng, 0, 1)),
        min_down=min(unit.min_down, pick(rng, 0, 1)),
    )


def _with_trajectories(rng: Generator, unit: Unit, hours: float) -> Unit:
    most = min(max(math.ceil(unit.min_down / hours), 1), 3)

    def curve() -> tuple[float, ...]:
        return tuple(rng.uniform(0, 25, rng.integers(most + 1)).round(1).tolist())

    return replace(unit, startup_curve=curve(), shutdown_curve=curve())


def _any_curve(rng: Generator, top: float) -> Curve:
    powers = np.unique([0, *rng.uniform(0, top, 3).round(1), top])
    costs = np.cumsum([pick(rng, 0, 200), *rng.uniform(0, 50, len(powers) - 1) * np.diff(powers)])
    return Curve(tuple(zip(powers.tolist(), costs.tolist(), strict=True)))


def _with_any_curve(rng: Generator, unit: Unit) -> Unit:
    node_costs = {node: _any_curve(rng, unit.p_max) for node in list(unit.node_costs)[:1]}
    return replace(unit, cost=_any_curve(rng, unit.p_max), node_costs=unit.node_costs | node_costs)  # type: ignore[operator]


def _with_modes(rng: Generator, unit: Unit) -> Unit:
    """The first mode spans its initial power, and every mode can be reached."""
    modes = [_random_mode(rng, unit, name) for name in "abc"[: rng.integers(2, 4)]]
    if unit.initial_power is not None and not holds_power(unit, modes[0], unit.initial_power):
        unit = replace(unit, initial_power=modes[0].p_max)
    names = [OFF_MODE, *(mode.name for mode in modes)]
    transitions = [
        Transition(before, after, pick(rng, 0, 40, 400))
        for before, after in permutations(names, 2)
        if names.index(after) == names.index(before) + 1 or chance(rng, 0.6)
    ]
    is_named = unit.initial_hours > 0 and chance(rng, 0.6)
    return replace(
        unit,
        modes=tuple(modes),
        transitions=tuple(transitions) if chance(rng, 0.7) else (),
        initial_mode="a" if is_named else None,
        initial_mode_hours=0.5 if is_named and chance(rng, 0.5) else None,
    )


def _random_mode(rng: Generator, unit: Unit, name: str) -> Mode:
    low, high = np.sort(rng.uniform(unit.p_min, unit.p_max, 2).round(1)).tolist()
    cost = _any_curve(rng, unit.p_max)
    if chance(rng, 0.8):
        convex = random_running_cost(rng, unit.p_max, quadratic=False)
        cost = convex if isinstance(convex, Curve) else Curve((cost.points[0], cost.points[-1]))
    return Mode(
        name,
        p_min=low if chance(rng, 0.7) else None,
        p_max=pick(rng, high, unit.p_max),
        ramp_up=pick(rng, 8, 30, math.inf) if chance(rng, 0.5) else None,
        ramp_down=pick(rng, 11, 30, math.inf) if chance(rng, 0.5) else None,
        min_up=pick(rng, 0, 1, 2) if chance(rng, 0.8) else None,
        extra_cost=pick(rng, 0, 0, 60),
        cost_curve=cost if chance(rng, 0.8) else None,
    )
