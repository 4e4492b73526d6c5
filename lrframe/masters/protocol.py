"""The protocol that a master implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from lrframe.model.arrays import Floats
from lrframe.plugin.options import Options

if TYPE_CHECKING:
    from lrframe.relaxation.problem import DualProblem
    from lrframe.run.ledger import Run


class DualOutcome(NamedTuple):
    """What a master leaves for recovery. Its prices and bound it has reported to the Run."""

    #: By unit and node, the share of time on in the master's average of schedules.
    commitment: Floats | None = None
    #: The master's own state, for a recovery that knows its kind.
    model: object = None


class Master(ABC):
    """Maximises the dual function. The first line of its docstring describes it to users."""

    name: ClassVar[str]
    Options: ClassVar[type[Options]] = Options

    def __init__(self, options: Any) -> None:
        self.options = options

    @abstractmethod
    def maximise(self, problem: DualProblem, run: Run, start: Floats | None) -> DualOutcome:
        """Pass each `problem.evaluate(prices)` to `run.report_dual`. `start` is a warm start."""
