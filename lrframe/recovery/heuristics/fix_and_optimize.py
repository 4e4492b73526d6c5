"""Fix-and-optimize (Helber and Sahling 2010), which divides a schedule by time or by unit."""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import Flags
from lrframe.recovery.heuristics.neighbourhood import Neighbourhood, View

# The share of the fleet that counts as small is drawn from this range, so that searches differ.
SMALL_SHARE = 0.3, 0.9


class FixAndOptimizeBySize(Neighbourhood):
    """Frees the small units, which fill in between the large ones."""

    name = "fix_and_optimize_by_size"

    def freed(self, view: View) -> Flags:
        capacity = self._incumbents.problem.scales.capacity
        largest = np.quantile(capacity, self._incumbents.rng.uniform(*SMALL_SHARE))
        return np.asarray(capacity <= largest)[:, None]


class FixAndOptimizeByTime(Neighbourhood):
    """Frees every unit, in a shorter window."""

    name = "fix_and_optimize_by_time"
    first_span = 0.5

    def freed(self, view: View) -> Flags:
        return np.ones_like(view.on)
