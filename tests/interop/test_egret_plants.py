"""Egret's trajectories, fuel supplies, two fuels, bands and storage, against its own optima."""

import pytest

import lrframe

pytest.importorskip("egret")

from test_egret import FUEL, RUNNING, SERVICES, SLOW, battery, curve, model, series, serving

from egret_models import egret_optimum


def supply(available):
    return {"fuel_supply_type": "instantaneous", "fuel_available": available}


def with_base(data, **keys):
    data["elements"]["generator"]["base"] |= keys
    return data


CURVES = {"min_down_time": 2, "startup_curve": [15, 5], "shutdown_curve": [12]}
SUPPLIES = {"gas": supply(series(900, 400, 300, 900, 900, 0, 900, 900)), "oil": supply(450)}
TWO_FUELS = FUEL | {
    "fuel_supply": "gas",
    "aux_fuel_capable": True,
    "aux_fuel_cost": 4,
    "aux_fuel_supply": "oil",
    "aux_fuel_supply_initial": 0,
}
#: By the word that ignores it.
PLANTS = {
    "startup_curve": model(mid=CURVES),
    "shutdown_curve": model(mid={**RUNNING, "min_down_time": 2, "shutdown_curve": [20, 9, 4]}),
    "fuel_supply": model(mid=FUEL | {"fuel_supply": "gas"}, fuel_supply=SUPPLIES),
    "aux_fuel_capable": model(mid=TWO_FUELS, fuel_supply=SUPPLIES),
    "reserve_ramping_constraints": serving(SERVICES | {"reserve_ramping_constraints": True}),
    "regulation_band": with_base(serving(SERVICES), p_min_agc=55, p_max_agc=85),
    "agc_fixed_cost": with_base(serving(SERVICES), agc_fixed_cost=90),
    "min_charge_rate": model(storage=battery(min_charge_rate=22)),
    "min_discharge_rate": model(storage=battery(min_discharge_rate=27)),
    "storage_ramps": model(storage=battery(ramp_up_input_60min=5, ramp_down_output_60min=9)),
}
MORE = {
    "trajectories and reserve": model(mid=CURVES, system={"reserve_requirement": 22}),
    "a future start and reserve": model(
        mid=CURVES | {"future_status": 1, "fixed_commitment": 0},
        system={"reserve_requirement": 22, "reserve_shortfall_cost": 4},
    ),
    "switching online": model(
        mid=TWO_FUELS | {"aux_fuel_online_switching": True}, fuel_supply=SUPPLIES
    ),
    "on its second fuel": model(
        SLOW, TWO_FUELS | RUNNING | {"aux_fuel_supply_initial": 1}, fuel_supply=SUPPLIES
    ),
}


@pytest.mark.parametrize("name", PLANTS | MORE)
def test_the_optimum_is_egrets(name):
    data = (PLANTS | MORE)[name]
    result = lrframe.solve(lrframe.read_case(data), gap=0)
    assert result.cost == pytest.approx(egret_optimum(data), rel=1e-7)


@pytest.mark.parametrize("word", PLANTS)
def test_each_can_still_be_ignored(word):
    whole, without = (lrframe.read_case(PLANTS[word], ignore=each) for each in ((), [word]))
    assert without.ignored == (word,)
    assert without.hash != whole.hash


def test_a_blend_of_fuels_is_refused():
    with pytest.raises(lrframe.InputError, match="--ignore aux_fuel_blending"):
        lrframe.read_case(model(mid=TWO_FUELS | {"aux_fuel_blending": True}, fuel_supply=SUPPLIES))


def test_a_curve_that_is_not_convex_is_kept_as_written():
    points = (25, 0), (50, 900), (80, 950)
    assert lrframe.read_case(model(mid={"p_cost": curve(*points)})).units[1].cost.points == points
