"""Units, put together from their own rows and their rows in the other tables."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeAlias

from lrframe.model.costs import Curve, Polynomial, RunningCost, Steps
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.tree import Tree
from lrframe.model.unit import FUEL_USE, Limit, Unit
from lrframe.tables.fields import COSTS
from lrframe.tables.fuels import fuel_fields
from lrframe.tables.parsing.row import Row
from lrframe.tables.plants.modes import ModeCurves, PlantRows, take_mode_curves
from lrframe.tables.timeline import by_node, locate

COST_COLUMNS = tuple(column.name for column in COSTS)
DETAIL_TABLES = (
    *("cost_curves", "running_costs", "startup_costs", "shutdown_costs", "limits"),
    *("fuel_curves", "startup_fuels", "modes", "transitions", "start_stop_curves"),
)
_COMMITMENT_COLUMNS = (
    *("startup_cost", "shutdown_cost", "startup_limit", "shutdown_limit"),
    *("min_up", "min_down", "initial_hours", "startup_fuel", "max_daily_starts"),
)
MOST_NAMED = 5
_PLAIN_COLUMNS = [field.name for field in fields(Unit)]

# Pairs at each node that has its own, and under None the usual ones.
Points: TypeAlias = dict[int | None, list[tuple[float, float]]]


def read_units(tree: Tree, tables: Mapping[str, list[Row]]) -> tuple[Unit, ...]:
    names = {row["name"] for row in tables["units"]}
    strangers = {
        row["unit"]: row for t in DETAIL_TABLES for row in tables[t] if row["unit"] not in names
    }
    raise_problems(
        f"{row.where}, unit: there is no such unit; {suggest(name, names)}"
        for name, row in list(strangers.items())[:100]
    )
    for row in tables["limits"]:
        if row.get("power"):
            row.setdefault("status", True)
        # No output is an outage, for a unit whose p_min is above it.
        fixed = ("p_max", "p_min") if row.get("power") else ("p_max",)
        row.stand_for("power", *fixed)
    limits = by_node(tree, tables["limits"], "unit")
    varying = by_node(tree, tables["running_costs"], "unit")
    plants = PlantRows(tables, _curves_of_modes(tree, take_mode_curves(tables)))
    curves = _curves(_grouped(tree, tables["cost_curves"], "power"))
    starts = _grouped(tree, tables["startup_costs"], "hours_off")
    stops = _grouped(tree, tables["shutdown_costs"], "hours_on")
    fuel_curves = _curves(_grouped(tree, tables["fuel_curves"], "power", "fuel"))
    start_fuels = _grouped(tree, tables["startup_fuels"], "hours_off", "fuel")
    units = []
    problems = list[str]()
    for row in tables["units"]:
        name = row["name"]
        own_curves = curves.get(name, {})
        own_rows = varying.get(name, {})
        has_steps = name in starts or name in stops or name in start_fuels
        problems += _conflicts(row, own_curves, own_rows, has_steps=has_steps)
        node_costs: dict[int, RunningCost] = {
            node: _polynomial(row.merged(at)) for node, at in own_rows.items()
        }
        node_costs |= {node: curve for node, curve in own_curves.items() if node is not None}
        plain = {column: row[column] for column in _PLAIN_COLUMNS if column in row}
        if not row["committable"]:
            plain |= {"must_run": True, "initial_hours": math.inf}
        plain |= _change_costs("startup", row, starts.get(name, {}))
        plain |= _change_costs("shutdown", row, stops.get(name, {}))
        plain |= fuel_fields(
            row,
            fuel_curves.get(name, {}),
            start_fuels.get(name, {}).get(None, []),
            in_modes=plants.states_fuel_use(name),
        )
        plain |= plants.fields(row, plain["labels"])
        units.append(
            Unit(
                **plain,
                cost=own_curves.get(None) or _polynomial(row),
                limits={
                    node: Limit(at["p_min"], at["p_max"], at["status"])
                    for node, at in limits.get(name, {}).items()
                },
                node_costs=node_costs,
            )
        )
    raise_problems(problems)
    return tuple(units)


def unpriced_units(tables: Mapping[str, list[Row]]) -> Iterator[str]:
    """A warning for the units whose every cost is blank, if others have costs."""
    by_unit = "cost_curves", "running_costs", "fuel_curves", "modes"
    columns = {*COST_COLUMNS, "startup_cost", *FUEL_USE}
    priced = {row["unit"] for name in by_unit for row in tables[name]}
    priced |= {row["name"] for row in tables["units"] if row.keys() & columns}
    free = [row for row in tables["units"] if priced and row["name"] not in priced]
    for row in free[:MOST_NAMED]:
        yield f"{row.where}: every cost is blank, so it runs for nothing; type 0 if that is meant"
    if len(free) > MOST_NAMED:
        yield f"... and likewise {len(free) - MOST_NAMED} more units"


def doubtful_costs(
    tables: Mapping[str, list[Row]], units: Sequence[Unit], tree: Tree, period_minutes: float
) -> Iterator[str]:
    """Costs of a unit's own row that are blank by oversight, or filled in to no effect."""
    for row, unit in zip(tables["units"], units, strict=True):
        (_, first), *later = unit.startup_costs
        is_blank = not (first or "startup_cost" in row or row.table.states_format)
        is_usable = later and later[0][0] > max(unit.min_down, period_minutes / 60)
        if is_blank and is_usable and not _has_step_at_zero(tables["startup_costs"], unit.name):
            yield (
                f"unit '{unit.name}', startup_costs: a start within {later[0][0]:g} h is free; "
                "set startup_cost if it is not"
            )
        for column, field in zip(COST_COLUMNS, fields(Polynomial), strict=True):
            by_node = {getattr(cost, field.name, None) for cost in unit.node_costs.values()}
            is_overruled = len(unit.node_costs) == len(tree) and len(by_node) == 1
            if row.get(column) and is_overruled and by_node - {row[column], None}:
                yield (
                    f"{row.where}, {column}: {row[column]:g} is never used, since running_costs "
                    f"has {by_node.pop():g} in every period; change it there"
                )


