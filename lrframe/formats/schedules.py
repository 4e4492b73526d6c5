"""A schedule from a table: as lrframe writes it, or as a user does."""

from __future__ import annotations

import numpy as np

from lrframe.formats.grids import TableSource, lone_rows, read_table
from lrframe.model import Case
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.schedule import Schedule
from lrframe.tables.cells import TOTAL
from lrframe.tables.fields import SCHEDULE
from lrframe.tables.timeline import by_node, in_full


def read_schedule(case: Case, source: TableSource) -> Schedule:
    """Where `on` is not given, a unit is on if it has output or reserve."""
    table = read_table(source, SCHEDULE)
    # A name of the case is no total, whatever it sounds like.
    table.is_verbatim = any(map(TOTAL.search, case.names))
    placed, names = by_node(case.tree, lone_rows(table, SCHEDULE), "unit"), case.names
    problems = [
        f"{next(iter(placed[name].values())).where}, unit: not in the case; {suggest(name, names)}"
        for name in sorted(placed.keys() - set(names))[:100]
    ]
    problems += [
        f"{table.source}: '{name}' has no rows; add them" for name in names if name not in placed
    ]
    raise_problems(problems)
    rows = [in_full(case.tree, placed[name], f"{table.source}, '{name}'") for name in names]
    power, reserve = (
        np.array([[row[q] for row in own] for own in rows]) for q in ("power", "reserve")
    )
    stated = np.array([[row["on"] for row in own] for own in rows], dtype=float)
    return Schedule(
        np.where(np.isnan(stated), (power != 0) | (reserve != 0), stated == 1), power, reserve
    )
