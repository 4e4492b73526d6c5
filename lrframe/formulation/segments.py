"""Running costs as straight segments over the outputs that each cell may take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Floats, Ints, Records
from lrframe.numerics.program import spans
from lrframe.oracle.fleet import TINY


class Segments(NamedTuple):
    """In order of cell and output. Each is the line constant + slope · p, from `start` to `end`."""

    cell: Ints
    start: Floats
    end: Floats
    constant: Floats
    slope: Floats


def segments_of(
    pieces: Records, curve: Ints, low: Floats, high: Floats, tolerance: float
) -> Segments:
    """A quadratic cost becomes tangents, which lie below it and touch at both ends.

    They miss by at most `tolerance` times the cost's size.
    """
    curved = (pieces["quadratic"][curve] > 0) & (high > low)
    straight = np.flatnonzero(~curved)
    bent = np.flatnonzero(curved)
    parts = [_pieces(pieces, straight, curve[straight], low[straight], high[straight])]
    if len(bent):
        parts.append(_tangents(pieces[curve[bent]], bent, low[bent], high[bent], tolerance))
    joined = [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
    order = np.argsort(joined[0], kind="stable")
    return Segments(*(array[order] for array in joined))


def _pieces(pieces: Records, cells: Ints, first: Ints, low: Floats, high: Floats) -> Segments:
    ends = pieces["end"]
    first = first.copy()
    while (before := ends[first] <= low + TINY).any():
        first += before
    last = first.copy()
    while (before := ends[last] < high - TINY).any():
        last += before
    owner, place = spans(last - first + 1)
    row = first[owner] + place
    low = low[owner]
    high = high[owner]
    start, end = np.where(place, ends[row - 1], low), np.where(row < last[owner], ends[row], high)
    # Only a cell with one output has a quadratic term here, and that is a constant.
    constant = pieces["constant"][row] + pieces["quadratic"][row] * low**2
    return Segments(cells[owner], start, end, constant, pieces["linear"][row])


def _tangents(cost: Records, cells: Ints, low: Floats, high: Floats, tolerance: float) -> Segments:
    size = np.abs(cost["constant"]) + np.abs(cost["linear"]) * high + cost["quadratic"] * high**2
    # Tangents a width w apart meet quadratic · w² / 4 below the curve.
    width = 2 * np.sqrt(tolerance * size / cost["quadratic"])
    gaps = np.ceil((high - low) / width).astype(np.int64)
    owner, place = spans(gaps + 1)
    touch = low[owner] + (high - low)[owner] * place / gaps[owner]
    is_last = np.append(np.diff(owner) > 0, True)
    end = np.where(is_last, high[owner], (touch + np.roll(touch, -1)) / 2)
    start = np.where(place, np.roll(end, 1), low[owner])
    quadratic = cost["quadratic"][owner]
    constant = cost["constant"][owner] - quadratic * touch**2
    return Segments(
        cells[owner], start, end, constant, cost["linear"][owner] + 2 * quadratic * touch
    )
