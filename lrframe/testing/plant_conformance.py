"""Checks an oracle's start caps, trajectories and modes against the reference MILP."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any
from unittest import mock

import numpy as np
from numpy.random import Generator

from lrframe.milp.oracle import MilpOracle
from lrframe.model import Case, InputError, Unit
from lrframe.oracle import Oracle, Request
from lrframe.oracle_pool.pool import OraclePool
from lrframe.plugin.registry import registry
from lrframe.settings import Settings
from lrframe.testing.random_cases import random_mask, random_prices, random_tree, random_unit
from lrframe.testing.random_plants import random_plant, with_short_days

MOST_NODES = 9


def check_plant(
    oracle: type[Oracle], options: Mapping[str, Any], rng: Generator, tolerance: float
) -> None:
    """One random plant, unless the oracle refuses it. The pool checks the schedule."""
    nodes = int(rng.integers(2, MOST_NODES + 1))
    tree = with_short_days(random_tree(rng, nodes, branching=rng.integers(4) == 0))
    hours = float(rng.choice([1, 0.5]))
    unit = random_plant(
        rng, random_unit(rng, tree, hours, quadratic=False), tree, hours, oracle.handles
    )
    nothing = (0.0,) * nodes
    try:
        case = Case(tree, nothing, nothing, (unit,), period_minutes=60 * hours)
        pool = _pool(case, oracle, options)
    except InputError:
        return
    with pool, _pool(case, MilpOracle, {}) as reference:
        _compare(pool, reference, unit, rng, tolerance)


def _pool(case: Case, oracle: type[Oracle], options: Mapping[str, Any]) -> OraclePool:
    settings = Settings(oracle=oracle.name, oracles={oracle.name: dict(options)}, threads=1)
    with mock.patch.dict(registry().oracles, {oracle.name: oracle}):
        return OraclePool.of(case, settings, pays_reserve=True)


def _compare(
    pool: OraclePool, reference: OraclePool, unit: Unit, rng: Generator, tolerance: float
) -> None:
    """The first slot is the unit's, and the others are the bits that say which mode it is in."""
    slots, nodes = pool.fleet.forced.shape
    prices = random_prices(rng, 1, nodes)
    request = Request(np.arange(slots), prices, random_mask(rng, pool.fleet.forced))
    of_trajectory = np.zeros((slots, nodes, pool.products))
    if any(unit.startup_curve + unit.shutdown_curve):
        of_trajectory[0, :, -1] = prices.energy[0]
    found, least = (each.ask(request, of_trajectory) for each in (pool, reference))
    context = f"\n{unit}\n{prices}\nforced={request.forced}"
    if math.inf in (found.bound[0], least.bound[0]):
        if found.bound[0] != least.bound[0]:
            raise AssertionError(
                f"bound {found.bound[0]}, but the least is {least.bound[0]}{context}"
            )
        return
    weight = pool.fleet.probability * pool.fleet.period_hours
    paid = prices.energy * found.power + prices.reserve * found.reserve
    paid += prices.commitment * found.on + (of_trajectory * found.awards).sum(axis=2)
    value = found.cost.sum() - paid.sum(axis=0) @ weight
    slack = tolerance * (np.abs(found.cost).sum() + weight.sum() * unit.p_max * 100)
    if value > least.bound[0] + slack:
        raise AssertionError(f"value {value}, but {least.bound[0]} is possible{context}")
    if found.bound[0] < value - slack:
        raise AssertionError(f"bound {found.bound[0]} is far under value {value}{context}")
