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

STEPS = 30
NOISE = 0.7
# A neighbourhood that was searched to the end grows by this factor, and any other shrinks by it.
RESIZE = 1.15
FIRST_SPAN_PERIODS, MOST_SPAN_PERIODS = 24, 96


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
        self._incumbents, self._cores, self._windows, self._guide = (
            incumbents,
            cores,
            windows,
            guide,
        )
        periods = len(incumbents.problem.tree.periods)
        self._span = self.first_span * min(periods / 2, FIRST_SPAN_PERIODS)

    @abstractmethod
    def freed(self, view: View) -> Flags:
        """By unit and node of the view, or by unit alone as a column."""

    @property
    def share(self) -> float:
        return 0.25 * (self._incumbents.current is not None)

    def prepare(self) -> Task[Found]:
        incumbents, schedule, tree = (
            self._incumbents,
            self._incumbents.current,
            self._incumbents.problem.tree,
        )
        assert schedule is not None
        window, inside = self._windows.choose(schedule, self._span)
        nodes, guide = np.flatnonzero(inside), self._next_guide()
        on = nearest_status(schedule.shares.on[:, nodes])
        parent = np.where(tree.before(inside, False), tree.parent, np.arange(len(tree)))[nodes]
        view = View(on, np.abs(guide[:, nodes] - on) > 1e-3, np.searchsorted(nodes, parent))
        forced, free = schedule.problem.forced.copy(), self.freed(view) & window[nodes]
        # A unit that commits ahead can change only where every scenario is in view.
        is_whole = np.logical_and.reduceat(window, tree.first_at)[tree.depth[nodes]]
        free = free & (is_whole | ~incumbents.problem.is_ahead[:, None])
        forced[:, nodes] = np.where(free, incumbents.problem.forced[:, nodes], forced[:, nodes])
        # A small core is quick; a larger one now and then reaches what that cannot.
        size = CORE_UNITS * (1 + (incumbents.rng.random() < 0.5))
        units = self._cores.around(
            (view.differs & window[nodes]).max(axis=1), inside, size, incumbents.rng
        )
        return partial(
            SubSearch(incumbents, schedule, schedule, NOISE, STEPS), Region(units, inside, forced)
        )

    def _next_guide(self) -> Floats:
        """Once the root's has nothing more to offer, also that of the tree's best branch."""
        incumbents = self._incumbents
        if (
            incumbents.promising is not None
            and incumbents.failures
            and incumbents.rng.random() < 0.7
        ):
            return incumbents.promising
        return incumbents.root.shares.on if self._guide is None else self._guide

    def absorb(self, finding: Found) -> None:
        incumbents, change = self._incumbents, finding.change
        most = min(
            len(incumbents.problem.tree.periods),
            MOST_SPAN_PERIODS / min(incumbents.run.case.period_hours, 1),
        )
        self._span = min(self._span * RESIZE, most) if finding.is_exhausted else self._span / RESIZE
        is_success = change is not None and change.gain > 0.03 * (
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
