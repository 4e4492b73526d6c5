"""The pricing rules: each finds prices for a schedule that is already decided."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from lrframe.masters.bundle.opening import open_master
from lrframe.milp.system import CaseMilp
from lrframe.model import Case, LrframeError
from lrframe.model.arrays import FREE
from lrframe.model.schedule import Schedule
from lrframe.numerics.highs import optimum
from lrframe.relaxation.faced import PriceSet
from lrframe.relaxation.prices import price_set
from lrframe.relaxation.problem import DualProblem
from lrframe.run.ledger import ROUNDING_GAP, Run
from lrframe.settings import Settings

Rule: TypeAlias = Callable[[DualProblem, Case, Schedule, Settings], PriceSet]


def marginal(problem: DualProblem, case: Case, schedule: Schedule, settings: Settings) -> PriceSet:
    """The duals of the dispatch, with the schedule's commitment fixed."""
    forced = np.where(problem.forced == FREE, schedule.on[: len(case.units)], problem.forced)
    master = open_master(
        problem.forcing(forced.astype(np.int8)), Run(case, settings), None, lambda _: None
    )
    master.converge(ROUNDING_GAP / 1000, math.inf)
    if not master.upper - master.bound <= 1e-6 * abs(master.bound) + ROUNDING_GAP:
        raise LrframeError(
            "the marginal prices did not converge; the case's numbers are too far apart in size"
        )
    return price_set(master.problem, master.centre)


def lp(problem: DualProblem, case: Case, schedule: Schedule, settings: Settings) -> PriceSet:
    """The duals of the plain MILP with its binaries relaxed."""
    milp = CaseMilp(problem, relaxed=True)
    while (solution := optimum(milp.highs)) is not None:
        if not milp.add_violated_limits(solution):
            return price_set(milp.problem, milp.row_prices())
    raise LrframeError("HiGHS finds the LP relaxation infeasible, though a schedule meets it")


#: By the name that `Result.pricing` takes.
RULES: dict[str, Rule] = {"marginal": marginal, "lp": lp}
