"""A grid of cells, from a file, a sheet or a frame, read into rows of typed values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from functools import lru_cache, partial
from itertools import chain
from operator import itemgetter
from typing import Any

from lrframe.model.errors import InputError, raise_problems
from lrframe.model.validation import size
from lrframe.operations.edits.yes_or_no import parse_flag
from lrframe.tables.layout import NODE, PERIOD, REQUIRED, Field, Layout
from lrframe.tables.parsing import cells, headers
from lrframe.tables.parsing.amounts import parse_amount
from lrframe.tables.parsing.labels import MARK, REMARKS, label_columns, misheaded, remark_columns
from lrframe.tables.parsing.not_data import without_remarks, without_totals, without_unknown_totals
from lrframe.tables.parsing.row import Origin, Row
from lrframe.tables.parsing.time_columns import Lines, TimeColumns, roles_in

MOST_TITLE_ROWS = 20
_NO_LABELS: dict[str, str] = {}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass
class Table(Origin):
    """`lines` pairs each row's number with its cells: trimmed, and None where blank.

    A sheet or a frame has no `delimiter`.
    """

    lines: Lines = dataclass_field(default_factory=list)

    @classmethod
    def from_grid(cls, source: str, grid: Iterable[Iterable[Any]], delimiter: str = "") -> Table:
        table = cls(source, delimiter)
        lines = table.lines
        checked_at = size.MOST_UNITS
        for line, row in enumerate(grid, 1):
            trimmed = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in row]
            while trimmed and trimmed[-1] is None:
                trimmed.pop()
            if trimmed:
                lines.append((line, trimmed))
            if len(lines) > checked_at + 2 * MOST_TITLE_ROWS:
                table._refuse_if_too_long()
                checked_at = max(2 * checked_at, size.MOST_NODES)
        return table

    def _refuse_if_too_long(self) -> None:
        """As soon as the limit is passed: the whole table might not fit in memory."""
        for _, header in self.lines[:MOST_TITLE_ROWS]:
            names = [headers.squash(str(cell)) for cell in header]
            times = [*roles_in(header), *(at for at, name in enumerate(names) if name == "node")]
            for columns, limit, what in (
                ([at for at, name in enumerate(names) if name == "name"], size.MOST_UNITS, "names"),
                (times, size.MOST_NODES, "periods or nodes"),
            ):
                if columns and len(self.lines) > limit:
                    last = max(columns)
                    key = itemgetter(*columns)
                    if (
                        len({key(row) for _, row in self.lines if len(row) > last})
                        > limit + MOST_TITLE_ROWS
                    ):
                        raise InputError(
                            f"{self.source}: its {what} are past the limit of {limit:,}; "
                            f"split the case"
                        )

    def header_at(self, layout: Layout) -> int:
        """Which line is the header: the first that names most fields. A title may lie above."""
        ranks = []
        for _, row in self.lines[:MOST_TITLE_ROWS]:
            named = sum(
                1 for c in row if isinstance(c, str) and headers.find_field(c, layout.fields)
            )
            may_tell_time = "period" in layout.names and len(row) > 1
            if may_tell_time and {*roles_in(row).values()} - {"period", "helper"}:
                named += 1
            ranks.append(headers.header_rank(named, row))
        return ranks.index(max(ranks))

    def tidy(self, layout: Layout) -> None:
        """Take out the lines and cells that are not data. Safe to repeat."""
        if self.lines and not self.is_verbatim:
            at = self.header_at(layout)
            line, header = self.lines[at]
            body = self.lines[at + 1 :]
            self.lines[at] = line, (header := _with_period_heading(header, body, layout))
            is_one_column = (
                sum(field.default is REQUIRED for field in layout.fields) == 1
                and layout.key == "name"
            )
            self.lines[at + 1 :] = without_remarks(self, header, body, is_one_column=is_one_column)

    def time_habits(self, layout: Layout) -> set[str]:
        if not (self.lines and "period" in layout.names):
            return set()
        at = self.header_at(layout)
        return TimeColumns(self, self.lines[at][1], self.lines[at + 1 :]).habits()

    def decimal_marks(self, layout: Layout) -> set[str]:
        """The decimal marks that this table's numbers prove."""
        if not self.lines:
            return set()
        at = self.header_at(layout)
        times = roles_in(self.lines[at][1])
        fields = [headers.find_field(str(cell), layout.fields) for cell in self.lines[at][1]]
        numeric = [
            i
            for i, field in enumerate(fields)
            if (field.kind == "number" if field else i not in times)
            and not str(self.lines[at][1][i]).startswith(MARK)
            and not REMARKS.fullmatch(str(self.lines[at][1][i]))
        ]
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
        self.tidy(layout)
        at = self.header_at(layout)
        header = self.lines[at][1]
        body = self.lines[at + 1 :]
        above = [
            f"{self.source}, row {line}: data stands above the header; move it below"
            for line, row in self.lines[:at]
            if sum(cell is not None for cell in row) >= max(len(header), 3)
        ]
        if "period" in layout.names:
            header, body = TimeColumns(self, header, body).merged()
        shared, owned, texts = self._columns(header, body, layout, wide)
        for owner, column, _ in owned:
            if not any(column < len(row) and row[column] is not None for _, row in body):
                self.note(f"column '{owner}' has no values, and was left out")
        marks = self.decimal_marks(layout)
        if len(marks) == 1:
            decimal = marks.pop()
        elif marks:
            decimal = None
        elif decimal is None and self.delimiter in (",", ""):
            decimal = "."
        problems: dict[int, list[str]] = {}
        rows, totals = self._parsed(body, layout, shared, owned, decimal, problems)
        for row, (_, given) in zip(rows, body, strict=True) if texts else ():
            filled = (at for at in texts if at < len(given) and given[at] is not None)
            row.labels = {texts[at]: cells.parse_text(given[at]) for at in filled}
        if totals and not self.is_verbatim:
            if layout.shared_names:
                rows = without_unknown_totals(rows, totals, problems)
            else:
                rows = without_totals(rows, totals, layout.key, problems)
        raise_problems(chain(above, *(problems.get(id(row), ()) for row in rows if problems)))
        return rows

    def _parsed(
        self,
        body: Lines,
        layout: Layout,
        shared: list[tuple[int, Field]],
        owned: list[tuple[str, int, Field]],
        decimal: str | None,
        problems: dict[int, list[str]],
    ) -> tuple[list[Row], dict[int, str]]:
        """The rows, and by their id the names that sound like totals. `problems` is by id too."""
        used = {each[1] for each in shared} | {each[2] for each in owned}
        parsers = {field: self._parser(field, decimal) for field in used}
        defaults = {f.name: None if f.default is REQUIRED else f.default for f in layout.fields}
        required = [f.name for f in layout.fields if f.default is REQUIRED and not owned]
        named = next((column for column, field in shared if field.name == layout.key), None)
        rows = []
        totals = {}
        for line, given in body:
            for owner, columns in _records(given, shared, owned):
                row = Row() if owner is None else Row({layout.key: owner})
                row.defaults = defaults
                row.line = line
                row.table = self
                row.labels = _NO_LABELS
                if faults := _fill(row, given, columns, parsers, required):
                    problems[id(row)] = faults
                if layout.shared_names:
                    if label := self._unknown_total(row, given, layout, id(row) in problems):
                        totals[id(row)] = label
                elif layout.fields[0].kind == "text":
                    names = given
                    if owner:
                        names = [owner]
                    elif named is not None and layout.key in row:
                        names = [given[named]]
                    if label := next(filter(_is_like_total, names), None):
                        totals[id(row)] = label
                rows.append(row)
        return rows, totals

    def _unknown_total(
        self, row: Row, given: list[Any], layout: Layout, is_incomplete: bool
    ) -> str | None:
        """The row's name that sounds like a total, if no other table knows it."""
        names = given if is_incomplete else [row[field] for field in layout.shared_names]
        unknown = (name for name in filter(_is_like_total, names) if name not in self.known_names)
        return next((name for name in unknown if f"'{name}" not in given), None)

    def _parser(self, field: Field, decimal: str | None) -> Callable[[Any], Any]:
        if field.kind == "number":
            parse = partial(parse_amount, field=field, decimal=decimal, table=self)
            return lru_cache(maxsize=None, typed=True)(parse)
        return {"flag": parse_flag, "text": cells.parse_text}.get(field.kind, lambda cell: cell)

    def _columns(
        self, header: list[Any], body: list[tuple[int, list[Any]]], layout: Layout, wide: str | None
    ) -> tuple[list[tuple[int, Field]], list[tuple[str, int, Field]], dict[int, str]]:
        """The columns that are fields; those of a wide table that each belong to a unit; and those
        that are labels, with their names."""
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
        has_labels = layout.has_labels and not is_wide
        texts = label_columns(self, header, body, layout if has_labels else None)
        remarks = [] if has_labels else remark_columns(self, header, body, layout, bool(is_wide))
        missing = [field.name for field in layout.fields if field not in found]
        problems += misheaded(self, header, body, [*texts, *remarks], missing)
        mark = "keeps it as a label" if has_labels else "skips it"
        for column, heading in named.items():
            if column in texts or column in remarks:
                continue
            try:
                if is_wide and values and not headers.find_field(heading, (PERIOD, NODE)):
                    owned.append(_owned(heading, column, values))
                else:
                    shared.append((column, headers.require_field(heading, layout.fields, mark)))
            except ValueError as error:
                problems.append(f"{self.source}: {error}")
            if currency := cells.CURRENCY.search(headers.split_unit(heading)[1] or ""):
                self.currencies.setdefault(
                    currency[0].upper(), f"{self.source}, column '{heading}'"
                )
        names = [field.name for _, field in shared]
        for field in layout.fields:
            if names.count(field.name) > 1:
                problems.append(f"{self.source}: column {field.name} stands twice; keep one")
            if field.default is REQUIRED and field.name not in names and not is_wide:
                problems.append(f"{self.source}: there is no column {field.name}; add it")
        raise_problems(problems)
        return shared, owned, texts

    def _stray_cells(self, header: list[Any], body: list[tuple[int, list[Any]]]) -> Iterator[str]:
        unnamed = {i for i, c in enumerate(header) if c is None or str(c).startswith("Unnamed: ")}
        if all(str(row[0]).isdigit() for _, row in body):
            # The row numbers that pandas and R write in front.
            unnamed.discard(0)
        for line, row in body:
            if len(row) > len(header) or any(i < len(row) and row[i] is not None for i in unnamed):
                yield (
                    f"{self.source}, row {line}: a value stands under no heading; add the heading, "
                    + (
                        f"or put quotes round cells that hold a '{self.delimiter}'"
                        if self.delimiter
                        else "or clear it"
                    )
                )


