"""The default master."""

from __future__ import annotations

from lrframe.masters.kit import column_generation
from lrframe.masters.protocol import DualOutcome, Master
from lrframe.model.arrays import Floats
from lrframe.relaxation.protocol import DualFunction
from lrframe.run.protocol import RunRecord


class BundleMaster(Master):
    """Stabilised cutting planes per unit, stopping on a certificate."""

    name = "bundle"

    def maximise(self, problem: DualFunction, run: RunRecord, start: Floats | None) -> DualOutcome:
        return column_generation(problem, run, start)
