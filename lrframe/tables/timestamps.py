"""Period labels: whole numbers, or timestamps in the usual spellings."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Any

from lrframe.model.tree import Period

HOUR = timedelta(hours=1)

_WHOLE = re.compile(r"[+-]?\d{1,9}(?:[.,]0{1,2})?", re.ASCII)
_SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?E\+?0?[0-8]", re.ASCII | re.IGNORECASE)
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})\b")
# By month, the days on which North America, Europe, Australia or New Zealand may change clocks.
_CHANGE_WEEKS = {
    3: (*range(8, 15), *range(25, 32)),
    4: range(1, 8),
    9: range(24, 31),
    10: (*range(1, 8), *range(25, 32)),
    11: range(1, 8),
}
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


def parse_period(cell: Any, day_first: bool) -> Period:
    """A label, with any time zone as a fixed offset so that arithmetic on it is absolute."""
    if not isinstance(cell, datetime):
        text = str(cell)
        if _WHOLE.fullmatch(text) or _SCIENTIFIC.fullmatch(text):
            number = float(text.replace(",", "."))
            if number.is_integer():
                return int(number)
        cell = _parse_timestamp(text, day_first)
    offset = cell.utcoffset()
    zone = None if offset is None else timezone(offset)
    # Spreadsheets store times as fractions of a day, a few microseconds off.
    rounding = timedelta(seconds=round(cell.microsecond / 1e6))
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
    if any(int(m[3]) > 12 for m in dates):
        return [False]
    if any(int(m[1]) > 12 or m[2] == "." for m in dates) or all(
        int(m[1]) == int(m[3]) for m in dates
    ):
        return [True]
    return [True, False]


def shows_order(cells: Iterable[Any]) -> bool:
    """Whether any of these dates would differ with day and month swapped."""
    return any(int(m[1]) != int(m[3]) for cell in cells if (m := _YEAR_LAST.match(str(cell))))


def clock_changes(periods: Sequence[Period], step: timedelta | None) -> list[str]:
    """A note for each place where local times were taken to skip or repeat an hour."""
    stamps = [period for period in periods if isinstance(period, datetime)]
    return [
        f"{before} is followed by {after}, which was taken as a change of the clocks"
        for before, after in pairwise(stamps)
        if after - before != step
    ]


def in_sequence(labels: Sequence[Period]) -> tuple[list[int], timedelta | None]:
    """The order that makes the labels consecutive, and the step between timestamps.

    Local times may skip or repeat an hour where clocks change; a repeated hour keeps file order.
    """
    kinds = {(type(label), getattr(label, "tzinfo", None) is None) for label in labels}
    if len(kinds) > 1:
        raise ValueError("numbers, local times and times with a zone are mixed; use one kind")
    stamps = [label for label in labels if isinstance(label, datetime)]
    if not stamps:
        order = sorted(range(len(labels)), key=lambda row: labels[row])
        for before, after in pairwise(labels[row] for row in order):
            if after != before + 1:  # type: ignore[operator]
                raise ValueError(_break_between(before, after))
        return order, None
    instants = _undo_repeated_hours(stamps)
    order = sorted(range(len(stamps)), key=instants.__getitem__)
    steps = [instants[after] - instants[before] for before, after in pairwise(order)]
    if not steps:
        return order, None
    usual = min(Counter(steps).items(), key=lambda item: (-item[1], item[0]))[0]
    for (before, after), step in zip(pairwise(order), steps, strict=True):
        clock_change = step == usual + HOUR and _clocks_may_change(stamps[before] + usual)
        if not step or (step != usual and not clock_change):
            raise ValueError(_break_between(stamps[before], stamps[after]))
    return order, usual


def _break_between(before: Period, after: Period) -> str:
    if before == after:
        return f"{after} stands twice; give each period one row"
    return f"{before} is followed by {after}; periods must be consecutive and evenly spaced"


def _clocks_may_change(stamp: datetime) -> bool:
    """Whether a local time is where most of the world moves its clocks: early on a Sunday."""
    season = stamp.day in _CHANGE_WEEKS.get(stamp.month, ())
    return stamp.tzinfo is None and season and stamp.weekday() == 6 and stamp.hour <= 3


def _undo_repeated_hours(stamps: list[datetime]) -> list[datetime]:
    """Times on a clock that is never put back."""
    repeated_until: dict[Any, datetime] = {}
    for stamp, count in Counter(stamps).items():
        if count == 2 and _clocks_may_change(stamp):
            repeated_until[stamp.date()] = max(stamp, repeated_until.get(stamp.date(), stamp))
    seen: set[datetime] = set()
    instants = []
    for stamp in stamps:
        changes = sum(stamp > until for until in repeated_until.values())
        again = stamp in seen and _clocks_may_change(stamp)
        instants.append(stamp + HOUR * (changes + again))
        seen.add(stamp)
    return instants


def with_one_zone(labels: Sequence[Period]) -> list[Period]:
    """The labels in UTC if their offsets differ, as they do across a change of the clocks."""
    if len({label.utcoffset() for label in labels if isinstance(label, datetime)}) < 2:
        return list(labels)
    return [label.astimezone(UTC) for label in labels if isinstance(label, datetime)]
