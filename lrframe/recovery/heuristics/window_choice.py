"""The window of periods, or part of a tree, that a neighbourhood search frees."""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import Flags, Floats
from lrframe.recovery.heuristics.relax_and_fix import WINDOW_NODES
from lrframe.recovery.incumbent import Incumbents
from lrframe.restricted_master.column_generation import RestrictedMaster

# Outputs may change for so many periods before and after those whose status may.
MARGIN = 3
# A schedule's excess cost is averaged over about so many periods.
SMOOTHING = 6
# Every node's excess is at least this share of `Scales.money`, and it gets that share of the mean
# too, so that each has a chance.
LEAST_EXCESS = 1e-9
SHARE_OF_MEAN = 0.25
# What the last so many searches found may not be in the schedule yet, so their nodes' odds fall.
RECENT_SEARCHES = 2
RECENT_ODDS = 0.02
# On a tree, a window's top climbs to its parent with these odds, since early decisions weigh most.
CLIMB_ODDS = 0.9
# A window with more than this share of the nodes takes all, and so can start from the root's basis.
MOST_SHARE = 0.75


class WindowChoice:
    """Remembers where searches were, and chooses where the next one goes."""

    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents = incumbents
        self._tree = incumbents.problem.tree
        self._visits, self._last_visit = np.zeros((2, len(self._tree)))
        self._count = 0
        self._excess = dict[RestrictedMaster, Floats]()

    def choose(self, schedule: RestrictedMaster, span: float) -> tuple[Flags, Flags]:
        """The nodes whose status may change, and those whose output may."""
        window = self._window(max(round(span), 2), self._centre(schedule))
        inside = self._with_margin(window)
        self._count = self._count + 1
        self._visits += window
        self._last_visit[inside] = self._count
        return window, inside

    def _centre(self, schedule: RestrictedMaster) -> int:
        """A node: likelier where the schedule costs more than the root, and few searches were."""
        incumbents = self._incumbents
        tree = self._tree
        if schedule not in self._excess:
            excess = _cost_by_node(schedule) - _cost_by_node(incumbents.root)
            for _ in range(SMOOTHING):
                excess = (excess + tree.before(excess, excess[: tree.roots])) / 2
            self._excess = {
                schedule: excess.clip(0) + LEAST_EXCESS * incumbents.problem.scales.money
            }
        odds = self._excess[schedule]
        odds = (odds + SHARE_OF_MEAN * odds.mean()) / (1 + self._visits - self._visits.min())
        is_recent = self._last_visit > max(self._count - RECENT_SEARCHES, 0)
        odds[incumbents.pending_nodes | is_recent] *= RECENT_ODDS
        return int(incumbents.rng.choice(len(odds), p=odds / odds.sum()))

    def _window(self, width: int, centre: int) -> Flags:
        """Nodes in a span of periods; on a large tree, as a rule only those below one node."""
        tree = self._tree
        first = self._tree.depth[centre] - width // 2
        inside = (first <= tree.depth) & (tree.depth < first + width)
        if tree.is_chain or inside.sum() <= WINDOW_NODES:
            return np.asarray(inside)
        nodes = [centre]
        rng = self._incumbents.rng
        is_ahead = self._incumbents.problem.is_ahead
        if is_ahead.all() or (is_ahead.any() and rng.random() < WINDOW_NODES / inside.sum()):
            return np.asarray(inside)
        while inside[above := tree.parents[nodes[0]]] and above >= 0 and rng.random() < CLIMB_ODDS:
            nodes[0] = above
        for node in nodes:
            nodes += [c for c in tree.children[node] if inside[c] and len(nodes) < WINDOW_NODES]
        return np.isin(np.arange(len(tree)), nodes)

    def _with_margin(self, window: Flags) -> Flags:
        """And connected; or every node, if that would be most of them."""
        inside = window.copy()
        tree = self._tree
        for _ in range(MARGIN):
            inside |= tree.before(inside, False)
        for step in range(len(tree)):
            tops = np.flatnonzero(inside & ~tree.before(inside, True))
            if not len(tops) or (step >= MARGIN and len(tops) + inside[: tree.roots].sum() == 1):
                break
            inside[tree.parent[tops]] = True
        return np.asarray(inside | (inside.mean() > MOST_SHARE))


def _cost_by_node(master: RestrictedMaster) -> Floats:
    assert master.primal is not None
    paid = (master.problem.columns.cost * master.primal.amounts).reshape(
        -1, len(master.problem.tree)
    )
    return np.asarray(master.shares.cost.sum(axis=0) + paid.sum(axis=0))
