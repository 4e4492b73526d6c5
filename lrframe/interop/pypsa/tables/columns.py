"""What the tables of components, snapshots and series share."""

from __future__ import annotations

from typing import Any

from lrframe.tables.parsing.time_columns import Lines

# What pandas, and so PyPSA, takes for a blank among numbers.
_NO_VALUE = {"nan", "na", "n/a", "<na>", "null", "none"}


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell.lower() in _NO_VALUE)


def cell_at(row: list[Any], column: int) -> Any:
    return row[column] if column < len(row) else None


def is_unheaded(heading: Any) -> bool:
    return heading is None or str(heading).startswith("Unnamed: ")


def index_column(header: list[Any], body: Lines) -> int | None:
    """The column that pandas writes under no heading, even if it was moved to the end."""
    for at in range(len(header) + 1):
        cells = [cell_at(row, at) for _, row in body]
        # Past the headings, the halves of numbers that a comma has split might pass for one.
        is_index = at < len(header) or {"0", "1"} <= set(map(str, cells)) or cells == ["0"]
        if is_unheaded(cell_at(header, at)) and is_index and 2 * cells.count(None) < len(cells):
            return at
    return None


def headed(header: list[Any], column: int, heading: str) -> list[Any]:
    return [*header[:column], heading, *header[column + 1 :]]
