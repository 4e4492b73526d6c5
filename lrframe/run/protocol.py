"""A run as a master or a recovery may rely on it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from lrframe.model import Case, Schedule
    from lrframe.relaxation.protocol import DualValue
    from lrframe.settings import Settings
    from lrframe.verify.verifier import Verdict


class RunRecord(Protocol):
    """Keeps a run's best bounds and schedule. It ends the run by raising an exception."""

    @property
    def case(self) -> Case:
        """What is being solved."""

    @property
    def settings(self) -> Settings:
        """The keys of run.toml, as attributes."""

    @property
    def dual_tolerance(self) -> float:
        """The relative distance to the dual optimum at which a master may stop."""

    @property
    def is_late(self) -> bool:
        """Whether a master should return now, so that the time limit leaves room for a schedule."""

    def report_dual(self, evaluation: DualValue) -> None:
        """Record an iteration and its bound. The run ends here if its time is up."""

    def report_dual_limit(self, limit: float) -> None:
        """Record a proven upper bound on the dual function. A close one certifies the prices."""

    def report_bound(self, bound: float) -> None:
        """Record a proven lower bound on the cost of every schedule."""

    def report_schedule(self, schedule: Schedule) -> Verdict:
        """Verify a schedule, and keep it if it is feasible and the cheapest so far."""

    def checkpoint(self) -> None:
        """End the run if its time is up, or the user has interrupted it."""
