"""One table's rows, with errors that name file, row and column."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from lrframe.interop.rts_gmlc.columns import SHARE, TEXT, Layout
from lrframe.interop.rts_gmlc.header import Header, header_at
from lrframe.interop.rts_gmlc.names import as_name
from lrframe.model import InputError
from lrframe.tables.layout import REQUIRED, Field, number
from lrframe.tables.parsing import cells
from lrframe.tables.parsing.amounts import PERCENT, parse_amount
from lrframe.tables.parsing.not_data import without_remarks
from lrframe.tables.parsing.table import Table

BLANKS = frozenset({"na", "n/a", "nan", "null", "none"})


class Sheet:
    """`peers` are all the folder's sheets, which may show what this one's decimal mark is."""

    def __init__(
        self, table: Table, layout: Layout, peers: list[Sheet], owners: frozenset[str] = frozenset()
    ) -> None:
        self.table = table
        self.name = table.source
        self.layout = layout
        self._peers = peers
        at = header_at(table, layout, owners)
        header = table.lines[at][1]
        self.header = Header(self.name, header, layout)
        for line, row in table.lines[:at]:
            if sum(cell is not None for cell in row) >= max(len(header), 3):
                raise InputError(f"{self.name}, row {line}: data stands above the header; move it")
        body = without_remarks(table, header, table.lines[at + 1 :], is_one_column=False)
        self.rows = [Record(self, line, row) for line, row in body]

    def __iter__(self) -> Iterator[Record]:
        return iter(self.rows)

    def has(self, heading: str) -> bool:
        return heading in self.header.places

    def require(self, heading: str) -> None:
        """For a column whose cells may be blank, though it may not be missing."""
        self.header.place(heading)

    def by_name(self, heading: str) -> dict[str, Record]:
        found: dict[str, Record] = {}
        for row in self:
            if (first := found.setdefault(row.text(heading), row)) is not row:
                raise row.error(heading, f"it is that of row {first.line} too; give each its own")
        return found

    @cached_property
    def decimal_marks(self) -> set[str]:
        """Those that its numbers prove."""
        header = self.header
        numeric = [at for name, at in header.places.items() if header.known[name].unit != TEXT]
        numeric += header.others if self.layout.is_wide else ()
        return cells.decimal_marks(row.cell(at) for row in self for at in numeric)

    @cached_property
    def decimal(self) -> str | None:
        """Tables with one delimiter were saved alike, so one may settle another's mark."""
        delimiter = self.table.delimiter
        alike = (peer for peer in self._peers if peer.table.delimiter == delimiter)
        marks = self.decimal_marks or {mark for peer in alike for mark in peer.decimal_marks}
        if len(marks) == 1:
            return min(marks)
        return "." if delimiter == "," else None


class Record:
    def __init__(self, sheet: Sheet, line: int, row: list[Any]) -> None:
        self.sheet = sheet
        self.line = line
        self.cells = row

    @property
    def where(self) -> str:
        return f"{self.sheet.name}, row {self.line}"

    def error(self, heading: str, problem: str) -> InputError:
        return InputError(f"{self.where}, {heading}: {problem}")

    def cell(self, column: int) -> str | None:
        return self.cells[column] if column < len(self.cells) else None

    def text(self, heading: str) -> str:
        if (cell := self.cell(self.sheet.header.place(heading))) is None:
            raise self.error(heading, "it is blank; fill it in")
        return as_name(cell)

    def is_blank(self, heading: str) -> bool:
        """Whether it has no value there, or the table no such column."""
        return not self.sheet.has(heading) or self.is_blank_at(self.sheet.header.place(heading))

    def is_blank_at(self, column: int) -> bool:
        return (cell := self.cell(column)) is None or cell.lower() in BLANKS

    def number(self, heading: str, blank: float | None = None) -> float:
        """`blank` stands for a blank cell or a missing column. If it is infinite, a cell may be."""
        if blank is not None and self.is_blank(heading):
            return blank
        header = self.sheet.header
        column = header.place(heading)
        unit = header.known[heading].unit
        if unit == SHARE and PERCENT in header.headings[column]:
            unit = PERCENT
        return self.number_at(
            column, number(heading, unit, REQUIRED if blank is None else blank, "")
        )

    def amount(self, heading: str, blank: float | None = None) -> float:
        if (value := self.number(heading, blank)) < 0:
            raise self.error(heading, f"{value:g} is negative; give 0 or more")
        return value

    def number_at(self, column: int, field: Field) -> float:
        heading = self.sheet.header.headings[column]
        cell = self.cell(column)
        if cell is None or cell.lower() in BLANKS:
            raise self.error(heading, "it is blank; give a number")
        try:
            value = parse_amount(cell, field, self.sheet.decimal, self.sheet.table)
        except ValueError as error:
            raise self.error(heading, _with_own_remedy(str(error))) from None
        if not (math.isfinite(value) or value == field.default):
            raise self.error(heading, "it is infinite; give a number")
        return value


def _with_own_remedy(problem: str) -> str:
    """These tables have no case.toml, and few of their columns a default."""
    cause = problem.rpartition("; ")[0]
    if "case.toml" in problem:
        return f"{cause}; drop the thousands separator, or add a zero after the last decimal"
    return f"{cause}; give one" if cause.endswith("is not a number") else problem
