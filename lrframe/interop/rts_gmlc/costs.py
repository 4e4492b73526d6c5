"""A thermal row's fuel curve and starts, in money or in fuel."""

from __future__ import annotations

import itertools

from lrframe.interop.egret.costs import along
from lrframe.interop.rts_gmlc.columns import STATES, heat_rate
from lrframe.interop.rts_gmlc.names import Remarks
from lrframe.interop.rts_gmlc.sheet import Record
from lrframe.model import Curve
from lrframe.model.costs import NO_COST, Steps

FUEL_PRICE = "Fuel Price $/MMBTU"
# Outputs are rounded to this, in MW.
RESOLUTION = 0.1
# A share of PMax MW above this was meant as a percentage.
MOST_SHARE = 2


def fuel_curve(name: str, row: Record, remarks: Remarks, price: float = 1.0) -> Curve:
    """In MMBtu/h, times the price. Egret extends the curve to the unit's limits."""
    points = [(power, fuel * price) for power, fuel in _points(row)]
    low = row.number("PMin MW")
    high = row.number("PMax MW")
    (first, _), (last, _) = points[0], points[-1]
    if len(points) == 1 and high - low > RESOLUTION:
        raise row.error(
            "Output_pct_1",
            f"the curve of '{name}' has no point but {first:g} MW; give points from PMin MW to "
            "PMax MW",
        )
    if first - low > RESOLUTION or high - last > RESOLUTION:
        remarks.add("as in Egret, fuel curves are extended to PMin MW and PMax MW", name)
    if len(points) > 1 and low < first:
        points[0] = along(points[0], points[1], low)
    if len(points) > 1 and high > last:
        points[-1] = along(points[-2], points[-1], high)
    return Curve(tuple(points))


def _points(row: Record) -> list[tuple[float, float]]:
    """Egret rounds outputs to 0.1 MW and fuel to 0.01 MMBTU."""
    points = list[tuple[float, float]]()
    fuel = 0.0
    before = 0.0
    for step in itertools.count():
        heading = f"Output_pct_{step}"
        if step and row.is_blank(heading):
            break
        if (share := row.amount(heading)) > MOST_SHARE:
            raise row.error(
                heading, f"{share:g} is no share of PMax MW; write {share / 100:g} or {share:g}%"
            )
        if (power := round(share * row.number("PMax MW"), 1)) < before:
            raise row.error(heading, f"{share:g} is under the point before; raise or clear it")
        fuel += (power - before) * row.number(heat_rate(step)) / 1000
        if not step or power != before:
            points.append((power, round(fuel, 2)))
        before = power
    if row.number("PMax MW") - before > RESOLUTION and _goes_on(row, step):
        row.sheet.require(heading)
        raise row.error(heading, "it is blank, but the curve goes on; fill it in")
    return points


def _goes_on(row: Record, step: int) -> bool:
    return bool(row.number(heat_rate(step), 0) or row.number(f"Output_pct_{step + 1}", 0))


def start_costs(row: Record, fuels: Steps, remarks: Remarks) -> Steps:
    if not row.sheet.has(heading := "Non Fuel Start Cost $"):
        remarks.add(f"{row.sheet.name}: these columns are missing, and cost nothing", heading)
    fixed = row.amount(heading, 0)
    return tuple((hours, fixed + fuel * row.number(FUEL_PRICE)) for hours, fuel in fuels)


def start_fuels(
    name: str, row: Record, min_down: float, period_hours: float, remarks: Remarks
) -> Steps:
    """Times under the minimum are raised to it, and all are rounded to periods, as in Egret."""
    steps: dict[float, float] = {}
    for state in STATES:
        time = f"Start Time {state} Hr"
        heat = f"Start Heat {state} MBTU"
        given = [heading for heading in (time, heat) if not row.is_blank(heading)]
        if given == [time, heat]:
            lag = max(round(max(row.amount(time), min_down) / period_hours), 1) * period_hours
            steps[lag] = row.amount(heat)
        elif given:
            # Half a pair may be a blank cell, but never a column that is missing.
            row.sheet.require(heat if time in given else time)
            remarks.add(
                "as in Egret, a start with a blank Start Time or Start Heat is left out",
                f"{name} ({state})",
            )
        elif not row.sheet.has(heat):
            remarks.add(f"{row.sheet.name}: these columns are missing, and cost nothing", heat)
    lags = sorted(steps.items()) or NO_COST
    return tuple((lag if at else 0.0, fuel) for at, (lag, fuel) in enumerate(lags))
