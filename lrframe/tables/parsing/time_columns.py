"""The columns that say when, under their usual headings, as one column of periods."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache
from typing import Any, TypeAlias

from lrframe.model.errors import InputError
from lrframe.tables.parsing import headers
from lrframe.tables.parsing.row import Origin
from lrframe.tables.parsing.timestamps import DAY, HOUR, NOMINAL_DAY, Shifted, time_of_day

Lines: TypeAlias = list[tuple[int, list[Any]]]

_ROLES = {
    "period": "period",
    "ending": "hourend(ing)?|hrend(ing)?|he",
    "beginning": "hour(beginning|starting|start)|hb",
    "hour": "hours?|hr|hourofday|oprhr",
    "time": "time(stamps?|ofday|step)?|datetime|snapshots?|mtu|t|step|start(time)?|settlementperiod"
    "|(interval|period)(start|starting|beginning|end|ending)?(time)?",
    "date": "(delivery|operating|trading|settlement|market|gas)?date|(delivery|operating)day|oprdt",
    "year": "year",
    "month": "month",
    "day": "day",
    "minute": "minute",
    "helper": "weekday|dayofweek|dow|dayofyear|doy|hourofyear|week|weekend|quarter|season|holiday"
    "|daytype|index|timezone|dstflag",
}
_ZONE = "(utc|gmt|local|cet|ept|est)?"
# Beside a period column, these are more likely the names of units.
_TERSE = {"t", "he", "hb", "hr", "step", "start"}
_HOUR = re.compile(r"(?:h[eb]?)?\s*(\d{1,2})(?:\.0)?\s*[x*]?", re.IGNORECASE)
_TIME = r"\d{1,2}:\d\d"
_INTERVAL = re.compile(
    rf"(?P<start>(?:[^:]*[ T])?(?P<from>{_TIME})(?::00(?= ))?)(?P<dash>\s*[-–]\s*| to )"
    rf"(?P<day>[^:]*[ T])?(?P<to>{_TIME})(?::00)?(?: \([A-Z/]+\))?"
)
SLOTS_PER_DAY = (24, 48, 96, 288)
FROM_0 = "hours from 0"
TO_24 = "hours to 24"
INTERVALS = "intervals"
HOURS_PER_DAY = 24
# A place has no more UTC offsets: one in winter, and one in summer.
MOST_OFFSETS = 2
# The heading left on a column whose cells went into the period: a comment that no user would type.
MERGED = "#\0"


@cache
def role_of(heading: str) -> str | None:
    name = headers.squash(headers.split_unit(heading)[0])
    return next(
        (role for role, words in _ROLES.items() if re.fullmatch(f"({words}){_ZONE}", name)), None
    )


def roles_in(header: list[Any]) -> dict[int, str]:
    """By column. Of two with one role, the second is a helper."""
    found = {
        column: role
        for column, cell in enumerate(header)
        if isinstance(cell, str) and not cell.startswith("#") and (role := role_of(cell))
    }
    plain = {c: role for c, role in found.items() if headers.squash(header[c]) not in _TERSE}
    if {"period", "time", "hour", "ending", "beginning"} & {*plain.values()}:
        found = plain
    return found


class TimeColumns:
    def __init__(self, table: Origin, header: list[Any], body: Lines) -> None:
        self._table = table
        self._header = header
        self._body = body
        self._roles = roles_in(header)
        self._column = {role: column for column, role in reversed(self._roles.items())}
        self._used: set[int] = set()

    def _cells(self, role: str) -> list[Any]:
        column = self._column[role]
        return [row[column] if column < len(row) else None for _, row in self._body]

    def _take(self, role: str) -> list[Any]:
        self._used.add(self._column[role])
        return self._cells(role)

    def habits(self) -> set[str]:
        """What this table proves of how its author writes times."""
        found = set()
        for role in self._column.keys() & {"period", "time", "hour"}:
            if _are_intervals(self._cells(role), is_habit=False):
                found.add(INTERVALS)
        if role := next((each for each in ("hour", "time") if each in self._column), ""):
            hours = {_hour_number(cell) for cell in set(self._cells(role))}
            found |= {habit for habit, hour in ((FROM_0, 0), (TO_24, 24)) if hour in hours}
        return found

    def merged(self) -> tuple[list[Any], Lines]:
        """The header and the rows, with a column `period` in place of all of these."""
        periods = self._periods()
        if periods is None:
            return self._header, self._body
        first = min(self._used)
        header = list(self._header)
        for column in self._roles.keys() - self._used:
            if self._roles[column] == "period":
                raise InputError(f"{self._table.source}: column period stands twice; keep one")
            self._table.note(f"column '{header[column]}' only says when, and was not read")
        for column in self._roles:
            header[column] = "period" if column == first else MERGED
        body = [
            (
                line,
                row
                if first >= len(row) or row[first] is period
                else [*row[:first], period, *row[first + 1 :]],
            )
            for (line, row), period in zip(self._body, periods, strict=True)
        ]
        return header, body

    def _periods(self) -> list[Any] | None:
        clocks = [r for r in ("period", "time", "ending", "beginning", "hour") if r in self._column]
        role = next((each for each in clocks if _has_dates(self._cells(each))), None)
        role = "period" if "period" in clocks else role or next(iter(clocks), None)
        if role is None:
            return self._dates()
        cells = self._starts(self._take(role))
        if role == "ending" and (any(map(_is_time, cells)) or _has_dates(cells)):
            self._table.note("each hour is labelled by its start, an hour before its ending")
        used = set(self._used)
        dates = None if _has_dates(cells) else self._dates()
        if dates is None or (role == "period" and not _restart_daily(cells, dates)):
            self._used = used
            return [_alone(cell, role) for cell in cells]
        if any(_has_time(cell) for cell in set(dates)):
            self._used -= used
            return dates
        return self._joined(dates, cells, role)

    def _dates(self) -> list[Any] | None:
        if "date" in self._column:
            return self._take("date")
        if {"year", "month", "day"} <= self._column.keys():
            parts = zip(*map(self._take, ("year", "month", "day")), strict=True)
            return [
                "-".join(str(part).removesuffix(".0").zfill(2) for part in each) for each in parts
            ]
        return (
            self._take("day") if "day" in self._column and _has_dates(self._cells("day")) else None
        )

    def _starts(self, cells: list[Any]) -> list[Any]:
        """Each interval, such as 00:00-01:00, as its start."""
        if not _are_intervals(cells, is_habit=INTERVALS in self._table.habits):
            return cells
        found = {cell: match for cell in set(cells) if (match := _INTERVAL.fullmatch(str(cell)))}
        self._table.intervals = frozenset(map(_length, found.values()))
        starts = {cell: match["start"] for cell, match in found.items()}
        return [starts.get(cell, cell) for cell in cells]

    def _joined(self, dates: list[Any], cells: list[Any], role: str) -> list[Any]:
        numbers = {cell: _hour_number(cell) for cell in set(cells) if not _is_time(cell)}
        step, first = self._counting({n for n in numbers.values() if n is not None}, role)
        minutes = self._take("minute") if "minute" in self._column else [0] * len(cells)
        periods: list[Any] = []
        for (line, _), day, cell, minute in zip(self._body, dates, cells, minutes, strict=True):
            since = time_of_day(cell)
            number = numbers.get(cell)
            if since is not None:
                if role == "ending":
                    since -= HOUR
            elif number is not None and (extra := _hour_number(minute)) is not None:
                since = (number - first) * step + timedelta(minutes=extra)
            if day is None and cell is None:
                periods.append(None)
            elif day is None or since is None or not (timedelta() <= since < DAY or _is_time(cell)):
                raise InputError(
                    f"{self._table.source}, row {line}, {self._header[self._column[role]]}: "
                    f"'{day or ''}' and '{'' if cell is None else cell}' are no date and "
                    f"hour of it; "
                    "fill in both, or write one timestamp, with its UTC offset if the clocks change"
                )
            else:
                periods.append(Shifted(day, since, f"{day} {cell}"))
        return periods

    def _counting(self, numbers: set[int], role: str) -> tuple[timedelta, int]:
        """How long each numbered part of a day is, and the first one's number."""
        heading = self._header[self._column[role]]
        if not numbers:
            return HOUR, 0
        count = max(numbers) + 1 if 0 in numbers else max(numbers)
        if role in ("period", "time") and count in SLOTS_PER_DAY and len(numbers) == count:
            step = DAY / count
            first = min(numbers)
        elif role == "period" or (role == "time" and count > HOURS_PER_DAY):
            raise InputError(
                f"{self._table.source}, {heading}: numbers up to {max(numbers)} within a "
                f"date do not "
                "say how long a period is; head the column hour_ending, or write timestamps"
            )
        else:
            telling = numbers & {0, 24} or {
                0 if h == FROM_0 else 24 for h in self._table.habits - {INTERVALS}
            }
            is_labelled = str(self._cells(role)[0]).lower().startswith("he")
            is_ending = role == "ending" or is_labelled or (role != "beginning" and telling == {24})
            step = HOUR
            first = int(is_ending)
        self._table.note(f"{heading} {first} was read as the period that begins at midnight")
        return step, first


