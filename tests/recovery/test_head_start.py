import pytest

import lrframe
from helpers import random_case, random_network_case
from lrframe.recovery import head_start
from reference_case import milp_cost


@pytest.mark.parametrize("gap", [0, 0.2])
def test_a_head_start_keeps_the_optimum_between_bound_and_cost(gap, every_tree_is_large):
    for seed in range(12):
        case = random_case(seed, branching=True, hard=seed % 3 == 0)
        result, least = lrframe.solve(case, gap=gap), milp_cost(case)
        if least is None:
            assert result.status == "infeasible"
        else:
            assert result.lower_bound - 1e-4 <= least <= result.cost + 1e-4
            assert result.gap <= gap + 1e-9


def test_a_huge_tree_says_when_its_prices_are_not_certified(every_tree_is_large):
    early = lrframe.solve("stochastic-wind", gap=0.2)
    assert early.status == "optimal"
    assert not early.summary["dual_converged"]
    assert head_start.UNCERTIFIED in early.summary["notes"]
    assert early.total_uplift == pytest.approx(early.cost - early.dual_bound)
    assert lrframe.solve("stochastic-wind", recovery="none").summary["dual_converged"]


@pytest.mark.parametrize("gap", [0, 0.3])
def test_a_head_start_holds_with_lines_and_storage(gap, every_tree_is_large):
    for seed in range(8):
        case = random_network_case(seed, True)
        result, least = lrframe.solve(case, gap=gap), milp_cost(case)
        if least is None:
            assert result.status == "infeasible"
        else:
            assert result.lower_bound - 1e-4 <= least <= result.cost + 1e-4
            assert result.total_uplift == pytest.approx(result.cost - result.dual_bound, abs=1e-4)
