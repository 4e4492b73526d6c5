"""The kernels on linking rows, against the same rows as dense matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import random_network_case
from lrframe.linking import rows
from lrframe.linking.grid import INTACT, FlowLimit
from lrframe.oracle_pool.pool import OraclePool
from lrframe.relaxation.line_limits import with_limits
from lrframe.relaxation.problem import DualProblem
from lrframe.settings import Settings


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.booleans())
def test_supplies_and_prices_are_products_with_the_matrix_and_its_transpose(seed, branching):
    case, rng = random_network_case(seed, branching), np.random.default_rng(seed)
    problem = DualProblem.of(case, OraclePool.of(case, Settings(threads=1)))
    problem = with_limits(problem, [FlowLimit(0, INTACT, 1, 0), FlowLimit(2, INTACT, -1, 1)])
    coupling, (units, nodes), cost = problem.coupling, problem.forced.shape, problem.columns.cost
    by_unit, by_column = (
        np.zeros((len(problem), 3, units, nodes)),
        np.zeros((len(problem), len(cost))),
    )
    row, terms = coupling.unit_entries()
    for at, name in enumerate(rows.QUANTITIES):
        by_unit[row, at, terms["unit"], coupling.rows["node"][row]] = terms[name]
    row, column, value = coupling.continuous_entries()
    by_column[row, column] = value

    given, amounts, prices = (rng.random(n) for n in ((3, units, nodes), len(cost), len(problem)))
    every = np.arange(units)
    assert rows.unit_supply(coupling, every, *given, np.empty((units, nodes, 0))) == pytest.approx(
        np.tensordot(by_unit, given, 3)
    )
    assert rows.continuous_supply(coupling, amounts) == pytest.approx(by_column @ amounts)
    assert rows.net_costs(coupling, cost, prices) == pytest.approx(cost - prices @ by_column)
    faced = rows.spread_prices(coupling, prices, every, units, nodes)
    for found, expected in zip(faced, np.tensordot(prices, by_unit, 1), strict=True):
        assert np.broadcast_to(found, expected.shape) == pytest.approx(expected)


def test_values_follow_their_rows_into_another_problem():
    old, more = rows.make_rows(rows.CUT, [0, 1, 2], 0), rows.make_rows(rows.CUT, [0], 0)
    new = np.concatenate([more, old[[2, 0]]])
    assert rows.carried_over(np.array([5.0, 6, 7]), old, new).tolist() == [0, 7, 5]
