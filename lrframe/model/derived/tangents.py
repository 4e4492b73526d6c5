"""Any convex cost as a curve of tangents. They lie under it, so a bound on them holds for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lrframe.model.costs import Curve, RunningCost
from lrframe.model.errors import InputError
from lrframe.model.unit import Unit

# How far tangents may lie under a cubic cost, as a share of the size of its terms at p_max.
CUBIC_TOLERANCE = 1e-6
MOST_POINTS = 100_000
# A function that a user gives is checked against its curve at so many outputs.
CHECKED_OUTPUTS = 1001
# A tangent is taken from a chord of at most this share of the range, and at least that.
WIDEST_CHORD = 1e-4
NARROWEST_CHORD = 1e-13
# The share of a cost that rounding in a function, or in a chord's slope, may move it by.
NOISE = 1e-10


class TangentPoints(tuple[tuple[float, float], ...]):
    """Points that remember how far under their function they may lie, for a run's summary."""

    tolerance: float


class _Tangent(NamedTuple):
    power: float
    cost: float
    slope: float

    def at(self, power: float) -> float:
        return self.cost + self.slope * (power - self.power)


def curve_of(
    function: Callable[[float], float], p_min: float, p_max: float, tolerance: float
) -> tuple[tuple[float, float], ...]:
    """Give the points of a cost curve that lies just under a convex running cost.

    Parameters
    ----------
    function : callable
        The cost per hour at an output in MW. It is called only from `p_min` to `p_max`.
    p_min, p_max : float
        The unit's range, in MW.
    tolerance : float
        How far under the function the curve may lie, in cost per hour.

    Returns
    -------
    tuple
        (power, cost) points, for `Curve(points)` or as rows of cost_curves. They are made of the
        function's tangents, so a bound on the curve holds for the function.
    """
    if not 0 <= p_min <= p_max < math.inf:
        raise InputError(f"curve_of: p_min is {p_min:g} and p_max {p_max:g}; give a finite range")
    if not 0 < tolerance < math.inf:
        raise InputError(f"curve_of, tolerance: {tolerance:g} is not a cost per hour above 0")

    def cost_at(power: float) -> float:
        if not math.isfinite(cost := float(function(power))):
            raise InputError(f"curve_of: the function gives {cost} at {power:g} MW; give a cost")
        return cost

    points = TangentPoints(_Envelope(cost_at, p_min, p_max, tolerance).points())
    points.tolerance = tolerance
    powers, costs = np.array(points).T
    noise = NOISE * np.abs(costs).max()
    for power in np.linspace(p_min, p_max, CHECKED_OUTPUTS).tolist():
        if not -noise <= cost_at(power) - np.interp(power, powers, costs) <= tolerance + noise:
            raise _not_convex(power)
    if any(Curve(points).problems(p_min, p_max)):
        raise InputError("curve_of, tolerance: the function is too steep for it; raise it")
    return points


def _not_convex(power: float) -> InputError:
    return InputError(
        f"curve_of: the function is not convex near {power:g} MW; its slope must never fall"
    )


def _crossing(left: _Tangent, right: _Tangent) -> float:
    rise = right.slope - left.slope
    return left.power + (left.cost - right.at(left.power)) / rise if rise > 0 else math.inf


