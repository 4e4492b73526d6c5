import os
import signal
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import frames_case, milp_cost, random_case
from lrframe.model.excerpt import spread_over
from lrframe.model.tree import Tree
from lrframe.recovery import head_start
from lrframe.study.changes import costlier

KAZARLIS = 563_937.69


@settings(max_examples=60)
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


@pytest.mark.parametrize("step", ["polyak", "diminishing"])
@pytest.mark.parametrize("case", ["kazarlis10", random_case(3, branching=True)])
def test_subgradient_nears_the_dual_optimum_and_recovers(case, step):
    exact = lrframe.solve(case)
    result = lrframe.solve(case, master="subgradient", masters={"subgradient": {"step": step}})
    assert exact.dual_bound * (1 - (1e-4 if step == "polyak" else 2e-3)) < result.dual_bound
    assert result.dual_bound <= exact.dual_bound * (1 + 1e-6)
    assert result.cost == pytest.approx(exact.cost, rel=1e-4)


def test_kazarlis_is_proven_at_its_published_optimum():
    assert lrframe.solve("kazarlis10").cost == pytest.approx(KAZARLIS, abs=0.005)
    proven = lrframe.solve("kazarlis10", gap=0)
    assert proven.status == "optimal"
    assert proven.lower_bound == pytest.approx(KAZARLIS, abs=0.005)


@pytest.mark.parametrize("oracle", ["convex", "pwl", "stochastic", "milp", "extended-flow"])
def test_hua_and_baldick_2017_example_2(oracle):
    ramped = dict.fromkeys(("ramp_up", "ramp_down", "startup_limit", "shutdown_limit"), (None, 60))
    units = {"name": ["a", "b"], "p_max": 100, "no_load_cost": [0, 600], "linear_cost": [60, 56]}
    result = lrframe.solve(frames_case(units | ramped, [70, 100, 170]), oracle=oracle)
    assert result.prices["energy"].tolist() == pytest.approx([60, 60, 65.6])
    assert (result.cost, result.total_uplift) == pytest.approx((20960, 168))
    assert set(result.units["oracle"]) == {oracle}


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_no_tolerance_is_absolute(factor):
    case = lrframe.read_case("kazarlis10")
    result = lrframe.solve(
        replace(case, units=tuple(costlier(u, factor) for u in case.units)), gap=0
    )
    assert result.cost == pytest.approx(KAZARLIS * factor, rel=1e-8)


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


def test_the_result_does_not_depend_on_threads():
    one, three = (lrframe.solve(large_case(), threads=threads, gap=5e-4) for threads in (1, 3))
    assert one.status == "optimal"
    pd.testing.assert_frame_equal(one.schedule, three.schedule, check_exact=True)
    pd.testing.assert_frame_equal(one.prices, three.prices, check_exact=True)


def test_a_long_horizon_is_scheduled_by_windows():
    day = lrframe.read_case("windy-day")
    week = spread_over(day, Tree.chain(range(1, 193)), list(range(24)) * 8)
    result = lrframe.solve(week, gap=0.03)
    assert result.status == "optimal"
    assert lrframe.verify_schedule(week, result.schedule).cost == pytest.approx(result.cost)


@pytest.mark.parametrize("gap", [0, 0.2])
def test_a_head_start_keeps_the_optimum_between_bound_and_cost(gap, every_tree_is_large):
    for seed in range(12):
        case = random_case(seed, branching=True, hard=seed % 3 == 0)
        result, least = lrframe.solve(case, gap=gap), milp_cost(case)
        if least is None:
            assert result.status == "infeasible"
        else:
            assert result.lower_bound - 1e-4 <= least <= result.cost + 1e-4
            assert result.gap <= gap + 1e-9


def test_a_vast_tree_says_when_its_prices_are_not_certified(every_tree_is_large):
    early = lrframe.solve("stochastic-wind", gap=0.2)
    assert early.status == "optimal"
    assert not early.summary["dual_converged"]
    assert head_start.UNCERTIFIED in early.summary["notes"]
    assert early.total_uplift == pytest.approx(early.cost - early.dual_bound)
    assert lrframe.solve("stochastic-wind", recovery="none").summary["dual_converged"]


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
        ({"config": {"format_version": 2}}, "upgrade"),
    ],
)
def test_bad_settings_are_named(given, words):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.solve("kazarlis10", **given)


def test_a_time_limit_returns_what_there_is():
    result = lrframe.solve("kazarlis10", time_limit=0)
    assert (result.status, result.stop_reason, result.cost) == ("bound_only", "time_limit", None)
    assert result.dual_bound < KAZARLIS
    assert result.prices.attrs["kind"] == "unconverged"
    assert result.schedule.empty


def test_ctrl_c_returns_the_best_so_far(ctrl_c_as_on_a_terminal):
    def interrupt_once_scheduled(row):
        if row.best_cost > 0:
            os.kill(os.getpid(), signal.SIGINT)

    result = lrframe.solve("windy-day", gap=0, progress=interrupt_once_scheduled)
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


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


BASE = {"name": ["a"], "p_min": 20, "p_max": 100, "linear_cost": 10, "initial_hours": 5}
OUTAGE = pd.DataFrame({"unit": ["a"], "period": [2], "status": ["off"]})


@pytest.mark.parametrize("master", ["bundle", "subgradient"])
@pytest.mark.parametrize(
    ("case", "words"),
    [
        (frames_case(BASE, [50, 130]), "period 2.*30 MW.*capacity"),
        (frames_case(BASE, [50, 90], [0, 25]), "period 2.*reserve is 15 MW"),
        (frames_case(BASE | {"must_run": True}, [50, 5]), "period 2.*minimum output.*15 MW"),
        (frames_case(BASE, [50, 15]), "period 2.* 5 MW.*minimum outputs"),
        (
            frames_case(BASE | {"ramp_up": 10, "initial_power": 50}, [60, 95]),
            "period 2.*25 MW.*ramps",
        ),
        (
            frames_case(BASE | {"ramp_up": 10, "initial_power": 50}, [60, 70.001]),
            "period 2.*0.001 MW",
        ),
        (frames_case(BASE | {"min_up": 9}, [50, 0], limits=OUTAGE), "'a', period 2.*initial state"),
        (
            frames_case(
                BASE | {"ramp_down": 10, "initial_power": 90, "shutdown_limit": 20},
                [80, 0],
                limits=OUTAGE,
            ),
            "'a', period 2.*60 MW",
        ),
    ],
)
def test_an_infeasible_case_says_where_and_why(case, words, master):
    result = lrframe.solve(case, master=master)
    assert (result.status, result.dual_bound) == ("infeasible", None)
    assert pd.Series([result.message]).str.contains(words).all(), result.message
    assert "shortage_cost" in result.message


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


def test_solve_passes_on_a_few_warnings_of_each_kind():
    stuck = {
        "name": list("abcdef"),
        "p_min": [9] * 5 + [0],
        "p_max": 50,
        "startup_limit": [5] * 5 + [50],
    }
    notes = lrframe.solve(frames_case(stuck, [20])).summary["notes"]
    assert [note[:23] for note in notes[:3]] == [f"unit '{name}', startup_limit" for name in "abc"]
    assert notes[3:] == ["startup_limit: likewise in 2 more units; lrframe check lists them"]