def _has_step_at_zero(rows: Sequence[Row], unit: str) -> bool:
    return any(row["unit"] == unit and row["hours_off"] == 0 for row in rows)


def _conflicts(
    row: Row, curves: Mapping[int | None, Curve], varying: Mapping[int, Row], *, has_steps: bool
) -> Iterator[str]:
    """Values that another value would override."""
    if None in curves:
        for column in filter(row.get, COST_COLUMNS):
            yield f"{row.where}, {column}: the unit has a cost curve too; leave one of them out"
    for node, at in varying.items():
        if node in curves:
            yield f"{at.where}: the unit has a cost curve there too; leave one of them out"
    if not row["committable"]:
        given = [column for column in _COMMITMENT_COLUMNS if row[column] != row.defaults[column]]
        if has_steps:
            given.append("startup_costs, startup_fuels or shutdown_costs")
        for column in given:
            yield f"{row.where}, {column}: the unit is not committable; leave it blank"


def _polynomial(row: Row) -> Polynomial:
    return Polynomial(*(row[column] for column in COST_COLUMNS))


def _grouped(
    tree: Tree, rows: Sequence[Row], along: str, amount: str = "cost"
) -> dict[str, Points]:
    """By unit, its (`along`, `amount`) pairs in order."""
    points: dict[str, Points] = {}
    for row, nodes in locate(tree, rows, "unit", per=along):
        places: Sequence[int | None] = nodes or (None,)
        for place in places:
            at_place = points.setdefault(row["unit"], {}).setdefault(place, [])
            insort(at_place, (row[along], row[amount]))
    return points


def _curves(points: Mapping[str, Points]) -> dict[str, dict[int | None, Curve]]:
    return {
        name: {place: Curve(tuple(curve)) for place, curve in by_place.items()}
        for name, by_place in points.items()
    }


def _curves_of_modes(tree: Tree, rows: Sequence[Row]) -> ModeCurves:
    return {
        (unit, mode): curves
        for mode in {row["mode"] for row in rows}
        for unit, curves in _curves(
            _grouped(tree, [row for row in rows if row["mode"] == mode], "power")
        ).items()
    }


def _change_costs(change: str, row: Row, points: Points) -> dict[str, Any]:
    base = row[f"{change}_cost"]
    by_node = {
        node: _steps(0.0 if pairs[0][0] == 0 else base, pairs)
        for node, pairs in points.items()
        if node is not None
    }
    return {f"{change}_costs": _steps(base, points.get(None, [])), f"node_{change}_costs": by_node}


def _steps(base: float, steps: Sequence[tuple[float, float]]) -> Steps:
    if steps and steps[0][0] == 0 and not base:
        return tuple(steps)
    return ((0.0, base), *steps)
