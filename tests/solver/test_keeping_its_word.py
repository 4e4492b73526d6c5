"""Hard corners of the search: huge prices, and cases that only a proof shows infeasible."""

import numpy as np
import pandas as pd
import pytest

import lrframe
from helpers import frames_case
from lrframe.oracle import Prices, Request
from lrframe.oracle_pool.pool import OraclePool
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.opening import open_master
from lrframe.run.ledger import Run
from lrframe.settings import Settings

UNIT = {"name": ["g"], "p_max": 132.83, "p_min": 66.415, "linear_cost": 13.99, "min_up": 3}


def test_a_huge_price_on_one_period_does_not_blur_the_bound_of_the_others():
    with OraclePool.of(frames_case(UNIT, [0] * 6), Settings(oracle="convex")) as pool:
        commitment = np.array([[0, 0, 0, 0, -2e13, 0]])
        prices = Prices(np.array([[47.01, 13.37, 37.91, 0, 0, 0]]), np.zeros((1, 6)), commitment)
        found = pool.ask(Request(np.arange(1), prices, pool.fleet.forced), np.zeros((1, 6, 0)))
    profit = (47.01 + 37.91 - 2 * 13.99) * 132.83 + (13.37 - 13.99) * 66.415
    assert found.bound[0] == pytest.approx(-profit, rel=1e-12)


def test_a_price_does_not_run_away_where_the_dual_function_is_flat():
    case = frames_case(
        {"name": ["g", "h"], "p_max": 100, "linear_cost": [10, 50]},
        [50, 70],
        constraints=pd.DataFrame({"name": ["off"], "upper": 0}),
        constraint_terms=pd.DataFrame({"constraint": ["off"], "asset": "g", "quantity": "on"}),
    )
    with OraclePool.of(case, Settings()) as pool:
        problem = DualProblem.of(case, pool)
        master = open_master(problem, Run(case, Settings()), None, lambda _: None)
        master.converge(1e-9, np.inf)
        assert not (master.primal.basic_box[0] & (master.primal.shortfall == 0)).any()


def test_a_case_that_no_whole_number_of_hours_can_meet_is_proven_infeasible():
    units = {"name": [f"g{n}" for n in range(4)], "p_max": 50, "p_min": [50, 0, 0, 0]}
    case = frames_case(
        units | {"linear_cost": [10, 20, 30, 40]},
        [80 + hour for hour in range(24)],
        constraints=pd.DataFrame({"name": ["c"], "lower": 625, "upper": 625, "summed": True}),
        constraint_terms=pd.DataFrame({"constraint": ["c"], "asset": "g0"}),
    )
    assert lrframe.solve(case).status == "infeasible"


@pytest.mark.parametrize("ramp", [np.inf, 3])
def test_a_capacity_bounds_a_better_product_that_shares_the_ramp(ramp):
    products = {"name": ["spin", "standby"], "counts_toward": ["standby", None]}
    case = frames_case(
        {"name": ["g"], "p_max": 100, "linear_cost": 10, "ramp_up": ramp},
        [50, 50],
        reserves=pd.DataFrame(products | {"shares_ramp": [1, 0], "shortfall_cost": 50}),
        reserve_requirements=pd.DataFrame({"product": ["standby"], "requirement": 20}),
        reserve_offers=pd.DataFrame(
            {"unit": "g", "product": ["spin", "standby"], "capacity": [None, 5]}
        ),
    )
    result = lrframe.solve(case, gap=0)
    assert (result.cost, result.dual_bound) == pytest.approx((2500, 2500))
