"""An Egret generator's running and start costs, given in money or in fuel."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

from lrframe.interop.conventions import start_categories
from lrframe.interop.egret.document import Document
from lrframe.interop.json_document import Entry
from lrframe.model import Curve, Polynomial
from lrframe.model.costs import ROUNDING, RunningCost, Steps

Point = tuple[float, float]
PAIR = 2


def _pairs(entry: Entry, key: str) -> list[Point]:
    values = entry.items(key)
    if not values or not all(isinstance(pair, list) and len(pair) == PAIR for pair in values):
        raise entry.error(key, "it must be a list of pairs of numbers")
    return [(entry.as_number(key, x), entry.as_number(key, y)) for x, y in values]


def running_costs(
    document: Document, entry: Entry, low: Sequence[float], high: Sequence[float]
) -> list[RunningCost]:
    periods = document.periods
    in_fuel = entry.has("p_fuel")
    key = "p_fuel" if in_fuel else "p_cost"
    prices = entry.series("fuel_cost", periods) if in_fuel else None
    no_load = entry.series("non_fuel_no_load_cost", periods, 0)
    if not entry.has(key):
        document.note(entry, "it has neither p_cost nor p_fuel, so its output is free")
        return [Polynomial(cost) for cost in no_load]
    if in_fuel and entry.has("p_cost"):
        document.note(entry, "as in Egret, p_fuel is used and p_cost is not")
    return running_amounts(document, entry, key, low, high, prices=prices, no_load=no_load)


def running_amounts(
    document: Document,
    entry: Entry,
    key: str,
    low: Sequence[float],
    high: Sequence[float],
    *,
    prices: Sequence[float] | None = None,
    no_load: Sequence[float] | None = None,
) -> list[RunningCost]:
    """By period, the curve under `key`, times any price and plus any amount at no load."""
    periods = document.periods
    prices = prices or (1.0,) * periods
    no_load = no_load or (0.0,) * periods
    in_fuel = key == "p_fuel"
    kind = "fuel_curve_type" if in_fuel else "cost_curve_type"
    given = entry.child(key)
    curves = (
        given.listed("values")
        if given.get("data_type", None) == "time_series"
        else [given] * periods
    )
    if len(curves) != periods:
        raise entry.error(key, f"{len(curves)} curves for {periods} periods; give one for each")

    @cache
    def cost(curve: Entry, price: float, extra: float, least: float, most: float) -> RunningCost:
        shape = curve.text(kind, "piecewise")
        if shape == "piecewise":
            points = [(power, price * amount + extra) for power, amount in _pairs(curve, "values")]
            return _fitted(document, entry, points, least, most)
        if shape != "polynomial":
            raise curve.error(kind, "write piecewise or polynomial")
        polynomial = _polynomial(curve, price, extra)
        if polynomial.quadratic:
            document.note(entry, "a quadratic cost stays exact; Egret replaces it by two chords")
        if in_fuel and document.is_scaled:
            document.note(entry, "a polynomial p_fuel is read in MW; Egret leaves it per unit")
        return polynomial

    return [cost(*each) for each in zip(curves, prices, no_load, low, high, strict=True)]


def _polynomial(curve: Entry, price: float, no_load: float) -> Polynomial:
    given = curve.child("values")
    terms = {power: given.as_number(power, value) for power, value in given.value.items()}
    if any(value for power, value in terms.items() if power not in ("0", "1", "2")):
        raise curve.error("values", "a polynomial may have the powers 0, 1 and 2 only")
    constant, linear, quadratic = (price * terms.get(power, 0.0) for power in "012")
    return Polynomial(constant + no_load, linear, quadratic)


def along(one: Point, other: Point, power: float) -> Point:
    """The point at this power on the line through two others."""
    return power, one[1] + (other[1] - one[1]) / (other[0] - one[0]) * (power - one[0])


def _fitted(
    document: Document, entry: Entry, points: list[Point], low: float, high: float
) -> Curve:
    """Egret extends a curve to the unit's range, and asks for convexity only within that."""
    curve = Curve(tuple(points))
    points = list(dict.fromkeys(points))
    is_sorted = len(points) > 1 and all(a[0] < b[0] for a, b in pairwise(points))
    # What cannot be fitted is left for the case's own checks to describe.
    if not is_sorted or low > high or not any(curve.problems(low, high)):
        return curve
    if max(points[0][0] - low, high - points[-1][0]) > ROUNDING * high:
        document.note(entry, "as in Egret, its cost curve is extended to reach p_min and p_max")
    segments = list(pairwise(points))
    first = next((ends for ends in segments if ends[1][0] > low), segments[-1])
    last = next((ends for ends in segments if ends[1][0] >= high), segments[-1])
    if low == high:
        return Curve((along(*first, low),))
    inside = (point for point in points if low < point[0] < high)
    return Curve((along(*first, low), *inside, along(*last, high)))


def startup_steps(document: Document, entry: Entry, min_down: float) -> Steps:
    key = "startup_cost"
    price = 1.0
    extra = entry.number("non_fuel_startup_cost", 0)
    if entry.has("startup_fuel") and entry.has(key):
        document.note(entry, "as in Egret, startup_cost is used and startup_fuel is not added")
    elif entry.has("startup_fuel"):
        key = "startup_fuel"
        price = document.fixed(entry, "fuel_cost")
    steps = by_hours_off(document, entry, key, min_down)
    return tuple((hours, extra + price * amount) for hours, amount in steps)


def by_hours_off(document: Document, entry: Entry, key: str, min_down: float) -> Steps:
    """What each start takes, in money or in fuel."""
    hours = document.hours
    if not isinstance(entry.get(key, 0), list):
        return ((0.0, entry.number(key, 0)),)
    pairs = _pairs(entry, key)
    if pairs[0][0] < 0 or any(a[0] >= b[0] for a, b in pairwise(pairs)):
        raise entry.error(key, "its hours off must be 0 or more, and rise from pair to pair")
    lags = {max(round(lag / hours), 1) * hours: amount for lag, amount in pairs}
    if len(pairs) > 1:
        if not all(document.is_whole(lag) for lag, _ in pairs):
            document.note(entry, f"as in Egret, the lags of {key} are rounded to whole periods")
        if len(lags) < len(pairs):
            document.note(
                entry, "of start lags in one period the last counts; Egret shifts their costs"
            )
        if pairs[0][0] > max(min_down, hours):
            document.note(
                entry, "a start before the first lag costs as the coldest; Egret refuses the unit"
            )
    return start_categories(list(lags.items()), max(min_down, hours) + hours / 2)
