"""Meters: what each unit adds to a side constraint on starts, or on fuel that is not linear.

A constraint's price times a unit's reading is a surcharge on that unit's running and start costs.
Oracles know nothing of it: they are given a fleet with those costs raised.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrframe.model import Case, Unit
from lrframe.model.arrays import Flags, Floats, Ints, Records
from lrframe.model.costs import ROUNDING
from lrframe.model.derived.constraint_sums import metered_sums
from lrframe.model.derived.fuel_costs import steps_with_fuel
from lrframe.numerics.program import spans
from lrframe.oracle.fleet import PIECE, START, STEP, TINY, Fleet, change_steps_of

Rows = list[tuple[float, ...]]


class Paired(NamedTuple):
    """Pieces or steps of `costs`, and of the `fuels` burnt, that end alike row for row.

    A unit's list at a node has `length` rows, from `first`.
    """

    first: Ints
    length: Ints
    costs: Records
    fuels: Records

    @classmethod
    def of(
        cls, keys: Ints, lists: Callable[[int, int], tuple[Rows, Rows]], dtype: np.dtype
    ) -> Paired:
        """A unit's nodes with equal `keys` share their lists, which come by unit and node."""
        first, length = np.zeros((2, *keys.shape), np.int64)
        costs: Rows = []
        fuels: Rows = []
        for u, of_unit in enumerate(keys):
            for key, node in zip(*np.unique(of_unit, return_index=True), strict=True):
                its_costs, its_fuels = lists(u, int(node))
                first[u, of_unit == key] = len(costs)
                length[u, of_unit == key] = len(its_costs)
                costs += its_costs
                fuels += its_fuels
        return cls(first, length, np.array(costs, dtype), np.array(fuels, dtype))

    def select(self, cells: tuple[Ints, ...]) -> Paired:
        return self._replace(first=self.first[cells], length=self.length[cells])

    def rows(self, cells: tuple[Ints, ...]) -> tuple[Ints, Ints, Ints]:
        """These cells' lists end to end: each row's cell, the row, and where each list begins."""
        length = self.length[cells]
        cell, place = spans(length)
        return cell, self.first[cells][cell] + place, np.cumsum(length) - length


class Meters(NamedTuple):
    """By unit, node and meter: the reading `per_fuel`, in MMBtu/h, and `per_start`."""

    per_fuel: Floats
    per_start: Floats
    running: Paired
    starting: Paired

    @classmethod
    def of(cls, case: Case, fleet: Fleet) -> Meters | None:
        """Of the case's slots. Those with stretches are metered by stretch, and not here."""
        if (of_burners := _readings(case)) is None:
            return None
        readings = np.zeros((2, len(fleet.units), *of_burners.shape[2:]))
        readings[:, : len(case.units)] = of_burners[:, : len(case.units)]
        readings[:, list(case.slots.stretches)] = 0
        return cls._built(case.slots.units, fleet, *readings)

    @classmethod
    def of_stretches(cls, case: Case, fleet: Fleet) -> Meters | None:
        if (of_burners := _readings(case)) is None:
            return None
        first_mode = len(case.units) + np.cumsum([0, *(len(unit.modes) for unit in case.units)])
        rows = [(slot, each) for slot, many in case.slots.stretches.items() for each in many]
        burning = [first_mode[s] + each.mode if case.units[s].modes else s for s, each in rows]
        per_fuel = of_burners[0, burning]
        per_start = of_burners[1, [slot for slot, _ in rows]]
        return cls._built([each.unit for _, each in rows], fleet, per_fuel, per_start)

    @classmethod
    def _built(
        cls, units: Sequence[Unit], fleet: Fleet, per_fuel: Floats, per_start: Floats
    ) -> Meters:
        """`fleet` is built from `with_steps_for_meters`."""

        def pieces(u: int, node: int) -> tuple[Rows, Rows]:
            use = units[u].node_fuel_curves.get(node, units[u].fuel_use)
            return _with_common_ends(fleet.pieces_from(fleet.curve[u, node]), use.pieces())

        def steps(u: int, node: int) -> tuple[Rows, Rows]:
            costs = fleet.steps_from(first_steps[u, node])
            ends = [hours for hours, _ in costs[1:]] + [math.inf]
            burnt = dict(
                steps_with_fuel(tuple((h, 0.0) for h, _ in costs), 1, units[u].startup_fuels)
            )
            return (
                [(end, cost) for end, (_, cost) in zip(ends, costs, strict=True)],
                [(end, burnt[hours]) for end, (hours, _) in zip(ends, costs, strict=True)],
            )

        curves = fleet.curve.astype(np.int64)
        for u, unit in enumerate(units):
            own = np.array(list(unit.node_fuel_curves), np.int64)
            curves[u, own] = -1 - own
        first_steps = change_steps_of(fleet)[..., START].astype(np.int64)
        running = Paired.of(curves, pieces, PIECE)
        return cls(per_fuel, per_start, running, Paired.of(first_steps, steps, STEP))

    @property
    def per_unit(self) -> int:
        return int(self.per_fuel.shape[2])

    def select(self, units: Ints, nodes: Ints) -> Meters:
        cells = np.ix_(units, nodes)
        return Meters(
            self.per_fuel[cells],
            self.per_start[cells],
            self.running.select(cells),
            self.starting.select(cells),
        )

    def surcharged(self, fleet: Fleet, charges: Floats) -> Fleet:
        """`charges` are by unit, node and meter: the cost of a reading, per hour."""
        on_fuel = (charges * self.per_fuel).sum(axis=2)
        on_start = (charges * self.per_start).sum(axis=2) * fleet.period_hours

        cells = np.nonzero(on_fuel)
        cell, row, begins = self.running.rows(cells)
        pieces = self.running.costs[row]
        for term in ("constant", "linear", "quadratic"):
            pieces[term] += on_fuel[cells][cell] * self.running.fuels[term][row]
        curve = fleet.curve.copy()
        curve[cells] = len(fleet.pieces) + begins
        fleet = fleet._replace(curve=curve, pieces=np.concatenate([fleet.pieces, pieces]))

        cells = np.nonzero((on_fuel + on_start) * fleet.units["change_costs_by_period"][:, None])
        if not len(cells[0]):
            return fleet
        cell, row, begins = self.starting.rows(cells)
        steps = self.starting.costs[row]
        steps["cost"] += on_fuel[cells][cell] * self.starting.fuels["cost"][row]
        steps["cost"] += on_start[cells][cell]
        change_steps = change_steps_of(fleet).copy()
        change_steps[..., START][cells] = len(fleet.steps) + begins
        return fleet._replace(change_steps=change_steps, steps=np.concatenate([fleet.steps, steps]))

    def read(self, fleet: Fleet, on: Flags, power: Floats, unit_on: Flags | None = None) -> Floats:
        """By row, node and meter. If the rows are stretches, `unit_on` is their units' status."""
        unit_on = on if unit_on is None else unit_on
        fuel = np.zeros(on.shape)
        cells = np.nonzero(on & self.per_fuel.any(axis=2))
        cell, row, begins = self.running.rows(cells)
        pieces = self.running.fuels[row]
        output = power[cells][cell]
        lines = pieces["constant"] + output * (pieces["linear"] + output * pieces["quadratic"])
        # A convex curve is the greatest of its pieces.
        fuel[cells] = np.maximum.reduceat(lines, begins)

        was_on = np.where(
            fleet.parent < 0, fleet.units["initially_on"][:, None], unit_on[:, fleet.parent]
        )
        starts = on & ~was_on
        cells = np.nonzero(starts)
        step = self.starting.first[cells]
        hours_off = _hours_off(fleet, unit_on, *cells)
        while (is_over := self.starting.fuels["until"][step] <= hours_off + TINY).any():
            step = step + is_over
        fuel[cells] += self.starting.fuels["cost"][step] / fleet.period_hours
        return np.asarray(fuel[..., None] * self.per_fuel + starts[..., None] * self.per_start)


