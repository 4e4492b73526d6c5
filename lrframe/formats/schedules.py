"""A schedule from a table: as lrframe writes it, or as a user does."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from lrframe.formats.grids import TableSource, lone_rows, read_table
from lrframe.formats.label_columns import drop_labels
from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.derived.flows import MODE
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.modes import OFF_MODE
from lrframe.model.schedule import Schedule
from lrframe.tables.fields import SCHEDULE
from lrframe.tables.layout import Field, number
from lrframe.tables.parsing.cells import TOTAL
from lrframe.tables.timeline import by_node, in_full

MODE_COLUMN = "mode"


def award_column(product: str) -> str:
    return "award_" + re.sub(r"\W+", "_", product)


def award_cells(case: Case) -> Iterator[tuple[int, str]]:
    """By offer: the row of a schedule and the column that hold its award. Storage's is
    discharge."""
    for offer in case.reserves.offers:
        row = case.unit_index.get(offer.asset)
        if row is None:
            row = len(case.units) + min(case.flows_of[offer.asset].values())
        yield row, award_column(offer.product)


def inner_cells(case: Case) -> list[tuple[int, str]]:
    """The same by inner flow. Those of a plugin's asset stand in the row of its first flow."""
    count = len(case.units)
    return [
        (case.unit_index[flow.owner], MODE_COLUMN)
        if flow.kind == MODE
        else (count + min(case.flows_of[flow.owner].values()), f"asset_{flow.kind}")
        for flow in case.flows[case.first_inner - count : case.first_award - count]
    ]


def _mode_names(case: Case, row: int) -> list[str]:
    """By number."""
    return [OFF_MODE, *(mode.name for mode in case.units[row].modes)]


def inner_columns(case: Case, schedule: Schedule) -> dict[str, np.ndarray]:
    """By row and node, and blank in the rows that have no such thing."""
    shape = case.first_inner, len(case.tree)
    columns: dict[str, np.ndarray] = {}
    for inner, (row, name) in enumerate(inner_cells(case), case.first_inner):
        values = schedule.power[inner]
        if name == MODE_COLUMN:
            values = np.array(_mode_names(case, row), object)[values.astype(int)]
        if name not in columns:
            columns[name] = np.full(shape, None if name == MODE_COLUMN else np.nan)
        columns[name][row] = values
    return columns


def inner_rows(case: Case, columns: Mapping[str, Any]) -> Floats:
    """The reverse. A blank mode is off."""
    found = np.zeros((case.first_award - case.first_inner, len(case.tree)))
    by_row = {
        name: np.reshape(columns[name], (-1, len(case.tree)))
        for name in {name for _, name in inner_cells(case)}
    }
    for values, (row, name) in zip(found, inner_cells(case), strict=True):
        cells = by_row[name][row]
        if name == MODE_COLUMN:
            cells = _mode_numbers(case, row, [cell or OFF_MODE for cell in cells])
        values[:] = cells
    return found


def _mode_numbers(case: Case, row: int, modes: list[str]) -> Floats:
    known = _mode_names(case, row)
    raise_problems(
        f"schedule, unit '{case.units[row].name}', {case.tree.describe(node)}, mode: the unit has "
        f"no mode '{mode}'; {suggest(mode, known)}"
        for node, mode in enumerate(modes)
        if mode not in known
    )
    return np.array([known.index(mode) for mode in modes], float)


def with_rows(schedule: Schedule, amounts: Floats) -> Schedule:
    on, power, reserve = schedule
    return Schedule(
        np.vstack([on, amounts != 0]),
        np.vstack([power, amounts]),
        np.vstack([reserve, 0 * amounts]),
    )


def read_schedule(case: Case, source: TableSource) -> Schedule:
    """Where `on` is not given, a unit is on if it has output or reserve."""
    columns = [award_column(name) for name in case.reserves.index]
    awarded = (number(name, "MW", 0.0, "") for name in columns)
    inner = {
        name: Field(name, "text" if name == MODE_COLUMN else "number", "", None, "")
        for _, name in inner_cells(case)
    }
    layout = SCHEDULE._replace(fields=(*SCHEDULE.fields, *awarded, *inner.values()))
    table = read_table(source, layout)
    names = case.names[: case.first_inner]
    drop_labels(table, layout, case, "unit")
    # A name of the case is no total, whatever it sounds like.
    table.is_verbatim = any(map(TOTAL.search, names))
    placed = by_node(case.tree, lone_rows(table, layout), "unit")
    problems = [
        f"{next(iter(placed[name].values())).where}, unit: not in the case; {suggest(name, names)}"
        for name in sorted(placed.keys() - set(names))[:100]
    ]
    problems += [
        f"{table.source}: '{name}' has no rows; add them" for name in names if name not in placed
    ]
    raise_problems(problems)
    rows = [in_full(case.tree, placed[name], f"{table.source}, '{name}'") for name in names]
    cells = list(award_cells(case))
    raise_problems(
        f"{row.where}, {column}: it offers no such reserve; add the offer, or leave this blank"
        for at, column in sorted(set(product(range(len(rows)), columns)) - set(cells))
        for row in rows[at]
        if row[column]
    )
    power, reserve, stated = (
        np.array([[row[q] for row in by_node] for by_node in rows], float)
        for q in ("power", "reserve", "on")
    )
    on = np.where(np.isnan(stated), (power != 0) | (reserve != 0), stated == 1)
    awards = [[row[column] for row in rows[at]] for at, column in cells]
    raise_problems(
        f"{row.where}, {name}: it is blank; fill it in"
        for at, name in inner_cells(case)
        for row, is_on in zip(rows[at], on[at], strict=True)
        if row[name] is None and (is_on or name != MODE_COLUMN)
    )
    given = {
        name: np.array([[row[name] for row in each] for each in rows], object) for name in inner
    }
    hidden = [inner_rows(case, given), np.reshape(awards, (-1, len(case.tree)))]
    return with_rows(Schedule(on, power, reserve), np.vstack(hidden))
