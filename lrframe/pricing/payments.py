"""The other side of the accounts: what load pays, and what the lines earn."""

from __future__ import annotations

import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.linking.grid import INTACT
from lrframe.model import Case, Schedule
from lrframe.model.arrays import Floats
from lrframe.model.derived.flows import SHORTAGE
from lrframe.pricing.market import Market
from lrframe.verify.markets import spare_reserve
from lrframe.verify.verifier import Verdict


def served_demand(case: Case, schedule: Schedule, verdict: Verdict) -> Floats:
    """By bus and node."""
    if case.network is None:
        return np.array([case.demand - verdict.shortfalls.shortage])
    served = case.network.demand.copy()
    for flow, amount in zip(case.flows, schedule.power[len(case.units) :], strict=True):
        if flow.kind == SHORTAGE:
            served[case.bus_index(flow.owner)] -= amount
    return served


def load_payment(market: Market, prices: PriceSet) -> float:
    """For the demand that is served, each bus's at its own price."""
    served = served_demand(market.case, market.schedule, market.verdict)
    return float(_expected(market, served * prices.energy).sum())


def reserve_payment(market: Market, prices: PriceSet) -> float:
    """For spinning reserve, and for the awards of products."""
    case = market.case
    schedule = market.schedule
    awards = (schedule.power[case.first_award :] * prices.of_offers(case)).sum(axis=0)
    return float(_expected(market, awards + spare_reserve(case, schedule) * prices.reserve))


def line_rents(market: Market, prices: PriceSet) -> dict[str, Floats]:
    """By line: its flow times the difference in price across it; and its limits at their prices."""
    network = market.case.network
    lines = market.verdict.lines
    assert network is not None
    flow = lines.flow if lines else np.zeros((len(network.lines), len(market.case.tree)))
    if_full = np.full(flow.shape, np.nan if prices.lines is None else 0.0)
    for (line, outage, _, node), price in (prices.lines or {}).items():
        if_full[line, node] += price * network.limit_at(line, node, in_outage=outage != INTACT)
    one, other = prices.energy[network.ends]
    return {
        "congestion_rent": _expected(market, flow * (other - one)),
        "limit_rent": _expected(market, if_full),
    }


def _expected(market: Market, per_hour: Floats) -> Floats:
    return np.asarray(per_hour @ market.case.tree.weight * market.case.period_hours)
