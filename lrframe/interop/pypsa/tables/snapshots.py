"""The table of snapshots: their labels, their order and their weights."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from lrframe.interop.pypsa.spelling import misspelt
from lrframe.interop.pypsa.tables.columns import cell_at, headed, index_column, is_unheaded
from lrframe.interop.pypsa.translation import HAS_PERIODS
from lrframe.model.errors import InputError, raise_problems
from lrframe.tables.layout import REQUIRED, Field, Layout, number
from lrframe.tables.parsing import cells, headers, timestamps
from lrframe.tables.parsing import period_order as sequence
from lrframe.tables.parsing.labels import MARK
from lrframe.tables.parsing.not_data import without_remarks
from lrframe.tables.parsing.row import Row
from lrframe.tables.parsing.table import Table
from lrframe.tables.parsing.time_columns import role_of

WEIGHTS = ("objective", "stores", "generators")
# Early releases had one weight for all three.
ONE_WEIGHT = "weightings"
_LAYOUT = Layout(
    "snapshots",
    (
        Field("snapshot", "period", "", REQUIRED, ""),
        Field("position", "text", "", None, ""),
        *(number(name, "h", 1.0, "") for name in (*WEIGHTS, ONE_WEIGHT)),
    ),
)


class Snapshots(NamedTuple):
    labels: list[Any]
    weights: dict[str, list[float]]
    #: Each way in which a series may label its rows, as `parse_labels` gives them.
    keys: list[list[Any]]
    day_first: bool = False


#: What a network has if it states none.
NOW = Snapshots(["now"], {name: [1.0] for name in WEIGHTS}, [[0], ["now"]])


def parse_labels(given: list[Any], day_first: bool) -> list[Any]:
    """Whole numbers, or timestamps; or else text."""
    texts = list(map(cells.parse_text, given))
    if all(re.fullmatch(r"[+-]?\d+", text) for text in texts):
        return list(map(int, texts))
    try:
        periods = [timestamps.parse_period(cell, day_first) for cell in given]
    except (ValueError, OverflowError):
        return list(texts)
    return list(periods if len(set(map(type, periods))) == 1 else texts)


def without_summaries(table: Table, at: int, column: int | None) -> None:
    """Take out remarks, and rows such as Total in `column`, unless its labels are all words."""
    header = table.lines[at][1]
    body = table.lines[at + 1 :]
    roles: list[Any] = [MARK] * len(header)
    if column is not None and any(re.search(r"\d", str(cell_at(row, column))) for _, row in body):
        roles = headed(roles, column, "period")
    table.lines[at + 1 :] = without_remarks(table, roles, body, is_one_column=False)


class SnapshotTable:
    def __init__(self, table: Table) -> None:
        self.table = table
        at = table.header_at(_LAYOUT)
        line, header = table.lines[at]
        body = table.lines[at + 1 :]
        if {"period", "timestep"} <= {headers.squash(str(cell)) for cell in header}:
            raise InputError(f"{table.source}: {HAS_PERIODS}")
        index = index_column(header, body)
        texts = {i: str(cell) for i, cell in enumerate(header) if not is_unheaded(cell)}
        label = next((i for i, text in texts.items() if text.lower() == "snapshot"), None)
        if label is None:
            times = (i for i, text in texts.items() if role_of(text) not in (None, "helper"))
            label = next(times, index or 0)
        if index is None and label and not headers.find_field(texts.get(0, ""), _LAYOUT.fields):
            index = 0 if 0 in texts and all(str(r[0]).isdigit() for _, r in body[:1]) else None
        self._has_positions = index not in (None, label)
        header = headed([self._heading(cell) for cell in header], label, "snapshot")
        if index is not None and self._has_positions:
            header = headed(header, index, "position")
        table.lines[at] = line, header
        without_summaries(table, at, index if self._has_positions else None)
        without_summaries(table, at, label)
        table.is_verbatim = True

    def _heading(self, cell: Any) -> Any:
        """A column of the user's own is skipped; one that just misses a weight is refused."""
        if is_unheaded(cell) or str(cell).startswith(MARK) or misspelt(str(cell), _LAYOUT.names):
            return cell
        return cell if headers.find_field(str(cell), _LAYOUT.fields) else f"{MARK}{cell}"

    def decimal_marks(self) -> set[str]:
        return self.table.decimal_marks(_LAYOUT)

    def read(self, decimal: str | None) -> Snapshots:
        if not (rows := self._in_order(self.table.rows(_LAYOUT, decimal))):
            raise InputError(f"{self.table.source}: it has no rows; give one for each snapshot")
        given = [row["snapshot"] for row in rows]
        day_first = self._day_first(given)
        labels = parse_labels(given, day_first)
        raise_problems(_problems(rows, labels))
        is_single = not any(name in row for row in rows for name in WEIGHTS)
        weights = {key: [row[ONE_WEIGHT if is_single else key] for row in rows] for key in WEIGHTS}
        keys = [labels, list(range(len(rows))), list(range(1, len(rows) + 1))]
        if self._has_positions:
            keys.insert(0, parse_labels([row["position"] for row in rows], day_first))
        return Snapshots(self._as_pypsa_holds(labels), weights, keys, day_first)

    def _in_order(self, rows: list[Row]) -> list[Row]:
        """PyPSA numbers the rows, so those that were sorted can be put back."""
        numbers = [str(at) for at in range(len(rows))]
        by_number = {row["position"]: row for row in rows}
        if by_number.keys() != set(numbers) or list(by_number) == numbers:
            return rows
        self.table.note("its rows were put in the order of their numbers")
        return [by_number[at] for at in numbers]

    def _as_pypsa_holds(self, labels: list[Any]) -> list[Any]:
        if not isinstance(labels[0], datetime):
            return labels
        if self.table.delimiter and not self._has_positions:
            # PyPSA takes a file's first column as it stands, and not for timestamps.
            return list(map(str, labels))
        if not any(label.tzinfo for label in labels):
            return labels
        self.table.note("PyPSA's snapshots have no time zone, so these were read in UTC")
        zoned = (label if label.tzinfo else label.replace(tzinfo=UTC) for label in labels)
        return [label.astimezone(UTC).replace(tzinfo=None) for label in zoned]

    def _day_first(self, dates: list[Any]) -> bool:
        """In the order that spaces the snapshots evenly; if both do, as the delimiter suggests."""
        orders = timestamps.day_orders(dates)
        if len(orders) > 1:
            orders = [order for order in orders if _is_even(dates, order)] or orders
        if len(orders) == 1:
            return orders[0]
        day_first = self.table.delimiter != ","
        self.table.note(
            f"{dates[0]} was read with the {'day' if day_first else 'month'} first, which bears "
            "on the labels alone"
        )
        return day_first


def _problems(rows: list[Row], labels: list[Any]) -> Iterator[str]:
    first: dict[Any, int] = {}
    uneven = [key for key in (*WEIGHTS, ONE_WEIGHT) if any(row[key] != 1 for row in rows)]
    for row, label in zip(rows, labels, strict=True):
        if (line := first.setdefault(label, row.line)) != row.line:
            yield f"{row.where}, snapshot: {label} is in row {line} too; give each its own label"
        for key in uneven:
            if key not in row:
                yield f"{row.where}, {key}: it is blank, and other rows are not 1; fill it in"
            elif key == "objective" and not 0 <= row[key] < math.inf:
                yield f"{row.where}, {key}: {row[key]:g} must be 0 or more hours"


def _is_even(dates: list[Any], day_first: bool) -> bool:
    try:
        sequence.in_sequence([timestamps.parse_period(date, day_first) for date in dates])
    except ValueError:
        return False
    return True