def _with_period_heading(
    header: list[Any], body: list[tuple[int, list[Any]]], layout: Layout
) -> list[Any]:
    """pandas writes an index of timestamps under no heading."""
    is_blank = header[0] is None or str(header[0]).startswith("Unnamed: ")
    if (
        is_blank
        and "period" in layout.names
        and "period" not in roles_in(header).values()
        and body
        and _DATE.match(str(body[0][1][0]))
    ):
        return ["period", *header[1:]]
    return header


@lru_cache(maxsize=4096)
def _is_like_total(cell: Any) -> bool:
    """A name after an apostrophe is meant as it stands."""
    return isinstance(cell, str) and cell[0] != "'" and cells.TOTAL.search(cell) is not None


def _owned(heading: str, column: int, values: Field) -> tuple[str, int, Field]:
    """A wide table's column, after the unit that it belongs to. Brackets may be part of a name."""
    name, unit = headers.split_unit(heading)
    if unit is None or not headers.is_wide_unit(unit, values.unit):
        return heading, column, values
    return name, column, headers.in_stated_unit(heading, unit, values)


def _records(
    given: Sequence[Any], shared: list[tuple[int, Field]], owned: list[tuple[str, int, Field]]
) -> Iterator[tuple[str | None, list[tuple[int, Field]]]]:
    """The records on one line: itself, or one for each filled cell of a wide table."""
    if not owned:
        yield None, shared
    for owner, column, field in owned:
        if column < len(given) and given[column] is not None:
            yield owner, [*shared, (column, field)]


def _fill(
    row: Row,
    given: list[Any],
    columns: Sequence[tuple[int, Field]],
    parsers: Mapping[Field, Callable[[Any], Any]],
    required: list[str],
) -> list[str]:
    """Parse a line's cells into a row. Returns what is wrong with them."""
    faults = []
    for column, field in columns:
        if column < len(given) and given[column] is not None:
            try:
                row[field.name] = parsers[field](given[column])
            except (ValueError, OverflowError) as error:
                row[field.name] = None
                faults.append(f"{row.where}, {field.name}: {error}")
    for name in required:
        if name not in row:
            faults.append(f"{row.where}, {name}: it is blank; fill it in")
    return faults
