"""A price series or price tree from a table."""

from __future__ import annotations

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from lrframe.formats.grids import TableSource, read_table
from lrframe.model import Tree
from lrframe.model.arrays import Floats
from lrframe.model.errors import raise_problems
from lrframe.model.tables.fields import PRICES
from lrframe.model.tables.table import Row
from lrframe.model.tables.timeline import by_node, in_full, read_timeline


class PriceTable(NamedTuple):
    tree: Tree
    step: timedelta | None
    energy: Floats
    reserve: Floats


def read_prices(source: TableSource, tree: Tree | None = None) -> PriceTable:
    """Prices on a given tree, or on the one that the table itself describes."""
    table = read_table(source, "prices", PRICES.key)
    rows, step = table.rows(PRICES), None
    if tree is None:
        tree, rows, step = read_timeline(table.source, rows)
    else:
        rows = in_full(tree, by_node(tree, rows, "").get("", {}), table.source)
    raise_problems(problem for row in rows for problem in _problems(row))
    return PriceTable(
        tree, step, *(np.array([row[q] for row in rows]) for q in ("energy", "reserve"))
    )


def _problems(row: Row) -> list[str]:
    problems = [] if np.isfinite(row["energy"]) else [f"{row.where}, energy: it must be finite"]
    if not 0 <= row["reserve"] < np.inf:
        problems.append(f"{row.where}, reserve: {row['reserve']:g} must be finite, and 0 or more")
    return problems
