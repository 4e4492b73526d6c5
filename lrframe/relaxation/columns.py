"""Sparse columns, each a variable with a cost and two bounds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lrframe.model.arrays import Flags, Floats, Ints


class Columns(NamedTuple):
    """Entries are sorted by column: entry i puts `value[i]` in `row[i]` of `column[i]`."""

    cost: Floats
    lower: Floats
    upper: Floats
    column: Ints
    row: Ints
    value: Floats

    @classmethod
    def singles(
        cls, row: Ints, value: ArrayLike, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> Columns:
        """A column for each of these rows, with one entry."""
        numbers = np.empty((4, len(row)))
        numbers[0], numbers[1], numbers[2], numbers[3] = cost, lower, upper, value
        return cls(numbers[0], numbers[1], numbers[2], np.arange(len(row)), row, numbers[3])

    @classmethod
    def empty(cls, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Columns:
        """Columns with no entries yet."""
        numbers = np.array(np.broadcast_arrays(cost, lower, upper), dtype=np.float64)
        nothing = np.zeros(0, np.int64)
        return cls(numbers[0], numbers[1], numbers[2], nothing, nothing, np.zeros(0))

    def with_entries(self, *triples: tuple[ArrayLike, ArrayLike, ArrayLike]) -> Columns:
        """More (column, row, value) entries, each broadcast. Those in one place add up."""
        given = [np.broadcast_arrays(*triple) for triple in (self[3:], *triples)]
        column, row, value = (
            np.concatenate([a.ravel() for a in part]) for part in zip(*given, strict=True)
        )
        places, inverse = np.unique(column << 32 | row, return_inverse=True)
        total = _sums(inverse, value, len(places))
        places, total = places[np.abs(total) > 1e-11], total[np.abs(total) > 1e-11]
        return self._replace(column=places >> 32, row=places & (2**32 - 1), value=total)

    @classmethod
    def join(cls, parts: Sequence[Columns]) -> Columns:
        shifted, offset = [], 0
        for part in parts:
            shifted.append(part._replace(column=part.column + offset))
            offset += len(part.cost)
        return cls(*(np.concatenate(arrays) for arrays in zip(*shifted, strict=True)))

    def select(self, chosen: Flags) -> Columns:
        kept = np.flatnonzero(chosen[self.column])
        column = (np.cumsum(chosen) - 1)[self.column[kept]]
        return Columns(
            self.cost[chosen],
            self.lower[chosen],
            self.upper[chosen],
            column,
            self.row[kept],
            self.value[kept],
        )

    def starts(self) -> Ints:
        """Each column's first entry."""
        return np.searchsorted(self.column, np.arange(len(self.cost)))

    def activity(self, amounts: Floats, rows: int) -> Floats:
        """What these amounts of the columns put into each row."""
        return _sums(self.row, self.value * amounts[self.column], rows)

    def net_cost(self, multipliers: Floats) -> Floats:
        return self.cost - _sums(self.column, self.value * multipliers[self.row], len(self.cost))


def _sums(index: Ints, values: Floats, length: int) -> Floats:
    return np.bincount(index, values, length).astype(np.float64, copy=False)
