"""Cubic costs and costs given as functions, against the true function."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import lrframe
from helpers import frames_case
from lrframe.model import Curve, Polynomial, curve_of

FUNCTIONS = {
    "exponential": lambda p: 50 * math.exp(p / 40),
    "kinked": lambda p: max(10 * p, 30 * p - 1000, 0.4 * p**2 - 1200),
    "kinked where tangents cross": lambda p: 9 * abs(p - 70),
    "straight": lambda p: 100 + 20 * p,
    "steep at an end": lambda p: 900 - 80 * math.sqrt(120.01 - p),
    "falling first": lambda p: abs(p - 70) ** 1.5,
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("tolerance", [5, 1e-3])
def test_a_curve_is_convex_and_lies_just_under_its_function(name, tolerance):
    function = FUNCTIONS[name]
    points = curve_of(function, 20, 120, tolerance)
    powers, costs = np.array(points).T
    outputs = np.append(np.linspace(20, 120, 20011), powers)
    under = [function(p) for p in outputs] - np.interp(outputs, powers, costs)
    assert under.min() >= -1e-7 and under.max() <= tolerance + 1e-7
    assert not list(Curve(points).problems(20, 120))
    assert len(points) < 2000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((math.sqrt, 1, 100, 0.01), "not convex"),
        ((lambda p: p**2 + 300 * math.sin(p), 0, 100, 0.1), "not convex"),
        ((lambda p: math.nan, 0, 100, 1), "gives nan"),
        ((abs, 5, 1, 1), "finite range"),
        ((abs, 0, 1, 0), "tolerance"),
        ((lambda p: p**2, 0, 1e4, 1e-5), "raise it"),
        ((lambda p: 900 - 80 * math.sqrt(120 - p), 20, 120, 1e-3), "too steep"),
    ],
)
def test_what_has_no_such_curve_is_refused(arguments, words):
    with pytest.raises(lrframe.InputError, match=words):
        curve_of(*arguments)


UNITS = {
    "name": ["a", "b", "c"],
    "p_min": [40, 20, 10],
    "p_max": [200, 120, 80],
    "no_load_cost": [300, 200, 50],
    "linear_cost": [12, 18, 25],
    "quadratic_cost": [-0.02, 0.03, 0.1],
    "cubic_cost": [3e-4, 5e-4, -2e-4],
}
DEMAND = [90, 210, 330, 150]


def least_cost(demand):
    """Over all commitments, each dispatched at equal marginal costs."""
    rows, found = list(zip(*list(UNITS.values())[1:], strict=True)), []
    for on in (each for count in (1, 2, 3) for each in itertools.combinations(rows, count)):
        if sum(row[0] for row in on) < demand < sum(row[1] for row in on):
            price = brentq(lambda x, on=on: sum(output(row, x) for row in on) - demand, 0, 200)
            found.append(sum(np.polyval(row[:1:-1], output(row, price)) for row in on))
    return min(found)


def output(row, price):
    def excess(power):
        return np.polyval(np.polyder(row[:1:-1]), power) - price

    low, high = row[:2]
    return low if excess(low) >= 0 else high if excess(high) <= 0 else brentq(excess, low, high)


@pytest.mark.parametrize("oracle", ["convex", "pwl", "stochastic", "ahead", "milp"])
def test_cubic_costs_have_a_valid_bound_and_bear_their_true_cost(oracle):
    least = sum(map(least_cost, DEMAND))
    result = lrframe.solve(frames_case(UNITS, DEMAND), oracle=oracle, gap=0)
    assert result.lower_bound <= least <= result.cost + 1e-9 * least
    assert result.gap < 5e-6
    assert any("cubic costs of 3 units" in note for note in result.summary["notes"])


def test_a_function_in_python_gives_a_bound_on_its_own_optimum():
    case, least = frames_case(UNITS, DEMAND), sum(map(least_cost, DEMAND))
    for unit in case.units:
        terms = list(vars(unit.cost).values())[::-1]
        points = curve_of(np.poly1d(terms), unit.p_min, unit.p_max, 0.5)
        case = case.changed(unit.name, cost=Curve(points))
    result = lrframe.solve(case, gap=0)
    assert least - 0.5 * 3 * len(DEMAND) <= result.cost <= least
    assert any("up to 0.5 an hour" in note for note in result.summary["notes"])


def test_a_cubic_cost_survives_edits_frames_and_files(tmp_path):
    case = frames_case(UNITS, DEMAND).changed("b", cubic_cost=[0, 1e-4, 5e-4, 5e-4])
    assert case.units[1].node_costs[0] == Polynomial(200, 18, 0.03)
    assert lrframe.Case.from_frames(**case.frames()) == case
    for name in ("folder", "book.xlsx"):
        lrframe.write_case(case, tmp_path / name)
        assert lrframe.read_case(tmp_path / name) == case
    assert "format_version = 4" in (tmp_path / "folder" / "case.toml").read_text()
    plain = case.changed("*", quadratic_cost=0, cubic_cost=0).frames()
    assert "cubic_cost" not in plain["units"]


@pytest.mark.parametrize("name", ["three-bus", "two-zones", "stochastic-wind"])
def test_a_cubic_cost_works_with_networks_reserves_trees_windows_and_pricing(name):
    case = lrframe.read_case(name)
    steep = Polynomial(90, 14, -1e-4 * case.units[0].p_min, 1e-4)
    case = replace(case, units=(replace(case.units[0], cost=steep), *case.units[1:]))
    result = lrframe.solve(case, gap=0.02)
    assert lrframe.verify_schedule(case, result.schedule).cost == pytest.approx(result.cost)
    assert result.total_uplift == pytest.approx(
        result.cost - result.dual_bound, abs=1e-6 * result.cost
    )
    if case.tree.is_chain:
        assert len(result.compare_pricing().totals) > 4
        assert lrframe.solve(case, gap=0.01, window_hours=12).cost >= result.lower_bound


@pytest.mark.parametrize(
    ("change", "words"),
    [({"cubic_cost": -1e-3}, "not convex at 20 MW"), ({"p_max": math.inf}, "finite p_max")],
)
def test_a_cubic_cost_that_cannot_be_bounded_is_refused(change, words):
    with pytest.raises(lrframe.InputError, match=f"'b'.*cubic_cost.*{words}"):
        frames_case(UNITS, DEMAND).changed("b", **change)
