"""A few cheap steps that bring prices near their optimum before any linear program is solved."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.relaxation.kinks import Kinks
from lrframe.relaxation.problem import DualProblem, Evaluation
from lrframe.relaxation.scales import INEQUALITY_PRICE_SHARE
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run.ledger import Run

# How many steps are taken, and the first one as a share of each price. A warm start is near.
COLD_STEPS = 20
COLD_STEP = 0.1
WARM_STEPS = 8
WARM_STEP = 0.01
# A step grows while its shortfall keeps its sign, and shrinks by more when that turns.
STEP_GROWTH = 1.2
STEP_SHRINK = 0.55
# The last few answers lie round the optimum, and are the first columns.
PROPOSALS_KEPT = 4


def open_master(
    problem: DualProblem, run: Run, start: Floats | None, report: Callable[[Evaluation], None]
) -> RestrictedMaster:
    """Each price follows the sign of its own shortfall, by a step that shrinks when that turns.

    This is Rprop (Riedmiller and Braun 1993). It needs no common scale, so it suits rows as
    unlike as a tree's root and its leaves.
    """
    prices = problem.first_prices() if start is None else start
    step = (COLD_STEP if start is None else WARM_STEP) * problem.scales.of_prices(prices)
    step[problem.floor == 0] *= INEQUALITY_PRICE_SHARE
    kinks = Kinks(problem)
    recent = deque[Evaluation](maxlen=PROPOSALS_KEPT)
    best = None
    last = np.zeros_like(prices)
    for _ in range(COLD_STEPS if start is None else WARM_STEPS):
        trial = problem.evaluate(prices)
        report(trial)
        recent.append(trial)
        best = trial if best is None or trial.beats(best.value) else best
        sign = np.sign(kinks.least_slope(prices, trial.shortfall))
        step *= np.select([sign * last > 0, sign * last < 0], [STEP_GROWTH, STEP_SHRINK], 1)
        prices = kinks.move(prices, sign * step)
        last = sign
    assert best is not None
    master = RestrictedMaster(run, best)
    for trial in (best, *recent):
        master.add(trial)
    return master


def reopen_master(problem: DualProblem, run: Run) -> RestrictedMaster:
    """At the best prices of a master of another kind. It adds nothing to the history."""
    best = run.best_dual
    start = None
    if best and best.problem.system is problem.system:
        problem = best.problem
        start = best.prices
    return open_master(problem, run, start, lambda _: run.checkpoint())
