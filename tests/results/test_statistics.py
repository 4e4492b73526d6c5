"""Statistics against sums by hand, the summary, and PyPSA's own."""

import numpy as np
import pandas as pd
import pytest

import lrframe
from helpers import frames_case
from pypsa_networks import WIND, add_fleet, one_bus
from random_markets import random_market


def test_by_hand_with_half_hours_and_weights():
    case = lrframe.Case.from_frames(
        units=pd.DataFrame(
            {
                "name": ["a", "b"],
                "p_max": [100, 50],
                "p_min": [0, 10],
                "linear_cost": [10, 30],
                "startup_cost": [0, 5],
                "initial_hours": [1, -1],
                "must_run": [True, False],
                "owner": ["north", "north"],
            }
        ),
        demand=pd.DataFrame({"period": [1, 2, 3], "demand": [20, 200, 20], "weight": [1, 4, 1]}),
        renewables=pd.DataFrame({"period": [1, 2, 3], "wind": [60, 30, 10]}),
        period_minutes=30,
        shortage_cost=1000,
    )
    found = lrframe.solve(case).statistics("owner")
    energy = 0.5 * (4 * 150 + 10)
    north = {"capacity": 150, "energy": energy, "capacity_factor": energy / (150 * 3), "starts": 4}
    assert found.loc["north", list(north)].to_dict() == pytest.approx(north)
    assert found.loc["north", "cost"] == pytest.approx(0.5 * (4 * 2500 + 100) + 4 * 5)
    assert found.loc["(renewable)", "curtailment"] == pytest.approx(0.5 * 40)
    assert found.loc["(penalties)", ["energy", "cost"]].tolist() == pytest.approx([40, 40_000])
    assert found.attrs["units"].keys() == set(found.columns)


@pytest.mark.parametrize("seed", range(8))
def test_they_add_up_to_the_summary(seed):
    case = random_market(seed, branching=seed % 2 == 1, network=seed % 4 > 1)
    result = lrframe.solve(case, gap=0.05)
    hours = case.tree.weight * case.period_hours
    by_name = result.statistics()
    assert by_name["cost"].sum() == pytest.approx(result.cost)
    assert by_name["energy"].sum() == pytest.approx(hours @ case.demand, abs=1e-4)
    for name in ("revenue", "profit"):
        assert by_name[name].sum() == pytest.approx(result.summary["accounts"][name], abs=1e-6)
    by_two = result.statistics(["kind", "name"]).droplevel("kind")
    pd.testing.assert_frame_equal(by_two, by_name)


@pytest.mark.parametrize("hours", [1.0, 3.0])
def test_they_agree_with_pypsas(hours):
    n = add_fleet(one_bus(hours), committable=False)
    n.generators["carrier"] = ["solid", "fluid", "fluid"]
    wind = np.array(WIND) / max(WIND)
    n.add("Generator", "wind", bus="a", p_nom=110, p_max_pu=wind, carrier="air")
    n.add("Carrier", ["solid", "fluid", "air"])
    ours = lrframe.solve(n).statistics("carrier", pricing="marginal")
    n.optimize(solver_name="highs", log_to_console=False)
    theirs = n.statistics(round=9, drop_zero=False).loc["Generator"]
    for name, heading in {
        "capacity": "Installed Capacity",
        "energy": "Supply",
        "capacity_factor": "Capacity Factor",
        "cost": "Operational Expenditure",
        "revenue": "Revenue",
    }.items():
        assert ours[name].to_dict() == pytest.approx(theirs[heading].to_dict()), name
    assert ours.loc["air", "curtailment"] == pytest.approx(theirs.loc["air", "Curtailment"])


def test_revenue_is_pypsas_less_the_rent_of_a_limit_on_emissions():
    n = add_fleet(one_bus(), committable=False, carrier="solid", efficiency=0.4)
    n.add("Carrier", "solid", co2_emissions=0.3)
    n.add("GlobalConstraint", "cap", sense="<=", constant=330)
    ours = lrframe.solve(n).statistics("name", pricing="marginal").loc["coal"]
    n.optimize(solver_name="highs", log_to_console=False)
    rent = -330 * n.global_constraints.at["cap", "mu"]
    assert rent > 0
    assert ours["co2"] == pytest.approx(330)
    theirs = n.statistics.revenue(groupby=False, round=9)["Generator", "coal"]
    assert ours["revenue"] == pytest.approx(theirs - rent)


def test_a_study_has_them_by_run_and_rule(tmp_path):
    (tmp_path / "study.toml").write_text(
        'cases = ["three-owners"]\nsettings = { gap = 0.02 }\n'
        '[vary]\npricing = ["convex_hull", "marginal"]\n'
    )
    study = lrframe.run_study(tmp_path / "study.toml", out=tmp_path / "out", workers=1)
    result = study.result(study.runs["run"][0])
    for rule, rows in study.statistics("fuel").groupby("pricing"):
        revenue = result.pricing(rule).units.groupby("fuel")["revenue"].sum()
        assert rows.set_index("fuel")["revenue"].to_dict() == pytest.approx(revenue.to_dict())
    for source in (study, result):
        page = lrframe.write_report(source, tmp_path / "page.html").read_text("utf-8")
        assert "energy (MWh)" in page


def test_refusals():
    result = lrframe.solve(frames_case([{"name": "a", "p_max": 5}], [1]))
    with pytest.raises(lrframe.InputError, match="no label 'fuel'"):
        result.statistics("fuel")
    with pytest.raises(lrframe.InputError, match="of another case"):
        result.statistics(pricing=lrframe.solve("three-bus", gap=0.05).pricing())
    with pytest.raises(lrframe.InputError, match="no schedule"):
        lrframe.solve(result.case, recovery="none").statistics()


def test_the_load_weighted_price_is_what_load_pays():
    result = lrframe.solve("three-bus", gap=0.05)
    paid = result.prices["load_weighted"] @ np.array(result.case.demand) * result.case.period_hours
    assert paid == pytest.approx(result.pricing().totals["load_payment"])
    assert not np.allclose(result.prices["load_weighted"], result.prices["energy"])
