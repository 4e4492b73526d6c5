"""The paper's (9) and Theorem 2: the dual of the recursion over on-intervals.

A path from the initial state alternates on-runs β(t, k) and rests γ(t, k), each from period t up
to but not including k. Every run has its own copy q(t, k, s) of the dispatch, scaled by β.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lrframe.oracle import OFF, ON, Fleet, Ints, ProgramBuilder, Sums, UnitTerms, spans
from singleunit_dp.extended.rules import INITIAL, Rules
from singleunit_dp.extended.run_bounds import Intervals, RunBounds


def interval_size(fleet: Fleet, u: int) -> int:
    """About how many variables the program has: O(T³)."""
    periods = len(fleet.parent)
    pieces = len(fleet.pieces_from(fleet.curve[u, 0]))
    return periods**2 + math.comb(periods + 3, 3) * (pieces + 1)


def add_interval_formulation(builder: ProgramBuilder, fleet: Fleet, u: int) -> UnitTerms:
    rules = Rules(fleet, u)
    end = len(fleet.parent)
    # A row for each status and first period of an interval: what leaves there, less what arrives.
    source = np.zeros((2, end + 1))
    source[int(rules.initially_on), INITIAL] = 1
    balance = builder.add_rows(lower=source, upper=source)
    found = []
    for on, name in ((False, "gamma"), (True, "beta")):
        since, until = _spells(rules, on, end)
        periods = np.where(since == INITIAL, INITIAL, until - since)
        cost = np.where(until < end, rules.change_cost(np.full(len(since), on), periods, until), 0)
        since, until, cost = (array[cost < np.inf] for array in (since, until, cost))
        interval = builder.add_variables(cost, names=partial(_names, name, since, until))
        builder.add_entries(balance[int(on), since], interval, 1)
        builder.add_entries(balance[int(not on), until[until < end]], interval[until < end], -1)
        found.append(Intervals(since, until, cost.astype(float)))
    rests, runs = found
    sums, owners = _add_dispatch(builder, fleet, u, rules, interval, runs)
    run_of = np.concatenate([np.full(len(rests.cost), -1), np.arange(len(interval)), *owners])
    return UnitTerms(*sums, RunBounds(fleet, u, rules, rests, runs, run_of))


def _spells(rules: Rules, on: bool, end: int) -> tuple[Ints, Ints]:
    """The first period and the end of every interval of this status that no forced cell forbids."""
    # The other status can begin in the first period; the initial one, again, only after that.
    first = np.append(INITIAL, np.arange(1, end)) if on == rules.initially_on else np.arange(end)
    interval, length = spans(end - first)
    since, until = first[interval], first[interval] + 1 + length
    barred = np.append(0, np.cumsum(rules.forced == (OFF if on else ON)))
    is_allowed = barred[until] == barred[since.clip(0)]
    return since[is_allowed], until[is_allowed]


def _add_dispatch(
    builder: ProgramBuilder, fleet: Fleet, u: int, rules: Rules, variables: Ints, runs: Intervals
) -> tuple[tuple[Sums, Sums, Sums], list[Ints]]:
    """The unit's terms; and for each block of variables in turn, their runs."""
    owner, place = spans(runs.until - runs.since.clip(0))
    run = variables[owner]
    since = runs.since[owner]
    until = runs.until[owner]
    owners = [owner]
    s = since.clip(0) + place
    pieces = fleet.pieces
    piece = fleet.curve[u, s].astype(np.int64)
    builder.add_costs(run, rules.hours * pieces["constant"][piece])
    power = builder.add_variables(
        rules.hours * pieces["linear"][piece], names=partial(_names, "q", since, until, s)
    )
    at = np.flatnonzero(pieces["end"][piece] < np.inf)
    kink = 1
    while len(at):
        before = piece[at] + kink - 1
        rise = rules.hours * (pieces["linear"][before + 1] - pieces["linear"][before]).clip(0)
        excess = builder.add_variables(
            rise, names=partial(_names, f"w{kink}", since[at], until[at], s[at])
        )
        builder.add_rows((excess, 1), (power[at], -1), (run[at], pieces["end"][before]), lower=0)
        owners.append(owner[at])
        at = at[pieces["end"][before + 1] < np.inf]
        kink = kink + 1

    reserve = power
    holds = float(rules.provides_reserve)
    if holds:
        owners.append(owner)
        reserve = builder.add_variables(
            np.zeros(len(s)), names=partial(_names, "r", since, until, s)
        )
    cap = rules.cap(s, starts=s == since, stops=(s + 1 == until) & (until < len(rules.low)))
    builder.add_rows((power, 1), (run, -rules.low[s]), lower=0)
    builder.add_rows((power, 1), (reserve, holds), (run, -cap), upper=0)
    is_carried = (since == INITIAL) & (place == 0) & (not math.isnan(rules.initial_power))
    (at,) = np.nonzero(((place > 0) | is_carried) & rules.ramp_limited)
    change = (power[at], 1), (power[at - 1], np.where(is_carried[at], 0.0, -1.0))
    given = np.where(is_carried[at], rules.initial_power, 0)
    builder.add_rows(*change, (reserve[at], holds), (run[at], -given - rules.ramp_up), upper=0)
    builder.add_rows(*change, (run[at], rules.ramp_down - given), lower=0)
    return (Sums.of(s, run), Sums.of(s, power), Sums.of(s, reserve, holds)), owners


def _names(name: str, since: Ints, until: Ints, period: Ints | None = None) -> Iterator[str]:
    for at, (first, last) in enumerate(zip(since.tolist(), until.tolist(), strict=True)):
        within = "" if period is None else f"_{period[at] + 1}"
        yield f"{name}_{'initial' if first == INITIAL else first + 1}_{last}{within}"
