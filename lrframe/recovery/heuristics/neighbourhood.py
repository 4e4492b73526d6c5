"""Re-dives: free a part of a schedule, keep the rest, and search that part again."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lrframe.masters.bundle.restricted_master import RestrictedMaster
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.recovery.heuristics.core import CORE_UNITS, Cores
from lrframe.recovery.heuristics.relax_and_fix import WINDOW_NODES
from lrframe.recovery.heuristics.subsearch import Found, Region, SubSearch
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.technique import Task, Technique

STEPS = 30
NOISE = 0.7
# A neighbourhood that was searched to the end grows by this factor, and any other shrinks by it.
RESIZE = 1.15
FIRST_SPAN_PERIODS, MOST_SPAN_PERIODS = 24, 96
# Outputs may change for so many periods before and after those whose status may.
MARGIN = 3
# A schedule's excess cost is averaged over about so many periods.
SMOOTHING = 6


class _View(NamedTuple):
    """At some nodes: the schedule's status, where the guide disagrees, and each node's parent."""

    on: Flags
    differs: Flags
    parent: Ints


def neighbourhoods(
    incumbents: Incumbents, cores: Cores, guide: Floats | None
) -> list[Neighbourhood]:
    """`guide` is a fractional commitment, by default the root's: where a schedule differs from
    it, it may be wrong."""
    rng, capacity, windows = (
        incumbents.rng,
        incumbents.problem.scales.capacity,
        _Windows(incumbents),
    )

    def near_changes(view: _View) -> Flags:
        changes = view.on != view.on[:, np.maximum(view.parent, 0)]
        return widened(widened(view.differs | changes, view.parent), view.parent)

    def doubted_units(view: _View) -> Flags:
        return (view.differs.any(axis=1) | (rng.random(len(view.on)) < 0.2))[:, None]

    def small_units(view: _View) -> Flags:
        return np.asarray(capacity <= np.quantile(capacity, rng.uniform(0.3, 0.9)))[:, None]

    def every_unit(view: _View) -> Flags:
        return np.ones_like(view.on)

    span = min(len(incumbents.problem.tree.periods) / 2, FIRST_SPAN_PERIODS)
    spans = {near_changes: span, doubted_units: span, small_units: span, every_unit: span / 2}
    return [Neighbourhood(incumbents, cores, windows, guide, *kind) for kind in spans.items()]


class Neighbourhood(Technique[Found]):
    """`cells` picks what to free within a window of `span` periods."""

    is_serial = False

    def __init__(
        self,
        incumbents: Incumbents,
        cores: Cores,
        windows: _Windows,
        guide: Floats | None,
        cells: Callable[[_View], Flags],
        span: float,
    ) -> None:
        self._incumbents, self._cores, self._windows, self._guide = (
            incumbents,
            cores,
            windows,
            guide,
        )
        self.name, self._cells, self._span = cells.__name__, cells, span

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
        nodes, guide = (
            np.flatnonzero(inside),
            incumbents.root.shares.on if self._guide is None else self._guide,
        )
        on = schedule.shares.on[:, nodes] > 0.5
        view = _View(
            on, np.abs(guide[:, nodes] - on) > 1e-3, np.searchsorted(nodes, tree.parent[nodes])
        )
        forced, free = schedule.problem.forced.copy(), self._cells(view) & window[nodes]
        forced[:, nodes] = np.where(free, incumbents.problem.forced[:, nodes], forced[:, nodes])
        # A small core is quick; a larger one now and then reaches what that cannot.
        size = CORE_UNITS * (1 + (incumbents.rng.random() < 0.5))
        units = self._cores.around(
            (view.differs & window[nodes]).max(axis=1), inside, size, incumbents.rng
        )
        return partial(
            SubSearch(incumbents, schedule, schedule, NOISE, STEPS), Region(units, inside, forced)
        )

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


class _Windows:
    """Chooses where to search next."""

    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents, self._tree = incumbents, incumbents.problem.tree
        self._visits, self._last_visit = np.zeros((2, len(self._tree)))
        self._count, self._excess = 0, dict[RestrictedMaster, Floats]()

    def choose(self, schedule: RestrictedMaster, span: float) -> tuple[Flags, Flags]:
        """The nodes whose status may change, and those whose output may."""
        window = self._window(max(round(span), 2), self._centre(schedule))
        inside, self._count = self._with_margin(window), self._count + 1
        self._visits += window
        self._last_visit[inside] = self._count
        return window, inside

    def _centre(self, schedule: RestrictedMaster) -> int:
        """A node: likelier where the schedule costs more than the root, and few searches were."""
        incumbents, parent = self._incumbents, self._tree.parent[1:]
        if schedule not in self._excess:
            excess = _cost_by_node(schedule) - _cost_by_node(incumbents.root)
            for _ in range(SMOOTHING):
                excess[1:] = (excess[1:] + excess[parent]) / 2
            self._excess = {schedule: excess.clip(0) + 1e-9 * incumbents.problem.scales.money}
        odds = self._excess[schedule]
        odds = (odds + odds.mean() / 4) / (1 + self._visits - self._visits.min())
        # What is found there may not be in this schedule yet.
        odds[incumbents.pending_nodes | (self._last_visit > max(self._count - 2, 0))] *= 0.02
        return int(incumbents.rng.choice(len(odds), p=odds / odds.sum()))

    def _window(self, width: int, centre: int) -> Flags:
        """Nodes in a span of periods; on a large tree, only those below one node."""
        tree, first = self._tree, self._tree.depth[centre] - width // 2
        inside = (first <= tree.depth) & (tree.depth < first + width)
        if tree.is_chain or inside.sum() <= WINDOW_NODES:
            return np.asarray(inside)
        nodes, rng = [centre], self._incumbents.rng
        while inside[above := tree.parents[nodes[0]]] and above >= 0 and rng.random() < 0.9:
            nodes[0] = above
        for node in nodes:
            nodes += [c for c in tree.children[node] if inside[c] and len(nodes) < WINDOW_NODES]
        return np.isin(np.arange(len(tree)), nodes)

    def _with_margin(self, window: Flags) -> Flags:
        """And connected; or every node, if that would be most of them."""
        inside, parent = window.copy(), self._tree.parent
        for _ in range(MARGIN):
            inside[1:] |= inside[parent[1:]]
        for step in range(len(parent)):
            tops = np.flatnonzero(inside & ~np.append(True, inside[parent[1:]]))
            if not len(tops) or (step >= MARGIN and len(tops) + inside[0] == 1):
                break
            inside[parent[tops]] = True
        return np.asarray(inside | (inside.mean() > 0.75))


def _cost_by_node(master: RestrictedMaster) -> Floats:
    assert master.primal is not None
    paid = (master.problem.columns.cost * master.primal.amounts).reshape(
        -1, len(master.problem.tree)
    )
    return np.asarray(master.shares.cost.sum(axis=0) + paid.sum(axis=0))


def widened(cells: Flags, parent: Ints) -> Flags:
    """These cells, and those one period before and after."""
    parent, wider = parent[1:], cells.copy()
    wider[:, 1:] |= cells[:, parent]
    units, nodes = np.nonzero(cells[:, 1:])
    wider[units, parent[nodes]] = True
    return wider
