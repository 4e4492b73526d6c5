"""Outages that come unforeseen: those of a unit with `trips`."""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import Flags
from lrframe.model.tree import PERIOD_TOLERANCE, Tree
from lrframe.model.unit import Unit


def is_out(unit: Unit, tree: Tree) -> Flags:
    """By node, whether its limits leave it no output."""
    low, high = unit.ranges(len(tree))
    return np.asarray((high < low) | (high == 0))


def hours_out(unit: Unit, tree: Tree, period_hours: float) -> np.ndarray:
    """By node, for how long it has been kept off by a trip at the period's end; or else 0.

    An outage lasts for the unit's minimum down time at least.
    """
    hours = np.zeros(len(tree) + 1)
    if unit.trips:
        for node, has_failed in enumerate(is_out(unit, tree).tolist()):
            before = hours[tree.parents[node]]
            if has_failed or 0 < before < unit.min_down - PERIOD_TOLERANCE:
                hours[node] = before + period_hours
    return hours[:-1]
