"""Large neighbourhood search: free a part of a schedule, keep the rest, and dive in that part."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Flags, Floats, Ints, nearest_status
from lrframe.recovery.heuristics.core import CORE_UNITS, Cores
from lrframe.recovery.heuristics.subsearch import Found, Region, SubSearch
from lrframe.recovery.heuristics.window_choice import WindowChoice
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.technique import Task, Technique

# Each of the four neighbourhoods' share of the work.
SHARE = 0.25
# Many short searches that differ gain more than a few long ones.
STEPS = 30
NOISE = 0.7
# A neighbourhood that was searched to the end grows by this factor, and any other shrinks by it.
RESIZE = 1.15
# A day holds a unit's cycle. Past four, a dive is too slow.
FIRST_SPAN_PERIODS = 24
MOST_SPAN_PERIODS = 96
# A status differs from the guide if they are this far apart.
LEAST_DIFFERENCE = 1e-3
# A small core is quick. One of twice the size reaches what that cannot, and is taken this often.
LARGE_CORE_ODDS = 0.5
# Once the root's guide has nothing more to offer, that of the tree's best branch is taken so often.
BRANCH_GUIDE_ODDS = 0.7
# A search succeeds if it gains this share of the gap.
SUCCESS_GAIN = 0.03


class View(NamedTuple):
    """At some nodes: the schedule's status, where the guide differs, and each node's parent.

    A node whose parent is not among them stands as its own.
    """

    on: Flags
    differs: Flags
    parent: Ints


class Neighbourhood(Technique[Found]):
    """A subclass says which cells to free, within a window whose span adapts."""

    is_serial = False
    #: Its first span, as a share of the usual one.
    first_span = 1.0

    def __init__(
        self, incumbents: Incumbents, cores: Cores, windows: WindowChoice, guide: Floats | None
    ) -> None:
        """`guide` is a fractional commitment, by default the root's."""
        self._incumbents = incumbents
        self._cores = cores
        self._windows = windows
        self._guide = guide
        periods = len(incumbents.problem.tree.periods)
        self._span = self.first_span * min(periods / 2, FIRST_SPAN_PERIODS)

    @abstractmethod
    def freed(self, view: View) -> Flags:
        """By unit and node of the view, or by unit alone as a column."""

    @property
    def share(self) -> float:
        return 0.0 if self._incumbents.current is None else SHARE

    def prepare(self) -> Task[Found]:
        incumbents = self._incumbents
        schedule = self._incumbents.current
        tree = self._incumbents.problem.tree
        assert schedule is not None
        window, inside = self._windows.choose(schedule, self._span)
        nodes = np.flatnonzero(inside)
        guide = self._next_guide()
        on = nearest_status(schedule.shares.on[:, nodes])
        parent = np.where(tree.before(inside, False), tree.parent, np.arange(len(tree)))[nodes]
        view = View(
            on, np.abs(guide[:, nodes] - on) > LEAST_DIFFERENCE, np.searchsorted(nodes, parent)
        )
        forced = schedule.problem.forced.copy()
        free = self.freed(view) & window[nodes]
        # A unit that commits ahead can change only where every scenario is in view.
        is_whole = np.logical_and.reduceat(window, tree.first_at)[tree.depth[nodes]]
        free = free & (is_whole | ~incumbents.problem.is_ahead[:, None])
        forced[:, nodes] = np.where(free, incumbents.problem.forced[:, nodes], forced[:, nodes])
        size = 2 * CORE_UNITS if incumbents.rng.random() < LARGE_CORE_ODDS else CORE_UNITS
        units = self._cores.around(
            (view.differs & window[nodes]).max(axis=1), inside, size, incumbents.rng
        )
        return partial(
            SubSearch(incumbents, schedule, schedule, NOISE, STEPS), Region(units, inside, forced)
        )

    def _next_guide(self) -> Floats:
        incumbents = self._incumbents
        if (
            incumbents.best_branch is not None
            and incumbents.failures
            and incumbents.rng.random() < BRANCH_GUIDE_ODDS
        ):
            return incumbents.best_branch
        return incumbents.root.shares.on if self._guide is None else self._guide

    def absorb(self, finding: Found) -> None:
        incumbents = self._incumbents
        change = finding.change
        most = min(
            len(incumbents.problem.tree.periods),
            MOST_SPAN_PERIODS / min(incumbents.run.case.period_hours, 1),
        )
        self._span = min(self._span * RESIZE, most) if finding.is_exhausted else self._span / RESIZE
        is_success = change is not None and change.gain > SUCCESS_GAIN * (
            change.base.upper - incumbents.root.bound
        )
        incumbents.failures = 0 if is_success else incumbents.failures + 1
        incumbents.propose(change)


def widened(cells: Flags, parent: Ints) -> Flags:
    """These cells, and those one period before and after."""
    wider = cells | cells[:, parent]
    units, nodes = np.nonzero(cells)
    wider[units, parent[nodes]] = True
    return wider
