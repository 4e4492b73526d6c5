"""What every branching rule looks like to the search tree."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from lrframe.recovery.branching.candidates import Candidate


class BranchingRule(ABC):
    """Chooses among candidates. Any choice is valid: it decides only how soon the tree closes."""

    @abstractmethod
    def choose(
        self, candidates: Iterator[Candidate], solve: Callable[[Candidate], None], room: float
    ) -> Candidate:
        """`solve` tries both branches of one. A lift of the bound beyond `room` is of no use."""

    @abstractmethod
    def learn(self, candidate: Candidate, down: float, up: float) -> None:
        """Each branch of a candidate was solved, and lifted the bound by so much."""

    @abstractmethod
    def copy(self) -> BranchingRule:
        """For a part of the tree that is searched on its own."""

    @abstractmethod
    def join(self, other: BranchingRule) -> None:
        """Take in what such a copy has learnt."""
