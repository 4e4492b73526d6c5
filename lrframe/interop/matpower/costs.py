"""The rows of gencost and dclinecost."""

from __future__ import annotations

from dataclasses import astuple
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from lrframe.model import Curve, InputError, Polynomial
from lrframe.model.costs import RunningCost

PIECEWISE_LINEAR = 1
POLYNOMIAL = 2
# The columns before a row's points or coefficients: MODEL, STARTUP, SHUTDOWN and NCOST.
HEAD = 4
# Up to the cube.
MOST_TERMS = 4


class Costs(NamedTuple):
    running: RunningCost = Polynomial()
    startup: float = 0.0
    shutdown: float = 0.0


def read_costs(row: list[float], where: str) -> Costs:
    if len(row) <= HEAD or not np.isfinite(row).all():
        raise InputError(f"{where}: it needs over {HEAD} columns, all of finite numbers")
    model, startup, shutdown, count = row[:HEAD]
    if model not in (PIECEWISE_LINEAR, POLYNOMIAL):
        raise InputError(
            f"{where}, MODEL: {model:g} must be 1 (piecewise linear) or 2 (polynomial)"
        )
    needed = count if model == POLYNOMIAL else 2 * count
    if not (count.is_integer() and 0 < needed <= len(row) - HEAD):
        raise InputError(
            f"{where}, NCOST: {count:g} does not fit the {len(row) - HEAD} numbers after it; "
            "correct it"
        )
    numbers = row[HEAD : HEAD + int(needed)]
    if model == PIECEWISE_LINEAR:
        return Costs(Curve(tuple(zip(numbers[::2], numbers[1::2], strict=True))), startup, shutdown)
    terms = numbers[::-1]
    if any(terms[MOST_TERMS:]):
        raise InputError(f"{where}: its degree is over 3; give the cost as points, with MODEL 1")
    return Costs(Polynomial(*terms[:MOST_TERMS]), startup, shutdown)


def price_of(cost: RunningCost) -> float | None:
    """Per MWh, if the cost is that times the output and nothing more."""
    if isinstance(cost, Polynomial):
        return None if cost.no_load or cost.quadratic or cost.cubic else cost.linear
    (start, start_cost), *later = cost.points
    slopes = {(rate - start_cost) / (power - start) for power, rate in later if power != start}
    slope = slopes.pop() if len(slopes) == 1 else None
    return slope if slope is not None and start_cost == slope * start else None


def counted_from(cost: RunningCost, power: float) -> RunningCost:
    """The same cost, as a function of the output above `power`."""
    if isinstance(cost, Curve):
        return Curve(tuple((point - power, rate) for point, rate in cost.points))
    moved = polynomial.Polynomial(astuple(cost))(polynomial.Polynomial([power, 1]))
    return Polynomial(*map(float, np.real(moved.coef)))
