"""The graph of arcs as the columns of a linear program.

A spliced column is a connected set of arcs that is taken or left as one: it runs from a junction,
where schedules part or meet, to the next. Each junction is a row that conserves flow. An arc with
no alternative is a constant, so a settled unit adds nothing to the program. Arcs that differ in
output alone are the steps of a convex cost: bounded columns, which need no row.

The first columns are those of commitments that all scenarios share. An arc that is the only one to
draw on such a column at its node is a part of it; several meet at a junction that it flows into.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Floats, Ints, Record, Records
from lrframe.numerics.jit import inlined, kernel, merged
from lrframe.oracle.fleet import TINY, Fleet
from lrframe.oracle_pool.proposals import IS_ON
from lrframe.relaxation.groups import Groups
from lrframe.restricted_master.column_graph import ColumnGraph, awards_apart
from lrframe.restricted_master.shared_status import NONE, shared_status

COLUMN = np.dtype(
    [("cost", "f8"), ("size", "f8"), ("leaves", "i8"), ("flow", "f8")],  # `leaves` a junction
    align=True,
)
# An arc's column, and the arc from which that counts the difference.
PLACE = np.dtype([("column", "i4"), ("reference", "i4")])
# A column that flows into a junction.
INLET = np.dtype([("column", "i4"), ("junction", "i4")])
# A state of the parent node: its arcs in, its arcs out to the node at hand, and its junction.
STATE = np.dtype([("arriving", "i4"), ("leaving", "i4"), ("junction", "i4")])
COUNTS = np.dtype([("spliced", "i8"), ("junctions", "i8"), ("inlets", "i8")])
NO_TIES = np.zeros(0, np.int64)
# A smaller flow is what rounding left of a zero.
LEAST_FLOW = 1e-13


class SplicedColumns(NamedTuple):
    """Costs are differences from each cell's `base`, its busiest arc; those cost `constant`.

    `inflow` is what enters each junction for certain. `places` is set only where a cell has a
    choice of arcs.
    """

    places: Records
    base: Ints
    columns: Records
    inlets: Records
    inflow: Floats
    constant: float


@inlined
def _busiest(arcs: Records, first: int, last: int) -> int:
    best = first
    for at in range(first + 1, last):
        if arcs[at].flow > arcs[best].flow:
            best = at
    return best


@inlined
def _new_column(
    spliced: SplicedColumns, counts: Record, at: int, arc: Record, size: int, leaves: int
) -> None:
    column = spliced.columns[counts.spliced]
    spliced.places[at].column = counts.spliced
    column.cost = 0.0
    column.size = size
    column.leaves = leaves
    column.flow = arc.flow
    counts.spliced += 1


@inlined
def _are_steps(graph: ColumnGraph, begin: int, end: int) -> bool:
    """Whether the arcs have the same states and awards, and no reserve or all up to one cap."""
    arcs = graph.arcs[begin:end]
    no_reserve = True
    same_cap = True
    for at, arc in enumerate(arcs):
        if arc.tail != arcs[0].tail or arc.head != arcs[0].head:
            return False
        if awards_apart(graph.awards, begin, begin + at) > 0:
            return False
        no_reserve &= arc.reserve == 0
        same_cap &= abs(arc.power + arc.reserve - arcs[0].power - arcs[0].reserve) <= TINY / 4
    return no_reserve or same_cap


@inlined
def _next_towards(arcs: Records, first: int, last: int, at: int, base: int) -> int:
    """The arc whose output is next from that of `at` on the way to that of `base`."""
    way = arcs[base].power - arcs[at].power
    found = base
    for other in range(first, last):
        if (
            0
            < (arcs[other].power - arcs[at].power) * way
            < (arcs[found].power - arcs[at].power) * way
        ):
            found = other
    return found


@inlined
def _tie(ties: Ints, at: int) -> int:
    return int(ties[at]) if len(ties) else NONE


@inlined
def _assign_tied(
    spliced: SplicedColumns,
    counts: Record,
    arcs: Records,
    ties: Ints,
    first: int,
    last: int,
    at: int,
) -> None:
    """Give an arc its shared column, or a new one that leaves a junction which that one feeds."""
    earliest = at
    twins = 0
    for other in range(first, last):
        if ties[other] == ties[at]:
            earliest = min(earliest, other)
            twins = twins + 1
    if twins == 1:
        spliced.places[at].column = ties[at]
        return
    if at == earliest:
        inlet = spliced.inlets[counts.inlets]
        junction = counts.junctions
        inlet.column = ties[at]
        inlet.junction = junction
        spliced.inflow[junction] = 0.0
        counts.inlets = counts.inlets + 1
        counts.junctions = counts.junctions + 1
    else:
        junction = spliced.columns[spliced.places[earliest].column].leaves
    _new_column(spliced, counts, at, arcs[at], 1, junction)


@merged
def _assign_columns(
    spliced: SplicedColumns,
    counts: Record,
    states: Records,
    graph: ColumnGraph,
    ties: Ints,
    cell: int,
    above: int,
    size: int,
) -> None:
    """Give each arc of a cell its parent arc's column, or a new one that leaves a junction."""
    arcs = graph.arcs
    first = graph.first
    places = spliced.places
    parents = first[above + 1] - first[above] if above >= 0 else 0
    for state in range(max(parents, 1)):
        states[state].arriving = 0
        states[state].leaving = 0
        states[state].junction = NONE
    for at in range(parents):
        states[arcs[first[above] + at].head].arriving += 1
    for at in range(first[cell], first[cell + 1]):
        if _tie(ties, at) == NONE:
            states[arcs[at].tail].leaving += 1
    # If all arcs leave one state, the whole group passes it: nothing need flow in.
    certain = states[arcs[first[cell]].tail].leaving == first[cell + 1] - first[cell]

    for at in range(first[cell], first[cell + 1]):
        tail = states[arcs[at].tail]
        places[at].reference = spliced.base[cell]
        if _tie(ties, at) != NONE:
            _assign_tied(spliced, counts, arcs, ties, first[cell], first[cell + 1], at)
        elif tail.arriving == 1 and tail.leaving == 1:
            places[at].column = places[first[above] + arcs[at].tail].column
        else:
            if tail.junction == NONE:
                tail.junction = counts.junctions
                spliced.inflow[counts.junctions] = size if certain else 0
                counts.junctions += 1
            _new_column(spliced, counts, at, arcs[at], size, tail.junction)
    for at in range(first[above], first[above] + (0 if certain else parents)):
        inlet = spliced.inlets[counts.inlets]
        inlet.column = places[at].column
        inlet.junction = states[arcs[at].head].junction
        if inlet.junction != NONE:
            counts.inlets += 1


