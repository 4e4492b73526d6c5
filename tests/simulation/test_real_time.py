"""Real time: by hand on two or three units, and against the solver on random markets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lrframe
from lrframe.model import (
    Bus,
    Case,
    Constraint,
    Limit,
    Line,
    Network,
    Polynomial,
    Renewable,
    Storage,
    Term,
    Tree,
    Unit,
)
from lrframe.operations.actuals import OutageRate
from lrframe.operations.excerpt import spread_over
from lrframe.operations.fixed_statuses import with_statuses
from lrframe.results.pricing import RULE_NAMES
from lrframe.simulation.outages import drawn_outages
from random_markets import random_market, with_fuels
from reference_case import milp_cost

BASE = Unit("base", 100, 0, Polynomial(0, 10), must_run=True, initial_hours=9)
PEAK = Unit("peak", 100, 0, Polynomial(0, 50), must_run=True, initial_hours=9)


def fleet(demand, *units, **more):
    tree = Tree.chain(range(1, len(demand) + 1))
    return Case(tree, tuple(demand), (0,) * len(demand), units, **{"shortage_cost": 1000} | more)


def actual(demand, **more):
    return pd.DataFrame({"period": range(1, len(demand) + 1), "demand": demand, **more})


def power(simulation, unit):
    return simulation.real_time.query("unit == @unit")["power"].round(6).tolist()


def verified(simulation):
    assert simulation.status == "complete", simulation.message
    verdict = lrframe.verify_schedule(simulation.real_time_case(), simulation.real_time)
    assert verdict, verdict
    summary = simulation.summary
    assert verdict.cost == pytest.approx(summary["production_cost"] + summary["penalty_cost"])
    return simulation


def market(seed, periods=None):
    """A chain with all that a simulation takes, and nothing hard that actuals may break."""
    case = with_fuels(random_market(seed, network=seed % 3 == 0), seed)
    requirements = (replace(r, shortfall_costs=((0, 80),)) for r in case.reserves.requirements)
    constraints = (replace(c, violation_cost=30) for c in case.constraints if not c.summed)
    case = replace(
        case,
        tree=replace(case.tree, weights=None),
        reserves=replace(case.reserves, requirements=tuple(requirements)),
        constraints=tuple(constraints),
        storage=tuple(replace(s, cyclic=False, final_min=None) for s in case.storage),
    ).changed(shortage_cost=400, surplus_cost=90, reserve_shortage_cost=60)
    if periods is None:
        return case
    nodes = np.resize(np.arange(len(case.tree)), periods).tolist()
    usual = {"limits": {}, "node_costs": {}, "node_fuel_curves": {}}
    steady = tuple(
        replace(unit, **usual, startup_limit=max(unit.startup_limit, unit.p_min))
        for unit in case.units
    )
    longer = spread_over(replace(case, units=steady), Tree.chain(range(1, periods + 1)), nodes)
    return replace(longer, period_minutes=360)


def noisy(case, seed, ratio):
    factors = np.random.default_rng(seed).uniform(0.8, 1.2, (2, ratio * len(case.tree)))
    wind = np.repeat(case.renewables[0].p_max, ratio)
    return actual(np.repeat(case.demand, ratio) * factors[0], wind=wind * factors[1])


@pytest.mark.parametrize("seed", range(7))
def test_real_time_keeps_to_the_day_ahead_if_the_forecast_holds(seed):
    case = market(seed)
    optimum = milp_cost(case)
    simulation = lrframe.simulate(case, case, gap=0)
    if optimum is None:
        assert simulation.status == "no_schedule"
        return
    summary = verified(simulation).summary
    assert summary["production_cost"] + summary["penalty_cost"] == pytest.approx(optimum, rel=1e-6)
    # When to spill is a tie, where that costs nothing.
    planned, dispatched = (
        frame.dropna(subset="asset").query("unit != 'lake (spill)'")
        for frame in (simulation.day_ahead, simulation.real_time)
    )
    assert dispatched["power"].to_numpy() == pytest.approx(planned["power"].to_numpy(), abs=1e-3)


def test_quadratic_costs_keep_to_the_day_ahead_too():
    simulation = verified(lrframe.simulate("kazarlis10"))
    assert simulation.summary["production_cost"] == pytest.approx(563937.69, rel=1e-4)
    planned = simulation.day_ahead["power"].to_numpy()
    assert simulation.real_time["power"].to_numpy() == pytest.approx(planned, abs=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_a_whole_look_ahead_gives_the_best_dispatch_of_the_commitment(seed):
    case = market(seed, periods=4)
    simulation = verified(
        lrframe.simulate(case, noisy(case, seed, 2), real_time_steps=8, quick_start=False)
    )
    as_run = simulation.real_time_case()
    on = simulation.real_time.groupby("unit")["on"].agg(list)
    least = milp_cost(with_statuses(as_run, {name: on[name] for name in as_run.unit_index}))
    summary = simulation.summary
    assert summary["production_cost"] + summary["penalty_cost"] == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("seed", range(7))
def test_days_of_errors_and_trips_are_verified_and_add_up(seed):
    case = market(seed, periods=12)
    rates = pd.DataFrame({"unit": list(case.unit_index), "rate": 0.2, "repair_hours": 9})
    simulation = lrframe.simulate(
        case,
        noisy(case, seed, 3),
        outage_rates=rates,
        outage_seed=seed,
        pricing=RULE_NAMES[seed % len(RULE_NAMES)],
        real_time_steps=1 + seed % 3,
        stop_limits=seed % 4 > 0,
        quick_start="*",
        gap=0.01,
    )
    days = verified(simulation).days
    assert len(days) == 3
    paid = days["load_payment"] + days["surplus_payment"]
    assert paid.to_numpy() == pytest.approx(days["energy_payment"] + days["congestion_rent"])
    statistics = simulation.statistics(by="kind")
    assert statistics["cost"].sum() == pytest.approx(days["production_cost"].sum())
    served = days["demand_mwh"] - days["shortage_mwh"] + days["surplus_mwh"]
    assert statistics["energy"].sum() == pytest.approx(served.sum())
    assert simulation.settlement.query("asset in @case.unit_index")["profit"].min() >= -1e-6


def test_both_markets_are_settled():
    """The base unit is sold 80 MWh at 10, and 20 more at 50. The peaker is sold 30 at 50."""
    case = fleet([80], BASE, replace(PEAK, cost=Polynomial(70, 50)))
    simulation = lrframe.simulate(case, actual([130]))
    columns = ["day_ahead_revenue", "real_time_revenue", "cost", "make_whole", "profit"]
    rows = simulation.settlement.set_index("asset")[columns].to_numpy()
    assert rows == pytest.approx(np.array([[800, 1000, 1000, 0, 800], [0, 1500, 1570, 70, 0]]))
    assert simulation.summary["load_payment"] == pytest.approx(80 * 10 + 50 * 50)
    assert simulation.summary["total_payment"] == pytest.approx(3300 + 70)


def test_the_day_ahead_is_priced_by_the_rule_asked_for():
    block = Unit("block", 50, 50, Polynomial(0, 20), ((0, 500),))
    prices = {
        rule: lrframe.simulate(fleet([130], BASE, block), pricing=rule).bus_prices["day_ahead"][0]
        for rule in ("convex_hull", "marginal")
    }
    assert prices == pytest.approx({"convex_hull": 30, "marginal": 10})


def test_a_cap_bounds_prices_and_leaves_the_dispatch():
    simulation = lrframe.simulate(fleet([150, 250], BASE, PEAK), price_cap=40)
    assert power(simulation, "peak") == [50, 100]
    assert np.allclose(simulation.bus_prices[["day_ahead", "real_time"]], 40)


def test_a_look_ahead_ramps_in_time():
    slow = replace(PEAK, ramp_up=30, initial_power=0)
    case = fleet([100, 100], BASE, slow)
    short = [
        lrframe.simulate(case, actual([100, 160]), real_time_steps=steps).summary["shortage_mwh"]
        for steps in (1, 2)
    ]
    assert short == pytest.approx([30, 0])


@pytest.mark.parametrize(("sampling", "expected"), [("mean", [70, 50]), ("first", [60, 20])])
def test_a_step_samples_finer_actuals(sampling, expected):
    settings = {"real_time_minutes": 60, "sampling": sampling}
    simulation = lrframe.simulate(fleet([50, 50], BASE), actual([60, 80, 20, 80]), **settings)
    assert power(simulation, "base") == expected


def test_a_trip_overrules_minimum_times_and_ramps_and_the_next_day_knows_of_it():
    steam = Unit("steam", 100, 60, Polynomial(0, 10), ramp_down=5, min_up=30, initial_hours=1)
    case = fleet([100] * 8, steam, PEAK, period_minutes=360)
    outages = pd.DataFrame({"unit": ["steam"], "period": [3], "duration": [18]})
    simulation = verified(lrframe.simulate(case, outages=outages))
    assert power(simulation, "steam") == [100, 100, 0, 0, 0, 100, 100, 100]
    planned = simulation.day_ahead.query("unit == 'steam'")["on"].tolist()
    assert planned == [1, 1, 1, 1, 0, 1, 1, 1]
    assert simulation.days["trips"].tolist() == [1, 0]
    by_limit = lrframe.simulate(case, actual([100] * 8, steam=[100, 100, 0, 0, 0, 100, 100, 100]))
    pd.testing.assert_frame_equal(by_limit.real_time, simulation.real_time)


def test_draws_give_the_outage_rate_and_follow_the_seed():
    rates = {"a": OutageRate(0.1, 5), "b": OutageRate(0.02, 50)}
    drawn = list(drawn_outages(rates, 1, 1e6))
    for name, (rate, repair_hours) in rates.items():
        hours = [each.hours for each in drawn if each.unit == name]
        assert (sum(hours) / 1e6, np.mean(hours)) == pytest.approx((rate, repair_hours), rel=0.15)
    alone = list(drawn_outages({"b": rates["b"]}, 1, 1e6))
    assert alone == [each for each in drawn if each.unit == "b"]
    assert alone != list(drawn_outages({"b": rates["b"]}, 2, 1e6))


def test_quick_units_start_for_a_shortage_and_stop_after_it():
    quick = Unit("quick", 50, 20, Polynomial(0, 80), ((0, 100),), min_up=1)
    slow = Unit("slow", 50, 20, Polynomial(0, 30), min_up=4)
    case = fleet([90, 90], BASE, quick, slow)
    demand = actual([90, 130, 90, 90, 90, 90, 90, 90])
    simulation = verified(lrframe.simulate(case, demand))
    assert power(simulation, "quick") == [0, 30, 20, 20, 20, 0, 0, 0]
    assert (simulation.summary["quick_starts"], simulation.summary["shortage_mwh"]) == (1, 0)
    without = lrframe.simulate(case, demand, quick_start=False)
    assert without.summary["shortage_mwh"] == pytest.approx(30 / 4)
    assert max(power(lrframe.simulate(case, demand, quick_start="slow"), "slow")) == 30


def stopping():
    steam = Unit("steam", 100, 30, Polynomial(900, 10), ramp_up=40, ramp_down=40, min_down=1)
    steam = replace(steam, startup_limit=30, shutdown_limit=30)
    return fleet([50, 125, 50], steam, replace(BASE, cost=Polynomial(0, 20)))


def test_a_unit_comes_down_to_its_shutdown_limit_only_if_asked():
    settings = {"real_time_minutes": 15, "real_time_steps": 1}
    held, free = (
        power(verified(lrframe.simulate(stopping(), stop_limits=is_held, **settings)), "steam")
        for is_held in (True, False)
    )
    assert (held[4:9], free[4:9]) == ([30, 40, 40, 30, 0], [30, 40, 50, 60, 0])


def test_trajectories_lead_up_to_p_min_and_down_from_the_last_output():
    settings = {"real_time_minutes": 15, "stop_limits": False, "trajectories": True}
    simulation = verified(lrframe.simulate(stopping(), **settings))
    assert power(simulation, "steam (trajectory)") == [0, 0, 10, 20, 0, 0, 0, 0, 50, 40, 30, 20]
    steam = simulation.statistics().loc["steam"]
    assert (steam["energy"], steam["cost"]) == pytest.approx(((170 + 180) / 4, 900 + 10 * 180 / 4))


def test_storage_keeps_its_energy_for_the_dear_hour_that_real_time_cannot_see():
    store = Storage("battery", 20, 20, 20, initial_level=20)
    case = fleet([50, 50, 150], BASE, PEAK, storage=(store,))
    simulation = verified(lrframe.simulate(case, actual([55, 45, 150]), real_time_steps=1))
    assert simulation.storage["level"].tolist()[1:] == pytest.approx([20, 0])


def test_a_limit_that_jumps_is_followed_as_fast_as_the_ramp_allows():
    fixed = {0: Limit(20, 20), 1: Limit(60, 60)}
    case = fleet([80, 80], replace(BASE, ramp_up=60, limits=fixed), PEAK)
    simulation = verified(lrframe.simulate(case, real_time_minutes=15))
    assert power(simulation, "base") == [20, 20, 20, 20, 35, 50, 60, 60]
    assert any("as fast as its ramps allow" in note for note in simulation.summary["notes"])


def test_a_cap_holds_the_penalty_of_a_side_constraint_too():
    limit = Constraint("permit", (Term("base", 10),), upper=800, violation_cost=900)
    simulation = lrframe.simulate(
        fleet([100], BASE, constraints=(limit,), shortage_cost=None), price_cap=1000
    )
    # It is paid the cap, and pays as much for its permit. So it lacks just its own cost.
    assert simulation.summary["make_whole"] == pytest.approx(100 * 10)


def test_a_cap_holds_the_penalty_of_a_line_too():
    def prices(overflow_cost):
        lines = (
            Line("ab", "a", "b", 1, 40, overflow_cost=overflow_cost),
            Line("ac", "a", "c", 1),
            Line("cb", "c", "b", 9),
        )
        network = Network((Bus("a", (10,)), Bus("b", (80,)), Bus("c", (10,))), lines)
        case = fleet([100], replace(BASE, bus="a", p_max=200), network=network, shortage_cost=None)
        found = lrframe.simulate(case, price_cap=1000).bus_prices
        return found[["day_ahead", "real_time"]].to_numpy()

    assert prices(30_000) == pytest.approx(prices(1000))


def test_what_has_no_effect_on_a_simulation_is_named():
    outages = pd.DataFrame({"unit": ["base"], "period": [400], "duration": [2]})
    simulation = lrframe.simulate(fleet([50] * 48, BASE, co2_price=30), outages=outages)
    notes = "\n".join(simulation.summary["notes"])
    assert "1 lie outside the simulated days" in notes
    assert "co2_price: nothing emits" in notes
    with pytest.raises(lrframe.InputError, match="swap them"):
        simulation.between(*simulation.days.index[::-1])


def test_a_flexible_load_is_never_made_a_generator():
    case = fleet([50], BASE, renewables=(Renewable("smelter", (-20,), (0,), (30,)),))
    with pytest.raises(lrframe.InputError, match=r"in a column 'smelter\.p_min'"):
        lrframe.simulate(case, actual([50], smelter=40))
    with pytest.raises(lrframe.InputError, match=r"in a column 'smelter\.p_min'"):
        lrframe.with_scenarios(case, pd.DataFrame({"scenario": "a", "period": [1], "smelter": 40}))
    assert power(lrframe.simulate(case, actual([50], **{"smelter.p_min": -40})), "base") == [90]
