"""Spinning reserve as a term of a side constraint."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lrframe
from helpers import frames_case
from lrframe.model import Constraint, Term
from random_markets import random_market
from reference_case import milp_cost


def covered(demand=(100,), **bounds):
    """The small unit must hold a quarter of the big one's output."""
    return frames_case(
        [
            {"name": "big", "p_max": 100, "linear_cost": 20},
            {"name": "small", "p_max": 20, "linear_cost": 30},
            {"name": "other", "p_max": 100, "linear_cost": 50},
        ],
        list(demand),
        constraints=pd.DataFrame([{"name": "cover", "lower": 0} | bounds]),
        constraint_terms=pd.DataFrame(
            {
                "constraint": "cover",
                "asset": ["small", "big"],
                "quantity": ["reserve", "power"],
                "coefficient": [1, -0.25],
            }
        ),
    )


def with_cover(case, seed):
    """Some units cover a share of another's output."""
    rng = np.random.default_rng(seed)
    lost, *others = rng.permutation([unit.name for unit in case.units]).tolist()
    sign = 1 if seed % 3 else -1
    terms = [Term(name, sign * float(rng.choice([0.5, 1])), "reserve") for name in others[:3]]
    cover = Constraint(
        "cover",
        (*terms, Term(lost, -0.6 * sign)),
        **{"lower" if sign > 0 else "upper": 10.0 * sign},
        violation_cost=None if seed % 4 == 0 else 60.0,
        summed=seed % 5 == 4,
    )
    return replace(case, constraints=(*case.constraints, cover))


def test_by_hand_through_saving_windows_and_the_other_master(tmp_path):
    result = lrframe.solve(covered(), out=tmp_path)
    assert result.cost == pytest.approx(80 * 20 + 20 * 50)
    # One MW more of reserve lets four move from 50 to 20.
    assert result.constraint_prices["price"].tolist() == pytest.approx([120])
    assert result.units.loc["small", "revenue"] == pytest.approx(20 * 120)
    assert lrframe.load_result(tmp_path) == result
    assert "format_version = 4" in (tmp_path / "case" / "case.toml").read_text()
    assert not lrframe.verify_schedule(result.case, result.schedule.assign(reserve=0.0))
    for settings in ({"window_hours": 2}, {"master": "subgradient"}):
        assert lrframe.solve(covered([100] * 4), **settings).cost == pytest.approx(4 * result.cost)


def test_a_cap_on_reserve_is_refused():
    with pytest.raises(lrframe.InputError, match=r"constraint_terms.*would cap reserve"):
        covered(upper=5)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_the_milp_and_every_rule_settles(seed):
    plain = random_market(seed, branching=seed % 2 == 1, network=seed % 4 > 1)
    case = with_cover(plain, seed)
    result = lrframe.solve(case, gap=0)
    if (least := milp_cost(case)) is None:
        assert result.status == "infeasible"
        return
    noise = 1e-5 * abs(least)
    assert result.cost == pytest.approx(least, rel=1e-6)
    assert result.lower_bound <= least + noise
    assert result.total_uplift == pytest.approx(result.cost - result.dual_bound, abs=noise)
    assert result.compare_pricing().totals["total_uplift"].min() >= result.total_uplift - noise
