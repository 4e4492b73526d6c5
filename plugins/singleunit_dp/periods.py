"""One unit's periods at given prices: what each costs when ramps are left aside."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    OFF,
    TINY,
    Fleet,
    Mask,
    Prices,
    Record,
    Records,
    first_step,
    inlined,
    operation,
    running_cost,
    step_cost,
)
from singleunit_dp.hinges import PLAIN, limit_cost_at

PERIOD = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        ("curve", "i8"),
        ("limit_cost", "i8"),
        # The factors on a start or stop in this period, and on costs per hour.
        ("weight", "f8"),
        ("hours", "f8"),
        ("start_steps", "i8"),
        ("stop_steps", "i8"),
        # Reserve is headroom minus output, so its price is taken off that of power.
        ("power_price", "f8"),
        ("reserve_price", "f8"),
        ("on_price", "f8"),
        ("best_power", "f8"),
        # Cost less revenue as the first, a middle, the last or the only period of a run.
        ("first", "f8"),
        ("middle", "f8"),
        ("last", "f8"),
        ("only", "f8"),
        # The best output in the period before, were the ramp to this one free.
        ("pivot", "f8"),
    ]
)


@inlined
def _best_power(pieces: Records, row: int, price: float) -> float:
    """The output at which marginal cost meets the price, if there are no limits."""
    power = -np.inf
    while True:
        piece = pieces[row]
        if piece.quadratic > 0:
            meets = (price - piece.linear) / (2 * piece.quadratic)
            if meets <= piece.end:
                return float(max(meets, power))
        elif piece.linear >= price:
            return power
        power = piece.end
        if power == np.inf:
            return np.inf
        row += 1


@inlined
def limit_revenue(period: Record, limit: float, pieces: Records) -> float:
    """What a limit on output plus reserve is worth."""
    if period.limit_cost == PLAIN:
        return float(period.reserve_price * limit)
    forgone = period.hours * running_cost(pieces, period.limit_cost, limit)
    return float(period.reserve_price * limit - forgone)


@inlined
def _value_under(period: Record, cap: float, pieces: Records) -> float:
    if cap < period.low - TINY:
        return np.inf
    power = min(period.best_power, cap)
    revenue = period.power_price * power + limit_revenue(period, cap, pieces) + period.on_price
    return float(period.hours * running_cost(pieces, period.curve, power) - revenue)


@operation
def price_periods(
    fleet: Fleet,
    u: int,
    prices: Prices,
    forced: Mask,
    limit_costs: NDArray[np.int32],
    periods: Records,
) -> None:
    unit = fleet.units[u]
    pieces = fleet.pieces
    for t in range(len(periods)):
        period = periods[t]
        hours = fleet.probability[t] * fleet.period_hours
        period.weight = fleet.probability[t]
        period.hours = hours
        period.start_steps = first_step(fleet, u, t, True)
        period.stop_steps = first_step(fleet, u, t, False)
        if forced[t] == OFF:
            period.first = period.middle = period.last = period.only = np.inf
            continue
        low, high = fleet.p_min[u, t], fleet.p_max[u, t]
        reserve_price = prices.reserve[t] if unit.provides_reserve else 0.0
        period.low = low
        period.high = high
        period.curve = fleet.curve[u, t]
        period.limit_cost = limit_cost_at(limit_costs, u, t)
        period.power_price = hours * (prices.energy[t] - reserve_price)
        period.reserve_price = hours * reserve_price
        period.on_price = hours * prices.commitment[t]
        wanted = _best_power(pieces, period.curve, prices.energy[t] - reserve_price)
        period.best_power = min(max(wanted, low), high)
        period.first = period.middle = period.last = _value_under(period, high, pieces)
        if unit.startup_limit < high:
            period.first = _value_under(period, unit.startup_limit, pieces)
        if unit.shutdown_limit == unit.startup_limit:
            period.last = period.first
        elif unit.shutdown_limit < high:
            period.last = _value_under(period, unit.shutdown_limit, pieces)
        period.only = max(period.first, period.last)


@inlined
def cap_of(unit: Record, period: Record, starts: bool, stops: bool) -> float:
    """The limit on output plus reserve."""
    cap = min(period.high, unit.startup_limit) if starts else period.high
    return float(min(cap, unit.shutdown_limit) if stops else cap)


@inlined
def change_cost(steps: Records, period: Record, starts: bool, hours: float) -> float:
    """SU or SD in this period, after an interval of so many hours."""
    first = period.start_steps if starts else period.stop_steps
    return float(period.weight * step_cost(steps, first, hours))
