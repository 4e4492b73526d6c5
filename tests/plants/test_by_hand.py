"""Each kind of plant in a case that is small enough to work out in the head."""

import pandas as pd
import pytest

import lrframe
from helpers import folder, frames_case

OIL = {"name": "oil", "p_max": 500, "linear_cost": 100}


def table(text):
    header, *rows = (line.split(",") for line in text.split())
    return pd.DataFrame(rows, columns=header)


def column(result, unit, name):
    return result.schedule.query("unit == @unit")[name].tolist()


def cycle(demand, unit=(), **more):
    """Its large mode is the cheaper, but lies behind the small one."""
    modes = table("unit,mode,p_min,p_max,linear_cost cc,small,20,50,30 cc,large,60,100,20")
    transitions = table("""unit,from_mode,to_mode,cost
        cc,off,small,0 cc,small,large,500 cc,large,small,0 cc,small,off,0""")
    units = [{"name": "cc", "p_min": 20, "p_max": 100, **dict(unit)}, OIL]
    return frames_case(units, demand, **{"modes": modes, "transitions": transitions} | more)


def test_a_combined_cycle_goes_through_its_modes():
    result = lrframe.solve(cycle([90, 90, 40]), gap=0)
    assert column(result, "cc", "mode") == ["small", "large", "small"]
    assert result.cost == pytest.approx(50 * 30 + 40 * 100 + 500 + 90 * 20 + 40 * 30)
    assert result.schedule["cost"].sum() == pytest.approx(result.cost)


def test_modes_burn_their_own_fuels_and_share_a_cap():
    modes = table("unit,mode,fuel,heat_rate dual,gas,gas,10 dual,oil,diesel,12")
    case = frames_case(
        [{"name": "dual", "p_max": 100, "fuel": "gas"}],
        [50, 80],
        modes=modes,
        fuels=table("name,price,co2 gas,2,0.05 diesel,5,0.07"),
        constraints=table("name,upper,summed pipeline,900,yes"),
        constraint_terms=table("constraint,asset,quantity pipeline,gas,fuel"),
    )
    result = lrframe.solve(case, gap=0)
    assert column(result, "dual", "mode") == ["oil", "gas"]
    assert result.cost == pytest.approx(50 * 12 * 5 + 80 * 10 * 2)
    assert result.statistics()["co2"].sum() == pytest.approx(600 * 0.07 + 800 * 0.05)
    assert lrframe.solve(case.changed("diesel", price=1), gap=0).cost == pytest.approx(130 * 12)


def test_a_falling_marginal_cost_is_solved_as_written_and_named():
    curve = table("unit,power,cost steam,0,0 steam,50,2000 steam,100,2500")
    case = frames_case([{"name": "steam", "p_max": 100}, OIL], [60], cost_curves=curve)
    result = lrframe.solve(case, gap=0)
    # The hull runs straight from nothing to 2,500.
    assert (result.cost, result.dual_bound) == pytest.approx((2100, 60 * 25))
    assert any("'steam'" in note and "not convex" in note for note in result.summary["notes"])


def test_a_start_counts_in_the_day_of_its_first_period():
    hours = pd.date_range("2030-01-01 20:00", periods=5, freq="h")
    gas = {"name": "gas", "p_min": 10, "p_max": 50, "linear_cost": 10, "max_daily_starts": 1}
    demand = pd.DataFrame({"period": hours, "demand": [20, 0, 30, 0, 20]})
    case = lrframe.Case.from_frames(units=pd.DataFrame([gas, OIL]), demand=demand)
    assert column(lrframe.solve(case, gap=0), "gas", "on") == [0, 0, 1, 0, 1]
    used_up = case.changed("gas", initial_starts=1)
    assert column(lrframe.solve(used_up, gap=0), "gas", "on") == [0, 0, 0, 0, 1]


def test_a_trajectory_gives_output_while_the_unit_is_off():
    coal = {"name": "coal", "p_min": 50, "p_max": 100, "linear_cost": 10, "min_down": 2}
    curves = table("unit,step,before_start,after_stop coal,1,20,15 coal,2,5,")
    result = lrframe.solve(frames_case([coal, OIL], [30, 30, 80, 30], start_stop_curves=curves))
    assert column(result, "coal (trajectory)", "power") == pytest.approx([5, 20, 0, 15])
    assert result.cost == pytest.approx(80 * 10 + (25 + 10 + 15) * 100)
    assert result.statistics().loc["coal", "energy"] == pytest.approx(120)


