"""Egret's ancillary services as reserve products."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrframe.interop.egret.document import Document, is_set
from lrframe.interop.json_document import Entry
from lrframe.model import Offer, Product, Requirement, Reserves, Zone
from lrframe.model.series import Series, compact

DEFAULT_PENALTY = 1e6
REGULATION = "regulation_up", "regulation_down"
SPINNING = "spinning_reserve"
NON_SPINNING = "non_spinning_reserve"
SUPPLEMENTAL = "supplemental_reserve"
SUPPLEMENTAL_OFFLINE = "supplemental_offline"
REGULATION_MINUTES = 5


class Service(NamedTuple):
    """A shortfall costs the system's NAME_penalty_price, or else that of load over `divisor`."""

    product: Product
    penalty_name: str
    divisor: float


SERVICES = {
    each.product.name: each
    for each in (
        Service(
            Product("regulation_up", "up", False, REGULATION_MINUTES, SPINNING), "regulation", 4
        ),
        Service(Product("regulation_down", "down", False, REGULATION_MINUTES), "regulation", 4),
        Service(Product(SPINNING, "up", False, 10, NON_SPINNING), SPINNING, 5),
        Service(
            Product(NON_SPINNING, "up", True, math.inf, SUPPLEMENTAL_OFFLINE), NON_SPINNING, 20 / 3
        ),
        Service(Product(SUPPLEMENTAL_OFFLINE, "up", True, math.inf, SUPPLEMENTAL), SUPPLEMENTAL, 8),
        Service(Product(SUPPLEMENTAL, "up", False, 30), SUPPLEMENTAL, 8),
        Service(Product("flexible_ramp_up", "up", False, 20), "flexible_ramp", 100 / 11),
        Service(Product("flexible_ramp_down", "down", False, 20), "flexible_ramp", 100 / 11),
    )
}


def _implied(required: Collection[str]) -> set[str]:
    """What Egret counts where these are required."""
    implied = {"regulation_up"} if "regulation_down" in required else set()
    offline = [SUPPLEMENTAL_OFFLINE] if SUPPLEMENTAL in required else []
    return {*required, *implied, *offline}


def nested(
    amounts: Mapping[str | None, Mapping[str, Series]], penalties: Mapping[str, float]
) -> Reserves:
    """The products and requirements for these amounts, which are by zone and service.

    In a zone, Egret counts a better product only if that zone has a requirement of it too.
    """
    worse = Reserves(tuple(each.product for each in SERVICES.values())).worse
    required = {name for by_product in amounts.values() for name in by_product}
    names = [n for n in SERVICES if n in _implied(required) and required.intersection(worse[n])]
    products = tuple(
        replace(
            SERVICES[name].product,
            counts_toward=next((n for n in worse[name][1:] if n in names), None),
        )
        for name in names
    )
    requirements = []
    for zone, by_product in amounts.items():
        left_out = (
            [] if zone is None else [name for name in names if name not in _implied(by_product)]
        )
        for name in (name for name in names if name in by_product):
            excludes = tuple(better for better in left_out if name in worse[better])
            requirements.append(
                Requirement(name, by_product[name], zone, ((0.0, penalties[name]),), excludes)
            )
    return Reserves(products, tuple(requirements))


def regulation_capacity(low: Series, high: Series, per_minute: float) -> Series:
    return compact(
        np.ravel(np.minimum(np.subtract(high, low) / 2, REGULATION_MINUTES * per_minute))
    )


def reserves_of(document: Document, thermal: Mapping[str, Entry]) -> Reserves:
    """`thermal` has the units by their names in the case."""
    source = document.source
    system = document.system
    places: dict[str | None, Entry] = {None: system}
    places |= {
        f"{kind} {n}": entry
        for kind in ("area", "zone")
        for n, entry in document.each(kind).items()
    }
    amounts = {
        zone: by_product
        for zone, entry in places.items()
        if (by_product := dict(_amounts(document, entry)))
    }
    is_required = any(
        np.any(amount) for by_product in amounts.values() for amount in by_product.values()
    )
    if not is_required or source.ignores("ancillary_services"):
        return Reserves()
    mismatch = system.number("load_mismatch_cost", DEFAULT_PENALTY)
    penalties = {
        name: system.number(f"{each.penalty_name}_penalty_price", mismatch / each.divisor)
        for name, each in SERVICES.items()
    }
    found = nested(amounts, penalties)
    key = "reserve_ramping_constraints"
    if system.flag(key, False) and not source.ignores(key):
        found = replace(found, products=tuple(map(_taking_ramp, found.products)))
    offers = (
        Offer(name, product, *terms)
        for name, entry in thermal.items()
        for product in found.index
        if (terms := _offer(document, entry, product))
    )
    zones = []
    for zone in filter(None, amounts):
        kind, label = zone.split(" ", 1)
        zones.append(
            Zone(zone, tuple(n for n, entry in thermal.items() if entry.text(kind, "") == label))
        )
    return replace(found, offers=tuple(offers), zones=tuple(zones))


def _taking_ramp(product: Product) -> Product:
    if product.offline:
        return product
    return replace(product, takes_ramp="period" if product.name.startswith("flexible") else "mean")


def _amounts(document: Document, entry: Entry) -> Iterator[tuple[str, Series]]:
    for key, value in entry.value.items():
        name = key.removesuffix("_requirement")
        if name in SERVICES and name not in (key, SUPPLEMENTAL_OFFLINE) and value is not None:
            yield name, compact(document.series(entry, key))
        elif name != key and is_set(value) and (entry is not document.system or name != "reserve"):
            document.source.refuse(
                "ancillary_services",
                f"{entry.place(key)}: a kind of reserve that is none of Egret's",
                "holds no reserve but the system's reserve_requirement, so the cost may be lower",
            )


def _offer(document: Document, entry: Entry, product: str) -> tuple[Series, Series] | None:
    """A generator's capacity and price, if it offers the product."""

    def terms(capacity: str, otherwise: float, price: str) -> tuple[Series, Series]:
        most = compact(document.series(entry, capacity)) if entry.has(capacity) else otherwise
        return most, compact(document.series(entry, price, 0))

    if product in REGULATION:
        return _regulation(document, entry) if entry.flag("agc_capable", False) else None
    if product == NON_SPINNING:
        is_fast = entry.flag("fast_start", False)
        return terms("non_spinning_capacity", 0.0, "non_spinning_cost") if is_fast else None
    if product == SUPPLEMENTAL_OFFLINE:
        starts = entry.flag("supplemental_start", False)
        return (
            terms("supplemental_non_spinning_capacity", 0.0, "supplemental_cost")
            if starts
            else None
        )
    if product == SUPPLEMENTAL:
        return terms("supplemental_spinning_capacity", math.inf, "supplemental_cost")
    return (
        terms("spinning_capacity", math.inf, "spinning_cost")
        if product == SPINNING
        else (math.inf, 0.0)
    )


def _regulation(document: Document, entry: Entry) -> tuple[Series, Series]:
    band = document.series(entry, "p_min_agc"), document.series(entry, "p_max_agc")
    fixed = entry.get("fixed_regulation", None)
    statuses = fixed.get("values", [fixed]) if isinstance(fixed, dict) else [fixed]
    if statuses != [None] * len(statuses):
        document.source.refuse(
            "fixed_regulation",
            f"{entry.place('fixed_regulation')}: regulation that is fixed by period",
        )
    capacity = regulation_capacity(*band, entry.number("ramp_agc"))
    return capacity, compact(document.series(entry, "agc_marginal_cost", 0))
