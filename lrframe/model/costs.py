"""Running costs per hour, and start and stop costs that depend on a duration."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.fields import Column, documented

# Published curves miss convexity, and their own end points, by this much through rounding alone.
ROUNDING = 1e-9


class Piece(NamedTuple):
    """constant + linear·p + quadratic·p², from the previous piece's end up to `end`."""

    end: float
    constant: float
    linear: float
    quadratic: float


@documented
@dataclass(frozen=True)
class Polynomial:
    """no_load + linear·p + quadratic·p² + cubic·p³ per hour."""

    no_load: Annotated[float, Column("cost/h", "paid while on")] = 0.0
    linear: Annotated[float, Column("cost/MWh", "times output")] = 0.0
    quadratic: Annotated[float, Column("cost/MW²h", "times output squared")] = 0.0
    cubic: Annotated[float, Column("cost/MW³h", "times output cubed")] = 0.0

    def pieces(self) -> list[Piece]:
        """Without the cubic term, which `tangents.without_cubics` replaces first."""
        return [Piece(math.inf, self.no_load, self.linear, self.quadratic)]

    def problems(self, low: float, high: float, *, convex: bool = True) -> Iterator[str]:
        """A polynomial must be convex in any case."""
        for name, value in vars(self).items():
            if not math.isfinite(value):
                yield f"{name}_cost: {value} is not a finite number"
        if self.cubic:
            yield from self._cubic_problems(low, high)
        elif self.quadratic < 0:
            yield f"quadratic_cost: {self.quadratic:g} is not convex; it must be 0 or more"

    def _cubic_problems(self, low: float, high: float) -> Iterator[str]:
        if high == math.inf:
            yield "cubic_cost: it needs a finite p_max; give one"
            return
        # The second derivative is linear, so it is least at an end.
        for power in (low, high):
            if self.quadratic + 3 * self.cubic * power < -ROUNDING * abs(self.quadratic):
                yield (
                    f"cubic_cost: the cost is not convex at {power:g} MW; quadratic_cost + "
                    "3 · cubic_cost · output must be 0 or more from p_min to p_max"
                )
                return


@dataclass(frozen=True)
class Curve:
    """Straight lines between (power, cost per hour) points, in order of power."""

    points: tuple[tuple[float, float], ...]

    def pieces(self) -> list[Piece]:
        pieces = []
        for (left, left_cost), (right, right_cost) in pairwise(self.points):
            if right - left > ROUNDING * right:
                slope = (right_cost - left_cost) / (right - left)
                pieces.append(Piece(right, left_cost - slope * left, slope, 0.0))
        last = pieces.pop() if pieces else Piece(0.0, self.points[0][1], 0.0, 0.0)
        return [*pieces, last._replace(end=math.inf)]

    @cached_property
    def falls(self) -> tuple[float, ...]:
        """The outputs at which its slope falls, by more than rounding."""
        noise = ROUNDING * max(abs(cost) for _, cost in self.points)
        last = self.points[-1][0]
        return tuple(
            before.end
            for before, after in pairwise(self.pieces())
            if (before.linear - after.linear) * (min(after.end, last) - before.end) > noise
        )

    def problems(self, low: float, high: float, *, convex: bool = True) -> Iterator[str]:
        """Why this is no cost, or no `convex` one, for outputs from `low` to `high`."""
        if not self.points or not all(math.isfinite(x + y) for x, y in self.points):
            yield "cost curve: it needs at least one point, and finite numbers"
            return
        first, last = self.points[0][0], self.points[-1][0]
        if first > low + ROUNDING * high or last < high * (1 - ROUNDING):
            yield (
                f"cost curve: its power runs from {first:g} to {last:g} MW, but the unit from "
                f"{low:g} to {high:g} MW; add points at p_min and p_max"
            )
        noise = ROUNDING * max(abs(cost) for _, cost in self.points)
        for (left, left_cost), (right, right_cost) in pairwise(self.points):
            if right < left:
                yield f"cost curve: power falls from {left:g} to {right:g} MW; sort the points"
            elif right - left <= ROUNDING * right and abs(right_cost - left_cost) > noise:
                yield f"cost curve: power {left:g} MW has two costs; keep one"
        for before, after in pairwise(self.pieces() if convex and self.falls else ()):
            if before.end in self.falls:
                yield (
                    f"cost curve: not convex at power {before.end:g} MW, where the slope falls "
                    f"from {before.linear:.8g} to {after.linear:.8g}; slopes must not fall"
                )


RunningCost: TypeAlias = Polynomial | Curve


def rate_at(cost: RunningCost, power: Floats) -> Floats:
    """Per hour. A curve goes on along its first and last segments."""
    if isinstance(cost, Polynomial):
        terms = cost.cubic, cost.quadratic, cost.linear, cost.no_load
        return np.asarray(np.polyval(terms, power), np.float64)
    powers, rates = np.array(cost.points).T
    pieces = cost.pieces()
    below = pieces[0].linear * (power - powers[0]).clip(None, 0)
    above = pieces[-1].linear * (power - powers[-1]).clip(0)
    return np.asarray(np.interp(power, powers, rates) + below + above)


def raised(cost: RunningCost, by: float) -> RunningCost:
    """With so much more per hour, at any output."""
    if not by:
        return cost
    if isinstance(cost, Polynomial):
        return replace(cost, no_load=cost.no_load + by)
    return Curve(tuple((power, rate + by) for power, rate in cost.points))


# (hours, cost) pairs in order of hours, the first at 0: each cost holds from its hours up.
Steps: TypeAlias = tuple[tuple[float, float], ...]

NO_COST: Steps = ((0.0, 0.0),)
