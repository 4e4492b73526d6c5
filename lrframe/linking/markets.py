"""The rows of reserve products and side constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrframe.linking.builder import RowBuilder
from lrframe.linking.grid import INTACT, Grid
from lrframe.linking.rows import (
    BUDGET,
    NONE,
    PRODUCT,
    PRODUCT_TERM,
    QUANTITIES,
    SIDE,
    UNIT_TERM,
    records,
)
from lrframe.model import Case
from lrframe.model.arrays import Floats, Ints
from lrframe.model.derived.constraint_sums import SIGNS, Sum, sums_of


class Places(NamedTuple):
    """The columns, by node, of each flow and of each storage unit's level."""

    of_flow: Callable[[int], Ints]
    of_level: dict[str, Ints]
    #: Which block of columns feeds which bus, by what share.
    feeds: np.ndarray


class MarketRows:
    """Each array of rows has NONE where nothing is required."""

    def __init__(self, case: Case, builder: RowBuilder, places: Places, grid: Grid | None) -> None:
        self._case = case
        self._builder = builder
        self._places = places
        self._grid = grid
        self._weight = case.tree.weight * case.period_hours
        nodes = len(case.tree)
        self._requirements = np.full((len(case.reserves.requirements), nodes), NONE)
        self._add_requirements()
        sums = sums_of(case)
        # Rows are divided by these, so that they count in MW, and their prices per MWh.
        self._scales = np.array([total.scale() for total in sums])
        self._sides = np.full((2, len(sums), nodes), NONE)
        self._budgets = np.full((2, len(sums)), NONE)
        self._by_bus = {at: self._factors(total) for at, total in enumerate(sums) if total.line}
        # The meters follow the reserve products in a unit's awards, and are counted from the end.
        metered = [at for at, total in enumerate(sums) if total.is_metered]
        first = -len(metered) - case.slots.layout.readings
        self._meters = {at: first + place for place, at in enumerate(metered)}
        for at, constraint_sum in enumerate(sums):
            self._add_constraint(at, constraint_sum)

    def _add_requirements(self) -> None:
        case = self._case
        builder = self._builder
        reserves = self._case.reserves
        shortfalls = [
            [builder.add_columns(self._weight * price, 0, width) for price, width in steps]
            for steps in (each.shortfall_steps(len(case.tree)) for each in reserves.requirements)
        ]
        totals = reserves.totals(len(case.tree))
        first = case.first_award - len(case.units)
        for cover, total, rows in zip(reserves.covers, totals, self._requirements, strict=True):
            assets = {at: case.unit_index.get(reserves.offers[at].asset) for at in cover.offers}
            units = sorted({unit for unit in assets.values() if unit is not None})
            (nodes,) = np.nonzero(total)
            rows[nodes] = builder.add_rows(
                PRODUCT,
                nodes,
                total[nodes],
                records(UNIT_TERM, unit=units),
                records(PRODUCT_TERM, product=cover.products if units else [], value=1),
            )
            blocks = [self._places.of_flow(first + at) for at, u in assets.items() if u is None]
            for block in blocks + [each for at in cover.requirements for each in shortfalls[at]]:
                builder.enter(rows[nodes], block[nodes], 1)

    def _factors(self, constraint_sum: Sum) -> Floats:
        """By bus and node, what a MW injected there adds to a sum through its lines."""
        assert self._grid is not None
        factors = [self._grid.ptdfs(line, INTACT) for line in constraint_sum.line]
        return np.asarray(np.transpose(factors) @ np.array(list(constraint_sum.line.values())))

    def _terms(
        self, at: int, constraint_sum: Sum
    ) -> tuple[Floats, list[tuple[Ints, Floats]], Floats]:
        """A sum as: coefficients of output, reserve and status by unit; of blocks; a constant."""
        case = self._case
        count = len(self._case.units)
        places = self._places
        units = np.zeros((len(QUANTITIES), count, len(case.tree)))
        constant = np.zeros(len(case.tree))
        blocks = [
            (places.of_flow(row - count), c)
            for row, c in constraint_sum.power.items()
            if row >= count
        ]
        blocks += [
            (places.of_level[case.storage[s].name], c) for s, c in constraint_sum.level.items()
        ]
        for coefficients, table in zip(
            units, (constraint_sum.power, constraint_sum.reserve, constraint_sum.on), strict=True
        ):
            for row in (row for row in table if row < count):
                coefficients[row] = table[row]
        if constraint_sum.line:
            assert case.network and self._grid
            by_bus = self._by_bus[at]
            every = np.arange(len(case.tree))
            units[0] += by_bus[[case.bus_index(unit.bus) for unit in case.units]]
            blocks += [
                (b * len(every) + every, share * by_bus[bus]) for b, bus, share in places.feeds
            ]
            constant -= (by_bus * case.network.demand).sum(axis=0)
            constant += sum(
                c * self._grid.loop_flows[line] for line, c in constraint_sum.line.items()
            )
        return units, blocks, constant

    def _add_constraint(self, at: int, constraint_sum: Sum) -> None:
        builder = self._builder
        scale = self._scales[at]
        penalty = constraint_sum.constraint.violation_cost
        units, blocks, constant = self._terms(at, constraint_sum)
        has_meter = np.isin(np.arange(units.shape[1]), constraint_sum.metered_units)
        meter = records(PRODUCT_TERM, product=self._meters.get(at, []), value=-1)
        for side in np.flatnonzero(np.isfinite(constraint_sum.bounds).any(axis=1)).tolist():
            factor = SIGNS[side] / scale
            rows = self._sides[side, at]
            alike = dict[bytes, list[int]]()
            (bounded,) = np.nonzero(np.isfinite(constraint_sum.bounds[side]))
            for node in bounded.tolist():
                alike.setdefault(units[:, :, node].tobytes(), []).append(node)
            for nodes in alike.values():
                coefficients = factor * units[:, :, nodes[0]]
                by_quantity = dict(zip(QUANTITIES, coefficients, strict=True))
                terms = records(UNIT_TERM, unit=np.arange(units.shape[1]), **by_quantity)
                required = factor * (constraint_sum.bounds[side] - constant)[nodes]
                terms = terms[coefficients.any(axis=0) | has_meter]
                rows[nodes] = builder.add_rows(SIDE, nodes, required, terms, meter)
            for block, coefficient in blocks:
                builder.enter(rows[bounded], block[bounded], factor * coefficient[bounded])
            most = constraint_sum.most_violation()[side] / scale
            if penalty is not None:
                missed = builder.add_columns(self._weight * penalty * scale, 0, most)
                builder.enter(rows[bounded], missed[bounded], 1)
            if constraint_sum.constraint.summed:
                reach = (
                    np.abs(constraint_sum.range() - constraint_sum.bounds[side]).max(axis=0) / scale
                    + most
                )
                self._budgets[side, at] = self._add_budget(
                    rows, np.where(rows == NONE, 0, 2 * reach + 1)
                )

    def _add_budget(self, rows: Ints, reach: Floats) -> int:
        """Each node's row lends what it has to spare, or borrows; in all, no more is borrowed."""
        builder = self._builder
        (nodes,) = np.nonzero(reach)
        lent = builder.add_columns(0, -reach, reach)[nodes]
        budget = builder.add_rows(BUDGET, [0], 0)
        builder.enter(rows[nodes], lent, -1)
        builder.enter(budget, lent, self._weight[nodes] / self._weight[0])
        return int(budget[0])

    def tied(self, prices: Floats) -> Floats:
        """With a budget's price on each of its nodes' rows. That never lowers the dual function."""
        tied = prices.copy()
        for side, at in np.argwhere(self._budgets != NONE).tolist():
            rows = self._sides[side, at]
            tied[rows[rows != NONE]] = prices[self._budgets[side, at]]
        return tied

    def prices(self, prices: Floats) -> tuple[Floats, Floats, Floats | float]:
        """Those of requirements and constraints, and what the latter add to the buses'."""
        padded = np.append(prices, 0) + 0.0
        constraints = padded[self._sides] / self._scales[:, None]
        by_bus = (SIGNS @ constraints[:, at] * factors for at, factors in self._by_bus.items())
        return padded[self._requirements], constraints, sum(by_bus, 0.0)

    def put_prices(self, prices: Floats, requirements: Floats, constraints: Floats) -> None:
        """The reverse of `prices`."""
        sides = constraints * self._scales[:, None]
        for rows, values in (
            (self._requirements, requirements),
            (self._sides, sides),
            (self._budgets, sides.max(axis=2)),
        ):
            prices[rows[rows != NONE]] = values[rows != NONE]
