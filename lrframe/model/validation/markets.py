"""What makes reserve products or side constraints invalid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from lrframe.model.constraints import LINE_FLOW, QUANTITIES, RESERVE, Constraint, Term
from lrframe.model.errors import suggest
from lrframe.model.reserves import OFFLINE, SPINNING, Offer, Product, Requirement, Reserves
from lrframe.model.series import clipped, highest, lowest
from lrframe.model.storage import CHARGE, DISCHARGE, SPILL
from lrframe.model.tree import Tree
from lrframe.model.unit import Unit
from lrframe.model.validation.allowed_values import (
    AMOUNT,
    CAPACITY,
    FINITE,
    Range,
    outside,
    wrong_lengths,
)

PROVIDERS = "unit", "renewable", "storage"
# The kinds of flow, of which an award of a product is one more.
_TAKEN = CHARGE, DISCHARGE, SPILL, "shortage", "surplus", "renewable", "link"


def reserve_problems(
    reserves: Reserves, tree: Tree, kinds: Mapping[str, str], units: Sequence[Unit]
) -> list[str]:
    """`kinds` has each asset's kind, by its name."""
    problems = list(_part_problems(reserves, tree, kinds, units))
    return problems or [
        text for requirement, text in unprovided(reserves) if not requirement.shortfall_costs
    ]


def unprovided(reserves: Reserves) -> Iterator[tuple[Requirement, str]]:
    """The requirements that nothing offers to meet, each with the words for that."""
    for requirement, cover in zip(reserves.requirements, reserves.covers, strict=True):
        if highest(requirement.amount) > 0 and not cover.offers:
            where = "the system" if requirement.zone is None else f"zone '{requirement.zone}'"
            remedy = "add a row to reserve_offers"
            if requirement.zone is not None:
                remedy += ", or a member to zones"
            origin = requirement.origin or requirement.name
            yield (
                requirement,
                f"{origin}: {where} has no provider of '{requirement.product}'; {remedy}",
            )


def _part_problems(
    reserves: Reserves, tree: Tree, kinds: Mapping[str, str], units: Sequence[Unit]
) -> Iterator[str]:
    providers = {name: kind for name, kind in kinds.items() if kind in PROVIDERS}
    abstaining = {unit.name for unit in units if not unit.provides_reserve}
    for product in reserves.products:
        yield from _at(
            product.origin or f"reserve '{product.name}'", _product(product, reserves, tree)
        )
    for zone in reserves.zones:
        strangers = (_stranger(name, providers) for name in zone.members if name not in providers)
        yield from _at(zone.origin or f"zone '{zone.name}'", strangers)
    for offer in reserves.offers:
        where = offer.origin or f"the offer of '{offer.product}' by '{offer.asset}'"
        problems = wrong_lengths(offer, tree) or _offer(
            offer, reserves, tree, providers, abstaining
        )
        yield from _at(where, problems)
    for each in reserves.requirements:
        problems = wrong_lengths(each, tree) or _requirement(each, reserves, tree)
        yield from _at(each.origin or each.name, problems)
    spellings: dict[str, str] = {}
    for product in reserves.products:
        # Column headings, such as those of awards, are told apart by letters and digits alone.
        first = spellings.setdefault(
            "".join(filter(str.isalnum, product.name.lower())), product.name
        )
        if first != product.name:
            yield f"reserve '{product.name}', name: it is spelt like '{first}'; rename one"
    yield from _repeats(
        *(f"reserve '{product.name}'" for product in reserves.products),
        *(f"zone '{zone.name}'" for zone in reserves.zones),
        *(f"the offer of '{offer.product}' by '{offer.asset}'" for offer in reserves.offers),
        *(f"the requirement of {each.name}" for each in reserves.requirements),
    )


def _at(where: str, problems: Iterable[str]) -> Iterator[str]:
    return (f"{where}, {problem}" for problem in problems)


def _repeats(*names: str) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f"{name} is listed {count} times; keep one"


def _stranger(name: str, providers: Iterable[str]) -> str:
    return f"unit: there is no unit, renewable or storage '{name}'; {suggest(name, providers)}"


def _unknown(field: str, name: str, reserves: Reserves) -> str:
    remedy = suggest(name, reserves.index) if reserves.products else "add a reserves table"
    return f"{field}: there is no reserve product '{name}'; {remedy}"


def _product(product: Product, reserves: Reserves, tree: Tree) -> Iterator[str]:
    if not product.name or product.name != product.name.strip() or product.name in _TAKEN:
        yield f"name: it is blank, has spaces round it, or is one of {', '.join(_TAKEN)}; rename it"
    if product.direction not in ("up", "down"):
        yield f"direction: '{product.direction}' must be up or down"
    elif product.direction == "down" and product.side in (OFFLINE, SPINNING):
        yield "direction: an offline product, or one that shares the ramp, must be up"
    if product.shares_ramp and (product.offline or product.response_minutes < math.inf):
        yield "shares_ramp: such a product is online, and has no response time; leave one out"
    yield from outside(product, "response_minutes", CAPACITY, tree)
    yield from outside(product, "duration_hours", AMOUNT, tree)
    toward = product.counts_toward
    chain = reserves.worse[product.name]
    if toward is None:
        return
    if toward not in reserves.index:
        yield _unknown("counts_toward", toward, reserves)
    elif reserves.products[reserves.index[toward]].direction != product.direction:
        yield f"counts_toward: '{toward}' has the other direction; nest up and down products apart"
    elif any(reserves.worse.get(name, [""])[1:2] == [product.name] for name in chain) or (
        toward == product.name
    ):
        cycle = " → ".join([*chain, product.name])
        yield (
            f"counts_toward: the nesting is a cycle, {cycle}; leave it blank for the worst of them"
        )


