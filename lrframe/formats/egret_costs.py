"""An Egret generator's running and start costs, given in money or in fuel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from lrframe.formats.document import Entry
from lrframe.formats.foreign import start_categories
from lrframe.model import Curve, Polynomial
from lrframe.model.costs import RunningCost, Steps


def _pairs(entry: Entry, key: str, values: Any) -> list[tuple[float, float]]:
    if not isinstance(values, list | tuple) or not all(
        isinstance(v, list | tuple) and len(v) == 2 for v in values
    ):
        raise entry.error(key, "it must be a list of pairs of numbers")
    return [(entry.as_number(key, x), entry.as_number(key, y)) for x, y in values]


def running_costs(entry: Entry, periods: int) -> list[RunningCost]:
    in_fuel = entry.has("p_fuel")
    key, kind = ("p_fuel", "fuel_curve_type") if in_fuel else ("p_cost", "cost_curve_type")
    prices = entry.series("fuel_cost", periods) if in_fuel else (1.0,) * periods
    no_load = entry.series("non_fuel_no_load_cost", periods, 0)
    if not entry.has(key):
        return [Polynomial(cost) for cost in no_load]
    given = entry.child(key)
    curves = (
        given.listed("values")
        if given.get("data_type", None) == "time_series"
        else [given] * periods
    )
    if len(curves) != periods:
        raise entry.error(key, f"{len(curves)} curves for {periods} periods; give one for each")
    return [
        _curve(curve, kind, *rest) for curve, *rest in zip(curves, prices, no_load, strict=True)
    ]


def _curve(curve: Entry, kind: str, price: float, no_load: float) -> RunningCost:
    if curve.text(kind, "piecewise") == "piecewise":
        points = _pairs(curve, "values", curve.get("values"))
        return Curve(tuple((power, price * amount + no_load) for power, amount in points))
    given = curve.child("values")
    terms = {str(power): given.as_number(power, value) for power, value in given.value.items()}
    if any(value for power, value in terms.items() if power not in ("0", "1", "2")):
        raise curve.error("values", "a polynomial may have the powers 0, 1 and 2 only")
    constant, linear, quadratic = (price * terms.get(power, 0.0) for power in "012")
    return Polynomial(constant + no_load, linear, quadratic)


def startup_steps(
    entry: Entry, min_down: float, hours: float, fixed: Callable[[Entry, str], float]
) -> Steps:
    key, price, extra = "startup_cost", 1.0, 0.0
    if not entry.has(key):
        key, extra = "startup_fuel", entry.number("non_fuel_startup_cost", 0)
        price = fixed(entry, "fuel_cost") if entry.has(key) else 0.0
    else:
        extra = entry.number("non_fuel_startup_cost", 0)
    given = entry.get(key, 0)
    pairs = (
        _pairs(entry, key, given)
        if isinstance(given, list | tuple)
        else [(0.0, entry.number(key, 0))]
    )
    # Egret rounds each lag to the nearest whole period, and of equal ones the last counts.
    lags = {
        max(round(min(lag / hours, 1e9)), 1) * hours: extra + price * amount
        for lag, amount in pairs
    }
    return start_categories(list(lags.items()), max(min_down, hours) + hours / 2)
