"""Seeded markets with plants, against enumeration and against the reference MILP."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lrframe
from lrframe.model import Tree
from lrframe.operations.excerpt import excerpt, spread_over
from lrframe.operations.look_ahead import with_stated_levels
from lrframe.recovery.heuristics import milp as small_milp
from lrframe.testing.random_plants import with_short_days
from random_plant_markets import plant_market, tiny_case
from reference_hull import enumerated_cost
from reference_plants import plant_milp_cost

SEEDS = st.integers(0, 10**6)
EVERY_PLANT = "units", "storage", "link", "asset"


def near(value):
    return value if value is None else pytest.approx(value, rel=2e-6, abs=1e-6)


def solved_exactly(case):
    result, least = lrframe.solve(case, gap=0), plant_milp_cost(case)
    assert result.cost == near(least)
    if least is None:
        assert result.status == "infeasible"
        return result
    assert result.lower_bound <= least + 1e-6 * abs(least)
    most_uplift = result.cost - result.dual_bound
    if result.dual_converged:
        assert result.total_uplift == pytest.approx(most_uplift, abs=1e-5 * abs(least))
    else:
        assert result.summary["price_kind"] == "relaxation"
        assert result.total_uplift <= most_uplift + 1e-5 * abs(least)
    return result


@settings(max_examples=16)
@given(SEEDS)
def test_the_cost_and_the_dual_bound_are_those_of_enumeration(seed):
    case = tiny_case(seed)
    result = lrframe.solve(case, gap=0, dual_gap=1e-9)
    assert result.cost == near(enumerated_cost(case, blends=False))
    if result.cost is not None:
        assert result.dual_bound == near(enumerated_cost(case, blends=True))


@pytest.mark.parametrize(
    ("plants", "features"),
    [
        *(((name,), ()) for name in EVERY_PLANT),
        (("units",), ("products",)),
        (("units",), ("periods", "constraints")),
        (("storage",), ("products",)),
        (("ramp_sharing",), ("products",)),
    ],
    ids=lambda names: "+".join(names),
)
@settings(max_examples=3)
@given(SEEDS, st.booleans())
def test_the_optimum_is_that_of_the_milp(plants, features, seed, network):
    solved_exactly(plant_market(seed, plants, features, network=network))


@pytest.mark.parametrize("plant", EVERY_PLANT)
@settings(max_examples=2)
@given(SEEDS)
def test_on_a_tree_too(plant, seed):
    solved_exactly(plant_market(seed, [plant], branching=True))


@settings(max_examples=3)
@given(SEEDS)
def test_our_own_search_proves_all_of_them_together(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(small_milp, "MOST_CELLS", 0)
        solved_exactly(plant_market(seed, EVERY_PLANT))


def lengthened(case, periods):
    nodes = np.resize(np.arange(len(case.tree)), periods).tolist()
    free = (replace(unit, limits={}, must_run=False) for unit in case.units)
    longer = spread_over(replace(case, units=tuple(free)), Tree.chain(range(periods)), nodes)
    return replace(longer, tree=with_short_days(longer.tree))


@settings(max_examples=6)
@given(SEEDS, st.sampled_from(EVERY_PLANT), st.integers(1, 7))
def test_the_state_that_crosses_a_border_leaves_the_same_best_future(seed, plant, border):
    # As a rolling run does, since a cycle would tie the end to the start.
    case, _ = with_stated_levels(lengthened(plant_market(seed, [plant]), 8))
    whole = lrframe.solve(case, gap=0)
    assume(whole.cost is not None)
    later = range(border, 8)
    rest = excerpt(case, later, [1.0] * len(later), whole._decisions())
    costs = whole.schedule.groupby("period")["cost"].sum() + whole.balance["penalty"]
    assert plant_milp_cost(rest) == pytest.approx(
        costs.iloc[border:].sum(), abs=1e-5 * abs(whole.cost)
    )


@settings(max_examples=4)
@given(SEEDS, st.sampled_from(EVERY_PLANT))
def test_a_rolling_run_is_verified_as_a_whole(seed, plant):
    case = lengthened(plant_market(seed, [plant]), 12)
    hours = case.period_hours
    result = lrframe.solve(case, window_hours=7 * hours, overlap_hours=4 * hours, gap=0.01)
    assume(result.cost is not None)
    assert lrframe.verify_schedule(case, result.schedule).cost == pytest.approx(result.cost)
    assert result.cost >= plant_milp_cost(case) - 1e-6 * abs(result.cost)
