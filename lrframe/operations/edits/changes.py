"""`Case.changed`: a case with fields set or scaled, for some of its parts or for itself."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

import numpy as np

from lrframe.model import Product
from lrframe.model.case import Case
from lrframe.model.costs import NO_COST
from lrframe.model.derived.shorthand import Shorthand
from lrframe.model.errors import InputError, suggest
from lrframe.model.fields import Kind, declarations
from lrframe.model.labels import as_labels
from lrframe.model.network import Bus
from lrframe.model.reserves import Reserves
from lrframe.model.tree import Tree
from lrframe.model.unit import FUEL_USE, Unit
from lrframe.model.validation.case import PENALTIES
from lrframe.operations.edits.field_edits import Edit, Scale, Value, in_node_order, is_indexed
from lrframe.operations.edits.fuel_changes import changed_fuel_use
from lrframe.operations.edits.mode_changes import with_modes_following
from lrframe.operations.edits.unit_changes import (
    UNIT_FIELDS,
    changed_steps,
    changed_unit,
)
from lrframe.operations.selection import Choice, chosen_and_missed

CASE_FIELDS = "demand", "reserve", *PENALTIES, "period_minutes", "name", "co2_price"
# A product's, in all its zones or from all who offer it.
_OF_PRODUCTS = {
    "requirement": ("requirements", "amount"),
    "shortfall_cost": ("requirements", "shortfall_costs"),
    "capacity": ("offers", "capacity"),
    "price": ("offers", "price"),
}


def changed(case: Case, choice: Choice | None, values: Mapping[str, Any], scale: Any) -> Case:
    """Values are set first, and factors applied after that. Only the outcome must be valid."""
    if not isinstance(scale, Mapping):
        raise InputError(f"scale: {scale!r} must map fields to factors, as in {{'cost': 1.5}}")
    asked: list[tuple[type[Edit], str, Any]] = [(Value, *pair) for pair in values.items()]
    asked += [(Scale, *pair) for pair in scale.items()]
    if not asked:
        raise InputError("there is nothing to change; give a field a value, or a scale")
    if choice is None:
        return _changed_case(case, [_edit(case, *each) for each in asked])
    picked, notes = chosen_and_missed(case.parts, choice)
    parts = dict(case.parts)
    product_edits: list[tuple[str, str, Edit]] = []
    for how, field, given in asked:
        edits = _edits(case, picked, how, field, given)
        for kind in {kind for kind, _ in edits}:
            if kind == "product" and field in _OF_PRODUCTS:
                product_edits += [(field, k[1], edit) for k, edit in edits.items() if k[0] == kind]
            else:
                parts[kind] = tuple(
                    _changed_part(case, kind, p, edit) if (edit := edits.get((kind, p.name))) else p
                    for p in parts[kind]
                )
    new: dict[str, Any] = {**_with_parts(case, parts), "_shorthand": case._shorthand}
    new |= case._shorthand.followed(vars(case), new)
    _check_products_have_rows(new["reserves"], product_edits)
    for field, product, edit in product_edits:
        new |= _with_product_edit(new["reserves"], new["_shorthand"], field, product, edit)
    return replace(case, **new, notes=tuple(dict.fromkeys((*case.notes, *notes))))


def _check_products_have_rows(reserves: Reserves, edits: list[tuple[str, str, Edit]]) -> None:
    """A value that reaches no row would be lost. A factor on nothing loses nothing."""
    for field in {field for field, _, edit in edits if isinstance(edit, Value)}:
        table, _ = _OF_PRODUCTS[field]
        products = sorted({product for edited_field, product, _ in edits if edited_field == field})
        if not any(row.product in products for row in getattr(reserves, table)):
            raise InputError(
                f"product '{products[0]}', {field}: it has no {table} to change; add a row to "
                f"reserve_{table}"
            )


def _with_product_edit(
    reserves: Reserves, shorthand: Shorthand, field: str, product: str, edit: Edit
) -> dict[str, Any]:
    table, name = _OF_PRODUCTS[field]

    def edited(rows: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(_edited(row, edit, name) if row.product == product else row for row in rows)

    if table == "offers":
        stated = edited(shorthand.stated_offers(reserves))
        shorthand = replace(shorthand, offers=stated, offers_by_default=False)
    rows: dict[str, Any] = {table: edited(getattr(reserves, table))}
    return {"reserves": replace(reserves, **rows), "_shorthand": shorthand}


def _edit(case: Case, how: type[Edit], field: str, given: Any) -> Edit:
    given = in_node_order(field, given, case.tree) if is_indexed(given) else given
    return how(field, given, len(case.tree))


def _edits(
    case: Case, picked: set[tuple[str, str]], how: type[Edit], field: str, given: Any
) -> dict[tuple[str, str], Edit]:
    """For each picked part that has the field. A Series by name has a value for those it lists."""
    known = {kind: _fields_of(case.parts[kind][0]) for kind in sorted({kind for kind, _ in picked})}
    # The assets of plugins are of several classes.
    own = {("asset", a.name): _fields_of(a) for a in case.assets if ("asset", a.name) in picked}
    if own:
        known["asset"] = [name for names in own.values() for name in names]
    if not (takers := [key for key in picked if field in own.get(key, known[key[0]])]):
        names = dict.fromkeys(name for of_kind in known.values() for name in of_kind)
        raise InputError(
            f"{field}: no {' or '.join(known)} has such a field; {suggest(field, names)}"
        )
    if field == "price" and any(kind == "product" for kind, _ in takers):
        # A price of reserve is not also meant for fuel.
        takers = [(kind, name) for kind, name in takers if kind != "fuel"]
    by_name = dict(given.items()) if is_indexed(given) and given.index.is_unique else {}
    if by_name and by_name.keys() <= {name for _, name in takers}:
        return {
            key: _edit(case, how, field, by_name[key[1]]) for key in takers if key[1] in by_name
        }
    return dict.fromkeys(takers, _edit(case, how, field, given))


def _fields_of(part: Any) -> list[str]:
    declared = [each.name for each in fields(part) if each.name not in ("name", "origin")]
    if isinstance(part, Unit):
        return [*UNIT_FIELDS, *declared]
    return [*_OF_PRODUCTS, *declared] if isinstance(part, Product) else declared


def _changed_part(case: Case, kind: str, part: Any, edit: Edit) -> Any:
    try:
        if edit.field == "labels":
            given = edit.whole(part.labels)
            if not isinstance(given, Mapping) or any(map(np.ndim, given.values())):
                raise InputError(f"labels: {given!r:.60} must be a dict, as in {{'owner': 'A'}}")
            return replace(part, labels=as_labels({**part.labels, **given}))
        if isinstance(part, Unit) and part.modes:
            part = with_modes_following(part, edit)
        if isinstance(part, Unit) and edit.field in UNIT_FIELDS:
            return changed_unit(part, edit)
        if isinstance(part, Unit) and edit.field in ("fuel", *FUEL_USE):
            return changed_fuel_use(part, edit, case.fuels)
        return _edited(part, edit, edit.field)
    except InputError as error:
        raise InputError(f"{kind} '{part.name}', {error}") from None


def _edited(part: Any, edit: Edit, name: str) -> Any:
    part_type: type = type(part)
    kind = declarations(part_type)[name].kind
    old = getattr(part, name)
    if edit.field == "shortfall_cost":
        is_hard = edit.given is None or (isinstance(edit, Scale) and not old)
        new: Any = () if is_hard else changed_steps(old or NO_COST, edit, None)
    elif kind in (Kind.SERIES, Kind.BY_NODE) and edit.given is not None:
        # A blank emergency limit stands for the normal one.
        old = part.limit if old is None else old
        new = edit.series(old, is_full=kind is Kind.BY_NODE)
    elif kind is Kind.NUMBER:
        new = edit.number(old)
    elif kind is Kind.FLAG and edit.given is not None:
        new = edit.flag()
    else:
        new = _as_in_a_table(name, edit.whole(old))
    return replace(part, **{name: new})


def _as_in_a_table(name: str, given: Any) -> Any:
    """There, bus 1 is the bus called '1', and a direction may have capitals."""
    if name == "direction" and isinstance(given, str):
        return given.lower()
    return str(given) if name.endswith("bus") and type(given) is int else given


def _with_parts(case: Case, parts: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
    network = case.network
    demand = case.demand
    if network:
        network = replace(network, buses=parts["bus"], lines=parts["line"], links=parts["link"])
        if network.buses != case.parts["bus"]:
            demand = tuple(network.demand.sum(axis=0).tolist())
    return {
        "demand": demand,
        "units": parts["unit"],
        "renewables": parts["renewable"],
        "storage": parts["storage"],
        "network": network,
        "reserves": replace(case.reserves, products=parts["product"]),
        "constraints": parts["constraint"],
        "fuels": parts["fuel"],
        "assets": parts["asset"],
    }


def _changed_case(case: Case, edits: list[Edit]) -> Case:
    new: dict[str, Any] = {name: getattr(case, name) for name in CASE_FIELDS}
    for edit in edits:
        if (name := edit.field) not in new:
            raise InputError(
                f"{name}: the case itself has no such field; {suggest(name, CASE_FIELDS)} For a "
                "field of its assets, pick some first, as in changed('*', ...)"
            )
        if name in ("demand", "reserve", "co2_price"):
            new[name] = edit.series(new[name], is_full=name != "co2_price")
        else:
            if new[name] is None and isinstance(edit, Scale):
                raise InputError(f"{name}: the case has none to scale; set it")
            new[name] = edit.whole(new[name]) if name == "name" else edit.number(new[name])
    if new["period_minutes"] != case.period_minutes and isinstance(case.tree.periods[0], datetime):
        raise InputError("period_minutes: the case's timestamps set it; change those in its frames")
    if case.network and new["demand"] != case.demand:
        buses = shared_out(case.network.buses, case.tree, case.demand, new["demand"])
        new["network"] = replace(case.network, buses=buses)
    return replace(case, **new)


def shared_out(
    buses: tuple[Bus, ...], tree: Tree, before: tuple[float, ...], demand: tuple[float, ...]
) -> tuple[Bus, ...]:
    """Every bus keeps the share that it had of the demand `before`."""
    factors = []
    for node, (old, new) in enumerate(zip(before, demand, strict=True)):
        if (new and not old) or not math.isfinite(new):
            raise InputError(
                f"{tree.describe(node)}, demand: {new:g} cannot be shared among the buses as "
                f"{old:g} is; change the buses' own demand"
            )
        factors.append(new / old if old else 1.0)
    return tuple(replace(b, demand=tuple(np.multiply(b.demand, factors).tolist())) for b in buses)
