"""The units' offers of reserve products: what they are worth at given prices, and the awards.

Capacities nest, so filling the best-paid product first is optimal. The value of headroom or
footroom is then concave, and an oracle needs only its hinges. Offline products are a price on being
off, and those that share the ramp a premium on spinning reserve.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model import Case, Product, Unit
from lrframe.model.arrays import Flags, Floats, Ints, Records
from lrframe.model.reserves import DOWN, OFFLINE, SPINNING, UP
from lrframe.numerics.jit import inlined, kernel
from lrframe.oracle import Fleet, Hinges, Prices, Request
from lrframe.oracle.protocol import HINGE
from lrframe.oracle_pool.proposals import Proposals

NONE = -1


class Offers(NamedTuple):
    """`capacity` and `price` are by unit, node and product, and infinite where there is no offer.

    `low` and `high` are the case's limits by unit and node. By product: its `side`, and the next
    `worse` one of that side. `under` says, by product, which products its capacity bounds.
    """

    capacity: Floats
    price: Floats
    low: Floats
    high: Floats
    side: Ints
    worse: Ints
    under: Flags

    @classmethod
    def of(cls, case: Case, fleet: Fleet) -> Offers | None:
        reserves = case.reserves
        capacity, price = np.full((2, *fleet.p_max.shape, len(reserves.products)), np.inf)
        for offer in (offer for offer in reserves.offers if offer.asset in case.unit_index):
            u = case.unit_index[offer.asset]
            k = reserves.index[offer.product]
            reach = _reach(case.slots.units[u], reserves.products[k])
            capacity[u, :, k] = np.minimum(offer.capacity, reach)
            price[u, :, k] = offer.price
        if not np.isfinite(price).any():
            return None
        side = np.array([product.side for product in reserves.products])
        chains = ([reserves.index[name] for name in chain] for chain in reserves.worse.values())
        worse = [
            next((k for k in rest if side[k] == side[product]), NONE) for product, *rest in chains
        ]
        under = [
            [name in bounded for name in reserves.index] for bounded in reserves.bounded_by.values()
        ]
        high = fleet.p_max.copy()
        for u, unit in enumerate(case.units):
            if unit.trips:
                # The fleet's limit after a repair is that of a start, which bounds no award.
                high[u] = np.where(high[u] > 0, unit.ranges(len(case.tree))[1], 0)
        return cls(capacity, price, fleet.p_min, high, side, np.array(worse), np.array(under))

    def of_stretches(self, case: Case, fleet: Fleet) -> Offers:
        """What the rows of this fleet, which are the slots' stretches, offer while on."""
        products = case.reserves.products
        rows = [(slot, each) for slot, many in case.slots.stretches.items() for each in many]
        found = self.select(np.array([slot for slot, _ in rows]), np.arange(len(fleet.parent)))
        for row, (slot, stretch) in enumerate(rows):
            modes = case.units[slot].modes
            excluded = modes[stretch.mode].excludes if modes else ()
            for k, product in enumerate(products):
                capacity = found.capacity[row, :, k]
                is_offered = found.price[row, :, k] < np.inf
                np.minimum(capacity, _reach(stretch.unit, product), out=capacity, where=is_offered)
                if product.offline or product.name in excluded:
                    found.price[row, :, k] = np.inf
        return found._replace(low=fleet.p_min, high=fleet.p_max)

    def only(self, side: int, where: Flags | bool = True) -> Offers:
        """Without the other sides' offers, of all units or of those marked."""
        is_dropped = np.reshape(where, (-1, 1, 1)) & (self.side != side)
        return self._replace(price=np.where(is_dropped, np.inf, self.price))

    def nests_across_sides(self) -> bool:
        return bool((self.under & (self.side[:, None] != self.side)).any())

    def select(self, units: Ints, nodes: Ints) -> Offers:
        cells = np.ix_(units, nodes)
        return self._replace(
            capacity=self.capacity[cells],
            price=self.price[cells],
            low=self.low[cells],
            high=self.high[cells],
        )

    def paid(self, awards: Floats) -> Floats:
        """Per hour, by unit and node. Any meters' readings after the products are free."""
        awards = awards[..., : len(self.side)]
        return np.asarray((awards * np.where(awards > 0, self.price, 0)).sum(axis=2))


def _reach(unit: Unit, product: Product) -> float:
    ramp = unit.ramp_down if product.side == DOWN else unit.ramp_up
    is_free = np.inf in (ramp, product.response_minutes)
    return np.inf if is_free else ramp * product.response_minutes / 60


class Valuation(NamedTuple):
    """By slot of a request and node.

    `order` has the products that are worth holding, best paid first and then NONE, and `width` the
    most of each. `worth` is by side, with all the room that there can be.
    """

    order: Ints
    width: Floats
    worth: Floats
    hinges: Hinges

    def applied_to(self, request: Request) -> Request:
        energy, reserve, commitment = request.prices
        worth = self.worth
        commitment = commitment + worth[UP] + worth[DOWN] - worth[OFFLINE]
        return request._replace(prices=Prices(energy, reserve + worth[SPINNING], commitment))


