"""Period labels: whole numbers, or timestamps in the usual spellings."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

from lrframe.model.tree import Period

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
#: The date of times that have none.
NOMINAL_DAY = datetime(1900, 1, 1)
#: The microseconds of a label that only they tell apart; see `sequence.unique_labels`.
REPEAT_MARK = 400_000

_WHOLE = re.compile(r"[+-]?\d{1,9}(?:[.,]0{1,2})?", re.ASCII)
_CLOCK = re.compile(r"(\d{1,2})[:h](\d\d)(?::(\d\d))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?E\+?0?[0-8]", re.ASCII | re.IGNORECASE)
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})\b")
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

NOON = 12
MINUTES_PER_HOUR = 60
MONTHS = 12


class Shifted(NamedTuple):
    """So long after the date or time in a cell. Messages show it as it was `written`."""

    cell: Any
    by: timedelta
    written: str

    def __str__(self) -> str:
        return self.written


def time_of_day(cell: Any) -> timedelta | None:
    """For a time with no date, up to 24:00."""
    if isinstance(cell, timedelta):
        return cell
    if isinstance(cell, time):
        return datetime.combine(NOMINAL_DAY, cell.replace(tzinfo=None)) - NOMINAL_DAY
    found = _CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    if found is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hours = hours % NOON + NOON if found[4].lower() == "p" else hours % NOON
    since = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return since if since <= DAY and max(minutes, seconds) < MINUTES_PER_HOUR else None


def compact_date(label: object) -> datetime | None:
    """20240131, or with hours, minutes and seconds after it."""
    text = str(label)
    if not (text.isdigit() and len(text) in _COMPACT and "1900" <= text < "2200"):
        return None
    is_day_end = text[8:10] == "24"
    try:
        stamp = datetime.strptime(
            text[:8] + "00" + text[10:] if is_day_end else text, _COMPACT[len(text)]
        )
    except ValueError:
        return None
    return stamp + DAY if is_day_end else stamp


def parse_period(cell: Any, day_first: bool) -> Period:
    """A label, with any time zone as a fixed offset so that arithmetic on it is absolute."""
    if isinstance(cell, Shifted):
        start = parse_period(cell.cell, day_first)
        day = start if isinstance(start, datetime) else compact_date(start)
        if day is None:
            raise ValueError(f"'{cell.cell}' is no date; write 2024-03-31")
        return day + cell.by
    if (since := time_of_day(cell)) is not None:
        cell = NOMINAL_DAY + since
    if not isinstance(cell, datetime):
        text = str(cell)
        if _WHOLE.fullmatch(text) or _SCIENTIFIC.fullmatch(text):
            number = float(text.replace(",", "."))
            if number.is_integer():
                return int(number)
        cell = compact_date(text.removesuffix(".0")) or _parse_timestamp(text, day_first)
    offset = cell.utcoffset()
    zone = None if offset is None else timezone(offset)
    # Spreadsheets store times as fractions of a day, a few microseconds off.
    rounding = timedelta(seconds=round(cell.microsecond / 1e6))
    if cell.microsecond == REPEAT_MARK:
        rounding = timedelta(microseconds=REPEAT_MARK)
    return datetime(*cell.timetuple()[:6]).replace(tzinfo=zone) + rounding


def _parse_timestamp(text: str, day_first: bool) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        from dateutil import parser

    # dateutil reads UTC+1 as POSIX does, with the sign reversed.
    text = re.sub(r"\s*(?:UTC|GMT)(?=[+-]\d)", " ", text)
    midnight_after = re.search(r"[ T]24:00", text) is not None
    try:
        stamp = parser.parse(
            re.sub(r"([ T])24:00", r"\g<1>00:00", text),
            default=datetime(1, 1, 1),
            dayfirst=day_first and _YEAR_LAST.match(text) is not None,
            tzinfos=_zone,
        )
    except (ValueError, OverflowError, KeyError, ArithmeticError):
        stamp = datetime.min
    if stamp.year == 1:
        raise ValueError(f"'{text}' is no whole number or timestamp; write 1 or 2024-03-31 14:00")
    return stamp + 24 * HOUR * midnight_after


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    if offset is not None:
        return timezone(timedelta(seconds=offset))
    return None if name is None else timezone(_ZONE_HOURS[name] * HOUR)


def day_orders(cells: Iterable[Any]) -> list[bool]:
    """The values of day_first that these dates allow; one, if it makes no difference."""
    dates = [m for cell in set(map(str, cells)) if (m := _YEAR_LAST.match(cell))]
    if any(int(m[3]) > MONTHS for m in dates):
        return [False]
    if any(int(m[1]) > MONTHS or m[2] == "." for m in dates) or all(
        int(m[1]) == int(m[3]) for m in dates
    ):
        return [True]
    return [True, False]


def shows_order(cells: Iterable[Any]) -> bool:
    """Whether any of these dates would differ with day and month swapped."""
    return any(int(m[1]) != int(m[3]) for cell in cells if (m := _YEAR_LAST.match(str(cell))))


def with_one_zone(labels: Sequence[Period]) -> list[Period]:
    """The labels in UTC if their offsets differ, as they do across a change of the clocks."""
    if len({label.utcoffset() for label in labels if isinstance(label, datetime)}) <= 1:
        return list(labels)
    return [label.astimezone(UTC) for label in labels if isinstance(label, datetime)]
