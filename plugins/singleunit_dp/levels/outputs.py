"""The finite set Q of outputs among which some optimal schedule lies: the paper's (15)."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import TINY, Fleet, Floats


def kinks(fleet: Fleet, curves: NDArray[np.int32]) -> list[float]:
    """Of the costs that begin at these rows of the fleet's pieces."""
    ends = fleet.pieces["end"]
    rows = np.unique(curves)
    found = set[float]()
    while len(rows := rows[ends[rows] < np.inf]):
        found.update(ends[rows].tolist())
        rows = rows + 1
    return sorted(found)


def output_levels(
    fleet: Fleet, u: int, most: int, limit_kinks: Iterable[float] = ()
) -> Floats | None:
    """The unit's levels in order, or None if there are more than `most`.

    At an extreme point each output is tied, by a chain of binding ramps, to one that sits on a
    limit or a kink. Unlike the paper's Q, chains go both up and down from every such anchor.
    `limit_kinks` are those of the cost of the limit on output plus reserve.
    """
    unit = fleet.units[u]
    low, high = float(fleet.p_min[u].min()), float(fleet.p_max[u].max())
    ramp_up, ramp_down = float(unit["ramp_up"]), float(unit["ramp_down"])
    caps = {*fleet.p_max[u].tolist(), float(unit["shutdown_limit"])}
    anchors = [*caps, *set(fleet.p_min[u].tolist()), float(unit["startup_limit"])]
    anchors += kinks(fleet, fleet.curve[u])
    moves: tuple[float, ...] = ()
    if unit["ramp_limited"]:
        moves = (ramp_up, -ramp_up, ramp_down, -ramp_down)
        if unit["provides_reserve"]:
            anchors += [cap - ramp_up for cap in (*caps, *limit_kinks)]
        if not math.isnan(unit["initial_power"]):
            anchors += [float(unit["initial_power"]) + move for move in (ramp_up, -ramp_down)]
    # On a tree, a chain can climb to a common ancestor and descend again.
    longest_chain = int(fleet.depth.max()) * (1 if fleet.is_chain else 2)
    levels: dict[int, float] = {}
    for _ in range(longest_chain + 1):
        found = []
        for level in anchors:
            if low - TINY <= level <= high + TINY and round(level * 8 / TINY) not in levels:
                levels[round(level * 8 / TINY)] = level
                found.append(level)
        if len(levels) > most:
            return None
        anchors = [level + move for level in found for move in moves]
        if not anchors:
            break
    return np.array(sorted(levels.values()))
