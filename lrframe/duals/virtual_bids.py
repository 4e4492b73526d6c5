"""Virtual bids of next to no size, which choose among prices that tie.

One to sell ε at a price q, or to buy it, takes ε · |price − q| off the dual function. For a small
enough ε the optimum stays an optimum, and of all those it is the nearest to q.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.duals.row_prices import PriceMap, market_prices
from lrframe.linking.columns import ContinuousColumns
from lrframe.linking.grid import INTACT
from lrframe.linking.rows import BALANCE, CONTINUOUS_TERM, LINE, records
from lrframe.model import Case
from lrframe.model.arrays import Flags, Floats
from lrframe.model.derived.constraint_sums import SIGNS
from lrframe.relaxation.problem import DualProblem

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A bid's size, as a share of a typical unit.
BID_SIZE = 1e-6
# A bid that holds a price under its penalty is so many times as large, and so outweighs the rest.
CAP_STRENGTH = 30
# A price that is over its penalty by no more than this share is at it.
ROUNDING = 1e-9


class VirtualBids(NamedTuple):
    """Each is settled at a sum of rows' prices, at a node of `weight`. Sizes are in BID_SIZE."""

    price_weights: csr_array
    weight: Floats
    price: Floats
    buys: Floats | float
    sells: Floats | float


def towards(prices: PriceMap, reference: PriceSet, cells: Flags) -> VirtualBids:
    """They draw to its reference each price of reserve or of a side constraint, and that of energy
    in these cells, by bus and node."""
    from scipy.sparse import eye_array, vstack

    problem = prices.problem
    (rows,) = np.nonzero(prices.market & ~np.isin(problem.coupling.rows["kind"], (BALANCE, LINE)))
    energy = prices.matrix(lambda trial: trial.energy * cells)[np.flatnonzero(cells)]
    return VirtualBids(
        vstack([energy, eye_array(len(problem), format="csr")[rows]], format="csr"),
        np.append(problem.system.weight[np.nonzero(cells)[1]], problem.weight[rows]),
        np.append(reference.energy[cells], market_prices(problem, reference)[rows]),
        buys=1,
        sells=1,
    )


def independent_buses(problem: DualProblem) -> Flags:
    """By bus and node, those whose prices tell all the others': each island's first, and the ends
    of each line that has a row there."""
    system = problem.system
    network = problem.system.case.network
    cells = np.zeros(system.demand.shape, bool)
    cells[np.unique(system.island, return_index=True)[1]] = True
    for line, outage, _, node in problem.limits:
        assert network is not None
        cells[network.ends[:, [line, line if outage == INTACT else outage]], node] = True
    return cells


def _soft_lines(case: Case) -> list[int]:
    return [at for at, line in enumerate(case.parts["line"]) if line.overflow_cost is not None]


def _capped(case: Case, prices: PriceSet) -> Floats:
    """By node, each price that has a penalty beside it."""
    rows = {line: row for row, line in enumerate(_soft_lines(case))}
    # One overflow serves all of a line's limits, with and without outages.
    lines = np.zeros((len(rows), len(case.tree)))
    for limit, price in (prices.lines or {}).items():
        if limit.line in rows:
            lines[rows[limit.line], limit.node] += price
    shortfalls = prices.of_shortfalls(case)
    return np.vstack([prices.energy, prices.reserve, shortfalls, *prices.constraints, lines])


def _caps(case: Case) -> Floats:
    """By row of `_capped`, and in one column: its penalty."""
    buses = len(case.network.buses) if case.network else 1
    steps = (each.shortfall_costs for each in case.reserves.requirements)
    costs = [case.shortage_cost] * buses + [case.reserve_shortage_cost]
    costs += [costs_by_step[-1][1] if costs_by_step else None for costs_by_step in steps]
    costs += [each.violation_cost for each in case.constraints] * len(SIGNS)
    costs += [case.parts["line"][at].overflow_cost for at in _soft_lines(case)]
    return np.array([[math.inf if cost is None else cost] for cost in costs])


def above_caps(case: Case, prices: PriceSet) -> Flags:
    """By bus, kind of reserve, constraint or line, and node: whether its price is above its
    penalty."""
    return _capped(case, prices) > _caps(case) * (1 + ROUNDING) + ROUNDING


def capping(prices: PriceMap, cells: Flags) -> VirtualBids:
    """They sell at the penalty, in these cells of `above_caps`."""
    case = prices.problem.system.case
    item, node = np.nonzero(cells)
    price_weights = prices.matrix(lambda trial: _capped(case, trial) * cells)[np.flatnonzero(cells)]
    return VirtualBids(
        price_weights, prices.problem.system.weight[node], _caps(case)[item, 0], 0, CAP_STRENGTH
    )


def with_virtual_bids(problem: DualProblem, *groups: VirtualBids) -> DualProblem:
    """No line limit enters after this, so the problem must have all that may take a price."""
    size = BID_SIZE * problem.scales.power
    rows = problem.coupling.rows.copy()
    entries = [problem.coupling.continuous_entries()]
    columns = [problem.columns]
    for bids in groups:
        price_weights = bids.price_weights.tocoo()
        first = sum(len(part.cost) for part in columns)
        values = (
            price_weights.data * bids.weight[price_weights.row] / problem.weight[price_weights.col]
        )
        entries.append((price_weights.col, first + price_weights.row, values))  # type: ignore[arg-type]
        columns.append(
            ContinuousColumns.of(bids.weight * bids.price, -size * bids.buys, size * bids.sells)
        )
    row, column, value = map(np.concatenate, zip(*entries, strict=True))
    order = np.argsort(row, kind="stable")
    ends = np.searchsorted(row[order], np.arange(len(rows) + 1))
    rows["first_continuous"] = ends[:-1]
    rows["last_continuous"] = ends[1:]
    terms = records(CONTINUOUS_TERM, offset=(column - rows["node"][row])[order], value=value[order])
    coupling = problem.coupling._replace(rows=rows, continuous_terms=terms)
    return replace(problem, coupling=coupling, columns=ContinuousColumns.join(columns), grid=None)
