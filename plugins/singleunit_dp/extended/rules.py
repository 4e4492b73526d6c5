"""One unit's rules, for building programs."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from lrframe.oracle import TINY, Flags, Fleet, Floats, Ints

# The first period of the interval that is carried in from before the horizon.
INITIAL = -1


class Rules(SimpleNamespace):
    """The fields of the unit's record, as attributes, and its rows of the fleet's arrays."""

    def __init__(self, fleet: Fleet, u: int) -> None:
        super().__init__(**dict(zip(fleet.units.dtype.names, fleet.units[u].item(), strict=True)))
        self.hours = fleet.period_hours
        self.forced = fleet.forced[u]
        self.low, self.high = fleet.p_min[u], fleet.p_max[u]
        self._steps = [
            np.array(fleet.steps_from(first)).T
            for first in (self.startup_steps, self.shutdown_steps)
        ]

    def change_cost(self, on: Flags, periods: Ints, depth: ArrayLike) -> Floats:
        """Leaving a status, at this depth, after so many periods or INITIAL; infinite if too soon.

        The initial interval's minimum is part of `forced`.
        """
        is_initial = periods == INITIAL
        hours = np.where(
            is_initial, self.initial_hours + np.multiply(depth, self.hours), periods * self.hours
        )
        start, stop = (
            cost[np.searchsorted(since, hours + TINY, "right") - 1] for since, cost in self._steps
        )
        is_early = ~is_initial & (periods < np.where(on, self.min_up, self.min_down))
        return np.where(is_early, np.inf, np.where(on, stop, start))

    def cap(self, node: ArrayLike, *, starts: Flags, stops: Flags) -> Floats:
        """The limit on output plus reserve."""
        cap = np.minimum(self.high[node], np.where(starts, self.startup_limit, np.inf))
        return np.asarray(np.minimum(cap, np.where(stops, self.shutdown_limit, np.inf)))
