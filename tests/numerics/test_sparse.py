"""The sparse operations under the simplex method, against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csc_array

from lrframe.numerics import factor, inverse, sparse
from lrframe.numerics.jit import highest_bit, kernel, lowest_bit

SEEDS, SIZES = st.integers(0, 2**32), st.sampled_from([1, 5, 63, 64, 65, 140])


def lists(matrix):
    own = csc_array(matrix)
    return sparse.Lists(own.indptr.astype(np.uint32), own.indices.astype(np.uint32), own.data)


def random_matrix(rng, rows, columns):
    return rng.normal(0, 1, (rows, columns)) * (rng.random((rows, columns)) < 3 / rows)


@kernel
def bit_range(bits):
    return lowest_bit(bits), highest_bit(bits)


@pytest.mark.parametrize(("bits", "places"), [(1, (0, 0)), (0b10100, (2, 4)), (-8, (3, 63))])
def test_the_lowest_and_the_highest_bit(bits, places):
    assert bit_range(bits) == places


@kernel
def transposed(matrix, columns, rows):
    out = sparse.empty_lists(rows, len(matrix.value))
    sparse.transpose(matrix, columns, out)
    return out


@settings(max_examples=20)
@given(SEEDS, SIZES)
def test_transposing(seed, rows):
    matrix = random_matrix(np.random.default_rng(seed), rows, 7)
    found = transposed(lists(matrix), 7, rows)
    shaped = csc_array((found.value, found.place, found.start[:-1]), shape=(7, rows))
    assert (shaped.toarray() == matrix.T).all()


@kernel
def vector_of(values):
    vector = sparse.zero_vector(len(values))
    for at in range(len(values)):
        if values[at]:
            sparse.add(vector, at, values[at])
    return vector


@kernel
def solved_triangle(triangle, vector, forwards):
    places = np.empty(len(vector.values), np.int64)
    sparse.solve_triangle(triangle, vector, forwards)
    return places[: sparse.list_marks(vector, places)]


@settings(max_examples=30)
@given(SEEDS, SIZES, st.booleans())
def test_a_triangle_is_solved_and_its_entries_listed(seed, size, forwards):
    rng = np.random.default_rng(seed)
    below, right = np.tril(random_matrix(rng, size, size), -1), random_matrix(rng, size, 1)[:, 0]
    triangle, vector = below if forwards else below.T, vector_of(right)
    places = solved_triangle(lists(triangle), vector, forwards)
    assert (np.eye(size) + triangle) @ vector.values == pytest.approx(right)
    assert places.tolist() == np.flatnonzero(vector.values).tolist()
    assert not vector.marks.any()


@kernel
def factored(matrix, by_row, is_candidate, rows):
    factors = factor.empty_factors(rows, 2 * rows * rows)
    factor.factorise(factors, matrix, by_row, is_candidate, 0)
    updates = inverse.empty_updates(rows, 1, rows)
    updates.newest[:] = factor.NONE
    return factors, updates


@kernel
def solve_both_ways(factors, updates, count, column, row):
    inverse.solve(factors, updates, count, column)
    inverse.solve_transposed(factors, updates, count, row)


@kernel
def record(updates, place, column, used):
    inverse.record_update(updates, 0, place, column, used)


@settings(max_examples=40)
@given(SEEDS, SIZES, st.sampled_from([0.2, 0.5, 1]))
def test_any_candidates_give_a_basis_that_is_solved_before_and_after_an_update(seed, rows, share):
    rng = np.random.default_rng(seed)
    matrix = np.hstack([random_matrix(rng, rows, 2 * rows), np.eye(rows)])
    is_candidate = rng.random(3 * rows) < share * (np.arange(3 * rows) < 2 * rows)
    factors, updates = factored(lists(matrix), lists(matrix.T), is_candidate, rows)
    assert (is_candidate[factors.column] | (factors.column >= 2 * rows)).all()
    basis, noise = matrix[np.ix_(factors.row, factors.column)], 0.0
    for count in range(2):
        right, costs = rng.normal(0, 1, (2, rows))
        column, row = vector_of(right), vector_of(costs)
        solve_both_ways(factors, updates, count, column, row)
        # An update keeps the rounding of the factors before it.
        noise += 1e-10 * max(np.abs(column.values).max(), np.abs(row.values).max(), 1)
        assert basis @ column.values == pytest.approx(right, abs=noise)
        assert row.values @ basis == pytest.approx(costs, abs=noise)
        if not count:
            place = np.abs(column.values).argmax()
            record(updates, place, column.values, np.flatnonzero(column.values))
            basis[:, place] = right