def slots_with_metered_starts(case: Case) -> set[int]:
    found = set[int]()
    for constraint_sum in metered_sums(case):
        burners = (constraint_sum.burners[at] for at in constraint_sum.fuel)
        found |= {slot for slot, unit in burners if any(burnt for _, burnt in unit.startup_fuels)}
        found |= constraint_sum.start.keys()
    return found


def with_steps_for_meters(unit: Unit) -> Unit:
    """A unit whose starts are metered gets start costs by period, with its start fuel's steps.

    So its states remember enough, and it goes only to an oracle that takes such costs.
    """
    by_node = {0: unit.startup_costs, **unit.node_startup_costs}
    return replace(
        unit,
        startup_costs=steps_with_fuel(unit.startup_costs, 0, unit.startup_fuels),
        node_startup_costs={
            node: steps_with_fuel(steps, 0, unit.startup_fuels) for node, steps in by_node.items()
        },
    )


def _readings(case: Case) -> Floats | None:
    """For fuel and for starts: by burner, node and meter."""
    sums = metered_sums(case)
    return np.stack([each.readings_per_unit() for each in sums], axis=-1) if sums else None


def _with_common_ends(
    costs: Sequence[tuple[float, ...]], fuels: Sequence[tuple[float, ...]]
) -> tuple[Rows, Rows]:
    """Both lists of pieces, each cut wherever the other has an end."""
    ends = sorted({piece[0] for piece in (*costs, *fuels)})
    later = [*ends[1:], math.inf]
    ends = [
        end
        for end, following in zip(ends, later, strict=True)
        if end == math.inf or following - end > ROUNDING * end
    ]

    def cut(pieces: Sequence[tuple[float, ...]]) -> Rows:
        return [(end, *next(p for p in pieces if p[0] >= end * (1 - ROUNDING))[1:]) for end in ends]

    return cut(costs), cut(fuels)


def _hours_off(fleet: Fleet, on: Flags, units: Ints, nodes: Ints) -> Floats:
    """Before each of these starts, counted only as far back as the unit's steps go."""
    hours = np.zeros(len(units))
    rules = fleet.units[units]
    above = fleet.parent[nodes]
    is_off = np.ones(len(units), bool)
    for _ in range(min(rules["off_memory"].max(initial=0), fleet.depth[-1]) + 1):
        at_root = is_off & (above < 0)
        hours[at_root] += np.where(rules["initially_on"], 0, rules["initial_hours"])[at_root]
        is_off &= (above >= 0) & ~on[units, above]
        hours[is_off] += fleet.period_hours
        above = fleet.parent[above]
    return hours
