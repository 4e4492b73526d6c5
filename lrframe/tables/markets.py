"""Reserve products and side constraints, from their tables."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from itertools import chain
from typing import Any

from lrframe.model import Constraint, Offer, Product, Requirement, Reserves, Term, Tree, Zone
from lrframe.model.constraints import LINE_FLOW, POWER
from lrframe.model.costs import Steps
from lrframe.model.derived.shorthand import EVERY_UNIT, Assets, Member, Names, Parts, Shorthand
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.names import missed_by
from lrframe.tables.by_period import entries
from lrframe.tables.parsing.labels import labels_of
from lrframe.tables.parsing.row import Row

Tables = Mapping[str, list[Row]]


def read_markets(
    tree: Tree, tables: Tables, parts: Parts, *, offers_by_default: bool
) -> dict[str, Any]:
    """A Case's reserves, constraints and shorthand. `parts` holds its assets."""
    assets = Assets.of(parts)
    raise_problems(_unknown_names(tables, assets, parts))
    shorthand = Shorthand(
        tuple(_offers(tree, tables["reserve_offers"])),
        offers_by_default,
        tuple(Member(row["zone"], row["unit"], row["bus"]) for row in tables["zones"]),
        tuple(_terms(tree, tables["constraint_terms"], assets)),
    )
    first_rows = {row["zone"]: row for row in tables["zones"][::-1]}
    reserves = Reserves(
        tuple(map(_product, tables["reserves"])),
        tuple(_requirements(tree, tables)),
        zones=tuple(
            Zone(name, members, first_rows[name].where)
            for name, members in shorthand.spelt_members(assets).items()
        ),
    )
    terms = shorthand.spelt_terms(assets)
    return {
        "reserves": replace(reserves, offers=shorthand.spelt_offers(reserves, assets)),
        "constraints": tuple(_constraints(tree, tables["constraints"], terms)),
        "_shorthand": shorthand.essential(assets),
    }


def market_notes(tables: Tables, parts: Parts) -> Iterator[str]:
    """What the tables leave to a default, or nearly say."""
    online = [product.name for product in parts["reserves"].products if not product.offline]
    if online and parts["_shorthand"].offers_by_default:
        yield (
            "there is no reserve_offers table, so every unit that provides reserve offers "
            f"{', '.join(online)} at no cost"
        )
    for row, field, names in _patterns(tables, Assets.of(parts)):
        if row[field] != EVERY_UNIT and (missed := missed_by(row[field], names.every)):
            yield f"{row.where}, {field}: {missed}"
    zones = {zone.name: zone.members for zone in parts["reserves"].zones}
    for row in tables["zones"]:
        if not row.keys() & {"unit", "bus"} and (zones[row["zone"]] or not row.table.states_format):
            yield f"{row.where}: it names no unit or bus, so it adds no member; fill one in"
    yield from _blank_coefficients(tables["constraint_terms"])


def _blank_coefficients(rows: list[Row]) -> Iterator[str]:
    """Among emission rates, a blank is more likely meant as 0 than as 1."""
    rated = {row["constraint"] for row in rows if abs(row["coefficient"]) not in (0, 1)}
    for row in rows:
        if "coefficient" not in row and row["constraint"] in rated and not row.table.states_format:
            yield (
                f"{row.where}, coefficient: it is blank among others that are filled in, and "
                "counts as 1; type 0 or 1"
            )


def _patterns(tables: Tables, assets: Assets) -> Iterator[tuple[Row, str, Names]]:
    """The first row that holds each pattern, with its field and what it may match."""
    for table, field, names in (
        ("reserve_offers", "unit", assets.providers),
        ("zones", "unit", assets.members),
        ("constraint_terms", "asset", assets.in_terms),
    ):
        first_rows = {row[field]: row for row in tables[table][::-1] if field in row}
        for given, row in reversed(first_rows.items()):
            if names.is_pattern(given):
                yield row, field, names


