"""The rows, and sums of rows, that are worth rounding at a node."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrframe.linking.rows import BALANCE, LINE, PRODUCT, REQUIREMENT, SIDE, UNIT_TERM, records
from lrframe.model.arrays import Flags, Floats, Records
from lrframe.model.plants.slots import UNIT
from lrframe.model.reserves import DOWN
from lrframe.oracle_pool.offers import most_awards
from lrframe.recovery.separators.mir_kernel import FRACTIONAL_TOO, NEARER, NO_UNIT
from lrframe.restricted_master.column_generation import RestrictedMaster

WHOLE_UNITS = (NO_UNIT, NEARER)
WITH_EXCESS = (NEARER, FRACTIONAL_TOO)
# A line is worth rounding only if a fractional unit puts at least this share of its output on it.
LEAST_PTDF = 0.02
# Of two bounds on a unit's term that differ by fewer MW, the plainer is taken.
TIE = 1e-9
NO_PRODUCTS = 0, 0


class Base(NamedTuple):
    """A row that is at least `required`, and the ways of rounding it that are worth trying."""

    units: Records
    continuous: Records
    required: float
    rules: tuple[int, ...]
    #: The span of product terms that it counts.
    products: tuple[int, int] = NO_PRODUCTS


class _Row(NamedTuple):
    """These fields of a linking row, which Python reads far sooner here than from a record."""

    kind: int
    node: int
    required: float
    first_unit: int
    last_unit: int
    first_continuous: int
    last_continuous: int
    first_product: int
    last_product: int


def base_rows(master: RestrictedMaster, is_open: Flags) -> Iterator[tuple[int, Base]]:
    """At each node where a unit is fractional. Of the markets' rows, only those with a price."""
    coupling = master.problem.coupling
    rows = coupling.rows
    is_market = np.isin(rows["kind"], (PRODUCT, SIDE)) & (master.centre > 0)
    is_wanted = is_market | np.isin(rows["kind"], (BALANCE, REQUIREMENT, LINE))
    (found,) = np.nonzero(is_wanted & is_open.max(axis=0)[rows["node"]])
    by_node: dict[int, dict[int, list[Base]]] = {}
    for row in map(_Row._make, rows[list(_Row._fields)][found].tolist()):
        base = Base(
            coupling.unit_terms[row.first_unit : row.last_unit],
            coupling.continuous_terms[row.first_continuous : row.last_continuous],
            row.required,
            WITH_EXCESS if row.kind == LINE else WHOLE_UNITS,
            (row.first_product, row.last_product),
        )
        by_node.setdefault(row.node, defaultdict(list))[row.kind].append(base)
    awards = _Awards(master)
    for node, by_kind in by_node.items():
        balances = by_kind[BALANCE]
        chosen = [
            *map(_negated, balances),
            *(_with_reserve(balances, each) for each in by_kind[REQUIREMENT]),
        ]
        if len(balances) > 1 or not by_kind[REQUIREMENT]:
            chosen += balances
        chosen += (
            line
            for line in by_kind[LINE]
            if (
                is_open[line.units["unit"], node] & (np.abs(line.units["energy"]) > LEAST_PTDF)
            ).any()
        )
        unmetered = (each for each in by_kind[SIDE] if each.products[0] == each.products[1])
        chosen += (each for each in unmetered if is_open[each.units["unit"], node].any())
        chosen += (
            awards.bases(node, by_kind[PRODUCT], balances, by_kind[REQUIREMENT])
            if by_kind[PRODUCT]
            else ()
        )
        yield from ((node, base) for base in chosen)


def _negated(base: Base) -> Base:
    units = base.units.copy()
    continuous = base.continuous.copy()
    units["energy"] *= -1
    continuous["value"] *= -1
    return Base(units, continuous, -base.required, base.rules)


def _with_reserve(balances: list[Base], reserve: Base) -> Base:
    """Between them, the islands' balances have each unit once."""
    units = reserve.units.copy()
    units["energy"] = 1
    return _summed([*balances, reserve], units)


