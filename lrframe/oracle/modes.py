"""Units with modes as arrays: what an oracle that handles "modes" is asked about."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Floats, Ints, Mask, Records
from lrframe.numerics.program import spans
from lrframe.oracle.fleet import Fleet

# A cost is infinite where the change cannot be made.
STRETCH = np.dtype(
    [
        ("mode", "i8"),  # the stretches of one mode share its clock, and change freely
        ("least", "i8"),  # periods in the mode
        ("start", "f8"),  # the cost of the change from off, beside that of the start
        ("stop", "f8"),
        # For a unit that is on before the horizon: the cost of being here in the first period, and
        # of being off in it; and whether being here continues its mode.
        ("initial", "f8"),
        ("initial_stop", "f8"),
        ("continues", "?"),
    ],
    align=True,
)


class Modes(NamedTuple):
    """While on, each unit is in one *stretch*: a mode, or a convex part of a mode's cost curve.

    `fleet` has a row for each stretch, with its limits, ramps and costs, and with its unit's other
    rules. Between two periods on, the later stretch's ramps hold. Unit u has the rows from first[u]
    to first[u + 1]. `changes` has by row the cost of going to each of its unit's stretches.
    `forced` is by unit and node.
    """

    fleet: Fleet
    first: Ints
    stretches: Records
    changes: Floats
    forced: Mask

    def rows_of(self, units: Ints) -> Ints:
        unit, place = spans(np.diff(self.first)[units])
        return self.first[units][unit] + place

    @property
    def unit_of_row(self) -> Ints:
        return spans(np.diff(self.first))[0]

    def select(self, units: Ints) -> Modes:
        rows = self.rows_of(units)
        first = np.append(0, np.cumsum(np.diff(self.first)[units]))
        parts = self.stretches[rows], self.changes[rows], self.forced[units]
        return Modes(self.fleet.select(rows), first, *parts)

    @classmethod
    def single(cls, fleet: Fleet, forced: Mask) -> Modes:
        """Plain units, as if each had one mode."""
        stretches = np.zeros(len(forced), STRETCH)
        stretches["least"] = stretches["continues"] = 1
        return cls(fleet, np.arange(len(forced) + 1), stretches, np.zeros((len(forced), 1)), forced)
