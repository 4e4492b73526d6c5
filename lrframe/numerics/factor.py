"""Sparse LU factors of a simplex basis: singletons first, then Gilbert and Peierls's elimination.

The candidates may be too many or too few. Those that depend on earlier ones are left out, and
each row that is left over gets its slack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.numerics.jit import inlined, lowest_bit, merged, operation, routine
from lrframe.numerics.sparse import NEGLIGIBLE, NONE, Lists, empty_lists, transpose

# A pivot is at least this large, and this share of the largest that it could be.
LEAST_PIVOT = 1e-8
PIVOT_SHARE = 0.05


class Factors(NamedTuple):
    """Step k pivots on `row[k]` of `column[k]`; `step` is the inverse of `row`.

    With rows and columns in that order, the basis is lower · upper · diag(pivot). Both triangles
    have a unit diagonal, and are kept by column and by row.
    """

    row: Ints
    column: Ints
    step: Ints
    pivot: Floats
    lower: Lists
    upper: Lists
    lower_by_row: Lists
    upper_by_row: Lists


class _Work(NamedTuple):
    """By row: the column at hand, and how many candidates have an entry there."""

    values: Floats
    is_touched: Flags
    touched: Ints
    pending: Ints
    row_count: Ints


@routine
def empty_factors(rows: int, room: int) -> Factors:
    order = np.empty((3, rows), np.int64)
    lower, upper = empty_lists(rows, room), empty_lists(rows, room)
    by_row = empty_lists(rows, room), empty_lists(rows, room)
    return Factors(order[0], order[1], order[2], np.empty(rows), lower, upper, *by_row)


@inlined
def _scatter(
    factors: Factors, work: _Work, lists: Lists, index: int, times: float, count: int, span: Ints
) -> int:
    """Add a list to the column at hand. `span` holds the first and last word of pending steps."""
    for entry in range(lists.start[index], lists.start[index + 1]):
        row = lists.place[entry]
        work.values[row] += times * lists.value[entry]
        if not work.is_touched[row]:
            work.is_touched[row] = True
            work.touched[count] = row
            count = count + 1
            step = factors.step[row]
            if step != NONE and factors.lower.start[step + 1] > factors.lower.start[step]:
                work.pending[step >> 6] |= 1 << (step & 63)
                span[0], span[1] = min(span[0], step >> 6), max(span[1], step >> 6)
    return count


@operation
def _eliminate(factors: Factors, work: _Work, matrix: Lists, column: int, step: int) -> bool:
    """Make a column the pivot of this step, unless it depends on those before it."""
    values = work.values
    lower = factors.lower
    upper = factors.upper
    span = work.pending[-2:]
    span[0] = len(span) + step
    span[1] = NONE
    count = _scatter(factors, work, matrix, column, 1.0, 0, span)
    while span[0] <= span[1]:
        bits = work.pending[span[0]]
        if bits:
            work.pending[span[0]] = bits & (bits - 1)
            earlier = 64 * span[0] + lowest_bit(bits)
            times = -values[factors.row[earlier]]
            count = _scatter(factors, work, lower, earlier, times, count, span)
        else:
            span[0] += 1

    least = LEAST_PIVOT
    chosen = NONE
    for row in work.touched[:count]:
        if factors.step[row] == NONE:
            least = max(least, PIVOT_SHARE * abs(values[row]))
    for row in work.touched[:count]:
        is_sparser = chosen == NONE or work.row_count[row] < work.row_count[chosen]
        if is_sparser and factors.step[row] == NONE and abs(values[row]) >= least:
            chosen = row
    pivot = values[chosen]
    below = lower.start[step]
    above = upper.start[step]
    for row in work.touched[:count]:
        if chosen != NONE and row != chosen and abs(values[row]) > NEGLIGIBLE:
            if factors.step[row] == NONE:
                lower.place[below] = row
                lower.value[below] = values[row] / pivot
                below += 1
            else:
                upper.place[above] = factors.step[row]
                upper.value[above] = values[row] / pivot
                above += 1
        values[row] = 0.0
        work.is_touched[row] = False
    if chosen != NONE:
        lower.start[step + 1] = below
        upper.start[step + 1] = above
        factors.row[step], factors.column[step] = chosen, column
        factors.step[chosen] = step
        factors.pivot[step] = pivot
    return chosen != NONE


@operation
def _next_candidate(
    factors: Factors, by_row: Lists, left: Ints, queue: Ints, queued: int, row_count: Ints
) -> tuple[int, int]:
    """A column with one row left, or the one column left in a row: neither causes any fill."""
    while queued:
        queued -= 1
        item = queue[queued]
        row = -1 - queue[queued]
        if item >= 0:
            if left[item] >= 0:
                return item, queued
        elif factors.step[row] == NONE and row_count[row] == 1:
            for column in by_row.place[by_row.start[row] : by_row.start[row + 1]]:
                if left[column] >= 0:
                    return column, queued
    return NONE, 0


@inlined
def _queue_if_single(queue: Ints, queued: int, item: int, entries: int) -> int:
    """Returns the queue's new length. An item is a column, or −1 less a row."""
    queue[queued] = item
    return queued + 1 if entries == 1 else queued


