"""A result's schedule under other prices: marginal, LP relaxation, or a user's own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from lrframe.formats.grids import TableSource
from lrframe.formats.prices import read_bus_prices
from lrframe.model import Case, InputError
from lrframe.model.trimming import PRICING_MARGIN, refuse_infinite, trimmed
from lrframe.pricing.accounts import settle
from lrframe.pricing.responses import best_responses
from lrframe.pricing.rules import RULES
from lrframe.relaxation.faced import PriceSet
from lrframe.relaxation.oracle_pool import OraclePool
from lrframe.relaxation.problem import DualProblem
from lrframe.results.columns import Columns, to_frame
from lrframe.results.grid_tables import price_tables
from lrframe.results.market_tables import market_price_tables
from lrframe.settings import read_settings
from lrframe.verify.verifier import verify

if TYPE_CHECKING:
    from lrframe.results.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Pricing:
    """Prices of one `kind`, and what a schedule earns at them: by unit, and in `totals`."""

    kind: str
    prices: pd.DataFrame
    bus_prices: pd.DataFrame | None
    units: pd.DataFrame
    totals: pd.Series[float]
    reserve_prices: pd.DataFrame | None = None
    constraint_prices: pd.DataFrame | None = None

    def __repr__(self) -> str:
        totals = self.totals
        return (
            f"<Pricing {self.kind}: uplift {totals['total_uplift']:,.2f}, "
            f"make-whole {totals['make_whole']:,.2f}>"
        )


def price_schedule(result: Result, prices: TableSource | None) -> Pricing:
    case, schedule, own = result.case, result._decisions(), result.summary["price_kind"]
    label = prices if isinstance(prices, str) and prices in ("convex_hull", *RULES) else "given"
    if prices is None or label == "convex_hull":
        if own is None or (prices is not None and own != "convex_hull"):
            raise InputError(
                f"this run's prices are {own or 'missing'}, not convex-hull prices; solve again "
                "with the bundle master and time enough for it to converge"
            )
        totals = pd.Series(result.summary["accounts"], dtype=float, name=own)
        return _pricing(own, result._tables, totals, case)
    # The best responses must be exact, whichever oracles the run itself had.
    settings = read_settings(None, {"threads": result.summary["settings"]["threads"]})
    if label == "given":
        energy, reserve = read_bus_prices(prices, case)
        found = PriceSet.zeros(case)._replace(energy=energy, reserve=reserve)
    else:
        case = trimmed(case, PRICING_MARGIN)
        with OraclePool.of(case, settings) as pool:
            found = RULES[label](DualProblem.of(case, pool), case, schedule, settings)
    refuse_infinite(case)
    responses = best_responses(case, found, settings)
    verdict = verify(case, schedule)
    accounts = settle(case, schedule, verdict, found, -responses.proposals.bound, responses.oracles)
    tables = price_tables(case, found) | market_price_tables(case, found, verdict)
    return _pricing(
        label, tables | {"units": accounts.units}, pd.Series(accounts.totals, name=label), case
    )


def _pricing(
    kind: str, tables: dict[str, Columns], totals: pd.Series[float], case: Case
) -> Pricing:
    prices, units = (
        to_frame(tables[name], case.tree, indexed=True) for name in ("prices", "units")
    )
    prices.attrs["kind"] = kind
    at_buses, reserves, constraints = (
        to_frame(tables[name], case.tree) if name in tables else None
        for name in ("bus_prices", "reserve_prices", "constraint_prices")
    )
    return Pricing(kind, prices, at_buses, units, totals, reserves, constraints)
