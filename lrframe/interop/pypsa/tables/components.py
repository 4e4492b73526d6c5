"""A table with a row for each component of one kind, such as generators.csv."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from lrframe.formats.protocol import Source
from lrframe.interop.pypsa.budgets import EMISSIONS, ENERGY, EXPANSION_LIMITS
from lrframe.interop.pypsa.spelling import misspelt
from lrframe.interop.pypsa.tables.attributes import fields_of, port_field
from lrframe.interop.pypsa.tables.columns import headed, is_blank, is_unheaded
from lrframe.model.errors import raise_problems
from lrframe.tables.layout import REQUIRED, Field, Layout
from lrframe.tables.parsing import cells, headers
from lrframe.tables.parsing.labels import MARK, label_columns
from lrframe.tables.parsing.row import Row
from lrframe.tables.parsing.table import Table

# Beside those of a case's own tables: what spreadsheets in other languages make of True and False.
_FLAG_WORDS = dict.fromkeys(("verdadero", "vero", "waar"), "true")
_FLAG_WORDS |= dict.fromkeys(("falso", "onwaar"), "false")
_OWN_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_KEYWORDS = {
    ("Bus", "carrier"): ("AC",),
    ("Line", "carrier"): ("AC",),
    ("Transformer", "model"): ("t",),
    ("GlobalConstraint", "type"): (EMISSIONS, ENERGY, *EXPANSION_LIMITS),
    ("GlobalConstraint", "carrier_attribute"): ("co2_emissions",),
}


class ComponentTable:
    """Its headings are settled first, since its numbers may settle other tables' decimal mark."""

    def __init__(self, source: Source, table: Table, component: Any, *, is_hourly: bool) -> None:
        self._source = source
        self.table = table
        self.component = component
        self._fields = fields_of(component, is_hourly=is_hourly)
        #: The user's own attributes that may hold numbers or flags.
        self._own: list[str] = []
        self._given: dict[int, Field] = {}
        at = self._header_at()
        line, header = table.lines[at]
        self.is_empty = at + 1 == len(table.lines)
        table.lines[at] = line, self._settled(self._with_name(header), at)
        self._respell_cells(at)
        table.tidy(self._layout)
        # PyPSA's tables may hold any attribute and any name, as those that lrframe wrote may.
        table.states_format = True

    @property
    def _layout(self) -> Layout:
        return Layout(self.component.list_name, tuple(self._fields.values()), has_labels=True)

    def _header_at(self) -> int:
        """Older releases head the names with the kind, and pandas may head them with nothing."""
        table = self.table
        kind = Field(self.component.name, "text", "", None, "")
        fields = (*self._fields.values(), kind)
        at = table.header_at(Layout("", fields))
        line, row = table.lines[at]
        if line > 1 and len(row) == 1 and not headers.find_field(str(row[0]), fields):
            table.lines.insert(0, (1, ["name"]))
            return 0
        return at

    def _with_name(self, header: list[Any]) -> list[Any]:
        """PyPSA takes the first column for the names, whatever its heading."""
        found = [headers.find_field(str(cell), self._layout.fields) for cell in header]
        if self._fields["name"] in found:
            return header
        kind = headers.squash(self.component.name)
        at = next((i for i, cell in enumerate(header) if headers.squash(str(cell)) == kind), 0)
        return header if found[at] else headed(header, at, "name")

    def _settled(self, header: list[Any], at: int) -> list[Any]:
        """With a mark before each heading that would otherwise be refused as not known."""
        texts = {i: cells.parse_text(c) for i, c in enumerate(header) if not is_unheaded(c)}
        for column, text in texts.items():
            if port := port_field(self.component.name, text, self._fields):
                self._fields[port.name] = port
            field = headers.find_field(text, self._layout.fields)
            is_second = field and text != field.name and field.name in texts.values()
            is_left = field and text != field.name and self._source.ignores(text)
            if field and not (is_second or is_left or text.startswith(MARK)):
                self._given[column] = field
        needed = [f for f in self._fields.values() if f.default is REQUIRED]
        lacking = [field.name for field in needed if field not in self._given.values()]
        trial = Table(self.table.source)
        labels = label_columns(trial, header, self.table.lines[at + 1 :], self._layout)
        settled = list(header)
        for column, text in texts.items():
            field = self._given.get(column)
            if field and not self.component.defaults["static"].get(field.name, True):
                self.table.note(f"column '{text}' is a result of PyPSA's, and was not read")
                settled[column] = MARK + text
                del self._given[column]
            elif not (field or column in labels or text[0] == MARK or misspelt(text, lacking)):
                settled[column] = MARK + text
                self._own.append(text)
        return settled

    def _respell_cells(self, at: int) -> None:
        for line, row in self.table.lines[at + 1 :]:
            for column, field in self._given.items():
                cell = row[column] if column < len(row) else None
                if not isinstance(cell, str) or field.default is REQUIRED:
                    continue
                if cell == "nan" or (field.kind != "text" and is_blank(cell)):
                    self.table.note(f"'{cell}' under {field.name} was read as a blank", line)
                    row[column] = None
                elif field.kind == "flag":
                    row[column] = _FLAG_WORDS.get(cell.lower(), cell)

    def decimal_marks(self) -> set[str]:
        return self.table.decimal_marks(self._layout)

    def read(self, decimal: str | None) -> tuple[list[Row], dict[str, list[Any]], dict[str, Any]]:
        """Its rows; and by column the values of PyPSA's attributes, and of the user's own."""
        rows = [] if self.is_empty else self.table.rows(self._layout, decimal)
        raise_problems(self._problems(rows))
        fields = [field for field in self._given.values() if field.name != "name"]
        values = {field.name: [self._value(row, field) for row in rows] for field in fields}
        marks = self.decimal_marks()
        decimal = min(marks) if len(marks) == 1 else decimal
        own = {
            name: self._own_values(name, [row.labels.get(name) for row in rows], decimal)
            for name in dict.fromkeys(name for row in rows for name in row.labels)
            if name not in self._fields
        }
        return rows, values, own

    def _problems(self, rows: list[Row]) -> Iterator[str]:
        defaults = self.component.defaults
        first = dict[str, int]()
        whole = defaults.index[defaults["type"] == "int"].tolist()
        for row in rows:
            if (line := first.setdefault(row["name"], row.line)) != row.line:
                yield f"{row.where}, name: it is in row {line} too; rename one"
            if len(row) == 1 and len(self._given) > 1 and not self._may_be_bare(row["name"]):
                yield f"{row.where}: it holds nothing but this; fill it in, or delete the row"
            for name in (name for name in whole if name in row and not row[name].is_integer()):
                yield (
                    f"{row.where}, {name}: {row[name]:g} is not a whole number, and PyPSA would "
                    "cut it short; type one"
                )

    def _may_be_bare(self, name: str) -> bool:
        """A global constraint of nothing but defaults would forbid all emissions."""
        return self.component.name != "GlobalConstraint" and bool(headers.squash(name))

    def _value(self, row: Row, field: Field) -> Any:
        value = row[field.name]
        for keyword in _KEYWORDS.get((self.component.name, field.name), ()):
            if value != keyword and headers.squash(value) == headers.squash(keyword):
                self.table.note(f"{field.name} '{value}' was read as {keyword}; PyPSA would not")
                return keyword
        return math.nan if value is None else value

    def _own_values(self, name: str, texts: list[str | None], decimal: str | None) -> list[Any]:
        if name in self._own:
            if all(text is None or text.lower() in _OWN_FLAGS for text in texts):
                return [text is not None and _OWN_FLAGS[text.lower()] for text in texts]
            try:
                return [math.nan if is_blank(t) else cells.parse_number(t, decimal) for t in texts]
            except ValueError:
                pass
        return [text or "" for text in texts]
