"""Where to split a fractional mix, and how.

Forcing one unit off achieves little, as the mix moves to its nearest likeness. So units are taken
in families of like size, and the first question is how many of a family are on at a node.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lrframe.masters.boxstep import Boxstep
from lrframe.model.arrays import OFF, ON, Floats, Ints
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.rows import COMMITMENT, make_rows

# A share this near 0 or 1 is whole.
WHOLE = 1e-7
# Too few units on is the commoner dead end, so rounding leans up.
UP_FROM = 0.3
# The least size in a family, as a share of the greatest.
FAMILY_SPAN = 0.8


class Force(NamedTuple):
    """These units have this status at a node."""

    units: Ints
    node: int
    status: int


class Count(NamedTuple):
    """At least (sign 1) or at most (sign −1) so many of these units are on at a node."""

    units: Ints
    node: int
    sign: int
    number: int


Decision = Force | Count


class Split(NamedTuple):
    """Units with a fractional number on at a node, and what rounding it might cost."""

    units: Ints
    node: int
    on: Floats
    stake: float
    identical: bool

    @property
    def _up(self) -> int:
        return min(max(math.ceil(self.on.sum() - WHOLE), 1), len(self.units))

    @property
    def part(self) -> float:
        """How far the number on lies above the whole number below it."""
        return float(self.on.sum() - (self._up - 1))

    @property
    def key(self) -> tuple[int, ...]:
        return int(self.units[0]), len(self.units), self.node

    def _forcings(self) -> tuple[Decision, Decision]:
        order = self.units[np.argsort(-self.on, kind="stable")]
        return Force(order[self._up - 1 :], self.node, OFF), Force(order[: self._up], self.node, ON)

    def roundings(self) -> tuple[Decision, Decision]:
        """Force off all but those most on, or force on one more; the likelier way first.

        Unless the units are identical, some schedules obey neither.
        """
        down, up = self._forcings()
        return (up, down) if self.part > UP_FROM else (down, up)

    def branches(self) -> tuple[Decision, Decision]:
        """Down and up: every schedule obeys one, once identical units are swapped to suit."""
        if self.identical:
            return self._forcings()
        return Count(self.units, self.node, -1, self._up - 1), Count(
            self.units, self.node, 1, self._up
        )


def decided(problem: DualProblem, decisions: Sequence[Decision]) -> DualProblem:
    forced = problem.forced.copy()
    for decision in decisions:
        if isinstance(decision, Force):
            forced[decision.units, decision.node] = decision.status
    counts = [decision for decision in decisions if isinstance(decision, Count)]
    if counts:
        # In MW, so that the row's price is of the size of the others.
        patterns, required = np.zeros((len(counts), len(forced))), []
        for pattern, (units, _, sign, number) in zip(patterns, counts, strict=True):
            size = sign * (problem.scales.capacity[problem.units[units]].max() or 1.0)
            pattern[units] = size
            required.append(size * number)
        nodes, lines = [count.node for count in counts], np.arange(len(counts))
        problem = problem.with_rows(
            make_rows(nodes, COMMITMENT, lines, required, at_least=True), patterns
        )
    return problem.forcing(forced)


def families(capacity: Floats) -> Ints:
    """Each unit's family, numbered from the largest units down."""
    family, number, top = np.empty(len(capacity), np.int64), -1, math.inf
    for unit in np.argsort(-capacity, kind="stable"):
        if capacity[unit] < FAMILY_SPAN * top:
            number, top = number + 1, capacity[unit]
        family[unit] = number
    return family


def splits(model: Boxstep, family: Ints, nodes: int, noise: Floats | None) -> Iterator[Split]:
    """The fractional counts in the first `nodes`, the weightiest first; then single units."""
    problem, on = model.problem, model.shares.on[:, :nodes]
    fraction = np.minimum(on, 1 - on)
    open_units = np.flatnonzero((fraction > WHOLE).any(axis=1))
    if not len(open_units):
        return
    scales = problem.scales
    counts = np.zeros((family.max() + 1, nodes))
    family, capacity = family[problem.units], scales.capacity[problem.units]
    # Rounding costs most where prices are high.
    worth = problem.weight[:nodes] * (model.centre[:nodes].clip(0) + scales.price / 5)
    np.add.at(counts, family[open_units], on[open_units])
    sizes = np.zeros(len(counts))
    sizes[family] = capacity
    urgency = np.broadcast_to(worth if noise is None else worth * noise, counts.shape)

    for line, node, part in _ranked(np.abs(counts - counts.round()), sizes, urgency):
        units = np.flatnonzero(family == line)
        groups = problem.groups.of_unit[units]
        stake = part * sizes[line] * worth[node]
        yield Split(units, node, on[units, node], stake, bool((groups == groups[0]).all()))
    for line, node, part in _ranked(
        fraction[open_units], capacity[open_units], urgency[family[open_units]]
    ):
        units = problem.groups.members(problem.groups.of_unit[open_units[line]])
        yield Split(units, node, on[units, node], part * capacity[units[0]] * worth[node], True)


def _ranked(parts: Floats, sizes: Floats, urgency: Floats) -> Iterator[tuple[int, int, float]]:
    """The cells that are not whole. Large units come first, and leave small ones to fill in."""
    lines, nodes = np.nonzero(parts > WHOLE)
    found = parts[lines, nodes]
    for at in np.argsort(-found * sizes[lines] ** 2 * urgency[lines, nodes], kind="stable"):
        yield int(lines[at]), int(nodes[at]), float(found[at])
