"""What each technique of recovery took and gave in a run."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass
class TechniqueStatistics:
    calls: int = 0
    #: Added over the threads, with the dispatch and the check of what it found.
    seconds: float = 0.0
    #: How often it gave the best schedule so far, the very first included.
    schedules: int = 0
    #: By how much it lowered the best cost, and lifted the best bound.
    cost_gain: float = 0.0
    bound_gain: float = 0.0

    def add_gains(self, costs: tuple[float, float], bounds: tuple[float, float]) -> None:
        """Each pair is before and after. A step from or to infinity has no size."""
        if costs[1] < costs[0]:
            self.schedules += 1
        saved = costs[0] - costs[1]
        lifted = bounds[1] - bounds[0]
        self.cost_gain += saved if math.isfinite(saved) else 0.0
        self.bound_gain += lifted if math.isfinite(lifted) else 0.0

    def add(self, other: TechniqueStatistics) -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)
