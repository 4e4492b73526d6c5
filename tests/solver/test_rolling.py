"""Windows keep within reach whatever the case fixes beyond them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import frames_case
from lrframe.model import Bus, Line, Network, Tree
from lrframe.operations.excerpt import spread_over
from lrframe.run.ledger import Run
from lrframe.testing.random_cases import random_unit
from reference_case import milp_cost

PENALTIES = {"shortage_cost": 900, "surplus_cost": 200}
TWO = {"name": ["a", "b"], "p_max": 100, "linear_cost": [10, 50]}


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 3]))
def test_no_window_leaves_a_unit_unable_to_meet_what_is_fixed_later(seed, hours):
    rng, tree = np.random.default_rng(seed), Tree.chain(range(1, 10))
    units = [random_unit(rng, tree, 1, quadratic=False, name=f"u{n}") for n in range(40)]
    chosen = tuple(unit for unit in units if unit.limits)[:2]
    demand = tuple(rng.choice([0.0, 60, 190], 9).tolist())
    case = lrframe.Case(tree, demand, (0,) * 9, chosen or tuple(units[:1]), **PENALTIES)
    result, least = lrframe.solve(case, window_hours=hours, overlap_hours=0), milp_cost(case)
    if least is None:
        assert result.cost is None
    else:
        assert result.status == "feasible", result.message
        assert result.cost >= least - 1e-6


@pytest.mark.parametrize(("final", "last"), [({"final_min": 80}, 80), ({"final_max": 5}, 5)])
def test_a_final_level_stays_within_reach(final, last):
    store = {"name": ["s"], "energy_max": 100, "charge_max": 10, "discharge_max": 10}
    store |= {"initial_level": 60, "standing_loss": 0.01, "discharge_cost": 90 * (last == 5)}
    case = frames_case(TWO, [120] * 10, storage=pd.DataFrame(store | final))
    assert lrframe.solve(case, window_hours=2).storage["level"].iloc[-1] == pytest.approx(last)


@pytest.mark.parametrize(("initial", "level"), [(None, 50), (20, 20)])
def test_a_cyclic_level_is_the_case_own_or_is_stated(initial, level):
    store = {
        "name": ["s"],
        "energy_max": 100,
        "charge_max": 30,
        "discharge_max": 30,
        "cyclic": True,
    }
    case = frames_case(
        TWO, [130, 60, 60, 130, 130, 60], storage=pd.DataFrame(store | {"initial_level": initial})
    )
    result = lrframe.solve(case, window_hours=3)
    assert result.storage["level"].iloc[-1] == pytest.approx(level)
    assert any("begins and ends at 50 MWh" in note for note in result.summary["notes"]) == (
        not initial
    )
    if initial:
        fixed = replace(case.storage[0], cyclic=False, final_min=20, final_max=20)
        assert lrframe.solve(case).cost == pytest.approx(
            lrframe.solve(replace(case, storage=(fixed,))).cost
        )
        assert (
            lrframe.solve(case).cost
            > lrframe.solve(
                replace(case, storage=(replace(case.storage[0], initial_level=0),))
            ).cost
        )


def test_a_bus_with_no_demand_in_one_window():
    case = frames_case(TWO, [50, 50, 90, 90], **PENALTIES)
    buses = Bus("west", (50, 50, 50, 50)), Bus("east", (0, 0, 40, 40))
    case = replace(
        case,
        units=tuple(replace(unit, bus="west") for unit in case.units),
        network=Network(buses, (Line("tie", "west", "east", 1, 30),)),
    )
    assert lrframe.solve(case, window_hours=2).cost == pytest.approx(2600 + 20 * 900)


def test_a_level_that_was_chosen_for_the_windows_proves_nothing_of_the_case():
    store = {"name": ["s"], "energy_max": 100, "charge_max": 100, "discharge_max": 100, "cyclic": 1}
    case = frames_case({"name": ["a"], "p_max": 100}, [190] + [50] * 5, storage=pd.DataFrame(store))
    assert lrframe.solve(case).status == "optimal"
    assert lrframe.solve(case, window_hours=4).stop_reason == "window_infeasible"


def test_windows_that_together_pass_the_time_limit_are_verified_on_a_large_network(monkeypatch):
    lines = tuple(Line(f"l{n}", "a", "b", 1, 100, outage=True) for n in range(70))
    network = Network((Bus("a", (0.0,) * 4), Bus("b", (50.0,) * 4)), lines)
    case = frames_case({"name": ["u"], "p_max": 100, "linear_cost": 10}, [50] * 4)
    case = replace(case, network=network, units=(replace(case.units[0], bus="a"),))
    monkeypatch.setattr(Run, "seconds_left", property(lambda run: 1e3 * (run.phase != "window")))
    assert lrframe.solve(case, window_hours=2, time_limit=1e3).cost == pytest.approx(2000)


@pytest.mark.parametrize("name", ["windy-day", "three-bus"])
def test_a_rolling_horizon_is_verified_whole_and_claims_no_bound(name):
    day = lrframe.read_case(name)
    day = replace(day, storage=tuple(replace(s, cyclic=False, final_min=50.0) for s in day.storage))
    case = spread_over(day, Tree.chain(range(1, 61)), [hour % 24 for hour in range(60)])
    result = lrframe.solve(case, window_hours=24, overlap_hours=13, gap=0.02)
    assert lrframe.verify_schedule(case, result.schedule).cost == pytest.approx(result.cost)
    assert (result.status, result.lower_bound, result.dual_bound, result.gap) == (
        "feasible",
        None,
        None,
        None,
    )
    assert (len(result.history), result.prices.attrs["kind"]) == (5, "rolling")
    assert 1 <= result.cost / lrframe.solve(case, recovery="none").dual_bound < 1.05


def test_a_window_that_fails_does_not_make_the_case_infeasible():
    units = {"name": ["a"], "p_max": 100, "no_load_cost": 5, "min_down": 3, "initial_hours": 1}
    result = lrframe.solve(frames_case(units, [0, 0, 50]), window_hours=1)
    assert (result.status, result.stop_reason) == ("bound_only", "window_infeasible")
    assert "overlap_hours" in result.message


def test_reserve_held_before_a_seam_counts_against_a_forced_stop():
    units = {"name": ["a"], "p_max": 100, "shutdown_limit": 50, "initial_hours": 1}
    outage = pd.DataFrame({"unit": ["a"], "period": [2], "status": ["off"]})
    case = frames_case(units, [40, 0], [30, 0], limits=outage, reserve_shortage_cost=1)
    result = lrframe.solve(case, window_hours=1)
    assert result.balance["reserve_shortage"].tolist() == pytest.approx([20, 0])
