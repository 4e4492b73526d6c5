"""Units that commit ahead, and trees with many nodes, against the extensive form."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import committing_ahead, frames_case, random_case, random_network_case
from lrframe.model import Limit
from lrframe.recovery import plan
from lrframe.restricted_master import column_generation
from random_markets import random_market
from reference_case import milp_cost

SEEDS, SHARES = st.integers(0, 2**32), st.sampled_from([0.5, 1])


def assert_exact(case):
    result, least = lrframe.solve(case, gap=0), milp_cost(case)
    if least is None:
        assert result.status == "infeasible"
        return
    assert (result.status, result.dual_converged) == ("optimal", True)
    assert result.cost == pytest.approx(least, rel=1e-7)
    assert result.total_uplift == pytest.approx(result.cost - result.dual_bound, abs=1e-4)


@settings(max_examples=25)
@given(SEEDS, SHARES, st.booleans())
def test_whole_cases_equal_the_extensive_form(seed, share, hard):
    assert_exact(committing_ahead(random_case(seed, branching=True, hard=hard), seed, share))


@settings(max_examples=8)
@given(SEEDS, SHARES, st.booleans())
def test_so_do_networks_with_storage_and_markets(seed, share, is_market):
    case = (
        random_market(seed, branching=True, network=seed % 2)
        if is_market
        else random_network_case(seed, True)
    )
    assert_exact(committing_ahead(case, seed, share))


def windy_fan(scenarios, commit_ahead="*", hours=24, seed=0):
    base, rng = lrframe.read_case("windy-day", hours=hours), np.random.default_rng(seed)
    factor = 1 + rng.normal(0, 0.012, (scenarios, hours)).cumsum(axis=1)
    paths = pd.DataFrame(
        {
            "scenario": np.repeat(np.arange(scenarios), hours),
            "period": np.tile(np.arange(1, hours + 1), scenarios),
            "demand": (factor * base.demand).ravel(),
        }
    )
    base = replace(base, shortage_cost=2000.0, surplus_cost=200.0, reserve_shortage_cost=500.0)
    return lrframe.with_scenarios(base, paths, commit_ahead=commit_ahead)


def test_the_prices_are_those_that_the_milp_oracle_gives():
    """The subgradient master has no graph of shared statuses, and must not pass the certificate."""
    case = windy_fan(3, hours=6)
    ours = lrframe.solve(case, recovery="none")
    assert ours.dual_converged
    assert set(ours.summary["oracles"]) == {"ahead"}
    by_milp = lrframe.solve(case, recovery="none", oracle="milp")
    assert by_milp.dual_bound == pytest.approx(ours.dual_bound, rel=2e-6)
    plain = lrframe.solve(case, recovery="none", master="subgradient").dual_bound
    assert ours.dual_bound * (1 - 1e-3) < plain < ours.dual_bound * (1 + 2e-6)


@settings(max_examples=12)
@given(SEEDS, SHARES)
def test_knowing_more_never_costs_more(seed, share):
    free = random_case(seed, branching=True)
    two_stage = lrframe.solve(committing_ahead(free, seed, share), gap=0, wait_and_see=True)
    if two_stage.cost is not None:
        between, noise = lrframe.solve(free, gap=0).cost, 1e-7 * abs(two_stage.cost)
        assert (
            two_stage.summary["wait_and_see"]["cost"] - noise <= between <= two_stage.cost + noise
        )
        planned = two_stage.summary.get("mean_plan", {}).get("cost")
        assert (math.inf if planned is None else planned) >= two_stage.cost - noise


def slow_and_quick(**penalties):
    """The mean needs one slow unit; the high scenario needs two, or the quick one."""
    units = {
        "name": ["first", "second", "quick"],
        "p_max": [100, 100, 30],
        "no_load_cost": [100, 300, 0],
        "linear_cost": [10, 12, 90],
        "commit_ahead": [True, True, False],
    }
    paths = pd.DataFrame({"scenario": ["low", "high"], "period": 1, "demand": [40, 150]})
    return lrframe.with_scenarios(frames_case(units, [95], **penalties), paths)


def test_the_value_of_the_stochastic_solution_by_hand():
    result = lrframe.solve(slow_and_quick(shortage_cost=1000), gap=0, wait_and_see=True)
    assert result.cost == pytest.approx(400 + (400 + 1000 + 600) / 2)
    assert result.summary["wait_and_see"]["cost"] == pytest.approx((500 + 2000) / 2)
    planned = 100 + (400 + 1000 + 30 * 90 + 20 * 1000) / 2
    assert result.summary["mean_plan"]["cost"] == pytest.approx(planned)
    assert result.summary["value_of_stochastic_solution"] == pytest.approx(
        dict.fromkeys(("value", "least", "most"), planned - result.cost)
    )
    assert "stochastic value 10,750.00" in repr(result)
    units = result.units
    assert (units["revenue"] - units["cost"]).tolist() == pytest.approx(units["profit"].tolist())
    assert units.loc["second", "cost"] == pytest.approx(300 + 600 / 2)


def test_a_plan_for_the_mean_that_fails_a_scenario_is_named():
    summary = lrframe.solve(slow_and_quick(), wait_and_see=True).summary
    assert summary["value_of_stochastic_solution"] is None
    assert "cannot serve them all" in " ".join(summary["notes"])


def test_verify_refuses_a_status_that_follows_the_scenario():
    case = slow_and_quick()
    free = replace(case, units=tuple(replace(unit, commit_ahead=False) for unit in case.units))
    (violation,) = lrframe.verify_schedule(case, lrframe.solve(free, gap=0).schedule).violations
    assert "'second'" in violation
    assert "commits ahead" in violation


def test_statuses_that_clash_across_scenarios_are_named():
    first, *others = (case := slow_and_quick()).units
    torn = replace(first, limits={0: Limit(on=True), 1: Limit(on=False)})
    result = lrframe.solve(replace(case, units=(torn, *others)))
    assert result.status == "infeasible"
    assert "'first'" in result.message
    assert "commits ahead" in result.message


@pytest.mark.parametrize("oracle", ["stochastic", "extended-tree"])
def test_an_oracle_that_does_not_know_the_rule_is_not_handed_it(oracle):
    with pytest.raises(lrframe.InputError, match="'first', 'second' exactly: it commits ahead"):
        lrframe.solve(slow_and_quick(), oracle=oracle)


def slowest(case, count):
    return [unit.name for unit in sorted(case.units, key=lambda unit: -unit.min_up)[:count]]


@pytest.mark.parametrize("slow", [0, 4, 99])
def test_a_wide_fan_is_certified_and_scheduled(slow):
    case = windy_fan(8, slowest(lrframe.read_case("windy-day"), slow))
    result = lrframe.solve(case, gap=0.01)
    assert (result.dual_converged, result.status) == (True, "optimal")
    assert lrframe.verify_schedule(case, result.schedule).cost == pytest.approx(result.cost)


@pytest.mark.parametrize("share", [0, 0.5])
def test_windows_on_any_tree_keep_the_optimum_between_bound_and_cost(share, monkeypatch):
    monkeypatch.setattr(plan, "needs_windows", lambda case: True)
    stitched = 0
    for seed in range(10):
        case = committing_ahead(random_case(seed, branching=True, hard=seed % 3 == 0), seed, share)
        result, least = lrframe.solve(case, gap=1e-6), milp_cost(case)
        if least is None:
            assert result.status == "infeasible"
        else:
            assert result.lower_bound - 1e-4 <= least <= result.cost + 1e-4
            stitched += result.summary["techniques"].get("relax_and_fix", {}).get("schedules", 0)
    assert stitched >= 3


def test_dropping_arcs_at_once_changes_no_bound(monkeypatch):
    case = windy_fan(5)
    monkeypatch.setattr(column_generation, "CROWDED_ARCS", math.inf)
    patient = lrframe.solve(case, recovery="none")
    monkeypatch.setattr(column_generation, "CROWDED_ARCS", 0)
    hasty = lrframe.solve(case, recovery="none")
    assert hasty.dual_converged
    assert hasty.history["dual_value"].tolist() != patient.history["dual_value"].tolist()
    assert hasty.dual_bound == pytest.approx(patient.dual_bound, rel=2e-6)


def test_a_two_stage_search_is_the_same_on_any_number_of_threads():
    one, two = (
        lrframe.solve(windy_fan(4), threads=threads, recoveries={"dive": {"effort": 0.05}})
        for threads in (1, 2)
    )
    pd.testing.assert_frame_equal(one.schedule, two.schedule, check_exact=True)
