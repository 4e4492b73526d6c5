"""Fuels, from their table; and what units burn, from their own rows and two further tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lrframe.model import Curve, Fuel, Polynomial, Tree, Unit
from lrframe.model.costs import rate_at
from lrframe.model.errors import InputError, raise_problems
from lrframe.model.series import Series, highest, lowest
from lrframe.model.unit import FUEL_USE
from lrframe.model.validation.fuels import unknown_fuel, use_problems
from lrframe.tables.by_period import Entry, entries, series_of
from lrframe.tables.parsing.labels import kept_as_label, labels_of
from lrframe.tables.parsing.row import Row

#: The column of units that names a unit's fuel, where the label `fuel` does not.
BURNS = "burns"
# A cost this near to what the fuel costs is most likely that fuel's once more.
SAME_COST = 0.15


def read_fuels(tree: Tree, rows: Sequence[Row]) -> tuple[Fuel, ...]:
    return tuple(
        Fuel(
            name,
            price=_by_period(tree, entry, "price"),
            co2=_by_period(tree, entry, "co2"),
            base_price=_by_period(tree, entry, "base_price"),
            origin=entry.where,
            labels=labels_of(entry.rows),
        )
        for (name,), entry in entries(tree, rows, "name").items()
    )


def _by_period(tree: Tree, entry: Entry, field: str) -> Series:
    """A blank in a period's row stands for the value in the row with no period."""
    if entry.usual is not None and field in entry.usual:
        return series_of(tree, field, entry.usual[field], entry.placed)
    blank = [node for node in range(len(tree)) if field not in entry.placed.get(node, ())]
    if 0 < len(blank) < len(tree):
        raise InputError(
            f"{entry.where}, {field}: it has none in {tree.describe(blank[0])}; give one there, "
            "or in a row with no period"
        )
    return series_of(tree, field, 0.0, entry.placed)


def read_co2_price(setting: float | None, demand: Sequence[Row]) -> Series:
    """The setting holds in the periods whose rows have none."""
    usual = setting or 0.0
    is_by_period = any("co2_price" in row for row in demand)
    return tuple(row.get("co2_price", usual) for row in demand) if is_by_period else usual


def fuel_fields(
    row: Row,
    curves: Mapping[int | None, Curve],
    steps: Sequence[tuple[float, float]],
    *,
    in_modes: bool,
) -> dict[str, Any]:
    """The arguments of a Unit that its row does not give as they stand, its labels among them."""
    found: dict[str, Any] = {
        "fuel_curve": curves.get(None),
        "node_fuel_curves": {node: curve for node, curve in curves.items() if node is not None},
        "later_startup_fuels": tuple(steps),
    }
    if steps and steps[0][0] == 0 and not row["startup_fuel"]:
        found |= {"startup_fuel": steps[0][1], "later_startup_fuels": tuple(steps[1:])}
    labels = dict(row.labels)
    if curves or steps or in_modes or any(map(row.get, FUEL_USE)):
        found["fuel"] = labels.pop(BURNS, None)
        for name in ("fuel", BURNS):
            if (note := f"{row.source}: {kept_as_label(name)}") in row.table.notes:
                row.table.notes.remove(note)
    return found | {"labels": labels}


def check_burning(
    rows: Sequence[Row], units: Sequence[Unit], fuels: Sequence[Fuel], tree: Tree
) -> None:
    """A case checks this too, but cannot name the rows."""
    names = [fuel.name for fuel in fuels]
    problems = []
    for row, unit in zip(rows, units, strict=True):
        # A case names what is wrong with the fuel of a mode.
        if unit.burns and not unit.modes:
            unknown = () if unit.fuel_in_cost else unknown_fuel(unit, names)
            problems += [f"{row.where}, {text}" for text in (*unknown, *use_problems(unit, tree))]
    raise_problems(problems)


def doubtful_fuels(
    tables: Mapping[str, list[Row]], units: Sequence[Unit], fuels: Sequence[Fuel]
) -> Iterator[str]:
    """Fuel that is free by oversight, or paid for twice."""
    priced = {row["name"] for row in tables["fuels"] if "price" in row}
    by_name = {fuel.name: fuel for fuel in fuels}
    for fuel in fuels:
        if fuel.name not in priced:
            yield f"{fuel.where}, price: it is blank, so the fuel is free; type 0 if that is meant"
    for row, unit in zip(tables["units"], units, strict=True):
        # At a base price of 0, none of the fuel is taken to be in the cost.
        if unit.fuel in by_name and not (
            unit.fuel_in_cost and np.any(by_name[unit.fuel].base_price)
        ):
            yield from (f"{row.where}, {text}" for text in _stated_twice(unit, by_name[unit.fuel]))


def _stated_twice(unit: Unit, fuel: Fuel) -> Iterator[str]:
    pairs = [("startup_cost", unit.startup_costs[0][1], unit.startup_fuel)]
    if isinstance(unit.cost, Polynomial) and unit.fuel_curve is None:
        pairs.append(("linear_cost", unit.cost.linear, unit.heat_rate))
        pairs.append(("no_load_cost", unit.cost.no_load, unit.no_load_fuel))
    elif unit.p_max < math.inf:
        most = np.array(unit.p_max)
        pairs.append(("cost", float(rate_at(unit.cost, most)), float(rate_at(unit.fuel_use, most))))
    remedy = (
        "give the fuel its base_price" if unit.fuel_in_cost else "leave only the other costs here"
    )
    for column, cost, burnt in pairs:
        low = (1 - SAME_COST) * burnt * lowest(fuel.price)
        high = (1 + SAME_COST) * burnt * highest(fuel.price)
        if cost > 0 and low <= cost <= high:
            yield (
                f"{column}: {cost:g} is about what its {fuel.name} costs, which is added to it, so "
                f"the fuel seems to be stated twice; {remedy}"
            )
