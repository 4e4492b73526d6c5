"""Awards that use up a unit's ramp, as Egret has them.

With a the output over p_min, and A the ramp that awards take in a period:

    a + reserve − a before + A up    ≤  the ramp up;  at a start the startup limit;  at a stop 0
    a before − a + A down            ≤  the ramp down;  at a stop the shutdown limit;  at a start 0

These rows hold the unit's ramps, and its oracle has none: then its periods splice, and prices come
several times sooner. A row holds one node's terms, so columns carry the rest over.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.linking.builder import RowBuilder
from lrframe.linking.rows import PRODUCT_TERM, TIE, UNIT_TERM, records
from lrframe.model import Case, Unit
from lrframe.model.arrays import Floats, Ints, Records
from lrframe.model.reserves import DOWN, RAMP_SHARES, UP


class _Use(NamedTuple):
    """By product of one side: the ramp that a MW takes, and the share of it in its own period."""

    products: Ints
    ramp: Floats
    share: Floats

    def terms(self, factor: Floats) -> Records:
        return records(PRODUCT_TERM, product=self.products, value=factor * self.ramp)


def add_ramp_sharing(case: Case, builder: RowBuilder, name: str) -> list[Ints]:
    rows = _Rows(case, builder, case.unit_index[name])
    offered = [each for each in case.reserves.products if each.name in case.flows_of[name]]
    for side in (UP, DOWN):
        taking = [each for each in offered if each.takes_ramp and each.side == side]
        use = _Use(
            np.array([case.reserves.index[each.name] for each in taking], np.int64),
            np.array([case.period_minutes / each.response_minutes for each in taking]),
            np.array([RAMP_SHARES[str(each.takes_ramp)] for each in taking]),
        )
        rows.add_side(use, is_up=side == UP)
    return rows.found


class _Rows:
    def __init__(self, case: Case, builder: RowBuilder, slot: int) -> None:
        self._case = case
        self._builder = builder
        self._slot = slot
        self._unit: Unit = case.units[slot]
        self._low = self._unit.ranges(len(case.tree))[0]
        self._size = self._unit.greatest or 1.0
        self.found: list[Ints] = []
        #: In MW, like all the others.
        self._status = self._carried(self._terms(0, 0, self._size), self._size)

    def _terms(self, above_least: float, reserve: float, on: Floats | float) -> Records:
        """By node."""
        commitment = on - above_least * self._low
        return records(
            UNIT_TERM, unit=self._slot, energy=above_least, reserve=reserve, commitment=commitment
        )

    def _carried(self, terms: Records, most: float, *products: Records) -> Ints:
        """Columns that equal these terms at each node."""
        nodes = np.arange(len(terms))
        columns = self._builder.add_columns(0, np.full(len(nodes), -most), most)
        rows = self._builder.add_rows_by_node(
            TIE, nodes, 0, terms[:, None], *products, at_least=False
        )
        self._builder.enter(rows, columns, -1)
        self.found.append(rows)
        return columns

    def add_side(self, use: _Use, *, is_up: bool) -> None:
        tree = self._case.tree
        unit = self._unit
        sign = 1.0 if is_up else -1.0
        # No left-hand side is larger, so this stands for a ramp or limit that is infinite.
        most = max(self._size, unit.initial_power or 0) * (2 + use.ramp.sum())
        ramp = min((unit.ramp_up if is_up else unit.ramp_down) * self._case.period_hours, 2 * most)
        limit = min(unit.startup_limit if is_up else unit.shutdown_limit, 2 * most)
        self._add_first(use, sign, ramp, limit)

        before = self._carried(self._terms(sign, 0, 0), most, use.terms(use.share - 1))
        low_before = self._low[tree.parent]
        steady = ramp + sign * (low_before - self._low)
        extra = limit - (self._low if is_up else low_before) - steady
        # The change is a start, or for the ramp down a stop. The near period is the one in which
        # the unit is then on. Two linear bounds on the change are as good as the change itself.
        costs = extra <= 0
        for near, far, constant in ((1.0 * ~costs, 0.0, 0.0), (1.0 * costs, -1.0, 1.0 * ~costs)):
            factors = steady + extra * near, extra * far
            of_now, of_before = factors if is_up else factors[::-1]
            nodes = np.arange(tree.roots, len(tree))
            terms = self._terms(-sign, -1.0 * is_up, of_now)[nodes, None]
            required = -(extra * constant)[nodes]
            rows = self._builder.add_rows_by_node(
                TIE, nodes, required, terms, use.terms(-use.share)
            )
            self._builder.enter(rows, before[tree.parent[nodes]], 1)
            self._builder.enter(
                rows, self._status[tree.parent[nodes]], of_before[nodes] / self._size
            )
            self.found.append(rows)

    def _add_first(self, use: _Use, sign: float, ramp: float, limit: float) -> None:
        """The first period bears the whole of its awards."""
        unit = self._unit
        if unit.initial_hours < 0:
            room = limit - self._low if sign > 0 else 0 * self._low
        elif unit.initial_power is None:
            return
        else:
            room = ramp + sign * (unit.initial_power - self._low)
        roots = np.arange(self._case.tree.roots)
        terms = self._terms(-sign, -1.0 * (sign > 0), room)[roots, None]
        whole = use.terms(-np.ones(len(use.share)))
        self.found.append(self._builder.add_rows_by_node(TIE, roots, 0, terms, whole))
