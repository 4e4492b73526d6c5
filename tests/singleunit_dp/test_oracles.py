import math
from dataclasses import replace

import highspy
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import lrframe
from helpers import brute_force, frames_case
from lrframe.model import Case, Curve, Polynomial, Tree, Unit
from lrframe.operations.fan_and_mean import fan
from lrframe.oracle import Prices, Request
from lrframe.oracle.fleet import build_fleet
from lrframe.plugin.registry import registry
from lrframe.testing import check_oracle
from lrframe.testing.random_cases import (
    random_mask,
    random_prices,
    random_tree,
    random_unit,
    simplified,
)
from singleunit_dp.levels import recursion

DYNAMIC = ["convex", "pwl", "stochastic"]
EXTENDED = ["extended-interval", "extended-flow", "extended-tree"]
SEEDS = st.integers(0, 2**32)


def ask(name, fleet, request, **options):
    oracle = registry().oracles[name]
    return oracle(fleet, oracle.Options(**options)).solve(request)


@pytest.mark.parametrize("name", DYNAMIC + EXTENDED)
def test_equals_the_milp(name):
    assert check_oracle(name, examples=45 if name in DYNAMIC else 24) > 50


@pytest.mark.parametrize("name", ["pwl", "stochastic"])
@pytest.mark.parametrize("most_levels", [0, 10**5])
def test_with_no_first_pass_functions_and_tables_equal_the_milp(name, most_levels, monkeypatch):
    on_tables, solve = [], recursion.solve_on_levels
    monkeypatch.setattr(
        recursion, "solve_on_levels", lambda *given: on_tables.append(1) or solve(*given)
    )
    options = {"first_pass": False, "most_levels": most_levels}
    assert check_oracle(name, options=options, examples=30, seed=1) > 50
    assert bool(on_tables) == bool(most_levels)


@settings(max_examples=70)
@given(SEEDS, st.integers(1, 5), st.booleans(), st.booleans(), st.sampled_from([1, 0.5]))
def test_equals_brute_force(seed, nodes, branching, quadratic, hours):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, nodes, branching=branching, roots=1 + seed % 2)
    unit = random_unit(rng, tree, hours, quadratic=quadratic)
    fleet = build_fleet([unit], tree, hours)
    request = Request(np.arange(1), random_prices(rng, 1, nodes), random_mask(rng, fleet.forced))
    least = brute_force(unit, tree, hours, request.prices_of(0), request.forced[0])
    for name in [*DYNAMIC, "milp"]:
        oracle = registry().oracles[name]
        if not oracle.refusals(fleet, oracle.Options()):
            assert ask(name, fleet, request).bound[0] == pytest.approx(
                least, abs=0.04 if quadratic else 1e-6
            )


@settings(max_examples=25)
@given(SEEDS, st.booleans())
def test_the_recursions_agree_on_long_horizons(seed, branching):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, 60, branching=branching)
    fleet = build_fleet([random_unit(rng, tree, 1, quadratic=False) for _ in range(6)], tree, 1)
    request = Request(np.arange(6), random_prices(rng, 6, 60), fleet.forced)
    by_functions = ask("stochastic", fleet, request, first_pass=False, most_levels=0).bound
    by_tables = ask("stochastic", fleet, request, first_pass=False, most_levels=10**5).bound
    assert by_tables == pytest.approx(by_functions)
    for name in ["stochastic"] if branching else DYNAMIC:
        assert ask(name, fleet, request).bound == pytest.approx(by_functions)


def test_the_recursion_with_expected_run_costs_equals_the_milp():
    assert check_oracle("ahead", examples=70) > 200


@settings(max_examples=30)
@given(SEEDS, st.integers(1, 4), st.booleans())
def test_on_a_fan_of_like_scenarios_committing_ahead_costs_nothing(seed, scenarios, quadratic):
    rng, chain = np.random.default_rng(seed), Tree.chain(range(40))
    units = [
        replace(random_unit(rng, chain, 1, quadratic=quadratic), name=str(n)) for n in range(6)
    ]
    plain = Case(chain, (0.0,) * 40, (0.0,) * 40, tuple(units))
    wide = fan({str(n): plain for n in range(scenarios)}, [1 / scenarios] * scenarios)
    ahead = build_fleet([replace(unit, commit_ahead=True) for unit in wide.units], wide.tree, 1)
    fleet, prices = build_fleet(units, chain, 1), random_prices(rng, 6, 40)
    repeated = Prices(*(each.repeat(scenarios, axis=1) for each in prices))
    assert ask(
        "ahead", ahead, Request(np.arange(6), repeated, ahead.forced)
    ).bound == pytest.approx(
        ask("convex", fleet, Request(np.arange(6), prices, fleet.forced)).bound
    )


