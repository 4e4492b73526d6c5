"""The reserves of a UnitCommitment.jl file. All spinning ones share the units' ramps."""

from __future__ import annotations

from typing import NamedTuple

from lrframe.interop.ucjl.instance import Instance
from lrframe.model import Offer, Product, Requirement, Reserves
from lrframe.model.series import compact


class Spinning(NamedTuple):
    """A spinning reserve, hard if its penalty is negative."""

    amount: tuple[float, ...]
    penalty: float


def read_spinning(file: Instance) -> dict[str, Spinning]:
    """By name."""
    if file.version == "0.2":
        return {"": _old_reserve(file)}
    found: dict[str, Spinning] = {}
    for name, entry in file.root.members("Reserves", {}).items():
        spinning_reserve = Spinning(
            file.series(entry, "Amount (MW)"), entry.number("Shortfall penalty ($/MW)", -1)
        )
        if (kind := entry.text("Type").strip().lower()) != "spinning":
            is_ramp = kind == "flexiramp"
            file.source.refuse(
                "flexiramp" if is_ramp else "other_reserves",
                f"{entry.where}: "
                + ("a flexiramp requirement" if is_ramp else f"a reserve of type '{kind}'"),
                "holds no such reserve, so the cost may be lower",
            )
        elif not (found and file.source.ignores("more_reserves")):
            found[name] = spinning_reserve
    return found


def as_products(file: Instance, spinning: dict[str, Spinning]) -> Reserves:
    """For several reserves, which units may be eligible for apart."""
    requirements = (
        Requirement(
            name, compact(amount), None, ((0.0, penalty / file.hours),) if penalty >= 0 else ()
        )
        for name, (amount, penalty) in spinning.items()
    )
    offers = (
        Offer(name, product)
        for name, entry in file.generators.items()
        if entry.text("Type", "thermal").strip().lower() == "thermal"
        for product in spinning
        if product in map(str, entry.items("Reserve eligibility", []))
    )
    products = tuple(Product(name, shares_ramp=True) for name in spinning)
    return Reserves(products, tuple(requirements), tuple(offers))


def _old_reserve(file: Instance) -> Spinning:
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
    return Spinning(amount, penalty)
