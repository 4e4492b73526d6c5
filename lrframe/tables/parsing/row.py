"""One row of typed values, and the table that it came from."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from lrframe.model.errors import InputError

# The columns that say whose row it is.
OWNERS = ("constraint", "unit", "name", "storage", "line", "link", "product", "zone")


@dataclass
class Origin:
    """What is known of a table beyond its cells."""

    source: str
    delimiter: str = ","
    #: How its dates are written, once a setting or its own periods have settled that.
    day_first: bool | None = None
    #: How its case's tables write times, where one table alone may leave that open.
    habits: frozenset[str] = frozenset()
    #: The lengths of the intervals that label its rows, if any do.
    intervals: frozenset[timedelta] = frozenset()
    #: Whether its case states a format_version or a period length; and whether a digest shows that
    #: lrframe wrote it, so that every row is data.
    states_format: bool = False
    states_minutes: bool = False
    is_verbatim: bool = False
    #: The names that the case's other tables hold, so far as they have been read.
    known_names: Collection[str] = ()
    #: The case whose `frames` gave this table.
    made_from: Any = None
    #: Each currency that it names, and where first.
    currencies: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str, line: int | None = None) -> None:
        place = self.source if line is None else f"{self.source}, row {line}"
        self.notes.append(f"{place}: {text}")


class Row(dict[str, Any]):
    """The cells that were filled in. A blank one reads as its field's default."""

    __slots__ = ("defaults", "labels", "line", "table")
    defaults: dict[str, Any]
    labels: Mapping[str, str]
    line: int
    table: Origin

    def __missing__(self, name: str) -> Any:
        return self.defaults[name]

    def merged(self, other: Row) -> Row:
        both = Row(self | other)
        both.defaults = self.defaults
        both.line = self.line
        both.table = self.table
        both.labels = self.labels
        return both

    def stand_for(self, shorthand: str, *names: str) -> None:
        """Give these fields the value of another, if that is filled in."""
        if shorthand in self:
            if clash := next(filter(self.__contains__, names), None):
                raise InputError(f"{self.where}, {clash}: {shorthand} sets it too; keep one")
            self.update(dict.fromkeys(names, self.pop(shorthand)))

    @property
    def source(self) -> str:
        return self.table.source

    @property
    def where(self) -> str:
        owner = next(filter(None, map(self.get, OWNERS)), None)
        return f"{self.source}, row {self.line}" + (f" ('{owner}')" if owner else "")
