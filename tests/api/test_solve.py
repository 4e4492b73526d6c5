from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import frames_case, random_case
from lrframe.model.tree import Tree
from lrframe.operations.excerpt import spread_over
from lrframe.oracle_pool import pool
from lrframe.study.changes import costlier
from reference_case import milp_cost

KAZARLIS = 563_937.69


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_whole_cases_equal_the_extensive_form(seed, branching, hard):
    case = random_case(seed, branching=branching, hard=hard)
    result, least = lrframe.solve(case, gap=0), milp_cost(case)
    if least is None:
        assert result.status == "infeasible"
        assert "period" in result.message
    else:
        assert result.status == "optimal"
        assert result.cost == pytest.approx(least, rel=1e-7)
        assert result.dual_converged
        assert result.total_uplift == pytest.approx(result.cost - result.dual_bound, abs=1e-5)


def test_kazarlis_is_proven_at_its_published_optimum():
    assert lrframe.solve("kazarlis10").cost == pytest.approx(KAZARLIS, abs=0.005)
    proven = lrframe.solve("kazarlis10", gap=0)
    assert proven.status == "optimal"
    assert proven.lower_bound == pytest.approx(KAZARLIS, abs=0.005)


def large_case():
    case, rng = lrframe.read_case("windy-day"), np.random.default_rng(0)
    units = [
        replace(costlier(u, rng.uniform(0.9, 1.1)), name=f"{u.name}/{n}")
        for n in range(45)
        for u in case.units
    ]
    more = {
        name: tuple(40 * value for value in getattr(case, name)) for name in ("demand", "reserve")
    }
    return replace(case, units=tuple(units), **more)


def test_the_result_does_not_depend_on_threads(monkeypatch):
    monkeypatch.setattr(pool, "LEAST_CELLS", 2000)
    batches, ask = [], pool.OraclePool._ask_part
    monkeypatch.setattr(
        pool.OraclePool, "_ask_part", lambda *given: batches.append(1) or ask(*given)
    )
    one, three = (lrframe.solve(large_case(), threads=threads, gap=5e-4) for threads in (1, 3))
    assert one.status == "optimal"
    pd.testing.assert_frame_equal(one.schedule, three.schedule, check_exact=True)
    pd.testing.assert_frame_equal(one.prices, three.prices, check_exact=True)
    assert batches


def test_a_long_horizon_gets_a_verified_schedule():
    day = lrframe.read_case("windy-day")
    week = spread_over(day, Tree.chain(range(1, 193)), list(range(24)) * 8)
    result = lrframe.solve(week, gap=0.03)
    assert result.status == "optimal"
    assert lrframe.verify_schedule(week, result.schedule).cost == pytest.approx(result.cost)


def test_assign_rules_pick_by_label_and_by_a_list():
    rules = [
        {"units": {"fuel": "gas"}, "oracle": "stochastic"},
        {"units": ["steam", "turbine*"], "oracle": "pwl"},
    ]
    case = lrframe.read_case("windy-day").changed("ccgt*", labels={"fuel": "gas"})
    oracles = lrframe.solve(case, assign=rules, gap=0.05).units["oracle"]
    assert oracles[["ccgt_1", "steam", "coal_1"]].tolist() == ["stochastic", "pwl", "convex"]
    with pytest.raises(lrframe.InputError, match="assign: there is no label 'feul'; did you mean"):
        lrframe.solve(case, assign=[{"units": {"feul": "gas"}, "oracle": "pwl"}])
    assert oracles["turbine_1"] == "pwl"


def test_assign_rules_choose_an_oracle_per_unit(tmp_path):
    rules = '[[assign]]\nunits = "c*"\noracle = "pwl"\n'
    rules += '[[assign]]\nunits = "ccgt_2"\noracle = "stochastic"\n'
    (tmp_path / "run.toml").write_text("gap = 0.05\n" + rules)
    oracles = lrframe.solve("windy-day", config=tmp_path / "run.toml").units["oracle"]
    assert oracles[["coal_1", "ccgt_1", "ccgt_2", "steam"]].tolist() == [
        "pwl",
        "pwl",
        "stochastic",
        "convex",
    ]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"gapp": 0.1}, "gapp.*'gap'"),
        ({"gap": -1}, "gap"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"oracle": "convx"}, "'convex'"),
        ({"masters": {"subgradient": {"stp": "polyak"}}}, "masters.subgradient.stp.*'step'"),
        ({"masters": {"subgradient": {"step": "big"}}}, "masters.subgradient.step"),
        ({"assign": [{"units": "x*", "oracle": "convex"}]}, "matches no unit"),
        ({"config": {"format_version": 99}}, "upgrade"),
    ],
)
def test_bad_settings_are_named(given, words):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.solve("kazarlis10", **given)


def test_a_warm_start_keeps_its_schedule_and_saves_iterations(capfd):
    cold = lrframe.solve("kazarlis10")
    warm = lrframe.solve("kazarlis10", warm_start=cold, gap=0.5)
    assert warm.cost == pytest.approx(cold.cost)
    assert warm.summary["iterations"] < cold.summary["iterations"]
    assert capfd.readouterr() == ("", "")


def test_priced_shortage_and_surplus_show_their_amounts():
    units = {"name": ["a"], "p_min": 40, "p_max": 100, "linear_cost": 10, "must_run": True}
    result = lrframe.solve(frames_case(units, [30, 130], shortage_cost=500, surplus_cost=7))
    assert result.balance[["surplus", "shortage"]].to_numpy().ravel() == pytest.approx(
        [10, 0, 0, 30]
    )
    assert result.cost == pytest.approx(1400 + 70 + 15000)
    assert result.prices["energy"].tolist() == pytest.approx([-7, 500])


def test_the_summary_says_what_each_oracle_and_the_master_took():
    rules = [{"units": "coal*", "oracle": "pwl"}]
    summary = lrframe.solve("windy-day", assign=rules, recovery="none").summary
    calls = {name: own["calls"] for name, own in summary["oracles"].items()}
    assert calls.keys() == {"convex", "pwl"}
    assert calls["convex"] > calls["pwl"] >= summary["iterations"]
    assert 0 < summary["master_seconds"] < summary["seconds"]["dual"]
    runs = lrframe.run_study(
        "windy-day", settings={"assign": rules, "recovery": "none"}, workers=1
    ).runs
    assert runs.loc[0, ["pwl_calls", "oracle_calls"]].tolist() == [
        calls["pwl"],
        sum(calls.values()),
    ]
    assert (runs[["master_seconds", "oracle_seconds", "convex_seconds"]] > 0).all(axis=None)
