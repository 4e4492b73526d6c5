"""The protocol that a recovery implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, ClassVar

from lrframe.masters.protocol import DualOutcome
from lrframe.model.arrays import Flags
from lrframe.plugin.options import Options
from lrframe.relaxation.protocol import DualFunction
from lrframe.run.protocol import RunRecord


class Recovery(ABC):
    """Finds schedules. The first line of its docstring describes it to users."""

    name: ClassVar[str]
    Options: ClassVar[type[Options]] = Options
    #: The rules of plants that it takes: any of "start_caps", "trajectories", "modes",
    #: "ramp_sharing", "storage_modes", "committed_links" and "assets". It gets no other case.
    handles: ClassVar[Collection[str]] = ()

    def __init__(self, options: Any) -> None:
        self.options = options

    @abstractmethod
    def recover(
        self, problem: DualFunction, run: RunRecord, dual: DualOutcome, start: Flags | None
    ) -> None:
        """Find schedules, and pass each to `run.report_schedule`.

        Parameters
        ----------
        problem : DualFunction
            The function that the master maximised.
        run : RunRecord
            It verifies schedules, keeps the cheapest, and says when to stop.
        dual : DualOutcome
            What the master left.
        start : array or None
            By unit and node, a commitment that is worth trying.
        """
