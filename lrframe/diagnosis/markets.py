"""What shows without a solve that a hard reserve requirement or side constraint cannot be met."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lrframe.linking.asset_rows import most_award
from lrframe.model import Case, Constraint, Requirement
from lrframe.model.arrays import OFF, ON, Floats
from lrframe.model.derived.constraint_sums import SIGNS, Sum, sums_of
from lrframe.model.derived.flows import net_shares
from lrframe.model.names import count_rest
from lrframe.oracle import Fleet
from lrframe.oracle.fleet import output_range
from lrframe.oracle_pool.offers import Offers, most_awards

# A bound must be missed by this share before that is more than rounding.
NOISE = 1e-6
MOST_PRICES = 50


def missed_requirement(
    case: Case, requirement: Requirement, missed: Floats, how: str
) -> Iterator[str]:
    if len(nodes := np.flatnonzero(missed > 0)):
        yield (
            f"{requirement.origin or requirement.name}, "
            f"{case.tree.describe(nodes[0])}{_others(len(nodes))}: the "
            f"requirement is {missed[nodes[0]]:.6g} MW short {how}; lower it, add offers, or "
            "set its "
            "shortfall_cost"
        )


def missed_constraint(
    case: Case, constraint: Constraint, missed: Floats, how: str
) -> Iterator[str]:
    """`missed` is by node; for a summed constraint, spread over them."""
    if len(nodes := np.flatnonzero(missed > 0)):
        where = f", {case.tree.describe(nodes[0])}{_others(len(nodes))}"
        amount = missed[nodes[0]]
        if constraint.summed:
            where = ""
            amount = missed @ case.tree.weight * case.period_hours
        yield (
            f"{constraint.where}{where}: it cannot be met, and is missed by {amount:.6g} {how}; "
            "widen its "
            "bounds, or set its violation_cost"
        )


def _others(count: int) -> str:
    return count_rest("", count - 1)


def market_shortfalls(case: Case, fleet: Fleet) -> Iterator[str]:
    yield from _requirements(case, fleet)
    for constraint_sum in (
        each for each in sums_of(case) if each.constraint.violation_cost is None
    ):
        for sign, bound in zip(SIGNS.tolist(), constraint_sum.bounds, strict=True):
            if not np.isfinite(bound).any():
                continue
            best = _most(case, fleet, constraint_sum, sign)
            if constraint_sum.constraint.summed:
                best[:] = (
                    constraint_sum.weight
                    @ best
                    / constraint_sum.weight[constraint_sum.is_active].sum()
                )
            missed = sign * bound - best
            missed[missed <= NOISE * (np.abs(best) + constraint_sum.scale())] = 0
            yield from missed_constraint(case, constraint_sum.constraint, missed, "at the least")


def _requirements(case: Case, fleet: Fleet) -> Iterator[str]:
    reserves = case.reserves
    nodes = len(case.tree)
    offers = Offers.of(case, fleet) if reserves.requirements else None
    for requirement, cover, total in zip(
        reserves.requirements, reserves.covers, reserves.totals(nodes), strict=True
    ):
        if requirement.shortfall_costs:
            continue
        most = np.zeros(nodes)
        for each in (reserves.requirements[at] for at in cover.requirements):
            most += sum(width for _, width in each.shortfall_steps(nodes))
        flows = [case.flows[case.first_award - len(case.units) + at] for at in cover.offers]
        most += sum(most_award(case, f) for f in flows if f.owner not in case.unit_index)
        units = np.unique([case.unit_index[f.owner] for f in flows if f.owner in case.unit_index])
        if offers and len(units):
            counted = np.zeros((len(case.units), len(reserves.products)), bool)
            counted[units[:, None], cover.products] = True
            on, off = most_awards(offers, counted)
            if_on = np.where(fleet.forced == OFF, 0, on)
            most += np.maximum(if_on, np.where(fleet.forced == ON, 0, off)).sum(axis=0)
        missed = np.where(total - most > NOISE * total, total - most, 0)
        yield from missed_requirement(case, requirement, missed, "with all that is offered")


def _most(case: Case, fleet: Fleet, constraint_sum: Sum, sign: float) -> Floats:
    """By node, no less than sign times the sum can be while output reaches demand.

    Any price on that bounds it; the best is one of the ratios of coefficient to share.
    """
    nothing = np.zeros(len(case.tree))
    demand = np.array(case.demand)
    unavoidable, available = output_range(fleet)
    low = [*unavoidable, *(flow.low for flow in case.flows)]
    high = [*available, *(flow.high for flow in case.flows)]
    shares = net_shares(case)
    rows = [row for row, share in enumerate(shares) if share.any() or row in constraint_sum.power]
    least, most, share = (np.array([each[row] for row in rows]) for each in (low, high, shares))
    gain = sign * np.array([constraint_sum.power.get(row, nothing) for row in rows])
    best = nothing + np.inf
    if case.network is None and case.shortage_cost is not None:
        demand = demand.clip(None, 0)
    ratios = np.divide(-gain, share, out=np.zeros_like(gain), where=share != 0)
    prices = np.unique(ratios[share.any(axis=1)].clip(0).max(axis=1))
    for price in [0, *prices[:: len(prices) // MOST_PRICES + 1]]:
        margin = gain + price * share
        best = np.minimum(
            best, np.maximum(margin * least, margin * most).sum(axis=0) - price * demand
        )
    return np.asarray(best + sign * constraint_sum.range(with_power=False)[int(sign > 0)])