def test_exclusive_storage_cannot_burn_a_surplus():
    units = [{"name": "nuclear", "p_min": 60, "p_max": 60, "must_run": True}]
    storage = table("name,energy_max,charge_max,discharge_max,charge_efficiency pump,0,40,40,0.5")
    case = frames_case(units, [50], storage=storage, surplus_cost=70)
    assert lrframe.solve(case, gap=0).cost == pytest.approx(0, abs=1e-6)
    result = lrframe.solve(case.changed("pump", exclusive=True), gap=0)
    assert result.cost == pytest.approx(10 * 70)
    # Half pumping and half generating, it would still burn the surplus.
    assert (result.summary["price_kind"], result.dual_converged) == ("relaxation", False)
    assert any("'pump'" in note and "weaker" in note for note in result.summary["notes"])


def test_storage_whose_relaxation_is_a_schedule_has_hull_prices():
    units = [{"name": "coal", "p_max": 100, "linear_cost": 10}, OIL]
    storage = table("name,energy_max,charge_max,discharge_max,exclusive pump,50,40,40,yes")
    assert lrframe.solve(frames_case(units, [20, 180], storage=storage)).dual_converged


UNITS = "name,p_min,p_max,initial_hours,initial_power,initial_mode\ncc,20,100,5,40,small\n"
MODES = "unit,mode,p_min,p_max\ncc,small,20,50\ncc,large,60,100\n"
WAYS = "unit,from_mode,to_mode\ncc,off,small\ncc,small,large\n"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            {"transitions": "unit,from_mode,to_mode\ncc,off,small\n"},
            "modes.csv, row 3.*no transitions lead to 'large'.*add one",
        ),
        (
            {"transitions": WAYS.replace("large", "larg")},
            "transitions.csv, row 3.*to_mode.*no mode 'larg'; did you mean 'large'",
        ),
        (
            {"units": UNITS.replace("small", "large")},
            "units.csv, row 2.*initial_mode: 'large' runs from 60 to 100.*correct one",
        ),
        ({"units": UNITS.replace("40,small", "55,")}, "row 2.*no mode has 55 MW; correct it"),
        ({"modes": MODES.replace("100", "120")}, "modes.csv, row 3.*p_max.*widen"),
        ({"modes": MODES + "cc,off,20,30\n"}, "modes.csv, row 4.*another name"),
        ({"modes": MODES + "ct,one,20,30\n"}, "modes.csv, row 4.*'ct'.*no such unit"),
        ({"transitions": WAYS + "cc,off,small\n"}, "transitions.csv, row 4.*listed twice"),
        ({"modes": None, "units": "name,p_max\ncc,100\n"}, "transitions.*modes"),
        (
            {"start_stop_curves": "unit,step,before_start\ncc,2,10\n"},
            "start_stop_curves.csv, row 2.*step 2 where 1 is due",
        ),
        (
            {"start_stop_curves": "unit,step,before_start\ncc,1,10\ncc,2,5\n"},
            "'cc'.*2 periods.*raise min_down",
        ),
        ({"units": "name,p_min,p_max,max_daily_starts\ncc,20,100,1.5\n"}, "'cc'.*whole number"),
    ],
)
def test_a_slip_is_named_with_its_row_and_a_remedy(tmp_path, files, words):
    folder(tmp_path, **{"units": UNITS, "modes": MODES, "transitions": WAYS} | files)
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(tmp_path)


def edited(result, unit, period, **values):
    frame = result.schedule.copy()
    frame.loc[(frame["unit"] == unit) & (frame["period"] == period), list(values)] = [
        *values.values()
    ]
    return frame


@pytest.mark.parametrize(
    ("period", "mode", "words"),
    [(1, "large", "none of its transitions"), (2, "small", "p_max"), (2, "off", "needs one of")],
)
def test_verify_holds_a_unit_to_its_mode(period, mode, words):
    case = cycle([90, 90, 40])
    schedule = edited(lrframe.solve(case, gap=0), "cc", period, mode=mode)
    assert words in " ".join(lrframe.verify_schedule(case, schedule).violations)


@pytest.mark.parametrize(
    ("asset", "rule", "words"),
    [
        ("turbine_1", {"max_daily_starts": 0}, "max_daily_starts"),
        ("upper_lake", {"discharge_min": 120}, "upper_lake (discharge)"),
        ("upper_lake", {"charge_min_up": 20}, "upper_lake (charge)"),
    ],
)
def test_verify_rejects_a_schedule_of_a_looser_case(asset, rule, words):
    case = lrframe.read_case("real-plants")
    schedule = lrframe.solve(case, gap=0.03).schedule
    assert words in " ".join(
        lrframe.verify_schedule(case.changed(asset, **rule), schedule).violations
    )


def test_a_cap_that_leaves_no_schedule_is_among_the_causes_named():
    turbine = {"name": "{gt}", "p_min": 20, "p_max": 100, "initial_hours": -5}
    result = lrframe.solve(frames_case([turbine | {"max_daily_starts": 1}], [50, 0, 50]))
    assert result.status == "infeasible"
    assert "unit '{gt}' has max_daily_starts" in str(result)