def _offer(
    offer: Offer, reserves: Reserves, tree: Tree, kinds: Mapping[str, str], abstaining: set[str]
) -> Iterator[str]:
    yield from outside(offer, "capacity", CAPACITY, tree)
    yield from outside(offer, "price", AMOUNT, tree)
    if offer.asset not in kinds:
        yield _stranger(offer.asset, kinds)
    elif offer.product not in reserves.index:
        yield _unknown("product", offer.product, reserves)
    elif (side := reserves.product_of(offer).side) in (OFFLINE, SPINNING):
        if kinds[offer.asset] != "unit":
            yield f"product: only a unit can hold '{offer.product}'; offer an online product"
        elif side == SPINNING and offer.asset in abstaining:
            yield f"product: '{offer.product}' is spinning reserve; set provides_reserve"
        elif side == SPINNING and not np.isin(offer.capacity, (0, math.inf)).all():
            yield f"capacity: '{offer.product}' shares the ramp, and can have none; leave it blank"


def _requirement(requirement: Requirement, reserves: Reserves, tree: Tree) -> Iterator[str]:
    yield from (
        text.replace("amount:", "requirement:")
        for text in outside(requirement, "amount", AMOUNT, tree)
    )
    if requirement.product not in reserves.index:
        yield _unknown("product", requirement.product, reserves)
    if requirement.zone not in reserves.members:
        zones = [zone.name for zone in reserves.zones]
        remedy = suggest(str(requirement.zone), zones) if zones else "add a zones table"
        yield f"zone: there is no zone '{requirement.zone}'; {remedy}"
    if any(";" in name for name in requirement.excludes):
        yield "excludes: a ; parts the names in a table; rename the product that has one"
    required = {other.product for other in reserves.requirements if other.zone == requirement.zone}
    for name in requirement.excludes:
        if name not in reserves.index:
            yield _unknown("excludes", name, reserves)
        elif requirement.product not in reserves.worse[name] or name in required:
            yield (
                f"excludes: '{name}' must be a better product with no requirement in this zone; "
                "remove it"
            )
    steps = requirement.shortfall_costs
    if steps and (steps[0][0] or not all(0 <= value < math.inf for s in steps for value in s)):
        yield "shortfall_cost: give finite numbers, 0 or more, with a first step from 0 MW"
    if any(a[0] >= b[0] or a[1] > b[1] for a, b in pairwise(steps)):
        yield "shortfall_cost: each step must begin after the last, and cost no less; sort them"


def constraint_problems(
    constraints: Sequence[Constraint],
    tree: Tree,
    kinds: Mapping[str, str],
    lines: set[str],
    fuels: set[str],
) -> Iterator[str]:
    yield from _repeats(*(f"constraint '{each.name}'" for each in constraints))
    for each in constraints:
        yield from _at(each.where, wrong_lengths(each, tree) or _constraint(each, tree))
        for term in each.terms:
            problems = wrong_lengths(term, tree) or [*_term(term, tree, kinds, lines, fuels)]
            problems = problems or [*_capped_reserve(term, each)]
            yield from _at(term.origin or f"constraint '{each.name}', '{term.asset}'", problems)


def _constraint(constraint: Constraint, tree: Tree) -> Iterator[str]:
    yield from outside(constraint, "upper", Range(-1e30, math.inf, "a number"), tree)
    at_most = Range(-math.inf, clipped(constraint.upper, -math.inf, 1e30), "at most upper")
    yield from outside(constraint, "lower", at_most, tree)
    yield from outside(constraint, "violation_cost", AMOUNT, tree)
    if constraint.summed and tuple in (type(constraint.lower), type(constraint.upper)):
        yield "summed: its bounds hold once, for all periods together; give them with no period"


def _capped_reserve(term: Term, constraint: Constraint) -> Iterator[str]:
    """A cap would give reserve a negative price, which no oracle takes."""
    if term.quantity != RESERVE:
        return
    for bound, is_capped in (
        ("upper", highest(term.coefficient) > 0 and lowest(constraint.upper) < math.inf),
        ("lower", lowest(term.coefficient) < 0 and highest(constraint.lower) > -math.inf),
    ):
        if is_capped:
            yield (
                f"coefficient: with the constraint's {bound}, it would cap reserve, but a side "
                f"constraint can only ask for it; remove the {bound}, or make the reserve a "
                "product and give its offer a capacity"
            )


def _term(
    term: Term, tree: Tree, kinds: Mapping[str, str], lines: set[str], fuels: set[str]
) -> Iterator[str]:
    yield from outside(term, "coefficient", FINITE, tree)
    is_line = term.asset in lines and (term.quantity == LINE_FLOW or term.asset not in kinds)
    kind = "line" if is_line else kinds.get(term.asset)
    if term.asset in fuels and (kind is None or term.quantity in QUANTITIES["fuel"]):
        kind = "fuel"
    if kind is None:
        remedy = suggest(term.asset, [*kinds, *sorted(lines), *sorted(fuels)])
        yield f"asset: the case has nothing called '{term.asset}'; {remedy}"
    elif term.quantity not in QUANTITIES[kind]:
        yield f"quantity: a {kind} has no '{term.quantity}'; write {' or '.join(QUANTITIES[kind])}"
