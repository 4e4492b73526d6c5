"""The rows of the solver's arrays. Each *slot* has one status and one output in each period.

First come the case's units, then the switches of committed flows, then a slot for each asset of a
plugin. One oracle answers for each of these. Last come the *bits*: further statuses that belong to
one of those, its leader, so that recovery can force them as it does any other. A unit's j-th bit
says that it is in its j-th stretch or a larger one.

An answer's *readings* travel beside its awards: its bits, its trajectory, an asset's variables.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.model.constraints import TRAJECTORY
from lrframe.model.derived.fuel_costs import with_fuel_in_costs
from lrframe.model.derived.mode_rules import least_hours
from lrframe.model.derived.starts import has_trajectories
from lrframe.model.plants.stretches import Stretch, envelope_of, has_stretches, stretches_of
from lrframe.model.plants.switches import switches_of
from lrframe.model.unit import Unit

if TYPE_CHECKING:
    from lrframe.model.case import Case

UNIT, SWITCH, ASSET, BIT = range(4)
NONE = -1
# A stretch that adds no capacity is still rounded as if it added this share of the unit's.
LEAST_SIZE = 0.05


class Layout(NamedTuple):
    """By slot: its role; its leader, or itself; the reading that holds a bit; and its rival.

    A rival is the other side of an exclusive storage unit. `size` is in MW, or NaN for a slot that
    is as large as its limit. Every answer has `readings` of them.
    """

    role: Ints
    leader: Ints
    reading: Ints
    rival: Ints
    size: Floats
    readings: int

    @classmethod
    def plain(cls, units: int) -> Layout:
        nothing = np.full(units, NONE)
        return cls(
            np.full(units, UNIT), np.arange(units), nothing, nothing, np.full(units, np.nan), 0
        )

    @property
    def bits(self) -> Ints:
        return np.flatnonzero(self.role == BIT)

    def with_kin(self, marked: Flags) -> Flags:
        """These slots, and all that have a leader in common with one of them."""
        has_marked = np.zeros(len(marked), bool)
        has_marked[self.leader[marked]] = True
        return has_marked[self.leader]

    def select(self, slots: Ints) -> Layout:
        """A bit must come with its leader."""
        place = np.full(len(self.role) + 1, NONE)
        place[slots] = np.arange(len(slots))
        return Layout(
            self.role[slots],
            place[self.leader[slots]],
            self.reading[slots],
            place[self.rival[slots]],
            self.size[slots],
            self.readings,
        )


class Slots:
    """`units` has each slot as a plain unit, with fuel in its costs."""

    def __init__(self, case: Case) -> None:
        case = with_fuel_in_costs(case)
        self.units = list(case.units)
        self._roles = [UNIT] * len(self.units)
        self._bits: list[tuple[int, int]] = []
        self._sizes: dict[int, float] = {}
        #: By slot of a unit that has them.
        self.stretches: dict[int, list[Stretch]] = {
            at: stretches_of(unit, case)
            for at, unit in enumerate(case.units)
            if has_stretches(unit)
        }
        #: By place in `Case.flows`: the switch whose output it is; or the slot and its reading.
        self.switches = {flow: self._add(unit, SWITCH) for flow, unit in switches_of(case).items()}
        self.readings: dict[int, tuple[int, int]] = {}
        self.assets = [
            self._add(_idle(asset.name, must_run=True, initial_hours=math.inf), ASSET)
            for asset in case.assets
        ]
        for at, unit in enumerate(case.units):
            if at in self.stretches:
                self._add_stretches(at, len(case.tree))
            if has_trajectories(unit):
                after_bits = max(len(self.stretches.get(at, ())) - 1, 0)
                self.readings[case.flows_of[unit.name][TRAJECTORY]] = at, after_bits
        for slot in self.assets:
            self._add_variables(case, slot)
        self.layout = self._laid_out(case)

    def _add(self, unit: Unit, role: int) -> int:
        self.units.append(unit)
        self._roles.append(role)
        return len(self.units) - 1

    def _add_bit(self, leader: int, reading: int, size: float, hours: float = 0.0) -> None:
        """Its minimum times only keep windows from crowding a change of mode."""
        bit = self._add(_idle(self.units[leader].name, min_up=hours, min_down=hours), BIT)
        self._bits.append((leader, reading))
        self._sizes[bit] = size

    def _add_stretches(self, at: int, nodes: int) -> None:
        unit = self.units[at]
        stretches = self.stretches[at]
        self.units[at] = envelope_of(unit, stretches, nodes)
        tops = [0.0, *(stretch.top for stretch in stretches)]
        sizes = np.diff(tops).clip(LEAST_SIZE * unit.greatest).tolist()
        self._sizes[at] = sizes[0]
        hours = max((least_hours(unit, mode) for mode in unit.modes), default=0.0)
        for reading, size in enumerate(sizes[1:]):
            self._add_bit(at, reading, size, hours)

    def _add_variables(self, case: Case, slot: int) -> None:
        name = self.units[slot].name
        variables = case.formulations[name].variables
        self._sizes[slot] = size = max(float(each.high.max()) for each in variables if each.feeds)
        for reading, variable in enumerate(variables):
            self.readings[case.flows_of[name][variable.name]] = slot, reading
            if variable.is_status:
                self._add_bit(slot, reading, size)

    def _laid_out(self, case: Case) -> Layout:
        count = len(self.units)
        leader = np.arange(count)
        reading, rival = np.full((2, count), NONE)
        first_bit = count - len(self._bits)
        leader[first_bit:], reading[first_bit:] = np.reshape(self._bits, (-1, 2)).T
        for store in (store for store in case.storage if store.exclusive):
            sides = self.of_asset(case, store.name)
            rival[sides] = sides[::-1]
        size = np.full(count, np.nan)
        size[list(self._sizes)] = list(self._sizes.values())
        width = 1 + max((at for _, at in (*self._bits, *self.readings.values())), default=NONE)
        return Layout(np.array(self._roles), leader, reading, rival, size, width)

    def of_asset(self, case: Case, name: str) -> list[int]:
        """The switches of a storage unit or link."""
        flows = case.flows_of[name].values()
        return [self.switches[flow] for flow in flows if flow in self.switches]


def _idle(name: str, **rules: float) -> Unit:
    return Unit(name, 0.0, provides_reserve=False, **rules)  # type: ignore[arg-type]
