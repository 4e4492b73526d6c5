"""Fuels and a CO2 price: their costs, their tables, and edits of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lrframe
from helpers import folder, frames_case
from lrframe.model import Case, Curve, Fuel, InputError, Polynomial, Tree, Unit
from random_markets import random_market, with_fuels
from reference_case import milp_cost

UNITS = """name,fuel,p_min,p_max,linear_cost,heat_rate,no_load_fuel,startup_fuel
steam,coal,20,100,2,10,50,100
turbine,gas,0,100,3,7,,
"""
FUELS = "name,price,co2\ncoal,2,0.1\ngas,4,0.05\n"
DEMAND = "period,demand\n1,80\n2,150\n"
# Coal gives 180 MWh and gas 50.
COAL = 100 + 2 * 50 + 10 * 180
COST = 2 * 180 + 2 * COAL + 3 * 50 + 4 * 7 * 50


def fuelled(path, **files):
    return lrframe.read_case(
        folder(path, **{"units": UNITS, "demand": DEMAND, "fuels": FUELS} | files)
    )


def cost(case):
    return lrframe.solve(case, gap=0).cost


def with_fuel_in_cost():
    """As the readers of other tools' files give it."""
    curve = Curve(((20, 250), (60, 610), (100, 1050)))
    steam = Unit(
        *("steam", 100, 20, Curve(tuple((p, 2 * fuel + 2 * p) for p, fuel in curve.points))),
        startup_costs=((0, 200), (5, 300)),
        fuel="coal",
        fuel_curve=curve,
        startup_fuel=100,
        later_startup_fuels=((5, 150),),
        fuel_in_cost=True,
    )
    units = steam, Unit("turbine", 100, cost=Polynomial(0, 90))
    return Case(Tree.chain([1, 2]), (80, 150), (0, 0), units, fuels=(Fuel("coal", 2, 0.1, 2),))


def test_fuel_is_paid_for_and_counted(tmp_path):
    result = lrframe.solve(fuelled(tmp_path), gap=0)
    assert result.cost == pytest.approx(COST)
    assert result.case.notes == ()
    by_fuel = result.statistics(by="fuel")
    assert by_fuel["fuel_burnt"].to_dict() == pytest.approx({"coal": COAL, "gas": 350})
    assert by_fuel["co2"].to_dict() == pytest.approx({"coal": COAL / 10, "gas": 17.5})
    assert by_fuel["co2"].sum() == pytest.approx(result.summary["co2"])
    assert by_fuel["cost"].sum() == pytest.approx(COST)


def test_a_co2_price_turns_the_merit_order(tmp_path):
    result = lrframe.solve(fuelled(tmp_path).changed(co2_price=50), gap=0)
    coal = 100 + 50 + 10 * 50
    assert result.cost == pytest.approx(2 * 50 + 7 * coal + 3 * 180 + 6.5 * 7 * 180)
    assert result.prices["energy"].iloc[0] == pytest.approx(3 + 6.5 * 7)


@pytest.mark.parametrize("choice", ["gas", {"fuel": "gas"}, {"kind": "fuel", "name": "g*"}])
def test_a_fuels_price_is_one_line(tmp_path, choice):
    case = fuelled(tmp_path)
    assert cost(case.changed(choice, price=5)) == pytest.approx(COST + 350)
    assert cost(case.changed(choice, scale={"price": [1, 2]})) == pytest.approx(COST + 4 * 350)


@pytest.mark.parametrize("seed", range(6))
def test_random_cases_agree_with_the_milp_and_read_back(seed, tmp_path):
    case = random_market(seed, ("periods",), branching=seed % 2, network=seed % 3 == 0)
    case = with_fuels(case, seed)
    optimum = milp_cost(case)
    result = lrframe.solve(case, gap=0, master=("bundle", "subgradient")[seed % 4 == 1])
    assert result.cost == pytest.approx(optimum, rel=1e-6)
    assert optimum is None or result.lower_bound <= optimum + 1e-6 * abs(optimum)
    assert Case.from_frames(**case.frames()) == case
    for name in ("case", "case.xlsx"):
        lrframe.write_case(case, tmp_path / name)
        assert lrframe.read_case(tmp_path / name).hash == case.hash


def test_windows_and_self_scheduling_pay_for_fuel(tmp_path):
    case = fuelled(tmp_path).changed("gas", price=[4, 5])
    assert lrframe.solve(case, window_hours=1).cost == pytest.approx(COST + 350)
    prices = pd.DataFrame({"period": [1, 2], "energy": [35, 35]})
    profits = lrframe.self_schedule(case, prices).units["profit"]
    assert profits["turbine"] == pytest.approx(100 * (35 - 31))


def test_headings_may_state_other_units(tmp_path):
    units = UNITS.replace("heat_rate", "heat_rate (Btu/kWh)").replace(",10,", ",10000,")
    fuels = "name,price ($/GJ),co2 (lb/MMBtu)\ncoal,2,210\ngas,4,118\n"
    case = fuelled(tmp_path, units=units.replace(",7,", ",7000,"), fuels=fuels)
    assert [unit.heat_rate for unit in case.units] == pytest.approx([10, 7])
    assert case.fuels[1].price == pytest.approx(4 * 1.055056)
    assert case.fuels[1].co2 == pytest.approx(0.05352, rel=1e-3)


