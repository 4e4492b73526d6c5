"""The scenario tree. A deterministic horizon is a tree with one branch."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lrframe.model.arrays import Floats, Ints
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.labels import LOCAL_DATE

Period: TypeAlias = int | datetime

# It allows for probabilities that are typed to six digits.
PROBABILITY_TOLERANCE = 1e-5
# It allows for hours such as 0.3333333, for twenty minutes.
PERIOD_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Tree:
    """Nodes in an order that puts parents first.

    `parents` holds each node's parent (-1 in the first period), `probabilities` are
    unconditional, `periods` labels each depth, and `nodes` names each node (None for a plain
    horizon). `weights` says how many times each node's costs count, as for a representative day.
    """

    parents: tuple[int, ...]
    probabilities: tuple[float, ...]
    periods: tuple[Period, ...]
    nodes: tuple[str, ...] | None = None
    weights: tuple[float, ...] | None = None
    #: By label and node, as the text columns of the demand table give them.
    labels: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        # Weights of one are none, whichever way a case was made.
        if self.weights is not None and self.weights == (1,) * len(self.parents):
            object.__setattr__(self, "weights", None)

    @classmethod
    def chain(cls, periods: Sequence[Period]) -> Tree:
        return cls(tuple(range(-1, len(periods) - 1)), (1.0,) * len(periods), tuple(periods))

    @classmethod
    def from_links(
        cls, nodes: Sequence[str], parents: Sequence[str | None], probabilities: Sequence[float]
    ) -> Tree:
        """Order and check nodes that are given by name, in any order."""
        raise_problems(_link_problems(nodes, parents))
        children: dict[str | None, list[int]] = {}
        for row, parent in enumerate(parents):
            children.setdefault(parent, []).append(row)
        order = list(children.get(None, []))
        for row in order:
            order.extend(children.get(nodes[row], []))
        position: dict[str | None, int] = {nodes[row]: at for at, row in enumerate(order)}
        raise_problems(_cycle_problems(nodes, parents, set(position)))
        parent_at = tuple(position.get(parents[row], -1) for row in order)
        tree = cls(
            parent_at,
            tuple(probabilities[row] for row in order),
            tuple(range(1, int(_depths(parent_at).max()) + 2)),
            tuple(nodes[row] for row in order),
        )
        raise_problems(tree._probability_problems())
        return tree

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def parent(self) -> Ints:
        return np.array(self.parents, dtype=np.int64)

    @cached_property
    def probability(self) -> Floats:
        return np.array(self.probabilities, dtype=np.float64)

    @cached_property
    def weight(self) -> Floats:
        """By node, the factor on its costs: its probability times its weight."""
        return self.probability if self.weights is None else self.probability * self.weights

    def weighted_like(self, other: Tree, nodes: Sequence[int]) -> Tree:
        """With the weight of the other's nodes[i] at node i."""
        if other.weights is None:
            return self
        return replace(self, weights=tuple(other.weights[node] for node in nodes))

    def described_like(self, other: Tree, nodes: Sequence[int]) -> Tree:
        """With its labels too."""
        labels = {
            name: tuple(values[node] for node in nodes) for name, values in other.labels.items()
        }
        weighted = self.weighted_like(other, nodes)
        return replace(weighted, labels=labels) if labels else weighted

    @cached_property
    def depth(self) -> Ints:
        return _depths(self.parents)

    @cached_property
    def first_at(self) -> Ints:
        """By depth, its first node."""
        return np.searchsorted(self.depth, np.arange(len(self.periods)))

    def days(self, period_hours: float) -> Ints:
        """By period, the number of its day from 0: by its date, or else by its hours."""
        dates: list[object] = [
            period.date() if isinstance(period, datetime) else int(at * period_hours / 24 + 1e-9)
            for at, period in enumerate(self.periods)
        ]
        if local := self.labels.get(LOCAL_DATE):
            dates = [local[node] for node in self.first_at]
        return np.cumsum([0, *(before != after for before, after in pairwise(dates))])

    @cached_property
    def roots(self) -> int:
        """How many nodes the first period has. They are the first nodes."""
        return self.parents.count(-1)

    def before(self, values: NDArray[Any], initial: ArrayLike) -> NDArray[Any]:
        """Along the last axis: each node's parent's value, and `initial` at the roots."""
        found = values[..., self.parent]
        found[..., : self.roots] = initial
        return found

    @cached_property
    def child_count(self) -> Ints:
        return np.bincount(self.parent[self.roots :], minlength=len(self))

    @cached_property
    def children(self) -> list[list[int]]:
        below: list[list[int]] = [[] for _ in self.parents]
        for node, parent in enumerate(self.parents[self.roots :], self.roots):
            below[parent].append(node)
        return below

    @property
    def is_chain(self) -> bool:
        return len(self.periods) == len(self)

    def describe(self, node: int) -> str:
        """How a message refers to a node."""
        period = f"period {self.periods[self.depth[node]]}"
        return period if self.nodes is None else f"node '{self.nodes[node]}' ({period})"

    def path_to(self, node: int) -> list[int]:
        """The nodes from a root down to `node`."""
        path = [node]
        while self.parents[path[-1]] >= 0:
            path.append(self.parents[path[-1]])
        return path[::-1]

    def _probability_problems(self) -> Iterator[str]:
        probability = self.probability
        for node in np.flatnonzero(~(probability > 0)):
            yield (
                f"{self.describe(int(node))}, probability: {probability[node]:g} is not positive; "
                "remove the node or give it a probability"
            )
        roots = self.roots
        total = probability[: self.roots].sum()
        if abs(total - 1) > PROBABILITY_TOLERANCE and roots == 1:
            yield f"{self.describe(0)}, probability: {total:g} at the root; it must be 1"
        elif abs(total - 1) > PROBABILITY_TOLERANCE:
            yield (
                f"{self.describe(roots - 1)}, parent: it is one of {roots} nodes with a blank "
                f"parent, whose probabilities add up to {total:.8g}, not 1; give it a parent, or "
                "correct the probabilities"
            )
        below = np.bincount(self.parent[roots:], probability[roots:], minlength=len(self))
        wrong = np.abs(below - probability) > PROBABILITY_TOLERANCE * probability
        for node in np.flatnonzero(wrong & (self.child_count > 0)):
            yield (
                f"{self.describe(int(node))}, probability: its children add up to "
                f"{below[node]:.8g}, not to its own {probability[node]:.8g}; give unconditional "
                "probabilities, to at least six significant digits"
            )


