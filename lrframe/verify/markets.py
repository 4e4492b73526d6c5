"""The part of `verify` for reserve products and side constraints."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrframe.model import Case, Offer, Product, Storage, Unit
from lrframe.model.arrays import Floats, Ints
from lrframe.model.derived.constraint_sums import SIGNS, Sum
from lrframe.model.derived.flows import RENEWABLE
from lrframe.model.derived.mode_rules import in_mode
from lrframe.model.reserves import DOWN, OFFLINE, SPINNING, UP
from lrframe.model.schedule import Schedule
from lrframe.model.series import clipped, expand, stacked
from lrframe.model.storage import CHARGE, DISCHARGE
from lrframe.verify.units import UNIT_TOLERANCE, UnitHistories, UnitRules

TOLERANCE = 1e-8
ROOMS = {
    UP: "its headroom",
    DOWN: "its room to fall",
    OFFLINE: "what it can hold by being off",
    SPINNING: "its spinning reserve",
}


class Missed(NamedTuple):
    """By requirement or constraint, and node: what it comes to, and by how much it is missed.

    `cost` is by node, per hour. `violations` are of those that are hard.
    """

    reached: Floats
    missed: Floats
    cost: Floats
    violations: list[str]


class AwardRules:
    """What bounds sums of awards: each asset's room on each side, and each offer's capacity."""

    def __init__(self, case: Case, rules: UnitRules) -> None:
        self.case = case
        self._rules = rules
        reserves = case.reserves
        offers = reserves.offers
        assets = {name: at for at, name in enumerate(reserves.offers_of)}
        self._places = (
            np.array([reserves.product_of(offer).side for offer in offers], np.int64),
            np.array([assets[offer.asset] for offer in offers], np.int64),
        )
        pairs = [
            (at, bounded) for at, offer in enumerate(offers) for bounded in reserves.under(offer)
        ]
        self._nested = np.array(pairs, np.int64).reshape(-1, 2).T
        capacities = (
            clipped(o.capacity, 0, _reach(case, o.asset, reserves.product_of(o))) for o in offers
        )
        self._most = stacked(list(capacities))

    def violations(self, schedule: Schedule, units: UnitHistories) -> Iterator[str]:
        case = self.case
        offers = self.case.reserves.offers
        assets = [*self.case.reserves.offers_of]
        awards = schedule.power[case.first_award :]
        if not offers:
            return
        slack = UNIT_TOLERANCE * max(*np.abs(case.demand), np.abs(awards).max(), 1)
        excess = -self._rooms(schedule, units).clip(0)
        np.add.at(excess, self._places, awards)
        for side, at, node in np.argwhere(~(excess <= slack)).tolist():
            place = f"'{assets[at]}', {case.tree.describe(node)}"
            yield f"{place}: awards are {excess[side, at, node]:g} MW over {ROOMS[side]}"
        excess = np.zeros_like(awards) - self._most
        for row, history in units.modes.items():
            for at in case.reserves.offers_of.get(case.units[row].name, ()):
                excess[at] = -_most_by_mode(case, offers[at], history.mode)
                excluding = [offers[at].product in each.excludes for each in case.units[row].modes]
                is_barred = np.append(excluding, False)[history.mode] & (awards[at] > slack)
                for node in np.flatnonzero(is_barred).tolist():
                    place = f"'{offers[at].asset}', {case.tree.describe(node)}"
                    yield f"{place}: it holds '{offers[at].product}' in a mode that excludes that"
        np.add.at(excess, self._nested[0], awards[self._nested[1]])
        for at, node in np.argwhere(~(excess <= slack)).tolist():
            yield (
                f"'{offers[at].asset}', {case.tree.describe(node)}: awards are "
                f"{excess[at, node]:g} MW "
                f"over its capacity or ramp for '{offers[at].product}'"
            )

    def _rooms(self, schedule: Schedule, units: UnitHistories) -> Floats:
        """By side, asset and node."""
        case = self.case
        low = units.low
        high = np.where(self._rules.is_out, 0, units.high)
        on, power, reserve = (array[: len(low)] for array in schedule)
        on = np.logical_and(on, ~self._rules.is_out)
        of_units = {
            UP: on * (high - power - reserve),
            DOWN: on * (power - low),
            OFFLINE: np.where(on, 0, high),
            SPINNING: reserve,
        }
        rooms = np.zeros((len(ROOMS), len(case.reserves.offers_of), len(case.tree)))
        for at, asset in enumerate(case.reserves.offers_of):
            if asset in case.unit_index:
                rooms[list(of_units), at] = [
                    each[case.unit_index[asset]] for each in of_units.values()
                ]
            else:
                rooms[UP, at], rooms[DOWN, at] = _flow_rooms(case, schedule, asset)
        return rooms


def _flow_rooms(case: Case, schedule: Schedule, asset: str) -> tuple[Floats, Floats]:
    """How far a renewable's or storage unit's output can rise, and fall."""
    asset_flows = case.flows_of[asset]
    given = {kind: schedule.power[len(case.units) + at] for kind, at in asset_flows.items()}
    if RENEWABLE in asset_flows:
        source = case.flows[asset_flows[RENEWABLE]]
        return source.high - given[RENEWABLE], given[RENEWABLE] - source.low
    power = given[DISCHARGE] - given[CHARGE]
    out, into = (case.flows[asset_flows[side]].high for side in (DISCHARGE, CHARGE))
    (store,) = (each for each in case.storage if each.name == asset)
    if not store.is_slow_to_switch:
        return out - power, power + into
    gives, takes = (schedule.on[len(case.units) + asset_flows[s]] for s in (DISCHARGE, CHARGE))
    highest = gives * out - np.multiply(takes, store.charge_min)
    lowest = np.multiply(gives, store.discharge_min) - takes * into
    return highest - power, power - lowest


def _most_by_mode(case: Case, offer: Offer, mode: Ints) -> Floats:
    """By node, an offer's capacity within the ramp of the unit's mode. −1 is off."""
    unit = case.units[case.unit_index[offer.asset]]
    product = case.reserves.product_of(offer)
    reach = [_within_ramp(in_mode(unit, each), product) for each in unit.modes]
    return np.asarray(np.minimum(offer.capacity, np.append(reach, max(reach))[mode]))


def _reach(case: Case, asset: str, product: Product) -> float:
    return (
        _within_ramp(case.units[case.unit_index[asset]], product)
        if asset in case.unit_index
        else np.inf
    )


def _within_ramp(unit: Unit, product: Product) -> float:
    if product.response_minutes == np.inf:
        return np.inf
    ramp = unit.ramp_up if product.direction == "up" else unit.ramp_down
    return ramp * product.response_minutes / 60 if ramp < np.inf else np.inf


def backing(case: Case, store: Storage, power: Floats) -> tuple[Floats, Floats]:
    """By node, the MWh that a store must hold for its awards up, and leave empty for those down."""
    held = np.zeros((2, len(case.tree)))
    reserves = case.reserves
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
    reserves = case.reserves
    nodes = len(case.tree)
    requirements = reserves.requirements
    totals = reserves.totals(nodes)
    held = np.reshape([awards[cover.offers].sum(axis=0) for cover in reserves.covers], totals.shape)
    steps = sorted(
        (price, at, number, width)
        for at, each in enumerate(requirements)
        for number, (price, width) in enumerate(each.shortfall_steps(nodes))
    )
    short = np.zeros_like(totals)
    cost = np.zeros(nodes)
    violations = []
    noise = TOLERANCE * max(*np.abs(case.demand), totals.max(initial=1))
    for at in sorted(range(len(totals)), key=lambda at: len(reserves.covers[at].requirements)):
        covered = reserves.covers[at].requirements
        lacking = totals[at] - held[at] - short[covered].sum(axis=0)
        lacking[lacking <= noise] = 0
        for price, owner, _, left in (step for step in steps if step[1] in covered):
            taken = np.minimum(lacking, left)
            left -= taken
            lacking = lacking - taken
            short[owner] = short[owner] + taken
            cost = cost + price * taken
        violations += [
            f"{requirements[at].name}, {case.tree.describe(node)}: {lacking[node]:g} MW short"
            for node in np.flatnonzero(lacking > noise).tolist()
        ]
    return Missed(held, short, cost, violations)


def constraint_violations(
    case: Case,
    sums: list[Sum],
    schedule: Schedule,
    levels: Floats,
    line_flows: Floats,
    units: UnitHistories,
) -> Missed:
    """What a summed constraint is missed by is spread evenly over its periods."""
    reached, missed = np.zeros((2, len(sums), len(case.tree)))
    cost = np.zeros(len(case.tree))
    violations = []
    metered = units.metered if any(each.is_metered for each in sums) else ()
    for at, constraint_sum in enumerate(sums):
        constraint = constraint_sum.constraint
        active = constraint_sum.is_active
        reached[at] = constraint_sum.value(schedule, levels, line_flows, metered)
        value = reached[at]
        hours = float(constraint_sum.weight[active].sum())
        if constraint.summed:
            value = expand(constraint_sum.weight @ value / hours, len(value))
        excess = (SIGNS[:, None] * (constraint_sum.bounds - value)).max(axis=0)
        noise = (
            10 * TOLERANCE * (constraint_sum.scale() * max(*np.abs(case.demand), 1) + np.abs(value))
        )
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
