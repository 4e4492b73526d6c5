"""Every committed asset's best answer to given prices, outside any run."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from lrframe.diagnosis import infeasibility
from lrframe.duals.price_set import AssetPrices, PriceSet
from lrframe.model import Case
from lrframe.model.arrays import Flags, Floats
from lrframe.model.errors import Infeasible
from lrframe.oracle import Prices, Request
from lrframe.oracle_pool.pool import OraclePool
from lrframe.oracle_pool.proposals import Proposals
from lrframe.pricing.market import committed
from lrframe.pricing.self_dispatch import BestUse, SelfDispatch, loosely_held
from lrframe.run.compiler_watch import watching_compiler
from lrframe.settings import Settings


class Responses(NamedTuple):
    """`proposals` are by slot. `profits` are by name, of the assets that have slots."""

    proposals: Proposals
    profits: dict[str, float]
    #: Of the assets whose slots' proposals leave out some of their rules.
    uses: dict[str, BestUse]
    oracles: list[str]
    notes: list[str]


def best_responses(
    case: Case, prices: PriceSet, settings: Settings, on: Flags | None = None
) -> Responses:
    """Under the commitment `on`, by slot, if there is one."""
    slots = case.slots
    if conflicts := list(infeasibility.forced_conflicts(slots.units, case.tree, case.period_hours)):
        raise Infeasible(*conflicts)
    paid = AssetPrices.of(case, prices)
    slot_prices, product_prices = _by_slot(case, paid)
    pool = OraclePool.of(case, settings, pays_reserve=bool(prices.reserve.any()))
    with pool, watching_compiler():
        forced = pool.fleet.forced if on is None else committed(pool.fleet.forced, on)
        request = Request(np.arange(len(forced)), slot_prices, forced)
        proposals = pool.ask(request, product_prices)
    if stuck := np.flatnonzero(proposals.bound == np.inf).tolist():
        raise Infeasible(*(infeasibility.stuck_slot(case, slot) for slot in stuck))
    owners = {at: unit.name for at, unit in enumerate(case.units)}
    owners |= {slot: case.flows[flow].owner for flow, slot in slots.switches.items()}
    owners |= {slot: slots.units[slot].name for slot in slots.assets}
    profits = {name: -float(proposals.bound[slot]) for slot, name in owners.items()}
    uses = {}
    if names := loosely_held(case):
        dispatch = SelfDispatch(case, pool, paid, request, product_prices)
        with ThreadPoolExecutor(pool.threads, "lrframe") as executor:
            uses = dict(zip(names, executor.map(dispatch.best_use, names), strict=True))
    profits |= {name: use.profit for name, use in uses.items()}
    return Responses(proposals, profits, uses, pool.oracle_names(), pool.notes())


def _by_slot(case: Case, paid: AssetPrices) -> tuple[Prices, Floats]:
    """A slot that decides a flow earns that flow's margin."""
    slots = case.slots
    count = len(case.units)

    def padded(by_unit: Floats) -> Floats:
        nothing = np.zeros((len(slots.units) - count, *by_unit.shape[1:]))
        return np.concatenate([by_unit, nothing])

    def margin(flow: int) -> Floats:
        return np.asarray(paid.power[count + flow] - case.flows[flow].cost)

    energy = padded(paid.power[:count])
    for flow, slot in slots.switches.items():
        energy[slot] = margin(flow)
    readings = np.zeros((*energy.shape, slots.layout.readings))
    for flow, (slot, reading) in slots.readings.items():
        readings[slot, :, reading] = margin(flow) if case.flows[flow].feeds else 0
    reserve = padded(paid.reserve) if len(paid.reserve) == count else paid.reserve
    products = np.dstack([padded(paid.products(case)), readings])
    return Prices(energy, reserve, padded(paid.on)), products
