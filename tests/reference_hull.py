"""A tiny case by enumeration: each unit is one of its sequences of modes, or a blend of them."""

import math
from itertools import groupby, pairwise, product

import numpy as np

from helpers import _change_costs
from reference_milp import LinearProgram, scaled
from reference_plants import (
    first_transition_cost,
    hours_owed,
    modes_before,
    modes_of,
    rule,
    segments,
    transition_cost,
)


def enumerated_cost(case, *, blends):
    """For a chain at one bus, with penalties. With `blends`, it is the cost of the convex hull."""
    program = LinearProgram()
    periods = range(len(case.tree))
    supply, held = [[] for _ in periods], [[] for _ in periods]
    for unit in case.units:
        shares = []
        for sequence in product(*(_choices(unit, period) for period in periods)):
            if (cost := _fixed_cost(unit, case, sequence)) < math.inf:
                share = program.add_variable("share", cost, 0, 1, integer=not blends)
                shares.append((share, 1))
                _dispatch(program, unit, case, sequence, share, supply, held)
        if not shares:
            return None
        program.add_row(shares, 1, 1)
    for period in periods:
        short, surplus, short_of_reserve = (
            program.add_variable("missed", case.period_hours * price)
            for price in (case.shortage_cost, case.surplus_cost, case.reserve_shortage_cost)
        )
        program.upper[short] = case.demand[period]
        program.add_row([*supply[period], (short, 1), (surplus, -1)], *[case.demand[period]] * 2)
        program.add_row([*held[period], (short_of_reserve, 1)], case.reserve[period])
    return program.least_cost()


def _choices(unit, period):
    """None is off; the others are a mode with a segment of its cost."""
    required = unit.limits[period].on if period in unit.limits else None
    on = [(mode, part) for mode in modes_of(unit) for part in segments(unit, mode, period)]
    can_be_off = not required and (required is False or not unit.must_run)
    return [None] * can_be_off + on * (required is not False)


def _fixed_cost(unit, case, sequence):
    hours = case.period_hours
    on = [choice is not None for choice in sequence]
    names = [choice[0].name if choice else "off" for choice in sequence]
    starts = np.diff([int(unit.initial_hours > 0), *on]) > 0
    made = np.bincount(case.tree.days(hours), starts)
    if (
        made[0] > max(unit.max_daily_starts - unit.initial_starts, 0)
        or made.max() > unit.max_daily_starts
    ):
        return math.inf
    if any(
        name not in modes_before(unit)
        for at, name in enumerate(names)
        if at * hours < hours_owed(unit)
    ):
        return math.inf
    cost, continues = first_transition_cost(unit, names[0])
    least = {mode.name: rule(unit, mode, "min_up") for mode in modes_of(unit)} | {"off": 0}
    runs = [(name, len(list(run))) for name, run in groupby(names)]
    if any(length * hours < least[name] for name, length in runs[int(continues) : -1]):
        return math.inf
    cost += sum(transition_cost(unit, *pair) for pair in pairwise(names))
    cost += hours * sum(choice[1][2] for choice in sequence if choice)
    return cost + _change_costs(unit, case.tree, hours, on)


def _dispatch(program, unit, case, sequence, share, supply, held):
    """Every limit is scaled by the sequence's share."""
    hours = case.period_hours

    def at_most(terms, limit):
        if limit < math.inf:
            program.add_row([*terms, (share, -limit)], upper=0)

    was_on = unit.initial_hours > 0
    before = None if unit.initial_power is None else [(share, unit.initial_power)]
    for period, choice in enumerate(sequence):
        supply[period].append((share, _trajectory(unit, hours, sequence, period)))
        if choice:
            mode, (low, high, _, slope) = choice
            power = [(program.add_variable("power", hours * slope), 1)]
            reserve = [(program.add_variable("reserve"), 1)] * unit.provides_reserve
            at_most(scaled(power, -1), -low)
            at_most(power, high)
            at_most(power + reserve, min(unit.range_at(period)[1], rule(unit, mode, "p_max")))
            if not was_on:
                at_most(power + reserve, unit.startup_limit)
            elif before:
                at_most(power + reserve + scaled(before, -1), hours * rule(unit, mode, "ramp_up"))
                at_most(before + scaled(power, -1), hours * rule(unit, mode, "ramp_down"))
            if sequence[period + 1 : period + 2] == (None,):
                at_most(power + reserve, unit.shutdown_limit)
            supply[period] += power
            held[period] += reserve
            before = power
        was_on = bool(choice)


def _trajectory(unit, hours, sequence, period):
    on = [unit.initial_hours > 0, *map(bool, sequence)]
    changes = {at: on[at + 1] for at in range(len(sequence)) if on[at] != on[at + 1]}
    if -math.inf < unit.initial_hours < 0:
        changes[-math.ceil(-unit.initial_hours / hours)] = False
    rising, falling = (
        dict(enumerate(curve)) for curve in (unit.startup_curve, unit.shutdown_curve)
    )
    return sum(
        rising.get(at - period - 1, 0) if starts else falling.get(period - at, 0)
        for at, starts in changes.items()
    )
