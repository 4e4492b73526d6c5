import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csc_array

import lrframe
from lrframe.numerics import dual_simplex
from lrframe.numerics.dual_simplex import StandardForm
from lrframe.numerics.pivoting import FAILED, OPTIMAL, UNFINISHED
from lrframe.numerics.sparse import Lists


def standard_form(matrix, cost, lower, upper, required, reach=()):
    sparse = csc_array(matrix)
    lists = Lists(sparse.indptr.astype(np.uint32), sparse.indices.astype(np.uint32), sparse.data)
    return StandardForm(cost, lower, upper, required, lists, np.array(reach, float))


def random_program(rng, rows):
    """Feasible and bounded, with tied costs, fixed columns and a repeated row."""
    columns = int(rng.integers(rows + 1, 4 * rows + 3))
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.1 + 2 / rows)
    matrix = matrix.astype(float)
    matrix[-1] = matrix[0]
    lower = rng.choice([0.0, 0.0, -2.0], columns)
    upper = lower + rng.choice([0, 1, 1, 5, np.inf], columns)
    cost = np.where(upper < np.inf, rng.integers(-3, 4, columns), rng.integers(0, 4, columns)) * 1.0
    inside = np.minimum(lower + rng.choice([0, 0.5, 1], columns), upper)
    return matrix, cost, lower, upper, matrix @ inside


@settings(max_examples=75)
@given(st.integers(0, 2**32), st.sampled_from([1, 3, 10, 70, 150]), st.sampled_from([0, 0.3, 1]))
def test_it_finds_the_optimum_and_its_prices_from_any_guess(seed, rows, guessed):
    rng = np.random.default_rng(seed)
    matrix, cost, lower, upper, required = program = random_program(rng, rows)
    guess = rng.random(len(cost) + rows) < guessed
    full = (upper < np.inf) & (rng.random(len(cost)) < guessed)
    reach = rng.choice([1, 2, 60], len(cost)) if rows < 50 and seed % 2 else ()
    found = dual_simplex.solve(standard_form(*program, reach), guess, full, rows // 2, 10**9)
    least = linprog(cost, A_eq=matrix, b_eq=required, bounds=np.transpose([lower, upper])).fun
    assert found.outcome == OPTIMAL
    assert matrix @ found.amounts == pytest.approx(required, abs=1e-7)
    assert (lower - 1e-8 <= found.amounts).all() and (found.amounts <= upper + 1e-8).all()
    assert cost @ found.amounts == pytest.approx(least, abs=1e-6)
    reduced = cost - found.duals @ matrix
    at = np.where(reduced < -1e-7, upper, np.where(reduced > 1e-7, lower, 0))
    assert found.duals @ required + reduced @ at == pytest.approx(least, abs=1e-5)
    assert found.basic.sum() == rows


def test_it_goes_on_from_where_its_effort_ran_out():
    program = standard_form(*random_program(np.random.default_rng(0), 150))
    basic = np.zeros(len(program.cost) + 150, bool)
    full = np.zeros(len(program.cost), bool)
    whole = dual_simplex.solve(program, basic.copy(), full, 0, 10**9)
    turns = [dual_simplex.solve(program, basic, full, 0, whole.effort // 3) for _ in range(12)]
    assert (whole.outcome, turns[0].outcome, turns[-1].outcome) == (OPTIMAL, UNFINISHED, OPTIMAL)
    assert program.cost @ turns[-1].amounts == pytest.approx(program.cost @ whole.amounts)


def test_an_infeasible_program_is_not_called_solved():
    program = standard_form(np.ones((1, 2)), np.ones(2), np.zeros(2), np.ones(2), np.array([3.0]))
    assert (
        dual_simplex.solve(program, np.zeros(3, bool), np.zeros(2, bool), 0, 10**9).outcome
        == FAILED
    )


def test_highs_takes_over_where_it_fails(monkeypatch):
    expected, solve = lrframe.solve("three-bus", recovery="none"), dual_simplex.solve
    monkeypatch.setattr(
        dual_simplex, "solve", lambda *given: solve(*given)._replace(outcome=FAILED)
    )
    result = lrframe.solve("three-bus", recovery="none")
    assert result.dual_converged
    assert result.dual_bound == pytest.approx(expected.dual_bound, rel=2e-6)
