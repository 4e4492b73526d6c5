"""The graph of arcs as the columns of a linear program.

A piece is a connected set of arcs that is taken or left as one: it runs from a junction, where
schedules part or meet, to the next. It is a column, and each junction a row that conserves flow.
An arc with no alternative is a constant, so a settled unit adds nothing to the program.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.jit import inlined, kernel, merged, operation
from lrframe.masters.arcs import Graph
from lrframe.model.arrays import Floats, Ints, Record, Records
from lrframe.relaxation.examine import IS_ON
from lrframe.relaxation.groups import Groups
from lrframe.relaxation.rows import COMMITMENT, ENERGY, Coupling

SETTLED = -1

PIECE = np.dtype([("cost", "f8"), ("junction", "i8"), ("basic", "?")], align=True)
ENTRY = np.dtype([("column", "i4"), ("row", "i4"), ("value", "f8")])
# A state of the parent node: its arcs in, its arcs out to the node at hand, and its junction.
STATE = np.dtype([("arriving", "i4"), ("leaving", "i4"), ("junction", "i4")])
COUNTS = np.dtype([("pieces", "i8"), ("junctions", "i8"), ("entries", "i8")])


class Pieces(NamedTuple):
    """Columns whose entries and costs are differences from each cell's busiest arc.

    The rows are the `supply` rows, in which those busiest arcs stand as constants, and after them
    the junctions, each with its `inflow`.
    """

    of_arc: Ints
    columns: Records
    start: Ints
    row: Ints
    value: Floats
    inflow: Floats
    supply: Floats
    constant: float


@inlined
def _enter(entries: Records, counts: Record, column: int, row: int, value: float) -> None:
    entry = entries[counts.entries]
    entry.column, entry.row, entry.value = column, row, value
    counts.entries += abs(value) > 1e-11


@inlined
def _busiest(arcs: Records) -> int:
    best = 0
    for at in range(1, len(arcs)):
        if arcs[at].flow > arcs[best].flow:
            best = at
    return best


@inlined
def _quantity(arc: Record, quantity: int) -> float:
    if quantity == COMMITMENT:
        return float(arc.state & IS_ON)
    return float(arc.power if quantity == ENERGY else arc.reserve)


@operation
def _by_column(entries: Records, start: Ints, row: Ints, value: Floats) -> None:
    """Sort entries by column, in one pass of counting. `start` comes zeroed, two longer."""
    for at in range(len(entries)):
        start[entries[at].column + 2] += 1
    for column in range(2, len(start)):
        start[column] += start[column - 1]
    for at in range(len(entries)):
        place = start[entries[at].column + 1]
        row[place], value[place] = entries[at].row, entries[at].value
        start[entries[at].column + 1] += 1


class _Draft(NamedTuple):
    """The arrays of `Pieces` while they are filled, and how much of each kind there is."""

    of_arc: Ints
    pieces: Records
    inflow: Floats
    states: Records
    counts: Records


@merged
def _assign_pieces(
    draft: _Draft, entries: Records, graph: Graph, cell: int, above: int, size: int, rows: int
) -> None:
    """Give each arc of a cell its parent arc's piece, or a new one that leaves a junction."""
    arcs, first, states, counts = graph.arcs, graph.first, draft.states, draft.counts[0]
    parents = first[above + 1] - first[above] if above >= 0 else 0
    for state in range(max(parents, 1)):
        states[state].arriving, states[state].leaving, states[state].junction = 0, 0, -1
    for at in range(parents):
        states[arcs[first[above] + at].head].arriving += 1
    for at in range(first[cell], first[cell + 1]):
        states[arcs[at].tail].leaving += 1
    # If all arcs leave one state, the whole group passes it: nothing need flow in.
    certain = states[arcs[first[cell]].tail].leaving == first[cell + 1] - first[cell]

    for at in range(first[cell], first[cell + 1]):
        tail = states[arcs[at].tail]
        if tail.arriving == 1 and tail.leaving == 1:
            draft.of_arc[at] = draft.of_arc[first[above] + arcs[at].tail]
            continue
        if tail.junction < 0:
            tail.junction, draft.inflow[counts.junctions] = counts.junctions, size * certain
            counts.junctions += 1
        piece, draft.of_arc[at] = draft.pieces[counts.pieces], counts.pieces
        piece.junction, piece.cost, piece.basic = tail.junction, 0, arcs[at].flow > 0
        _enter(entries, counts, counts.pieces, rows + tail.junction, 1.0)
        counts.pieces += 1
    for at in range(0 if certain else parents):
        junction = states[arcs[first[above] + at].head].junction
        if junction >= 0:
            _enter(entries, counts, draft.of_arc[first[above] + at], rows + junction, -1.0)