def is_whole(periods: float) -> bool:
    """Whether a duration, counted in periods, is a whole number of them but for rounding."""
    return math.isfinite(periods) and abs(periods - round(periods)) <= PERIOD_TOLERANCE


def _depths(parents: Sequence[int]) -> Ints:
    depths: list[int] = []
    for parent in parents:
        depths.append(depths[parent] + 1 if parent >= 0 else 0)
    return np.array(depths, dtype=np.int64)


def _link_problems(nodes: Sequence[str], parents: Sequence[str | None]) -> Iterator[str]:
    counts = Counter(nodes)
    for node, count in counts.items():
        if count > 1:
            yield f"node '{node}' is listed {count} times; give each node one row"
    for node, parent in zip(nodes, parents, strict=True):
        if parent is not None and parent not in counts:
            yield f"node '{node}', parent: there is no node '{parent}'; {suggest(parent, counts)}"


def _cycle_problems(
    nodes: Sequence[str], parents: Sequence[str | None], reached: set[str | None]
) -> Iterator[str]:
    parent_of = dict(zip(nodes, map(str, parents), strict=True))
    for node in nodes:
        walked = set()
        while node not in reached:
            reached.add(node)
            walked.add(node)
            node = parent_of[node]
        if node in walked:
            yield f"node '{node}', parent: the node is its own ancestor; break the cycle"
