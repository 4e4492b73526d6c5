"""The part of `verify` for reserve products and side constraints."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrframe.model import Case, Product, Storage
from lrframe.model.arrays import Floats
from lrframe.model.flows import RENEWABLE
from lrframe.model.reserves import DOWN, OFFLINE, SPINNING, UP
from lrframe.model.schedule import Schedule
from lrframe.model.series import expand
from lrframe.model.storage import CHARGE, DISCHARGE
from lrframe.model.sums import SIGNS, Sum
from lrframe.verify.units import UNIT_TOLERANCE, UnitRules

TOLERANCE = 1e-8


class Missed(NamedTuple):
    """By requirement or constraint, and node: what it comes to, and by how much it is missed.

    `cost` is by node, per hour. `violations` are of those that are hard.
    """

    reached: Floats
    missed: Floats
    cost: Floats
    violations: list[str]


def award_violations(case: Case, rules: UnitRules, schedule: Schedule) -> Iterator[str]:
    """Where an asset holds more than its room, its ramp or its offer allows."""
    reserves, awards = case.reserves, schedule.power[case.first_award :]
    slack = UNIT_TOLERANCE * max(*np.abs(case.demand), np.abs(awards).max(initial=1))
    for asset, offers in reserves.offers_of.items():
        products = [reserves.product_of(reserves.offers[at]) for at in offers]
        rooms = _rooms(case, rules, schedule, asset)
        excesses = [
            (
                awards[offers][[each.side == side for each in products]].sum(axis=0) - room.clip(0),
                words,
            )
            for side, (room, words) in rooms.items()
        ]
        for at, product in zip(offers, products, strict=True):
            held = awards[reserves.under(reserves.offers[at])].sum(axis=0)
            most = np.minimum(reserves.offers[at].capacity, _reach(case, asset, product))
            excesses.append((held - most, f"its capacity or ramp for '{product.name}'"))
        for excess, words in excesses:
            for node in np.flatnonzero(~(excess <= slack)).tolist():
                yield (
                    f"'{asset}', {case.tree.describe(node)}: awards are {excess[node]:g} over "
                    f"{words}"
                )


def _rooms(
    case: Case, rules: UnitRules, schedule: Schedule, asset: str
) -> dict[int, tuple[Floats, str]]:
    if (u := case.unit_index.get(asset)) is not None:
        on, power, reserve = (array[u] for array in schedule)
        return {
            UP: (on * (rules.high[u] - power - reserve), "its headroom"),
            DOWN: (on * (power - rules.low[u]), "its output above p_min"),
            OFFLINE: (np.where(on, 0, rules.high[u]), "what it can hold by being off"),
            SPINNING: (reserve, "its spinning reserve"),
        }
    own = case.flows_of[asset]
    given = {kind: schedule.power[len(case.units) + at] for kind, at in own.items()}
    if RENEWABLE in own:
        source = case.flows[own[RENEWABLE]]
        power, low, high = given[RENEWABLE], source.low, source.high
    else:
        power = given[DISCHARGE] - given[CHARGE]
        low, high = -case.flows[own[CHARGE]].high, case.flows[own[DISCHARGE]].high
    return {UP: (high - power, "its headroom"), DOWN: (power - low, "its room to fall")}


def _reach(case: Case, asset: str, product: Product) -> float:
    if asset not in case.unit_index or product.response_minutes == np.inf:
        return np.inf
    unit = case.units[case.unit_index[asset]]
    ramp = unit.ramp_up if product.direction == "up" else unit.ramp_down
    return ramp * product.response_minutes / 60 if ramp < np.inf else np.inf


def backing(case: Case, store: Storage, power: Floats) -> tuple[Floats, Floats]:
    """By node, the MWh that a store must hold for its awards up, and leave empty for those down."""
    held, reserves = np.zeros((2, len(case.tree))), case.reserves
    for at in reserves.offers_of.get(store.name, ()):
        product = reserves.product_of(reserves.offers[at])
        held[int(product.side == DOWN)] += product.duration_hours * power[case.first_award + at]
    return held[0] / store.discharge_efficiency, held[1] * store.charge_efficiency


def spare_reserve(case: Case, schedule: Schedule) -> Floats:
    """By node, the spinning reserve that is not awarded as a product which shares the ramp."""
    shared = [case.reserves.product_of(offer).shares_ramp for offer in case.reserves.offers]
    awarded = schedule.power[case.first_award :][np.array(shared, bool)]
    return np.asarray(schedule.reserve.sum(axis=0) - awarded.sum(axis=0))


def reserve_shortfalls(case: Case, awards: Floats) -> Missed:
    """From the best product on, what is lacking is put down to the cheapest step that covers it."""
    reserves, nodes = case.reserves, len(case.tree)
    requirements, totals = reserves.requirements, reserves.totals(nodes)
    held = np.reshape([awards[cover.offers].sum(axis=0) for cover in reserves.covers], totals.shape)
    steps = sorted(
        (price, at, number, width)
        for at, each in enumerate(requirements)
        for number, (price, width) in enumerate(each.shortfall_steps(nodes))
    )
    short, cost, violations = np.zeros_like(totals), np.zeros(nodes), []
    noise = TOLERANCE * max(*np.abs(case.demand), totals.max(initial=1))
    for at in sorted(range(len(totals)), key=lambda at: len(reserves.covers[at].requirements)):
        covered = reserves.covers[at].requirements
        lacking = totals[at] - held[at] - short[covered].sum(axis=0)
        lacking[lacking <= noise] = 0
        for price, owner, _, left in (step for step in steps if step[1] in covered):
            taken = np.minimum(lacking, left)
            left -= taken
            lacking, short[owner], cost = (
                lacking - taken,
                short[owner] + taken,
                cost + price * taken,
            )
        violations += [
            f"{requirements[at].name}, {case.tree.describe(node)}: {lacking[node]:g} MW short"
            for node in np.flatnonzero(lacking > noise).tolist()
        ]
    return Missed(held, short, cost, violations)


def constraint_violations(
    case: Case, sums: list[Sum], schedule: Schedule, levels: Floats, line_flows: Floats
) -> Missed:
    """What a summed constraint is missed by is spread evenly over its periods."""
    reached, missed = np.zeros((2, len(sums), len(case.tree)))
    cost, violations = np.zeros(len(case.tree)), []
    for at, own in enumerate(sums):
        constraint, active = own.constraint, own.is_active
        reached[at] = own.value(schedule.power, schedule.on, levels, line_flows)  # type: ignore[arg-type]
        value, hours = reached[at], float(own.weight[active].sum())
        if constraint.summed:
            value = expand(own.weight @ value / hours, len(value))
        excess = (SIGNS[:, None] * (own.bounds - value)).max(axis=0)
        noise = 10 * TOLERANCE * (own.scale() * max(*np.abs(case.demand), 1) + np.abs(value))
        missed[at] = np.where(excess > noise, excess, 0)
        cost += (constraint.violation_cost or 0) * missed[at]
        if constraint.violation_cost is None and constraint.summed and missed[at].any():
            violations.append(
                f"constraint '{constraint.name}': missed by {missed[at].max() * hours:g}"
            )
        elif constraint.violation_cost is None:
            violations += [
                f"constraint '{constraint.name}', {case.tree.describe(node)}: missed by "
                f"{excess[node]:g}"
                for node in np.flatnonzero(missed[at]).tolist()
            ]
    return Missed(reached, missed, cost, violations)
