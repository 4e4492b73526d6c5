"""Cutting a convex function back to where another is not as low. What is left is still convex."""

from __future__ import annotations

import math

import numpy as np

from lrframe.oracle import TINY, Record, Records, inlined, operation
from singleunit_dp.convex.function import value_at

#: From which end: the sign of the direction inward.
LEFT = 1
RIGHT = -1


@inlined
def _from_end(f: Records, side: int, at: int) -> Record:
    return f[at if side == LEFT else len(f) - 1 - at]


@inlined
def near_end(segment: Record, side: int) -> float:
    """Like the next, it is measured inward: as the output times `side`."""
    return float(segment.left if side == LEFT else -segment.right)


@inlined
def far_end(segment: Record, side: int) -> float:
    return float(segment.right if side == LEFT else -segment.left)


@inlined
def _crossing(one: Record, other: Record, side: int, at: float, excess: float) -> float:
    """How far inward `one` stays as low as `other`, from where it is `excess` above it."""
    bend = one.quadratic - other.quadratic
    slope = side * (one.linear - other.linear) + 2 * bend * at
    square = slope * slope - 4 * bend * excess
    if square < 0 or slope + math.sqrt(square) <= 0:
        # It falls away, and comes back only if it bends up.
        return -slope / bend if bend > 0 else np.inf
    return float(-2 * excess / (slope + math.sqrt(square)))


@operation
def covered_until(f: Records, g: Records, side: int, margin: float) -> float:
    """From one end of g, how far f is at most `margin` above it. −∞ if it is not even there."""
    at = near_end(_from_end(g, side, 0), side)
    end = far_end(_from_end(f, side, len(f) - 1), side)
    if not near_end(_from_end(f, side, 0), side) - TINY <= at <= end + TINY:
        return -np.inf
    reached = -np.inf
    i = 0
    j = 0
    while j < len(g):
        while i < len(f) - 1 and far_end(_from_end(f, side, i), side) <= at:
            i += 1
        one = _from_end(f, side, i)
        other = _from_end(g, side, j)
        excess = value_at(one, side * at) - value_at(other, side * at) - margin
        if excess > 0:
            return reached
        stop = min(far_end(one, side), far_end(other, side))
        reached = max(min(at + _crossing(one, other, side, at, excess), stop), at)
        if reached < stop or reached >= end:
            return reached
        at = reached
        if at >= far_end(other, side):
            j += 1
    return reached