def _unknown_names(tables: Tables, assets: Assets, parts: Parts) -> Iterator[str]:
    """These come first, since a misspelt name makes the other tables look wrong."""
    products = [row["name"] for row in tables["reserves"]]
    zones = dict.fromkeys(row["zone"] for row in tables["zones"])
    constraints = dict.fromkeys(row["name"] for row in tables["constraints"])
    buses = parts["network"].index if parts["network"] else {}
    demands = tables["reserve_requirements"] + tables["shortfall_costs"]
    members = [row for row in tables["zones"] if not assets.members.is_pattern(row["unit"] or "")]
    yield from chain(
        _strangers(demands + tables["reserve_offers"], "product", "reserve product", products),
        _strangers(demands, "zone", "zone", zones),
        _strangers(tables["zones"], "bus", "bus", buses),
        _strangers(members, "unit", "unit, renewable or storage", assets.bus_of),
        _strangers(tables["constraint_terms"], "constraint", "constraint", constraints),
    )
    for row, field, names in _patterns(tables, assets):
        if not names.matching(row[field]):
            remedy = missed_by(row[field], names.every) or "correct the pattern"
            yield f"{row.where}, {field}: '{row[field]}' matches nothing; {remedy}"


def _strangers(rows: Iterable[Row], field: str, what: str, known: Collection[str]) -> Iterator[str]:
    told = set[tuple[str, str]]()
    for row in rows:
        if field in row and (name := row[field]) not in known and (row.source, name) not in told:
            told.add((row.source, name))
            yield f"{row.where}, {field}: there is no {what} '{name}'; {suggest(name, known)}"


def _product(row: Row) -> Product:
    given = {field.name: row[field.name] for field in fields(Product) if field.name in row}
    given["direction"] = row["direction"].lower()
    return Product(**given, origin=row.where, labels=dict(row.labels))


def _offers(tree: Tree, rows: list[Row]) -> Iterator[Offer]:
    for (product, asset), entry in entries(tree, rows, "product", "unit").items():
        capacity = entry.series(tree, "capacity", math.inf, 0)
        yield Offer(asset, product, capacity, entry.series(tree, "price", 0, 0), entry.where)


def _requirements(tree: Tree, tables: Tables) -> Iterator[Requirement]:
    found = entries(tree, tables["reserve_requirements"], "product", "zone")
    products = {row["name"]: row for row in tables["reserves"]}
    later: dict[tuple[Any, ...], list[Row]] = {}
    for row in tables["shortfall_costs"]:
        later.setdefault((row["product"], row["zone"]), []).append(row)
    raise_problems(
        f"{later[key][0].where}: reserve_requirements has no row of this product and zone; "
        "add one, or remove this"
        for key in later
        if key not in found
    )
    for (product, zone), entry in found.items():
        first = entry.fixed("shortfall_cost")
        if first is None:
            first = products[product]["shortfall_cost"]
        steps = _steps(first, later.get((product, zone), []))
        excludes = tuple(filter(None, map(str.strip, (entry.fixed("excludes") or "").split(";"))))
        amount = entry.series(tree, "requirement", 0, None)
        yield Requirement(product, amount, zone, steps, excludes, entry.where)


def _steps(first: float | None, rows: list[Row]) -> Steps:
    steps = tuple(sorted((row["shortfall"], row["cost"]) for row in rows))
    if first is None:
        return steps
    for row in rows:
        if row["shortfall"] == 0:
            if row["cost"] != first:
                overruled = f"its cost {row['cost']:g} holds in place of shortfall_cost {first:g}"
                row.table.note(f"{overruled} for '{row['product']}'", row.line)
            return steps
    return (0.0, first), *steps


def _terms(tree: Tree, rows: list[Row], assets: Assets) -> Iterator[tuple[str, Term]]:
    for row in rows:
        asset = row["asset"]
        quantity = (row["quantity"] or "").lower()
        if not quantity and not assets.in_terms.is_pattern(asset):
            quantity = LINE_FLOW if asset in assets.lines else POWER
        row["stated_quantity"] = quantity
    found = entries(tree, rows, "constraint", "stated_quantity", "asset")
    for (name, quantity, asset), entry in found.items():
        yield name, Term(asset, entry.series(tree, "coefficient", 1, 0), quantity, entry.where)


def _constraints(
    tree: Tree, rows: list[Row], terms: Mapping[str, tuple[Term, ...]]
) -> Iterator[Constraint]:
    for (name,), entry in entries(tree, rows, "name").items():
        yield Constraint(
            name,
            terms.get(name, ()),
            entry.series(tree, "lower", -math.inf, -math.inf),
            entry.series(tree, "upper", math.inf, math.inf),
            entry.fixed("violation_cost"),
            entry.fixed("summed"),
            entry.where,
            labels_of(entry.rows),
        )
