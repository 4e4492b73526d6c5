import numpy as np
import pandas as pd
import pytest

import lrframe
from helpers import cli, folder, frames_case
from reference_case import milp_cost

PATHS = pd.DataFrame(
    [
        (name, period, probability, demand)
        for name, probability, path in (
            ("a", 0.5, (50, 60, 70)),
            ("b", 0.2, (50, 60, 90)),
            ("c", 0.3, (50, 130, 140)),
        )
        for period, demand in enumerate(path, 1)
    ],
    columns=["scenario", "period", "probability", "demand"],
)


def test_common_prefixes_are_merged():
    tree = lrframe.scenario_tree(PATHS)
    assert tree["demand"].tolist() == [50, 60, 130, 70, 90, 140]
    assert tree["probability"].tolist() == pytest.approx([1, 0.7, 0.3, 0.5, 0.2, 0.3])
    assert (
        len(
            lrframe.Case.from_frames(
                units=pd.DataFrame({"name": ["g"], "p_max": 9}), demand=tree
            ).tree
        )
        == 6
    )


def test_reduction_has_the_chosen_branching_and_keeps_the_mean():
    walks = np.random.default_rng(0).normal(0, 5, (200, 9)).cumsum(axis=1) + 100
    wide = pd.DataFrame(walks.T).add_prefix("s").assign(period=range(1, 10))
    tree = lrframe.scenario_tree(wide, [3, 2])
    assert tree.groupby("period").size().tolist() == [1] * 3 + [3] * 3 + [6] * 3
    means = (tree["demand"] * tree["probability"]).groupby(tree["period"]).sum()
    assert means.tolist() == pytest.approx(walks.mean(axis=0))
    assert (lrframe.scenario_tree(wide).groupby("period").size() == len(walks)).all()
    assert lrframe.scenario_tree(wide, {1: 2})["parent"].isna().sum() == 2


def test_probabilities_must_add_up():
    with pytest.raises(lrframe.InputError, match=r"add up to 0\.7"):
        lrframe.scenario_tree(PATHS.query("scenario != 'c'"))


def test_wait_and_see_is_the_mean_of_the_paths_own_optima():
    units = {
        "name": ["slow", "fast"],
        "p_min": [40, 0],
        "p_max": 150,
        "linear_cost": [10, 30],
        "min_up": [3, 0],
        "no_load_cost": [1500, 0],
        "startup_limit": [40, None],
    }
    case = lrframe.with_scenarios(frames_case(units, [1, 1, 1]), PATHS)
    result = lrframe.solve(case, gap=0, wait_and_see=True)
    alone = sum(
        p["probability"].iloc[0] * milp_cost(frames_case(units, p["demand"].tolist()))
        for _, p in PATHS.groupby("scenario")
    )
    assert result.cost == pytest.approx(milp_cost(case))
    assert result.summary["wait_and_see"]["cost"] == pytest.approx(alone)
    assert alone < result.cost - 1


def test_quadratic_costs_on_a_tree_have_a_valid_bound_and_the_true_cost():
    units = {"name": ["a", "b"], "p_max": 150, "linear_cost": 10, "quadratic_cost": [0.1, 0.3]}
    case = lrframe.with_scenarios(frames_case(units, [1, 1, 1]), PATHS)
    result = lrframe.solve(case, oracles={"stochastic": {"tolerance": 1e-3}})
    demand = np.array(case.demand)
    least = case.tree.probability @ (10 * demand + 0.075 * demand**2)
    assert least * 0.99 < result.lower_bound <= least <= result.cost < least * 1.01
    assert result.cost == lrframe.verify_schedule(case, result.schedule).cost
    assert "0.001" in result.summary["notes"][0]


def test_the_tree_command(tmp_path):
    PATHS.to_csv(tmp_path / "paths.csv", index=False)
    assert (
        cli(
            "tree",
            folder(tmp_path / "case"),
            tmp_path / "paths.csv",
            tmp_path / "tree",
            "--branching",
            "2:2",
        ).returncode
        == 0
    )
    assert lrframe.read_case(tmp_path / "tree").demand == pytest.approx((50, 60, 130, 530 / 7, 140))


def test_paths_for_another_day_are_refused():
    def hours(day):
        return pd.DataFrame({"period": pd.date_range(day, periods=2, freq="h"), "demand": 5})

    case = lrframe.Case.from_frames(
        units=pd.DataFrame({"name": ["g"], "p_max": 9}), demand=hours("2025-01-01")
    )
    with pytest.raises(lrframe.InputError, match="align them"):
        lrframe.with_scenarios(case, hours("2025-01-02").assign(scenario="a"))


def test_a_small_tree_with_a_wide_duality_gap_is_proven():
    result = lrframe.solve("stochastic-wind", gap=0)
    assert (result.status, result.cost) == ("optimal", pytest.approx(milp_cost(result.case)))


def two_paths(**series):
    return pd.DataFrame({"scenario": ["a", "a", "b", "b"], "period": [1, 2, 1, 2]} | series)


def test_scenarios_of_inflow_and_of_must_take_output():
    base = frames_case(
        [{"name": "gas", "p_max": 100, "linear_cost": 50}],
        [80, 80],
        storage=pd.DataFrame(
            {"name": ["dam"], "energy_max": 100, "charge_max": 0, "discharge_max": 50, "inflow": 10}
        ),
        renewables=pd.DataFrame({"name": "tide", "period": [1, 2], "p_max": 20, "cost": 70}),
    )
    paths = two_paths(**{"dam": [0, 0, 30, 30], "tide.p_min": [5, 0, 0, 0]})
    by_hand = [155 * 50 + 5 * 70, 100 * 50]
    assert lrframe.solve(lrframe.with_scenarios(base, paths)).cost == pytest.approx(
        np.mean(by_hand)
    )
    each = lrframe.evaluate_commitment(base, lrframe.solve(base), paths, workers=1)
    assert each.scenarios["cost"].tolist() == pytest.approx(by_hand)


def test_scenarios_of_one_buss_demand():
    base = lrframe.read_case("three-bus", hours=2)
    *others, last = base.network.buses
    case = lrframe.with_scenarios(base, two_paths(**{last.name: [1, 2, 3, 4]}))
    assert case.network.buses[-1].demand == (1, 3, 2, 4)
    rest = np.sum([bus.demand for bus in others], axis=0).repeat(2)
    assert case.demand == pytest.approx(rest + np.array([1, 3, 2, 4]))
    with pytest.raises(lrframe.InputError, match=f"both in all and for bus '{last.name}'"):
        lrframe.with_scenarios(base, two_paths(**{last.name: 1, "demand": 9}))
