"""Crossover (Rothberg 2007): of two schedules, each may be the better in another place."""

from __future__ import annotations

from functools import partial

import numpy as np

from lrframe.recovery.heuristics.core import CORE_UNITS, Cores
from lrframe.recovery.heuristics.neighbourhood import NOISE, STEPS, widened
from lrframe.recovery.heuristics.subsearch import Found, Region, SubSearch
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.technique import URGENT, Task, Technique


class Crossover(Technique[Found]):
    """When the schedule of a restart stalls, searches where it differs from the best."""

    name = "crossover"

    def __init__(self, incumbents: Incumbents, cores: Cores) -> None:
        self._incumbents, self._cores, self.is_under_way = incumbents, cores, False

    @property
    def share(self) -> float:
        incumbents = self._incumbents
        return URGENT * (incumbents.is_stalled and incumbents.current is not incumbents.best)

    def prepare(self) -> Task[Found]:
        incumbents, self.is_under_way = self._incumbents, True
        best, other, problem = incumbents.best, incumbents.current, incumbents.problem
        assert best is not None and other is not None
        differs = (best.shares.on > 0.5) != (other.shares.on > 0.5)
        inside = np.ones(len(problem.tree), bool)
        units = self._cores.around(differs.max(axis=1), inside, CORE_UNITS, incumbents.rng)
        is_freed = widened(differs, problem.tree.parent)
        region = Region(units, inside, np.where(is_freed, problem.forced, best.problem.forced))
        incumbents.current = best
        return partial(SubSearch(incumbents, best, incumbents.root, NOISE, STEPS), region)

    def absorb(self, finding: Found) -> None:
        incumbents, best, self.is_under_way = self._incumbents, self._incumbents.best, False
        if finding.change:
            incumbents.propose(finding.change)
        if incumbents.best is not best:
            incumbents.failures = 0
