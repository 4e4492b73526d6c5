"""Units, put together from their own rows and their rows in the other tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

from lrframe.model.costs import Curve, Polynomial, RunningCost, Steps
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.tree import Tree
from lrframe.model.unit import Limit, Unit
from lrframe.tables.row import Row
from lrframe.tables.timeline import by_node, locate

COST_COLUMNS = ("no_load_cost", "linear_cost", "quadratic_cost")
DETAIL_TABLES = ("cost_curves", "running_costs", "startup_costs", "shutdown_costs", "limits")
_COMMITMENT_COLUMNS = (
    *("startup_cost", "shutdown_cost", "startup_limit", "shutdown_limit"),
    *("min_up", "min_down", "initial_hours"),
)
MOST_NAMED = 5
_PLAIN_COLUMNS = [field.name for field in fields(Unit)]


def read_units(tree: Tree, tables: Mapping[str, list[Row]]) -> tuple[Unit, ...]:
    names = {row["name"] for row in tables["units"]}
    strangers = {
        row["unit"]: row for t in DETAIL_TABLES for row in tables[t] if row["unit"] not in names
    }
    raise_problems(
        f"{row.where}, unit: there is no such unit; {suggest(name, names)}"
        for name, row in list(strangers.items())[:100]
    )
    limits = by_node(tree, tables["limits"], "unit")
    varying = by_node(tree, tables["running_costs"], "unit")
    curves = _curves(tree, tables["cost_curves"])
    starts = _grouped(tables["startup_costs"])
    stops = _grouped(tables["shutdown_costs"])
    units, problems = [], list[str]()
    for row in tables["units"]:
        name = row["name"]
        own_curves, own_rows = curves.get(name, {}), varying.get(name, {})
        has_steps = name in starts or name in stops
        problems += _conflicts(row, own_curves, own_rows, has_steps=has_steps)
        node_costs: dict[int, RunningCost] = {
            node: _polynomial(row.merged(at)) for node, at in own_rows.items()
        }
        node_costs |= {node: curve for node, curve in own_curves.items() if node is not None}
        plain = {column: row[column] for column in _PLAIN_COLUMNS if column in row}
        if not row["committable"]:
            plain |= {"must_run": True, "initial_hours": math.inf}
        units.append(
            Unit(
                **plain,
                cost=own_curves.get(None) or _polynomial(row),
                startup_costs=_steps(row["startup_cost"], starts.get(name, []), "hours_off"),
                shutdown_costs=_steps(row["shutdown_cost"], stops.get(name, []), "hours_on"),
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
    priced = {row["unit"] for name in ("cost_curves", "running_costs") for row in tables[name]}
    priced |= {
        row["name"] for row in tables["units"] if row.keys() & {*COST_COLUMNS, "startup_cost"}
    }
    free = [row for row in tables["units"] if priced and row["name"] not in priced]
    for row in free[:MOST_NAMED]:
        yield f"{row.where}: every cost is blank, so it runs for nothing; type 0 if that is meant"
    if len(free) > MOST_NAMED:
        yield f"... and likewise {len(free) - MOST_NAMED} more units"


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
        for column in given + ["startup_costs or shutdown_costs"] * has_steps:
            yield f"{row.where}, {column}: the unit is not committable; leave it blank"


def _polynomial(row: Row) -> Polynomial:
    return Polynomial(*(row[column] for column in COST_COLUMNS))


def _grouped(rows: Sequence[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["unit"], []).append(row)
    return groups


def _curves(tree: Tree, rows: Sequence[Row]) -> dict[str, dict[int | None, Curve]]:
    """Each unit's curve at each node that has its own, and under None its usual one."""
    points: dict[str, dict[int | None, list[tuple[float, float]]]] = {}
    for row, nodes in locate(tree, rows, "unit", per_point=True):
        places: Sequence[int | None] = nodes or (None,)
        for place in places:
            curve = points.setdefault(row["unit"], {}).setdefault(place, [])
            curve.append((row["power"], row["cost"]))
    return {
        name: {place: Curve(tuple(sorted(curve))) for place, curve in own.items()}
        for name, own in points.items()
    }


def _steps(base: float, rows: Sequence[Row], duration: str) -> Steps:
    steps = sorted((row[duration], row["cost"]) for row in rows)
    if steps and steps[0][0] == 0 and not base:
        return tuple(steps)
    return ((0.0, base), *steps)
