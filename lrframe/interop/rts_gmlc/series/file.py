"""A file of series: a row per period and a column per name, or a row per day of one series."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from lrframe.interop.rts_gmlc.names import Names, Remarks, as_name
from lrframe.interop.rts_gmlc.sheet import Record, Sheet
from lrframe.model import InputError
from lrframe.model.arrays import Floats
from lrframe.model.errors import suggest
from lrframe.model.validation import size
from lrframe.tables.layout import REQUIRED, number
from lrframe.tables.parsing.headers import is_wide_unit, split_unit

DATE = "Year", "Month", "Day"
VALUE = number("a series", "MW", REQUIRED, "")
COUNT = number("a date", "periods", None, "")
# A year has four digits, and its last hour must end within the calendar.
FIRST_YEAR = 1000
LAST_YEAR = 9999


class SeriesFile:
    def __init__(self, sheet: Sheet, step: timedelta, remarks: Remarks) -> None:
        self.name = sheet.name
        self._sheet = sheet
        self._step = step
        self._remarks = remarks
        self._per_day = timedelta(days=1) / step
        self._unread = dict(sheet.header.others)
        self._columns: dict[str, list[int]] = {}
        for at, heading in sheet.header.others.items():
            self._columns.setdefault(_owner(heading), []).append(at)
        self._names = Names(self._columns, remarks)
        #: By time, a row and, if each row is a day, the column.
        self._places: dict[datetime, tuple[Record, int | None]] = {}
        if not sheet.rows:
            raise InputError(f"{self.name}: it has no values; add them")
        self._index()

    def _index(self) -> None:
        across = [] if self._sheet.has("Period") else self._periods_across()
        for row in self._sheet:
            day = _day(row)
            for period, column in across or [(_count(row, "Period"), None)]:
                if not 1 <= period <= size.MOST_NODES:
                    raise row.error("Period", f"there is no period {period}; count them from 1")
                if (time := day + (period - 1) * self._step) in self._places:
                    raise self._repeated(row, time, period)
                self._places[time] = row, column

    def _periods_across(self) -> list[tuple[int, int | None]]:
        """Areas may be numbered too, but then a day has several rows."""
        sheet = self._sheet
        across = [
            (int(name), at)
            for name in self._columns
            if name.isdecimal()
            for at in self._columns[name]
        ]
        is_daily = len({_day(row) for row in sheet.rows[:3]}) > 1 or len(sheet.rows) == 1
        if not (across and is_daily):
            sheet.require("Period")
        numbers = {period for period, _ in across}
        if gap := next((n for n in range(1, len(numbers) + 1) if n not in numbers), None):
            raise InputError(f"{self.name}: there is no column '{gap}'; head the periods from 1")
        for _, at in across:
            del self._unread[at]
        return list(across)

    def _repeated(self, row: Record, time: datetime, period: int) -> InputError:
        first, _ = self._places[time]
        if first is row:
            return InputError(f"{self.name}: the heading '{period}' stands twice; keep one")
        if _day(first) != _day(row):
            return InputError(
                f"{self.name}: a day has more than {self._per_day:g} periods; correct them, or "
                "Period_Resolution in simulation_objects.csv"
            )
        return row.error("Day", f"{time} is in row {first.line} too; keep one")

    @property
    def extent(self) -> tuple[datetime, datetime]:
        return min(self._places), max(self._places)

    def periods(self) -> list[datetime]:
        """Every one from its first to its last."""
        first, last = self.extent
        if (count := (last - first) // self._step + 1) > size.MOST_NODES:
            raise InputError(
                f"{self.name}: from {first} in row {self._places[first][0].line} to {last} in row "
                f"{self._places[last][0].line} are too many periods; check those dates"
            )
        return [first + at * self._step for at in range(count)]

    def values(self, name: str, periods: Sequence[datetime]) -> Floats:
        column = self._column(name) if self._sheet.has("Period") else -1
        if missing := next((time for time in periods if time not in self._places), None):
            raise InputError(
                f"{self.name}: it has no value for {missing}, period "
                f"{(missing - missing.replace(hour=0, minute=0, second=0)) // self._step + 1} of "
                f"the {self._per_day:g} that Period_Resolution gives a day; add it, or take other "
                "hours"
            )
        places = map(self._places.__getitem__, periods)
        return np.array([row.number_at(column if at is None else at, VALUE) for row, at in places])

    def _column(self, name: str) -> int:
        if (found := self._names.find(name, self.name)) is None:
            raise InputError(
                f"{self.name}: there is no column '{name}'; {suggest(name, self._names)}"
            )
        column, *others = self._columns[found]
        if others:
            raise InputError(f"{self.name}: the heading '{found}' stands twice; keep one")
        heading = self._sheet.header.others[column]
        if heading != found and str(split_unit(heading)[1]).lower() != "mw":
            raise InputError(
                f"{self.name}: column '{heading}' is not in MW; convert the values and the heading"
            )
        self._unread.pop(column, None)
        return column

    def note_unread(self) -> None:
        for heading in self._unread.values():
            self._remarks.add(f"{self.name}: these columns were not read", f"'{heading}'")


def _owner(heading: str) -> str:
    """Brackets may hold a unit, or be a part of the name."""
    name, unit = split_unit(heading)
    return as_name(name) if unit is not None and is_wide_unit(unit) else heading


def _count(row: Record, heading: str) -> int:
    value = row.number_at(row.sheet.header.place(heading), COUNT)
    if not value.is_integer():
        raise row.error(heading, f"{value:g} is no whole number; give one")
    return int(value)


def _day(row: Record) -> datetime:
    year, month, day = (_count(row, heading) for heading in DATE)
    if not FIRST_YEAR <= year < LAST_YEAR:
        raise row.error("Year", f"{year} is no year; give it in four digits")
    try:
        return datetime(year, month, day)
    except (ValueError, OverflowError):
        raise row.error(
            "Day", f"there is no day {day} in month {month}; correct the date"
        ) from None
