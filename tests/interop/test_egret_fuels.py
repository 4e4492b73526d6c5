"""A change of a fuel's price, against the same change to Egret's own input."""

import pytest

import lrframe

pytest.importorskip("egret")

from test_egret import FUEL, curve, model, series

from egret_models import egret_optimum

LEAN = FUEL["p_fuel"] | {"values": [(25, 150), (80, 480)]}
LINE = {"data_type": "fuel_curve", "fuel_curve_type": "polynomial", "values": {0: 40, 1: 7}}
STEEP = LINE | {"values": {0: 10, 1: 9}}
NO_START = {"startup_fuel": None}
CHANGES = {
    "points": {},
    "points that are extended": {"p_min": 20, "p_max": 90},
    "a changing range": {"p_max": series(80, 60, 95, 80, 80, 95, 80, 80)},
    "points by period": {"p_fuel": series(*[FUEL["p_fuel"], LEAN] * 4)},
    "prices by period": NO_START | {"fuel_cost": series(1, 5, 5, 5, 2, 2, 5, 5)},
    "a polynomial": {"p_fuel": LINE},
    "polynomials by period": {"p_fuel": series(*[LINE, STEEP] * 4)},
    "one start fuel": {"startup_fuel": 30},
}


def burning(**keys):
    data = model(mid=FUEL | {"fuel": "NG"} | keys, system={"baseMVA": 1})
    units = data["elements"]["generator"]
    units["mid"] = {key: value for key, value in units["mid"].items() if value is not None}
    return data


@pytest.mark.parametrize("price", [0.01, 6])
@pytest.mark.parametrize("keys", CHANGES.values(), ids=CHANGES)
def test_a_new_price_gives_egrets_optimum(keys, price):
    case = lrframe.read_case(burning(**keys)).changed({"fuel": "NG"}, price=price)
    expected = egret_optimum(burning(**keys | {"fuel_cost": price}))
    assert lrframe.solve(case, gap=0).cost == pytest.approx(expected)


def test_a_quadratic_follows_the_price():
    bent = LINE | {"values": {0: 40, 1: 7, 2: 0.02}}
    case = lrframe.read_case(burning(p_fuel=bent)).changed("NG", scale={"price": 2})
    stated = lrframe.solve(burning(p_fuel=bent, fuel_cost=6), gap=0)
    assert lrframe.solve(case, gap=0).cost == pytest.approx(stated.cost)


def test_a_fuel_with_no_name_leaves_the_digests():
    case = lrframe.read_case(burning(fuel=None, **NO_START))
    costs = curve((25, 600), (50, 1020), (80, 1680))
    bare = lrframe.read_case(burning(fuel=None, p_fuel=None, p_cost=costs, **NO_START))
    assert [fuel.name for fuel in case.fuels] == ["mid fuel"]
    assert (case.hash, case.labels_hash) == (bare.hash, None)


def test_start_fuel_is_a_part_of_a_start_cost_that_covers_it():
    mid = lrframe.read_case(burning(startup_cost=200)).units[1]
    assert (mid.startup_costs, mid.startup_fuels) == (((0, 225),), ((0, 10), (3, 60)))
    case = lrframe.read_case(burning(startup_cost=100))
    assert case.units[1].startup_fuels == ((0, 0),)
    assert "startup_fuel costs more than startup_cost" in " ".join(case.notes)


def test_fuel_that_cannot_be_used_is_left_out():
    in_btu = FUEL["p_fuel"] | {"values": [(25, 2e8), (80, 6e8)]}
    case = lrframe.read_case(burning(p_fuel=in_btu, fuel_cost=3e-6))
    assert not case.fuels
    assert "the fuel of 'mid' is left out" in " ".join(case.notes)
    assert "'base' and 1 more: it has no p_fuel" in " ".join(case.notes)
