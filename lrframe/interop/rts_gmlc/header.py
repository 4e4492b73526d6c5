"""A table's header: which line it is, and what each of its headings stands for."""

from __future__ import annotations

import re
from typing import Any

from lrframe.interop.rts_gmlc.columns import GENERATORS, Column, Layout, curve_columns
from lrframe.interop.rts_gmlc.names import as_name, nearest
from lrframe.model import InputError
from lrframe.tables.parsing.headers import header_rank, split_unit, squash
from lrframe.tables.parsing.table import MOST_TITLE_ROWS, Table

COMMENT = "#"


def header_at(table: Table, layout: Layout, owners: frozenset[str]) -> int:
    """The first line that names most columns, or most of a wide table's `owners`."""
    known = {squash(word) for word in (*owners, *(column.heading for column in layout.columns))}
    lines = [row for _, row in table.lines[:MOST_TITLE_ROWS]]
    matches = [
        header_rank(sum(squash(split_unit(cell)[0]) in known for cell in row if cell), row)
        for row in lines
    ]
    return matches.index(max(matches))


class Header:
    def __init__(self, file: str, cells: list[Any], layout: Layout) -> None:
        self._file = file
        self._layout = layout
        self.headings = ["" if c is None or c.startswith("Unnamed: ") else c for c in cells]
        points = curve_columns(self.headings) if layout is GENERATORS else []
        self.known = {column.heading: column for column in (*layout.columns, *points)}
        #: By published heading, where the column is.
        self.places: dict[str, int] = {}
        #: By place, the headings of no column that is read or known to have no bearing.
        self.others: dict[int, str] = {}
        for at, heading in enumerate(self.headings):
            self._place(at, heading)
        for heading in self.others.values() if not layout.is_wide else ():
            self._refuse_near_miss(heading)

    def _place(self, at: int, heading: str) -> None:
        found = (column for column in self.known.values() if column.is_headed(heading))
        column = None if heading.startswith(COMMENT) else next(found, None)
        if column is None:
            if heading and not re.fullmatch(self._layout.passed, squash(heading)):
                self.others[at] = as_name(heading)
        elif self.places.setdefault(column.heading, at) != at:
            raise InputError(
                f"{self._file}: the headings '{self.headings[self.places[column.heading]]}' and "
                f"'{heading}' mean one column; keep one, or put {COMMENT} before the other"
            )

    def _refuse_near_miss(self, heading: str) -> None:
        """Beside the right heading it is just another column; in place of it, a mistake."""
        if heading.startswith(COMMENT):
            return
        if column := self._in_other_unit(heading):
            raise InputError(
                f"{self._file}: column '{heading}' is in another unit than '{column.heading}', "
                f"which is in {column.unit or 'per unit'}; convert the values and the heading"
            )
        meant = nearest(split_unit(heading)[0], self.known)
        if meant is not None and meant not in self.places:
            raise InputError(
                f"{self._file}: there is no column '{meant}', but one headed '{heading}'; "
                f"correct that heading, or put {COMMENT} before it to skip it"
            )

    def _in_other_unit(self, heading: str) -> Column | None:
        absent = (column for name, column in self.known.items() if name not in self.places)
        return next((column for column in absent if column.is_in_other_unit(heading)), None)

    def place(self, heading: str) -> int:
        if heading not in self.places:
            near = nearest(heading, self.others.values())
            remedy = f"if '{near}' is that one, correct its heading" if near else "add it"
            raise InputError(f"{self._file}: there is no column '{heading}'; {remedy}")
        return self.places[heading]
