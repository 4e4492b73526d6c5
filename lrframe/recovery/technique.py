"""What every way of improving a schedule or the bound looks like to the scheduler."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

from lrframe.run.ledger import Run

# A share that goes before all others.
URGENT = 1e9

Finding = TypeVar("Finding")
#: Counts its work on the Run that it is given, and stops when that says so.
Task: TypeAlias = Callable[[Run], Finding]


class Technique(ABC, Generic[Finding]):
    """`prepare` and `absorb` are called on the main thread, in an order that never varies.

    A task may run on another thread at any time between the two. It must therefore read nothing
    that the main thread changes, and change nothing that another task reads.
    """

    name: str
    #: Whether one task must be absorbed before the next is prepared.
    is_serial = True

    @property
    def share(self) -> float:
        """How much of the work it should get for now, beside the others. Zero: only on request."""
        return 0.0

    @abstractmethod
    def prepare(self) -> Task[Finding]: ...

    @abstractmethod
    def absorb(self, finding: Finding) -> None: ...

    def close(self) -> None:
        """The search is over."""
