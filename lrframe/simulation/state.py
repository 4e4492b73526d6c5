"""What one day hands to the next."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrframe.model import Case, Storage, Unit
from lrframe.model.arrays import Floats
from lrframe.operations.border import unit_in_state


class State(NamedTuple):
    """By unit after the last step, but for `levels`, which are by storage unit."""

    #: On, or if negative off.
    hours: Floats
    #: NaN if no ramp leads on from it.
    power: Floats
    reserve: Floats
    #: The output from which it last stopped, where its trajectory begins; 0 after a trip.
    stopped_from: Floats
    levels: Floats

    @classmethod
    def initial(cls, case: Case) -> State:
        hours = np.array([unit.initial_hours for unit in case.units], np.float64)
        power = [math.nan if u.initial_power is None else u.initial_power for u in case.units]
        levels = np.array([store.initial_level for store in case.storage], np.float64)
        nothing = np.zeros(len(hours))
        return cls(hours, np.where(hours > 0, power, 0.0), nothing, nothing, levels)

    def units(self, units: tuple[Unit, ...]) -> tuple[Unit, ...]:
        """Beginning in this state."""
        arrays = self.hours.tolist(), self.power.tolist(), self.reserve.tolist()
        return tuple(map(unit_in_state, units, *arrays))

    def storage(self, storage: tuple[Storage, ...]) -> tuple[Storage, ...]:
        pairs = zip(storage, self.levels.tolist(), strict=True)
        return tuple(replace(store, initial_level=level) for store, level in pairs)
