"""Prices as users think of them, and what each asset is paid under them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrframe.linking.grid import FlowLimit
from lrframe.model import Case
from lrframe.model.arrays import Floats, Ints
from lrframe.model.derived.constraint_sums import SIGNS, sums_of


class PriceSet(NamedTuple):
    """Per MWh: `energy` by bus and node, `reserve` by node, and the line limits that bind.

    `lines` is None for prices that do not come with line prices of their own.
    """

    energy: Floats
    reserve: Floats
    #: The shadow prices by requirement and node; and by side, constraint and node.
    requirements: Floats
    constraints: Floats
    lines: dict[FlowLimit, float] | None = None
    #: By node, what those limits would earn at their prices if they were full.
    line_rent: Floats | float = 0.0
    #: The part of `energy` that comes from side constraints on lines.
    interfaces: Floats | float = 0.0

    @classmethod
    def zeros(cls, case: Case) -> PriceSet:
        nodes = len(case.tree)
        buses = len(case.network.buses) if case.network else 1
        sizes = (buses,), (), (len(case.reserves.requirements),), (2, len(case.constraints))
        energy, reserve, requirements, constraints = (np.zeros((*size, nodes)) for size in sizes)
        return cls(energy, reserve, requirements, constraints)

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        """All but the prices of lines. The last axis of each is the nodes'."""
        return self.energy, self.reserve, self.requirements, self.constraints

    def mapped(self, function: Callable[[Floats], Floats]) -> PriceSet:
        """With a function applied to each of those, and no prices of lines."""
        energy, reserve, requirements, constraints = map(function, self.arrays)
        return PriceSet(energy, reserve, requirements, constraints)

    def of_offers(self, case: Case) -> Floats:
        """By offer and node: the prices of all the requirements that its award counts toward."""
        paid = np.zeros((len(case.reserves.offers), len(case.tree)))
        for cover, price in zip(case.reserves.covers, self.requirements, strict=True):
            paid[cover.offers] += price
        return paid

    def of_shortfalls(self, case: Case) -> Floats:
        """By requirement and node: what a MW short of it saves, on itself and on worse ones."""
        saved = np.zeros_like(self.requirements)
        for cover, price in zip(case.reserves.covers, self.requirements, strict=True):
            saved[cover.requirements] += price
        return saved


class AssetPrices(NamedTuple):
    """What is paid per hour, by node: for `power` by row of a schedule, for being `on` by unit, for
    its `level` by storage unit, and for `reserve` by unit, or in one row for all.

    `meters` is by node and meter, for each unit's reading.
    """

    power: Floats
    on: Floats
    level: dict[str, Floats]
    reserve: Floats
    meters: Floats = np.zeros((0, 0))

    @classmethod
    def of(cls, case: Case, prices: PriceSet) -> AssetPrices:
        count = len(case.units)
        reserves = case.reserves
        power = np.zeros((count + len(case.flows), len(case.tree)))
        power[:count] = prices.energy[[case.bus_index(unit.bus) for unit in case.units]]
        for row, flow in enumerate(case.flows, count):
            for bus, share in flow.feeds:
                power[row] += np.multiply(share, prices.energy[bus])
        power[case.first_award :] = prices.of_offers(case)
        for row, offer in enumerate(reserves.offers, case.first_award):
            # Such an award is a part of the spinning reserve, which is paid already.
            power[row] -= prices.reserve if reserves.product_of(offer).shares_ramp else 0
        reserve = np.tile(prices.reserve, (count if case.reserve_holders else 1, 1))
        sums = sums_of(case)
        metered = [at for at, each in enumerate(sums) if each.is_metered]
        meters = -prices.constraints.sum(axis=0)[metered].T * [sums[at].scale() for at in metered]
        found = cls(power, np.zeros((count, len(case.tree))), {}, reserve, meters)
        for constraint_sum, price in zip(
            sums, np.tensordot(SIGNS, prices.constraints, 1), strict=True
        ):
            for table, paid in (
                (constraint_sum.power, found.power),
                (constraint_sum.on, found.on),
                (constraint_sum.reserve, found.reserve),
            ):
                for at, coefficient in table.items():
                    paid[at] += price * coefficient
            for at, coefficient in constraint_sum.level.items():
                name = case.storage[at].name
                found.level[name] = found.level.get(name, 0) + price * coefficient
        return found

    def products(self, case: Case) -> Floats:
        """By unit, node, and reserve product or meter."""
        products = len(case.reserves.products)
        found = np.zeros((*self.on.shape, products + self.meters.shape[1]))
        found[..., products:] = self.meters
        for row, unit, product in zip(*unit_awards(case), strict=True):
            found[unit, :, product] = self.power[row]
        return found


def unit_awards(case: Case) -> Ints:
    """The units' offers: their rows of a schedule, their units, and their products."""
    offers = [
        (row, case.unit_index[offer.asset], case.reserves.index[offer.product])
        for row, offer in enumerate(case.reserves.offers, case.first_award)
        if offer.asset in case.unit_index
    ]
    return np.array(offers, np.int64).reshape(-1, 3).T
