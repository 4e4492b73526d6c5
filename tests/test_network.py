from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import frames_case, milp_cost, random_case
from lrframe.model.network import Bus, Line, Link, Network
from lrframe.model.storage import Storage


def random_network_case(seed, branching):
    """A ring with a chord, and an island that a link feeds."""
    case, rng = random_case(seed, branching=branching), np.random.default_rng(seed)
    shares = rng.dirichlet(np.ones(5))
    buses = tuple(
        Bus(n, tuple((s * np.array(case.demand)).tolist()))
        for n, s in zip("abcde", shares, strict=True)
    )
    lines = tuple(
        Line(
            ends,
            *ends,
            rng.uniform(0.1, 1),
            rng.uniform(15, 70),
            75.0,
            [None, 30.0][rng.integers(2)],
            bool(rng.integers(2)),
        )
        for ends in ("ab", "bc", "cd", "da", "ac")
    )
    cyclic = bool(rng.integers(2))
    store = Storage(
        "store",
        60,
        25,
        30,
        5,
        0.9,
        0.85,
        [0, 0.02][rng.integers(2)],
        1,
        2,
        20.0 * (not cyclic),
        10.0,
        None,
        cyclic,
        "b",
    )
    return replace(
        case,
        network=Network(buses, lines, (Link("cable", "a", "e", 30, 0, 0.95, 1),)),
        units=tuple(replace(unit, bus=str(rng.choice(list("abcde")))) for unit in case.units),
        renewables=tuple(replace(source, bus="c") for source in case.renewables),
        storage=(store,),
    )


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.booleans())
def test_networks_with_storage_equal_the_milp_on_angles(tmp_path_factory, seed, branching):
    case, out = random_network_case(seed, branching), tmp_path_factory.mktemp("out")
    result, least = lrframe.solve(case, gap=0, out=out), milp_cost(case)
    assert lrframe.load_result(out) == result
    if least is None:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.cost) == ("optimal", pytest.approx(least, rel=1e-7))
        assert result.total_uplift == pytest.approx(result.cost - result.dual_bound, abs=1e-4)
        assert lrframe.verify_schedule(case, out / "schedule.csv").cost == pytest.approx(least)


@pytest.mark.parametrize("gap", [0, 0.3])
def test_a_head_start_holds_with_lines_and_storage(gap, every_tree_is_vast):
    for seed in range(8):
        case = random_network_case(seed, True)
        result, least = lrframe.solve(case, gap=gap), milp_cost(case)
        if least is None:
            assert result.status == "infeasible"
        else:
            assert result.lower_bound - 1e-4 <= least <= result.cost + 1e-4
            assert result.total_uplift == pytest.approx(result.cost - result.dual_bound, abs=1e-4)


def triangle(limit=40, **tables):
    units = {"name": ["cheap", "dear"], "p_max": 200, "linear_cost": [10, 40], "bus": ["a", "b"]}
    lines = {
        "name": ["ab", "bc", "ac"],
        "from_bus": list("aba"),
        "to_bus": list("bcc"),
        "reactance": 1,
    }
    given = {
        "buses": pd.DataFrame({"name": list("abc"), "demand_share": [0, 0, 1]}),
        "lines": pd.DataFrame(lines | {"limit": [None, None, limit]}),
    }
    return frames_case(units, [90], **given | tables)


@pytest.mark.parametrize("master", ["bundle", "subgradient"])
def test_the_textbook_triangle(master):
    result = lrframe.solve(triangle(), master=master)
    assert result.cost == pytest.approx(30 * 10 + 60 * 40)
    assert result.bus_prices["energy"].tolist() == pytest.approx([10, 40, 70], rel=1e-2)
    assert result.flows["flow"].tolist() == pytest.approx([-10, 50, 40])
    assert result.line_prices.set_index("line")["price"].to_dict() == pytest.approx(
        {"ac": 90}, rel=1e-2
    )
    for kind in ("marginal", "lp"):
        assert result.pricing(kind).bus_prices["energy"].tolist() == pytest.approx([10, 40, 70])


def test_verify_finds_an_overloaded_line():
    schedule = pd.DataFrame({"unit": ["cheap", "dear"], "period": 1, "power": [90, 0]})
    assert lrframe.verify_schedule(triangle(), schedule).violations == (
        "line 'ac', period 1: 20 MW over its limit",
    )


def test_subgradient_handles_storage_and_lines():
    exact, rough = (lrframe.solve("three-bus", master=name) for name in ("bundle", "subgradient"))
    assert exact.bus_prices.groupby("period")["energy"].std().max() > 1
    assert rough.dual_bound == pytest.approx(exact.dual_bound, rel=2e-3)
    assert rough.total_uplift == pytest.approx(rough.cost - rough.dual_bound)
    assert lrframe.read_case("three-bus", ignore=["network"]).network is None


def test_a_priced_load_is_served_only_below_its_price():
    loads = pd.DataFrame({"name": "smelter", "period": [1, 2], "demand": 30, "price": 25})
    units = {"name": ["a", "b"], "p_max": 100, "linear_cost": [10, 40]}
    result = lrframe.solve(frames_case(units, [50, 90], flexible_demand=loads))
    assert result.schedule.query("unit == 'smelter'")["power"].tolist() == pytest.approx([-30, -10])
    assert result.prices["energy"].tolist() == pytest.approx([10, 25])


def test_charging_while_discharging_is_reported_and_levels_are_verified():
    store = {
        "name": ["s"],
        "energy_max": 1,
        "charge_max": 50,
        "discharge_max": 50,
        "charge_efficiency": 0.5,
    }
    units = {"name": ["a"], "p_min": 60, "p_max": 99, "linear_cost": 1, "must_run": True}
    result = lrframe.solve(frames_case(units, [50], storage=pd.DataFrame(store)))
    assert "'s' charges and discharges at once" in result.summary["notes"][0]
    tampered = result.schedule.assign(power=[60, 0, 10])
    assert (
        "4 MWh over its greatest level"
        in lrframe.verify_schedule(result.case, tampered).violations[0]
    )


def test_network_faults_are_named():
    line = {"name": ["ac"], "from_bus": "a", "to_bus": "c", "reactance": 1}
    for change, words in (
        ({"reactance": 0}, "line 'ac', reactance"),
        ({"to_bus": "z"}, "no bus 'z'"),
        ({"outage": True}, "'ac'.*split the network"),
    ):
        with pytest.raises(lrframe.InputError, match=words):
            triangle(lines=pd.DataFrame(line | change))
    with pytest.raises(lrframe.InputError, match="unit 'dear', bus: there is no bus 'b'"):
        triangle(
            buses=pd.DataFrame({"name": ["a", "c"], "demand_share": 0.5}), lines=pd.DataFrame(line)
        )
    assert (
        "island of bus 'c', period 1: demand is 90 MW"
        in lrframe.solve(triangle(lines=pd.DataFrame(line | {"to_bus": "b"}))).message
    )
    assert "line limits" in lrframe.solve(triangle(limit=20)).message
