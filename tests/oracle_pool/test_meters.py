"""Starts, fuel and CO2 as terms of side constraints."""

from dataclasses import replace

import numpy as np
import pytest

import lrframe
from lrframe.milp.system import CaseMilp
from lrframe.model import Case, Constraint, Curve, Fuel, InputError, Polynomial, Term, Tree, Unit
from lrframe.numerics.highs import optimum as optimum_of
from lrframe.oracle_pool.pool import OraclePool
from lrframe.relaxation.problem import DualProblem
from lrframe.results.pricing import RULE_NAMES
from lrframe.settings import Settings
from random_markets import Draws, random_market, with_fuels
from reference_case import milp_cost


def capped_market(seed):
    features = [(), ("products",), ("periods",)][seed % 3]
    case = random_market(seed, features, branching=seed % 4 == 3, network=seed % 5 == 4)
    case = with_fuels(case, seed)
    draw = Draws(case, seed)
    hours = case.tree.weight.sum() * case.period_hours
    every = [unit.name for unit in case.units]
    emitting = tuple(Term(name, 1, "co2") for name in every)
    starts = tuple(Term(name, -1, "start") for name in every)
    constraints = [
        Constraint("co2", emitting, 0, 50 * hours, draw.pick(None, 90), summed=True),
        Constraint(
            "pipe", (Term("coal", 1, "fuel"),), upper=draw.series(300, 700), violation_cost=9
        ),
        Constraint("starts", starts, -1, violation_cost=draw.pick(None, 900), summed=seed % 2 == 0),
    ]
    return replace(case, constraints=tuple(draw.some(constraints, 0.7) or constraints))


def spelt_out(case):
    """For the reference, which takes no fuel for its units, and may overstate what they burn."""
    constraints = []
    for each in case.constraints:
        terms = each.terms
        if each.name == "pipe":
            terms = tuple(Term(u.name, 1, "fuel") for u in case.units if u.fuel == "coal")
        constraints.append(replace(each, terms=terms))
    return replace(case, constraints=tuple(constraints))


def plain_milp_cost(case):
    with OraclePool.of(case, Settings()) as pool:
        whole = CaseMilp(DualProblem.of(case, pool), mip_rel_gap=0)
    while whole.add_violated_limits(solution := optimum_of(whole.highs)):
        pass
    return whole.program.cost @ solution * whole.money


def two_fuels(*constraints, minutes=60):
    """Coal's heat rate rises from 9 to 12 at 50 MW. Gas costs 40, and emits 0.4 t/MWh."""
    curve = Curve(((0, 0), (50, 450), (100, 1050)))
    coal = Unit("steam", 100, fuel="coal", fuel_curve=curve, startup_fuel=100)
    gas = Unit("turbine", 100, fuel="gas", heat_rate=8)
    fuels = Fuel("coal", 2, 0.1), Fuel("gas", 5, 0.05)
    demand = 100, 100
    parts = {"constraints": constraints, "fuels": fuels, "period_minutes": minutes}
    return Case(Tree.chain([1, 2]), demand, (0, 0), (coal, gas), **parts)


def co2_cap(tonnes):
    terms = Term("coal", 1, "co2"), Term("gas", 1, "co2")
    return Constraint("cap", terms, upper=tonnes, summed=True)


@pytest.mark.parametrize("seed", range(9))
def test_random_caps_agree_with_the_milp(seed):
    case = capped_market(seed)
    optimum = milp_cost(spelt_out(case))
    result = lrframe.solve(case, gap=0, master="subgradient" if seed == 1 else "bundle")
    if optimum is None:
        assert result.status == "infeasible"
        return
    assert result.cost == pytest.approx(optimum, rel=1e-6)
    assert result.dual_bound <= optimum + 1e-6 * abs(optimum)
    assert result.summary["total_uplift"] == pytest.approx(
        result.cost - result.dual_bound, abs=0.01
    )
    assert plain_milp_cost(case) == pytest.approx(optimum, rel=1e-6)
    assert Case.from_frames(**case.frames()) == case


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_every_rule_prices_a_capped_case(seed):
    result = lrframe.solve(capped_market(seed), gap=0)
    uplift = {rule: result.pricing(rule).totals["total_uplift"] for rule in RULE_NAMES}
    assert min(uplift.values()) == pytest.approx(uplift["convex_hull"], abs=0.01)
    assert uplift["convex_hull"] == pytest.approx(result.cost - result.dual_bound, abs=0.01)


@pytest.mark.parametrize("rule", ["convex_hull", "marginal", "lp"])
def test_a_co2_cap_has_the_price_at_which_the_fuels_trade_places(rule):
    """Uncapped, 220 t. Each MWh moved from coal's top to gas costs 16, and saves 0.8 t."""
    result = lrframe.solve(two_fuels(co2_cap(180)), gap=0)
    assert result.summary["co2"] == pytest.approx(180)
    assert result.cost == pytest.approx(2 * 2200 + 40 * 20)
    assert np.allclose(result.pricing(rule).constraint_prices["price"].abs(), 20)


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_start_counts_once_whatever_the_period(minutes):
    starts = Constraint("starts", (Term("steam", 1, "start"),), upper=1, summed=True)
    assert lrframe.solve(two_fuels(starts, minutes=minutes)).statistics()["starts"]["steam"] == 1
    none = replace(starts, upper=0.9)
    assert lrframe.solve(two_fuels(none, minutes=minutes)).statistics()["starts"]["steam"] == 0


def test_windows_keep_to_a_cap():
    result = lrframe.solve(two_fuels(co2_cap(180)), window_hours=1)
    assert result.summary["co2"] <= 180 + 1e-6
    assert lrframe.verify_schedule(result.case, result.schedule)


def test_verify_counts_the_fuel_of_a_start():
    schedule = lrframe.solve(two_fuels()).schedule
    supply = Constraint("supply", (Term("steam", 1, "fuel"),), upper=1100)
    (violation,) = lrframe.verify_schedule(two_fuels(supply), schedule).violations
    assert violation == "constraint 'supply', period 1: missed by 50"


def test_a_quadratic_fuel_is_capped():
    case = two_fuels(Constraint("supply", (Term("steam", 1, "fuel"),), upper=720))
    steam = Unit("steam", 100, 0, Polynomial(), fuel="coal", heat_rate=6, quadratic_fuel=0.1)
    result = lrframe.solve(replace(case, units=(steam, case.units[1])), gap=1e-7)
    assert result.cost == pytest.approx(2 * (2 * 720 + 40 * 40), rel=1e-5)


def test_only_a_plain_heat_rate_can_be_asked_for():
    take_or_pay = Constraint("take", (Term("gas", 1, "fuel"),), lower=80)
    assert lrframe.solve(two_fuels(take_or_pay)).statistics()["energy"]["turbine"] == pytest.approx(
        20
    )
    with pytest.raises(InputError, match="can only be capped; remove the lower"):
        two_fuels(replace(take_or_pay, terms=(Term("coal", 1, "fuel"),)))
