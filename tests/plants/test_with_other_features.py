"""Plants in frames, files, edits, pricing rules, plots and simulations; or refused by name."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from electrolyser import Electrolyser
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lrframe
from lrframe.model import Case
from lrframe.plugin.registry import registry
from lrframe.recovery import Recovery
from lrframe.results.pricing import RULE_NAMES
from random_plant_markets import PLANTS, plant_market, with_unit_rules
from reference_plants import plant_milp_cost
from singleunit_dp.oracles import ConvexOracle

SEEDS = st.integers(0, 10**6)


@pytest.fixture(scope="module", autouse=True)
def as_if_installed():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(registry().assets, Electrolyser.table, Electrolyser)
        yield


@pytest.fixture(scope="module")
def solved():
    return lrframe.solve("real-plants", gap=0.02)


def market(seed, plant):
    has_products = plant == "ramp_sharing" or seed % 2
    return plant_market(seed, [plant], ["products"] if has_products else [])


@pytest.mark.parametrize("plant", PLANTS)
@settings(max_examples=2)
@given(SEEDS)
def test_a_result_is_saved_verified_and_priced_by_each_rule(tmp_path_factory, plant, seed):
    case, out = market(seed, plant), tmp_path_factory.mktemp("out")
    assert Case.from_frames(**case.frames()) == case
    result = lrframe.solve(case, gap=0.02, recoveries={"dive": {"effort": 0}}, out=out)
    assume(result.cost is not None)
    loaded = lrframe.load_result(out)
    assert (loaded, loaded.case.hash) == (result, case.hash)
    assert lrframe.verify_schedule(case, out / "schedule.csv").cost == pytest.approx(result.cost)
    assert result.statistics()["cost"].sum() == pytest.approx(result.cost)
    noise = 1e-5 * abs(result.cost) + 1e-3
    for rule in ("marginal", "lp", "elmp", "min_make_whole"):
        totals = loaded.pricing(rule).totals
        assert (loaded.pricing(rule).units["lost_opportunity"] >= -noise).all()
        if result.dual_converged:
            assert totals["total_uplift"] >= result.total_uplift - noise
    assert loaded.pricing("marginal").totals["local_lost_opportunity"] <= noise


def test_a_workbook_holds_the_same_plants(solved, tmp_path):
    lrframe.write_case(solved.case, tmp_path / "case.xlsx")
    assert lrframe.read_case(tmp_path / "case.xlsx") == solved.case


def test_a_factor_on_costs_reaches_the_modes(solved):
    case = solved.case.changed("cycle_1", scale={"linear_cost": 2})
    assert [mode.linear_cost for mode in case.units[2].modes] == [64, 60, 100]


def test_a_kept_commitment_holds_the_units_statuses(solved):
    again = lrframe.solve(solved.case, commitment=solved, gap=0.02)
    cells = len(solved.case.units) * len(solved.case.tree)
    assert again.schedule["on"][:cells].equals(solved.schedule["on"][:cells])


def test_the_subgradient_master_comes_near(solved):
    steps = {"subgradient": {"iterations": 150}}
    found = lrframe.solve(solved.case, master="subgradient", masters=steps, recovery="none")
    assert solved.dual_bound * 0.97 <= found.dual_bound <= solved.dual_bound * (1 + 1e-6)


def test_a_combined_cycle_schedules_itself(solved):
    case = solved.case
    alone = lrframe.self_schedule(case, solved.prices).units.groupby("asset")["profit"].sum()
    best = solved.units["profit"] + solved.units["lost_opportunity"]
    for name in ("cycle_1", "coal_2", "turbine_1"):
        assert alone[name] == pytest.approx(best[name], abs=1e-3)


def test_the_plot_of_modes_has_a_bar_for_each_stay(solved):
    ax = solved.plot("modes")
    modes = solved.schedule.query("unit == 'cycle_1'")["mode"]
    stays = ((modes != modes.shift()) & (modes != "off")).sum()
    assert sum(bar.get_y() > -0.5 for bar in ax.patches) == stays > 1
    assert {*modes} - {"off"} <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_a_simulation_keeps_each_days_cap():
    free = lrframe.simulate("lakeside", days=2, gap=0.01)
    capped = lrframe.read_case("lakeside").changed("*", max_daily_starts=1)
    actuals = lrframe.formats.lookup.bundled_cases()["lakeside"] / "actuals.csv"
    kept = lrframe.simulate(capped, actuals, days=2, gap=0.01)

    def most_starts(simulation):
        names = [unit.name for unit in capped.units]
        on = simulation.real_time.pivot(index="period", columns="unit", values="on")[names]
        return (on.diff() > 0).groupby(on.index.date).sum().max().max()

    assert most_starts(free) > 1 == most_starts(kept)
    assert lrframe.verify_schedule(kept.real_time_case(), kept.real_time)


@settings(max_examples=3)
@given(SEEDS)
def test_caps_work_under_every_rule_and_in_real_time(seed):
    case = with_unit_rules(plant_market(seed, []), seed, ["start_caps"])
    result = lrframe.solve(case, gap=0)
    assume(result.cost is not None)
    assert list(result.compare_pricing()) == list(RULE_NAMES)
    assert result.cost == pytest.approx(plant_milp_cost(case))


@pytest.mark.parametrize("rule", ["aic", "join"])
def test_two_rules_refuse_modes_by_name(solved, rule):
    with pytest.raises(lrframe.InputError, match=f"'cycle_1' has modes.*{rule}"):
        solved.pricing(rule)
    assert rule not in solved.compare_pricing().totals.index


def test_a_simulation_refuses_modes_by_name():
    with pytest.raises(lrframe.InputError, match=r"'cycle_1' has modes.*real time"):
        lrframe.simulate("real-plants")


def test_a_tree_refuses_trajectories_by_name(solved):
    demand = np.outer([1, 0.9], solved.case.demand).ravel()
    paths = pd.DataFrame(
        {"scenario": np.repeat(["a", "b"], 24), "period": [*range(1, 25)] * 2, "demand": demand}
    )
    with pytest.raises(lrframe.InputError, match=r"'coal_2'.*start_stop_curves.*on a tree"):
        lrframe.with_scenarios(solved.case, paths)


def test_a_released_oracle_is_never_handed_a_new_rule(solved, monkeypatch):
    class Released(ConvexOracle):
        name, rank, handles = "released", 0, ("weights",)

    monkeypatch.setitem(registry().oracles, "released", Released)
    with pytest.raises(lrframe.InputError, match=r"'cycle_1'.*modes"):
        lrframe.solve(solved.case, oracle="released")
    result = lrframe.solve(solved.case, gap=0.05)
    assert result.dual_bound == pytest.approx(solved.dual_bound, rel=2e-6)
    assert set(result.units.query("oracle == 'released'").index) == {"coal_1", "engine"}


def test_a_released_recovery_is_never_handed_a_new_rule(solved, monkeypatch):
    class Released(Recovery):
        name = "released"

        def recover(self, problem, run, dual, start):
            raise AssertionError("it was asked")

    monkeypatch.setitem(registry().recoveries, "released", Released)
    with pytest.raises(lrframe.InputError, match=r"'cycle_1' has modes.*'released'"):
        lrframe.solve(solved.case, recovery="released")


def test_a_rolling_run_refuses_an_asset_that_cannot_hand_over(monkeypatch):
    monkeypatch.delattr(Electrolyser, "after")
    case = replace(lrframe.read_case("windy-day"), assets=(Electrolyser("h2", 40),))
    with pytest.raises(lrframe.InputError, match=r"'h2'.*after"):
        lrframe.solve(case, window_hours=12)
