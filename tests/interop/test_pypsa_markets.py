"""Reservoirs, set points, budgets, weights and the like, against PyPSA's own optima and prices."""

import math

import numpy as np
import pytest

import lrframe
from pypsa_networks import (
    WIND,
    add_battery,
    add_fleet,
    assert_same_optimum,
    meshed,
    one_bus,
    optimum,
)

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

SOMETIMES = [math.nan, 12, math.nan, 0, math.nan, 5]
RISING = np.linspace(0.5, 1, 6)


def reservoir(n):
    inflow = {"inflow": [40, 3, 0, 55, -2, 9], "spill_cost": 1.5, "state_of_charge_initial": 20}
    n.add(
        "StorageUnit",
        "lake",
        bus="a",
        p_nom=21,
        max_hours=1.5,
        p_min_pu=0,
        efficiency_store=0,
        efficiency_dispatch=0.9,
        **inflow,
    )


def set_levels(n):
    add_battery(n, state_of_charge_set=SOMETIMES, p_max_pu=RISING, marginal_cost=RISING)
    n.add(
        "Store",
        "tank",
        bus="a",
        e_nom=30,
        e_max_pu=RISING,
        e_min_pu=RISING / 9,
        e_set=[math.nan] * 5 + [22],
    )


def set_powers(n):
    add_battery(n, p_set=[-9, 3] + [math.nan] * 4, p_store_set=[math.nan] * 4 + [4, math.nan])
    n.add("Generator", "chp", bus="a", p_nom=20, marginal_cost=60, p_set=SOMETIMES)
    n.links_t.p_set["cable"] = SOMETIMES
    n.generators_t.p_set["gas"] = [0, 33, math.nan, math.nan, 25, math.nan]


def signs(n):
    n.add("Generator", "shed", bus="a", p_nom=1e9, sign=1e-3, marginal_cost=0.07)
    n.add("Generator", "boiler", bus="b", p_nom=11, sign=-1, marginal_cost=-31)
    add_battery(n, sign=0.5, state_of_charge_initial=8, marginal_cost=1)


def infinities(n):
    n.generators.loc["oil", "p_nom"] = n.lines.loc["bc", "s_nom"] = n.links.loc[
        "cable", "p_nom"
    ] = math.inf
    n.add("Store", "cavern", bus="b", e_nom=math.inf, e_max_pu=1, e_min_pu=0, standing_loss=0.3)


def emissions(n):
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    n.generators.loc[["coal", "gas"], "carrier"] = ["coal", "gas"]
    n.generators_t.efficiency["coal"] = 0.4 * RISING
    add_battery(n, carrier="gas", state_of_charge_initial=15)
    n.add("GlobalConstraint", "cap", sense="<=", constant=260)


def energy_limits(n):
    n.generators.loc["oil", ["carrier", "e_sum_max"]] = "oil", 400
    n.generators.loc["coal", "e_sum_max"] = 270
    n.add(
        "GlobalConstraint",
        "take or pay",
        type="operational_limit",
        carrier_attribute="oil",
        sense="==",
        constant=170,
    )


def representative_days(n):
    emissions(n)
    n.snapshot_weightings["objective"] = [100.0] * 3 + [265.0] * 3
    n.snapshot_weightings["generators"] = [1.5] * 3 + [0.7] * 3


def by_period(n):
    n.lines_t.s_max_pu["ab"], n.links_t.p_max_pu["cable"] = RISING, RISING[::-1]
    n.links_t.marginal_cost["cable"] = 9 * RISING
    n.generators_t.start_up_cost["gas"] = [900, 700, 5, 400, 10, 3000]
    n.generators_t.shut_down_cost["coal"] = [0, 0, 0, 50, 800, 0]


def phase_shift(n):
    n.transformers_t.phase_shift["da"] = [0.4, -0.3, 0, 0.2, 0.9, -0.5]


def no_reactance(n):
    n.lines.loc["ca", "x"] = 0


FEATURES = [
    *(reservoir, set_levels, set_powers, signs, infinities, emissions, energy_limits),
    *(representative_days, by_period, phase_shift, no_reactance),
]


@pytest.mark.parametrize("feature", FEATURES, ids=lambda feature: feature.__name__)
def test_the_optimum_is_pypsas(feature):
    feature(n := meshed())
    assert_same_optimum(n)


@pytest.mark.parametrize(
    "feature", [reservoir, representative_days, phase_shift], ids=lambda f: f.__name__
)
def test_with_nothing_committed_the_prices_are_pypsas(feature):
    feature(n := meshed(committable=False))
    result = lrframe.solve(n, gap=0, dual_gap=0)
    assert result.cost == pytest.approx(optimum(n), rel=1e-7)
    prices = result.bus_prices.pivot(index="period", columns="bus", values="energy")
    assert prices.to_numpy() == pytest.approx(
        n.buses_t.marginal_price[prices.columns].to_numpy(), abs=1e-4
    )
    for name, mu in n.global_constraints["mu"].items():
        own = result.constraint_prices.set_index("constraint").loc[name]
        assert (own["price"].tolist(), set(own["binds"])) == (pytest.approx([-mu] * 6), {"upper"})


def test_lines_of_no_reactance_side_by_side_are_as_one():
    no_reactance(n := meshed())
    least = optimum(n)
    n.lines.loc["ca", "s_nom"] -= 9
    n.add("Line", "beside", bus0="a", bus1="c", x=0, s_nom=9)
    assert lrframe.solve(n, gap=0).cost == pytest.approx(least)


def test_extendable_components_are_fixed_at_their_optimised_size_on_request():
    n = add_fleet(one_bus(), committable=False)
    n.add("Generator", "wind", bus="a", p_nom_extendable=True, capital_cost=40, p_max_pu=WIND)
    add_battery(n, p_nom_extendable=True, capital_cost=20)
    with pytest.raises(lrframe.InputError, match="optimise it first"):
        lrframe.read_case(n, ignore=["expansion"])
    built = (
        optimum(n) - 40 * n.generators.p_nom_opt["wind"] - 20 * n.storage_units.p_nom_opt["battery"]
    )
    assert n.generators.p_nom_opt["wind"] > 1
    assert lrframe.solve(n, ignore=["expansion"], gap=0).cost == pytest.approx(built)


@pytest.mark.parametrize(
    ("feature", "word"),
    [
        (reservoir, "inflow"),
        (signs, "sign"),
        (emissions, "global_constraints"),
        (phase_shift, "phase_shift"),
    ],
)
def test_what_is_modelled_can_still_be_ignored(feature, word):
    feature(n := meshed())
    case = lrframe.read_case(n, ignore=[word])
    assert case.ignored == (word,)
    assert case != lrframe.read_case(n)


def test_a_set_point_outside_its_limits_is_named():
    with pytest.raises(lrframe.InputError, match="'coal', p_set: 500 is outside"):
        lrframe.read_case(add_fleet(one_bus(), p_set=500.0))