@merged
def _queue_singletons(
    factors: Factors,
    work: _Work,
    matrix: Lists,
    is_candidate: Flags,
    spared_rows: int,
    left: Ints,
    queue: Ints,
) -> int:
    """Count the candidates' entries by row and by column, and queue those that have one."""
    columns = len(is_candidate)
    queued = 0
    for column in range(columns):
        if is_candidate[column]:
            left[column] = matrix.start[column + 1] - matrix.start[column]
            for row in matrix.place[matrix.start[column] : matrix.start[column + 1]]:
                work.row_count[row] += 1
    for row in range(len(factors.row)):
        factors.step[row] = NONE
        if row < spared_rows:
            work.row_count[row] += columns
        queued = _queue_if_single(queue, queued, -1 - row, work.row_count[row])
    for column in range(columns):
        queued = _queue_if_single(queue, queued, column, left[column])
    return queued


@inlined
def _strike_row(by_row: Lists, row: int, left: Ints, queue: Ints, queued: int) -> int:
    """A row has its pivot, so each of its other columns has one fewer to choose from."""
    for other in by_row.place[by_row.start[row] : by_row.start[row + 1]]:
        if left[other] > 0:
            left[other] -= 1
        queued = _queue_if_single(queue, queued, other, left[other])
    return queued


@routine
def factorise(
    factors: Factors, matrix: Lists, by_row: Lists, is_candidate: Flags, spared_rows: int
) -> bool:
    """False if the factors have too little room. The last columns of `matrix` are the slacks.

    The first `spared_rows` are the last to be chosen, so it is they that get any slacks.
    """
    rows, columns = len(factors.row), len(is_candidate)
    counts = np.zeros((2, rows), np.int64)
    pending = np.zeros(rows // 64 + 3, np.int64)
    work = _Work(np.zeros(rows), np.zeros(rows, np.bool_), counts[0], pending, counts[1])
    # By column: the rows that it could still pivot on, or NONE if it is done or no candidate.
    left = np.full(columns, NONE)
    queue = np.empty(2 * (rows + columns), np.int64)
    queued = _queue_singletons(factors, work, matrix, is_candidate, spared_rows, left, queue)

    step = 0
    cursor = 0
    longest = 2
    while step < rows:
        column, queued = _next_candidate(factors, by_row, left, queue, queued, work.row_count)
        # With no singleton, the columns are taken in sweeps that allow ever longer ones.
        while column == NONE and longest <= 4 * rows:
            column = cursor if 0 <= left[cursor] <= longest else NONE
            cursor += 1
            if cursor == columns:
                cursor = 0
                longest = 2 * longest
        if column == NONE:
            break
        if max(factors.lower.start[step], factors.upper.start[step]) + rows > len(
            factors.lower.place
        ):
            return False
        left[column] = NONE
        for row in matrix.place[matrix.start[column] : matrix.start[column + 1]]:
            work.row_count[row] -= 1
            queued = _queue_if_single(queue, queued, -1 - row, work.row_count[row])
        if _eliminate(factors, work, matrix, column, step):
            queued = _strike_row(by_row, factors.row[step], left, queue, queued)
            step += 1
    for row in range(rows):
        if factors.step[row] == NONE and _eliminate(
            factors, work, matrix, columns - rows + row, step
        ):
            step += 1
    for entry in range(factors.lower.start[rows]):
        factors.lower.place[entry] = factors.step[factors.lower.place[entry]]
    transpose(factors.lower, rows, factors.lower_by_row)
    transpose(factors.upper, rows, factors.upper_by_row)
    return True
