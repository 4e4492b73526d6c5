"""The default master."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lrframe.masters.protocol import DualOutcome, Master

if TYPE_CHECKING:
    from lrframe.model.arrays import Floats
    from lrframe.relaxation.problem import DualProblem
    from lrframe.run.ledger import Run


class BundleMaster(Master):
    """Stabilised cutting planes per unit, stopping on a certificate."""

    name = "bundle"

    def maximise(self, problem: DualProblem, run: Run, start: Floats | None) -> DualOutcome:
        from lrframe.restricted_master.opening import open_master

        master = open_master(problem, run, start, run.report_dual)
        master.converge(run.dual_tolerance, problem.scales.ceiling, run.report_dual)
        run.report_dual_limit(master.certificate())
        return DualOutcome(model=master)
