"""The subgradient master: no linear program, only prices and shortfalls."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import msgspec
import numpy as np

from lrframe.masters.protocol import DualOutcome, Master
from lrframe.plugin.options import Options
from lrframe.relaxation.kinks import Kinks

if TYPE_CHECKING:
    from lrframe.model.arrays import Floats
    from lrframe.relaxation.problem import DualProblem, Evaluation
    from lrframe.run.ledger import Run

# The first step moves prices by about this share of a typical price.
FIRST_STEP = 0.1
# Polyak's target comes closer by this factor after so many steps that gain next to nothing.
SHRINK, PATIENCE = 0.6, 30
# The weight of the newest step in running averages: of schedules, and of squared shortfalls.
AVERAGING = 0.02


# Line limits are checked every so many steps; new ones reopen the margin to this share.
LINE_CHECK_STEPS, LINE_MARGIN = 50, 1e-3


class SubgradientOptions(Options, frozen=True):
    step: Literal["polyak", "diminishing"] = "polyak"
    #: The share of the last direction that is kept in the next; 0 is the plain subgradient.
    deflection: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.8
    iterations: Annotated[int, msgspec.Meta(ge=1)] = 3000


class SubgradientMaster(Master):
    """Deflected subgradient steps, Polyak's or diminishing, with averaged schedules."""

    name = "subgradient"
    Options = SubgradientOptions

    def maximise(self, problem: DualProblem, run: Run, start: Floats | None) -> DualOutcome:
        on = np.zeros(problem.groups.forced.shape)
        trials = ascend(problem, start, self.options, run.dual_tolerance)
        for iteration, (trial, is_optimal) in enumerate(trials, 1):
            run.report_dual(trial)
            on += max(AVERAGING, 1 / iteration) * (trial.proposals.on - on)
            if is_optimal:
                run.report_dual_limit(trial.value + _looseness(trial))
            if iteration == self.options.iterations or run.is_late:
                break
        return DualOutcome(on[problem.groups.of_unit])


def _looseness(trial: Evaluation) -> float:
    """By how much the proposals are worse than their bounds: zero for exact oracles."""
    problem, proposals = trial.problem, trial.proposals
    values = problem.groups.size * (proposals.cost.sum(axis=1) - proposals.bound)
    return max(float(values.sum() - (problem.weight * trial.prices * trial.supply).sum()), 0.0)


def ascend(
    problem: DualProblem, start: Floats | None, options: SubgradientOptions, tolerance: float
) -> Iterator[tuple[Evaluation, bool]]:
    """Each evaluation, and whether it is exactly optimal; until no more can be gained.

    Polyak's step aims at the best value plus a margin, which grows while it is met and shrinks
    while it is not. Each row's step is divided by the usual size of its shortfall, so that a peak
    that lacks a few MW moves as fast as a night in which whole units swing.
    """
    from lrframe.linking.rows import resized

    weight, kinks, kept = problem.weight, Kinks(problem), options.deflection
    trial = problem.evaluate(problem.first_prices() if start is None else start)
    reach = FIRST_STEP * problem.scales.price * math.sqrt(weight.sum())
    direction, squares = np.zeros((2, len(problem)))
    watch = _LineWatch()
    best, margin, stalled = trial.value, math.inf, 0
    for iteration in itertools.count(1):
        slope = kinks.least_slope(trial.prices, trial.shortfall)
        if problem.grid:
            wider = watch.widened(trial, is_final=not slope.any())
            if wider is not problem:
                problem, weight, kinks = wider, wider.weight, Kinks(wider)
                direction, squares = resized(direction, len(wider)), resized(squares, len(wider))
                trial, stalled = problem.evaluate(resized(trial.prices, len(wider))), 0
                slope = kinks.least_slope(trial.prices, trial.shortfall)
                margin = max(margin, LINE_MARGIN * abs(best))
        yield trial, not slope.any() and problem.grid is None
        if not slope.any() or margin < tolerance * abs(best) or best >= problem.scales.ceiling:
            return
        direction += (1 - kept * (iteration > 1)) * (slope - direction)
        squares += max(AVERAGING, 1 / iteration) * (slope**2 - squares)
        heading = direction / np.sqrt(squares / squares.mean() + 1e-3)
        length = math.sqrt((weight * heading * direction).sum()) or 1.0
        step = reach / length / iteration**0.75
        if options.step == "polyak":
            margin = reach * length if iteration == 1 else margin
            step = min((1 - kept) * (best + margin - trial.value) / length**2, 10 * reach / length)
        trial = problem.evaluate(kinks.move(trial.prices, step * heading))
        gain, best = trial.value - best, max(best, trial.value)
        stalled = 0 if gain > 0.01 * margin else stalled + 1
        if gain > 0.3 * (1 - kept) * margin:
            margin *= 1.5
        elif stalled >= PATIENCE:
            margin, stalled = margin * SHRINK, 0


class _LineWatch:
    """Single answers swing wildly, so line limits are checked on their average."""

    def __init__(self) -> None:
        self._seen: list[Evaluation] = []

    def widened(self, trial: Evaluation, *, is_final: bool) -> DualProblem:
        from lrframe.relaxation.line_limits import with_violated_limits

        problem = trial.problem
        self._seen = [trial] if is_final else [*self._seen, trial]
        if len(self._seen) < LINE_CHECK_STEPS and not is_final:
            return problem
        seen, self._seen = self._seen, []
        power = np.mean([each.proposals.power for each in seen], axis=0)[problem.groups.of_unit]
        return with_violated_limits(
            problem, power, np.mean([each.amounts for each in seen], axis=0)
        )
