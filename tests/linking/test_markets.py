"""Reserve products, side constraints and values by period, against the reference MILP."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lrframe
from random_markets import FEATURES, random_market
from reference_case import milp_cost

SEEDS = st.integers(0, 10**6)
ALL = tuple(FEATURES)


def solved_exactly(case, **settings):
    result, least = lrframe.solve(case, gap=0, **settings), milp_cost(case)
    if least is None:
        assert result.status == "infeasible"
        return None
    assert result.dual_converged
    assert result.lower_bound <= least + 1e-6 * abs(least)
    assert result.cost == pytest.approx(least, rel=1e-6)
    assert result.total_uplift == pytest.approx(
        result.cost - result.dual_bound, abs=1e-6 * abs(least)
    )
    return result


@pytest.mark.parametrize("features", [*zip(ALL), ALL], ids="+".join)
@settings(max_examples=6)
@given(SEEDS, st.booleans(), st.booleans())
def test_the_optimum_is_that_of_the_milp(features, seed, branching, network):
    solved_exactly(random_market(seed, features, branching=branching, network=network))


@pytest.mark.parametrize("oracle", ["pwl", "stochastic", "milp"])
@settings(max_examples=2)
@given(SEEDS)
def test_every_oracle_that_handles_products_gives_the_same_bound(oracle, seed):
    case = random_market(seed)
    bounds = [
        lrframe.solve(case, oracle=own, recovery="none").dual_bound for own in ("convex", oracle)
    ]
    assert bounds[1] == pytest.approx(bounds[0], rel=3e-6) if bounds[0] else bounds[1] is None


@settings(max_examples=6)
@given(SEEDS, st.booleans())
def test_a_result_is_saved_verified_and_priced_again(tmp_path_factory, seed, branching):
    case, folder = (
        random_market(seed, branching=branching, network=True),
        tmp_path_factory.mktemp("out"),
    )
    result = lrframe.solve(case, gap=0.01, out=folder)
    assert lrframe.load_result(folder) == result
    if result.cost is not None:
        assert lrframe.verify_schedule(case, folder / "schedule.csv").cost == pytest.approx(
            result.cost
        )
        weight = case.tree.weight
        paid = result.schedule["cost"].to_numpy().reshape(-1, len(weight)).sum(axis=0)
        assert (paid + result.balance["penalty"]) @ weight == pytest.approx(result.cost)
        for rule in ("marginal", "lp"):
            assert (
                result.pricing(rule).totals["total_uplift"]
                >= result.total_uplift - 1e-5 * result.cost
            )


@settings(max_examples=3)
@given(SEEDS, st.booleans())
def test_the_subgradient_master_comes_near_and_its_account_adds_up(seed, branching):
    case = random_market(seed, ("products", "constraints"), branching=branching)
    best = lrframe.solve(case, gap=0.02)
    assume(best.cost is not None)
    steps = {"subgradient": {"iterations": 600}}
    found = lrframe.solve(case, master="subgradient", masters=steps, gap=0.02)
    assert best.dual_bound * 0.98 <= found.dual_bound <= best.dual_bound * (1 + 2e-6)
    assert found.total_uplift == pytest.approx(found.cost - found.dual_bound, abs=1e-6 * found.cost)
