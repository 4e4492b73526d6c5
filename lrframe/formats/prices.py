"""A price series or price tree from a table."""

from __future__ import annotations

import logging
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from lrframe.formats.grids import TableSource, lone_rows, read_table
from lrframe.formats.label_columns import drop_labels
from lrframe.model import Case, InputError, Tree
from lrframe.model.arrays import Floats
from lrframe.model.errors import raise_problems, suggest
from lrframe.operations.time_span import Span
from lrframe.tables.fields import BUS, PRICES
from lrframe.tables.parsing.row import Row
from lrframe.tables.timeline import by_node, in_full, read_timeline

#: What a case with no network calls its bus.
ONE_BUS = "system"


class PriceTable(NamedTuple):
    tree: Tree
    step: timedelta | None
    energy: Floats
    reserve: Floats

    def part(self, span: Span) -> PriceTable:
        """`span` counts its hours in periods."""
        tree, nodes = span.cut(self.tree, 1)
        return PriceTable(tree, self.step, self.energy[nodes], self.reserve[nodes])


def read_prices(source: TableSource, tree: Tree | None = None) -> PriceTable:
    """Prices on a given tree, or on the one that the table itself describes."""
    table = read_table(source, PRICES)
    rows = lone_rows(table, PRICES)
    step = None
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


def read_bus_prices(source: TableSource, case: Case) -> tuple[Floats, Floats]:
    """Energy prices by bus and node, and reserve prices. With no bus column, all are alike."""
    table = read_table(source, PRICES)
    network = case.network
    buses = [bus.name for bus in network.buses] if network else [ONE_BUS]
    layout = PRICES._replace(fields=(*PRICES.fields, BUS))
    drop_labels(table, layout, case, "bus")
    rows = lone_rows(table, layout)
    raise_problems(problem for row in rows for problem in _problems(row))
    if any(case.reserve) and not any("reserve" in row for row in rows):
        logging.getLogger("lrframe").warning(
            "note: %s: with no column reserve, that earns nothing", table.source
        )
    placed = by_node(case.tree, rows, "bus")
    raise_problems(
        f"{table.source}, bus: there is no bus '{bus}'; {suggest(bus, buses)}"
        for bus in placed.keys() - {"", *buses}
    )
    series = [
        in_full(
            case.tree,
            placed.get(bus, placed.get("", {})),
            f"{table.source}, bus '{bus}'" if network else table.source,
        )
        for bus in buses
    ]
    energy, reserve = (
        np.array([[row[q] for row in rows] for rows in series]) for q in ("energy", "reserve")
    )
    if (reserve != reserve[0]).any():
        raise InputError(f"{table.source}, reserve: it differs by bus; give one price per period")
    return energy, reserve[0]
