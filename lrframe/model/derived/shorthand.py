"""Offers, zones and terms as their tables state them: by pattern, by bus or by default.

A case holds them spelt out. It keeps the shorthand too, so that what was derived from a unit
follows an edit of that unit.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

from lrframe.model.constraints import LINE_FLOW, POWER, Constraint, Term
from lrframe.model.names import matching
from lrframe.model.network import ON_BUSES
from lrframe.model.reserves import Offer, Reserves, Zone
from lrframe.model.series import at_nodes

#: The fields of a Case, by name.
Parts: TypeAlias = Mapping[str, Any]
Derived = TypeVar("Derived")
EVERY_UNIT = "*"


class Names(NamedTuple):
    """All that a pattern may match, and the units that * alone stands for."""

    every: Collection[str]
    units: Sequence[str]

    def is_pattern(self, given: str) -> bool:
        return given not in self.every and any(mark in given for mark in "*?[")

    def matching(self, given: str) -> Sequence[str]:
        if not self.is_pattern(given):
            return [given]
        if given == EVERY_UNIT:
            return self.units
        return matching(given, self.every)


class Assets(NamedTuple):
    """All that shorthand depends on."""

    providers: Names
    members: Names
    in_terms: Names
    bus_of: Mapping[str, str | None]
    lines: Collection[str]

    @classmethod
    def of(cls, parts: Parts) -> Assets:
        bus_of = {each.name: each.bus for kind in ON_BUSES for each in parts[kind]}
        units = [unit.name for unit in parts["units"]]
        willing = [unit.name for unit in parts["units"] if unit.provides_reserve]
        network = parts["network"]
        owners = [*bus_of, *(link.name for link in (network.links if network else ()))]
        owners += [asset.name for asset in parts.get("assets", ())]
        lines = [line.name for line in (network.lines if network else ())]
        return cls(
            providers=Names(bus_of.keys(), willing),
            members=Names(bus_of.keys(), units),
            in_terms=Names(dict.fromkeys(owners + lines), units),
            bus_of=bus_of,
            lines=set(lines) - set(owners),
        )


class Member(NamedTuple):
    """A row of the zones table."""

    zone: str
    unit: str | None = None
    bus: str | None = None


@dataclass(frozen=True)
class Shorthand:
    """An asset here may be a pattern. A table that names every asset leaves nothing here."""

    offers: tuple[Offer, ...] = ()
    #: Whether the case has no table of offers.
    offers_by_default: bool = False
    members: tuple[Member, ...] = ()
    #: Each with its constraint's name. A quantity may be blank.
    terms: tuple[tuple[str, Term], ...] = ()

    def stated_offers(self, reserves: Reserves) -> tuple[Offer, ...]:
        if self.offers_by_default:
            return tuple(Offer(EVERY_UNIT, p.name) for p in reserves.products if not p.offline)
        return tuple(offer for offer in self.offers if offer.product in reserves.index)

    def spelt_offers(self, reserves: Reserves, assets: Assets) -> tuple[Offer, ...]:
        """A name overrules a pattern, as does a later pattern."""
        stated = self.stated_offers(reserves)
        named = set(map(_offer_key, stated))
        spelt = {
            (offer.product, name): replace(offer, asset=name)
            for offer in stated
            for name in assets.providers.matching(offer.asset)
            if name == offer.asset or (offer.product, name) not in named
        }
        return tuple(spelt.values())

    def spelt_members(self, assets: Assets) -> dict[str, tuple[str, ...]]:
        """By zone."""
        members: dict[str, dict[str, None]] = {}
        for zone, unit, bus in self.members:
            named = assets.members.matching(unit) if unit else []
            at_bus = (
                [name for name, its_bus in assets.bus_of.items() if its_bus == bus] if bus else []
            )
            members.setdefault(zone, {}).update(dict.fromkeys([*named, *at_bus]))
        return {zone: tuple(names) for zone, names in members.items()}

    def spelt_terms(self, assets: Assets) -> dict[str, tuple[Term, ...]]:
        """By constraint. A name overrules a pattern, as does a later pattern."""

        def for_asset(term: Term, name: str) -> Term:
            usual = LINE_FLOW if name in assets.lines else POWER
            return replace(term, asset=name, quantity=term.quantity or usual)

        named = {(owner, _term_key(for_asset(term, term.asset))) for owner, term in self.terms}
        terms: dict[str, dict[Hashable, Term]] = {}
        for owner, term in self.terms:
            of_constraint = terms.setdefault(owner, {})
            for name in assets.in_terms.matching(term.asset):
                key = _term_key(spelt := for_asset(term, name))
                if name == term.asset or (owner, key) not in named:
                    of_constraint[key] = spelt
        return {owner: tuple(by_key.values()) for owner, by_key in terms.items()}

    def essential(self, assets: Assets) -> Shorthand:
        """Without the tables that name every asset."""
        by_rule = (m.bus or assets.members.is_pattern(m.unit or "") for m in self.members)
        offers = (assets.providers.is_pattern(offer.asset) for offer in self.offers)
        terms = (assets.in_terms.is_pattern(term.asset) for _, term in self.terms)
        return Shorthand(
            self.offers if any(offers) else (),
            self.offers_by_default,
            self.members if any(by_rule) else (),
            self.terms if any(terms) else (),
        )

    def in_force(self, parts: Parts) -> Shorthand:
        """Without the tables that would not read back as what the case holds."""
        assets = Assets.of(parts)
        reserves = parts["reserves"]
        has_offers = self.spelt_offers(reserves, assets) == reserves.offers and all(
            assets.providers.matching(offer.asset) for offer in self.offers
        )
        buses = parts["network"].index if parts["network"] else ()
        zones = [(zone.name, zone.members) for zone in reserves.zones]
        has_members = list(self.spelt_members(assets).items()) == zones and all(
            (not unit or assets.members.matching(unit)) and (not bus or bus in buses)
            for _, unit, bus in self.members
        )
        terms = {each.name: each.terms for each in parts["constraints"] if each.terms}
        has_terms = self.spelt_terms(assets) == terms and all(
            assets.in_terms.matching(term.asset) for _, term in self.terms
        )
        return Shorthand(
            self.stated_offers(reserves) if has_offers and self.offers else (),
            self.offers_by_default and has_offers,
            self.members if has_members else (),
            self.terms if has_terms else (),
        )

    def followed(self, old: Parts, new: Parts) -> dict[str, Any]:
        """The reserves and constraints of `new`, with what was derived from `old` derived anew."""
        reserves = new["reserves"]
        constraints = new["constraints"]
        if self == NO_SHORTHAND:
            return {"reserves": reserves, "constraints": constraints}
        before, after = Assets.of(old), Assets.of(new)
        offers = _merged(
            reserves.offers,
            self.spelt_offers(old["reserves"], before),
            self.spelt_offers(reserves, after),
            _offer_key,
        )
        zones = self._followed_zones(reserves.zones, before, after)
        return {
            "reserves": replace(reserves, offers=offers, zones=tuple(zones)),
            "constraints": tuple(self._followed_constraints(constraints, before, after)),
        }

    def _followed_zones(self, zones: Sequence[Zone], *assets: Assets) -> Iterator[Zone]:
        before, after = map(self.spelt_members, assets)
        for zone in zones:
            old, new = before.get(zone.name, ()), after.get(zone.name, ())
            yield replace(zone, members=_merged(zone.members, old, new, str))

    def _followed_constraints(
        self, constraints: Sequence[Constraint], *assets: Assets
    ) -> Iterator[Constraint]:
        before, after = map(self.spelt_terms, assets)
        for each in constraints:
            old, new = before.get(each.name, ()), after.get(each.name, ())
            yield replace(each, terms=_merged(each.terms, old, new, _term_key))

    def at_nodes(self, nodes: Sequence[int]) -> Shorthand:
        return replace(
            self,
            offers=tuple(at_nodes(offer, nodes) for offer in self.offers),
            terms=tuple((owner, at_nodes(term, nodes)) for owner, term in self.terms),
        )


NO_SHORTHAND = Shorthand()


def _offer_key(offer: Offer) -> Hashable:
    return offer.product, offer.asset


def _term_key(term: Term) -> Hashable:
    return term.asset, term.quantity


def _merged(
    given: tuple[Derived, ...],
    before: tuple[Derived, ...],
    after: tuple[Derived, ...],
    key: Callable[[Derived], Hashable],
) -> tuple[Derived, ...]:
    """`given`, changed as `before` changed into `after`. A row that the user edited stays."""
    if given == before:
        return after
    old, new = ({key(row): row for row in rows} for rows in (before, after))
    kept = [row for row in given if key(row) in new or row != old.get(key(row))]
    taken = old.keys() | set(map(key, given))
    return (*kept, *(row for row in after if key(row) not in taken))
