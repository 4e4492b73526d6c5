"""The paper's recursion (2) with exact run costs, read forwards so that runs can be dropped.

    up(t)   = min over k of  down(k) + SU(t − k)                      the best start in period t
    down(k) = min over t of  up(t) + C(t, k − 1) + SD(k − t)          the best stop in period k

Every run in progress carries up(t) + C(t, ·) as a function of its output. A run is dropped when
another is at least as cheap at every output and as free to stop, or when the ramp-free cost to
go shows that it cannot beat a schedule in hand. O(T²) steps at worst; about O(T) in practice.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.oracle import (
    ON,
    TINY,
    Flags,
    Fleet,
    Ints,
    Mask,
    Record,
    Records,
    inlined,
    operation,
)
from singleunit_dp.convex import function
from singleunit_dp.convex.dispatch import OUT_OF_ROOM, Scratch, begin, extend
from singleunit_dp.periods import cap_of, change_cost

# A run or a rest, since a period or INITIAL. `value` is the least cost so far; a run's function
# is the segments from `first` to `last` of the current generation.
INTERVAL = np.dtype([("since", "i8"), ("value", "f8"), ("first", "i8"), ("last", "i8")])
INITIAL = -1


class Intervals(NamedTuple):
    """The open runs and rests, oldest first, and when the interval before each change began."""

    runs: Records
    rests: Records
    before_start: Ints
    before_stop: Ints


@inlined
def _elapsed(unit: Record, since: int, t: int, hours: float) -> float:
    return float(unit.initial_hours + t * hours if since == INITIAL else (t - since) * hours)


@inlined
def _change_cost(
    fleet: Fleet, unit: Record, periods: Records, since: int, t: int, starts: bool
) -> float:
    """SU or SD for ending an interval in period t. The initial one's minimum is in `forced`."""
    if since != INITIAL and t - since < (unit.min_down if starts else unit.min_up):
        return np.inf
    return change_cost(
        fleet.steps, periods[t], starts, _elapsed(unit, since, t, fleet.period_hours)
    )


@inlined
def _is_settled(unit: Record, interval: Record, t: int, memory: int, hours: float) -> bool:
    return _elapsed(unit, interval.since, t, hours) >= memory * hours - TINY


@inlined
def stop_cost_spread(steps: Records, periods: Records) -> float:
    """How much a stop's cost can depend on the time on."""
    spread = 0.0
    for period in periods:
        row = period.stop_steps
        least = most = steps[row].cost
        while steps[row].until < np.inf:
            row += 1
            least, most = min(least, steps[row].cost), max(most, steps[row].cost)
        spread = max(spread, period.weight * (most - least))
    return spread


@inlined
def _set(interval: Record, since: int, value: float, first: int, last: int) -> None:
    interval.since = since
    interval.value = value
    interval.first = first
    interval.last = last


@inlined
def _dominates(run: Record, other: Record, segments: Records, margin: float) -> bool:
    # Runs that tie differ by rounding alone, and would otherwise both live on.
    margin -= 1e-14 * abs(run.value)
    f = segments[run.first : run.last]
    g = segments[other.first : other.last]
    return bool(run.value + margin <= other.value and function.excess(f, g, -margin) <= -margin)


@inlined
def _drop_dominated(
    unit: Record, runs: Records, segments: Records, t: int, hours: float, spread: float
) -> int:
    """Compare neighbours in age, and close the gaps. Returns the number of runs kept."""
    kept = 0
    for at in range(len(runs)):
        run = runs[at]
        settled = _is_settled(unit, run, t, unit.on_memory, hours)
        if kept and _dominates(runs[kept - 1], run, segments, 0.0 if settled else spread):
            continue
        while settled and kept and _dominates(run, runs[kept - 1], segments, 0.0):
            kept -= 1
        _set(runs[kept], run.since, run.value, run.first, run.last)
        kept += 1
    return kept


@inlined
def _up(fleet: Fleet, unit: Record, periods: Records, rests: Records, t: int) -> tuple[float, int]:
    best = np.inf
    since = INITIAL
    for at in range(len(rests)):
        value = rests[at].value + _change_cost(fleet, unit, periods, rests[at].since, t, True)
        if value < best:
            best = value
            since = rests[at].since
    return best, since


