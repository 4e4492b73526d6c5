"""One unit's rules in plain Python values, for building programs."""

from __future__ import annotations

import math
from types import SimpleNamespace

from lrframe.fleet import TINY
from lrframe.oracle import Fleet

# The first period of the spell that is carried in from before the horizon.
INITIAL = -1


class Rules(SimpleNamespace):
    """The fields of the unit's record, as attributes, and its rows of the fleet's arrays."""

    def __init__(self, fleet: Fleet, u: int) -> None:
        super().__init__(**dict(zip(fleet.units.dtype.names, fleet.units[u].item(), strict=True)))
        self.hours = fleet.period_hours
        self.low, self.high = fleet.p_min[u].tolist(), fleet.p_max[u].tolist()
        self.forced = fleet.forced[u].tolist()
        self.pieces = [fleet.pieces_from(first) for first in fleet.curve[u]]
        self._steps = fleet.steps_from(self.startup_steps), fleet.steps_from(self.shutdown_steps)

    def change_cost(self, on: bool, periods: int, depth: int) -> float:
        """Leaving a status, at this depth, after so many periods or INITIAL; infinite if too soon.

        The initial spell's minimum is part of `forced`.
        """
        if periods != INITIAL and periods < (self.min_up if on else self.min_down):
            return math.inf
        hours = (
            self.initial_hours + depth * self.hours if periods == INITIAL else periods * self.hours
        )
        return [cost for since, cost in self._steps[on] if since <= hours + TINY][-1]

    def cap(self, node: int, *, starts: bool, stops: bool) -> float:
        """The limit on output plus reserve."""
        limits = [self.startup_limit] * starts + [self.shutdown_limit] * stops
        return float(min([self.high[node], *limits]))
