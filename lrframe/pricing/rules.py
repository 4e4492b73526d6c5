"""The pricing rules: each finds prices for a schedule that is already decided."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.model import Case
from lrframe.model.arrays import FREE, OFF
from lrframe.model.plants.rules import refuse_plants, unhandled
from lrframe.pricing.aic import with_fixed_costs_spread
from lrframe.pricing.join import join_model, never_idle
from lrframe.pricing.make_whole import least_make_whole
from lrframe.pricing.market import Market, committed
from lrframe.pricing.plain import LinearModel, Plain

# These rules restate a unit's offer, which a plant's other rules do not fit.
_FOR_PLAIN_UNITS = "aic", "join"
_OF_PLAIN_UNITS = ("start_caps",)


def applies(rule: str, case: Case) -> bool:
    return rule not in _FOR_PLAIN_UNITS or not unhandled(case, _OF_PLAIN_UNITS)


def _refuse_plants(case: Case, rule: str) -> None:
    refuse_plants(case, _OF_PLAIN_UNITS, f"the pricing rule '{rule}'", "choose another rule")


def _dispatch_duals(market: Market, case: Case) -> PriceSet:
    with market.problem(case) as problem:
        return market.duals(market.hull(), problem.forcing(committed(problem.forced, market.on)))


def marginal(market: Market) -> PriceSet:
    """The duals of the dispatch, with the schedule's commitment fixed."""
    return _dispatch_duals(market, market.case)


def lp(market: Market) -> PriceSet:
    """The duals of the plain MILP with its binaries relaxed."""
    with market.problem() as problem:
        return market.duals(LinearModel(problem, Plain.of(problem)), problem)


def elmp(market: Market) -> PriceSet:
    """Convex-hull prices, but with each unit off wherever the schedule has it off."""
    with market.problem() as problem:
        forced = np.where((problem.forced == FREE) & ~market.on, OFF, problem.forced)
        return market.duals(market.hull(), problem.forcing(forced.astype(np.int8)))


def aic(market: Market) -> PriceSet:
    """Marginal prices, after the units that lose money at those offer their average costs."""
    _refuse_plants(market.case, "aic")
    first = market.prices_by(marginal)
    case = with_fixed_costs_spread(market, first)
    return first if case is market.case else _dispatch_duals(market, case)


def min_make_whole(market: Market) -> PriceSet:
    """Of the prices that need the least make-whole payments, the nearest to `lp`."""
    return least_make_whole(market, market.prices_by(lp))


def join(market: Market) -> PriceSet:
    """The least sum over assets of the larger of local lost opportunity and make-whole payment."""
    _refuse_plants(market.case, "join")
    with market.problem(apart=never_idle(market.case)) as problem:
        return market.duals(join_model(problem, market), problem)


#: By the name that `Result.pricing` takes.
RULES: dict[str, Callable[[Market], PriceSet]] = {
    rule.__name__: rule for rule in (marginal, lp, elmp, aic, min_make_whole, join)
}
