"""Changes to what a unit burns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lrframe.model import Curve, Fuel, InputError, Unit
from lrframe.model.derived.fuel_costs import with_fuel_out_of_cost
from lrframe.operations.edits.field_edits import Edit, Scale
from lrframe.operations.edits.unit_changes import changed_steps

_RATES = "heat_rate", "no_load_fuel", "quadratic_fuel"


def changed_fuel_use(unit: Unit, edit: Edit, fuels: Sequence[Fuel]) -> Unit:
    """Costs that included the fuel no longer do: the new fuel is paid for as it is burnt."""
    unit = with_fuel_out_of_cost(unit, {fuel.name: fuel for fuel in fuels})
    return replace(unit, **_changes(unit, edit))


def _changes(unit: Unit, edit: Edit) -> dict[str, Any]:
    name = edit.field
    if name == "fuel":
        fuel = edit.whole(unit.fuel)
        return {"fuel": fuel, "labels": {**unit.labels, "fuel": fuel} if fuel else unit.labels}
    if name == "startup_fuel":
        (_, first), *later = changed_steps(unit.startup_fuels, edit, None)
        return {"startup_fuel": first or 0.0, "later_startup_fuels": tuple(later)}
    if name not in _RATES:
        return {name: edit.whole(None)}
    changes: dict[str, Any] = {name: edit.number(getattr(unit, name)) or 0.0}
    if not (unit.fuel_curve or unit.node_fuel_curves):
        return changes
    if name != "heat_rate" or not isinstance(edit, Scale):
        raise InputError(f"{name}: it has a fuel curve; scale its heat_rate, or set fuel_curve")

    def scaled(curve: Curve) -> Curve:
        return Curve(tuple((power, edit.number(burnt)) for power, burnt in curve.points))

    return changes | {
        "fuel_curve": unit.fuel_curve and scaled(unit.fuel_curve),
        "node_fuel_curves": {node: scaled(curve) for node, curve in unit.node_fuel_curves.items()},
    }
