"""A simulation's days and steps, and its case as each of the two markets sees it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from lrframe.diagnosis.mistakes import MOST_ALIKE, likely_mistakes
from lrframe.model import Case, InputError, Limit, Tree, Unit
from lrframe.model.arrays import Flags
from lrframe.model.derived.constraint_sums import metered_sums
from lrframe.model.errors import raise_problems
from lrframe.model.labels import LOCAL_DATE
from lrframe.model.plants.rules import unhandled
from lrframe.model.tree import PERIOD_TOLERANCE, Period, is_whole
from lrframe.model.validation.case import PENALTIES
from lrframe.operations.actuals import Actuals, Outage
from lrframe.operations.edits.unit_changes import with_curves_extended
from lrframe.operations.excerpt import spread_over
from lrframe.operations.look_ahead import Future, with_stated_levels
from lrframe.operations.oversized import PRICING_MARGIN, trimmed
from lrframe.operations.scenario_series import Key, own_series, series_changes
from lrframe.pricing.netting import netting_windows
from lrframe.simulation.inputs import Inputs
from lrframe.simulation.limits import settled_actuals, with_limits_in_reach
from lrframe.simulation.outages import drawn_outages, lasting_min_down, steps_out
from lrframe.simulation.settings import SimulationSettings
from lrframe.simulation.state import State

# Finer actuals are not dispatched at their own step unless that is asked for.
LEAST_USUAL_MINUTES = 5


class Day(NamedTuple):
    """Its periods of the case, and those that are committed with it."""

    number: int
    label: Period
    periods: range
    horizon: range


class Timetable:
    """Steps are counted from the case's first period, `ratio` of them to each."""

    def __init__(self, inputs: Inputs, settings: SimulationSettings) -> None:
        self.settings = settings
        case = inputs.case
        raise_problems(_not_simulated(case))
        penalties = {name: getattr(settings, name) for name in PENALTIES}
        if penalties := {name: cost for name, cost in penalties.items() if cost is not None}:
            case = replace(case, **penalties)
        case, notes = with_stated_levels(case) if case.storage else (case, [])
        self.case = case
        self.notes = [*case.notes, *notes, *likely_mistakes(case, MOST_ALIKE)]
        self.days = list(_days(case, settings))
        self.step_minutes = _step_minutes(case, inputs.actuals, settings)
        self.ratio = round(case.period_minutes / self.step_minutes)
        self._future = Future(trimmed(case, PRICING_MARGIN))
        steps = len(case.tree) * self.ratio
        self.actuals = self._aligned(inputs.actuals)
        outages = list(inputs.outages)
        self.notes += _outside(outages, steps * self.hours)
        if settings.outage_seed is not None:
            outages += drawn_outages(inputs.outage_rates, settings.outage_seed, steps * self.hours)
        out = steps_out(case, outages, self.hours, steps)
        self.actuals, lost = settled_actuals(case, self.actuals, self.ratio, self.labels)
        out[:, : lost.shape[1]] |= lost
        self.actuals, notes = with_limits_in_reach(case, self.actuals, self.ratio)
        self.notes += notes
        raise_problems(_unable_to_return(case, out))
        #: By unit and step: whether an outage that was not forecast keeps it off.
        self.out = lasting_min_down(case, out, self.hours)

    @property
    def hours(self) -> float:
        """Of a step."""
        return self.step_minutes / 60

    def steps_of(self, periods: range) -> range:
        return range(periods.start * self.ratio, periods.stop * self.ratio)

    def _aligned(self, actuals: Actuals | None) -> Actuals:
        case = self.case
        if actuals is None:
            self.notes.append("there are no actuals, so real time meets the forecasts")
            return Actuals("actuals", case.tree.periods[0], self.step_minutes, {})
        self.notes += actuals.notes
        actuals = actuals.aligned_with(case, self.days[-1].periods.stop * case.period_hours)
        return actuals.in_steps_of(self.step_minutes, self.settings.sampling)

    def labels(self, steps: range) -> list[Period]:
        """Timestamps; or numbers, which run on from the case's own at its step."""
        periods = self.case.tree.periods
        first = periods[0]
        if isinstance(first, int):
            return [(first - 1) * self.ratio + 1 + step for step in steps]
        length = timedelta(minutes=self.step_minutes)
        starts: Sequence[datetime] = periods  # type: ignore[assignment]
        return [starts[step // self.ratio] + step % self.ratio * length for step in steps]

    def day_ahead_case(self, day: Day, state: State) -> Case:
        """It knows how long the outages that have begun will last, and nothing of later ones."""
        whole = self._future.case
        nodes = self._future.with_tail(day.horizon)
        tree = Tree.chain(whole.tree.periods[nodes.start : nodes.stop])
        part = _after_first_day(spread_over(whole, tree, nodes), nodes.start)
        steps = self.steps_of(nodes)
        known = np.logical_and.accumulate(self.out[:, max(steps.start - 1, 0) : steps.stop], axis=1)
        known = known[:, 1:] if steps.start else np.zeros_like(known)
        is_out = known.reshape(len(known), len(nodes), self.ratio).max(axis=2)
        units = state.units(tuple(map(_kept_off, part.units, is_out)))
        if day.number:
            units = tuple(_able_to_begin(unit, part.period_hours) for unit in units)
        part = part._unchecked(units=units, storage=state.storage(part.storage))
        return self._future.held_in_reach(part, day.horizon)

    def real_time_case(self, periods: range) -> Case:
        """In steps, with the actuals as far as they go. Its state is the case's, not the day's."""
        steps = self.steps_of(periods)
        nodes = [step // self.ratio for step in steps]
        part = spread_over(self.case, Tree.chain(self.labels(steps)), nodes)
        part = _after_first_day(part, periods.start)
        forecasts = own_series(part) | {Key("demand"): np.array(part.demand)}
        series = {}
        for key, values in self.actuals.series.items():
            known = values[steps.start : steps.stop]
            series[key] = np.append(known, forecasts[key][len(known) :])
        changes = series_changes(part, series)
        changes["units"] = tuple(
            with_curves_extended(unit) if Key("p_max", unit.name) in series else unit
            for unit in changes["units"]
        )
        if not self.settings.stop_limits:
            changes["units"] = tuple(replace(u, shutdown_limit=math.inf) for u in changes["units"])
        changes["storage"] = self._future.ending_at(changes["storage"], periods.stop)
        return part._unchecked(**changes, period_minutes=self.step_minutes)

    def first_periods(self, real_time: Case, first: int, count: int) -> Case:
        """Of a `real_time_case` that begins at the period `first`."""
        steps = range(count * self.ratio)
        part = spread_over(real_time, Tree.chain(real_time.tree.periods[: len(steps)]), steps)
        return part._unchecked(storage=self._future.ending_at(part.storage, first + count))


def _after_first_day(part: Case, first_period: int) -> Case:
    """A later day has had no starts yet."""
    if not (first_period and any(unit.initial_starts for unit in part.units)):
        return part
    return part._unchecked(units=tuple(replace(unit, initial_starts=0.0) for unit in part.units))


def _not_simulated(case: Case) -> Iterator[str]:
    for found in unhandled(case, ["start_caps"]):
        yield f"{found}, which real time does not dispatch; roll the case with window_hours instead"
    if case.tree.weights:
        yield "weight: a simulation runs through every period once; leave the weights out"
    for each in (each for each in case.constraints if each.summed):
        yield (
            f"{each.where}: a simulation cannot hold real time to a sum over all its days; give "
            "bounds by period, or a price such as co2_price, or pass --ignore constraints"
        )
    for each in (each.constraint for each in metered_sums(case) if not each.constraint.summed):
        yield (
            f"{each.where}: real time does not count starts, start fuel or fuel curves; give the "
            "units plain heat rates, or pass --ignore constraints"
        )


def _outside(outages: list[Outage], hours: float) -> Iterator[str]:
    idle = [each.unit for each in outages if not -each.hours < each.after_hours < hours]
    if idle:
        yield (
            f"outages: {len(idle)} lie outside the simulated days, and have no effect; the first "
            f"is of '{idle[0]}'"
        )


def _unable_to_return(case: Case, out: Flags) -> Iterator[str]:
    for unit, is_out in zip(case.units, out, strict=True):
        if unit.must_run and unit.startup_limit < unit.p_min and (is_out[:-1] & ~is_out[1:]).any():
            yield (
                f"unit '{unit.name}', startup_limit: it must run after its outage, but cannot "
                "start under its p_min; raise the limit"
            )


def _days(case: Case, settings: SimulationSettings) -> Iterator[Day]:
    tree = case.tree
    firsts = np.unique(netting_windows(case, "day"), return_index=True)[1].tolist()
    if len(firsts) < (settings.days or 0):
        raise InputError(
            f"days: {settings.days} go past the end; the case has {len(firsts)} from "
            f"{tree.periods[0]}, so give at most that"
        )
    ahead = settings.day_ahead_hours / case.period_hours
    if not is_whole(ahead):
        raise InputError(f"day_ahead_hours: it must be whole periods of {case.period_hours:g} h")
    ends = [*firsts[1:], len(tree)]
    for number, (first, end) in enumerate(zip(firsts[: settings.days], ends, strict=False)):
        label = tree.periods[first]
        if isinstance(label, datetime):
            local = tree.labels[LOCAL_DATE][first] if LOCAL_DATE in tree.labels else None
            label = datetime.fromisoformat(local or label.date().isoformat())
        else:
            label = number + 1
        last = min(max(first + round(ahead), end), len(tree))
        yield Day(number, label, range(first, end), range(first, last))


def _step_minutes(case: Case, actuals: Actuals | None, settings: SimulationSettings) -> float:
    """By default that of the actuals, if it divides the case's period."""
    minutes = settings.real_time_minutes
    if minutes is None:
        own = max(actuals.minutes, LEAST_USUAL_MINUTES) if actuals else math.inf
        fits = own <= case.period_minutes and is_whole(case.period_minutes / own)
        return own if fits else case.period_minutes
    ratio = case.period_minutes / minutes
    if not is_whole(ratio) or ratio < 1 - PERIOD_TOLERANCE:
        raise InputError(
            f"real_time_minutes: {minutes:g} does not divide the case's period of "
            f"{case.period_minutes:g} minutes; give a step that does"
        )
    return minutes


def _kept_off(unit: Unit, is_out: Flags) -> Unit:
    nodes = np.flatnonzero(is_out).tolist()
    off = {node: Limit(p_max=0.0, on=False) for node in nodes}
    return replace(unit, limits={**unit.limits, **off}) if off else unit


def _able_to_begin(unit: Unit, period_hours: float) -> Unit:
    """Real time may leave a unit where the forecast's first period is out of its reach.

    The day ahead then plans from the nearest state that will do. Real time keeps the true one.
    """
    if unit.initial_power is None:
        return unit
    low, high = unit.range_at(0)
    if unit.limits.get(0, Limit()).on is False or high < low:
        return replace(unit, initial_power=None, initial_hours=max(unit.initial_hours, unit.min_up))
    least = low - unit.ramp_up * period_hours
    most = high + unit.ramp_down * period_hours
    return replace(unit, initial_power=min(max(unit.initial_power, least), most))
