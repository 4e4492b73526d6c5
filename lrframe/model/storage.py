"""Storage: a battery, or a pumped reservoir."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.tree import Tree


@dataclass(frozen=True)
class Storage:
    """In MW and MWh, with power measured at the bus. Over a period of h hours:

    level = (1 − standing_loss)^h · before + h · (charge_efficiency · charge
                                                  − discharge / discharge_efficiency)
    """

    name: str
    energy_max: float
    charge_max: float
    discharge_max: float
    energy_min: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    standing_loss: float = 0.0
    charge_cost: float = 0.0
    discharge_cost: float = 0.0
    initial_level: float = 0.0
    final_min: float | None = None
    final_max: float | None = None
    cyclic: bool = False
    bus: str | None = None

    def retention(self, hours: float) -> float:
        return float((1 - self.standing_loss) ** hours)

    def level_limits(self, tree: Tree) -> tuple[Floats, Floats]:
        """By node, the least and the most level at the end of its period."""
        low, high = (
            np.full(len(tree), float(self.energy_min)),
            np.full(len(tree), float(self.energy_max)),
        )
        if self.final_min is not None:
            low[tree.child_count == 0] = max(self.final_min, self.energy_min)
        if self.final_max is not None:
            high[tree.child_count == 0] = min(self.final_max, self.energy_max)
        if self.cyclic and self.initial_level:
            low[tree.child_count == 0] = high[tree.child_count == 0] = self.initial_level
        return low, high
