"""Each rule against its definition, on random cases with networks, trees and markets."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import lrframe
from helpers import random_case
from lrframe.milp.system import CaseMilp
from lrframe.numerics.highs import optimum
from lrframe.operations.fixed_statuses import with_statuses
from lrframe.oracle_pool.pool import OraclePool
from lrframe.pricing.netting import NETTINGS
from lrframe.relaxation.problem import DualProblem
from lrframe.settings import Settings
from random_markets import random_market

SEEDS = st.integers(0, 10**6)


def solved(seed, *, plain=False):
    if plain:
        case = random_case(seed, branching=seed % 4 == 0, quadratic=seed % 5 == 0)
    else:
        case = random_market(seed, branching=seed % 3 == 0, network=seed % 2 == 0)
    result = lrframe.solve(case, gap=0.02, dual_gap=1e-9, recoveries={"dive": {"effort": 0}})
    assume(result.cost is not None and result.dual_converged)
    return result


def with_more_demand(case, more):
    """`more` is by bus and node."""
    network = case.network
    if network:
        rows = (network.demand + more).tolist()
        buses = (replace(b, demand=tuple(row)) for b, row in zip(network.buses, rows, strict=True))
        network = replace(network, buses=tuple(buses))
    return replace(case, demand=tuple((case.demand + more.sum(axis=0)).tolist()), network=network)


def relaxed_cost(case):
    """By HiGHS, on the whole program at once."""
    with OraclePool.of(case, Settings()) as pool:
        whole = CaseMilp(DualProblem.of(case, pool), relaxed=True)
    while (solution := optimum(whole.highs)) is not None:
        if not whole.add_violated_limits(solution):
            return whole.program.cost @ solution * whole.money
    return np.inf


def hull_cost(case):
    bound = lrframe.solve(case, recovery="none", dual_gap=0).dual_bound
    return np.inf if bound is None else bound


def statuses(result, kept):
    on = result.schedule["on"].to_numpy().reshape(-1, len(result.case.tree))
    given = {
        unit.name: [status if status in kept else None for status in own]
        for unit, own in zip(result.case.units, on, strict=False)
    }
    return with_statuses(result.case, given)


@settings(max_examples=8)
@given(SEEDS, st.sampled_from(["lp", "marginal", "elmp"]))
def test_a_rules_prices_are_slopes_of_its_own_problems_cost(seed, rule):
    result = solved(seed)
    case = {"lp": result.case, "marginal": statuses(result, (0, 1)), "elmp": statuses(result, (0,))}
    case, cost_of = case[rule], relaxed_cost if rule == "lp" else hull_cost
    prices = result.pricing(rule).bus_prices["energy"].to_numpy().reshape(-1, len(case.tree))
    more = np.random.default_rng(seed).uniform(-0.05, 0.05, prices.shape)
    # More demand is more to shed too, at a bus whose price is above that.
    worth = (np.minimum(prices, case.shortage_cost) * more).sum(axis=0) @ case.tree.weight
    cost = cost_of(case)
    for sign in (1, -1):
        rise = cost_of(with_more_demand(case, sign * more)) - cost
        assert rise >= sign * worth * case.period_hours - 1e-3


def join_total(pricing):
    units, totals = pricing.units, pricing.totals
    larger = np.maximum(units["make_whole"], units["local_lost_opportunity"]).sum()
    return larger + totals["total_uplift"] - totals["lost_opportunity"]


@settings(max_examples=4)
@given(SEEDS, st.sampled_from(NETTINGS))
def test_each_rule_is_the_best_by_its_own_measure(seed, netting):
    result = solved(seed)
    found, noise = result.compare_pricing(netting=netting), 1e-6 * abs(result.cost) + 1e-3
    totals = found.totals
    assert totals["total_uplift"].min() >= totals["total_uplift"]["convex_hull"] - noise
    assert totals["local_lost_opportunity"]["marginal"] <= noise
    assert (totals["local_lost_opportunity"] <= totals["lost_opportunity"] + noise).all()
    assert join_total(found["join"]) <= min(map(join_total, found.values())) + noise
    assert found["min_make_whole"].bus_prices["energy"].max() <= result.case.shortage_cost + 1e-6


@settings(max_examples=5)
@given(SEEDS, st.sampled_from(NETTINGS))
def test_no_prices_near_join_prices_do_better(seed, netting):
    result, rng = solved(seed, plain=True), np.random.default_rng(seed)
    found = result.pricing("join", netting)
    for size in (0.03, 0.3, 3):
        other = found.prices.copy()
        other["energy"] += rng.normal(0, size, len(other))
        assert join_total(result.pricing(other, netting)) >= join_total(found) - 0.02


@settings(max_examples=6)
@given(SEEDS, st.booleans())
def test_min_make_whole_is_that_of_two_programs_in_prices(seed, by_period):
    result = solved(seed, plain=True)
    case, table, nodes = result.case, result.schedule, len(result.case.tree)
    weight = case.tree.weight * case.period_hours
    power, reserve, cost = (
        table[c].to_numpy().reshape(-1, nodes) for c in ("power", "reserve", "cost")
    )
    windows = np.eye(nodes) if by_period else np.ones((1, nodes))
    paid = np.array(
        [
            [*(p * w * weight), *(r * w * weight)]
            for p, r in zip(power, reserve, strict=True)
            for w in windows
        ]
    )
    owed = ((cost * case.tree.weight) @ windows.T).ravel()
    reference = result.pricing("lp").prices[["energy", "reserve"]].to_numpy().T.ravel()
    # The prices, the make-whole payments, and the distances.
    price, payment, distance = np.split(np.eye(4 * nodes + len(owed)), [2 * nodes, -2 * nodes])
    rows = np.vstack([-paid @ price - payment, price - distance, -price - distance])
    limits = np.concatenate([-owed, reference, -reference])
    bounds = [(None, 400)] * nodes + [(0, 60 * bool(each)) for each in case.reserve]
    bounds += [(0, None)] * (len(owed) + 2 * nodes)
    least = linprog(payment.sum(axis=0), rows, limits, bounds=bounds).fun
    rows, limits = np.vstack([rows, payment.sum(axis=0)]), np.append(limits, least + 1e-7)
    nearest = linprog(np.tile(weight, 2) @ distance, rows, limits, bounds=bounds).fun

    found = result.pricing("min_make_whole", "period" if by_period else "horizon")
    apart = np.abs(found.prices[["energy", "reserve"]].to_numpy().T.ravel() - reference)
    assert found.totals["make_whole"] == pytest.approx(least, abs=1e-3)
    assert apart @ np.tile(weight, 2) == pytest.approx(nearest, abs=1e-2)


@settings(max_examples=3)
@given(SEEDS)
def test_a_price_range_is_the_slopes_either_side_of_the_demand(seed):
    result, rng = solved(seed), np.random.default_rng(seed)
    case = result.case
    more = np.zeros((len(case.network.buses) if case.network else 1, len(case.tree)))
    bus, node = map(rng.integers, more.shape)
    more[bus, node] = step = 0.003
    found = result.price_range(case.network and case.network.buses[bus].name).iloc[node]
    per_mwh = step * case.tree.weight[node] * case.period_hours
    for sign, column in ((-1, "least"), (1, "greatest")):
        slope = sign * (hull_cost(with_more_demand(case, sign * more)) - hull_cost(case)) / per_mwh
        assert min(found[column], case.shortage_cost) == pytest.approx(slope, abs=0.25)


@pytest.mark.parametrize(("seed", "penalty"), [(56, 1e9), (1078, 1e12), (1124, 1e9)])
def test_every_rule_gives_prices_beside_a_huge_penalty(seed, penalty):
    penalties = {
        "shortage_cost": penalty,
        "surplus_cost": penalty,
        "reserve_shortage_cost": penalty / 10,
    }
    case = replace(random_market(seed, ["periods"] * (seed > 1100), network=True), **penalties)
    result = lrframe.solve(case, gap=0.02, recoveries={"dive": {"effort": 0}})
    totals = result.compare_pricing(netting="period").totals
    assert totals["make_whole"]["min_make_whole"] <= totals["make_whole"]["lp"] + 1e-9 * result.cost
    assert (
        join_total(result.pricing("marginal"))
        <= totals["make_whole"]["marginal"] + 1e-6 * result.cost
    )
