"""The limits that hold in real time, from those of the actuals and those of the forecasts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from lrframe.model import Case, Unit
from lrframe.model.arrays import Flags, Floats
from lrframe.model.errors import raise_problems
from lrframe.model.names import first_few
from lrframe.model.tree import Period
from lrframe.operations.actuals import Actuals
from lrframe.operations.scenario_series import Key, own_series
from lrframe.oracle.fleet import TINY

MOST_NAMED = 5


def settled_actuals(
    case: Case, actuals: Actuals, ratio: int, labels: Callable[[range], list[Period]]
) -> tuple[Actuals, Flags]:
    """Those that differ from the forecast; and by unit and step, the outages that they show."""
    forecasts = own_series(case)
    steps = min(actuals.steps, ratio * len(case.tree))
    series = {key: values[:steps] for key, values in actuals.series.items()}
    lost = np.zeros((len(case.units), steps), bool)

    def forecast(key: Key) -> Floats:
        return forecasts[key].repeat(ratio)[:steps]

    for key, step, problem in _negative_values(series, forecasts):
        _refuse(actuals, key, labels(range(step, step + 1))[0], problem)
    for name in dict.fromkeys(key.name for key in series if key.field in ("p_min", "p_max")):
        keys = Key("p_min", name), Key("p_max", name)
        usual_low, usual_high = map(forecast, keys)
        low = series.get(keys[0], usual_low)
        high = series.get(keys[1], usual_high)
        if name in case.unit_index:
            is_lost = (high < low) | (high == 0)
            lost[case.unit_index[name]] = is_lost & (usual_low <= usual_high) & (usual_high > 0)
            low, high = np.where(is_lost, (usual_low, usual_high), (low, high))
        elif keys[0] not in series:
            # What cannot be curtailed is a part of what there is.
            is_fixed = (usual_low == usual_high).all()
            low = high if is_fixed else np.minimum(low, high)
        elif (low > high).any():
            step = int((low > high).argmax())
            _refuse(actuals, keys[0], labels(range(step, step + 1))[0], "above its p_max")
        series |= dict(zip(keys, (low, high), strict=True))
    differing = {
        key: values
        for key, values in series.items()
        if key not in forecasts or not np.array_equal(values, forecast(key))
    }
    return replace(actuals, series=differing), lost


def _negative_values(
    series: Mapping[Key, Floats], forecasts: Mapping[Key, Floats]
) -> Iterator[tuple[Key, int, str]]:
    """Demand and inflow may be negative, and so may the limits of a flexible load."""
    for key, values in series.items():
        if key.field in ("demand", "inflow") or values.min(initial=0) >= 0:
            continue
        if key.field in ("reserve", "requirement") or forecasts[Key("p_min", key.name)].min() >= 0:
            step = int((values < 0).argmax())
            yield key, step, f"negative, at {values[step]:g}"


def _refuse(actuals: Actuals, key: Key, when: Period, problem: str) -> None:
    whose = key.name or "the system"
    raise_problems(
        [f"{actuals.source}, {when}: the {key.field} of {whose} is {problem}; correct it"]
    )


def with_limits_in_reach(case: Case, actuals: Actuals, ratio: int) -> tuple[Actuals, list[str]]:
    """Limits may jump by more than a step's ramp. A unit then follows them as fast as it can."""
    series = dict(actuals.series)
    eased = []
    for unit in case.units:
        keys = Key("p_min", unit.name), Key("p_max", unit.name)
        is_given = keys[0] in series or keys[1] in series
        begins_inside = unit.p_min <= (unit.initial_power or unit.p_min) <= unit.p_max
        if not (is_given or unit.limits or not begins_inside or unit.initial_power == 0):
            continue
        low, high = (each.repeat(ratio) for each in unit.ranges(len(case.tree)))
        for key, values in zip(keys, (low, high), strict=True):
            given = series.get(key, values)
            values[: len(given)] = given
        widened = _widened(unit, low, high, case.period_hours / ratio, ratio)
        if not np.array_equal(widened, (low, high)):
            eased.append(f"'{unit.name}'")
        if is_given or not np.array_equal(widened, (low, high)):
            series |= dict(zip(keys, widened, strict=True))
    note = (
        f"unit {first_few(eased, MOST_NAMED, ', ')}: its limits change by more than it can ramp in "
        "a step, so that real time follows them as fast as its ramps allow"
    )
    return replace(actuals, series=series), [note] if eased else []


def _widened(unit: Unit, low: Floats, high: Floats, step_hours: float, ratio: int) -> Floats:
    """Limits that a unit which stays on can always meet."""
    limits = np.array([low, high])
    up = unit.ramp_up * step_hours
    down = unit.ramp_down * step_hours
    least, most = -math.inf, math.inf
    if unit.initial_hours > 0 and unit.initial_power is not None:
        least = most = unit.initial_power
    rests = {node for node, limit in unit.limits.items() if limit.on is False}
    for step, (p_min, p_max) in enumerate(limits.T.tolist()):
        least, most = least - down, most + up
        if p_max < p_min or step // ratio in rests:
            least, most = -math.inf, math.inf
        elif most < p_min - TINY:
            least = limits[0, step] = most
        elif least > p_max + TINY:
            most = limits[1, step] = least
        else:
            least, most = max(least, p_min), min(most, p_max)
    return limits
