"""From the prices of a problem's rows to those that users see, and back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from lrframe.duals.arbitrage import arbitrage
from lrframe.duals.price_set import AssetPrices, PriceSet
from lrframe.linking.rows import BUDGET, NONE, OWN, TIE
from lrframe.model.arrays import Floats, Ints
from lrframe.relaxation.problem import DualProblem

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def price_set(problem: DualProblem, prices: Floats) -> PriceSet:
    system = problem.system
    by_island, reserve = system.split(prices + 0.0)
    requirements, constraints, interfaces = system.markets.prices(prices)
    energy = by_island[system.island] + interfaces
    rent = np.zeros(system.nodes)
    lines = {
        limit: float(prices[row]) for limit, row in sorted(problem.limits.items()) if prices[row]
    }
    for limit, price in lines.items():
        assert problem.grid is not None
        energy[:, limit.node] -= limit.sign * price * problem.grid.ptdfs(limit.line, limit.outage)
        rent[limit.node] += price * problem.grid.capacity(limit)
    return PriceSet(energy, reserve, requirements, constraints, lines, rent, interfaces)


def row_prices(problem: DualProblem, prices: PriceSet) -> Floats:
    return with_own_prices(problem, market_prices(problem, prices))


def market_prices(problem: DualProblem, prices: PriceSet) -> Floats:
    """By row, but for assets' own rows. A line's price is lost if its limit has no row."""
    system = problem.system
    found = np.zeros(len(problem))
    references = np.unique(system.island, return_index=True)[1]
    found[: len(system.coupling.rows)] = system.row_prices(
        prices.energy[references], prices.reserve
    )
    system.markets.put_prices(found, prices.requirements, prices.constraints)
    for limit, row in problem.limits.items():
        found[row] = (prices.lines or {}).get(limit, 0.0)
    return found


def with_own_prices(problem: DualProblem, prices: Floats) -> Floats:
    """The market's prices, and the best ones on assets' own rows and within budgets."""
    system = problem.system
    prices = system.markets.tied(prices)
    # Storage with modes has no linear program whose duals would be the best.
    linear = {
        name: rows for name, rows in system.own_rows.items() if name not in system.ties.of_asset
    }
    if linear:
        asset_prices = AssetPrices.of(system.case, price_set(problem, prices))
        for name, rows in linear.items():
            worth = arbitrage(system.case, name, asset_prices).worth
            prices[rows] = np.maximum(worth, problem.floor[rows])
    return problem.with_tie_prices(prices)


class PriceMap:
    """What depends linearly on prices, as a matrix over a problem's rows.

    Only the `market` rows count. The others' prices follow from theirs.
    """

    def __init__(self, problem: DualProblem) -> None:
        self.problem = problem
        rows = problem.coupling.rows
        numbers = np.arange(len(rows), dtype=np.float64)
        is_own = np.isin(rows["kind"], (OWN, TIE))
        self.market = ~is_own & (problem.system.markets.tied(numbers) == numbers)

    def matrix(self, of: Callable[[PriceSet], Floats]) -> csr_array:
        """`of` gives values by item and node, and the matrix has a row for each.

        A row's price bears on its own node alone, so one trial serves a row of every node.
        """
        from scipy.sparse import csr_array

        problem = self.problem
        entries = []
        for rows in self._trials():
            prices = np.zeros(len(problem) + 1)
            prices[rows] = 1
            values = of(price_set(problem, problem.system.markets.tied(prices[:-1])))
            item, node = np.nonzero(values)
            entries.append((values[item, node], item * len(rows) + node, rows[node]))
        value, place, row = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((value, (place, row)), shape=(values.size, len(problem)))

    def _trials(self) -> Iterator[Ints]:
        """By node, a row or NONE. A budget bears on all nodes, and has a trial of its own."""
        rows = self.problem.coupling.rows
        nodes = len(self.problem.tree)
        for row in np.flatnonzero(rows["kind"] == BUDGET):
            yield np.full(nodes, row)
        (left,) = np.nonzero(self.market & (rows["kind"] != BUDGET))
        while len(left):
            at, first = np.unique(rows["node"][left], return_index=True)
            trial = np.full(nodes, NONE)
            trial[at] = left[first]
            left = np.delete(left, first)
            yield trial
