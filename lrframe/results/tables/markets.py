"""The tables that only a case with reserve products or side constraints has."""

from __future__ import annotations

import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.derived.constraint_sums import SIGNS
from lrframe.model.schedule import Schedule
from lrframe.model.series import expand
from lrframe.results.tables.columns import Columns, long_columns
from lrframe.verify.verifier import Verdict

#: By table, what a case must have for it.
MARKET_TABLES = {
    "reserve_prices": "reserve products",
    "reserve_awards": "reserve products",
    "constraint_prices": "side constraints",
}


def _each(names: list[str | None], case: Case) -> np.ndarray:
    return np.repeat(np.array(names, dtype=object), len(case.tree))


def market_price_tables(
    case: Case, prices: PriceSet, verdict: Verdict | None
) -> dict[str, Columns]:
    """With no verdict there is no schedule, and what follows from one is NaN."""
    tables = {}
    if case.reserves.products:
        requirements = case.reserves.requirements
        nodes = len(case.tree)
        columns = long_columns(
            "product",
            [each.product for each in requirements],
            case.tree,
            price=_paid(case, prices),
            shadow_price=prices.requirements,
            requirement=[expand(each.amount, nodes) for each in requirements],
            shortfall=verdict.requirements.missed if verdict else np.nan * prices.requirements,
        )
        zones = _each([each.zone for each in requirements], case)
        tables["reserve_prices"] = {"product": None, "zone": zones} | columns
    if case.constraints:
        net = np.tensordot(SIGNS, prices.constraints, 1)
        reached = verdict.constraints.reached if verdict else np.nan * net
        missed = verdict.constraints.missed if verdict else np.nan * net
        weight = case.tree.weight * case.period_hours
        is_summed = [c.summed for c in case.constraints]
        tables["constraint_prices"] = long_columns(
            "constraint",
            [each.name for each in case.constraints],
            case.tree,
            price=np.abs(net),
            binds=np.array([None, "lower", "upper"])[np.sign(np.nan_to_num(net)).astype(int)],
            value=reached,
            violation=missed,
            total=np.where(is_summed, reached @ weight, np.nan).repeat(len(weight)),
        )
    return tables


def _paid(case: Case, prices: PriceSet) -> Floats:
    """By requirement: what a MW of its product earns wherever in its zone it is held."""
    reserves = case.reserves
    paid = np.zeros_like(prices.requirements)
    for at, requirement in enumerate(reserves.requirements):
        for other, cover, price in zip(
            reserves.requirements, reserves.covers, prices.requirements, strict=True
        ):
            is_within = other.zone in (None, requirement.zone) or (
                requirement.zone is not None
                and set() < reserves.members[requirement.zone] <= reserves.members[other.zone]
            )
            if is_within and reserves.index[requirement.product] in cover.products:
                paid[at] += price
    return paid


def award_tables(
    case: Case, schedule: Schedule, verdict: Verdict, prices: PriceSet
) -> dict[str, Columns]:
    if not case.reserves.products:
        return {}
    offers = case.reserves.offers
    rows = slice(case.first_award, None)
    columns = long_columns(
        "unit",
        [offer.asset for offer in offers],
        case.tree,
        award=schedule.power[rows],
        price=prices.of_offers(case),
        cost=verdict.costs.running[rows],
    )
    products = _each([offer.product for offer in offers], case)
    return {"reserve_awards": {"unit": None, "product": products} | columns}
