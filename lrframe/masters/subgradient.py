"""The subgradient master: no linear program, only prices and shortfalls."""

from __future__ import annotations

import math
from typing import Annotated, Literal

import msgspec
import numpy as np

from lrframe.masters.kit import Kinks, with_violated_lines
from lrframe.masters.protocol import DualOutcome, Master
from lrframe.model.arrays import Floats
from lrframe.plugin.options import Options
from lrframe.relaxation.protocol import DualFunction, DualValue
from lrframe.run.protocol import RunRecord

# The first step moves prices by about this share of a typical price.
FIRST_STEP = 0.1
# A Polyak step is at most this many first steps long, since a small slope would make it huge.
LONGEST_STEP = 10
# Diminishing steps fall with this power of the iteration: their sum diverges, their squares' not.
DIMINISHING_POWER = 0.75
# Polyak's target moves away by this factor after a step that gains this share of its margin.
MARGIN_GROWTH = 1.5
GOOD_GAIN = 0.3
# It comes closer by this factor after so many steps in a row that gain under this share.
MARGIN_SHRINK = 0.6
PATIENCE = 30
POOR_GAIN = 0.01
# The weight of the newest step in running averages: of schedules, and of squared shortfalls.
AVERAGING = 0.02
# A row's squared shortfall counts as at least this share of the mean, so that no step explodes.
LEAST_SQUARE = 1e-3
# Single answers swing wildly, so line limits are checked on the average of so many.
LINE_CHECK_STEPS = 50
# New line limits reopen the margin to this share of the bound.
LINE_MARGIN = 1e-3


class SubgradientOptions(Options, frozen=True):
    step: Literal["polyak", "diminishing"] = "polyak"
    #: The share of the last direction that is kept in the next; 0 is the plain subgradient.
    deflection: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.8
    iterations: Annotated[int, msgspec.Meta(ge=1)] = 3000


class SubgradientMaster(Master):
    """Deflected subgradient steps, Polyak's or diminishing, with averaged schedules."""

    name = "subgradient"
    Options = SubgradientOptions

    def maximise(self, problem: DualFunction, run: RunRecord, start: Floats | None) -> DualOutcome:
        ascent = Ascent(problem, start, self.options)
        mean_on = np.zeros(ascent.trial.commitment.shape)
        for iteration in range(1, self.options.iterations + 1):
            trial = ascent.trial
            run.report_dual(trial)
            mean_on += max(AVERAGING, 1 / iteration) * (trial.commitment - mean_on)
            if ascent.is_optimal:
                run.report_dual_limit(trial.value + trial.oracle_gap)
            if iteration == self.options.iterations:
                break
            if run.is_late:
                return DualOutcome(mean_on, handed_over=True)
            if ascent.is_spent(run.dual_tolerance):
                break
            ascent.step(iteration)
        return DualOutcome(mean_on)


class Ascent:
    """Steps up the dual function. `trial` is the latest evaluation.

    Polyak's step aims at the best value plus a margin, which grows while it is met and shrinks
    while it is not. Each row's step is divided by the usual size of its shortfall, so that a peak
    that lacks a few MW moves as fast as a night in which whole units swing.
    """

    def __init__(
        self, problem: DualFunction, start: Floats | None, options: SubgradientOptions
    ) -> None:
        self._problem = problem
        self._options = options
        self._kinks = Kinks(problem)
        self._first_step = FIRST_STEP * problem.typical_price * math.sqrt(problem.weight.sum())
        self._direction = np.zeros(len(problem))
        self._squares = np.zeros(len(problem))
        self._margin = math.inf
        self._stalled = 0
        self._unchecked: list[DualValue] = []
        self._evaluate(problem.first_prices() if start is None else start)
        self._best = self.trial.value
        self._screen_lines()

    @property
    def is_optimal(self) -> bool:
        return not (self._slope.any() or self._problem.has_line_limits)

    def is_spent(self, tolerance: float) -> bool:
        """Whether no more can be gained."""
        is_near = self._margin < tolerance * abs(self._best)
        return not self._slope.any() or is_near or self._best >= self._problem.cost_ceiling

    def step(self, iteration: int) -> None:
        kept = self._options.deflection if iteration > 1 else 0.0
        self._direction += (1 - kept) * (self._slope - self._direction)
        self._squares += max(AVERAGING, 1 / iteration) * (self._slope**2 - self._squares)
        heading = self._direction / np.sqrt(self._squares / self._squares.mean() + LEAST_SQUARE)
        length = math.sqrt((self._problem.weight * heading * self._direction).sum()) or 1.0
        change = self._step_size(iteration, length) * heading
        self._evaluate(self._kinks.move(self.trial.prices, change))
        self._adapt_margin()
        self._screen_lines()

    def _step_size(self, iteration: int, length: float) -> float:
        if self._options.step == "diminishing":
            return float(self._first_step / length / iteration**DIMINISHING_POWER)
        if iteration == 1:
            self._margin = self._first_step * length
        to_target = self._best + self._margin - self.trial.value
        polyak = (1 - self._options.deflection) * to_target / length**2
        return min(polyak, LONGEST_STEP * self._first_step / length)

    def _evaluate(self, prices: Floats) -> None:
        self.trial = self._problem.evaluate(prices)
        self._slope = self._kinks.least_slope(self.trial.prices, self.trial.shortfall)

    def _adapt_margin(self) -> None:
        gain = self.trial.value - self._best
        self._best = max(self._best, self.trial.value)
        self._stalled = 0 if gain > POOR_GAIN * self._margin else self._stalled + 1
        if gain > GOOD_GAIN * (1 - self._options.deflection) * self._margin:
            self._margin *= MARGIN_GROWTH
        elif self._stalled >= PATIENCE:
            self._margin *= MARGIN_SHRINK
            self._stalled = 0

    def _screen_lines(self) -> None:
        if not self._problem.has_line_limits:
            return
        is_final = not self._slope.any()
        self._unchecked = [self.trial] if is_final else [*self._unchecked, self.trial]
        if is_final or len(self._unchecked) >= LINE_CHECK_STEPS:
            wider = with_violated_lines(self._unchecked)
            self._unchecked = []
            if wider is not self._problem:
                self._move_to(wider)

    def _move_to(self, wider: DualFunction) -> None:
        new_rows = 0, len(wider) - len(self._problem)
        self._problem = wider
        self._kinks = Kinks(wider)
        self._direction = np.pad(self._direction, new_rows)
        self._squares = np.pad(self._squares, new_rows)
        self._evaluate(np.pad(self.trial.prices, new_rows))
        self._stalled = 0
        self._margin = max(self._margin, LINE_MARGIN * abs(self._best))