def splice(graph: ColumnGraph, fleet: Fleet, groups: Groups) -> SplicedColumns:
    ahead = np.flatnonzero(fleet.units["commit_ahead"][groups.leader])
    first_at = fleet.first_at
    if not len(ahead):
        return _spliced(graph, fleet.parent, groups.size)
    status = shared_status(graph, ahead, fleet.parent, first_at)
    shared = _spliced(status.graph, np.arange(len(first_at) - 1) - 1, groups.size[ahead])
    links = np.diff(status.graph.first)
    column = np.where(np.repeat(links > 1, links), shared.places["column"], NONE).astype(np.int64)
    shared.columns["size"][column[~status.is_whole]] = 0
    ties = np.append(column, NONE)[status.link]
    return _spliced(graph, fleet.parent, groups.size, shared, ties)


def _spliced(
    graph: ColumnGraph,
    parent: Ints,
    size: Ints,
    shared: SplicedColumns | None = None,
    ties: Ints = NO_TIES,
) -> SplicedColumns:
    """`ties` is by arc: the column of `shared` that it draws on, or NONE."""
    arcs = len(graph.arcs)
    cells = len(graph.first) - 1
    most = inlets = 2 * (arcs - cells) + 1
    if (parent[1:] != np.arange(len(parent) - 1)).any():
        inlets = int(np.diff(graph.first).reshape(len(size), -1)[:, parent].sum()) + most
    taken = (len(shared.columns), len(shared.inflow), len(shared.inlets)) if shared else (0, 0, 0)
    room = SplicedColumns(
        np.empty(arcs, PLACE),
        np.empty(cells, np.int64),
        np.empty(most + taken[0], COLUMN),
        np.empty(inlets + taken[2], INLET),
        np.empty(most + taken[1]),
        0.0,
    )
    if shared:
        room.columns[: taken[0]] = shared.columns
        room.inflow[: taken[1]] = shared.inflow
        room.inlets[: taken[2]] = shared.inlets
    # A record does not keep its array alive in a kernel, so the counts are held from here.
    return _splice(graph, parent, size, ties, room, np.array([taken], COUNTS))


