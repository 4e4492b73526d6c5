"""For each run of the interval formulation, a bound on every schedule that has it.

The simplex method would spend most of its pivots on the dispatch of runs that are never chosen.
With ramps left aside, a run's cost is a sum over its periods, which rules out most of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.oracle import TINY, Fleet, Floats, Ints, Prices
from singleunit_dp.extended.rules import INITIAL, Rules

# A period's place in its run: these flags, added.
FIRST = 1
LAST = 2


class Intervals(NamedTuple):
    """Each from a period or INITIAL, up to but not including another; and the cost of ending it."""

    since: Ints
    until: Ints
    cost: Floats


class RunBounds:
    def __init__(
        self, fleet: Fleet, u: int, rules: Rules, rests: Intervals, runs: Intervals, run_of: Ints
    ) -> None:
        """`run_of` is by variable: the run that it is a part of, or −1."""
        self._rules = rules
        self._runs = runs
        self._run_of = run_of
        self._end = len(rules.low)
        # By status, first period (the last row for INITIAL) and end.
        self._costs = np.full((2, self._end + 1, self._end + 1), np.inf)
        self._costs[0, rests.since, rests.until] = rests.cost
        place = np.arange(4)[:, None]
        periods = np.arange(self._end)
        self._cap = rules.cap(periods, starts=place & FIRST > 0, stops=place & LAST > 0)
        curves = [np.array(fleet.pieces_from(first)) for first in fleet.curve[u]]
        most = max(map(len, curves))
        end, constant, linear, _ = np.array(
            [each[np.arange(most).clip(0, len(each) - 1)] for each in curves]
        ).T
        # The outputs among which the best lies, by kink, place and period, and their costs.
        corners = np.vstack([rules.low, end])[:, None]
        self._power = np.minimum(np.maximum(corners, rules.low), self._cap)
        self._running = (constant[:, None, None] + linear[:, None, None] * self._power).max(axis=0)

    def __call__(self, prices: Prices) -> Floats:
        """By variable: no solution that uses it costs less."""
        since, until, cost = self._runs
        end = self._end
        costs = self._costs
        costs[1, since, until] = cost + self._ramp_free(prices)
        # By status: the least cost before an interval that begins in a period, and from there on.
        before, after = np.full((2, end + 1), np.inf), np.zeros((2, end + 1))
        before[int(self._rules.initially_on), INITIAL] = 0
        for period in range(end):
            before[::-1, period] = (before + costs[:, :, period]).min(axis=1)
        for period in range(end - 1, -1, -1):
            after[:, period] = (costs[:, period] + after[::-1]).min(axis=1)
        through = before[1, since] + costs[1, since, until] + after[0, until]
        return np.append(through, -np.inf)[self._run_of]

    def _ramp_free(self, prices: Prices) -> Floats:
        rules = self._rules
        since, until, _ = self._runs
        reserve = np.where(rules.provides_reserve, prices.reserve, 0)
        loss = (self._running - (prices.energy - reserve) * self._power).min(axis=0)
        loss = rules.hours * (loss - reserve * self._cap - prices.commitment)
        extra = np.where(self._cap < rules.low - TINY, np.inf, loss - loss[0])
        first = since.clip(0)
        total = np.append(0, np.cumsum(loss[0]))
        starts, stops = np.where(since != INITIAL, FIRST, 0), np.where(until < self._end, LAST, 0)
        ends = extra[starts, first % self._end] + extra[stops, until - 1]
        ends = np.where(until - first == 1, extra[starts + stops, until - 1], ends)
        return np.asarray(total[until] - total[first] + np.where(until > first, ends, 0))
