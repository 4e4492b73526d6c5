"""Convex running costs in a linear program."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from lrframe.formulation.segments import segments_of
from lrframe.model.arrays import ON, Flags, Ints
from lrframe.numerics.program import ProgramBuilder, spans
from lrframe.oracle.fleet import Fleet


def add_running_costs(
    builder: ProgramBuilder,
    fleet: Fleet,
    status: Ints,
    output: Ints,
    cells: Flags,
    tolerance: float,
) -> None:
    """All output pays the first slope; what lies in a later segment pays that one's excess."""
    u, n = np.nonzero(cells)
    found = segments_of(
        fleet.pieces,
        fleet.curve[u, n].astype(int),
        fleet.p_min[u, n],
        fleet.p_max[u, n],
        tolerance,
    )
    counts = np.bincount(found.cell, minlength=len(u))
    first = np.cumsum(counts) - counts
    _, place = spans(counts)
    on = status[u, n]
    power = output[u, n]
    weight = fleet.probability[n] * fleet.period_hours
    builder.add_costs(on, weight * found.constant[first])
    builder.add_costs(power, weight * found.slope[first])

    (later,) = np.nonzero(place)
    cell = found.cell[later]
    length = (found.end - found.start)[later]
    excess = weight[cell] * (found.slope[later] - found.slope[first[cell]]).clip(0)
    names = partial(cell_names, "segment", place[later], u[cell], n[cell])
    segment = builder.add_variables(excess, 0, length, names=names)
    at = fleet.forced[u[cell], n[cell]] != ON
    builder.add_rows((segment[at], 1), (on[cell[at]], -length[at]), upper=0)
    at = counts > 1
    rows = builder.add_rows((power[at], 1), (on[at], -found.end[first[at]]), upper=0)
    builder.add_entries(rows[np.cumsum(at)[cell] - 1], segment, -1)


def cell_names(name: str, *places: Ints) -> Iterator[str]:
    """The last two places are the unit and the node; any before them is part of the name."""
    for *number, unit, node in np.broadcast(*places):
        yield f"{name}{''.join(map(str, number))}_{unit}_{node}"