@kernel
def _splice(
    graph: ColumnGraph,
    parent: Ints,
    size: Ints,
    ties: Ints,
    spliced: SplicedColumns,
    tally: Records,
) -> SplicedColumns:
    arcs = graph.arcs
    first = graph.first
    nodes = len(parent)
    constant = 0.0
    places = spliced.places
    base = spliced.base
    states = np.empty(len(spliced.columns), STATE)
    counts = tally[0]
    for group in range(len(size)):
        for node in range(nodes):
            cell = group * nodes + node
            begin, end = first[cell], first[cell + 1]
            base[cell] = _busiest(arcs, begin, end)
            constant += size[group] * arcs[base[cell]].cost
            if end - begin == 1:
                continue
            if _are_steps(graph, begin, end):
                for at in range(begin, end):
                    places[at].column = NONE
                    places[at].reference = _next_towards(arcs, begin, end, at, base[cell])
                    if at != base[cell]:
                        _new_column(spliced, counts, at, arcs[at], size[group], NONE)
            else:
                above = cell - node + parent[node] if parent[node] >= 0 else NONE
                _assign_columns(spliced, counts, states, graph, ties, cell, above, size[group])
            for at in range(begin, end):
                if at != base[cell]:
                    column = spliced.columns[places[at].column]
                    column.cost += arcs[at].cost - arcs[places[at].reference].cost
    columns = spliced.columns[: counts.spliced]
    inflow = spliced.inflow[: counts.junctions]
    return SplicedColumns(places, base, columns, spliced.inlets[: counts.inlets], inflow, constant)


@inlined
def amount_of(graph: ColumnGraph, at: int, term: Record, products: Records) -> float:
    """What an arc puts into a row."""
    arc = graph.arcs[at]
    amount = term.energy * arc.power + term.reserve * arc.reserve
    for place in range(len(products)):
        amount += products[place].value * graph.awards[at, products[place].product]
    return float(amount + term.commitment * (arc.state & IS_ON))


@inlined
def _record_steps(
    arcs: Records,
    first: int,
    last: int,
    spliced: SplicedColumns,
    base: int,
    size: int,
    flow: Floats,
) -> None:
    """Steps may be taken out of order where they tie, so only their total output is used."""
    power = arcs[base].power
    for at in range(first, last):
        place = spliced.places[at]
        arcs[at].flow = 0.0
        if at != base:
            power += flow[place.column] / size * (arcs[at].power - arcs[place.reference].power)
    below = above = NONE
    for at in range(first, last):
        if arcs[at].power <= power + TINY / 4 and (
            below == NONE or arcs[at].power > arcs[below].power
        ):
            below = at
        if arcs[at].power >= power - TINY / 4 and (
            above == NONE or arcs[at].power < arcs[above].power
        ):
            above = at
    if below == above or min(below, above) == NONE:
        arcs[max(below, above)].flow = size
    else:
        arcs[above].flow = (
            size * (power - arcs[below].power) / (arcs[above].power - arcs[below].power)
        )
        arcs[below].flow = size - arcs[above].flow


@kernel
def record_flows(graph: ColumnGraph, size: Ints, spliced: SplicedColumns, flow: Floats) -> None:
    """Write a solution of the program onto the arcs."""
    nodes = (len(graph.first) - 1) // len(size)
    arcs = graph.arcs
    for group in range(len(size)):
        for cell in range(group * nodes, (group + 1) * nodes):
            first = graph.first[cell]
            last = graph.first[cell + 1]
            base = spliced.base[cell]
            if last - first == 1:
                arcs[first].flow = size[group]
            elif spliced.places[base].column == NONE:
                _record_steps(arcs, first, last, spliced, base, size[group], flow)
            else:
                for at in range(first, last):
                    amount = flow[spliced.places[at].column]
                    arcs[at].flow = amount if amount > LEAST_FLOW else 0.0
            for at in range(first, last):
                arcs[at].idle = 0 if arcs[at].flow > 0 else arcs[at].idle + 1
