"""What dives, neighbourhoods and the proof tree share: the root, the incumbent, and one step."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lrframe.masters.boxstep import MOST_ITERATIONS, Boxstep
from lrframe.model.arrays import FREE, Flags, Floats
from lrframe.model.schedule import Schedule
from lrframe.recovery.branching import WHOLE, Decision, Split, decided, families, splits
from lrframe.recovery.cuts import with_cuts
from lrframe.run import ROUNDING_GAP, Run

CUT_ITERATIONS = 30
# A step is solved to this share of the gap that is left.
STEP_ACCURACY = 0.03
# The least share of the incumbent's gap that a dive sets out to gain.
LEAST_GAIN = 0.02
# The gap that a search usually leaves, as a share of all that is at stake in the root's roundings.
GAP_PER_STAKE = 0.02


class Search:
    def __init__(self, root: Boxstep, run: Run, seed: int, nodes: int | None = None) -> None:
        """With `nodes`, only the first so many are decided: the rest may stay a mix."""
        self.nodes = nodes or root.problem.plain.nodes
        self.root, self.run, self.rng = root, run, np.random.default_rng(seed)
        self.family = families(root.problem.scales.capacity)
        self._expected_gap = GAP_PER_STAKE * sum(split.stake for split in self.splits(root))
        #: Schedules, each as the solved problem of its commitment: the best of all, and the one
        #: being improved, which after a fresh start is another.
        self.best: Boxstep | None = None
        self.incumbent: Boxstep | None = None
        self.steps = 0

    @property
    def gap(self) -> float:
        """The money between the root's bound and the best cost: known, or else expected."""
        return min(max(self.run.cost - self.root.bound, 0), self._expected_gap)

    @property
    def cutoff(self) -> float:
        """A problem whose bound reaches this holds no schedule better than the best."""
        if self.run.schedule is None:
            return self.root.problem.scales.ceiling
        return self.run.cost - ROUNDING_GAP / 2 * abs(self.run.cost)

    @property
    def aim(self) -> float:
        """What a dive must beat to be worth its time."""
        if self.incumbent is None:
            return self.root.problem.scales.ceiling
        return self.incumbent.upper - LEAST_GAIN * max(self.incumbent.upper - self.root.bound, 0)

    @property
    def tolerance(self) -> float:
        return max(STEP_ACCURACY * self.gap / (abs(self.root.bound) or 1), ROUNDING_GAP / 10)

    @property
    def _exact(self) -> float:
        return max(min(self.tolerance, self.run.settings.gap / 10), ROUNDING_GAP / 10)

    def splits(self, model: Boxstep, noise: Floats | None = None) -> Iterator[Split]:
        return splits(model, self.family, self.nodes, noise)

    def tightened(self, model: Boxstep, rounds: int, cutoff: float) -> Boxstep:
        """A solved problem with rounds of cuts, for as long as they lift its bound."""
        for _ in range(rounds):
            problem = with_cuts(model.problem, model.shares.on)
            if problem is model.problem:
                break
            tighter = model.moved_to(problem)
            tighter.converge(self.tolerance / 3, cutoff, iterations=CUT_ITERATIONS)
            if tighter.upper == math.inf and tighter.bound < cutoff:
                break
            lift, model = tighter.bound - model.bound, tighter
            if lift < 0.01 * self.gap or model.bound >= cutoff:
                break
        return model

    def settle(self, model: Boxstep, cutoff: float, iterations: int = MOST_ITERATIONS) -> bool:
        """Solve a problem, and keep its schedule if it is one. True if it is left fractional."""
        self.steps += 1
        for tolerance in (self.tolerance, self._exact):
            model.converge(tolerance, cutoff, iterations=iterations)
            if model.bound >= cutoff or model.upper == math.inf:
                return False
            if np.abs(model.shares.on - model.shares.on.round())[:, : self.nodes].max() > WHOLE:
                return True
        self.try_commitment(model.problem.commitment(model.shares.on > 0.5))
        return False

    def try_commitment(self, on: Flags) -> None:
        """Dispatch the whole fleet under a commitment, and report the schedule if there is one."""
        problem, to_beat = self.root.problem, self.incumbent.upper if self.incumbent else math.inf
        open_cells = (problem.forced == FREE) & (np.arange(on.shape[1]) < self.nodes)
        forced = np.where(open_cells, on, problem.forced).astype(np.int8)
        model = self.root.moved_to(problem.forcing(forced))
        model.converge(
            self._exact if self.nodes < on.shape[1] else ROUNDING_GAP / 10,
            min(to_beat, problem.scales.ceiling),
        )
        is_partial = self.nodes < on.shape[1]
        if model.upper < to_beat and (is_partial or self.run.report_schedule(schedule_of(model))):
            self.incumbent = model
            if self.best is None or model.upper < self.best.upper:
                self.best = model
                self.run.log()


def child_of(parent: Boxstep, decisions: Sequence[Decision]) -> Boxstep:
    return parent.moved_to(decided(parent.problem, decisions))


def schedule_of(model: Boxstep) -> Schedule:
    assert model.mix is not None
    shares, plain = model.shares, model.problem.plain
    on, green = shares.on > 0.5, plain.flow_amounts(model.mix.amounts)
    # Oracles offer all the reserve they can; each unit holds its share of what is required.
    offered = shares.reserve * on
    total, required = offered.sum(axis=0), np.array(plain.case.reserve, float)
    held = offered * np.divide(required, total, out=np.ones_like(total), where=total > required)
    return Schedule(
        np.vstack([on, green != 0]),
        np.vstack([shares.power * on, green]),
        np.vstack([held, np.zeros_like(green)]),
    )
