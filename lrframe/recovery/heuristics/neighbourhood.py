"""Re-dives: free a part of a schedule, keep the rest, and search that part again."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lrframe.masters.bundle.restricted_master import Boxstep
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
    doubted: Flags
    parent: Ints


def neighbourhoods(whole: Incumbents, cores: Cores, guide: Floats | None) -> list[Neighbourhood]:
    """`guide` is a fractional commitment, by default the root's: where a schedule differs from
    it, it may be wrong."""
    rng, capacity, windows = whole.rng, whole.problem.scales.capacity, _Windows(whole)

    def near_changes(view: _View) -> Flags:
        changes = view.on != view.on[:, np.maximum(view.parent, 0)]
        return widened(widened(view.doubted | changes, view.parent), view.parent)

    def doubted_units(view: _View) -> Flags:
        return (view.doubted.any(axis=1) | (rng.random(len(view.on)) < 0.2))[:, None]

    def small_units(view: _View) -> Flags:
        return np.asarray(capacity <= np.quantile(capacity, rng.uniform(0.3, 0.9)))[:, None]

    def every_unit(view: _View) -> Flags:
        return np.ones_like(view.on)

    span = min(len(whole.problem.tree.periods) / 2, FIRST_SPAN_PERIODS)
    spans = {near_changes: span, doubted_units: span, small_units: span, every_unit: span / 2}
    return [Neighbourhood(whole, cores, windows, guide, *kind) for kind in spans.items()]


class Neighbourhood(Technique[Found]):
    """`cells` picks what to free within a window of `span` periods."""

    is_serial = False

    def __init__(
        self,
        whole: Incumbents,
        cores: Cores,
        windows: _Windows,
        guide: Floats | None,
        cells: Callable[[_View], Flags],
        span: float,
    ) -> None:
        self._whole, self._cores, self._windows, self._guide = whole, cores, windows, guide
        self.name, self._cells, self._span = cells.__name__, cells, span

    @property
    def share(self) -> float:
        return 0.25 * (self._whole.current is not None)

    def prepare(self) -> Task[Found]:
        whole, schedule, tree = self._whole, self._whole.current, self._whole.problem.tree
        assert schedule is not None
        window, inside = self._windows.choose(schedule, self._span)
        nodes, guide = (
            np.flatnonzero(inside),
            whole.root.shares.on if self._guide is None else self._guide,
        )
        on = schedule.shares.on[:, nodes] > 0.5
        view = _View(
            on, np.abs(guide[:, nodes] - on) > 1e-3, np.searchsorted(nodes, tree.parent[nodes])
        )
        forced, free = schedule.problem.forced.copy(), self._cells(view) & window[nodes]
        forced[:, nodes] = np.where(free, whole.problem.forced[:, nodes], forced[:, nodes])
        # A small core is quick; a larger one now and then reaches what that cannot.
        size = CORE_UNITS * (1 + (whole.rng.random() < 0.5))
        units = self._cores.around(
            (view.doubted & window[nodes]).max(axis=1), inside, size, whole.rng
        )
        return partial(
            SubSearch(whole, schedule, schedule, NOISE, STEPS), Region(units, inside, forced)
        )

    def absorb(self, finding: Found) -> None:
        whole, change = self._whole, finding.change
        most = min(
            len(whole.problem.tree.periods), MOST_SPAN_PERIODS / min(whole.run.case.period_hours, 1)
        )
        self._span = min(self._span * RESIZE, most) if finding.is_exhausted else self._span / RESIZE
        is_success = change is not None and change.gain > 0.03 * (
            change.base.upper - whole.root.bound
        )
        whole.failures = 0 if is_success else whole.failures + 1
        whole.propose(change)


class _Windows:
    """Chooses where to search next."""

    def __init__(self, whole: Incumbents) -> None:
        self._whole, self._tree = whole, whole.problem.tree
        self._visits, self._last_visit = np.zeros((2, len(self._tree)))
        self._count, self._excess = 0, dict[Boxstep, Floats]()

    def choose(self, schedule: Boxstep, span: float) -> tuple[Flags, Flags]:
        """The nodes whose status may change, and those whose output may."""
        window = self._window(max(round(span), 2), self._centre(schedule))
        inside, self._count = self._with_margin(window), self._count + 1
        self._visits += window
        self._last_visit[inside] = self._count
        return window, inside

    def _centre(self, schedule: Boxstep) -> int:
        """A node: likelier where the schedule costs more than the root, and few searches were."""
        whole, parent = self._whole, self._tree.parent[1:]
        if schedule not in self._excess:
            excess = _cost_by_node(schedule) - _cost_by_node(whole.root)
            for _ in range(SMOOTHING):
                excess[1:] = (excess[1:] + excess[parent]) / 2
            self._excess = {schedule: excess.clip(0) + 1e-9 * whole.problem.scales.money}
        odds = self._excess[schedule]
        odds = (odds + odds.mean() / 4) / (1 + self._visits - self._visits.min())
        # What is found there may not be in this schedule yet.
        odds[whole.pending_nodes | (self._last_visit > max(self._count - 2, 0))] *= 0.02
        return int(whole.rng.choice(len(odds), p=odds / odds.sum()))

    def _window(self, width: int, centre: int) -> Flags:
        """Nodes in a span of periods; on a large tree, only those below one node."""
        tree, first = self._tree, self._tree.depth[centre] - width // 2
        inside = (first <= tree.depth) & (tree.depth < first + width)
        if tree.is_chain or inside.sum() <= WINDOW_NODES:
            return np.asarray(inside)
        nodes, rng = [centre], self._whole.rng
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


def _cost_by_node(model: Boxstep) -> Floats:
    assert model.mix is not None
    paid = (model.problem.columns.cost * model.mix.amounts).reshape(-1, len(model.problem.tree))
    return np.asarray(model.shares.cost.sum(axis=0) + paid.sum(axis=0))


def widened(cells: Flags, parent: Ints) -> Flags:
    """These cells, and those one period before and after."""
    parent, wider = parent[1:], cells.copy()
    wider[:, 1:] |= cells[:, parent]
    units, nodes = np.nonzero(cells[:, 1:])
    wider[units, parent[nodes]] = True
    return wider
