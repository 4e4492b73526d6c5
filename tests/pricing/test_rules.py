import pandas as pd
import pytest

import lrframe
from helpers import frames_case
from lrframe.results.pricing import RULE_NAMES


@pytest.fixture(scope="module")
def two_units():
    """Bichler, Knörr and Maldonado 2023, section 5.4."""
    units = {"name": ["g1", "g2"], "p_min": [2, 10], "p_max": [15, 20], "linear_cost": [5, 3]}
    units |= {"no_load_cost": [8, 10], "min_up": [3, 1]}
    return lrframe.solve(frames_case(units, [7, 12, 22]), gap=0)


@pytest.mark.parametrize(
    ("rule", "prices", "make_whole"),
    [
        ("marginal", [5, 3, 5], 38),
        ("aic", [5 + 8 / 7, 3, 9], 22),
        ("min_make_whole", [5 + 8 / 7, 9, 9], 0),
    ],
)
def test_the_published_prices_netted_by_period(two_units, rule, prices, make_whole):
    pricing = two_units.pricing(rule, netting="period")
    assert pricing.prices["energy"].tolist() == pytest.approx(prices)
    assert pricing.totals["make_whole"] == pytest.approx(make_whole, abs=1e-6)


def test_a_longer_netting_sets_more_profit_against_a_loss():
    units = {"name": ["base", "peak"], "p_max": [100, 50], "linear_cost": [10, 50]}
    case = frames_case(units | {"no_load_cost": [30, 0]}, [120, 50, 50, 50], period_minutes=720)
    result = lrframe.solve(case, gap=0)
    # The base unit earns 3,970 an hour at first, and then loses 30 an hour.
    found = [
        result.pricing("marginal", n).totals["make_whole"] for n in ("horizon", "day", "period")
    ]
    assert found == pytest.approx([0, 24 * 30, 36 * 30], abs=1e-6)


def test_a_day_is_the_local_one_across_a_change_of_the_clocks(tmp_path):
    times = pd.date_range("2024-11-02", periods=49, freq="h", tz="America/Los_Angeles")
    unit = {"name": ["a"], "p_min": 50, "p_max": 99, "linear_cost": 20, "must_run": True}
    case = lrframe.Case.from_frames(units=pd.DataFrame(unit), demand=pd.Series(50, times))
    lrframe.solve(case, out=tmp_path)
    result = lrframe.load_result(tmp_path)
    # Each evening makes up for that noon, but lies in the next day of UTC.
    prices = result.prices.assign(energy=20 + 10 * (times.hour == 19) - 10 * (times.hour == 12))
    assert result.pricing(prices, "day").totals["make_whole"] == 0


def test_ties_are_broken_beside_a_large_penalty():
    units = {"name": ["a", "b"], "p_min": [10, 20], "p_max": [100, 50], "linear_cost": [20, 50]}
    case = frames_case(units | {"no_load_cost": [100, 200]}, [160, 10, 120], shortage_cost=1e8)
    found = lrframe.solve(case, gap=0).pricing("marginal").prices["energy"]
    assert found.tolist() == pytest.approx([1e8, 20, 50])


def test_aic_spreads_a_start_over_its_run():
    units = {
        "name": ["base", "peak"],
        "p_min": [0, 10],
        "p_max": [100, 50],
        "linear_cost": [10, 50],
    }
    result = lrframe.solve(frames_case(units | {"startup_cost": [0, 600]}, [50, 120, 140]), gap=0)
    assert result.pricing("aic").prices["energy"].tolist() == pytest.approx([10, 60, 60])


def test_elmp_lets_no_unit_that_is_off_set_the_price():
    units = {"name": ["a", "b"], "p_min": [10, 50], "p_max": 50, "linear_cost": [50, 10]}
    result = lrframe.solve(frames_case(units | {"startup_cost": 100}, [35]))
    assert result.pricing("elmp").prices["energy"].item() == pytest.approx(50 + 100 / 50)


