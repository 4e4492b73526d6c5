"""The subgradient master: no linear program, only prices and shortfalls."""

from __future__ import annotations

import math,os
from typing import TYPE_CHECKING, Annotated, Literal

import msgspec
import numpy as np

from lrframe.masters.protocol import DualOutcome, Master
from lrframe.options import Options

if TYPE_CHECKING:
    from lrframe.model.arrays import Floats
    from lrframe.relaxation.problem import DualProblem
    from lrframe.run import Run
P=lambda k,d: float(os.environ.get(k,d))
# The first step moves prices by about this share of a typical price.
FIRST_STEP = 0.1
# Polyak's target comes closer by this factor after so many steps that reach no new best.
SHRINK, PATIENCE = P('SH',0.6), int(P('PA',30))
# The weight of the newest answers in the average of schedules.
AVERAGING = 0.02


class SubgradientOptions(Options, frozen=True):
    step: Literal["polyak", "diminishing"] = "polyak"
    #: The share of the last direction that is kept in the next; 0 is the plain subgradient.
    deflection: Annotated[float, msgspec.Meta(ge=0, lt=1)] = P('DF',0.8)
    iterations: Annotated[int, msgspec.Meta(ge=1)] = 3000


class SubgradientMaster(Master):
    """Deflected subgradient steps, Polyak's or diminishing, with averaged schedules."""

    name = "subgradient"
    Options = SubgradientOptions

    def maximise(self, problem: DualProblem, run: Run, start: Floats | None) -> DualOutcome:
        options, weight, kinks = self.options, problem.weight, _Kinks(problem)
        trial = best = problem.evaluate(problem.scales.merit_order_prices() if start is None else start)
        run.report_dual(trial)
        on, direction = trial.offers.on.astype(float), np.zeros(len(problem))
        reach = FIRST_STEP * problem.scales.price * math.sqrt(weight.sum())
        margin, stalled = math.nan, 0; gain=np.ones(len(problem)); old=0*gain; sq=0*gain
        for iteration in range(1, options.iterations):
            slope = kinks.least_slope(trial.prices, trial.shortfall)
            if not slope.any():
                run.report_dual_limit(trial.value)
                return DualOutcome(trial.offers.on[problem.groups.of_unit].astype(float))
            direction += (1 - options.deflection * (iteration > 1)) * (slope - direction)
            gain=np.clip(gain*np.where(slope*old>0,P('GU',1.05),np.where(slope*old<0,P('GD',.95),1)),1/P('GM',30),P('GM',30)); gain/=np.exp(np.log(gain).mean())
            old=direction.copy() if P('OD',1) else slope
            sq+=max(1/iteration,P('RM',.02))*(slope**2-sq)
            metric=gain*((sq+1e-3*sq.mean())/sq.mean())**-P('RP',.5)
            length = math.sqrt((weight * metric*direction**2).sum()) or 1.0
            if options.step == "diminishing":
                step = reach / length / iteration**0.75
            else:
                margin = reach * length if iteration == 1 else margin
                step = (1 - options.deflection) * (best.value + margin - trial.value) / length**2
                step = min(step, 10 * reach / length)
            trial = problem.evaluate(kinks.move(trial.prices, step * metric*direction))
            run.report_dual(trial)
            on += max(AVERAGING, 1 / (iteration + 1)) * (trial.offers.on - on)
            stalled += 1
            if trial.value > best.value:
                margin *= 1.5 if trial.value > best.value + margin*P('GR',.3)*(1-options.deflection) else 1
                stalled=0 if trial.value>best.value+P('SU',.01)*margin else stalled
                best = trial
            if stalled >= PATIENCE:
                margin, stalled = margin * SHRINK, 0
                if P('RST',1): trial=best
            if margin < run.dual_tolerance * abs(best.value) or best.value >= problem.scales.ceiling:
                break
        return DualOutcome(on[problem.groups.of_unit])


class _Kinks:
    """The prices at which a plain column, such as wind, jumps from one bound to the other.

    Optimal prices often sit exactly there, and steps that ignored that would zigzag across for
    ever. So a step stops at a kink, and at one the column takes whatever amount fits best.
    """

    def __init__(self, problem: DualProblem) -> None:
        columns, self.floor = problem.columns, problem.floor
        single = np.bincount(columns.column, minlength=len(columns.cost))[columns.column] == 1
        column, self.row, value = (a[single] for a in (columns.column, columns.row, columns.value))
        self.cost, self.value, self.weight = columns.cost[column], value, problem.weight[self.row]
        self.price = self.cost / value / self.weight
        self.room = (columns.upper - columns.lower)[column] * value

    def least_slope(self, prices: Floats, shortfall: Floats) -> Floats:
        here = prices[self.row] == self.price
        # The room is counted from the bound at which the evaluation put the column.
        at_upper = self.cost - self.value * (self.weight * prices[self.row]) < 0
        room = np.where(at_upper, -self.room, self.room) * here
        more, less = (np.bincount(self.row, (s * room).clip(0), len(prices)) for s in (1, -1))
        slope = shortfall - np.clip(shortfall, -less, more)
        return np.where(prices > self.floor, slope, slope.clip(0))

    def move(self, prices: Floats, change: Floats) -> Floats:
        low, high = self.floor.copy(), np.full(len(prices), np.inf)
        for bound, side, nearer in ((low, -1, np.maximum), (high, 1, np.minimum)):
            ahead = (side * (self.price - prices[self.row]) > 0) & (self.room != 0)
            nearer.at(bound, self.row[ahead], self.price[ahead])
        return np.clip(prices + change, low, high)
