"""What really happened, as against the forecasts that a case holds."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from lrframe.model import Case, InputError
from lrframe.model.arrays import Floats
from lrframe.model.tree import PERIOD_TOLERANCE, Period, is_whole
from lrframe.operations.scenario_series import (
    DEMAND,
    Key,
    is_flexible_load,
    own_series,
    series_changes,
)


class Outage(NamedTuple):
    """A unit trips so many hours after the first period begins, and is out for `hours`."""

    unit: str
    after_hours: float
    hours: float


class OutageRate(NamedTuple):
    """The share of the time that a unit is out, and how long a repair takes on average."""

    rate: float
    repair_hours: float


@dataclass(frozen=True, eq=False)
class Actuals:
    """Series in steps of `minutes`, from the start of the case's period `first`."""

    source: str
    first: Period
    minutes: float
    series: Mapping[Key, Floats]
    outage_rates: Mapping[str, OutageRate] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def of_case(cls, actual: Case) -> Actuals:
        source = f"actuals '{actual.name}'"
        if not actual.tree.is_chain:
            raise InputError(f"{source}: it is a tree; give one path")
        return cls(source, actual.tree.periods[0], actual.period_minutes, own_series(actual))

    @property
    def steps(self) -> int:
        return min(map(len, self.series.values()), default=0)

    def aligned_with(self, case: Case, hours: float) -> Actuals:
        """From the case's first period on. They must cover so many hours."""
        first = case.tree.periods[0]
        skipped = self._minutes_until(first, case) / self.minutes
        if not is_whole(skipped):
            raise InputError(
                f"{self.source}, period: its steps from {self.first} do not meet the case's period "
                f"{first}; align them"
            )
        lacking = hours - (self.steps - skipped) * self.minutes / 60
        if skipped < 0 or lacking > PERIOD_TOLERANCE:
            raise InputError(
                f"{self.source}, period: it has {self.steps * self.minutes / 60:g} hours from "
                f"{self.first}, but the simulation needs {hours:g} from {first}; add the rest, or "
                "set start and days. If they are shifted, check their time zone"
            )
        series = {key: values[round(skipped) :] for key, values in self.series.items()}
        return replace(self, first=first, series=series)

    def _minutes_until(self, period: Period, case: Case) -> float:
        first = self.first
        if isinstance(period, int) and isinstance(first, int):
            return (period - first) * case.period_minutes
        if not (isinstance(period, datetime) and isinstance(first, datetime)):
            raise InputError(
                f"{self.source}, period: it begins at {first}, and the case at {period}; give "
                "both timestamps, or both numbers"
            )
        check_time_zone(self.source, first, period)
        return (period - first) / timedelta(minutes=1)

    def in_steps_of(self, minutes: float, sampling: str) -> Actuals:
        """A step takes the mean of finer values, or the first. A coarser value holds throughout."""
        own, wanted = round(60 * self.minutes), round(60 * minutes)
        common = math.gcd(own, wanted)
        group = wanted // common

        def sampled(values: Floats) -> Floats:
            fine = np.repeat(values, own // common)
            by_step = fine[: len(fine) // group * group].reshape(-1, group)
            first = by_step[:, 0]
            # A mean of equal values must be that value, to the last bit.
            is_even = sampling == "first" or (by_step == first[:, None]).all(axis=1)
            return np.where(is_even, first, by_step.mean(axis=1))

        if own == wanted:
            return self
        series = {key: sampled(values) for key, values in self.series.items()}
        return replace(self, minutes=minutes, series=series)

    def following(
        self, old: Case, new: Case, edit: Callable[[Case], Case], *, sets: bool
    ) -> Actuals:
        """Each moves with its forecast. They are aligned with `old`, of which `edit` made `new`.

        An edit that `sets` values keeps the forecasts' errors. Any other scales them too.
        """
        if not sets and (lifted := _lifted_forecasts(old, self.series)):
            old = replace(old, **series_changes(old, lifted))
            new = edit(old)
        before, after = (own_series(each) | {DEMAND: np.array(each.demand)} for each in (old, new))
        move = _shifted if sets else _scaled
        series = {}
        for key in (key for key in self.series if key in after):
            series[key] = values = self.series[key]
            if not np.array_equal(before[key], after[key]):
                elapsed = np.arange(len(values)) * self.minutes / old.period_minutes
                periods = elapsed.astype(np.int64).clip(None, len(old.tree) - 1)
                series[key] = move(values, before[key][periods], after[key][periods])
        rates = {name: rate for name, rate in self.outage_rates.items() if name in new.unit_index}
        return replace(self, series=series, outage_rates=rates)

    def digest(self) -> str:
        found = hashlib.sha256()
        for key in sorted(self.series):
            found.update(repr(tuple(key)).encode() + self.series[key].tobytes())
        return found.hexdigest()


def _lifted_forecasts(case: Case, actual: Mapping[Key, Floats]) -> dict[Key, Floats]:
    """A forecast of nothing throughout would hide the factor of an edit, so it is made 1 MW."""
    forecasts = own_series(case)
    loads = {source.name for source in case.renewables if is_flexible_load(source)}
    idle = [
        key
        for key, values in actual.items()
        if key in forecasts and values.any() and not forecasts[key].any()
        if key.name not in case.unit_index and key.name not in loads
    ]
    lifted = {key: np.ones(len(case.tree)) for key in idle if key.field != "p_min"}
    for key in (key for key in idle if key.field == "p_min"):
        most = key._replace(field="p_max")
        lifted[key] = np.minimum(lifted.get(most, forecasts[most]), 1)
    return lifted


def _shifted(values: Floats, old: Floats, new: Floats) -> Floats:
    """By as much as the forecast, but never past nothing. What is out, or shut, gives nothing."""
    is_finite = np.isfinite(old) & np.isfinite(new)
    shift = np.subtract(new, old, out=np.zeros(len(old)), where=is_finite)
    moved = np.where(is_finite, values + shift, new)
    is_nothing = (np.sign(moved) != np.sign(new)) | ((values == 0) & (old != 0))
    return np.where(old == new, values, np.where(is_nothing, 0.0, moved))


def _scaled(values: Floats, old: Floats, new: Floats) -> Floats:
    """By the factor that took `old` to `new`. Where that says nothing, by that of the sums."""
    is_known = (old != 0) & np.isfinite(old) & np.isfinite(new)
    overall = new[is_known].sum() / old[is_known].sum() if old[is_known].sum() else 1.0
    factor = np.divide(new, old, out=np.full(len(old), overall), where=is_known)
    return np.where(is_known | (old == new), values * factor, values - old + new)


def check_time_zone(source: str, stamp: datetime, of_case: datetime) -> None:
    """Two stated zones can be compared. A clock with no zone cannot be set against one."""
    if (stamp.tzinfo is None) != (of_case.tzinfo is None):
        zones = [each.tzname() or "no time zone" for each in (stamp, of_case)]
        raise InputError(
            f"{source}, period: its timestamps have {zones[0]}, and the case's {zones[1]}; give "
            "both a time zone, or both none"
        )
