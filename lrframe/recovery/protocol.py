"""The protocol that a recovery implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from lrframe.plugin.options import Options

if TYPE_CHECKING:
    from lrframe.masters.protocol import DualOutcome
    from lrframe.model.arrays import Flags
    from lrframe.relaxation.problem import DualProblem
    from lrframe.run.ledger import Run


class Recovery(ABC):
    """Finds schedules. The first line of its docstring describes it to users."""

    name: ClassVar[str]
    Options: ClassVar[type[Options]] = Options

    def __init__(self, options: Any) -> None:
        self.options = options

    @abstractmethod
    def recover(
        self, problem: DualProblem, run: Run, dual: DualOutcome, start: Flags | None
    ) -> None:
        """Pass schedules to `run.report_schedule`. `start` is a commitment worth trying."""
