"""The compiled kernels against the recursions as the paper writes them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from lrframe.model import Curve, Polynomial, Tree, Unit
from lrframe.oracle import Prices, Request
from lrframe.oracle.fleet import build_fleet
from lrframe.plugin.registry import registry
from lrframe.testing.random_cases import random_tree
from singleunit_dp import paper

SEEDS = st.integers(0, 2**32)
WAYS = [{}, {"first_pass": False, "most_levels": 0}, {"first_pass": False, "most_levels": 10**5}]


def random_generator(rng):
    low, high = int(rng.integers(5, 30)), int(rng.integers(60, 100))
    times = rng.integers(1, 4, 2).tolist()
    return paper.Generator(
        *times, low, high, int(rng.integers(7, 50)), int(rng.integers(low, high))
    )


def kernel_value(name, g, tree, prices, options=None, **fields):
    ramps = {"ramp_up": g.V, "ramp_down": g.V, "startup_limit": g.V_bar, "shutdown_limit": g.V_bar}
    times = {"min_up": g.L, "min_down": g.ell, "initial_hours": -g.ell}
    fleet = build_fleet([Unit("g", g.C_upper, g.C_lower, **ramps, **times, **fields)], tree, 1)
    nothing = np.zeros((1, len(tree)))
    request = Request(np.arange(1), Prices(prices[None], nothing, nothing), fleet.forced)
    oracle = registry().oracles[name]
    return oracle(fleet, oracle.Options(**options or {})).solve(request).bound[0]


@settings(max_examples=25)
@given(SEEDS)
def test_convex_equals_the_recursion_over_on_runs(seed):
    rng, periods = np.random.default_rng(seed), 7
    g, prices = random_generator(rng), rng.uniform(5, 45, periods)

    def dispatch_cost(t, k):
        margin, count = 15 - prices[t - 1 : k], k - t + 1
        bounds = [(g.C_lower, g.C_upper)] * count
        for end in (0,) if k == periods else (0, -1):
            bounds[end] = (g.C_lower, g.V_bar)
        ramps = LinearConstraint(np.diff(np.eye(count), axis=0), -g.V, g.V) if count > 1 else ()
        best = minimize(
            lambda x: (margin @ x + 0.1 * x @ x, margin + 0.2 * x),
            np.full(count, float(g.C_lower)),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=ramps,
            tol=1e-12,
        )
        return 120 * count + best.fun

    expected = paper.on_runs(
        g,
        periods,
        dispatch_cost,
        lambda d: 90 if d < 3 else 300,
        lambda d: 10 if d < 4 else 70,
        g.ell,
    )
    costs = {"startup_costs": ((0, 90), (3, 300)), "shutdown_costs": ((0, 10), (4, 70))}
    chain = Tree.chain(range(1, periods + 1))
    found = kernel_value("convex", g, chain, prices, cost=Polynomial(120, 15, 0.1), **costs)
    assert found == pytest.approx(expected, abs=1e-3)


def kinked(prices):
    """The unit's fields, and the same for the paper: f, the kinks, and the costs of changes."""
    curve = Curve(((0, 100), (43, 100 + 43 * 12), (100, 100 + 43 * 12 + 57 * 31)))
    fields = {"cost": curve, "startup_costs": ((0, 150),), "shutdown_costs": ((0, 40),)}

    def net_cost(t, x):
        return 100 + max(12 * x, 31 * x - 19 * 43) - prices[t - 1] * x

    return fields, (net_cost, [43], 150, 40)


@settings(max_examples=40)
@given(SEEDS, st.sampled_from(WAYS))
def test_pwl_equals_the_recursion_over_output_levels(seed, options):
    rng = np.random.default_rng(seed)
    g, prices = random_generator(rng), rng.uniform(0, 45, 16)
    fields, terms = kinked(prices)
    found = kernel_value("pwl", g, Tree.chain(range(1, 17)), prices, options, **fields)
    assert found == pytest.approx(paper.output_levels(g, 16, *terms), abs=1e-6)


@settings(max_examples=40)
@given(SEEDS, st.sampled_from(WAYS))
def test_stochastic_equals_the_recursion_over_a_tree(seed, options):
    rng = np.random.default_rng(seed)
    g, tree = random_generator(rng), random_tree(rng, 20, branching=True)
    prices = rng.uniform(0, 45, len(tree))
    fields, terms = kinked(prices)
    children = {m + 1: (np.flatnonzero(tree.parent == m) + 1).tolist() for m in range(len(tree))}
    expected = paper.scenario_tree(g, children, dict(enumerate(tree.weight, 1)), *terms)
    assert kernel_value("stochastic", g, tree, prices, options, **fields) == pytest.approx(
        expected, abs=1e-6
    )
