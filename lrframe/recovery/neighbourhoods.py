"""Re-dives: free a part of a schedule, keep the rest, and search that part again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lrframe.masters.boxstep import Boxstep
from lrframe.model.arrays import Flags, Floats
from lrframe.recovery.core import Cores
from lrframe.recovery.plunge import Plunge
from lrframe.recovery.search import Search
from lrframe.recovery.windows import WINDOW_NODES

STEPS = 30
NOISE = 0.7
# A neighbourhood that was searched to the end grows by this factor, and any other shrinks by it.
RESIZE = 1.15
FIRST_SPAN_PERIODS = 24


@dataclass
class _Kind:
    """`cells` picks what to free, given the status; `span` is the share of the horizon it takes."""

    cells: Callable[[Flags], Flags]
    span: float
    work: float = 0.0


class Neighbourhoods:
    def __init__(self, search: Search, cores: Cores, guide: Floats) -> None:
        """`guide` is a fractional commitment: where a schedule differs from it, it may be wrong."""
        self.search, self.cores, self.guide = search, cores, guide
        self.tree = search.root.problem.plain.case.tree
        span = min(0.5, FIRST_SPAN_PERIODS / len(self.tree.periods))
        self._kinds = [
            _Kind(self._near_changes, span),
            _Kind(self._doubted_units, span),
            _Kind(self._small_units, span),
            _Kind(np.ones_like, span / 2),
        ]

    def search_near(self, schedule: Boxstep) -> None:
        """Search a neighbourhood of the kind that has had least work so far."""
        run, kind = self.search.run, min(self._kinds, key=lambda each: each.work)
        work, on = run.work, schedule.shares.on > 0.5
        exhausted = self._search(
            schedule, schedule, self.search.root, kind.cells(on) & self._window(kind.span)
        )
        kind.span = min(kind.span * RESIZE, 1) if exhausted else kind.span / RESIZE
        kind.work += run.work - work

    def search_between(self, schedule: Boxstep, other: Boxstep) -> None:
        """Search where two schedules differ: each may be the better in another place."""
        differs = (schedule.shares.on > 0.5) != (other.shares.on > 0.5)
        self._search(self.search.root, schedule, other, self._widened(differs))

    def _search(self, start: Boxstep, schedule: Boxstep, other: Boxstep, free: Flags) -> bool:
        problem = self.cores.around(schedule, other)
        kept = schedule.shares.on[problem.units] > 0.5
        forced = np.where(free[problem.units], problem.forced, kept).astype(np.int8)
        return Plunge(self.search, start.moved_to(problem.forcing(forced)), NOISE).run(STEPS)

    def _window(self, span: float) -> Flags:
        """Nodes in a span of periods; on a large tree, only those below one node."""
        tree, rng = self.tree, self.search.rng
        width = max(round(span * len(tree.periods)), 2)
        first = rng.integers(-(width // 2), max(len(tree.periods) - width // 2, 1))
        inside = (first <= tree.depth) & (tree.depth < first + width)
        if tree.is_chain or inside.sum() <= WINDOW_NODES:
            return np.asarray(inside)
        nodes = [int(rng.choice(np.flatnonzero(inside)))]
        while inside[above := tree.parents[nodes[0]]] and above >= 0 and rng.random() < 0.9:
            nodes[0] = above
        for node in nodes:
            nodes += [c for c in tree.children[node] if inside[c] and len(nodes) < WINDOW_NODES]
        return np.isin(np.arange(len(tree)), nodes)

    def _doubted(self, on: Flags) -> Flags:
        return np.abs(self.guide - on) > 1e-3

    def _doubted_units(self, on: Flags) -> Flags:
        units = self._doubted(on).any(axis=1) | (self.search.rng.random(len(on)) < 0.2)
        return units[:, None] & np.ones_like(on)

    def _small_units(self, on: Flags) -> Flags:
        capacity = self.search.root.problem.scales.capacity
        units = capacity <= np.quantile(capacity, self.search.rng.uniform(0.3, 0.9))
        return np.asarray(units[:, None] & np.ones_like(on))

    def _near_changes(self, on: Flags) -> Flags:
        free = self._doubted(on)
        free[:, 1:] |= on[:, 1:] != on[:, self.tree.parent[1:]]
        return self._widened(self._widened(free))

    def _widened(self, cells: Flags) -> Flags:
        """These cells, and those one period before and after."""
        parent, wider = self.tree.parent[1:], cells.copy()
        wider[:, 1:] |= cells[:, parent]
        units, nodes = np.nonzero(cells[:, 1:])
        wider[units, parent[nodes]] = True
        return wider
