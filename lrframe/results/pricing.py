"""A result's schedule under the prices of any rule, or a user's own."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from lrframe.duals.price_set import PriceSet
from lrframe.formats.grids import TableSource
from lrframe.formats.prices import read_bus_prices
from lrframe.model import InputError
from lrframe.model.errors import suggest
from lrframe.operations.oversized import PRICING_MARGIN, refuse_infinite, trimmed
from lrframe.pricing.accounts import Books, settle
from lrframe.pricing.market import Market, PricedCase
from lrframe.pricing.netting import netting_windows
from lrframe.pricing.payments import line_rents, load_payment, reserve_payment
from lrframe.pricing.responses import best_responses
from lrframe.pricing.rules import RULES
from lrframe.results.tables.columns import Columns
from lrframe.results.tables.frames import result_frame
from lrframe.results.tables.grid import price_tables
from lrframe.results.tables.markets import market_price_tables
from lrframe.results.tables.stored_prices import own_prices
from lrframe.settings import read_settings
from lrframe.solver.hull_check import RELAXATION

if TYPE_CHECKING:
    from lrframe.model import Case
    from lrframe.results.result import Result

CONVEX_HULL = "convex_hull"
RULE_NAMES = (CONVEX_HULL, *RULES)
PRICE_TABLES = "prices", "bus_prices", "line_prices", "reserve_prices", "constraint_prices"


@dataclass(frozen=True, repr=False, eq=False)
class Pricing:
    """Prices of one kind, and what a schedule earns at them.

    Its `prices`, `bus_prices`, `line_prices`, `reserve_prices` and `constraint_prices` are frames
    like those of a Result.

    Attributes
    ----------
    kind : str
        The rule that gave them.
    units : DataFrame
        By asset: cost, revenue, profit, make-whole payment and lost opportunity.
    lines : DataFrame
        By line: its congestion rent.
    totals : Series
        The sums of those, the uplift, and what load pays.
    netting : str
        The span within which losses were netted.
    """

    kind: str
    prices: pd.DataFrame
    bus_prices: pd.DataFrame | None
    units: pd.DataFrame
    totals: pd.Series[float]
    reserve_prices: pd.DataFrame | None = None
    constraint_prices: pd.DataFrame | None = None
    line_prices: pd.DataFrame | None = None
    lines: pd.DataFrame | None = None
    netting: str = "horizon"

    def __repr__(self) -> str:
        totals = self.totals
        return (
            f"<Pricing {self.kind}: uplift {totals['total_uplift']:,.2f}, "
            f"make-whole {totals['make_whole']:,.2f}>"
        )


class Settlement(NamedTuple):
    """A Pricing before it becomes frames: as it travels and is saved."""

    kind: str
    netting: str
    tables: dict[str, Columns]
    totals: dict[str, float | None]

    def frames(self, case: Case) -> Pricing:
        frames = {
            name: result_frame(case, self.tables, name) for name in {*self.tables, "bus_prices"}
        }
        frames["prices"].attrs["kind"] = self.kind
        totals = pd.Series(self.totals, dtype=float, name=self.kind)
        return Pricing(self.kind, totals=totals, netting=self.netting, **frames)


def check_rule(rule: object) -> None:
    if not isinstance(rule, str) or rule not in RULE_NAMES:
        # By its spelling, the field's name for marginal prices is nearest to another rule.
        meant = "marginal" if str(rule).lower() in ("lmp", "lmps") else str(rule)
        raise InputError(f"pricing: there is no rule {rule!r}; {suggest(meant, RULE_NAMES)}")


def priced_case(result: Result) -> PricedCase:
    # The units' answers must be exact, whichever oracles the run itself had.
    settings = read_settings(None, {"threads": result.summary["settings"]["threads"]})
    run_prices = own_prices(result.case, result._tables)
    return PricedCase(trimmed(result.case, PRICING_MARGIN), run_prices, settings)


class Settlements:
    """Of one result's schedule, under one netting. Rules share what they have in common."""

    def __init__(self, result: Result, netting: str) -> None:
        self._result = result
        self._netting = netting
        windows = netting_windows(result.case, netting)
        priced = priced_case(result)
        self._market = Market(
            priced.case, priced.own, priced.settings, result._decisions(), windows
        )

    def at(self, prices: TableSource | None) -> Settlement:
        is_word = isinstance(prices, str) and prices.isidentifier() and not os.path.exists(prices)
        if is_word:
            check_rule(prices)
        if prices is None or (isinstance(prices, str) and prices == CONVEX_HULL):
            return self._own(must_be_exact=prices is not None)
        market = self._market
        case = self._result.case
        if isinstance(prices, str) and prices in RULES:
            return self._settled(prices, market, market.prices_by(RULES[prices]))
        energy, reserve = read_bus_prices(prices, case)
        given = PriceSet.zeros(case)._replace(energy=energy, reserve=reserve)
        refuse_infinite(case)
        return self._settled("given", replace(market, case=case), given)

    def _own(self, *, must_be_exact: bool) -> Settlement:
        result = self._result
        kind = self._result.summary["price_kind"]
        if must_be_exact and kind == RELAXATION:
            raise InputError(
                "this run's prices are those of a weaker relaxation than the convex hull, as its "
                "notes say; call pricing() with no rule to settle at them"
            )
        if kind is None or (must_be_exact and kind != CONVEX_HULL):
            raise InputError(
                f"this run's prices are {kind or 'missing'}, not convex-hull prices; solve again "
                "with the bundle master and time enough for it to converge"
            )
        tables = {name: table for name, table in result._tables.items() if name in PRICE_TABLES}
        prices = self._market.own._replace(lines=None) if kind == "rolling" else self._market.own
        tables["units"] = result._tables["units"]
        totals = result.summary["accounts"]
        return _completed(Settlement(kind, self._netting, tables, totals), self._market, prices)

    def _settled(self, kind: str, market: Market, prices: PriceSet) -> Settlement:
        case = market.case
        verdict = market.verdict
        best = best_responses(case, prices, market.settings)
        units, totals = settle(case, market.schedule, verdict, prices, best.profits, best.oracles)
        tables = price_tables(case, prices) | market_price_tables(case, prices, verdict)
        found = Settlement(kind, self._netting, tables | {"units": units}, dict(totals))
        return _completed(found, market, prices)


def _completed(found: Settlement, market: Market, prices: PriceSet) -> Settlement:
    """With what a run's own accounts leave out: netting, local lost opportunity, load and lines."""
    case = market.case
    units = dict(found.tables["units"])
    if found.netting != "horizon":
        books = Books(case, market.schedule, market.verdict)
        units["make_whole"] = books.make_whole(prices, market.windows)
    best = best_responses(case, prices, market.settings, market.on).profits
    # Only some assets have a commitment to keep.
    local = np.array(units["lost_opportunity"], float)
    for at, name in enumerate(units["unit"]):
        if name in best:
            local[at] = max(best[name] - units["profit"][at], 0)
    tables = found.tables | {"units": units | {"local_lost_opportunity": local}}
    if case.network:
        tables["lines"] = {"line": [k.name for k in case.network.lines]} | line_rents(
            market, prices
        )
    paid = {
        "load_payment": load_payment(market, prices),
        "reserve_payment": reserve_payment(market, prices),
        "make_whole": float(np.sum(units["make_whole"])),
    }
    totals = found.totals | {"local_lost_opportunity": float(local.sum())} | paid
    totals["total_payment"] = sum(paid.values())
    totals["congestion_rent"] = (
        float(tables["lines"]["congestion_rent"].sum()) if case.network else 0.0
    )
    return found._replace(tables=tables, totals=totals)
