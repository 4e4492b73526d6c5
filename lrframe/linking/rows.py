"""Rows that tie units together: each is a sum, at one node, over units and continuous columns."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lrframe.model.arrays import Flags, Floats, Ints, Records
from lrframe.numerics.jit import kernel, merged
from lrframe.numerics.program import spans

# The quantities, in the order of an oracle's Prices.
QUANTITIES = "energy", "reserve", "commitment"
ENERGY, RESERVE, COMMITMENT = range(3)
NONE = -1
# The kinds of row. OWN rows are one storage unit's or renewable's. A summed side constraint has
# SIDE rows, which lend to each other under one BUDGET row. A cut is met by every schedule anyway,
# and a branch is a part of a search. A TIE is one plant's own, but has terms of slots.
BALANCE, REQUIREMENT, OWN, PRODUCT, SIDE, BUDGET, LINE, CUT, BRANCH, TIE = range(10)

ROW = np.dtype(
    [
        ("required", "f8"),
        ("node", "i8"),
        # Its terms in the two tables. Rows at different nodes often share them.
        ("first_unit", "i8"),
        ("last_unit", "i8"),
        ("first_continuous", "i8"),
        ("last_continuous", "i8"),
        # The reserve products or the meter that it counts, of each unit that has a term in it.
        ("first_product", "i8"),
        ("last_product", "i8"),
        ("key", "i8"),  # the same for this row in every problem that has it
        ("line", "i8"),  # of a line's limit, with the outage and direction
        ("outage", "i8"),
        ("sign", "i8"),
        ("uniform", "i8"),  # the quantity, if the row sums just that over every unit; or NONE
        ("at_least", "?"),  # whether the row may be oversupplied, so that its price is ≥ 0
        ("kind", "i1"),
    ],
    align=True,
)
UNIT_TERM = np.dtype([("unit", "i8"), *((name, "f8") for name in QUANTITIES)])
# The term's column is its offset plus the row's node.
CONTINUOUS_TERM = np.dtype([("offset", "i8"), ("value", "f8")])
PRODUCT_TERM = np.dtype([("product", "i8"), ("value", "f8")])
NO_PRODUCTS: Records = np.zeros(0, PRODUCT_TERM)

_keys = itertools.count()
# A smaller coefficient, or PTDF, is what rounding left of a zero.
LEAST_COEFFICIENT = 1e-11
# A net cost under this share of its terms is what rounding left of a zero.
ROUNDING = 1e-14


def records(dtype: np.dtype, **fields: ArrayLike) -> Records:
    """Records with these fields, broadcast, and zeros in the others."""
    found = np.zeros(np.broadcast(*fields.values(), [0]).shape, dtype)
    for name, values in fields.items():
        found[name] = values
    return found


def make_rows(kind: int, node: ArrayLike, required: ArrayLike, **fields: ArrayLike) -> Records:
    defaults: dict[str, ArrayLike] = {
        "kind": kind,
        "at_least": kind != BALANCE,
        "uniform": NONE,
        "key": (next(_keys) << 24) + np.arange(np.size(node)),
    }
    return records(ROW, node=node, required=required, **defaults | fields)


class Coupling(NamedTuple):
    rows: Records
    unit_terms: Records
    continuous_terms: Records
    product_terms: Records = NO_PRODUCTS

    def joined(self, more: Coupling) -> Coupling:
        """With further rows, which count no products."""
        rows = more.rows.copy()
        for table, terms in (("unit", self.unit_terms), ("continuous", self.continuous_terms)):
            rows[f"first_{table}"] += len(terms)
            rows[f"last_{table}"] += len(terms)
        rows, units, continuous = map(
            _appended, self, (rows, more.unit_terms, more.continuous_terms)
        )
        return Coupling(rows, units, continuous, self.product_terms)

    def with_terms(self, units: Flags, continuous: Flags) -> Coupling:
        """Only these terms of each table."""
        rows = self.rows.copy()
        for table, kept in (("unit", units), ("continuous", continuous)):
            before = np.append(0, np.cumsum(kept))
            for end in (f"first_{table}", f"last_{table}"):
                rows[end] = before[rows[end]]
        return Coupling(
            rows, self.unit_terms[units], self.continuous_terms[continuous], self.product_terms
        )

    def with_rows(self, kept: Flags) -> Coupling:
        rows = self.rows[kept]
        used = []
        for table, terms in (("unit", self.unit_terms), ("continuous", self.continuous_terms)):
            opened, closed = (
                np.bincount(rows[f"{end}_{table}"], minlength=len(terms) + 1)
                for end in ("first", "last")
            )
            used.append(np.cumsum(opened - closed)[:-1] > 0)
        return self._replace(rows=rows).with_terms(*used)

    def unit_entries(self) -> tuple[Ints, Records]:
        """Every term of every row, with its row."""
        row, place = spans(self.rows["last_unit"] - self.rows["first_unit"])
        return row, self.unit_terms[self.rows["first_unit"][row] + place]

    def continuous_entries(self) -> tuple[Ints, Ints, Floats]:
        """The row, column and value of every continuous term of every row."""
        row, place = spans(self.rows["last_continuous"] - self.rows["first_continuous"])
        terms = self.continuous_terms[self.rows["first_continuous"][row] + place]
        return row, terms["offset"] + self.rows["node"][row], terms["value"]


def _appended(table: Records, more: Records) -> Records:
    # Far quicker than concatenate, which compares the fields' types one by one.
    return np.append(table.view(np.uint8), more.view(np.uint8)).view(table.dtype)


def resized(array: np.ndarray, length: int) -> np.ndarray:
    """`array` cut, or filled with zeros, along its last axis: for a problem with other rows."""
    if array.shape[-1] >= length:
        return array[..., :length]
    filler = np.zeros((*array.shape[:-1], length - array.shape[-1]), array.dtype)
    return np.concatenate([array, filler], axis=-1)


def carried_over(values: np.ndarray, old: Records, new: Records) -> np.ndarray:
    """Values by old row, along the last axis, for the new rows: zero for those that have none."""
    if new is old:
        return values
    found = np.zeros((*values.shape[:-1], len(new)), values.dtype)
    shared = min(len(old), len(new))
    if (old["key"][:shared] == new["key"][:shared]).all():
        found[..., :shared] = values[..., :shared]
    else:
        _, before, after = np.intersect1d(old["key"], new["key"], True, return_indices=True)
        found[..., after] = values[..., before]
    return found


@merged
def _add_common_prices(coupling: Coupling, prices: Floats, common: Floats, differs: Flags) -> None:
    """By quantity: what every unit is paid at each node, and whether some are paid otherwise."""
    for at, row in enumerate(coupling.rows):
        if row.uniform != NONE:
            common[row.uniform, row.node] += prices[at]
        elif prices[at] != 0:
            for term in coupling.unit_terms[row.first_unit : row.last_unit]:
                differs[ENERGY] |= term.energy != 0
                differs[RESERVE] |= term.reserve != 0
                differs[COMMITMENT] |= term.commitment != 0


@kernel
def spread_prices(
    coupling: Coupling, prices: Floats, group_of: Ints, groups: int, nodes: int
) -> tuple[Floats, Floats, Floats]:
    """Each quantity's price by group and node; in one slot, if it is the same for all.

    `group_of` is by unit, and NONE for all but each group's leader.
    """
    rows = coupling.rows
    terms = coupling.unit_terms
    common = np.zeros((3, nodes))
    differs = np.zeros(3, np.bool_)
    _add_common_prices(coupling, prices, common, differs)
    first = np.zeros(4, np.int64)
    for quantity in range(3):
        first[quantity + 1] = first[quantity] + (groups if differs[quantity] else 1)
    found = np.empty((first[3], nodes))
    for quantity in range(3):
        for slot in range(first[quantity], first[quantity + 1]):
            for node in range(nodes):
                found[slot, node] = common[quantity, node]
    for at in range(len(rows)):
        if rows[at].uniform == NONE and prices[at] != 0:
            for term in terms[rows[at].first_unit : rows[at].last_unit]:
                factors = (term.energy, term.reserve, term.commitment)
                group = group_of[term.unit]
                for quantity in range(3 if group != NONE else 0):
                    if factors[quantity] != 0:
                        found[first[quantity] + group, rows[at].node] += (
                            prices[at] * factors[quantity]
                        )
    return found[: first[1]], found[first[1] : first[2]], found[first[2] :]


@kernel
def spread_product_prices(
    coupling: Coupling, prices: Floats, group_of: Ints, found: Floats
) -> None:
    """Add to `found`, which is by group, node and product."""
    for at, row in enumerate(coupling.rows):
        for counted in coupling.product_terms[row.first_product : row.last_product]:
            for term in coupling.unit_terms[row.first_unit : row.last_unit]:
                if group_of[term.unit] != NONE:
                    found[group_of[term.unit], row.node, counted.product] += (
                        prices[at] * counted.value
                    )


@kernel
def unit_supply(
    coupling: Coupling, slot_of: Ints, power: Floats, reserve: Floats, on: Floats, awards: Floats
) -> Floats:
    """What units put into each row. A unit's amounts are in its `slot_of`; NONE leaves it out."""
    supply = np.zeros(len(coupling.rows))
    totals = np.zeros((2, power.shape[1]))
    # Most rows sum over every unit, which is far quicker unit by unit than node by node.
    for slot in slot_of:
        for node in range(power.shape[1] if slot != NONE else 0):
            totals[ENERGY, node] += power[slot, node]
            totals[RESERVE, node] += reserve[slot, node]
    for at, row in enumerate(coupling.rows):
        for counted in coupling.product_terms[row.first_product : row.last_product]:
            for term in coupling.unit_terms[row.first_unit : row.last_unit]:
                if slot_of[term.unit] != NONE:
                    supply[at] += (
                        counted.value * awards[slot_of[term.unit], row.node, counted.product]
                    )
        if row.uniform != NONE:
            supply[at] += totals[row.uniform, row.node]
            continue
        for term in coupling.unit_terms[row.first_unit : row.last_unit]:
            slot = slot_of[term.unit]
            if slot != NONE:
                supply[at] += term.energy * power[slot, row.node]
                supply[at] += term.reserve * reserve[slot, row.node]
                supply[at] += term.commitment * on[slot, row.node]
    return supply


@kernel
def continuous_supply(coupling: Coupling, amounts: Floats) -> Floats:
    """What these amounts of the continuous columns put into each row."""
    supply = np.zeros(len(coupling.rows))
    for at, row in enumerate(coupling.rows):
        for term in coupling.continuous_terms[row.first_continuous : row.last_continuous]:
            supply[at] += term.value * amounts[term.offset + row.node]
    return supply


@kernel
def net_costs(coupling: Coupling, cost: Floats, multipliers: Floats) -> Floats:
    """Each continuous column's cost less what it earns: zero where that is only rounding.

    A column at the margin may have a bound so far off that rounding times it would show.
    """
    net = cost.copy()
    size = np.zeros(len(cost))
    for at, row in enumerate(coupling.rows):
        if multipliers[at] != 0:
            for term in coupling.continuous_terms[row.first_continuous : row.last_continuous]:
                net[term.offset + row.node] -= term.value * multipliers[at]
                size[term.offset + row.node] += abs(term.value * multipliers[at])
    for column in range(len(net)):
        if abs(net[column]) < ROUNDING * size[column]:
            net[column] = 0.0
    return net
