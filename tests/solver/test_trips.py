"""Units that trip in a scenario, against every commitment that `verify` accepts."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import lrframe
from lrframe.model import Case, Limit, Polynomial, Schedule, Tree, Unit
from lrframe.results.pricing import RULE_NAMES
from lrframe.verify.verifier import verify

# One period, and then two scenarios of three.
TREE = Tree.from_links(list("rabcdef"), [None, *"rrabcd"], [1, *[0.7, 0.3] * 3])
PEAKER = Unit("peaker", 300, cost=Polynomial(0, 60), must_run=True, initial_hours=9)


def random_case(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    out = pick([2], [4], [2, 4], [4, 6], [2, 4, 6], [2, 5], [0])
    unit = Unit(
        *("steam", 100, pick(0, 40), Polynomial(pick(0, 900), 20)),
        startup_costs=pick(((0, 300),), ((0, 100), (2, 700))),
        shutdown_costs=pick(((0, 0),), ((0, 150),)),
        ramp_up=pick(25, np.inf),
        ramp_down=pick(25, np.inf),
        startup_limit=pick(50, np.inf),
        shutdown_limit=pick(50, np.inf),
        min_up=pick(0, 2, 4),
        min_down=pick(0, 0, 2),
        **pick({"initial_hours": 1, "initial_power": 90}, {"initial_hours": -3}),
        limits=dict.fromkeys(out, Limit(p_max=0)),
        commit_ahead=seed % 2 == 0,
        trips=True,
    )
    demand = tuple(rng.choice([10, 70, 130], len(TREE)).tolist())
    return Case(TREE, demand, (0,) * len(TREE), (unit, PEAKER), surplus_cost=40)


def least_cost(case):
    """For each commitment, the cheapest outputs by the rules in words; `verify` judges the rest."""
    unit = case.units[0]
    nodes = len(TREE)
    is_out = np.zeros(nodes + 1, bool)
    hours = np.zeros(nodes + 1)
    # An outage in the first period goes on from the hours off before it.
    hours[-1] = max(-unit.initial_hours, 0) if 0 in unit.limits else 0
    for node, parent in enumerate(TREE.parents):
        is_out[node] = node in unit.limits or 0 < hours[parent] < unit.min_down
        hours[node] = (hours[parent] + 1) * is_out[node]
    costs = []
    for committed in itertools.product((False, True), repeat=nodes):
        on = np.array(committed) & ~is_out[:-1]
        high = np.where(on, unit.p_max, 0.0)
        rows, limits = [], []
        for node, parent in enumerate(TREE.parents):
            was_on = on[parent] if parent >= 0 else unit.initial_hours > 0
            change = np.eye(nodes)[node] - (np.eye(nodes)[parent] if parent >= 0 else 0)
            before = (unit.initial_power or 0) if parent < 0 else 0
            if on[node] and was_on:
                rows += [change, -change]
                limits += [min(unit.ramp_up, 999) + before, min(unit.ramp_down, 999) - before]
            elif on[node]:
                high[node] = min(high[node], unit.startup_limit)
            elif parent >= 0 and not committed[node] and (unit.commit_ahead or not is_out[node]):
                high[parent] = min(high[parent], unit.shutdown_limit)
        # The second half of the variables is the surplus.
        matrix = np.vstack(
            [
                np.pad(np.reshape(rows, (-1, nodes)), ((0, 0), (0, nodes))),
                np.hstack([np.eye(nodes), -np.eye(nodes)]),
            ]
        )
        bounds = [*zip(on * unit.p_min, high, strict=True), *[(0, None)] * nodes]
        found = linprog(
            np.append(-40 * TREE.weight, 100 * TREE.weight),
            matrix,
            [*limits, *case.demand],
            bounds=bounds,
        )
        if found.success:
            power = np.array([found.x[:nodes], (case.demand - found.x[:nodes]).clip(0)])
            verdict = verify(
                case, Schedule(np.array([committed, [True] * nodes]), power, 0 * power)
            )
            costs += [verdict.cost] if verdict else []
    return min(costs)


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_enumeration(seed):
    case = random_case(seed)
    result = lrframe.solve(case, gap=0)
    least = least_cost(case)
    assert (result.cost, result.lower_bound) == pytest.approx((least, least), rel=1e-6)
    assert lrframe.verify_schedule(case, result.schedule).cost == pytest.approx(least)
    assert Case.from_frames(**case.frames()) == case


@pytest.mark.parametrize("seed", [2, 3])
def test_every_rule_prices_a_trip(seed):
    result = lrframe.solve(random_case(seed), gap=0)
    uplift = {rule: result.pricing(rule).totals["total_uplift"] for rule in RULE_NAMES}
    assert min(uplift.values()) == pytest.approx(result.cost - result.dual_bound, abs=1e-3)


def nuclear(**more):
    unit = Unit("nuclear", 100, 60, Polynomial(0, 10), initial_hours=1, **more)
    gas = replace(PEAKER, cost=Polynomial(0, 50))
    paths = {"scenario": list("aabb"), "period": [1, 2] * 2, "nuclear": [100, 100, 100, 0]}
    paths = pd.DataFrame(paths | {"probability": [0.99, 0.99, 0.01, 0.01]})
    return Case(Tree.chain([1, 2]), (100, 100), (0, 0), (unit, gas)), paths


@pytest.mark.parametrize("rules", [{}, {"min_up": 8, "ramp_down": 5, "shutdown_limit": 60}])
def test_a_trip_costs_only_its_own_scenario(rules):
    case, paths = nuclear(**rules)
    two_stage = lrframe.solve(lrframe.with_scenarios(case, paths, commit_ahead="*", trips=True))
    assert two_stage.cost == pytest.approx(2040)
    assert two_stage.schedule.query("unit == 'nuclear'")["on"].tolist() == [1, 1, 0]
    for planned in (two_stage, lrframe.solve(case)):
        found = lrframe.evaluate_commitment(case, planned, paths, workers=1, trips=True)
        assert found.expected_cost == pytest.approx(2040)


def test_without_trips_an_outage_binds_every_scenario():
    case, paths = nuclear()
    assert lrframe.solve(lrframe.with_scenarios(case, paths, commit_ahead="*")).cost == 6000


def test_an_oracle_that_knows_no_trips_is_not_handed_one():
    case, paths = nuclear(min_up=8)
    with pytest.raises(lrframe.InputError, match="a trip"):
        lrframe.solve(lrframe.with_scenarios(case, paths, trips=True), oracle="stochastic")


def test_a_quadratic_unit_trips():
    case, paths = nuclear(min_up=8)
    case = case.changed("nuclear", quadratic_cost=0.25)
    result = lrframe.solve(lrframe.with_scenarios(case, paths, trips=True), gap=1e-5)
    assert result.cost == pytest.approx(1.99 * (800 + 1600 + 1000) + 0.01 * 5000, rel=1e-5)
