"""Collects linking rows and continuous columns, a block at a time."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lrframe.linking.columns import ContinuousColumns
from lrframe.linking.rows import (
    CONTINUOUS_TERM,
    LEAST_COEFFICIENT,
    NO_PRODUCTS,
    ROW,
    UNIT_TERM,
    Coupling,
    make_rows,
    records,
)
from lrframe.model.arrays import Ints, Records

NO_UNITS: Records = np.zeros(0, UNIT_TERM)


class RowBuilder:
    def __init__(self) -> None:
        self._columns = [ContinuousColumns.of([], [], [])]
        self._rows: list[Records] = []
        self._terms = {"unit": [NO_UNITS], "product": [NO_PRODUCTS]}
        self._entries = [[np.zeros(0, np.int64)] * 2 + [np.zeros(0)]]

    def add_columns(self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Whole blocks of one per node. The arguments are broadcast."""
        first = sum(len(part.cost) for part in self._columns)
        self._columns.append(ContinuousColumns.of(cost, lower, upper))
        return first + np.arange(len(self._columns[-1].cost))

    def add_rows(
        self,
        kind: int,
        nodes: ArrayLike,
        required: ArrayLike,
        units: Records = NO_UNITS,
        products: Records = NO_PRODUCTS,
        **fields: ArrayLike,
    ) -> Ints:
        """A row at each of these nodes, all with these terms."""
        first = sum(map(len, self._rows))
        for (name, table), terms in zip(self._terms.items(), (units, products), strict=True):
            begin = sum(map(len, table))
            fields |= {f"first_{name}": begin, f"last_{name}": begin + len(terms)}
            table.append(terms)
        self._rows.append(make_rows(kind, nodes, required, **fields))
        return first + np.arange(len(self._rows[-1]))

    def add_rows_by_node(
        self,
        kind: int,
        nodes: Ints,
        required: ArrayLike,
        units: Records,
        products: Records = NO_PRODUCTS,
        **fields: ArrayLike,
    ) -> Ints:
        """As `add_rows`, where `units` has other terms for each of the nodes."""
        rows = self.add_rows(kind, nodes, required, units.ravel(), products, **fields)
        added = self._rows[-1]
        added["first_unit"] += units.shape[1] * np.arange(len(nodes))
        added["last_unit"] = added["first_unit"] + units.shape[1]
        return rows

    def enter(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Continuous terms, broadcast. Those in one place add up."""
        self._entries.append([each.ravel() for each in np.broadcast_arrays(rows, columns, values)])

    def build(self) -> tuple[Coupling, ContinuousColumns]:
        rows = np.concatenate(self._rows, dtype=ROW)
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        places, inverse = np.unique(row << 32 | column, return_inverse=True)
        total = np.bincount(inverse, value, len(places))
        is_kept = np.abs(total) > LEAST_COEFFICIENT
        places = places[is_kept]
        total = total[is_kept]
        row, column = places >> 32, places & (2**32 - 1)
        ends = np.searchsorted(row, np.arange(len(rows) + 1))
        rows["first_continuous"] = ends[:-1]
        rows["last_continuous"] = ends[1:]
        terms = records(CONTINUOUS_TERM, offset=column - rows["node"][row], value=total)
        units, products = map(np.concatenate, self._terms.values())
        return Coupling(rows, units, terms, products), ContinuousColumns.join(self._columns)
