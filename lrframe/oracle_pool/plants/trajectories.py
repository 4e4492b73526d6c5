"""Output before a start and after a stop. At given prices, it only changes what those cost."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.model.derived.starts import after_initial_stop, has_trajectories
from lrframe.model.plants.slots import NONE
from lrframe.numerics.program import spans
from lrframe.oracle.fleet import START, STOP, Fleet, change_steps_of
from lrframe.oracle_pool.proposals import MODE, Proposals


class Trajectories(NamedTuple):
    """By slot: its curves; by period, what a stop before the horizon leaves; and its reading."""

    startup: Floats
    shutdown: Floats
    initial: Floats
    reading: Ints

    @classmethod
    def of(cls, case: Case) -> Trajectories | None:
        units = case.slots.units
        if not any(map(has_trajectories, units)):
            return None
        periods = len(case.tree)
        reading = np.full(len(units), NONE)
        for slot, place in case.slots.readings.values():
            reading[slot] = place if has_trajectories(units[slot]) else NONE
        return cls(
            _padded([unit.startup_curve for unit in units], periods - 1),
            _padded([unit.shutdown_curve for unit in units], periods),
            np.array([after_initial_stop(unit, periods, case.period_hours) for unit in units]),
            reading,
        )

    def select(self, slots: Ints) -> Trajectories:
        return Trajectories._make(array[slots] for array in self)

    def surcharges(self, fleet: Fleet, prices: Floats) -> Floats:
        """By slot and period, less what a start and a stop earn. `prices` are by reading."""
        worth = self._worth(fleet, prices)
        found = np.zeros((*worth.shape, 2))
        for back, power in enumerate(self.startup.T, 1):
            found[:, back:, START] -= power[:, None] * worth[:, :-back]
        for ahead, power in enumerate(self.shutdown.T):
            found[:, : worth.shape[1] - ahead, STOP] -= power[:, None] * worth[:, ahead:]
        return np.asarray(found / fleet.probability[:, None])

    def _worth(self, fleet: Fleet, prices: Floats) -> Floats:
        paid = prices[np.arange(len(prices)), :, self.reading]
        return np.asarray(paid * fleet.probability * fleet.period_hours)

    def complete(self, fleet: Fleet, prices: Floats, proposals: Proposals) -> Floats:
        """Give answers to the surcharged fleet their own costs and states. Returns their output.

        A state before a start says how far off that is, since its output has promised the start.
        """
        starts, stops = _changes(fleet, proposals.on)
        paid = self.surcharges(fleet, prices) * fleet.probability[:, None]
        proposals.cost[:] -= starts * paid[..., START] + stops * paid[..., STOP]
        proposals.bound[:] -= (self.initial * self._worth(fleet, prices)).sum(axis=1)
        output = self.initial.copy()
        is_on_the_way = np.logical_or.accumulate(self.startup[:, ::-1] > 0, axis=1)[:, ::-1]
        for back, power in enumerate(self.startup.T, 1):
            output[:, :-back] += power[:, None] * starts[:, back:]
            promised = starts[:, back:] & is_on_the_way[:, [back - 1]]
            proposals.state[:, :-back] += MODE * back * promised
        for ahead, power in enumerate(self.shutdown.T):
            output[:, ahead:] += power[:, None] * stops[:, : output.shape[1] - ahead]
        return output


def _padded(curves: Sequence[Sequence[float]], most: int) -> Floats:
    found = np.zeros((len(curves), max(map(len, curves))))
    for row, curve in zip(found, curves, strict=True):
        row[: len(curve)] = curve
    return found[:, :most]


def _changes(fleet: Fleet, on: Flags) -> tuple[Flags, Flags]:
    was_on = np.column_stack([fleet.units["initially_on"], on[:, :-1]])
    return on & ~was_on, was_on & ~on


def with_surcharges(fleet: Fleet, surcharges: Floats) -> Fleet:
    """With so much on every step of the cost of a start, and of a stop, by unit and node."""
    cells = np.nonzero(surcharges)
    change_steps = change_steps_of(fleet).copy()
    first = change_steps[cells].astype(np.int64)
    lasts = np.flatnonzero(fleet.steps["until"] == np.inf)
    length = lasts[np.searchsorted(lasts, first)] - first + 1
    cell, place = spans(length)
    steps = fleet.steps[first[cell] + place]
    steps["cost"] += surcharges[cells][cell]
    change_steps[cells] = len(fleet.steps) + np.cumsum(length) - length
    return fleet._replace(change_steps=change_steps, steps=np.concatenate([fleet.steps, steps]))