def _summed(bases: list[Base], units: Records, constant: float = 0.0) -> Base:
    """With these unit terms in place of theirs, plus a constant."""
    if len(bases) == 1:
        return Base(units, bases[0].continuous, bases[0].required - constant, WHOLE_UNITS)
    parts = [base.continuous.view(np.uint8) for base in bases]
    continuous = np.concatenate(parts).view(bases[0].continuous.dtype)
    # Only one island's balance and the reserve are known to share no column.
    first_base, *others = bases
    if len(others) > 1 or first_base.products != NO_PRODUCTS:
        _, first, inverse = np.unique(continuous["offset"], return_index=True, return_inverse=True)
        total = np.bincount(inverse, continuous["value"], len(first))
        continuous = continuous[first]
        continuous["value"] = total
    return Base(units, continuous, sum(base.required for base in bases) - constant, WHOLE_UNITS)


class _Awards:
    """Rows of reserve products, with each unit's awards replaced by the most that they can be."""

    def __init__(self, master: RestrictedMaster) -> None:
        self._master = master
        self._problem = master.problem
        self._most: dict[tuple[tuple[int, int], ...], tuple[Floats, Floats]] = {}

    def bases(
        self, node: int, rows: list[Base], balances: list[Base], reserve: list[Base]
    ) -> Iterator[Base]:
        offers = self._problem.pool.offers
        if offers is None:
            return
        rows = [row for row in rows if len(row.units)]
        packed = self._packed(rows)
        down = [row for row in packed if offers.side[self._products(row)[0]] == DOWN]
        up = [row for row in packed if not any(row is each for each in down)]
        stacks = [[row] for row in rows] + [side for side in (up, down) if len(side) > 1]
        if up and down:
            stacks.append(packed)
        for stack in stacks:
            on, off = (each[:, node] for each in self._most_of(stack))
            terms = records(UNIT_TERM, unit=np.arange(len(on)), commitment=on - off)
            yield _summed(stack, terms[on != off], off.sum())._replace(rules=(NO_UNIT,))
        if up:
            yield self._with_output(node, up, balances + reserve, 1, bool(reserve))
        if down:
            yield self._with_output(node, down, list(map(_negated, balances)), -1, False)

    def _products(self, row: Base) -> list[int]:
        return list(self._problem.coupling.product_terms["product"][slice(*row.products)].tolist())

    def _packed(self, rows: list[Base]) -> list[Base]:
        """The largest of them first, and none that counts an award which another does."""
        taken = np.zeros((len(self._problem.forced), self._problem.pool.products), bool)
        packed = []
        for row in sorted(rows, key=lambda row: -row.required):
            if not taken[cells := (row.units["unit"][:, None], self._products(row))].any():
                taken[cells] = True
                packed.append(row)
        return packed

    def _most_of(self, stack: list[Base]) -> tuple[Floats, Floats]:
        """By unit and node: while on, and while off."""
        key = tuple(sorted(row.products for row in stack))
        offers = self._problem.pool.offers
        if key not in self._most:
            assert offers is not None
            counted = np.zeros((len(offers.low), len(offers.side)), bool)
            for row in stack:
                counted[row.units["unit"][:, None], self._products(row)] = True
            self._most[key] = most_awards(offers, counted)
        return self._most[key]

    def _with_output(
        self, node: int, stack: list[Base], others: list[Base], sign: int, has_reserve: bool
    ) -> Base:
        """A unit's output and awards reach at most its limit, or its output and all it can hold:
        whichever is less in the solution."""
        offers = self._problem.pool.offers
        shares = self._master.shares
        group = self._problem.groups.of_unit
        assert offers is not None
        on, off = (each[:, node] for each in self._most_of(stack))
        limit = offers.high[:, node] if sign > 0 else -offers.low[:, node]
        output = sign * shares.power[:, node]
        if has_reserve:
            output += shares.reserve[:, node]
        is_capped = np.bincount(group, output + (on - limit) * shares.on[:, node])[group] < -TIE
        terms = records(
            UNIT_TERM,
            unit=np.arange(len(on)),
            energy=np.where(is_capped, sign, 0),
            reserve=np.where(is_capped & has_reserve, 1, 0),
            commitment=np.where(is_capped, on, limit) - off,
        )
        return _summed(stack + others, terms[self._problem.pool.layout.role == UNIT], off.sum())
