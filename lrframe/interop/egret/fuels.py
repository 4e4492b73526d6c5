"""What an Egret generator burns, which its costs include already; and the supplies of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lrframe.interop.egret.costs import by_hours_off, running_amounts
from lrframe.interop.egret.document import Document
from lrframe.interop.egret.plants import AUXILIARY, PRIMARY, fuel_name
from lrframe.interop.fuels import Burning
from lrframe.interop.json_document import Entry
from lrframe.model import Constraint, InputError, Polynomial, Term, Unit
from lrframe.model.constraints import FUEL
from lrframe.model.costs import NO_COST, RunningCost, Steps
from lrframe.model.derived.fuel_costs import steps_with_fuel
from lrframe.model.errors import suggest
from lrframe.model.series import Series, compact, highest

# Egret's files write a supply with no limit as some huge number.
NO_LIMIT = 1e20


def burning_of(document: Document, entry: Entry, unit: Unit) -> Burning | None:
    if not (entry.has("fuel_cost") and (entry.has("p_fuel") or entry.has("startup_fuel"))):
        return None
    try:
        price = compact(document.series(entry, "fuel_cost"))
    except InputError:
        # Its costs were read, so they do not need this price.
        document.note(entry, "fuel_cost is no number, so its startup_fuel is not counted")
        return None
    running: Sequence[RunningCost] = [Polynomial()]
    if entry.has("p_fuel"):
        low, high = zip(*map(unit.range_at, range(document.periods)), strict=True)
        running = running_amounts(document, entry, "p_fuel", low, high)
    return Burning(running, _start_fuel(document, entry, unit, price), price)


def fuel_supplies(
    document: Document, units: Sequence[Unit], entries: Mapping[str, Entry]
) -> Iterator[Constraint]:
    """In each period, a cap on what its units burn."""
    supplies = document.each("fuel_supply")
    named = [entry for entry in entries.values() if entry.has("fuel_supply")]
    if not (supplies or named) or document.source.ignores("fuel_supply"):
        return
    terms: dict[str, list[Term]] = {name: [] for name in supplies}
    for unit in units:
        entry = entries[unit.name]
        burnt = {"fuel_supply": unit.name}
        if unit.fuel == fuel_name(unit.name, PRIMARY):
            burnt = {"fuel_supply": unit.fuel, "aux_fuel_supply": fuel_name(unit.name, AUXILIARY)}
        for key in filter(entry.has, burnt):
            if (name := entry.text(key)) not in terms:
                raise entry.error(key, f"there is no fuel_supply '{name}'; {suggest(name, terms)}")
            if not unit.burns:
                raise entry.error(key, "its fuel cannot be counted; give p_fuel and fuel_cost")
            terms[name].append(Term(burnt[key], quantity=FUEL))
    for name, entry in supplies.items():
        if entry.text("fuel_supply_type") != "instantaneous":
            raise entry.error(
                "fuel_supply_type", "write instantaneous, which is all that Egret has"
            )
        available = np.array(document.series(entry, "fuel_available"))
        most = compact(np.where(available < NO_LIMIT, available / document.hours, np.inf))
        if terms[name] and most != np.inf:
            yield Constraint(
                f"{name} (fuel supply)", tuple(terms[name]), upper=most, origin=entry.where
            )


def _start_fuel(document: Document, entry: Entry, unit: Unit, price: Series) -> Steps:
    """Beside a startup_cost, it is taken for a part of that cost, if it can be one."""
    if not entry.has("startup_fuel"):
        return NO_COST
    try:
        burnt = by_hours_off(document, entry, "startup_fuel", unit.min_down)
    except InputError:
        document.note(entry, "startup_fuel cannot be read, so it is not counted")
        return NO_COST
    other_costs = steps_with_fuel(unit.startup_costs, -highest(price), burnt)
    if entry.has("startup_cost") and min(cost for _, cost in other_costs) < 0:
        document.note(entry, "startup_fuel costs more than startup_cost, so it is not counted")
        return NO_COST
    return burnt
