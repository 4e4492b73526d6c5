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
def marked(places, dropped, size):
    marks, forwards, backwards = sparse.no_marks(size), [-1], [size]
    for at in places:
        sparse.mark(marks, at)
    for at in dropped:
        sparse.unmark(marks, at)
    while len(forwards) == 1 or forwards[-1] != sparse.NONE:
        forwards.append(sparse.mark_from(marks, forwards[-1] + 1))
    while backwards[-1] != sparse.NONE:
        backwards.append(sparse.mark_before(marks, backwards[-1]))
    return forwards[1:-1], backwards[1:-1]


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([1, 64, 65, 4096, 4097, 20_000]), st.integers(0, 40))
def test_marks_are_met_in_order_both_ways(seed, size, count):
    places = np.append(np.random.default_rng(seed).integers(size, size=count), [size - 1, 0])
    left = sorted(set(places) - set(places[::3]))
    assert marked(places, places[::3].copy(), size) == (left, left[::-1])


@kernel
def listed(vector):
    places = np.empty(len(vector.values), np.int64)
    return places[: sparse.list_marks(vector, places)]


def test_listing_a_vector_clears_its_marks_and_drops_rounding():
    values = np.zeros(9000)
    values[[3, 64, 4200, 8999]] = 1, 1e-17, -2, 3
    vector = vector_of(values)
    assert listed(vector).tolist() == np.flatnonzero(vector.values).tolist() == [3, 4200, 8999]
    assert not any(each.any() for each in vector.marks)


UPDATES = 4


@kernel
def factored(matrix, by_row, is_candidate, rows):
    factors = factor.empty_factors(rows, 2 * rows * rows)
    factor.factorise(factors, matrix, by_row, is_candidate, 0)
    updates = inverse.empty_updates(rows, UPDATES, UPDATES * (rows + UPDATES))
    inverse.forget_updates(factors, updates)
    return factors, updates


@kernel
def solve_both_ways(factors, updates, column, row):
    inverse.solve(factors, updates, column)
    inverse.solve_transposed(factors, updates, row, False)


@kernel
def exchange(factors, updates, place, column):
    row, spare = sparse.zero_vector(len(column.values)), np.empty(len(column.values), np.int64)
    sparse.add(row, place, 1.0)
    inverse.solve_transposed(factors, updates, row, True)
    entry = inverse.keep_column(factors, updates, column, spare)
    return inverse.record_update(factors, updates, place, entry), entry


@settings(max_examples=20)
@given(SEEDS, SIZES, st.sampled_from([0.2, 0.5, 1]))
def test_any_candidates_give_a_basis_that_is_solved_before_and_after_updates(seed, rows, share):
    rng = np.random.default_rng(seed)
    # Entries of one size keep the bases far from singular, as a master's are.
    matrix = np.hstack([np.sign(random_matrix(rng, rows, 2 * rows)), np.eye(rows)])
    is_candidate = rng.random(3 * rows) < share * (np.arange(3 * rows) < 2 * rows)
    factors, updates = factored(lists(matrix), lists(matrix.T), is_candidate, rows)
    assert (is_candidate[factors.column] | (factors.column >= 2 * rows)).all()
    # By step and place. The column of a place that is retired, or not yet made, is zero.
    basis, noise = np.pad(matrix[np.ix_(factors.row, factors.column)], (0, UPDATES)), 0.0
    for _ in range(UPDATES):
        right = np.pad(rng.normal(0, 1, rows), (0, UPDATES))
        costs = rng.normal(0, 1, len(basis)) * basis.any(axis=0)
        column, row = vector_of(right), vector_of(costs)
        solve_both_ways(factors, updates, column, row)
        # An update keeps the rounding of the factors before it.
        noise += 1e-10 * max(np.abs(column.values).max(), np.abs(row.values).max(), 1)
        assert basis @ column.values == pytest.approx(right, abs=noise)
        assert row.values @ basis == pytest.approx(costs, abs=noise)
        place = np.abs(column.values).argmax()
        new, entry = exchange(factors, updates, place, vector_of(right))
        assert entry == pytest.approx(column.values[place], rel=1e-6)
        basis[:, new], basis[:, place] = right, 0
