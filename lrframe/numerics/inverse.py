"""Solves with a basis that has changed since it was factored, after Forrest and Tomlin (1972).

An update retires the leaving column's place, and gives the entering column a new one after all the
others. It stores that column as far as the lower triangle solves it, and the sum of rows that takes
the retired row's part. Both are short even where the solved column is as long as the program, as it
is when a commitment changes in every scenario at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Floats, Ints
from lrframe.numerics.factor import Factors
from lrframe.numerics.jit import inlined, operation, routine
from lrframe.numerics.sparse import (
    NEGLIGIBLE,
    NONE,
    Lists,
    Vector,
    add,
    add_list,
    empty_lists,
    list_marks,
    mark_before,
    mark_from,
)

# The counts that Updates keeps: of updates, and of their entries that solves have read.
MADE, READ = range(2)


class Border(NamedTuple):
    """A list for each update. The entries of one place are linked too, newest first.

    `newest` is by place; `older`, and `owner`, the place that its update made, are by entry.
    """

    lists: Lists
    newest: Ints
    older: Ints
    owner: Ints


class Updates(NamedTuple):
    """`pivot` is by place, and zero at one that is retired."""

    rows: Border
    columns: Border
    pivot: Floats
    counts: Ints


@routine
def _empty_border(places: int, most: int, room: int) -> Border:
    links = np.empty((2, room), np.int64)
    return Border(empty_lists(most + 1, room), np.empty(places, np.int64), links[0], links[1])


@routine
def empty_updates(rows: int, most: int, room: int) -> Updates:
    places = rows + most
    borders = _empty_border(places, most, room + places), _empty_border(places, most, room + places)
    return Updates(*borders, np.empty(places), np.zeros(2, np.int64))


@inlined
def forget_updates(factors: Factors, updates: Updates) -> None:
    updates.counts[MADE] = updates.counts[READ] = 0
    for place in range(len(updates.pivot)):
        updates.rows.newest[place] = updates.columns.newest[place] = NONE
        updates.pivot[place] = factors.pivot[place] if place < len(factors.pivot) else 0.0


@inlined
def has_room(factors: Factors, updates: Updates) -> bool:
    made = updates.counts[MADE]
    places = len(updates.pivot)
    stored = max(updates.rows.lists.start[made], updates.columns.lists.start[made])
    return bool(len(factors.pivot) + made < places and stored + places <= len(updates.rows.older))


@inlined
def _link(border: Border, update: int, owner: int, times: float) -> None:
    lists = border.lists
    for entry in range(lists.start[update], lists.start[update + 1]):
        at = lists.place[entry]
        lists.value[entry] = times * lists.value[entry]
        border.older[entry] = border.newest[at]
        border.owner[entry] = owner
        border.newest[at] = entry


@inlined
def _add_linked(vector: Vector, border: Border, at: int, times: float) -> int:
    """Returns the number of entries."""
    entry = border.newest[at]
    count = 0
    while entry != NONE:
        add(vector, border.owner[entry], border.lists.value[entry] * times)
        entry = border.older[entry]
        count = count + 1
    return count


@inlined
def _keep(border: Border, update: int, at: int, amount: float) -> None:
    lists = border.lists
    entry = lists.start[update + 1]
    lists.place[entry] = at
    lists.value[entry] = amount
    lists.start[update + 1] = entry + 1


@operation
def _solve_lower(factors: Factors, updates: Updates, vector: Vector) -> None:
    at = mark_from(vector.marks, 0)
    read = 0
    while at != NONE:
        amount = vector.values[at]
        if abs(amount) > NEGLIGIBLE:
            if at < len(factors.pivot):
                add_list(vector, factors.lower, at, -amount)
            read += _add_linked(vector, updates.rows, at, amount)
        at = mark_from(vector.marks, at + 1)
    updates.counts[READ] += read


@inlined
def keep_column(factors: Factors, updates: Updates, vector: Vector, spare: Ints) -> float:
    """Take the vector, by step of its rows, as the column that is to enter; and clear it.

    Returns its entry in the row that was last kept.
    """
    made = updates.counts[MADE]
    row = updates.rows.lists
    entry = 0.0
    _solve_lower(factors, updates, vector)
    for at in range(row.start[made], row.start[made + 1]):
        entry += row.value[at] * vector.values[row.place[at]]
    updates.columns.lists.start[made + 1] = updates.columns.lists.start[made]
    for at in spare[: list_marks(vector, spare)]:
        if updates.pivot[at]:
            _keep(updates.columns, made, at, vector.values[at])
        vector.values[at] = 0.0
    return entry


@inlined
def record_update(factors: Factors, updates: Updates, place: int, entry: float) -> int:
    """The kept column enters for the one at `place`, whose row was kept. Returns its own place."""
    made = updates.counts[MADE]
    rows = updates.rows
    new = len(factors.pivot) + made
    updates.pivot[new] = entry * updates.pivot[place]
    updates.pivot[place] = 0.0
    _link(rows, made, new, 1 / rows.lists.value[rows.lists.start[made]])
    _link(updates.columns, made, new, 1 / updates.pivot[new])
    updates.counts[MADE] += 1
    return int(new)


@operation
def solve(factors: Factors, updates: Updates, vector: Vector) -> None:
    """FTRAN: from a column, by step of its rows, to its amounts of the basic columns, by place."""
    values, marks = vector
    _, columns, pivot, counts = updates
    first = len(factors.pivot)
    made = counts[MADE]
    read = 0
    _solve_lower(factors, updates, vector)
    at = mark_before(marks, first + made)
    while at != NONE:
        amount = values[at]
        values[at] = 0.0
        if abs(amount) > NEGLIGIBLE and pivot[at]:
            values[at] = amount / pivot[at]
            if at < first:
                add_list(vector, factors.upper, at, -amount)
            else:
                add_list(vector, columns.lists, at - first, -amount)
                read += columns.lists.start[at - first + 1] - columns.lists.start[at - first]
        at = mark_before(marks, at)
    counts[READ] += read


@operation
def solve_transposed(factors: Factors, updates: Updates, vector: Vector, keeps: bool) -> None:
    """BTRAN: from a value for each basic column to the row prices, by step, that give them.

    For a vector that is 1 at one place, it `keeps` that place's row for an update.
    """
    values, marks = vector
    rows, columns, pivot, counts = updates
    first = len(factors.pivot)
    made = counts[MADE]
    read = 0
    if keeps:
        rows.lists.start[made + 1] = rows.lists.start[made]
    at = mark_from(marks, 0)
    while at != NONE:
        values[at] = values[at] / pivot[at]
        at = mark_from(marks, at + 1)
    at = mark_from(marks, 0)
    while at != NONE:
        amount = values[at] = values[at] if pivot[at] else 0.0
        if abs(amount) > NEGLIGIBLE:
            if at < first:
                add_list(vector, factors.upper_by_row, at, -amount)
            read += _add_linked(vector, columns, at, -amount)
            if keeps:
                _keep(rows, made, at, amount)
        at = mark_from(marks, at + 1)
    at = mark_before(marks, first + made)
    while at != NONE:
        amount = values[at]
        if at >= first:
            values[at] = 0.0
        if abs(amount) > NEGLIGIBLE:
            if at < first:
                add_list(vector, factors.lower_by_row, at, -amount)
            else:
                add_list(vector, rows.lists, at - first, amount)
                read += rows.lists.start[at - first + 1] - rows.lists.start[at - first]
        at = mark_before(marks, at)
    counts[READ] += read
