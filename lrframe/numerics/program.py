"""A linear or mixed-integer program, built from arrays a block at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lrframe.model.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: Variables and their coefficients, one of each for every row of a block.
Term: TypeAlias = tuple[ArrayLike, ArrayLike]
Names: TypeAlias = Callable[[], Iterable[str]]


class Program(NamedTuple):
    """Minimise cost · x, with x and the rows within their bounds. Stored by row."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    row_lower: Floats
    row_upper: Floats
    row: Ints
    column: Ints
    value: Floats

    @property
    def starts(self) -> Ints:
        """Each row's first entry, and then the end."""
        return np.searchsorted(self.row, np.arange(len(self.row_lower) + 1))

    @property
    def matrix(self) -> csr_array:
        from scipy.sparse import csr_array

        shape = len(self.row_lower), len(self.cost)
        return csr_array((self.value, self.column, self.starts), shape=shape)

    def with_variables(self, kept: Flags) -> Program:
        """The others are zero. Rows that are left with nothing to say are dropped."""
        (entries,) = np.nonzero(kept[self.column])
        row = self.row[entries]
        is_used = (self.row_lower > 0) | (self.row_upper < 0)
        is_used[row] = True
        return Program(
            *(self.cost[kept], self.lower[kept], self.upper[kept], self.integer[kept]),
            *(self.row_lower[is_used], self.row_upper[is_used]),
            (np.cumsum(is_used) - 1)[row],
            (np.cumsum(kept) - 1)[self.column[entries]],
            self.value[entries],
        )


class ProgramBuilder:
    """Every argument is broadcast, so one call adds a variable or a row for many cells."""

    def __init__(self) -> None:
        self._variables: list[list[Floats]] = [[np.zeros(0)] * 4]
        self._rows: list[list[Floats]] = [[np.zeros(0)] * 2]
        self._entries: list[list[np.ndarray]] = [[np.zeros(0, np.int64)] * 2 + [np.zeros(0)]]
        self._costs: list[list[np.ndarray]] = [self._entries[0][1:]]
        self._names: list[Names] = []
        self._variable_count = self._row_count = 0

    def add_variables(
        self,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        *,
        integer: bool = False,
        names: Names = tuple,
    ) -> Ints:
        """Their numbers, in the shape of the arguments. `names` is called only on request."""
        block = np.broadcast_arrays(cost, lower, upper, integer)
        self._variables.append([array.ravel() for array in block])
        self._names.append(names)
        first = self._variable_count
        self._variable_count = self._variable_count + block[0].size
        return np.arange(first, self._variable_count).reshape(block[0].shape)

    def add_costs(self, variables: ArrayLike, cost: ArrayLike) -> None:
        """On top of what the variables cost already."""
        self._costs.append(_flat(variables, cost))

    def add_rows(
        self, *terms: Term, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Ints:
        """Their numbers, by which `add_entries` gives them further terms."""
        block = np.broadcast_arrays(lower, upper, *(variables for variables, _ in terms))[:2]
        self._rows.append([array.ravel() for array in block])
        first = self._row_count
        self._row_count = self._row_count + block[0].size
        rows = np.arange(first, self._row_count).reshape(block[0].shape)
        for term in terms:
            self.add_entries(rows, *term)
        return rows

    def add_entries(self, rows: ArrayLike, variables: ArrayLike, values: ArrayLike) -> None:
        """No row may get the same variable twice."""
        self._entries.append(_flat(rows, variables, values))

    def limits_of(self, variables: Ints) -> tuple[Floats, Floats]:
        lower, upper = (_joined(block[at] for block in self._variables) for at in (1, 2))
        return lower[variables], upper[variables]

    def names(self) -> list[str]:
        return [name for block in self._names for name in block()]

    def build(self) -> Program:
        cost, lower, upper, integer = (_joined(part) for part in zip(*self._variables, strict=True))
        variables, extra = map(np.concatenate, zip(*self._costs, strict=True))
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        used = np.flatnonzero(value)
        order = used[np.argsort(row[used], kind="stable")]
        row_lower, row_upper = (_joined(part) for part in zip(*self._rows, strict=True))
        return Program(
            cost + np.bincount(variables, extra, len(cost)),
            *(lower, upper, integer != 0, row_lower, row_upper),
            *(row[order], column[order], value[order]),
        )


def _flat(*arrays: ArrayLike) -> list[np.ndarray]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]


def _joined(parts: Iterable[Floats]) -> Floats:
    return np.concatenate(list(parts), dtype=np.float64)


def spans(counts: Ints) -> tuple[Ints, Ints]:
    """For lists of these lengths laid end to end: each item's list, and its place in that."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