class _Envelope:
    """The greatest of some tangents. It is farthest from the function at its corners."""

    def __init__(
        self, function: Callable[[float], float], low: float, high: float, tolerance: float
    ) -> None:
        self._function = function
        self._low = float(low)
        self._high = float(high)
        self._tolerance = tolerance

    def points(self) -> list[tuple[float, float]]:
        low, high = self._low, self._high
        if low == high:
            return [(low, self._function(low))]
        # By slope, the tangents that are the greatest somewhere, and where each begins to be.
        kept: list[tuple[float, _Tangent]] = []
        for tangent in sorted(self._tangents(), key=lambda each: each.slope):
            while kept and tangent.at(kept[-1][0]) >= kept[-1][1].at(kept[-1][0]):
                kept.pop()
            start = _crossing(kept[-1][1], tangent) if kept else low
            if start < high:
                kept.append((start, tangent))
        corners = [(start, tangent.at(start)) for start, tangent in kept]
        return [*corners, (high, kept[-1][1].at(high))]

    def _tangents(self) -> list[_Tangent]:
        """From left to right; one more wherever two of them cross too far under the function."""
        found = [self._tangent(self._low)]
        waiting = [self._tangent(self._high)]
        while waiting:
            left, right = found[-1], waiting[-1]
            above = max(right.at(left.power) - left.cost, left.at(right.power) - right.cost)
            if above > self._tolerance:
                raise _not_convex((left.power + right.power) / 2)
            corner = _crossing(left, right)
            is_between = left.power < corner < right.power
            if is_between and self._function(corner) - left.at(corner) > self._tolerance:
                waiting.append(self._tangent(corner))
            else:
                found.append(waiting.pop())
            if len(found) > MOST_POINTS:
                raise InputError(
                    f"curve_of, tolerance: it needs over {MOST_POINTS:,} points; raise it"
                )
        return found

    def _tangent(self, power: float) -> _Tangent:
        """A short chord, lowered by the most that a convex function can sag under it."""
        share = WIDEST_CHORD
        while True:
            reach = share * (self._high - self._low)
            start, end = max(power - reach, self._low), min(power + reach, self._high)
            first, middle, last = map(self._function, (start, (start + end) / 2, end))
            sag = max(first + last - 2 * middle, 0)
            if sag <= self._tolerance / 100 or share < NARROWEST_CHORD:
                slope = (last - first) / (end - start)
                return _Tangent(power, first + slope * (power - start) - sag, slope)
            share /= 10


def has_cubic(unit: Unit) -> bool:
    return any(getattr(cost, "cubic", 0) for cost in (unit.cost, *unit.node_costs.values()))


def without_cubics(unit: Unit, nodes: int) -> Unit:
    """With tangents in place of each cubic cost."""
    if not has_cubic(unit):
        return unit
    usual = unit.range_of_usual_cost(nodes) or (0.0, 0.0)
    by_node = {n: as_tangents(cost, *unit.range_at(n)) for n, cost in unit.node_costs.items()}
    return replace(unit, cost=as_tangents(unit.cost, *usual), node_costs=by_node)


def as_tangents(cost: RunningCost, low: float, high: float) -> RunningCost:
    """Any cost but a cubic one is left as it is."""
    return tangents_to(cost, low, high) if getattr(cost, "cubic", 0) else cost


@lru_cache(maxsize=1024)
def tangents_to(cost: RunningCost, low: float, high: float) -> RunningCost:
    """A cost that is piecewise linear already is left as it is."""
    if isinstance(cost, Curve) or not (cost.cubic or cost.quadratic):
        return cost
    terms = cost.no_load, cost.linear, cost.quadratic, cost.cubic

    def cost_at(power: float) -> float:
        return terms[0] + power * (terms[1] + power * (terms[2] + power * terms[3]))

    size = sum(abs(term) * high**degree for degree, term in enumerate(terms))
    envelope = _Envelope(cost_at, min(low, high), high, CUBIC_TOLERANCE * size)
    return Curve(tuple(envelope.points()))


def tolerance_notes(units: Sequence[Unit]) -> Iterator[str]:
    if cubic := sum(map(has_cubic, units)):
        yield (
            f"the cubic costs of {cubic} units are bounded by tangents, at most "
            f"{CUBIC_TOLERANCE:g} of the cost at p_max below; schedules bear the true cost"
        )
    tolerances = {
        unit.name: cost.points.tolerance
        for unit in units
        for cost in (unit.cost, *unit.node_costs.values())
        if isinstance(cost, Curve) and isinstance(cost.points, TangentPoints)
    }
    if tolerances:
        yield (
            f"the cost curves of {len(tolerances)} units are tangents, up to "
            f"{max(tolerances.values()):g} an hour under their functions; bounds hold for the "
            "functions, and the cost is that of the curves"
        )
