"""Of results that cost the same, a run gives one that an engineer would sign."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import frames_case
from lrframe.pricing.rules import RULES
from reference_case import milp_cost

TWO = {"name": ["coal", "gas"], "p_max": 100, "linear_cost": [20, 50]}
DAM = {"name": ["dam"], "energy_max": 80, "charge_max": 0, "discharge_max": 30}


def test_a_lossless_store_does_not_churn():
    tank = DAM | {"charge_max": "inf", "discharge_max": "inf", "initial_level": 20}
    case = frames_case(TWO, [60, 140, 80, 150], storage=pd.DataFrame(tank))
    result = lrframe.solve(case, gap=0)
    assert result.storage[["charge", "discharge"]].min(axis=1).max() == 0
    assert result.cost == pytest.approx(milp_cost(case))
    assert result.summary["notes"] == []


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_free_wind_and_water_are_neither_churned_nor_spilt_from_a_store_with_room(seed):
    rng = np.random.default_rng(seed)
    dam = DAM | {"charge_max": 40, "charge_efficiency": rng.choice([0.8, 1]), "inflow": 35}
    wind = {"name": "wind", "period": range(1, 7), "p_max": rng.choice([0, 200], 6)}
    case = frames_case(
        TWO, rng.choice([10, 90], 6), storage=pd.DataFrame(dam), renewables=pd.DataFrame(wind)
    )
    result = lrframe.solve(case, gap=0)
    water = result.storage
    assert water[["charge", "discharge"]].min(axis=1).max() < 1e-6
    assert np.minimum(water["spill"], 80 - water["level"]).max() < 1e-6
    assert result.cost == pytest.approx(milp_cost(case), abs=1e-6)


def test_a_store_still_burns_energy_where_that_pays():
    lossy = DAM | {"energy_max": 0, "charge_max": 50, "charge_efficiency": 0.5}
    case = frames_case(
        {"name": ["a"], "p_max": 100, "p_min": 60, "must_run": True, "linear_cost": 1},
        [50],
        storage=pd.DataFrame(lossy),
        surplus_cost=100,
    )
    assert lrframe.solve(case).cost == pytest.approx(60)


def test_a_level_that_a_cyclic_store_chooses_is_within_its_limits():
    nodes = pd.DataFrame({"node": ["a", "b"], "probability": [0.7, 0.3], "demand": [50, 51]})
    case = lrframe.Case.from_frames(
        units=pd.DataFrame(TWO), demand=nodes, storage=pd.DataFrame(DAM | {"cyclic": True})
    )
    assert lrframe.solve(case).storage["level"].tolist() == [0, 0]


@settings(max_examples=20)
@given(st.lists(st.integers(101, 999), min_size=2, max_size=5), st.booleans())
def test_a_rounding_residue_does_not_choose_among_prices_that_tie(tenths, has_wind):
    def prices(divisor):
        sizes = [*(size / divisor for size in tenths), 500 / divisor]
        costs = [*range(20, 20 + len(tenths)), 1000]
        units = {"name": [f"u{cost}" for cost in costs], "p_max": sizes, "linear_cost": costs}
        wind = pd.DataFrame({"name": ["wind"], "period": 1, "p_max": 77 * has_wind / divisor})
        demand = [(sum(tenths) + 77 * has_wind) / divisor]
        result = lrframe.solve(frames_case(units, demand, renewables=wind))
        return [own.prices["energy"].iloc[0] for own in (result, result.pricing("marginal"))]

    assert prices(10) == pytest.approx(prices(1))


@pytest.mark.parametrize("rule", RULES)
def test_no_rule_prices_a_soft_line_or_constraint_above_its_penalty(rule):
    unit = {"name": ["g"], "p_max": 80, "p_min": 20, "linear_cost": 10, "no_load_cost": 600}
    line = {"name": ["l"], "from_bus": "a", "to_bus": "b", "reactance": 1, "limit": 10}
    case = frames_case(
        unit | {"bus": "b"},
        [50],
        renewables=pd.DataFrame({"name": ["w"], "period": 1, "p_max": 30, "cost": 1, "bus": "a"}),
        buses=pd.DataFrame({"name": ["a", "b"], "demand_share": [0, 1]}),
        lines=pd.DataFrame(line | {"overflow_cost": 2}),
        constraints=pd.DataFrame({"name": ["c"], "lower": 60, "violation_cost": 3}),
        constraint_terms=pd.DataFrame(
            {"constraint": ["c"], "asset": "g", "quantity": "on", "coefficient": 50}
        ),
    )
    pricing = lrframe.solve(case, gap=0).pricing(rule)
    assert (pricing.line_prices["price"].abs() <= 2 + 1e-6).all()
    assert (pricing.constraint_prices["price"] <= 3 + 1e-6).all()
