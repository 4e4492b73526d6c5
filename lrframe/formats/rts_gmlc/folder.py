"""The folder's tables and day-ahead series, with errors that name file, row and column."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from lrframe.formats.grids import read_delimited
from lrframe.formats.protocol import Source
from lrframe.model import InputError
from lrframe.model.arrays import Floats
from lrframe.model.errors import suggest
from lrframe.tables import cells
from lrframe.tables.headers import squash

MARKET = "DAY_AHEAD"
BLANKS = None, "NA", "N/A", "NaN", "nan"
DATE = "Year", "Month", "Day"


class Sheet:
    def __init__(self, path: Path, notes: list[str]) -> None:
        table = read_delimited(path, path.name, None, notes)
        self.name = path.name
        # A title above the header is a line of one cell.
        at = next((at for at, (_, row) in enumerate(table.lines) if len(row) > 1), None)
        if at is None:
            raise InputError(f"{path.name}: it holds no table; give it a header and rows")
        self.header = [str(cell) for cell in table.lines[at][1]]
        self.columns = {squash(heading): column for column, heading in enumerate(self.header)}
        if len(self.columns) < sum(cell is not None for cell in table.lines[at][1]):
            raise InputError(f"{path.name}: a heading stands twice; keep one of those columns")
        self.rows = [Record(self, line, row) for line, row in table.lines[at + 1 :]]
        marks = (
            set()
            if table.delimiter == ","
            else cells.decimal_marks(c for r in self.rows for c in r.cells)
        )
        self.decimal = "." if table.delimiter == "," else min(marks) if len(marks) == 1 else None

    def __iter__(self) -> Iterator[Record]:
        return iter(self.rows)

    def has(self, heading: str) -> bool:
        return squash(heading) in self.columns

    def column(self, heading: str) -> int:
        if not self.has(heading):
            raise InputError(
                f"{self.name}: there is no column '{heading}'; {suggest(heading, self.header)}"
            )
        return self.columns[squash(heading)]

    def by_name(self, heading: str) -> dict[str, Record]:
        found: dict[str, Record] = {}
        for row in self:
            if (first := found.setdefault(row.text(heading), row)) is not row:
                raise row.error(heading, f"it is that of row {first.line} too; give each its own")
        return found


class Record:
    def __init__(self, sheet: Sheet, line: int, row: list[Any]) -> None:
        self.sheet, self.line, self.cells = sheet, line, row

    def error(self, heading: str, problem: str) -> InputError:
        return InputError(f"{self.sheet.name}, row {self.line}, {heading}: {problem}")

    def _cell(self, column: int) -> Any:
        if len(self.cells) > len(self.sheet.header):
            raise self.error("its last cells", "they stand under no heading; check the delimiters")
        return self.cells[column] if column < len(self.cells) else None

    def text(self, heading: str) -> str:
        if (cell := self._cell(self.sheet.column(heading))) is None:
            raise self.error(heading, "it is blank; fill it in")
        return str(cell).removesuffix(".0")

    def is_blank(self, heading: str) -> bool:
        return not self.sheet.has(heading) or self._cell(self.sheet.column(heading)) in BLANKS

    def number(self, heading: str, blank: float | None = None) -> float:
        if blank is not None and self.is_blank(heading):
            return blank
        return self.number_at(self.sheet.column(heading))

    def number_at(self, column: int) -> float:
        cell = self._cell(column)
        try:
            if cell in BLANKS or not math.isfinite(
                value := cells.parse_number(cell, self.sheet.decimal)
            ):
                raise ValueError("it is blank or infinite; give a number")
        except ValueError as error:
            raise self.error(self.sheet.header[column], str(error)) from None
        return value


def find(folder: Path, relative: str) -> Path | None:
    """Whatever the case of its letters: the published pointers differ from the folders in that."""
    for part in PureWindowsPath(relative).parts:
        if part == ".." or (folder / part).exists():
            folder = folder / part
        elif folder.is_dir() and (
            alike := [p for p in folder.iterdir() if p.name.lower() == part.lower()]
        ):
            folder = alike[0]
        else:
            return None
    return folder


class Folder:
    """`periods` are those of the span that is wanted."""

    def __init__(self, source: Source, path: Path) -> None:
        self.source, self.path, self._files = (
            source,
            path,
            dict[Path, tuple[Sheet, dict[datetime, Any]]](),
        )
        self.settings = self.sheet("simulation_objects.csv").by_name("Simulation_Parameters")
        if "Period_Resolution" not in self.settings:
            raise InputError("simulation_objects.csv: there is no row Period_Resolution; add it")
        self.step = timedelta(seconds=self.settings["Period_Resolution"].number(MARKET))
        self.pointers = {
            (row.text("Category"), row.text("Object"), row.text("Parameter")): row
            for row in self.sheet("timeseries_pointers.csv")
            if row.text("Simulation") == MARKET
        }
        self.unread = dict(self.pointers)
        if not self.pointers or self.step <= timedelta(0):
            raise InputError(
                f"timeseries_pointers.csv: it needs {MARKET} rows, of a positive resolution"
            )
        loads_first = sorted(self.pointers, key=lambda key: key[0] != "Area")
        known = self._series_file(self.pointers[loads_first[0]])[1]
        every = [
            min(known) + at * self.step for at in range((max(known) - min(known)) // self.step + 1)
        ]
        wanted = source._span.within(every, self.step / timedelta(hours=1))
        self.periods = every[wanted.start : wanted.stop]

    def optional(self, name: str) -> Sheet | None:
        path = find(self.path, name)
        return None if path is None else Sheet(path, self.source.notes)

    def sheet(self, name: str) -> Sheet:
        if (found := self.optional(name)) is None:
            raise InputError(f"{name}: it is missing; add it")
        return found

    def _series_file(self, pointer: Record) -> tuple[Sheet, dict[datetime, Any]]:
        """Its table; and by time, a row and, if each row is a day, the column."""
        path = find(self.path, name := pointer.text("Data File"))
        if path is None:
            raise pointer.error("Data File", f"there is no file {name}; correct the path")
        if path not in self._files:
            sheet = Sheet(path, self.source.notes)
            self._files[path] = sheet, self._times(sheet)
        return self._files[path]

    def _times(self, sheet: Sheet) -> dict[datetime, Any]:
        date, found = list(map(sheet.column, DATE)), dict[datetime, Any]()
        period = sheet.column("Period") if sheet.has("Period") else None
        across = [
            (int(heading), at) for at, heading in enumerate(sheet.header) if heading.isdigit()
        ]
        for row in sheet:
            try:
                day = datetime(*(int(row.number_at(column)) for column in date))  # type: ignore[arg-type]
            except (ValueError, OverflowError) as error:
                raise (
                    error
                    if isinstance(error, InputError)
                    else row.error("Day", f"{error}; give a date")
                ) from None
            places = across if period is None else [(int(row.number_at(period)), None)]
            for number, column in places:
                if (time := day + (number - 1) * self.step) in found:
                    raise row.error("Day", f"{time} is in row {found[time][0].line} too; keep one")
                found[time] = row, column
        if not found:
            raise InputError(f"{sheet.name}: it has no values; add them")
        return found

    def series(self, category: str, name: str, parameter: str, otherwise: float) -> Floats:
        """By period: what a pointer leads to, or else a constant."""
        self.unread.pop((category, name, parameter), None)
        if (pointer := self.pointers.get((category, name, parameter))) is None:
            return np.full(len(self.periods), otherwise)
        sheet, times = self._series_file(pointer)
        if missing := next((time for time in self.periods if time not in times), None):
            raise InputError(
                f"{sheet.name}: it has no value for {missing}; add it, or take other hours"
            )
        own = sheet.column(name) if sheet.has("Period") else None
        places = map(times.__getitem__, self.periods)
        return np.array([row.number_at(column if own is None else own) for row, column in places])
