"""Identical units under identical forced cells: they are asked once and counted many times."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Ints, Mask


class Groups(NamedTuple):
    """`leader`, `size` and `forced` have a row per group; the others have one per unit.

    `led` is the group that a unit leads, or −1.
    """

    leader: Ints
    size: Ints
    forced: Mask
    of_unit: Ints
    led: Ints

    def members(self, group: int) -> Ints:
        return np.flatnonzero(self.of_unit == group)


def group_units(kinds: Ints, forced: Mask) -> Groups:
    """`kinds` gives, for each unit, the first unit that is identical to it."""
    leader = kinds.copy()
    first: dict[tuple[int, bytes], int] = {}
    for unit in np.flatnonzero(np.bincount(kinds)[kinds] > 1).tolist():
        leader[unit] = first.setdefault((kinds[unit], forced[unit].tobytes()), unit)
    leads = leader == np.arange(len(kinds))
    of_unit = (np.cumsum(leads) - 1)[leader]
    led = np.where(leads, of_unit, -1)
    return Groups(np.flatnonzero(leads), np.bincount(of_unit), forced[leads], of_unit, led)
