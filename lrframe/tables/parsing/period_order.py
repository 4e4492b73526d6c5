"""Period labels in order, and the breaks that real calendars have."""

from __future__ import annotations

import calendar
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from lrframe.model.tree import Period
from lrframe.tables.parsing.timestamps import DAY, HOUR, NOMINAL_DAY, REPEAT_MARK

# By month, the days on which North America, Europe, Australia or New Zealand may change clocks.
# A time zone database would not do: a model year often has today's rule under another year's dates.
_CHANGE_WEEKS = {
    3: (*range(8, 15), *range(25, 32)),
    4: range(1, 8),
    9: range(24, 31),
    10: (*range(1, 8), *range(25, 32)),
    11: range(1, 8),
}
LAST_CHANGE_HOUR = 3
# A repeated hour's times stand so often, and are labelled within this minute the second time.
TWICE = 2
REPEAT_MINUTE = 59
# Fewer times do not show whether they pass midnight or are just out of order.
LEAST_IN_TURN = 3


def label_notes(periods: Sequence[Period], step: timedelta | None) -> Iterator[str]:
    """How the labels were understood, wherever they are not plainly even."""
    stamps = [period for period in periods if isinstance(period, datetime)]
    if stamps and _has_no_date(stamps[0]):
        yield f"the times have no date, so periods are labelled from {NOMINAL_DAY.date()}"
    for (before, after), shown in zip(pairwise(stamps), unique_labels(stamps)[1:], strict=True):
        if after - before != step and _skips_leap_day(before, after):
            yield f"{before} is followed by {after}, as in a model year with no 29 February"
        elif after - before != step:
            again = (
                "" if shown == after else f"; results label the repeated hour from {shown.time()}"
            )
            yield (
                f"{before} is followed by {after}, which was taken as a change of the clocks{again}"
            )


def _has_no_date(label: Period) -> bool:
    return isinstance(label, datetime) and label.date() == NOMINAL_DAY.date() and not label.tzinfo


def past_midnight(labels: list[Period], first: Period | None = None) -> list[Period]:
    """Times with no date are of the next day if they come before the `first` period.

    By default that is the first label, if the others follow it once round the clock.
    """
    if not labels or not _has_no_date(first := first or _first_in_turn(labels)):
        return labels
    times: list[Any] = labels
    return [each + DAY if _has_no_date(each) and each < first else each for each in times]


def _first_in_turn(labels: list[Any]) -> Period:
    if len(labels) < LEAST_IN_TURN or not all(map(_has_no_date, labels)):
        return 0
    is_in_turn = sum(after < before for before, after in pairwise(labels)) == 1
    return labels[0] if is_in_turn and labels[-1] < labels[0] else 0


def unique_labels(periods: Sequence[Any]) -> list[Any]:
    """When the clocks go back, the second 02:15 is called 02:59:15: in order, and unique."""
    if len(seen := set(periods)) == len(periods):
        return list(periods)
    labels = []
    seen = set()
    for period in periods:
        label = (
            period.replace(minute=REPEAT_MINUTE, second=period.minute) if period in seen else period
        )
        # Only periods of a minute have a 02:59:00 of their own.
        labels.append(label.replace(microsecond=REPEAT_MARK) if label in seen else label)
        seen.add(period)
    return labels


def with_repeats_restored(labels: list[Period]) -> list[Period]:
    """The reverse of `unique_labels`, for a result's tables. A second time has a `fold` of 1."""
    late = {each for each in labels if getattr(each, "minute", 0) == REPEAT_MINUTE}
    known = set(labels) if late else set()
    restored = {
        each: first.replace(fold=1)
        for each in late
        if isinstance(each, datetime) and _clocks_may_change(each)
        if (first := each.replace(minute=each.second, second=0, microsecond=0)) in known
        if each.second or each.microsecond or each.replace(minute=REPEAT_MINUTE - 1) not in known
    }
    return [restored.get(each, each) for each in labels] if restored else labels  # type: ignore[arg-type]


def _skips_leap_day(before: datetime, after: datetime) -> bool:
    leap_day = before.date().replace(month=2, day=28) + DAY
    return calendar.isleap(before.year) and before.date() < leap_day < after.date()


def in_sequence(labels: Sequence[Period]) -> tuple[list[int], timedelta | None]:
    """The order that makes the labels consecutive, and the step between timestamps.

    Local times may skip or repeat an hour where clocks change; a repeated hour keeps file order, or
    its reverse if the newest row is first. A model year may lack 29 February.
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
    way = -1 if stamps[0] > stamps[-1] else 1
    instants = _undo_repeated_hours(stamps[::way])[::way]
    order = sorted(range(len(stamps)), key=instants.__getitem__)
    steps = [instants[after] - instants[before] for before, after in pairwise(order)]
    if not steps:
        return order, None
    usual = min(Counter(steps).items(), key=lambda item: (-item[1], item[0]))[0]
    for (before, after), step in zip(pairwise(order), steps, strict=True):
        clock_change = step == usual + HOUR and _clocks_may_change(stamps[before] + usual)
        leap_day = step == usual + DAY and _skips_leap_day(stamps[before], stamps[after])
        if not step or (step != usual and not (clock_change or leap_day)):
            raise ValueError(_break_between(stamps[before], stamps[after]))
    return order, usual


def _break_between(before: Period, after: Period) -> str:
    if before == after:
        return f"{after} stands twice; give each period one row"
    return f"{before} is followed by {after}; periods must be consecutive and evenly spaced"


def _clocks_may_change(stamp: datetime) -> bool:
    """Whether a local time is where most of the world moves its clocks: early on a Sunday."""
    season = stamp.day in _CHANGE_WEEKS.get(stamp.month, ())
    is_early_sunday = stamp.weekday() == calendar.SUNDAY and stamp.hour <= LAST_CHANGE_HOUR
    return stamp.tzinfo is None and season and is_early_sunday


def _undo_repeated_hours(stamps: list[datetime]) -> list[datetime]:
    """Times on a clock that is never put back."""
    repeated_until: dict[Any, datetime] = {}
    for stamp, count in Counter(stamps).items():
        if count == TWICE and _clocks_may_change(stamp):
            repeated_until[stamp.date()] = max(stamp, repeated_until.get(stamp.date(), stamp))
    seen: set[datetime] = set()
    instants = []
    for stamp in stamps:
        changes = sum(stamp > until for until in repeated_until.values())
        again = stamp in seen and _clocks_may_change(stamp)
        instants.append(stamp + HOUR * (changes + 1 if again else changes))
        seen.add(stamp)
    return instants
