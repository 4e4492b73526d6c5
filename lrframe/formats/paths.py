"""Scenario paths: a row per scenario and period, or a column of demand per scenario."""

from __future__ import annotations

import difflib
from collections.abc import Collection
from datetime import timedelta
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lrframe.formats.grids import TableSource, lone_rows, read_table
from lrframe.model import InputError, Tree
from lrframe.model.arrays import Floats
from lrframe.model.errors import raise_problems
from lrframe.model.tree import PROBABILITY_TOLERANCE, Period
from lrframe.model.validation import size
from lrframe.tables.fields import PATHS
from lrframe.tables.layout import REQUIRED, Layout, number
from lrframe.tables.parsing import headers
from lrframe.tables.parsing.labels import is_remarks
from lrframe.tables.parsing.row import Row
from lrframe.tables.parsing.table import Table
from lrframe.tables.parsing.time_columns import roles_in
from lrframe.tables.timeline import by_node, in_full, read_periods


class Paths(NamedTuple):
    """`values` is by scenario, period and name."""

    source: str
    periods: tuple[Period, ...]
    step: timedelta | None
    names: list[str]
    probabilities: Floats
    values: Floats
    scenarios: list[str]


def _headings(table: Table, layout: Layout) -> list[str]:
    """Those that tell no time, and head no remarks."""
    at = table.header_at(layout) if table.lines else 0
    header = table.lines[at][1] if table.lines else []
    sample = table.lines[at + 1 : at + 1000]
    times = roles_in(header)
    return [
        str(cell)
        for column, cell in enumerate(header)
        if cell is not None and column not in times and not str(cell).startswith(("#", "Unnamed: "))
        if not is_remarks(str(cell), sample, column, layout)
    ]


def series_headings(table: Table, layout: Layout, known: Collection[str] = ()) -> list[str]:
    """The names of the columns that are not the layout's, nor slips for one of those."""
    return [
        heading if heading in known else headers.split_unit(heading)[0]
        for heading in _headings(table, layout)
        if not headers.find_field(heading, layout.fields)
        and (
            heading in known
            or not difflib.get_close_matches(heading.lower(), layout.names, cutoff=0.8)
        )
    ]


def _layout(table: Table) -> Layout:
    """The usual columns, and a series for each other heading."""
    headings = _headings(table, PATHS)
    if not any(headers.find_field(heading, PATHS.fields[:1]) for heading in headings):
        return PATHS
    others = series_headings(table, PATHS)
    return PATHS._replace(
        fields=PATHS.fields + tuple(number(n, "MW", REQUIRED, "") for n in others)
    )


def past_node_limit(source: str) -> InputError:
    return InputError(
        f"{source}: its tree is past the limit of {size.MOST_NODES:,} nodes; give fewer "
        "scenarios, or a branching that reduces them"
    )


def _distinct_rows(table: Table) -> int:
    """Rows that differ in period or values, so that each is a node. Far quicker than reading."""
    at = table.header_at(PATHS)
    fields = [headers.find_field(str(cell), PATHS.fields) for cell in table.lines[at][1]]
    columns = [c for c, f in enumerate(fields) if f and f.name not in ("scenario", "probability")]
    if not columns:
        return 0
    values = itemgetter(*columns)
    return len({values(row) for _, row in table.lines[at + 1 :] if len(row) > columns[-1]})


def read_paths(source: TableSource, *, for_whole_tree: bool = False) -> Paths:
    table = read_table(source, PATHS)
    may_be_past = for_whole_tree and len(table.lines) > size.MOST_NODES
    if may_be_past and _distinct_rows(table) > size.MOST_NODES:
        raise past_node_limit(table.source)
    layout = _layout(table)
    rows = lone_rows(table, layout)
    names = [field.name for field in layout.fields[3:] if any(field.name in row for row in rows)]
    if not names:
        raise InputError(
            f"{table.source}: there is no series; add rows of demand, or of a renewable"
        )
    raise_problems(
        f"{row.where}, {name}: it is blank or infinite; give a number"
        for row in rows
        for name in names
        if not np.isfinite(row.get(name, np.nan))
    )
    periods, _, step = read_periods(table.source, _fullest_scenario(rows), None)
    chain = Tree.chain(periods)
    paths = {
        name: in_full(chain, placed, f"{table.source}, scenario '{name}'")
        for name, placed in by_node(chain, rows, "scenario").items()
    }
    values = np.array([[[row[name] for name in names] for row in path] for path in paths.values()])
    probabilities = _probabilities(table.source, paths)
    return Paths(table.source, chain.periods, step, names, probabilities, values, list(paths))


def _fullest_scenario(rows: list[Row]) -> list[Row]:
    """Its periods are the table's, so a message names the scenario that lacks or repeats one."""
    by_name: dict[str, list[Row]] = {}
    for row in rows:
        by_name.setdefault(row["scenario"], []).append(row)
    return max(
        by_name.values(), key=lambda path: (len({row["period"] for row in path}), -len(path))
    )


def _probabilities(source: str, paths: dict[str, list[Row]]) -> Floats:
    stated = {name: {r["probability"] for r in path} - {None} for name, path in paths.items()}
    if not any(stated.values()):
        return np.full(len(paths), 1 / len(paths))
    raise_problems(
        f"{source}, scenario '{name}', probability: give it one positive value"
        for name, values in stated.items()
        if len(values) != 1 or not min(values) > 0
    )
    probabilities = np.array([min(values) for values in stated.values()])
    if not abs(probabilities.sum() - 1) <= PROBABILITY_TOLERANCE:
        raise InputError(
            f"{source}, probability: the scenarios add up to {probabilities.sum():.8g}, not 1"
        )
    return probabilities
