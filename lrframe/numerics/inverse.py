"""Solves with a basis that has changed since it was factored: the product form of the inverse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Floats, Ints
from lrframe.numerics.factor import NONE, Factors
from lrframe.numerics.jit import inlined, lowest_bit, operation, routine
from lrframe.numerics.sparse import NEGLIGIBLE, Lists, Vector, add, empty_lists, solve_triangle


class Updates(NamedTuple):
    """Update k adds its list of `etas`, times the value at `place[k]`, to a vector.

    The entries of one place are linked, newest first, so that a transposed solve reads only
    those that it needs: `newest` is by place, and `older` and `owner` are by entry.
    """

    place: Ints
    etas: Lists
    newest: Ints
    older: Ints
    owner: Ints
    sums: Floats


@routine
def empty_updates(rows: int, most: int, room: int) -> Updates:
    links = np.empty((2, room), np.int64)
    places, newest = np.empty(most, np.int64), np.empty(rows, np.int64)
    return Updates(places, empty_lists(most, room), newest, links[0], links[1], np.zeros(most))


@inlined
def record_update(updates: Updates, count: int, place: int, column: Floats, used: Ints) -> None:
    """The solved `column`, whose values are at the `used` places, enters the basis at `place`."""
    etas, entry = updates.etas, updates.etas.start[count]
    for at in used:
        etas.place[entry], etas.value[entry] = at, ((at == place) - column[at]) / column[place]
        updates.older[entry], updates.owner[entry] = updates.newest[at], count
        updates.newest[at], entry = entry, entry + 1
    updates.place[count], etas.start[count + 1] = place, entry


@inlined
def _divide(vector: Vector, pivot: Floats) -> None:
    for word in range(len(vector.marks)):
        bits = vector.marks[word]
        while bits:
            at, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
            vector.values[at] /= pivot[at]


@operation
def solve(factors: Factors, updates: Updates, count: int, vector: Vector) -> None:
    """FTRAN: from a column, by step of its rows, to its amounts of the basic columns."""
    solve_triangle(factors.lower, vector, True)
    solve_triangle(factors.upper, vector, False)
    _divide(vector, factors.pivot)
    etas = updates.etas
    for update in range(count):
        amount = vector.values[updates.place[update]]
        if abs(amount) > NEGLIGIBLE:
            for entry in range(etas.start[update], etas.start[update + 1]):
                add(vector, etas.place[entry], etas.value[entry] * amount)


@inlined
def _pass_on(updates: Updates, at: int, amount: float, before: int) -> None:
    entry = updates.newest[at]
    while entry != NONE:
        if updates.owner[entry] < before:
            updates.sums[updates.owner[entry]] += updates.etas.value[entry] * amount
        entry = updates.older[entry]


@operation
def solve_transposed(factors: Factors, updates: Updates, count: int, vector: Vector) -> None:
    """BTRAN: from a value for each basic column to the row prices, by step, that give them."""
    for word in range(len(vector.marks)):
        bits = vector.marks[word]
        while bits:
            at, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
            _pass_on(updates, at, vector.values[at], count)
    for update in range(count - 1, -1, -1):
        amount, updates.sums[update] = updates.sums[update], 0.0
        if abs(amount) > NEGLIGIBLE:
            add(vector, updates.place[update], amount)
            _pass_on(updates, updates.place[update], amount, update)
    _divide(vector, factors.pivot)
    solve_triangle(factors.upper_by_row, vector, True)
    solve_triangle(factors.lower_by_row, vector, False)
