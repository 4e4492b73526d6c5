"""Every unit's best answer to given prices, outside any run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.diagnosis import infeasibility
from lrframe.duals.price_set import AssetPrices, PriceSet
from lrframe.model import Case
from lrframe.model.arrays import Flags
from lrframe.model.errors import Infeasible
from lrframe.oracle import Prices, Request
from lrframe.oracle_pool.pool import OraclePool
from lrframe.oracle_pool.proposals import Proposals
from lrframe.pricing.market import committed
from lrframe.run.compiler_watch import watching_compiler
from lrframe.settings import Settings


class Responses(NamedTuple):
    proposals: Proposals
    oracles: list[str]
    notes: list[str]


def best_responses(
    case: Case, prices: PriceSet, settings: Settings, on: Flags | None = None
) -> Responses:
    """Under the commitment `on`, if there is one."""
    units = case.units
    tree = case.tree
    hours = case.period_hours
    if conflicts := list(infeasibility.forced_conflicts(units, tree, hours)):
        raise Infeasible(*conflicts)
    asset_prices = AssetPrices.of(case, prices)
    unit_prices = Prices(asset_prices.power[: len(units)], asset_prices.reserve, asset_prices.on)
    pool = OraclePool.of(case, settings, pays_reserve=bool(prices.reserve.any()))
    with pool, watching_compiler():
        forced = pool.fleet.forced if on is None else committed(pool.fleet.forced, on)
        request = Request(np.arange(len(units)), unit_prices, forced)
        proposals = pool.ask(request, asset_prices.products(case))
    if stuck := [units[at] for at in np.flatnonzero(proposals.bound == np.inf)]:
        raise Infeasible(*(infeasibility.stuck_unit(unit, tree, hours) for unit in stuck))
    return Responses(proposals, pool.oracle_names(), pool.notes())