def value_offers(offers: Offers, units: Ints, prices: Floats) -> Valuation:
    """`prices` are by slot, node and product."""
    up, down = (np.empty((*prices.shape[:2], (offers.side == s).sum()), HINGE) for s in (UP, DOWN))
    order = np.empty(prices.shape, np.int64)
    worth = np.zeros((4, *prices.shape[:2]))
    found = Valuation(order, np.empty(prices.shape), worth, Hinges(up, down))
    _value(offers, units, prices, found, np.empty((2, len(offers.side))))
    return found


def most_awards(offers: Offers, counted: Flags) -> tuple[Floats, Floats]:
    """By unit and node, no less than it can hold of the products that are `counted` for it: while
    on, and while off."""
    free = offers._replace(price=np.where(counted[:, None] & (offers.price < np.inf), 0, np.inf))
    worth = value_offers(free, np.arange(len(counted)), np.ones(offers.price.shape)).worth
    span = (offers.high - offers.low).clip(0)
    return np.minimum(worth[UP] + worth[DOWN] + worth[SPINNING] * span, span), worth[OFFLINE]


@inlined
def _is_before(offers: Offers, margin: Floats, one: int, other: int) -> bool:
    """Of two that tie, the better one goes first: it counts toward more."""
    return bool(
        margin[one] > margin[other] or (margin[one] == margin[other] and offers.worse[one] == other)
    )


@inlined
def _fill(offers: Offers, margin: Floats, left: Floats, order: Ints, width: Floats) -> None:
    order[:] = NONE
    count = 0
    for k in range(len(order)):
        if margin[k] >= 0:
            at = count
            count = count + 1
            while at and _is_before(offers, margin, k, order[at - 1]):
                order[at] = order[at - 1]
                at = at - 1
            order[at] = k
    for k in order[:count]:
        width[k] = np.inf
        cap = k
        while cap != NONE:
            width[k] = min(width[k], left[cap])
            cap = offers.worse[cap]
        cap = k
        while cap != NONE and offers.side[k] != SPINNING:
            left[cap] = left[cap] - width[k]
            cap = offers.worse[cap]


@inlined
def _hinge(
    offers: Offers,
    side: int,
    margin: Floats,
    order: Ints,
    width: Floats,
    edge: float,
    span: float,
    hinges: Records,
) -> float:
    """Fill in a side's hinges, which lie within `span` of `edge`. Returns the worth of all of
    it."""
    filled = 0.0
    worth = 0.0
    count = 0
    for k in order:
        if k != NONE and offers.side[k] == side:
            amount = min(width[k], span - filled)
            filled = filled + amount
            worth = worth + margin[k] * amount
            if len(hinges):
                hinges[count].level = edge - filled if side == UP else edge + filled
                hinges[count].price = margin[k]
                if count:
                    hinges[count - 1].price -= margin[k]
                count += 1
    for hinge in hinges[count:]:
        hinge.level = edge - filled if side == UP else edge + filled
        hinge.price = 0.0
    return worth


@kernel
def _value(offers: Offers, units: Ints, prices: Floats, found: Valuation, scratch: Floats) -> None:
    margin = scratch[0]
    left = scratch[1]
    up, down = found.hinges
    for slot, u in enumerate(units):
        for node in range(prices.shape[1]):
            low, high = offers.low[u, node], offers.high[u, node]
            order = found.order[slot, node]
            width = found.width[slot, node]
            worth = found.worth[:, slot, node]
            for k in range(len(margin)):
                margin[k] = prices[slot, node, k] - offers.price[u, node, k]
                left[k] = min(offers.capacity[u, node, k], high)
            _fill(offers, margin, left, order, width)
            span = max(high - low, 0.0)
            worth[UP] = _hinge(offers, UP, margin, order, width, high, span, up[slot, node][::-1])
            worth[DOWN] = _hinge(offers, DOWN, margin, order, width, low, span, down[slot, node])
            worth[OFFLINE] = _hinge(offers, OFFLINE, margin, order, width, 0.0, high, up[0, 0, :0])
            for k in order:
                if k != NONE and offers.side[k] == SPINNING and width[k] > 0:
                    worth[SPINNING] = max(worth[SPINNING], margin[k])


def with_awards(
    offers: Offers, units: Ints, valuation: Valuation, proposals: Proposals, weight: Floats
) -> Proposals:
    """With what their room allows, at its cost, and bounds that count the worth of being off."""
    found = proposals._replace(awards=np.zeros(valuation.width.shape))
    _award(offers, units, valuation, found, weight, np.empty(4))
    return found


@kernel
def _award(
    offers: Offers,
    units: Ints,
    valuation: Valuation,
    found: Proposals,
    weight: Floats,
    room: Floats,
) -> None:
    for slot, u in enumerate(units):
        for node in range(len(weight) if found.bound[slot] < np.inf else 0):
            on = found.on[slot, node]
            power = found.power[slot, node]
            reserve = found.reserve[slot, node]
            high = offers.high[u, node]
            room[UP] = high - power - reserve if on else 0.0
            room[DOWN] = power - offers.low[u, node] if on else 0.0
            room[OFFLINE] = 0.0 if on else high
            room[SPINNING] = reserve
            found.bound[slot] -= weight[node] * valuation.worth[OFFLINE, slot, node]
            for k in valuation.order[slot, node]:
                if k != NONE:
                    amount = max(min(valuation.width[slot, node, k], room[offers.side[k]]), 0.0)
                    found.awards[slot, node, k] = amount
                    found.cost[slot, node] += weight[node] * offers.price[u, node, k] * amount
                    room[offers.side[k]] -= amount
