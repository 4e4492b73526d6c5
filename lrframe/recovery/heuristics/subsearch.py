"""A dive on a subproblem. It changes nothing else, so several can run side by side."""

from __future__ import annotations

import math
from typing import NamedTuple

from lrframe.model.arrays import Flags, Ints, Mask
from lrframe.recovery.heuristics.dive import Dive
from lrframe.recovery.incumbent import Change, Incumbents
from lrframe.recovery.search import Search
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.subproblem import movable, subproblem
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run.ledger import Run

# The box in which a window's prices begin, as a share of them.
WINDOW_RADIUS = 0.1
# A window is taken to hold this many times its share of the gap.
GAP_CONCENTRATION = 3


class Region(NamedTuple):
    """The units and nodes of a subproblem, and the whole's cells that are forced in it."""

    units: Ints
    inside: Flags
    forced: Mask


class Found(NamedTuple):
    """A better commitment, if any; and whether the search came to its end."""

    change: Change | None
    is_exhausted: bool


class SubSearch:
    """Outside its region all stays as in `base`. Prices and columns begin as in `start`."""

    def __init__(
        self,
        incumbents: Incumbents,
        base: RestrictedMaster,
        start: RestrictedMaster,
        noise: float,
        steps: int,
    ) -> None:
        self._base = base
        self._start = start
        self._noise = noise
        self._steps = steps
        self._problem = incumbents.problem
        self._root = incumbents.root
        self._solution = incumbents.solution_of(base)
        self._gap = incumbents.gap
        self._enough = incumbents.enough
        (self._rng,) = incumbents.rng.spawn(1)

    def __call__(self, region: Region, run: Run) -> Found:
        base = self._base
        start = self._start
        region = region._replace(units=movable(self._problem, region.units, region.inside))
        if not len(region.units):
            return Found(None, is_exhausted=True)
        part = subproblem(self._problem, self._solution, start.prices_for(self._problem), *region)
        if region.inside.all():
            root = start.moved_to(part.problem, part.units, run)
        else:
            root = self._opened(part.problem, run)
        portion = min(GAP_CONCENTRATION * len(part.nodes) / len(region.inside), 1)
        cost = math.inf if base is self._root else base.upper / part.probability
        search = Search(root, self._rng, portion * self._gap / part.probability, cost)
        search.enough = self._enough / part.probability
        is_exhausted = root.bound == math.inf or Dive(search, root, self._noise).run(self._steps)
        if search.best is None:
            return Found(None, is_exhausted)
        on = search.best.commitment
        cost = search.cost * part.probability
        return Found(Change(base, part.units, part.nodes, on, base.upper - cost), is_exhausted)

    def _opened(self, problem: DualProblem, run: Run) -> RestrictedMaster:
        trials = [problem.evaluate(each.prices_for(problem)) for each in (self._start, self._root)]
        master = RestrictedMaster(run, max(trials, key=lambda trial: trial.value), WINDOW_RADIUS)
        for trial in trials if master.bound < math.inf else ():
            master.add(trial)
        return master
