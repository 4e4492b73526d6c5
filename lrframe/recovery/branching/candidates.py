"""Where to split a fractional solution, and how.

Forcing one unit off achieves little, as the fraction moves to its nearest likeness. So units are
taken in families of like size, and the first question is how many of a family are on at a node.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import OFF, ON, Floats, Ints
from lrframe.model.plants.slots import BIT, SWITCH
from lrframe.recovery.branching.decisions import Count, Decision, Force
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.restricted_master.shares import INTEGRALITY

# Too few units on is the commoner dead end, so rounding leans up.
UP_FROM = 0.3
# The least size in a family, as a share of the greatest.
FAMILY_SPAN = 0.8
# Rounding costs something even where energy is free: a typical price over this is added.
BASE_PRICE_DIVISOR = 5


class Candidate(NamedTuple):
    """Units with a fractional number on at a node, and what rounding it might cost."""

    units: Ints
    node: int
    on: Floats
    rounding_cost: float
    identical: bool
    #: Whether a row can count them. Bits have no terms in rows.
    is_countable: bool = True

    @property
    def _up(self) -> int:
        return min(max(math.ceil(self.on.sum() - INTEGRALITY), 1), len(self.units))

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
        if not self.is_countable:
            unit = self.units[[np.minimum(self.on, 1 - self.on).argmax()]]
            return Force(unit, self.node, OFF), Force(unit, self.node, ON)
        return Count(self.units, self.node, -1, self._up - 1), Count(
            self.units, self.node, 1, self._up
        )


def families(problem: DualProblem) -> Ints:
    """Each unit's family, from the largest units down. Those that commit ahead go apart.

    So do bits. Each switch is alone, since one may charge where another discharges.
    """
    capacity = problem.scales.capacity
    sort = 2 * problem.pool.layout.role + problem.is_ahead
    family = np.empty(len(capacity), np.int64)
    number = -1
    top = math.inf
    last_sort = 0
    is_alone = problem.pool.layout.role == SWITCH
    for unit in np.lexsort((-capacity, sort)):
        if capacity[unit] < FAMILY_SPAN * top or sort[unit] != last_sort or is_alone[unit]:
            number = number + 1
            top = capacity[unit]
            last_sort = sort[unit]
        family[unit] = number
    return family


class Candidates:
    """The fractional counts of a solution in its first `nodes`, and then its fractional units."""

    def __init__(self, master: RestrictedMaster, family: Ints, nodes: int) -> None:
        self._problem = master.problem
        self._family = family
        scales = master.problem.scales
        self._on = on = master.shares.on[:, :nodes]
        fraction = np.minimum(on, 1 - on)
        self._open = np.flatnonzero(fraction.max(axis=1) > INTEGRALITY)
        counts = np.zeros((family.max() + 1, nodes))
        self._sizes = np.zeros(family.max() + 1)
        np.add.at(counts, family[self._open], on[self._open])
        self._sizes[family] = scales.capacity
        self._unit_parts = fraction[self._open]
        self._count_parts = np.abs(counts - counts.round())
        # Rounding costs most where prices are high.
        problem = master.problem
        tree = master.problem.tree
        prices = problem.energy_prices(master.centre) + scales.price / BASE_PRICE_DIVISOR
        worth = tree.weight * prices * problem.pool.fleet.period_hours
        # A status that is committed ahead is rounded at its period's first node, for all of them.
        shared = np.bincount(tree.first_at[tree.depth], worth, len(tree))
        is_ahead = np.bincount(family, problem.is_ahead) > 0
        self._worth = np.where(is_ahead[:, None], shared, worth)[:, :nodes]
        self._count_parts[~(self._worth > 0)] = 0
        self._unit_parts[~(self._worth[family[self._open]] > 0)] = 0
        amounts = self._sizes[:, None] * self._count_parts
        np.add.at(amounts, family[self._open], scales.capacity[self._open, None] * self._unit_parts)
        #: What all the roundings might cost.
        self.rounding_cost = float((amounts * self._worth).sum())

    def ranked(self, noise: Floats | float = 1.0) -> Iterator[Candidate]:
        """The weightiest first. `noise` scales that weight, by family and node."""
        groups = self._problem.groups
        capacity = self._problem.scales.capacity
        on = self._on
        urgency = self._worth * noise
        for family, node, part in _ranked(self._count_parts, self._sizes, urgency):
            units = np.flatnonzero(self._family == family)
            identical = bool((groups.of_unit[units] == groups.of_unit[units[0]]).all())
            yield Candidate(
                units,
                node,
                on[units, node],
                part * self._sizes[family] * self._worth[family, node],
                identical,
                self._problem.pool.layout.role[units[0]] != BIT,
            )
        unit_urgency = urgency[self._family[self._open]]
        for at, node, part in _ranked(self._unit_parts, capacity[self._open], unit_urgency):
            units = groups.members(groups.of_unit[self._open[at]])
            cost = part * capacity[units[0]] * self._worth[self._family[units[0]], node]
            yield Candidate(units, node, on[units, node], cost, True)


def _ranked(parts: Floats, sizes: Floats, urgency: Floats) -> Iterator[tuple[int, int, float]]:
    """The cells that are not whole. Large units come first, and leave small ones to fill in."""
    items, nodes = np.nonzero(parts > INTEGRALITY)
    found = parts[items, nodes]
    for at in np.argsort(-found * sizes[items] ** 2 * urgency[items, nodes], kind="stable"):
        yield int(items[at]), int(nodes[at]), float(found[at])
