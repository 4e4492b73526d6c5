"""Plants under edits, studies and statistics, and the inputs of theirs that have no effect."""

import pytest
from test_by_hand import OIL, cycle, table

import lrframe
from helpers import frames_case

CURVES = table("""unit,mode,power,cost
    cc,small,20,600 cc,small,50,1500 cc,large,60,1200 cc,large,100,2000""")
RANGES = table("unit,mode,p_min,p_max cc,small,20,50 cc,large,60,100")
FUELS = table("name,price,co2 gas,2,0.05 diesel,5,0.07")


def notes(case):
    return "\n".join(lrframe.solve(case, recovery="none").summary["notes"])


@pytest.mark.parametrize("tables", [{}, {"modes": RANGES, "cost_curves": CURVES}])
def test_a_study_that_doubles_all_costs_doubles_the_optimum(tables):
    case = cycle([90, 90, 40], **tables)
    study = lrframe.run_study(case, vary={"scale_costs": [1, 2]}, workers=1, settings={"gap": 0})
    assert study.runs["cost"].tolist() == pytest.approx([9000, 18000])


def test_a_transition_follows_the_cost_that_it_counts_as():
    ways = table("unit,from_mode,to_mode,cost cc,off,small,1 cc,small,large,2 cc,large,off,3")
    case = cycle([40], transitions=ways).changed(
        "cc", scale={"startup_cost": 10, "shutdown_cost": 100}
    )
    assert [change.cost for change in case.units[0].transitions] == [10, 20, 300]
    with pytest.raises(lrframe.InputError, match="its modes or transitions have values"):
        cycle([40, 40]).changed("cc", scale={"linear_cost": [1, 2]})


def test_a_modes_curve_goes_on_as_its_range_grows():
    case = cycle([40, 120], modes=RANGES, cost_curves=CURVES).changed("cc", scale={"p_max": 1.2})
    assert lrframe.solve(case, gap=0).cost == pytest.approx(40 * 30 + 500 + 120 * 20)


@pytest.mark.parametrize("named", [{}, {"initial_mode": "large"}])
def test_the_only_mode_that_fits_the_initial_power_is_owed_its_least_time(named):
    modes = table(
        "unit,mode,p_min,p_max,linear_cost,min_up cc,small,20,50,30, cc,large,60,100,20,2"
    )
    case = cycle([40], {"initial_hours": 1, "initial_power": 80} | named, modes=modes)
    assert lrframe.solve(case.changed(surplus_cost=100), gap=0).cost == pytest.approx(1200 + 2000)


@pytest.mark.parametrize("own", [{}, {"fuel": "gas"}])
def test_neither_of_two_fuels_is_given_what_the_other_burns(own):
    modes = table(
        "unit,mode,p_min,p_max,fuel,heat_rate cc,small,20,50,gas,9 cc,large,60,100,diesel,8"
    )
    result = lrframe.solve(cycle([40, 90], own, modes=modes, fuels=FUELS), gap=0)
    burnt = result.statistics(by="fuel")["fuel_burnt"]
    assert burnt[burnt > 0].to_dict() == pytest.approx({"gas/diesel": 40 * 9 + 90 * 8})
    assert not any("no unit burns it" in note for note in result.summary["notes"])


def test_a_mode_cannot_drop_a_fuel_curve_by_accident():
    with pytest.raises(lrframe.InputError, match="give the mode a heat_rate too"):
        cycle(
            [40],
            {"fuel": "gas"},
            modes=RANGES.assign(no_load_fuel=[10, None]),
            fuels=FUELS,
            fuel_curves=table("unit,power,fuel cc,20,200 cc,100,900"),
        )


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"running_costs": "unit,period,linear_cost cc,2,500"}, "'small' has a cost of its own"),
        (
            {"modes": "unit,mode,excludes cc,small,spin cc,large,"},
            "no reserve products for 'small'",
        ),
        (
            {
                "start_stop_curves": "unit,step,before_start cc,1,10",
                "limits": "unit,period,p_max cc,1,0",
            },
            "up to 10 MW, even where p_max is 0",
        ),
        (
            {"storage": "name,energy_max,charge_max,discharge_max,charge_initial_power s,9,5,5,3"},
            "charge_initial_power: it has no modes",
        ),
        (
            {"storage": "name,energy_max,charge_max,discharge_max,charge_min_up s,9,5,5,1.5"},
            "storage 's', charge_min_up: 1.5 h is no whole number",
        ),
    ],
)
def test_an_input_that_is_not_taken_as_it_reads_is_named(tables, words):
    assert words in notes(cycle([40, 40], **{name: table(text) for name, text in tables.items()}))


def test_offline_reserve_from_a_unit_that_cannot_start_is_named():
    case = frames_case(
        [{"name": "gt", "p_max": 50, "max_daily_starts": 0}, OIL],
        [10],
        reserves=table("name,offline standby,yes"),
        reserve_requirements=table("product,requirement standby,20"),
        reserve_offers=table("unit,product gt,standby"),
    )
    assert "it can never start, but may hold offline reserve" in notes(case)


def test_a_bad_cell_is_named_in_the_users_own_terms():
    with pytest.raises(lrframe.InputError, match=r"start_stop_curves, row 2.*before_start: -10"):
        cycle([40], start_stop_curves=table("unit,step,before_start cc,1,-10"))
    schedule = lrframe.solve(case := cycle([40])).schedule.replace({"mode": {"small": "smal"}})
    with pytest.raises(lrframe.InputError, match="no mode 'smal'; did you mean 'small'"):
        lrframe.verify_schedule(case, schedule)
    assert "none of its modes" in str(
        lrframe.solve(cycle([55], limits=table("unit,period,power cc,1,55")))
    )
