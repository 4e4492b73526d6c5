"""The protocol that a master implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from lrframe.model.arrays import Floats
from lrframe.plugin.options import Options
from lrframe.relaxation.protocol import DualFunction
from lrframe.run.protocol import RunRecord


class DualOutcome(NamedTuple):
    """What a master leaves for recovery. It has reported its prices and its bound to the run.

    Attributes
    ----------
    commitment : array, optional
        By unit and node, the share of time on in the master's average of schedules. It guides
        recovery's neighbourhood searches.
    model : object, optional
        The restricted master that `column_generation` leaves. Without it, recovery solves one.
    handed_over : bool
        Whether the master returned early because `run.is_late`. It is then called again from its
        best prices, if time is left once there is a schedule.
    """

    commitment: Floats | None = None
    model: object = None
    handed_over: bool = False


class Master(ABC):
    """Maximises the dual function. The first line of its docstring describes it to users."""

    name: ClassVar[str]
    Options: ClassVar[type[Options]] = Options

    def __init__(self, options: Any) -> None:
        self.options = options

    @abstractmethod
    def maximise(self, problem: DualFunction, run: RunRecord, start: Floats | None) -> DualOutcome:
        """Move the prices, and pass each `problem.evaluate(prices)` to `run.report_dual`.

        Parameters
        ----------
        problem : DualFunction
            The function to maximise.
        run : RunRecord
            It records the best prices, and says when to stop.
        start : array or None
            Prices to start from. If there are none, take `problem.first_prices()`.
        """
