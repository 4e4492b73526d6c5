"""Edits of the frames that `Case.frames` gave.

Those frames repeat what the case derives, and a repeat would outrank an edit of its source. So
each frame remembers its case, and a repeat that was left alone follows the edit.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lrframe.model import Case, Polynomial, Unit
from lrframe.model.derived.fuel_costs import with_fuel_out_of_cost
from lrframe.model.derived.shorthand import NO_SHORTHAND, Parts, Shorthand
from lrframe.model.network import ON_BUSES
from lrframe.model.unit import FUEL_USE
from lrframe.operations.edits.changes import shared_out
from lrframe.tables.parsing.row import Row
from lrframe.tables.units import COST_COLUMNS

Tables = Mapping[str, list[Row]]
#: By the names that identify it, a thing's own values as its frame showed them.
Shown = dict[tuple[Any, ...], Mapping[str, Any]]
MOST_NAMED = 5


class Repeats(NamedTuple):
    """A table whose rows by period repeat values of the `own` table's rows."""

    own: str
    by_period: str
    own_keys: tuple[str, ...]
    keys: tuple[str, ...]


_REPEATS = (
    Repeats("units", "running_costs", ("name",), ("unit",)),
    Repeats("storage", "inflows", ("name",), ("storage",)),
    Repeats("storage", "storage_limits", ("name",), ("storage",)),
    Repeats("lines", "line_limits", ("name",), ("line",)),
    Repeats("links", "link_limits", ("name",), ("link",)),
    *(
        Repeats(table, table, keys, keys)
        for table, keys in (
            ("reserve_requirements", ("product", "zone")),
            ("reserve_offers", ("unit", "product")),
            ("constraints", ("name",)),
            ("fuels", ("name",)),
            ("constraint_terms", ("constraint", "asset", "quantity")),
        )
    ),
)


def follow_own_rows(tables: Tables) -> None:
    """Carry each edit of a thing's own row to the periods that repeated its old value."""
    for repeats in _REPEATS:
        by_period: dict[tuple[Any, ...], list[Row]] = {}
        for row in filter(_is_by_period, tables[repeats.by_period]):
            if row.table.made_from:
                by_period.setdefault(tuple(row[key] for key in repeats.keys), []).append(row)
        if not by_period:
            continue
        shown = _shown(next(iter(by_period.values()))[0].table.made_from, repeats.own)
        for main_row in tables[repeats.own]:
            key = tuple(main_row[name] for name in repeats.own_keys)
            if key in by_period and key in shown and not _is_by_period(main_row):
                _follow(main_row, shown[key], by_period[key])
    _drop_derived_members_that_are_gone(tables)
    _drop_fuel_of_units_that_are_gone(tables)


def _is_by_period(row: Row) -> bool:
    return "period" in row or "node" in row


def _shown(case: Case, table: str) -> Shown:
    if table == "units":
        costs = ((u.name, u.cost) for u in case.units if isinstance(u.cost, Polynomial))
        return {
            (name,): dict(zip(COST_COLUMNS, vars(cost).values(), strict=True))
            for name, cost in costs
        }
    parts: dict[tuple[Any, ...], Any]
    if table == "reserve_requirements":
        return {
            (each.product, each.zone): _firsts({"requirement": each.amount})
            for each in case.reserves.requirements
        }
    if table == "reserve_offers":
        parts = {(offer.asset, offer.product): offer for offer in case.reserves.offers}
    elif table == "constraint_terms":
        parts = {(c.name, t.asset, t.quantity): t for c in case.constraints for t in c.terms}
    else:
        parts = {(part.name,): part for part in case.parts[table.removesuffix("s")]}
    return {key: _firsts(vars(part)) for key, part in parts.items()}


def _firsts(values: Mapping[str, Any]) -> dict[str, Any]:
    """An own row shows the first value of each series."""
    return {
        name: series[0] for name, series in values.items() if series and isinstance(series, tuple)
    }


def _follow(main_row: Row, shown: Mapping[str, Any], by_period: Sequence[Row]) -> None:
    for field, old in shown.items():
        if field not in main_row.defaults or (new := main_row[field]) in (old, None):
            continue
        stating = [row for row in by_period if field in row]
        differing = [row for row in stating if row[field] not in (old, new)]
        for row in stating:
            if row[field] == old:
                row[field] = new
        if differing:
            main_row.table.notes.append(
                f"{main_row.where}, {field}: the new value {new:g} holds where it was {old:g}, but "
                f"{len(differing)} rows of {differing[0].source} keep values of their own; "
                "edit those too if it is for every period"
            )


def _drop_derived_members_that_are_gone(tables: Tables) -> None:
    if not tables["zones"] or not (case := tables["zones"][0].table.made_from):
        return
    stated = {member.unit for member in case._shorthand.members}
    present = {row["name"] for kind in (*ON_BUSES, "flexible_demand") for row in tables[kind]}
    for row in tables["zones"] if stated else ():
        if row["unit"] in case.kinds and row["unit"] not in present and row["unit"] not in stated:
            del row["unit"]


