"""What lrframe's own masters are built from, for any other master to use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from lrframe.masters.protocol import DualOutcome
from lrframe.model.arrays import Floats
from lrframe.relaxation.kinks import Kinks as Kinks
from lrframe.relaxation.line_limits import with_violated_limits
from lrframe.relaxation.problem import DualProblem, Evaluation
from lrframe.relaxation.protocol import DualFunction, DualValue
from lrframe.restricted_master.opening import open_master
from lrframe.run.ledger import Run
from lrframe.run.protocol import RunRecord


def column_generation(problem: DualFunction, run: RunRecord, start: Floats | None) -> DualOutcome:
    """Run the bundle method until the prices are certified.

    A master may finish with this, from its own best prices. Recovery then has the restricted
    master that it needs, and does not solve the dual again.

    Parameters
    ----------
    problem, run, start
        As for `Master.maximise`.

    Returns
    -------
    DualOutcome
        What `maximise` should return.
    """
    master = open_master(cast(DualProblem, problem), cast(Run, run), start, run.report_dual)
    master.converge(run.dual_tolerance, problem.cost_ceiling, run.report_dual)
    run.report_dual_limit(master.certificate())
    return DualOutcome(model=master, handed_over=master.handed_over)


def with_violated_lines(evaluations: Sequence[DualValue]) -> DualFunction:
    """Add a constraint for each line limit that the average of some answers violates.

    A line limit has no price until it is added, so a master must call this on a network.

    Parameters
    ----------
    evaluations : sequence of DualValue
        Recent evaluations of one problem.

    Returns
    -------
    DualFunction
        That same problem, if no limit is violated. Otherwise one whose further prices come last,
        and should start from zero.
    """
    answers = cast(Sequence[Evaluation], evaluations)
    problem = answers[-1].problem
    power = np.mean([answer.proposals.power for answer in answers], axis=0)
    amounts = np.mean([answer.amounts for answer in answers], axis=0)
    return with_violated_limits(problem, power[problem.groups.of_unit], amounts)
