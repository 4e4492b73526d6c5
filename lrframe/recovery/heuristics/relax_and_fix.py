"""Relax-and-fix: a schedule for a long horizon or a large tree, window by window from the root.

A dive's steps grow in number and in cost with the nodes. Windows keep both small, and below a
decided node each branch of a tree is a problem of its own, so the time is linear in the nodes.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Flags
from lrframe.model.plants.commitment import commitment_of
from lrframe.model.schedule import Schedule
from lrframe.operations.excerpt import excerpt, paste
from lrframe.operations.fixed_statuses import with_statuses
from lrframe.operations.oversized import trimmed
from lrframe.operations.plant_states import not_handed_over
from lrframe.oracle_pool.pool import OraclePool
from lrframe.recovery.heuristics.dive import Dive
from lrframe.recovery.schedules import schedule_of
from lrframe.recovery.search import Search, expected_gap
from lrframe.recovery.technique import Task, Technique
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.opening import open_master
from lrframe.run.ledger import Run

# A window has so many nodes, for a quick dive, but spans so many hours, for a sound commitment.
WINDOW_NODES = 110
WINDOW_HOURS = 48
# What is at most this many times as large as a window, or as its kept part, is not worth splitting.
SPLIT_FROM = 1.5
# A window's prices only guide a dive, so they need be no more exact than this.
WINDOW_GAP = 1e-4
# Of a window of that size, about so many nodes are decided.
KEPT_NODES = 30
# Every window needs a dive, so each is short and plain.
STEPS = 20
NOISE = 0.3
# One window with no schedule wastes all the others, so a dive that fails is tried again, longer.
ATTEMPTS = 4
STEPS_GROWTH = 3
# A decision is kept only if its window sees this far beyond it, and every branch this far.
LOOK_AHEAD_HOURS = 16
HEDGE_HOURS = 4


def window_size(case: Case) -> int:
    return max(WINDOW_NODES, round(WINDOW_HOURS / case.period_hours))


def is_long(case: Case) -> bool:
    """Whether a unit has more statuses to decide than one dive should."""
    is_all_ahead = all(unit.commit_ahead for unit in case.units)
    return len(case.tree.periods if is_all_ahead else case.tree) > SPLIT_FROM * window_size(case)


def needs_windows(case: Case) -> bool:
    # A cyclic level ties the last window to the first, and a budget each to every other.
    is_tied = any(store.cyclic for store in case.storage) or any(c.summed for c in case.constraints)
    # A window decides only its first nodes, which would not keep a trajectory's promise.
    is_tied |= any(any(unit.startup_curve) for unit in case.units) or bool(not_handed_over(case))
    is_tied |= any(link.commit_ahead for link in case.parts["link"]) and not case.tree.is_chain
    return is_long(case) and not is_tied


class RelaxAndFix(Technique[Schedule | None]):
    name = "relax_and_fix"

    def __init__(self, run: Run, seed: int, ahead: Flags) -> None:
        """Units that commit ahead keep the status that they have in `ahead`, by unit and node."""
        self._run = run
        self._seed = seed
        self._ahead = ahead
        #: That of the stitched schedule, once it is accepted.
        self.commitment: Flags | None = None

    def prepare(self) -> Task[Schedule | None]:
        return partial(_stitch, seed=self._seed, ahead=self._ahead)

    def absorb(self, finding: Schedule | None) -> None:
        if finding and self._run.report_schedule(finding):
            self.commitment = commitment_of(self._run.case, finding)
            self._run.log()


def _stitch(run: Run, seed: int, ahead: Flags) -> Schedule | None:
    """None if some window has no schedule after what earlier ones decided."""
    case = trimmed(run.case)
    whole = Schedule.idle(len(case.names), len(case.tree))
    planner = _Planner(case)
    tops = list(range(case.tree.roots))
    while tops:
        probabilities, kept = planner.window(tops.pop())
        nodes = list(probabilities)
        window = excerpt(case, nodes, list(probabilities.values()), whole)
        if case.is_two_stage:
            statuses = zip(case.units, ahead[: len(case.units), nodes], strict=True)
            window = with_statuses(window, {u.name: on for u, on in statuses if u.commit_ahead})
        part = run.part(window, gap=WINDOW_GAP)
        found = _decide(part, kept, seed)
        run.work += part.work
        if found is None:
            return None
        paste(case, whole, nodes[:kept], part.case, found)
        decided = set(nodes[:kept])
        tops += [c for node in nodes[:kept] for c in case.tree.children[node] if c not in decided]
    return whole


def _decide(part: Run, kept: int, seed: int) -> Schedule | None:
    """A schedule for a window's first nodes. Those after them are relaxed."""
    with OraclePool.of(part.case, part.settings) as pool:
        pool.serve(part.checkpoint, part.usage)
        problem = DualProblem.of(part.case, pool)
        if problem.stuck_units():
            return None
        root = open_master(problem, part, None, part.report_dual)
        root.converge(WINDOW_GAP, problem.scales.ceiling)
        if root.upper == math.inf:
            return None
        search = Search(
            root,
            np.random.default_rng(seed),
            expected_gap(root) * kept / len(problem.tree),
            nodes=kept,
        )
        for attempt in range(ATTEMPTS):
            Dive(search, root, NOISE * (1 + attempt)).run(STEPS * STEPS_GROWTH**attempt)
            if search.best:
                return schedule_of(search.best)
        return None


class _Planner:
    def __init__(self, case: Case) -> None:
        self.tree = case.tree
        self.size = window_size(case)
        self.kept = self.size * KEPT_NODES // WINDOW_NODES
        self.ahead = max(round(LOOK_AHEAD_HOURS / case.period_hours), 1)
        self.hedge = max(round(HEDGE_HOURS / case.period_hours), 1)
        self.load = np.add(case.demand, case.reserve) - case.uncommitted_range()[1]

    def window(self, top: int) -> tuple[dict[int, float], int]:
        """The window's nodes with their probabilities, and how many of the first are to be kept.

        It has every branch for as deep as its size allows, and beyond that a typical one of each.
        """
        tree = self.tree
        level = {top: 1.0}
        found = dict[int, float]()
        end = narrowed = trusted = len(tree.periods) + self.ahead
        while level:
            found |= level
            depth = int(tree.depth[next(iter(level))]) + 1
            below = {
                child: share * tree.probabilities[child] / tree.probabilities[node]
                for node, share in level.items()
                for child in tree.children[node]
            }
            ahead = min(self.ahead, len(tree.periods) - depth)
            if narrowed > depth and len(found) + len(below) * ahead > self.size:
                narrowed = depth
                end = depth + self.ahead
            if depth >= narrowed:
                every = below
                below = {self._typical(n): p for n, p in level.items() if tree.children[n]}
                trusted = min(trusted, depth - self.hedge) if len(below) < len(every) else trusted
            if depth >= end and below:
                trusted = min(trusted, narrowed)
                below = {}
            level = below
        depths = tree.depth[list(found)]
        if len(found) > SPLIT_FROM * self.kept:
            trusted = min(trusted, depths[self.kept])
        return found, max(int((depths < trusted).sum()), 1)

    def _typical(self, node: int) -> int:
        children = self.tree.children[node]
        load = self.load[children]
        mean = np.average(load, weights=self.tree.probability[children])
        return children[int(np.abs(load - mean).argmin())]