def test_prices_by_period_take_the_rest_from_the_row_with_none(tmp_path):
    fuels = "name,period,price,co2\ncoal,,2,0.1\ngas,,4,0.05\ngas,2,6,\n"
    demand = "period,demand,co2_price\n1,80,\n2,150,3\n"
    case = fuelled(tmp_path, fuels=fuels, demand=demand, case="co2_price = 1\n")
    assert case.fuels[1] == Fuel("gas", (4, 6), 0.05)
    assert case.co2_price == (1, 3)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            {"fuels": FUELS.replace("gas", "Gas")},
            r"row 3 \('turbine'\), fuel: nothing defines 'gas'",
        ),
        ({"fuels": None}, r"row 2 .*nothing defines 'coal'; add a row"),
        ({"units": UNITS.replace("gas", "")}, r"row 3 .*fuel: it is blank"),
        (
            {"units": UNITS.replace(",7,", ",7000,")},
            r"row 3 .*heat_rate: 7000 .*divide it by 1,000",
        ),
        ({"units": UNITS.replace(",7,", ",0.007,")}, r"row 3 .*multiply it by 1,000"),
        ({"fuels": FUELS.replace("0.05", "53")}, r"row 3 \('gas'\), co2: 53 must be in tonnes"),
        ({"fuels": "name,period,price\ncoal,,2\ngas,1,4\n"}, r"row 3 .*price: it has none in"),
        ({"fuel_curves": "unit,power,fuel\nturbine,0,0\nturbine,100,700\n"}, "a fuel curve too"),
        ({"fuels": FUELS.replace("coal,2", "coal,-2")}, "a start earns money"),
        ({"case": "co2_price = -1\n"}, "co2_price: -1 must be"),
    ],
)
def test_bad_fuel_is_named(tmp_path, files, words):
    with pytest.raises(InputError, match=words):
        fuelled(tmp_path, **files)


def test_a_cost_stated_twice_and_a_price_on_nothing_are_named(tmp_path):
    (note,) = fuelled(tmp_path, units=UNITS.replace(",3,7", ",31,7")).notes
    assert "row 3 ('turbine'), linear_cost: 31" in note
    assert "stated twice" in note
    notes = lrframe.solve(lrframe.read_case("kazarlis10").changed(co2_price=5)).summary["notes"]
    assert any("nothing emits CO2" in note for note in notes)


def test_fuel_in_cost_with_no_base_price_is_named():
    unit = {"name": "gt", "p_max": 50, "linear_cost": 41, "fuel": "gas", "heat_rate": 10}
    fuels = pd.DataFrame({"name": ["gas"], "price": [4]})
    (note,) = frames_case([unit | {"fuel_in_cost": True}], [10], fuels=fuels).notes
    assert "stated twice; give the fuel its base_price" in note


def test_a_curve_and_a_parabola_are_refused_together():
    case = with_fuel_in_cost().changed("steam", cost=Polynomial(0, 20, 0.1))
    with pytest.raises(InputError, match="cannot be added to a quadratic"):
        case.changed(co2_price=10)


def test_costs_that_include_fuel_move_by_the_difference():
    case = with_fuel_in_cost()
    burnt = 150 + 830 + 1050
    before = cost(case)
    assert before == pytest.approx(2 * burnt + 2 * 180 + 90 * 50)
    assert cost(case.changed("coal", price=0)) == pytest.approx(before - 2 * burnt)
    assert cost(case.changed(co2_price=10)) == pytest.approx(before + burnt)
    worse = case.changed("steam", scale={"heat_rate": 1.5})
    assert cost(worse) == pytest.approx(before + 830 + 1050)
    frames = case.frames()
    frames["fuel_curves"]["fuel"] *= 1.5
    assert Case.from_frames(**frames) == worse


def test_fuel_that_only_describes_the_costs_leaves_the_hash():
    case = with_fuel_in_cost()
    steam = case.units[0]
    bare = Unit("steam", 100, 20, steam.cost, steam.startup_costs)
    former = replace(case, units=(bare, case.units[1]), fuels=())
    assert former.hash == case.hash
    assert former != case
    assert case.changed(co2_price=1).hash != case.hash
    assert case.changed("coal", co2=0.2).fuel_hash != case.fuel_hash


def test_programs_that_know_nothing_of_fuels_still_edit_frames():
    frames = with_fuel_in_cost().frames()
    frames["units"]["fuel"] = "hard coal"
    assert Case.from_frames(**frames) == with_fuel_in_cost()
    for name, key in (("units", "name"), ("cost_curves", "unit"), ("startup_costs", "unit")):
        frames[name] = frames[name][frames[name][key] != "steam"]
    assert Case.from_frames(**frames).names == ["turbine"]


def test_older_cases_keep_their_own_columns_and_tables(tmp_path):
    units = "name,p_max,linear_cost,startup_fuel,fuel_cost\nsteam,200,20,oil,low\n"
    case = fuelled(tmp_path, units=units, fuels="fuel,supplier\noil,A\n")
    assert case.units[0].labels == {"startup_fuel": "oil", "fuel_cost": "low"}
    assert any("no unit burns fuel, so it was not read" in note for note in case.notes)
    frames = case.frames()
    assert "heat_rate" not in frames["units"]
    assert "co2_price" not in frames["settings"]
    assert Case.from_frames(**frames).units[0].labels == case.units[0].labels


def test_a_study_varies_a_fuel_and_co2(tmp_path):
    gas = {"assets": "gas", "set": "price", "values": [4, 5]}
    vary = {"co2_price": [0, 50], "gas": gas}
    study = lrframe.run_study(fuelled(tmp_path), vary=vary, settings={"gap": 0}, workers=1)
    assert study.runs["cost"].iloc[:2].tolist() == pytest.approx([COST, COST + 350])
    co2 = study.statistics(by="kind").groupby("co2_price")["co2"].max()
    assert co2[50] < co2[0]
    dearer = lrframe.run_study(
        fuelled(tmp_path), vary={"scale_costs": [2]}, settings={"gap": 0}, workers=1
    )
    assert np.allclose(dearer.runs["cost"], 2 * COST)
