"""The reserves of a UnitCommitment.jl file. All spinning ones share the units' ramps."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from lrframe.interop.json_document import Entry
from lrframe.interop.ucjl.instance import Instance
from lrframe.model import Offer, Product, Requirement, Reserves, Unit, Zone
from lrframe.model.errors import suggest
from lrframe.model.series import compact

OFFLINE_CAPACITY = "Non-spinning reserve capacity (MW)"


class Reserve(NamedTuple):
    """Hard if its penalty is negative. What is held of it also counts toward its parent."""

    amount: tuple[float, ...]
    penalty: float
    offline: bool = False
    parent: str | None = None


def read_reserves(file: Instance) -> dict[str, Reserve]:
    """By name."""
    if file.version == "0.2":
        return {"": _old_reserve(file)}
    kinds = ("spinning", "non-spinning") if file.is_05 else ("spinning",)
    entries = file.root.members("Reserves", {})
    found: dict[str, Reserve] = {}
    for name, entry in entries.items():
        reserve = Reserve(file.series(entry, "Amount (MW)"), _penalty(file, entry))
        kind = entry.text("Type").strip().lower()
        if file.is_05:
            reserve = reserve._replace(offline=kind != "spinning", parent=_parent(entry, entries))
        if kind not in kinds:
            is_ramp = kind == "flexiramp"
            file.source.refuse(
                "flexiramp" if is_ramp else "other_reserves",
                f"{entry.where}: "
                + ("a flexiramp requirement" if is_ramp else f"a reserve of type '{kind}'"),
                "holds no such reserve, so the cost may be lower",
            )
        elif not (found and file.source.ignores("more_reserves")):
            found[name] = reserve
    # A parent can be missing here only if the user asked to drop it.
    return {
        name: each if each.parent in found else each._replace(parent=None)
        for name, each in found.items()
    }


def _penalty(file: Instance, entry: Entry) -> float:
    key = "Shortfall penalty ($/MW)"
    return file.fixed(entry, key, -1) if file.is_05 else entry.number(key, -1)


def _parent(entry: Entry, names: Collection[str]) -> str | None:
    if entry.get("Parent", None) is None:
        return None
    if (parent := entry.text("Parent")) not in names:
        raise entry.error("Parent", f"there is no reserve '{parent}'; {suggest(parent, names)}")
    return parent


def are_products(reserves: dict[str, Reserve]) -> bool:
    """Whether they say more than a case's one spinning reserve can."""
    return len(reserves) > 1 or any(r.offline or r.parent is not None for r in reserves.values())


def as_products(file: Instance, reserves: dict[str, Reserve], units: Iterable[Unit]) -> Reserves:
    """For several reserves, which units may be eligible for apart."""
    offers = tuple(offer for unit in units for offer in _offers(file, unit, reserves))
    # Within a zone our amounts add up along a cascade. The tool's parent already includes its
    # children's, so each parent has a zone of its own, with every provider in it.
    parents = {each.parent for each in reserves.values()}
    providers = tuple(dict.fromkeys(offer.asset for offer in offers))
    zones = tuple(Zone(name, providers) for name in reserves if name in parents)
    requirements = (
        Requirement(
            name,
            compact(each.amount),
            name if name in parents else None,
            ((0.0, each.penalty / file.hours),) if each.penalty >= 0 else (),
        )
        for name, each in reserves.items()
    )
    products = (
        Product(name, offline=r.offline, counts_toward=r.parent, shares_ramp=not r.offline)
        for name, r in reserves.items()
    )
    return Reserves(tuple(products), tuple(requirements), offers, zones)


def _offers(file: Instance, unit: Unit, reserves: dict[str, Reserve]) -> list[Offer]:
    entry = file.generators[unit.name]
    named = set(map(str, entry.items("Reserve eligibility", [])))
    eligible = [name for name in reserves if name in named]
    offline = [name for name in eligible if reserves[name].offline]
    capacity = entry.number(OFFLINE_CAPACITY, 0) if offline else 0.0
    least = min(unit.range_at(period)[1] for period in range(file.periods))
    if capacity > least or (capacity and len(offline) > 1):
        file.differs(
            unit.name,
            "its non-spinning reserves share its maximum power, and along a cascade its "
            "non-spinning capacity; UnitCommitment.jl allows each that whole capacity",
        )
    return [Offer(unit.name, name, capacity if name in offline else math.inf) for name in eligible]


def _old_reserve(file: Instance) -> Reserve:
    entry = file.root.child("Reserves", {})
    file.parameters.skip("Flexiramp penalty ($/MW)")
    for key in ("Up-flexiramp (MW)", "Down-flexiramp (MW)"):
        if any(file.series(entry, key, 0)):
            file.source.refuse(
                "flexiramp",
                f"{entry.place(key)}: a flexiramp requirement",
                "holds no such reserve, so the cost may be lower",
            )
    amount = file.series(entry, "Spinning (MW)", 0)
    penalty = file.fixed(file.parameters, "Reserve shortfall penalty ($/MW)", -1)
    if file.parameters.has("Version") and penalty >= 0 and any(amount):
        file.source.notes.append(
            "a reserve shortfall is priced, as in UnitCommitment.jl 0.2; later releases drop "
            "this format's penalty"
        )
    return Reserve(amount, penalty)
