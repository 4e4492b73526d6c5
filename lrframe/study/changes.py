"""The changes that a study can make to a case."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from lrframe.formats.lookup import as_words, read_span
from lrframe.model import Case, InputError, Unit
from lrframe.model.names import pick
from lrframe.model.network import ON_BUSES
from lrframe.model.series import Series
from lrframe.model.validation.case import PENALTIES
from lrframe.operations.edits.field_edits import Scale
from lrframe.operations.edits.mode_changes import with_modes_following
from lrframe.operations.edits.removal import without_assets
from lrframe.operations.edits.unit_changes import changed_unit
from lrframe.operations.scenario_series import is_flexible_load
from lrframe.operations.time_span import part_of
from lrframe.plugin.options import Options, parse_options


def _times(values: tuple[float, ...], factor: float) -> tuple[float, ...]:
    return tuple(value * factor if factor else 0.0 for value in values)


def _scale_demand(case: Case, factor: float) -> Case:
    network = case.network
    if network:
        network = replace(
            network, buses=tuple(replace(b, demand=_times(b.demand, factor)) for b in network.buses)
        )
    return replace(case, demand=_times(case.demand, factor), network=network)


def _scale_reserve(case: Case, factor: float) -> Case:
    if case.reserves.products:
        case = case.changed({"kind": "product"}, scale={"requirement": factor})
    return case.changed(scale={"reserve": factor})


def _scale_renewables(case: Case, factor: float, word: str = "") -> Case:
    """Loads with a price, which are renewables of negative output, are left alone."""
    chosen = {s.name for s in case.renewables if word in s.name.lower() and not is_flexible_load(s)}
    if not chosen and factor != 1:
        pattern = f"*{word}*" if word else "*"
        raise InputError(f"the case has no renewable named like '{pattern}' to scale")
    scaled = (
        replace(s, p_min=_times(s.p_min, factor), p_max=_times(s.p_max, factor))
        if s.name in chosen
        else s
        for s in case.renewables
    )
    return replace(case, renewables=tuple(scaled))


def costlier(unit: Unit, factor: float) -> Unit:
    """The unit with its running, start and stop costs multiplied."""
    for field in ("cost", "startup_cost", "shutdown_cost"):
        edit = Scale(field, factor, nodes=0)
        unit = changed_unit(with_modes_following(unit, edit), edit)
    return unit


def _scale_costs(case: Case, factor: float) -> Case:
    """What fuel and CO2 cost is a part of the units' costs."""

    def scaled(price: Series) -> Series:
        return _times(price, factor) if isinstance(price, tuple) else price * factor

    fuels = (replace(f, price=scaled(f.price), base_price=scaled(f.base_price)) for f in case.fuels)
    units = (costlier(unit, factor) for unit in case.units)
    return replace(case, units=tuple(units), fuels=tuple(fuels), co2_price=scaled(case.co2_price))


def _without(case: Case, pattern: str) -> Case:
    if not pattern:
        return case
    names = [each.name for kind in (*ON_BUSES, "assets") for each in getattr(case, kind)]
    gone, notes = pick("without", [pattern], names, "nothing in the case")
    return without_assets(replace(case, notes=(*case.notes, *notes)) if notes else case, set(gone))


def _with_price(name: str, case: Case, cost: float | None) -> Case:
    return case.changed(**{name: cost})  # type: ignore[arg-type]


class FieldChange(Options, frozen=True):
    """A change of the user's own naming: each of `values` is set, or scales, as in Case.changed."""

    values: list[Any]
    assets: str | list[str] | dict[str, Any] | None = None
    set: str | list[str] = ""
    scale: str | list[str] = ""

    @classmethod
    def read(cls, name: str, given: Mapping[str, Any]) -> FieldChange:
        values = given.get("values")
        values = list(values) if isinstance(values, list | range) else [values]
        found = parse_options({**given, "values": values}, cls, f"{name}.")
        if "values" not in given or bool(found.set) == bool(found.scale):
            raise InputError(f"{name}: give its values, and the fields under one of set and scale")
        return found

    def at(self, value: Any) -> dict[str, Any]:
        fields = dict.fromkeys(as_words(self.set or self.scale), value)
        return {"assets": self.assets, "set" if self.set else "scale": fields}


def is_field_change(value: object) -> bool:
    return isinstance(value, Mapping) and bool(value.keys() & set(FieldChange.__struct_fields__))


CHANGES: dict[str, Callable[[Case, Any], Case]] = {
    "scale_demand": _scale_demand,
    "scale_reserve": _scale_reserve,
    "scale_renewables": _scale_renewables,
    "scale_wind": lambda case, factor: _scale_renewables(case, factor, "wind"),
    "scale_costs": _scale_costs,
    "without": _without,
    **{name: partial(_with_price, name) for name in (*PENALTIES, "co2_price")},
}
# These two are made together, and before the others.
SPAN = "start", "hours"


def check_change(name: str, value: Any) -> None:
    if name in SPAN:
        read_span(**dict.fromkeys(SPAN) | {name: value})
    elif name == "without":
        if not isinstance(value, str | None):
            raise InputError(f'without: {value!r} must be a name or a pattern, or "" for none')
    elif name in PENALTIES and value is None:
        return
    elif isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        what = "number" if name in (*PENALTIES, "co2_price") else "factor"
        raise InputError(f"{name}: {value!r} must be a {what} of 0 or more")


def changed(case: Case, changes: Mapping[str, Any]) -> Case:
    case = part_of(case, read_span(changes.get("start"), changes.get("hours")))
    for name, value in changes.items():
        if isinstance(value, Mapping):
            try:
                case = case.changed(
                    value["assets"], scale=value.get("scale"), **value.get("set", {})
                )
            except InputError as error:
                raise error.within(name) from None
        elif name not in SPAN:
            case = CHANGES[name](case, value)
    return case
