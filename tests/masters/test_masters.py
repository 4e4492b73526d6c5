from dataclasses import replace

import pytest

import lrframe
from helpers import frames_case, random_case
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.study.changes import costlier

KAZARLIS = 563_937.69


@pytest.mark.parametrize("step", ["polyak", "diminishing"])
@pytest.mark.parametrize("case", ["kazarlis10", random_case(3, branching=True)])
def test_subgradient_nears_the_dual_optimum_and_recovers(case, step):
    exact = lrframe.solve(case)
    result = lrframe.solve(case, master="subgradient", masters={"subgradient": {"step": step}})
    assert exact.dual_bound * (1 - (1e-4 if step == "polyak" else 2e-3)) < result.dual_bound
    assert result.dual_bound <= exact.dual_bound * (1 + 1e-6)
    assert result.cost == pytest.approx(exact.cost, rel=1e-4)
    if step == "diminishing":
        few = {"subgradient": {"iterations": 3}}
        polyak = lrframe.solve(case, master="subgradient", masters=few, recovery="none")
        assert result.history["dual_value"].iloc[1] != polyak.history["dual_value"].iloc[1]


@pytest.mark.parametrize("oracle", ["convex", "pwl", "stochastic", "milp", "extended-flow"])
def test_hua_and_baldick_2017_example_2(oracle):
    ramped = dict.fromkeys(("ramp_up", "ramp_down", "startup_limit", "shutdown_limit"), (None, 60))
    units = {"name": ["a", "b"], "p_max": 100, "no_load_cost": [0, 600], "linear_cost": [60, 56]}
    result = lrframe.solve(frames_case(units | ramped, [70, 100, 170]), oracle=oracle)
    assert result.prices["energy"].tolist() == pytest.approx([60, 60, 65.6])
    assert (result.cost, result.total_uplift) == pytest.approx((20960, 168))
    assert set(result.units["oracle"]) == {oracle}


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_no_tolerance_is_absolute(factor):
    case = lrframe.read_case("kazarlis10")
    result = lrframe.solve(
        replace(case, units=tuple(costlier(u, factor) for u in case.units)), gap=0
    )
    assert result.cost == pytest.approx(KAZARLIS * factor, rel=1e-8)


def test_subgradient_handles_storage_and_lines():
    exact, rough = (lrframe.solve("three-bus", master=name) for name in ("bundle", "subgradient"))
    assert exact.bus_prices.groupby("period")["energy"].std().max() > 1
    assert rough.dual_bound == pytest.approx(exact.dual_bound, rel=2e-3)
    assert rough.total_uplift == pytest.approx(rough.cost - rough.dual_bound)
    assert lrframe.read_case("three-bus", ignore=["network"]).network is None


def test_a_mix_that_misses_the_demand_certifies_nothing(monkeypatch):
    exact = RestrictedMaster.shares.func
    short = property(lambda model: exact(model)._replace(power=exact(model).power * (1 - 1e-5)))
    monkeypatch.setattr(RestrictedMaster, "shares", short)
    result = lrframe.solve("kazarlis10", recovery="none")
    assert (result.dual_converged, result.prices.attrs["kind"]) == (False, "unconverged")


def test_a_result_parts_the_masters_own_bound_from_the_bundles_after_it():
    options = {"master": "subgradient", "masters": {"subgradient": {"iterations": 5}}, "gap": 0.01}
    alone, whole = (
        lrframe.solve("windy-day", recovery=each, **options) for each in ("none", "dive")
    )
    exact, again = lrframe.solve("windy-day", gap=0.01), whole.summary["dual_solved_again"]
    assert whole.dual_bound == alone.dual_bound < 0.999 * again["bound"]
    assert again["bound"] == pytest.approx(exact.dual_bound, rel=2e-6)
    assert 0 < again["seconds"] < whole.summary["seconds"]["recovery"]
    assert alone.summary["dual_solved_again"] is exact.summary["dual_solved_again"] is None
