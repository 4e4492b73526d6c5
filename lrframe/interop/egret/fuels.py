"""What an Egret generator burns. Its costs include that already."""

from __future__ import annotations

from collections.abc import Sequence

from lrframe.interop.egret.costs import by_hours_off, running_amounts
from lrframe.interop.egret.document import Document
from lrframe.interop.fuels import Burning
from lrframe.interop.json_document import Entry
from lrframe.model import InputError, Polynomial, Unit
from lrframe.model.costs import NO_COST, RunningCost, Steps
from lrframe.model.derived.fuel_costs import steps_with_fuel
from lrframe.model.series import Series, compact, highest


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
