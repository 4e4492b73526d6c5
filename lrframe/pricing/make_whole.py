"""The prices that need the least make-whole payments: PBE-A of Bichler, Knörr and Maldonado 2023.

They are the duals of a program with a row per price, and a column per loss, distance or cap.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from lrframe.duals.price_set import PriceSet
from lrframe.duals.row_prices import PriceMap, price_set
from lrframe.duals.virtual_bids import above_caps, capping, towards
from lrframe.linking.rows import LINE
from lrframe.model import LrframeError
from lrframe.model.arrays import Flags, Floats
from lrframe.model.errors import NO_PRICES
from lrframe.numerics.highs import load, optimum
from lrframe.numerics.program import Program
from lrframe.pricing.accounts import Books
from lrframe.pricing.market import Market
from lrframe.relaxation.line_limits import with_limits
from lrframe.relaxation.problem import DualProblem

# An amount under this share of a typical one is rounding.
ROUNDING = 1e-7
# In typical prices, up to what the greatest penalty needs.
UNITS_OF_PRICE = 100.0 ** np.arange(6)


class Terms(NamedTuple):
    """Sums of rows' prices. Each costs `under` times what it lacks of its level, and `over` times
    what it has beyond it."""

    sums: csr_array
    level: Floats
    under: Floats
    over: Floats

    def joined(self, more: Terms) -> Terms:
        numbers = map(np.append, self[1:], more[1:])
        return Terms(vstack([self.sums, more.sums], format="csr"), *numbers)


def least_make_whole(market: Market, reference: PriceSet) -> PriceSet:
    """Of those that tie, the nearest to `reference`. No price is above its penalty."""
    with market.problem() as plain:
        problem, is_priced = _with_lines(plain, market, reference)
    prices = PriceMap(problem)
    case = market.case
    faces, weight, level, *_ = towards(prices, reference, np.ones(reference.energy.shape, bool))
    # The mean over the buses, so that their number does not set energy against reserve.
    weight[: reference.energy.size] /= len(reference.energy)
    losses = _losses(prices, market)
    distances = Terms(faces, level, weight, weight)
    held = above_caps(case, reference)
    is_free = prices.market & is_priced
    while True:
        terms = losses
        if held.any():
            faces, _, level, *_ = capping(prices, held)
            terms = terms.joined(Terms(faces, level, 0 * level, np.full(len(level), np.inf)))
        least, is_open = _ties_of(terms, problem, is_free)
        found = _minimise(least.joined(distances), problem, is_open)[0]
        chosen = price_set(problem, problem.system.markets.tied(found))
        if not (above := above_caps(case, chosen) & ~held).any():
            return chosen
        held |= above


def _with_lines(
    problem: DualProblem, market: Market, reference: PriceSet
) -> tuple[DualProblem, Flags]:
    """A line's limit may take a price if it has one in `reference`, or the schedule fills it."""
    limits = list(reference.lines or ())
    lines = market.verdict.lines
    if problem.grid and lines:
        limits += problem.grid.full(market.verdict.injection, lines.overflow)
    problem = with_limits(problem, list(dict.fromkeys(limits)))
    is_priced = problem.coupling.rows["kind"] != LINE
    is_priced[[problem.limits[limit] for limit in limits]] = True
    return problem, is_priced


def _losses(prices: PriceMap, market: Market) -> Terms:
    """By asset and window: its revenue, which should reach its cost. In typical units' sizes."""
    books = Books(market.case, market.schedule, market.verdict)
    windows = market.windows
    cost = books.by_window(books.cost, windows)[:-1]
    nodes = np.arange(len(windows))
    by_node = prices.matrix(lambda trial: books.by_window(books.revenue(trial), nodes)[:-1]).tocoo()
    account, node = np.divmod(by_node.row, len(nodes))
    scales = prices.problem.scales
    weight = prices.problem.system.weight[node]
    amounts = np.where(np.abs(by_node.data) > ROUNDING * scales.power * weight, by_node.data, 0)
    places = account * cost.shape[1] + windows[node], by_node.col
    revenue = csr_array((amounts, places), (cost.size, by_node.shape[1]))
    largest = abs(revenue).max(axis=1).toarray().ravel()
    (at,) = np.nonzero(largest)
    sums = csr_array(diags_array(1 / largest[at]) @ revenue[at])
    return Terms(sums, cost.ravel()[at] / largest[at], largest[at] / scales.power, 0 * largest[at])


def _ties_of(terms: Terms, problem: DualProblem, is_free: Flags) -> tuple[Terms, Flags]:
    """All the prices at which some terms cost least, by complementary slackness: as terms that
    may cost nothing, and the rows that may have a price."""
    amounts = _minimise(terms, problem, is_free)[1]
    noise = ROUNDING * np.minimum(np.maximum(terms.under, terms.over), 1)
    under, over = (
        np.where(room > noise, np.inf, 0) for room in (terms.under + amounts, terms.over - amounts)
    )
    has_slack = amounts @ terms.sums > ROUNDING * np.maximum(abs(amounts) @ abs(terms.sums), 1)
    return terms._replace(under=under, over=over), is_free & ~has_slack


def _minimise(terms: Terms, problem: DualProblem, is_free: Flags) -> tuple[Floats, Floats]:
    """The rows' prices, which are zero unless free; and by term, its slope there."""
    matrix = terms.sums.T.tocsr()[is_free].tocoo()
    program = Program(
        *(terms.level, -terms.under, terms.over, np.zeros(len(terms.level), bool)),
        *(np.zeros(matrix.shape[0]), np.where(problem.floor[is_free] == 0, np.inf, 0)),
        matrix.row.astype(np.int64),
        matrix.col.astype(np.int64),
        matrix.data,
    )
    # HiGHS's tolerances are absolute. Beside a huge penalty it may need a coarser unit of price.
    for typical in problem.scales.price * UNITS_OF_PRICE:
        highs = load(
            program._replace(cost=program.cost / typical),
            dual_feasibility_tolerance=1e-10,
            primal_feasibility_tolerance=1e-9,
        )
        with suppress(LrframeError):
            if (amounts := optimum(highs)) is not None:
                break
    else:
        raise LrframeError(NO_PRICES)
    prices = np.zeros(len(problem))
    prices[is_free] = typical * np.array(highs.getSolution().row_dual) if len(amounts) else 0
    return np.maximum(prices, problem.floor), amounts