@operation
def _fill(
    draft: _Draft,
    entries: Records,
    graph: Graph,
    parent: Ints,
    groups: Groups,
    coupling: Coupling,
    supply: Floats,
) -> float:
    """Returns the cost of the busiest arcs, or NaN if `entries` is too short."""
    nodes, arcs, first, counts = len(parent), graph.arcs, graph.first, draft.counts[0]
    constant = 0.0
    for cell in range(len(first) - 1):
        group, node = divmod(cell, nodes)
        size, unit, count = groups.size[group], groups.leader[group], first[cell + 1] - first[cell]
        base = arcs[first[cell] + _busiest(arcs[first[cell] : first[cell + 1]])]
        constant += size * base.cost
        draft.of_arc[first[cell]] = SETTLED
        if count > 1:
            above = cell - node + parent[node] if node else -1
            needed = count * (1 + coupling.first[node + 1] - coupling.first[node])
            if counts.entries + needed + first[above + 1] - first[max(above, 0)] >= len(entries):
                return np.nan
            _assign_pieces(draft, entries, graph, cell, above, size, len(supply))
            for at in range(first[cell], first[cell + 1]):
                draft.pieces[draft.of_arc[at]].cost += arcs[at].cost - base.cost
        for link in range(coupling.first[node], coupling.first[node + 1]):
            index = coupling.by_node[link]
            row = coupling.rows[index]
            factor, level = coupling.patterns[row.pattern, unit], _quantity(base, row.quantity)
            supply[index] += size * factor * level
            for at in range(first[cell], first[cell + 1] if count > 1 else 0):
                difference = _quantity(arcs[at], row.quantity) - level
                _enter(entries, counts, draft.of_arc[at], index, factor * difference)
    return constant


@kernel
def cut_into_pieces(graph: Graph, parent: Ints, groups: Groups, coupling: Coupling) -> Pieces:
    most, room, constant = len(graph.arcs), 3 * len(graph.arcs), np.nan
    while np.isnan(constant):
        lists = np.empty(most, np.int64), np.empty(most, PIECE), np.empty(most)
        draft = _Draft(*lists, np.empty(most, STATE), np.zeros(1, COUNTS))
        entries, supply = np.empty(room, ENTRY), np.zeros(len(coupling.rows))
        constant, room = _fill(draft, entries, graph, parent, groups, coupling, supply), 4 * room
    counts = draft.counts[0]
    start = np.zeros(counts.pieces + 2, np.int64)
    row, value = np.empty(counts.entries, np.int64), np.empty(counts.entries)
    _by_column(entries[: counts.entries], start, row, value)
    pieces, inflow = draft.pieces[: counts.pieces], draft.inflow[: counts.junctions]
    return Pieces(draft.of_arc, pieces, start[:-1], row, value, inflow, supply, constant)


@kernel
def net_of_prices(pieces: Pieces, multipliers: Floats) -> Floats:
    """Each piece's cost less its revenue; and a basis that suits those prices.

    The pieces in use are basic. At a junction that none leaves, the cheapest way on is made so.
    """
    columns, rows, junctions = pieces.columns, len(multipliers), len(pieces.inflow)
    to_go, best = np.zeros(junctions), np.zeros(junctions, np.int64)
    seen, net = np.zeros(junctions, np.bool_), np.empty(len(columns))
    # Pieces are in order of node, so backwards each finds the junctions ahead of it finished.
    for piece in range(len(columns) - 1, -1, -1):
        net[piece], ahead = columns[piece].cost, 0.0
        for at in range(pieces.start[piece], pieces.start[piece + 1]):
            if pieces.row[at] < rows:
                net[piece] -= multipliers[pieces.row[at]] * pieces.value[at]
            elif pieces.value[at] < 0:
                ahead += to_go[pieces.row[at] - rows]
        value, own, basic = net[piece] + ahead, columns[piece].junction, columns[piece].basic
        if not seen[own] or (value < to_go[own] if basic == columns[best[own]].basic else basic):
            to_go[own], best[own], seen[own] = value, piece, True
    for junction in range(junctions):
        columns[best[junction]].basic = True
    return net


@kernel
def record_mix(graph: Graph, size: Ints, of_arc: Ints, flow: Floats) -> None:
    """Write a solution of the program onto the arcs."""
    nodes, arcs = (len(graph.first) - 1) // len(size), graph.arcs
    for group in range(len(size)):
        for at in range(graph.first[group * nodes], graph.first[(group + 1) * nodes]):
            arc, piece = arcs[at], of_arc[at]
            arc.flow = size[group] if piece == SETTLED else max(flow[piece], 0.0)
            arc.idle = 0 if arc.flow > 0 else arc.idle + 1
