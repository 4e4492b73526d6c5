"""Masters move prices. They see prices and answers, never a unit's rules."""

from lrframe.masters.kit import Kinks, column_generation, with_violated_lines
from lrframe.masters.protocol import DualOutcome, Master
from lrframe.relaxation.protocol import DualFunction, DualValue
from lrframe.run.protocol import RunRecord

__all__ = [
    "DualFunction",
    "DualOutcome",
    "DualValue",
    "Kinks",
    "Master",
    "RunRecord",
    "column_generation",
    "with_violated_lines",
]
