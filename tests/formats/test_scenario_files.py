"""Other tools' scenarios as one case on a fan."""

import gzip
import json

import pytest

import lrframe
from pypsa_networks import DEMAND, add_battery, meshed, optimum


def scenario(load, weight=None, name=None, **mid):
    def unit(no_load, price):
        return {
            "Bus": "b",
            "Production cost curve (MW)": [0, 100],
            "Production cost curve ($)": [no_load, no_load + 100 * price],
            "Initial status (h)": -5,
            "Initial power (MW)": 0,
        }

    given = {
        "Version": "0.4",
        "Time horizon (h)": 2,
        "Scenario weight": weight,
        "Scenario name": name,
    }
    return {
        "Parameters": {key: value for key, value in given.items() if value is not None},
        "Buses": {"b": {"Load (MW)": [50, load]}},
        "Generators": {"base": unit(100, 10), "mid": unit(300, 12) | mid},
    }


# Both units are on in the second period of both scenarios.
COST = 600 + 400 + 0.75 * 400 + 0.25 * (1000 + 50 * 12)


def test_a_list_a_folder_and_a_pattern_give_one_two_stage_case(tmp_path):
    (tmp_path / "calm.json").write_text(json.dumps(scenario(40, 3)))
    (tmp_path / "peak.json.gz").write_bytes(gzip.compress(json.dumps(scenario(150)).encode()))
    case = lrframe.read_case(sorted(tmp_path.iterdir()))
    assert case == lrframe.read_case(tmp_path) == lrframe.read_case(f"{tmp_path}/*.json*")
    assert case.tree.nodes == ("calm_1", "peak_1", "calm_2", "peak_2")
    assert lrframe.solve(case, gap=0).cost == pytest.approx(COST)
    lrframe.write_case(case, tmp_path / "tables")
    assert lrframe.read_case(tmp_path / "tables") == case


@pytest.mark.parametrize("solution", [{"Is on": {}}, {"calm": {"Thermal production (MW)": {}}}])
def test_files_that_are_no_scenarios_are_left_out_by_name(tmp_path, solution):
    (tmp_path / "calm.json").write_text(json.dumps(scenario(40, 3)))
    (tmp_path / "peak.JSON").write_text(json.dumps(scenario(150)))
    clean = lrframe.read_case(tmp_path)
    assert clean.tree.roots == 2
    (tmp_path / "answer.json").write_text(json.dumps(solution))
    assert lrframe.read_case(f"{tmp_path}/*") == clean
    (tmp_path / "options.json").write_text("[1]")
    (tmp_path / "prices.csv").write_text("period,price\n1,10\n")
    case = lrframe.read_case(tmp_path)
    assert case == clean
    assert [note.split()[0] for note in case.notes] == ["answer.json", "options.json"]


def test_a_damaged_scenario_is_not_left_out(tmp_path):
    (tmp_path / "calm.json").write_text(json.dumps(scenario(40)))
    (tmp_path / "peak.json").write_text(json.dumps(scenario(150))[:-9])
    with pytest.raises(lrframe.InputError, match=r"peak\.json: it is not valid JSON"):
        lrframe.read_case(tmp_path)


def test_a_scenario_that_is_there_twice_gets_a_note():
    notes = lrframe.read_case([scenario(40, 1, "calm")] * 2).notes
    assert "two scenarios are named 'calm'" in notes[0]


@pytest.mark.parametrize(("ramp", "limit", "is_noted"), [(40, 70, True), (90, 120, False)])
def test_minimum_power_may_differ_beside_a_ramp(ramp, limit, is_noted):
    ramps = {"Ramp up limit (MW)": ramp, "Ramp down limit (MW)": ramp}
    case = lrframe.read_case(
        [
            scenario(150, **ramps, **{"Production cost curve (MW)": [least, 100]})
            for least in (20, 30)
        ]
    )
    assert (case.units[1].startup_limit, case.units[1].shutdown_limit) == (limit, limit)
    assert any("widest" in note for note in case.notes) == is_noted


def test_costs_and_limits_may_differ_and_units_may_come_in_any_order():
    smaller = {"Production cost curve (MW)": [0, 45], "Production cost curve ($)": [300, 1200]}
    peak = scenario(150, 1, "peak", **smaller)
    peak["Generators"] = dict(reversed(peak["Generators"].items()))
    cost = COST + 0.25 * (45 * 20 + 5 * 1000 - 50 * 12)
    assert lrframe.solve([scenario(40, 3, "calm"), peak], gap=0).cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (scenario(9, 1, "odd", **{"Minimum uptime (h)": 2}), "'odd', units 'mid', min_up: not as"),
        (scenario(9, -1), "scenario 2.*Scenario weight.*positive"),
        (scenario(9) | {"Generators": {"base": scenario(9)["Generators"]["base"]}}, "their names"),
        (scenario(9, **{"Startup limit (MW)": 7}), "'mid', startup_limit: not as"),
        ({"Solver": "any"}, "scenario 2: Parameters: it is missing"),
        ("missing.json", "missing.json.*no such file"),
    ],
)
def test_scenarios_that_do_not_fit_are_named(other, message):
    with pytest.raises(lrframe.InputError, match=message):
        lrframe.read_case([scenario(40), other])


def stochastic(**battery):
    n = add_battery(meshed(committable=False), **battery)
    n.set_scenarios({"calm": 0.7, "busy": 0.3})
    n.loads_t.p_set["busy", "town"] = 1.15 * DEMAND
    n.generators.loc[("busy", "gas"), "marginal_cost"] = 61
    n.lines.loc[("calm", "ab"), "s_nom"] = 50
    return n


def test_pypsas_scenarios_give_its_optimum():
    case = lrframe.read_case(n := stochastic())
    assert (case.tree.roots, case.is_two_stage) == (2, False)
    assert lrframe.solve(case, gap=0).cost == pytest.approx(optimum(n), rel=1e-7)


def test_pypsas_rules_that_do_not_map_are_refused():
    with pytest.raises(lrframe.InputError, match="'battery': it is cyclic"):
        lrframe.read_case(stochastic(cyclic_state_of_charge=True))
    (n := stochastic()).set_risk_preference(alpha=0.9, omega=0.5)
    with pytest.raises(lrframe.InputError, match="--ignore risk_preference"):
        lrframe.read_case(n)