@inlined
def _merge_cold(unit: Record, rests: Records, oldest: int, count: int, t: int, hours: float) -> int:
    """Of the rests past the unit's memory keep the cheapest. Returns the new oldest."""
    while oldest + 1 < count and _is_settled(unit, rests[oldest + 1], t, unit.off_memory, hours):
        older = rests[oldest]
        newer = rests[oldest + 1]
        # The initial rest may be the shorter by a part of a period.
        if not _is_settled(unit, older, t, unit.off_memory, hours):
            break
        if older.value < newer.value:
            _set(newer, older.since, older.value, 0, 0)
        oldest += 1
    return oldest


@operation
def _advance(
    unit: Record,
    period: Record,
    run: Record,
    t: int,
    stops: bool,
    segments: Records,
    pieces: Records,
    scratch: Scratch,
    out: Records,
) -> tuple[int, float]:
    """The run's function after period t: its number of segments, and its least value."""
    starts = run.since == t
    cap = cap_of(unit, period, starts, stops)
    if starts or t == 0:
        count = begin(unit, period, cap, starts, run.value, pieces, scratch.ramped, out)
    else:
        f = segments[run.first : run.last]
        count = extend(unit, period, cap, f, pieces, scratch, out)
    return count, function.minimum(out[:count])[1] if count else np.inf


@operation
def improve(
    fleet: Fleet,
    u: int,
    forced: Mask,
    periods: Records,
    to_go: Records,
    target: float,
    intervals: Intervals,
    scratch: Scratch,
    on: Flags,
) -> float:
    """The least value, if it is under `target`; its commitment is then written into `on`."""
    unit = fleet.units[u]
    pieces = fleet.pieces
    hours = fleet.period_hours
    end = len(periods)
    runs = intervals.runs
    rests = intervals.rests
    spread = stop_cost_spread(fleet.steps, periods)
    segments = scratch.current
    out = scratch.following
    run_count = int(unit.initially_on)
    rest_count = 1
    oldest = 0
    _set(runs[0], INITIAL, 0.0, 0, 0)
    _set(rests[0], INITIAL, 0.0, 0, 0)
    if unit.initially_on:
        _set(rests[0], 0, _change_cost(fleet, unit, periods, INITIAL, 0, False), 0, 0)
        intervals.before_stop[0] = INITIAL

    for t in range(end):
        period = periods[t]
        oldest = _merge_cold(unit, rests, oldest, rest_count, t, hours)
        up, intervals.before_start[t] = _up(fleet, unit, periods, rests[oldest:rest_count], t)
        if up + to_go[t].up < target:
            _set(runs[run_count], t, up, 0, 0)
            run_count += 1
        if forced[t] == ON:
            oldest = rest_count

        down = target - to_go[t + 1].down
        kept = 0
        used = 0
        for at in range(run_count):
            run = runs[at]
            if run.since < t and not run.value + to_go[t].running - spread < target:
                continue
            if used + run.last - run.first + scratch.growth > len(out):
                return OUT_OF_ROOM
            stop = (
                _change_cost(fleet, unit, periods, run.since, t + 1, False)
                if t + 1 < end
                else np.inf
            )
            if run.value + period.last + stop < down:
                _, value = _advance(
                    unit, period, run, t, True, segments, pieces, scratch, out[used:]
                )
                if value + stop < down:
                    down = value + stop
                    intervals.before_stop[t + 1] = run.since
            count, value = _advance(
                unit, period, run, t, False, segments, pieces, scratch, out[used:]
            )
            if count:
                _set(runs[kept], run.since, value, used, used + count)
                kept = kept + 1
                used = used + count
        if down < target - to_go[t + 1].down:
            _set(rests[rest_count], t + 1, down, 0, 0)
            rest_count += 1
        segments, out = out, segments
        run_count = _drop_dominated(unit, runs[:kept], segments, t + 1, hours, spread)

    return _trace(runs[:run_count], rests[oldest:rest_count], intervals, target, on)


@operation
def _trace(runs: Records, rests: Records, intervals: Intervals, target: float, on: Flags) -> float:
    """Follow the best of the intervals that reach the horizon's end back to the initial state."""
    best = target
    since = INITIAL
    status = False
    for open_spells, is_on in ((rests, False), (runs, True)):
        for at in range(len(open_spells)):
            if open_spells[at].value < best:
                best = open_spells[at].value
                since = open_spells[at].since
                status = is_on
    if best < target:
        for t in range(len(on) - 1, -1, -1):
            on[t] = status
            if t == since:
                since = intervals.before_start[t] if status else intervals.before_stop[t]
                status = not status
    return best
