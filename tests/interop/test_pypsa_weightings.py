"""Snapshots whose objective weighting is 0, against PyPSA's own optima."""

import numpy as np
import pytest

import lrframe
from pypsa_networks import add_battery, add_fleet, assert_same_optimum, meshed, one_bus, optimum


def random_network(seed):
    random = np.random.default_rng(seed)
    n = meshed(float(random.choice([1, 2])), committable=seed % 3 > 0)
    objective = random.choice([0.0, 1.0, 2.5], 6)
    objective[random.integers(6)] = 0
    n.snapshot_weightings["objective"] = objective
    n.snapshot_weightings["generators"] = random.choice([0.0, 1.0, 3.0], 6)
    n.add("Carrier", "solid", co2_emissions=0.3)
    n.generators.loc["coal", ["carrier", "efficiency", "start_up_cost"]] = "solid", 0.4, 300.0
    costs = {"marginal_cost": 2.0, "marginal_cost_storage": 0.3}
    add_battery(n, inflow=random.uniform(0, 25, 6), spill_cost=4.0, **costs)
    n.add("Store", "tank", bus="b", e_nom=30, e_cyclic=bool(seed % 2), **costs)
    if seed % 2:
        limit = 20 * n.snapshot_weightings["generators"].sum()
        n.add("GlobalConstraint", "cap", sense="<=", constant=limit)
    return n


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_and_the_statistics_are_pypsas(seed):
    n = random_network(seed)
    result = assert_same_optimum(n)
    result.to_pypsa(n)
    opex = n.statistics.opex(round=9).sum()
    assert opex == pytest.approx(result.cost)


def test_quadratic_costs_are_free_too():
    n = add_fleet(one_bus(), committable=False, marginal_cost_quadratic=0.1)
    n.snapshot_weightings["objective"] = [2.0, 0, 0, 1, 1, 0]
    cost = lrframe.solve(n, gap=0).cost
    # HiGHS stalls on PyPSA's own form of it. Nothing ties these snapshots to the others.
    n.set_snapshots(n.snapshots[[0, 3, 4]])
    assert cost == pytest.approx(optimum(n))


def test_with_no_weight_at_all_only_starts_cost():
    n = add_fleet(one_bus(), up_time_before=0, start_up_cost=70)
    n.generators.loc["oil", "p_nom"] = 0
    n.snapshot_weightings["objective"] = 0.0
    assert assert_same_optimum(n).cost > 0


def emitting(generators):
    n = add_fleet(one_bus(), committable=False, carrier="solid", efficiency=0.4)
    n.generators.loc[["gas", "oil"], "p_nom"] = 60, 0
    n.add("Carrier", "solid", co2_emissions=0.3)
    n.snapshot_weightings["objective"] = [2.0, 2, 0, 0, 1, 1]
    n.snapshot_weightings["generators"] = generators
    return n


def test_energy_and_co2_follow_the_generators_weighting():
    n = emitting([2.0, 2, 3, 5, 1, 1])
    result = lrframe.solve(n, gap=0)
    result.to_pypsa(n)
    supply = n.statistics.supply(groupby=False, round=9).loc["Generator"]
    found = result.statistics("name")
    assert found.loc[supply.index, "energy"].tolist() == pytest.approx(supply.tolist())
    assert found["co2"].sum() == pytest.approx(supply["coal"] * 0.3 / 0.4)
    (note,) = result.case.notes
    assert "02:00:00, 2030-01-01 03:00:00: the objective weighting is 0" in note
    assert "co2_price that you set later is paid there too" in note


def test_nothing_is_burnt_where_output_does_not_count():
    n = emitting([2.0, 2, 0, 0, 1, 1])
    result = lrframe.solve(lrframe.read_case(n).changed(co2_price=20), gap=0)
    n.generators.loc["coal", "marginal_cost"] += 20 * 0.3 / 0.4
    assert result.cost == pytest.approx(optimum(n))
    made = n.generators_t.p["coal"] @ n.snapshot_weightings["generators"]
    assert result.summary["co2"] == pytest.approx(made * 0.3 / 0.4)
    assert "statistics count the energy there" in result.case.notes[0]


def test_other_weightings_of_generators_are_noted():
    n = add_fleet(one_bus())
    n.snapshot_weightings["generators"] = 2.0
    assert "PyPSA's by that of generators" in lrframe.read_case(n).notes[0]


@pytest.mark.parametrize(("key", "weight"), [("objective", -1.0), ("stores", 0.0)])
def test_refusals(key, weight):
    n = add_battery(add_fleet(one_bus()))
    n.snapshot_weightings[key] = weight
    with pytest.raises(lrframe.InputError, match=rf"snapshot_weightings \({key}\)"):
        lrframe.read_case(n)
