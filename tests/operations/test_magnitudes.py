"""Vast capacities, prices and penalties change no answer."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import frames_case, random_case, random_network_case
from lrframe.model import Bus, Line, Link, Network, Polynomial, Renewable, Storage, Unit
from reference_case import milp_cost

SEEDS = st.integers(0, 2**32)
SIZES = st.sampled_from([1e4, 1e6, 1e9, 1e12, math.inf])
PRICES = st.sampled_from([1e3, 1e5, 1e9, 1e12])


def with_backstop(case, kind, size, price):
    """Something of this size that holds no reserve, and gives energy at this price."""
    bus, nodes = case.units[0].bus, len(case.tree)
    if kind == "renewable":
        source = Renewable("backstop", (0,) * nodes, (size,) * nodes, (price,) * nodes, bus)
        return replace(case, renewables=(*case.renewables, source))
    unit = Unit("backstop", size, cost=Polynomial(0, price), provides_reserve=False, bus=bus)
    changes = {
        "always on": {"must_run": True, "initial_hours": math.inf},
        "committable": {"p_min": 5, "startup_costs": ((0, 300),)},
    }
    return replace(case, units=(*case.units, replace(unit, **changes[kind])))


def assert_same_answers(result, expected):
    assert (result.status, result.dual_converged) == ("optimal", True)
    assert result.cost == pytest.approx(expected.cost, rel=1e-8)
    assert result.dual_bound == pytest.approx(expected.dual_bound, rel=3e-6)
    assert result.total_uplift == pytest.approx(
        result.cost - result.dual_bound, abs=1e-7 * result.cost
    )


@settings(max_examples=20)
@given(SEEDS, st.sampled_from(["always on", "committable", "renewable"]), SIZES, PRICES)
def test_an_idle_unit_of_any_size_or_price_changes_no_answer(seed, kind, size, price):
    # Shortage is cheaper, so the backstop is idle.
    case = random_case(seed, branching=seed % 3 == 0)
    expected = lrframe.solve(case, gap=0)
    result = lrframe.solve(with_backstop(case, kind, size, price), gap=0)
    if expected.status == "infeasible":
        assert result.status == "infeasible"
    else:
        assert_same_answers(result, expected)


@settings(max_examples=20)
@given(SEEDS, st.sampled_from(["always on", "committable", "renewable"]), SIZES, st.booleans())
def test_a_needed_backstop_of_any_size_gives_the_optimum(seed, kind, size, has_lines):
    case = random_network_case(seed, False) if has_lines else random_case(seed)
    result = lrframe.solve(with_backstop(case, kind, size, 45), gap=0)
    least = milp_cost(with_backstop(case, kind, 2000, 45))
    if least is None:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.dual_converged) == ("optimal", True)
        assert result.cost == pytest.approx(least, rel=1e-7)


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([1e7, 1e9, 1e12]))
def test_a_huge_penalty_is_paid_only_where_it_must_be(seed, penalty):
    hard = random_case(seed, branching=seed % 2 == 0, hard=True)
    names = "shortage_cost", "surplus_cost", "reserve_shortage_cost"
    result, least = (
        lrframe.solve(replace(hard, **dict.fromkeys(names, penalty)), gap=0),
        milp_cost(hard),
    )
    if least is not None:
        assert_same_answers(result, lrframe.solve(hard, gap=0))
        assert result.cost == pytest.approx(least, rel=1e-7)
    elif (moderate := milp_cost(replace(hard, **dict.fromkeys(names, 1e7)))) is not None:
        assert result.dual_converged
        assert result.cost / penalty == pytest.approx(moderate / 1e7, abs=0.01)


def test_a_penalty_that_is_never_paid_leaves_kazarlis_proven():
    case = replace(lrframe.read_case("kazarlis10"), shortage_cost=1e4, reserve_shortage_cost=1e4)
    result = lrframe.solve(case, gap=0, recoveries={"dive": {"effort": 0.01}})
    assert (result.status, result.cost) == ("optimal", pytest.approx(563_937.69, abs=0.005))


@pytest.mark.parametrize("size", [1e9, math.inf])
def test_huge_links_and_storage_are_as_good_as_large_ones(size, tmp_path):
    def widened(size):
        case = random_network_case(5, False)
        store = replace(case.storage[0], energy_max=size, charge_max=size, discharge_max=size)
        network = replace(case.network, links=(replace(case.network.links[0], p_max=size),))
        return replace(case, network=network, storage=(store,))

    result = lrframe.solve(widened(size), gap=0, out=tmp_path / "out")
    assert result.cost == pytest.approx(milp_cost(widened(1e5)), rel=1e-7)
    assert lrframe.load_result(tmp_path / "out") == result


TWO = {"name": ["a", "shed"], "p_max": [100, math.inf], "linear_cost": [10, 500]}


def test_an_infinite_capacity_is_checked_saved_and_priced(tmp_path):
    case = frames_case(TWO, [50, 130])
    assert lrframe.check_case(case) == ([], [], [])
    result = lrframe.solve(case, out=tmp_path / "out")
    assert (result.cost, result.summary["notes"]) == (pytest.approx(1500 + 15000), [])
    assert lrframe.load_result(tmp_path / "out").case == case
    for kind in ("convex_hull", "marginal", "lp"):
        assert result.pricing(kind).prices["energy"].tolist() == pytest.approx([10, 500])
    for refused in (result.pricing, lambda prices: lrframe.self_schedule(case, prices)):
        with pytest.raises(lrframe.InputError, match=r"'shed'.*infinite"):
            refused(result.prices.reset_index())


def test_huge_sources_and_sinks_trade_in_full_or_are_named():
    def market(size):
        loads = pd.DataFrame({"name": ["export"], "period": 1, "demand": size, "price": 600})
        return frames_case(TWO | {"p_max": [100, size]}, [100], flexible_demand=loads)

    assert lrframe.solve(market(1e8)).cost == pytest.approx(1000 - 100 * 1e8, rel=1e-9)
    with pytest.raises(lrframe.InputError, match=r"'shed'.*infinite.*'export'"):
        lrframe.solve(market(math.inf))


def test_a_huge_unit_with_fixed_costs_gets_a_note():
    result = lrframe.solve(frames_case(TWO | {"startup_cost": [0, 900]}, [50, 130]))
    assert (result.cost, result.dual_bound) == pytest.approx((17_400, 16_500))
    assert "'shed', p_max: prices spread its fixed costs" in result.summary["notes"][0]


def test_an_infinite_market_whose_price_moves_is_no_endless_profit():
    market = Renewable("market", (-math.inf,) * 2, (math.inf,) * 2, (5, 50))
    case = replace(frames_case(TWO, [60, 60]), renewables=(market,))
    assert lrframe.solve(case).cost == pytest.approx(5 * 60 + 10 * 100 - 50 * 40)
    steep = Unit("steep", math.inf, 0, Polynomial(0, 10, 1e-4))
    assert lrframe.solve(replace(case, units=(steep,)), gap=0).cost == pytest.approx(
        5 * 60 + 50 * 60 - 40**2 / 4e-4, rel=1e-6
    )
    store = Storage("store", math.inf, math.inf, math.inf)
    with pytest.raises(lrframe.InputError, match=r"'market'.*no least value"):
        lrframe.solve(replace(case, storage=(store,)))
    small = replace(case, storage=(Storage("store", 1e6, math.inf, math.inf),))
    assert lrframe.solve(small).cost == pytest.approx(lrframe.solve(case).cost - 45e6)


@pytest.mark.parametrize("kind", ["storage", "link"])
def test_energy_that_earns_by_going_round_is_not_trimmed(kind):
    def looped(size):
        case = frames_case(TWO, [50])
        if kind == "storage":
            return replace(case, storage=(Storage("loop", 1, size, size, discharge_cost=-1),))
        buses, line = (Bus("a", (50,)), Bus("b", (0,))), Line("back", "a", "b", 1)
        network = Network(buses, (line,), (Link("loop", "a", "b", 0, -size, cost=1),))
        return replace(case, network=network, units=tuple(replace(u, bus="a") for u in case.units))

    assert lrframe.solve(looped(1e7), gap=0).cost == pytest.approx(500 - 1e7)
    with pytest.raises(lrframe.InputError, match=f"{kind} 'loop'.*round and round"):
        lrframe.solve(looped(math.inf))


@pytest.mark.parametrize("initial_hours", [1, -9])
def test_a_least_output_far_over_demand_still_has_somewhere_to_go(initial_hours):
    units = {"name": ["big"], "p_min": 1200, "p_max": 1500, "linear_cost": 60, "min_up": 4}
    loads = pd.DataFrame({"name": ["smelter"], "period": 1, "demand": 5000, "price": 50})
    case = frames_case(units | {"initial_hours": initial_hours}, [0.5], flexible_demand=loads)
    assert lrframe.solve(case, gap=0).cost == pytest.approx(60 * 1200 - 50 * 1199.5)


def test_an_infinite_unit_that_cannot_run_low_enough_is_infeasible():
    case = frames_case({"name": ["a"], "p_min": 50, "p_max": math.inf, "linear_cost": 10}, [20])
    assert lrframe.solve(case).status == "infeasible"


def test_an_infinite_renewable_is_scaled_to_nothing_and_refused_at_given_prices():
    wind = Renewable("wind", (0,), (math.inf,), (1,))
    case = replace(frames_case(TWO | {"p_max": 100}, [50]), renewables=(wind,))
    study = lrframe.run_study(case, vary={"scale_wind": [0, 1]}, workers=1)
    assert study.runs["cost"].tolist() == pytest.approx([500, 50])
    with pytest.raises(lrframe.InputError, match=r"'wind'.*infinite"):
        lrframe.self_schedule(case, pd.DataFrame({"period": [1], "energy": [30]}))
