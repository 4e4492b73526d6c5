"""Reserve products: what they are, who offers them, and how much of each a zone requires."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.costs import Steps
from lrframe.model.fields import Column, documented
from lrframe.model.labels import Labels, no_labels
from lrframe.model.series import Series, expand

# What an award is taken from: headroom, footroom, a unit that is off, or the spinning reserve.
UP, DOWN, OFFLINE, SPINNING = range(4)
# By `takes_ramp`, the share of the ramp for an award that is taken in its own period. The rest is
# taken in the next.
RAMP_SHARES = {"period": 1.0, "mean": 0.5}


@documented
@dataclass(frozen=True)
class Product:
    """A kind of reserve. What a zone holds beyond its requirement `counts_toward` a worse one's.

    A unit holds no more of it, together with the better ones, than it can ramp in
    `response_minutes`. Storage must be able to deliver it for `duration_hours`. One that
    `shares_ramp` is a part of the unit's spinning reserve, and bounded as that is.
    """

    name: Annotated[str, Column("", "of the product")]
    direction: Annotated[str, Column("", "up or down")] = "up"
    offline: Annotated[bool, Column("", "held by units that are off")] = False
    response_minutes: Annotated[
        float, Column("min", "a unit holds at most so many minutes of ramp")
    ] = math.inf
    counts_toward: Annotated[
        str | None, Column("", "the next worse product, for which it may stand in")
    ] = None
    duration_hours: Annotated[
        float, Column("h", "storage must have the energy to deliver it for so long")
    ] = 1.0
    shares_ramp: Annotated[bool, Column("", "is a part of the units' spinning reserve")] = False
    #: Where it was given, for messages.
    origin: str = field(default="", compare=False, repr=False)
    labels: Annotated[Labels, "text by name, such as fuel and owner, which bears on no solve"] = (
        no_labels()
    )
    takes_ramp: Annotated[
        str | None,
        Column("", "period or mean: a unit's award, or its mean over two periods, uses up ramp"),
    ] = None

    @property
    def side(self) -> int:
        if self.offline or self.shares_ramp:
            return OFFLINE if self.offline else SPINNING
        return UP if self.direction == "up" else DOWN


@documented
@dataclass(frozen=True)
class Offer:
    """`capacity` bounds this award together with the asset's awards of better products."""

    asset: Annotated[str, "the name of a unit, renewable or storage unit"]
    product: Annotated[str, Column("", "a name in reserves")]
    capacity: Annotated[
        Series, Column("MW", "bounds this award together with those of better products")
    ] = math.inf
    price: Annotated[Series, Column("cost/MW/h", "per MW held for an hour")] = 0.0
    origin: str = field(default="", compare=False, repr=False)


@documented
@dataclass(frozen=True)
class Requirement:
    """MW of a product, in a zone or in the whole system.

    `shortfall_costs` pairs the MW from which a price holds with that price; with none, it is hard.
    The better products that it `excludes` do not count toward it.
    """

    product: Annotated[str, "a product's name"]
    amount: Annotated[Series, "in MW: one number, or one for each node"]
    zone: Annotated[str | None, "a zone's name, or None for the whole system"] = None
    shortfall_costs: Annotated[Steps, "(MW short, price) steps"] = ()
    excludes: Annotated[tuple[str, ...], "names of better products"] = ()
    origin: str = field(default="", compare=False, repr=False)

    @property
    def name(self) -> str:
        where = "" if self.zone is None else f" in zone '{self.zone}'"
        return f"reserve '{self.product}'{where}"

    def shortfall_steps(self, nodes: int) -> list[tuple[float, Floats]]:
        """Each step's price, and by node its width."""
        ends = [since for since, _ in self.shortfall_costs[1:]] + [math.inf]
        return [
            (price, (np.minimum(expand(self.amount, nodes), end) - since).clip(0))
            for (since, price), end in zip(self.shortfall_costs, ends, strict=False)
        ]


@dataclass(frozen=True)
class Zone:
    """Units, renewables and storage units, by name. Zones may overlap."""

    name: str
    members: tuple[str, ...]
    origin: str = field(default="", compare=False, repr=False)


class Cover(NamedTuple):
    """A requirement is met if these offers' awards, and these requirements' shortfalls, reach these
    requirements' amounts. They are itself and the better ones of its zone. All are indices."""

    products: list[int]
    offers: list[int]
    requirements: list[int]


@documented
@dataclass(frozen=True)
class Reserves:
    """All of a case's reserve products."""

    products: Annotated[tuple[Product, ...], "the kinds of reserve"] = ()
    requirements: Annotated[tuple[Requirement, ...], "how much of each is needed, and where"] = ()
    offers: Annotated[tuple[Offer, ...], "who may provide which"] = ()
    zones: Annotated[tuple[Zone, ...], "the groups of assets that requirements name"] = ()

    @cached_property
    def index(self) -> dict[str, int]:
        return {product.name: at for at, product in enumerate(self.products)}

    def product_of(self, part: Offer | Requirement) -> Product:
        return self.products[self.index[part.product]]

    @cached_property
    def worse(self) -> dict[str, list[str]]:
        """By product: itself, and then each that it counts toward. A cycle is followed once."""
        toward = {product.name: product.counts_toward for product in self.products}
        chains = {name: [name] for name in toward}
        for chain in chains.values():
            while (following := toward.get(chain[-1])) is not None and following not in chain:
                chain.append(following)
        return chains

    @cached_property
    def bounded_by(self) -> dict[str, set[str]]:
        """By product: itself and the better ones. Online and offline products are bounded apart."""
        return {
            product.name: {
                each.name
                for each in self.products
                if product.name in self.worse[each.name] and each.offline == product.offline
            }
            for product in self.products
        }

    @cached_property
    def offers_of(self) -> dict[str, list[int]]:
        by_asset: dict[str, list[int]] = {}
        for at, offer in enumerate(self.offers):
            by_asset.setdefault(offer.asset, []).append(at)
        return by_asset

    def under(self, offer: Offer) -> list[int]:
        """The offers whose awards this one's capacity bounds."""
        bounded = self.bounded_by[offer.product]
        return [at for at in self.offers_of[offer.asset] if self.offers[at].product in bounded]

    @cached_property
    def members(self) -> dict[str | None, frozenset[str]]:
        """By zone, and under None for the system: the assets in it that offer anything."""
        everyone = frozenset(self.offers_of)
        return {None: everyone} | {zone.name: everyone & set(zone.members) for zone in self.zones}

    @cached_property
    def covers(self) -> list[Cover]:
        """By requirement."""
        return [self._cover(requirement) for requirement in self.requirements]

    def _cover(self, requirement: Requirement) -> Cover:
        counted = {name for name, chain in self.worse.items() if requirement.product in chain}
        counted -= set(requirement.excludes)
        members = self.members[requirement.zone]
        return Cover(
            sorted(self.index[name] for name in counted),
            [at for at, o in enumerate(self.offers) if o.product in counted and o.asset in members],
            [
                at
                for at, other in enumerate(self.requirements)
                if other.zone == requirement.zone and other.product in counted
            ],
        )

    def totals(self, nodes: int) -> Floats:
        """By requirement and node: its amount, with those of the better ones of its zone."""
        amounts = np.reshape(
            [expand(each.amount, nodes) for each in self.requirements], (-1, nodes)
        )
        totals = [amounts[cover.requirements].sum(axis=0) for cover in self.covers]
        return np.reshape(totals, (-1, nodes))

    def offering(self, *sides: int) -> set[str]:
        return {offer.asset for offer in self.offers if self.product_of(offer).side in sides}


NO_RESERVES = Reserves()
