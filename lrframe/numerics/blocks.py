"""A program that falls apart into many small blocks, solved again and again at other costs."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lrframe.model.arrays import Floats, Ints
from lrframe.numerics.bounded import BoundedProgram, activity_range
from lrframe.numerics.pivoting import OPTIMALITY
from lrframe.numerics.program import Program

# Blocks are solved in batches of about so many variables, which stay in the processor's cache.
BATCH = 3000


def _blocks_of(row: Ints, column: Ints, rows: int, variables: int) -> tuple[Ints, Ints]:
    """By variable and by row, a number that those share which these entries tie together."""
    size = variables + rows
    pointers = np.searchsorted(row, np.arange(-variables, rows + 1))
    graph = sparse.csr_array((np.ones(len(row)), column, pointers), (size, size))
    block = connected_components(graph, directed=False)[1].astype(np.int64)  # type: ignore[arg-type]
    return block[:variables], block[variables:]


class Blocks:
    """A feasible program with finite bounds, scaled: a variable is its `lower` + `scale` · amount.

    `variables` are those that are not fixed, in the order of `matrix` and of every amount. It has
    only the rows that can bind.
    """

    def __init__(self, program: Program, size: float, threads: int) -> None:
        """`size` is that of a typical variable."""
        self._threads = threads
        self.lower = program.lower
        whole = program.matrix
        is_free = program.upper > program.lower
        columns = whole.tocsc()
        least, most = activity_range(columns, program.lower, program.upper)
        is_needed = (least < program.row_lower - 1e-9) | (most > program.row_upper + 1e-9)
        is_needed &= most > least
        used = is_free[program.column] & is_needed[program.row]
        column = program.column[used]
        block, of_row = _blocks_of(program.row[used], column, len(is_needed), len(is_free))
        # Variables that are in no row come last, and need no simplex method.
        block = np.where(np.bincount(column, minlength=len(block)) > 0, block, block.max() + 1)
        self.variables, rows = (
            np.flatnonzero(kept)[np.argsort(block_of[kept], kind="stable")]
            for block_of, kept in ((block, is_free), (of_row, is_needed))
        )
        width = (program.upper - program.lower)[self.variables]
        self.scale = np.minimum(width, size)
        self.upper = width / self.scale
        self.matrix = columns[:, self.variables][rows]
        self.matrix.data *= np.repeat(self.scale, np.diff(self.matrix.indptr))
        largest = np.zeros(len(rows))
        np.maximum.at(largest, self.matrix.indices, np.abs(self.matrix.data))
        self.matrix.data /= largest[self.matrix.indices]
        base = whole @ program.lower
        self.limits = np.array([program.row_lower - base, program.row_upper - base])[:, rows]
        self.limits /= largest
        self._batches = self._batched(block[self.variables], of_row[rows])
        self._last = np.full(len(width), np.inf), np.zeros(len(width))

    def _batched(self, block: Ints, of_row: Ints) -> list[tuple[slice, BoundedProgram]]:
        self._tied = int(np.count_nonzero(np.diff(self.matrix.indptr)))
        firsts = np.unique(block[: self._tied : BATCH])
        cuts = zip(
            [*np.searchsorted(block, firsts), self._tied],
            [*np.searchsorted(of_row, firsts), len(of_row)],
            strict=True,
        )
        batches = []
        for (first, top), (last, bottom) in pairwise(cuts):
            in_batch = slice(first, last)
            upper = self.upper[first:last]
            low, high = self.limits[:, top:bottom]
            part = BoundedProgram(
                self.matrix[top:bottom, in_batch], (0 * upper, upper), (low, high)
            )
            batches.append((in_batch, part))
        return batches

    def minimise(self, cost: Floats) -> Floats:
        amounts = np.where(cost < 0, self.upper, 0.0)
        last_cost, last = self._last
        if np.abs(cost - last_cost).max(initial=0) < OPTIMALITY / 100:
            return last

        def solve(batch: tuple[slice, BoundedProgram]) -> None:
            in_batch, program = batch
            amounts[in_batch] = program.minimise(cost[in_batch])[0]

        with ThreadPoolExecutor(self._threads, "lrframe") as threads:
            list(threads.map(solve, self._batches))
        self._last = cost, amounts
        return amounts

    def values(self, amounts: Floats) -> Floats:
        """Of all the program's variables."""
        values = self.lower.copy()
        values[self.variables] += self.scale * amounts
        return values