@pytest.mark.parametrize("rule", RULE_NAMES)
@pytest.mark.parametrize("first", ["far", "load"])
def test_a_bus_that_sheds_all_its_load_is_priced_at_the_shortage_cost(rule, first):
    buses = pd.DataFrame({"name": ["far", "load"], "demand_share": [0, 1]})
    line = {"name": ["cut"], "from_bus": "far", "to_bus": "load", "reactance": 1, "limit": 0}
    case = frames_case(
        {"name": ["a"], "p_max": 200, "linear_cost": 10, "bus": "far"},
        [120],
        buses=buses.sort_values("name", ascending=first == "far"),
        lines=pd.DataFrame(line),
        shortage_cost=1000,
    )
    prices = lrframe.solve(case).pricing(rule).bus_prices.set_index("bus")["energy"]
    assert prices["load"] == pytest.approx(1000)
    assert prices["far"] <= 10 + 1e-6


@pytest.mark.parametrize("rule", RULE_NAMES)
def test_reserve_that_is_all_short_is_priced_at_its_shortage_cost(rule):
    units = {"name": ["a"], "p_max": 100, "linear_cost": 10, "provides_reserve": False}
    result = lrframe.solve(frames_case(units, [50], 20, reserve_shortage_cost=70))
    assert result.pricing(rule).prices["reserve"].item() == pytest.approx(70)


def test_what_load_pays_is_the_assets_revenue_and_the_lines_rent():
    result = lrframe.solve("three-bus", gap=0.01)
    for pricing in result.compare_pricing().values():
        totals = pricing.totals
        assert totals["load_payment"] + totals["reserve_payment"] == pytest.approx(
            totals["revenue"] + totals["congestion_rent"]
        )
        assert pricing.lines["limit_rent"].sum() - totals["congestion"] == pytest.approx(
            pricing.lines["congestion_rent"].sum()
        )
    assert result.pricing().totals["congestion_rent"] > 0


def test_one_call_compares_the_rules(two_units):
    found = two_units.compare_pricing(netting="period")
    assert tuple(found.totals.index) == tuple(found.units["rule"].unique()) == RULE_NAMES
    assert found.totals.loc["aic", "make_whole"] == pytest.approx(22)
    assert found.totals["total_uplift"].idxmin() in ("convex_hull", "lp")
    assert found.prices.pivot(index="period", columns="rule", values="energy").shape == (3, 7)


def test_an_unknown_rule_or_netting_is_named(two_units):
    with pytest.raises(lrframe.InputError, match="no rule 'elpm'; did you mean 'elmp'"):
        two_units.pricing("elpm")
    with pytest.raises(
        lrframe.InputError, match="netting: 'days' is not known; did you mean 'day'"
    ):
        two_units.pricing("aic", netting="days")


def test_the_three_kinds_of_prices_for_a_block_unit():
    """Hua and Baldick 2017, example 1."""
    units = {
        "name": ["a", "b"],
        "p_min": [10, 50],
        "p_max": 50,
        "linear_cost": [50, 10],
        "startup_cost": 100,
    }
    result = lrframe.solve(frames_case(units, [35]))
    for kind, price, uplift, make_whole in (
        ("convex_hull", 12, 1430, 1430),
        ("lp", 12, 1430, 1430),
        ("marginal", 50, 2000, 100),
    ):
        pricing = result.pricing(kind)
        assert pricing.kind == pricing.prices.attrs["kind"] == kind
        found = (
            pricing.prices["energy"].item(),
            pricing.totals["total_uplift"],
            pricing.totals["make_whole"],
        )
        assert found == pytest.approx((price, uplift, make_whole))


def test_unconverged_prices_are_not_called_convex_hull_prices():
    result = lrframe.solve(
        "kazarlis10", master="subgradient", masters={"subgradient": {"iterations": 3}}
    )
    assert result.pricing().kind == "unconverged"
    assert "convex" not in repr(result) + result.plot("prices").get_title("left").lower()
    with pytest.raises(lrframe.InputError, match="not convex-hull prices"):
        result.pricing("convex_hull")


def test_the_name_lmp_leads_to_marginal_prices_and_not_to_elmp():
    result = lrframe.solve("kazarlis10", gap=0.05)
    with pytest.raises(lrframe.InputError, match="did you mean 'marginal'"):
        result.pricing("lmp")