@settings(max_examples=25)
@given(SEEDS)
def test_on_deep_trees_committing_ahead_equals_the_milp(seed):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, 40, branching=True, roots=2)
    units = [simplified(rng, random_unit(rng, tree, 1, quadratic=False)) for _ in range(3)]
    fleet = build_fleet([replace(unit, commit_ahead=True, limits={}) for unit in units], tree, 1)
    request = Request(np.arange(3), random_prices(rng, 3, 40), fleet.forced)
    assert ask("ahead", fleet, request).bound == pytest.approx(ask("milp", fleet, request).bound)


def test_convex_makes_room_for_long_functions():
    tree, rng = Tree.chain(range(400)), np.random.default_rng(0)
    unit = Unit("slow", 900, 10, Polynomial(0, 20, 0.01), ramp_up=1.1, ramp_down=1.3, min_up=30)
    fleet = build_fleet([unit], tree, 1)
    prices = Prices(rng.uniform(10, 50, (1, 400)), np.zeros((1, 400)), np.zeros((1, 400)))
    request = Request(np.arange(1), prices, fleet.forced)
    assert ask("ahead", fleet, request).bound == pytest.approx(ask("convex", fleet, request).bound)
    exact, under = ask("convex", fleet, request), ask("stochastic", fleet, request, tolerance=1e-4)
    assert under.bound[0] <= exact.bound[0] <= under.bound[0] + 400 * 1e-4 * (20 * 900 + 8100)


def limits(ramp, level):
    return {"ramp_up": ramp, "ramp_down": ramp, "startup_limit": level, "shutdown_limit": level}


KINKED = Curve(((10, 100), (57, 570), (100, 4870)))
CORRECTIONS = {
    "levels below the start limit": (limits(20, 45) | {"min_up": 2}, [60, 5], -1425),
    "levels below a kink": (limits(20, 45) | {"min_up": 2, "cost": KINKED}, [5, 50], -2095),
    "the first period is a start": (limits(20, 45) | {"startup_costs": ((0, 500),)}, [60], -1300),
    "a start is paid once": (limits(100, 100) | {"startup_costs": ((0, 500),)}, [30] * 3, -2500),
    "a late run keeps its minimum": (limits(100, 100) | {"min_up": 3}, [0, 0, 60, 0], -3800),
    "cost lies on the arcs": (
        limits(10, 10) | {"p_max": 30, "cost": Curve(((10, 200), (20, 300), (30, 700)))},
        [20, 5, 35],
        -250,
    ),
}


def corrected_case(correction):
    fields, prices, right = CORRECTIONS[correction]
    unit = Unit(**{"name": "g", "p_min": 10, "p_max": 100, "cost": Polynomial(0, 20)} | fields)
    periods, nothing = range(1, len(prices) + 1), (0.0,) * len(prices)
    table = pd.DataFrame({"period": periods, "energy": prices})
    return Case(Tree.chain(periods), nothing, nothing, (unit,)), table, right


@pytest.mark.parametrize("oracle", [*DYNAMIC, *EXTENDED, "milp"])
@pytest.mark.parametrize("correction", CORRECTIONS)
def test_counter_examples_to_the_paper(correction, oracle):
    case, prices, right = corrected_case(correction)
    assert lrframe.self_schedule(case, prices, oracle=oracle).profit == pytest.approx(-right)


@pytest.mark.parametrize(
    ("case", "oracle", "words"),
    [
        ("kazarlis10", "pwl", "'U1'.*quadratic"),
        ("kazarlis10", "milp", "'U1'.*quadratic"),
        ("stochastic-wind", "convex", "'coal'.*tree"),
        ("stochastic-wind", "extended-flow", "extended-tree"),
        (
            frames_case({"name": ["a"], "p_max": [9]}, [1] * 500),
            "extended-interval",
            r"about 42,\d+,\d+ variables",
        ),
    ],
)
def test_an_oracle_says_beforehand_what_it_cannot_solve(case, oracle, words):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.solve(case, oracle=oracle)


@pytest.mark.parametrize("oracle", EXTENDED)
def test_a_formulation_as_matrices_and_as_mps(oracle, tmp_path):
    case, prices, right = corrected_case("levels below a kink")
    found = lrframe.formulate(case, "g", oracle, prices=prices)
    assert not found.integer.any()
    assert len(set(found.names)) == len(found.cost)
    matrix, limit = (
        np.vstack([found.matrix.toarray(), -found.matrix.toarray()]),
        np.append(found.row_upper, -found.row_lower),
    )
    vertex = linprog(
        found.cost, matrix[limit < math.inf], limit[limit < math.inf], method="highs-ds"
    )
    assert vertex.fun == pytest.approx(right)
    assert found.on @ vertex.x == pytest.approx([1, 1])
    assert found.power @ vertex.x == pytest.approx([37, 57])

    found.write_mps(tmp_path / "unit.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "unit.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(right)
    assert highs.getLp().col_names_ == found.names