def _alone(cell: Any, role: str) -> Any:
    """A label that no date goes with."""
    if (
        role == "ending"
        and cell is not None
        and _hour_number(cell) is None
        and not str(cell).isdigit()
    ):
        if (since := time_of_day(cell)) is not None:
            return Shifted(NOMINAL_DAY, (since - HOUR) % DAY, str(cell))
        return Shifted(cell, -HOUR, str(cell))
    is_lettered = isinstance(cell, str) and cell[0] in "hH"
    return number if is_lettered and (number := _hour_number(cell)) is not None else cell


def _hour_number(cell: Any) -> int | None:
    text = str(cell)
    if found := _HOUR.fullmatch(text):
        return int(found[1])
    return int(text) if re.fullmatch(r"\d{3}", text) else None


def _is_time(cell: Any) -> bool:
    return time_of_day(cell) is not None


def _has_time(cell: Any) -> bool:
    return re.search(r"[ T](?!0?0:00(:00)?$)\d{1,2}:\d\d", str(cell)) is not None


def _has_dates(cells: Iterable[Any]) -> bool:
    first = next((cell for cell in cells if cell is not None), "")
    return isinstance(first, date) or bool(
        re.search(r"\d[-./]\w+[-./]\d|\d{4}(?!$)|^\d{8}", str(first))
    )


def _restart_daily(cells: list[Any], dates: list[Any]) -> bool:
    return len(set(zip(cells, dates, strict=True))) > len(set(cells)) or any(
        map(_is_time, cells[:1])
    )


def _length(interval: re.Match[str]) -> timedelta:
    start, end = (time_of_day(interval[name]) or timedelta() for name in ("from", "to"))
    return (end - start) % DAY or DAY


def _are_intervals(cells: list[Any], *, is_habit: bool) -> bool:
    """00:00-01:00 could be a time and its UTC offset. An offset hardly changes; an end does."""
    first = next((cell for cell in cells if cell is not None), None)
    if not (isinstance(first, str) and _INTERVAL.fullmatch(first)):
        return False
    found = [match for cell in set(cells) if (match := _INTERVAL.fullmatch(str(cell)))]
    ends = {match["to"].zfill(5) for match in found}
    is_no_offset = any(
        match["day"] or match["dash"] != "-" or match["start"] == match["from"] for match in found
    ) or any(end > "12:00" or end[-2:] not in ("00", "30") for end in ends)
    is_even = len(ends) == MOST_OFFSETS and len(set(map(_length, found))) == 1
    return is_habit or is_no_offset or is_even or len(ends) > MOST_OFFSETS
