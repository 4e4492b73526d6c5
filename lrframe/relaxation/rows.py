"""Rows that tie units together: each sums one quantity over the units at one node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lrframe.jit import kernel
from lrframe.model.arrays import Floats, Ints, Records

# The quantities, in the order of an oracle's Prices; a row of NO_UNITS holds plain columns only.
ENERGY, RESERVE, COMMITMENT, NO_UNITS = range(4)

ROW = np.dtype(
    [
        ("required", "f8"),
        ("node", "i8"),
        ("quantity", "i8"),
        ("pattern", "i8"),  # which line of `Coupling.patterns` holds each unit's coefficient
        ("at_least", "?"),  # whether the row may be oversupplied, so that its price is ≥ 0
    ],
    align=True,
)
EVERY_UNIT = 0


def make_rows(
    node: ArrayLike, quantity: int, pattern: ArrayLike, required: ArrayLike, *, at_least: bool
) -> Records:
    rows = np.zeros(np.size(node), ROW)
    rows["node"], rows["quantity"], rows["pattern"] = node, quantity, pattern
    rows["required"], rows["at_least"] = required, at_least
    return rows


class Coupling(NamedTuple):
    """Rows and their coefficients. `by_node[first[n] : first[n + 1]]` are the rows of node n."""

    rows: Records
    patterns: Floats
    first: Ints
    by_node: Ints

    @classmethod
    def of(cls, rows: Records, patterns: Floats, nodes: int) -> Coupling:
        place = np.where(rows["quantity"] == NO_UNITS, nodes, rows["node"])
        order = np.argsort(place, kind="stable")
        first = np.searchsorted(place[order], np.arange(nodes + 1))
        return cls(rows, np.ascontiguousarray(patterns), first, order)


@kernel
def spread_prices(coupling: Coupling, prices: Floats, quantity: int, units: Ints) -> Floats:
    """The price of a quantity for each of these units, in one row if it is the same for all."""
    rows, lines = coupling.rows, 1
    for at in range(len(rows)):
        if rows[at].quantity == quantity and rows[at].pattern != EVERY_UNIT and prices[at] != 0:
            lines = len(units)
    out = np.zeros((lines, len(coupling.first) - 1))
    for at in range(len(rows)):
        if rows[at].quantity == quantity and prices[at] != 0:
            for line in range(lines):
                out[line, rows[at].node] += (
                    prices[at] * coupling.patterns[rows[at].pattern, units[line]]
                )
    return out


@kernel
def add_supply(
    coupling: Coupling, quantity: int, units: Ints, size: Ints, amounts: Floats, supply: Floats
) -> None:
    """Add what `size` of each of these units puts into the rows of one quantity."""
    rows, patterns = coupling.rows, coupling.patterns
    for line in range(len(units)):
        for at in range(len(rows)):
            row = rows[at]
            if row.quantity == quantity:
                supply[at] += (
                    size[line] * patterns[row.pattern, units[line]] * amounts[line, row.node]
                )
