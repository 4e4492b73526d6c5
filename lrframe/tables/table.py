"""A grid of cells, from a file, a sheet or a frame, read into rows of typed values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from lrframe.model.errors import InputError, raise_problems
from lrframe.tables import cells, headers
from lrframe.tables.fields import NODE, PERIOD, REQUIRED, Field, Layout

if TYPE_CHECKING:
    import pandas as pd

MOST_TITLE_ROWS = 20
_MEASURE = re.compile(r"(.*/\s*)?[kmg]wh?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Row(dict[str, Any]):
    """The cells that were filled in. A blank one reads as its field's default."""

    __slots__ = ("defaults", "line", "table")
    defaults: dict[str, Any]
    line: int
    table: Table

    def __missing__(self, name: str) -> Any:
        return self.defaults[name]

    def merged(self, other: Row) -> Row:
        both = Row(self | other)
        both.defaults, both.line, both.table = self.defaults, self.line, self.table
        return both

    @property
    def source(self) -> str:
        return self.table.source

    @property
    def where(self) -> str:
        owner = self.get("unit", self.get("name"))
        return f"{self.source}, row {self.line}" + (f" ('{owner}')" if owner else "")


@dataclass
class Table:
    """`lines` pairs each row's number with its cells: trimmed, and None where blank."""

    source: str
    lines: list[tuple[int, list[Any]]]
    delimiter: str = ","
    #: How its dates are written, once a setting or its own periods have settled that.
    day_first: bool | None = None
    #: The headings of columns that were skipped as comments.
    skipped: tuple[str, ...] = ()

    @classmethod
    def from_grid(cls, source: str, grid: Any, delimiter: str = ",") -> Table:
        lines = []
        for line, row in enumerate(grid, 1):
            trimmed = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in row]
            while trimmed and trimmed[-1] is None:
                trimmed.pop()
            if trimmed:
                lines.append((line, trimmed))
        return cls(source, lines, delimiter)

    @classmethod
    def from_frame(cls, source: str, frame: pd.DataFrame, key: str) -> Table:
        """An index that holds more than row numbers becomes a column: its own name, or `key`."""
        import pandas as pd

        if isinstance(frame, pd.Series):
            frame = frame.to_frame()
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{source}: a {type(frame).__name__} is not a table; pass a DataFrame")
        if any(frame.index.names):
            frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
        elif frame.index.dtype.kind != "i" and len(frame) and key not in frame.columns:
            frame = frame.reset_index(names="period" if frame.index.dtype.kind == "M" else key)
        body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        return cls.from_grid(source, [[str(name) for name in frame.columns], *body])

    def header_at(self, layout: Layout) -> int:
        """Which line is the header: the first that names most fields. A title may lie above."""
        matches = [
            sum(isinstance(c, str) and bool(headers.find_field(c, layout.fields)) for c in row)
            + (len(row) > 1) / 2
            for _, row in self.lines[:MOST_TITLE_ROWS]
        ]
        return matches.index(max(matches))

    def decimal_marks(self, layout: Layout) -> set[str]:
        """The decimal marks that this table's numbers prove."""
        if not self.lines:
            return set()
        at = self.header_at(layout)
        fields = [headers.find_field(str(cell), layout.fields) for cell in self.lines[at][1]]
        numeric = [i for i, field in enumerate(fields) if field is None or field.kind == "number"]
        body = self.lines[at + 1 :]
        return cells.decimal_marks(row[i] for _, row in body for i in numeric if i < len(row))

    def rows(
        self, layout: Layout, decimal: str | None = None, wide: str | None = None
    ) -> list[Row]:
        """Every row, or an InputError that lists all that is wrong with the table.

        `decimal` settles numbers such as 1,234 where the table itself does not; `wide` names the
        field that a column-per-unit table holds, in place of the layout's usual one.
        """
        if not self.lines:
            raise InputError(f"{self.source}: it is empty; give it a header row")
        at = self.header_at(layout)
        body = self.lines[at + 1 :]
        problems = [
            f"{self.source}, row {line}: data stands above the header; move it below"
            for line, row in self.lines[:at]
            if sum(cell is not None for cell in row) >= max(len(self.lines[at][1]), 3)
        ]
        shared, owned = self._columns(self.lines[at][1], body, layout, wide)
        marks = self.decimal_marks(layout)
        if len(marks) == 1:
            decimal = marks.pop()
        elif marks:
            decimal = None
        elif decimal is None and self.delimiter == ",":
            decimal = "."
        parsers: dict[str, Callable[[Any], Any]] = {
            "number": cache(partial(cells.parse_number, decimal=decimal)),
            "flag": cells.parse_flag,
            "text": cells.parse_text,
            "period": lambda cell: cell,
        }
        defaults = {f.name: None if f.default is REQUIRED else f.default for f in layout.fields}
        required = [f.name for f in layout.fields if f.default is REQUIRED and not owned]
        rows = []
        for line, given in body:
            for owner, columns in _records(given, shared, owned):
                row = Row() if owner is None else Row({layout.key: owner})
                row.defaults, row.line, row.table = defaults, line, self
                for column, field in columns:
                    if column < len(given) and given[column] is not None:
                        try:
                            row[field.name] = parsers[field.kind](given[column])
                        except (ValueError, OverflowError) as error:
                            row[field.name] = None
                            problems.append(f"{row.where}, {field.name}: {error}")
                problems.extend(
                    f"{row.where}, {name}: it is blank; fill it in"
                    for name in required
                    if name not in row
                )
                rows.append(row)
        raise_problems(problems)
        return rows

    def _columns(
        self, header: list[Any], body: list[tuple[int, list[Any]]], layout: Layout, wide: str | None
    ) -> tuple[list[tuple[int, Field]], list[tuple[str, int, Field]]]:
        """The columns that are fields, and those of a wide table that each belong to a unit."""
        header = _with_period_heading(header, body, layout)
        self.skipped = tuple(cell for cell in header if str(cell).startswith("#"))
        named = {
            column: cells.parse_text(cell)
            for column, cell in enumerate(header)
            if cell is not None and not str(cell).startswith(("#", "Unnamed: "))
        }
        found = {headers.find_field(heading, layout.fields) for heading in named.values()}
        is_wide = wide or (layout.wide and {f.name for f in found if f} <= {"period", "node"})
        values = next((f for f in layout.fields if f.name == (wide or layout.wide)), None)
        shared: list[tuple[int, Field]] = []
        owned: list[tuple[str, int, Field]] = []
        problems = list(self._stray_cells(header, body))
        for column, heading in named.items():
            try:
                if is_wide and values and not headers.find_field(heading, (PERIOD, NODE)):
                    owned.append((_owner(heading, values), column, values))
                else:
                    shared.append((column, headers.require_field(heading, layout.fields)))
            except ValueError as error:
                problems.append(f"{self.source}: {error}")
        names = [field.name for _, field in shared]
        for field in layout.fields:
            if names.count(field.name) > 1:
                problems.append(f"{self.source}: column {field.name} stands twice; keep one")
            if field.default is REQUIRED and field.name not in names and not is_wide:
                problems.append(f"{self.source}: there is no column {field.name}; add it")
        raise_problems(problems)
        return shared, owned

    def _stray_cells(self, header: list[Any], body: list[tuple[int, list[Any]]]) -> Iterator[str]:
        unnamed = {i for i, c in enumerate(header) if c is None or str(c).startswith("Unnamed: ")}
        if all(str(row[0]).isdigit() for _, row in body):
            # The row numbers that pandas and R write in front.
            unnamed.discard(0)
        for line, row in body:
            if len(row) > len(header) or any(i < len(row) and row[i] is not None for i in unnamed):
                yield (
                    f"{self.source}, row {line}: a value stands under no heading; add the heading, "
                    f"or put quotes round cells that hold a '{self.delimiter}'"
                )


def _with_period_heading(
    header: list[Any], body: list[tuple[int, list[Any]]], layout: Layout
) -> list[Any]:
    """pandas writes an index of timestamps under no heading."""
    is_blank = header[0] is None or str(header[0]).startswith("Unnamed: ")
    if (
        is_blank
        and "period" in layout.names
        and body
        and all(_DATE.match(str(r[0])) for _, r in body)
    ):
        return ["period", *header[1:]]
    return header


def _owner(heading: str, values: Field) -> str:
    """The unit that a wide table's column belongs to. Brackets may also be part of its name."""
    name, unit = headers.split_unit(heading)
    if unit is None or not _MEASURE.fullmatch(unit):
        return heading
    headers.check_unit(heading, unit, values)
    return name


def _records(
    given: Sequence[Any], shared: list[tuple[int, Field]], owned: list[tuple[str, int, Field]]
) -> Iterator[tuple[str | None, list[tuple[int, Field]]]]:
    """The records on one line: itself, or one for each filled cell of a wide table."""
    if not owned:
        yield None, shared
    for owner, column, field in owned:
        if column < len(given) and given[column] is not None:
            yield owner, [*shared, (column, field)]
