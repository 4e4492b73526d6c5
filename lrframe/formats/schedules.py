"""A schedule from a table: as lrframe writes it, or as a user does."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product

import numpy as np

from lrframe.formats.grids import TableSource, lone_rows, read_table
from lrframe.formats.label_columns import drop_labels
from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.schedule import Schedule
from lrframe.tables.fields import SCHEDULE
from lrframe.tables.layout import number
from lrframe.tables.parsing.cells import TOTAL
from lrframe.tables.timeline import by_node, in_full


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


def with_awards(schedule: Schedule, awards: Floats) -> Schedule:
    on, power, reserve = schedule
    return Schedule(
        np.vstack([on, awards != 0]), np.vstack([power, awards]), np.vstack([reserve, 0 * awards])
    )


def read_schedule(case: Case, source: TableSource) -> Schedule:
    """Where `on` is not given, a unit is on if it has output or reserve."""
    columns = [award_column(name) for name in case.reserves.index]
    awarded = (number(name, "MW", 0.0, "") for name in columns)
    layout = SCHEDULE._replace(fields=(*SCHEDULE.fields, *awarded))
    table = read_table(source, layout)
    names = case.names[: case.first_award]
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
    return with_awards(Schedule(on, power, reserve), np.reshape(awards, (-1, len(case.tree))))