def _drop_fuel_of_units_that_are_gone(tables: Tables) -> None:
    """A program that knows nothing of fuels drops a unit from the other tables only."""
    present = {row["name"] for row in tables["units"]}

    def is_left_over(row: Row) -> bool:
        case = row.table.made_from
        if case is None or row["unit"] in present or row["unit"] not in case.unit_index:
            return False
        return bool(case.units[case.unit_index[row["unit"]]].fuel_in_cost)

    for name in ("fuel_curves", "startup_fuels"):
        tables[name][:] = [row for row in tables[name] if not is_left_over(row)]


def _with_edited_fuel_paid_for(old: Case, units: Sequence[Unit]) -> Iterator[Unit]:
    """Costs that include a unit's fuel follow an edit of what it burns."""
    fuels = {fuel.name: fuel for fuel in old.fuels}
    for unit in units:
        before = old.units[old.unit_index[unit.name]] if unit.name in old.unit_index else unit
        use = {name: getattr(unit, name) for name in ("fuel", *FUEL_USE)}
        is_edited = unit.fuel_in_cost and unit.burns and replace(before, **use) != before
        if is_edited and before.fuel_in_cost and unit.cost == before.cost:
            as_before = replace(unit, **{name: getattr(before, name) for name in use})
            yield replace(with_fuel_out_of_cost(as_before, fuels), **use)
        else:
            yield unit


def follow_assets(parts: Parts, sources: Mapping[str, Case], notes: list[str]) -> dict[str, Any]:
    """`parts` after the edits of its assets. `sources` has each frame's case, where it is known."""
    parts = dict(parts)
    if "units" in sources and sources["units"].fuels:
        parts["units"] = tuple(_with_edited_fuel_paid_for(sources["units"], parts["units"]))
    if "bus_demand" in sources:
        parts |= _demand_and_buses(sources["bus_demand"], parts)
    if "startup_costs" in sources or "shutdown_costs" in sources:
        notes += _overruled_change_costs(sources, parts)
    for table, fields in (
        ("reserve_offers", ("offers", "offers_by_default")),
        ("zones", ("members",)),
        ("constraint_terms", ("terms",)),
    ):
        case = sources.get(table) or sources.get("units")
        if case is None or any(getattr(parts["_shorthand"], field) for field in fields):
            continue
        rules = {field: getattr(case._shorthand, field) for field in fields}
        if (shorthand := Shorthand(**rules)) == NO_SHORTHAND:
            continue
        if len(case.tree) != len(parts["tree"]) and table != "zones" and _has_series(shorthand):
            continue
        followed = shorthand.followed(vars(case), parts)
        if table in sources:
            parts |= followed | {"_shorthand": replace(parts["_shorthand"], **rules)}
        elif names := _assets_that_differ(parts, followed):
            notes.append(
                f"{table}: it was read as it stands, and does not follow the edit of "
                f"{', '.join(names[:MOST_NAMED])}; edit its rows too if it should"
            )
    return parts


def _has_series(shorthand: Shorthand) -> bool:
    return shorthand.at_nodes([0]) != shorthand


def _assets_that_differ(parts: Parts, followed: Parts) -> list[str]:
    def uses(of_case: Parts) -> set[tuple[str, str]]:
        return {
            *((offer.asset, offer.product) for offer in of_case["reserves"].offers),
            *((name, zone.name) for zone in of_case["reserves"].zones for name in zone.members),
            *((term.asset, each.name) for each in of_case["constraints"] for term in each.terms),
        }

    return sorted({f"'{name}'" for name, _ in uses(parts) ^ uses(followed)})


def _demand_and_buses(old: Case, parts: Parts) -> dict[str, Any]:
    """Whichever of the two was left alone follows the other."""
    network = parts["network"]
    demand = parts["demand"]
    if not network or len(demand) != len(old.demand):
        return {}
    by_bus = network.demand.sum(axis=0)
    if np.allclose(by_bus, demand, rtol=1e-12, atol=0):
        return {}
    if demand == old.demand:
        return {"demand": tuple(by_bus.tolist())}
    if np.allclose(by_bus, old.demand, rtol=1e-12, atol=0):
        buses = shared_out(network.buses, parts["tree"], old.demand, demand)
        return {"network": replace(network, buses=buses)}
    return {}


def _overruled_change_costs(sources: Mapping[str, Case], parts: Parts) -> Iterator[str]:
    for change in ("startup", "shutdown"):
        if (case := sources.get(f"{change}_costs")) is None:
            continue
        before = {unit.name: getattr(unit, f"{change}_costs")[0] for unit in case.units}
        for unit in parts["units"]:
            by_node = getattr(unit, f"node_{change}_costs")
            first = getattr(unit, f"{change}_costs")[0]
            if by_node and before.get(unit.name, first) != first:
                yield (
                    f"unit '{unit.name}', {change}_cost: the new value does not hold in the "
                    f"{len(by_node)} periods that have rows in {change}_costs; edit those too"
                )
