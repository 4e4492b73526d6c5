"""Quadratic running costs replaced by tangents. They lie below the curve, so bounds stay valid."""

from __future__ import annotations

import math

import numpy as np

from lrframe.model.costs import Piece
from lrframe.oracle.fleet import PIECE, Fleet


def tangents(cost: Piece, low: float, high: float, tolerance: float) -> list[Piece]:
    """Tangents that miss by at most `tolerance` times the cost's size, and touch at both ends."""
    size = abs(cost.constant) + abs(cost.linear) * high + cost.quadratic * high**2
    # Tangents a width w apart meet quadratic · w² / 4 below the curve.
    width = 2 * math.sqrt(tolerance * size / cost.quadratic)
    touches = np.linspace(low, high, math.ceil((high - low) / width) + 1 if high > low else 1)
    ends = [*(touches[1:] + touches[:-1]) / 2, math.inf]
    return [
        Piece(end, cost.constant - cost.quadratic * x**2, cost.linear + 2 * cost.quadratic * x, 0)
        for x, end in zip(touches, ends, strict=True)
    ]


def with_tangents(fleet: Fleet, tolerance: float) -> Fleet:
    """With no quadratic cost: tangents lie below by at most this share of the cost at p_max."""
    curve = fleet.curve.copy()
    added = list[Piece]()
    for u in fleet.quadratic_units():
        for first in np.unique(fleet.curve[u]):
            cost = fleet.pieces_from(first)[0]
            nodes = fleet.curve[u] == first
            if cost.quadratic > 0:
                curve[u, nodes] = len(fleet.pieces) + len(added)
                low, high = fleet.p_min[u, nodes].min(), fleet.p_max[u, nodes].max()
                added += tangents(cost, low, high, tolerance)
    return fleet._replace(curve=curve, pieces=np.append(fleet.pieces, np.array(added, PIECE)))
