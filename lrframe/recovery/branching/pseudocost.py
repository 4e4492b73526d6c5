"""Pseudocost branching, begun by strong branching (Linderoth and Savelsbergh 1999)."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

from lrframe.recovery.branching.candidates import Candidate
from lrframe.recovery.branching.rule import BranchingRule

# The candidates considered at a branch, and how many of them may be tried for the first time.
CONSIDERED = 16
TRIALS = 2
# This share of the room is added to each lift, so that one of zero does not hide the other.
LEAST_LIFT = 0.003
# A smaller rounding counts as this one, since dividing by it would inflate the pseudocost.
LEAST_ROUNDING = 0.02


class PseudocostBranching(BranchingRule):
    def __init__(self) -> None:
        # What going down and going up lifted the bound by, per unit rounded.
        self._pseudocosts: dict[tuple[int, ...], tuple[float, float]] = {}
        self._learnt: list[tuple[int, ...]] = []

    def copy(self) -> PseudocostBranching:
        other = PseudocostBranching()
        other._pseudocosts = dict(self._pseudocosts)
        return other

    def join(self, other: BranchingRule) -> None:
        assert isinstance(other, PseudocostBranching)
        self._pseudocosts |= {key: other._pseudocosts[key] for key in other._learnt}

    def choose(
        self, candidates: Iterator[Candidate], solve: Callable[[Candidate], None], room: float
    ) -> Candidate:
        """The greatest product of the two lifts that are expected."""
        scored = []
        trials = 0
        for candidate in itertools.islice(candidates, CONSIDERED):
            if candidate.key not in self._pseudocosts and trials < TRIALS:
                solve(candidate)
                trials += 1
            if candidate.key in self._pseudocosts:
                down, up = (cost / room for cost in self._pseudocosts[candidate.key])
                score = (down * candidate.part + LEAST_LIFT) * (
                    up * (1 - candidate.part) + LEAST_LIFT
                )
                scored.append((score, candidate))
        return max(scored, key=lambda pair: pair[0])[1]

    def learn(self, candidate: Candidate, down: float, up: float) -> None:
        down /= max(candidate.part, LEAST_ROUNDING)
        up /= max(1 - candidate.part, LEAST_ROUNDING)
        self._learnt.append(candidate.key)
        old_down, old_up = self._pseudocosts.get(candidate.key, (down, up))
        self._pseudocosts[candidate.key] = (old_down + down) / 2, (old_up + up) / 2
