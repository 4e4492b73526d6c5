"""A thermal row of gen.csv as a unit."""

from __future__ import annotations

import itertools
from datetime import timedelta

from lrframe.formats.egret.costs import along
from lrframe.formats.foreign import unit_from_series
from lrframe.formats.rts_gmlc.folder import Folder, Record, Sheet
from lrframe.model import Curve, Unit
from lrframe.model.costs import NO_COST, Steps


def thermal(folder: Folder, name: str, row: Record, bus: str, states: Sheet | None) -> Unit:
    low, high = (
        folder.series("Generator", name, key, row.number(key)).tolist()
        for key in ("PMin MW", "PMax MW")
    )
    min_up, min_down = row.number("Min Up Time Hr"), row.number("Min Down Time Hr")
    p_min, ramp = row.number("PMin MW"), 60 * row.number("Ramp Rate MW/Min")
    hours, power = min_up + 1, p_min
    if states and states.has(name):
        hours = states.rows[0].number(name)
        power = states.rows[1].number(name) if len(states.rows) > 1 else p_min
    return unit_from_series(
        low,
        high,
        [Curve(tuple(_points(row)))] * len(low),
        [None] * len(low),
        name=name,
        startup_costs=_start_costs(row, min_down, folder.step / timedelta(hours=1)),
        ramp_up=ramp,
        ramp_down=ramp,
        startup_limit=p_min,
        shutdown_limit=p_min,
        min_up=min_up,
        min_down=min_down,
        initial_hours=hours,
        initial_power=power if hours > 0 else None,
        bus=bus,
    )


def _points(row: Record) -> list[tuple[float, float]]:
    """Egret rounds outputs to 0.1 MW and fuel to 0.01 MMBTU, and extends the curve to the
    limits."""
    points, fuel, before = list[tuple[float, float]](), 0.0, 0.0
    for step in itertools.count():
        if step and row.is_blank(f"Output_pct_{step}"):
            break
        power = round(row.number(f"Output_pct_{step}") * row.number("PMax MW"), 1)
        fuel += (power - before) * row.number(f"HR_incr_{step}" if step else "HR_avg_0") / 1000
        if not step or power != before:
            points.append((power, round(fuel, 2) * row.number("Fuel Price $/MMBTU")))
        before = power
    low, high = row.number("PMin MW"), row.number("PMax MW")
    if len(points) > 1 and low < points[0][0]:
        points[0] = along(points[0], points[1], low)
    if len(points) > 1 and high > points[-1][0]:
        points[-1] = along(points[-2], points[-1], high)
    return points


def _start_costs(row: Record, min_down: float, period_hours: float) -> Steps:
    """Times under the minimum are raised to it, and all are rounded to periods, as in Egret."""
    steps: dict[float, float] = {}
    for state in ("Hot", "Warm", "Cold"):
        time, heat = f"Start Time {state} Hr", f"Start Heat {state} MBTU"
        if not (row.is_blank(time) or row.is_blank(heat)):
            lag = max(round(max(row.number(time), min_down) / period_hours), 1) * period_hours
            steps[lag] = row.number(heat) * row.number("Fuel Price $/MMBTU")
    fixed = row.number("Non Fuel Start Cost $", 0)
    lags = sorted(steps.items()) or NO_COST
    return tuple((lag * (at > 0), fixed + cost) for at, (lag, cost) in enumerate(lags))
