"""The restricted master in standard form, from a graph's pieces and a problem's rows.

Its columns are the pieces, the continuous columns in use, and the box's: for each row one to buy, and
one to sell. Its rows are the problem's, and then the junctions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.masters.bundle.column_graph import Graph
from lrframe.masters.bundle.spliced_columns import NONE, Pieces, amount_of
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.numerics.dual_simplex import StandardForm
from lrframe.numerics.jit import inlined, kernel, merged, operation
from lrframe.numerics.sparse import Lists, empty_lists, transpose
from lrframe.relaxation.groups import Groups
from lrframe.relaxation.rows import Coupling


class Others(NamedTuple):
    """The columns after the pieces, already scaled. `place` is by continuous column, or NONE."""

    cost: Floats
    lower: Floats
    upper: Floats
    place: Ints


@inlined
def _put(rows: Lists, count: int, column: int, value: float) -> int:
    rows.place[count], rows.value[count] = column, value
    return count + (abs(value) > 1e-13)


@operation
def _fill_rows(
    rows: Lists,
    required: Floats,
    graph: Graph,
    pieces: Pieces,
    groups: Groups,
    coupling: Coupling,
    others: Others,
    size: float,
) -> bool:
    """False if there is too little room."""
    arcs, nodes, count = graph.arcs, groups.forced.shape[1], 0
    first_box = len(pieces.columns) + len(others.cost) - 2 * len(coupling.rows)
    for at, row in enumerate(coupling.rows):
        missing, room = (
            row.required,
            len(rows.place) - (row.last_continuous - row.first_continuous) - 3,
        )
        for term in coupling.unit_terms[row.first_unit : row.last_unit]:
            group = groups.led[term.unit]
            if group == NONE:
                continue
            cell = group * nodes + row.node
            first, last, base = graph.first[cell], graph.first[cell + 1], pieces.base[cell]
            missing -= groups.size[group] * amount_of(arcs[base], term)
            if count + last - first > room:
                return False
            for own in range(first, last):
                if own != base:
                    place = pieces.places[own]
                    more = amount_of(arcs[own], term) - amount_of(arcs[place.reference], term)
                    count = _put(rows, count, place.piece, more / size)
        if count > room:
            return False
        for term in coupling.continuous_terms[row.first_continuous : row.last_continuous]:
            column = others.place[term.offset + row.node]
            if column != NONE:
                count = _put(rows, count, len(pieces.columns) + column, term.value)
        count = _put(rows, count, first_box + at, 1.0)
        count = _put(rows, count, first_box + len(coupling.rows) + at, -1.0)
        rows.start[at + 1], required[at] = count, missing / size
    return count + len(pieces.columns) + len(pieces.inlets) <= len(rows.place)


@merged
def _fill_junctions(rows: Lists, first: int, pieces: Pieces) -> None:
    start = rows.start[first:]
    for piece in pieces.columns:
        start[piece.leaves + 2] += piece.leaves != NONE
    for inlet in pieces.inlets:
        start[inlet.junction + 2] += 1
    start[1] = start[0]
    for at in range(2, len(start)):
        start[at] += start[at - 1]
    for at, piece in enumerate(pieces.columns):
        if piece.leaves != NONE:
            start[piece.leaves + 1] = _put(rows, start[piece.leaves + 1], at, 1.0)
    for inlet in pieces.inlets:
        start[inlet.junction + 1] = _put(rows, start[inlet.junction + 1], inlet.piece, -1.0)


@merged
def _price_pieces(program: StandardForm, pieces: Pieces, duals: Floats, basic: Flags) -> None:
    """Take revenue off each piece's cost, and choose a basis that suits those prices.

    The pieces in use are basic. At a junction that none leaves, the cheapest way on is made so.
    """
    matrix, rows, junctions = program.matrix, len(duals), len(pieces.inflow)
    to_go, best = np.zeros(junctions), np.full(junctions, NONE)
    # Pieces are in order of node, so backwards each finds the junctions ahead of it finished.
    for at in range(len(pieces.columns) - 1, -1, -1):
        ahead, own, basic[at] = 0.0, pieces.columns[at].leaves, pieces.columns[at].basic
        for entry in range(matrix.start[at], matrix.start[at + 1]):
            if matrix.place[entry] < rows:
                program.cost[at] -= duals[matrix.place[entry]] * matrix.value[entry]
            elif matrix.value[entry] < 0:
                ahead += to_go[matrix.place[entry] - rows]
        value = program.cost[at] + ahead
        if own != NONE and (
            best[own] == NONE
            or (value < to_go[own] if basic[at] == basic[best[own]] else basic[at])
        ):
            to_go[own], best[own] = value, at
    for at in best:
        basic[at] = True


@kernel
def assemble(
    graph: Graph,
    pieces: Pieces,
    groups: Groups,
    coupling: Coupling,
    others: Others,
    duals: Floats,
    size: float,
    money: float,
) -> tuple[StandardForm, Flags]:
    """With a guess at a basis. MW count in `size`, and costs in `money`, net of `duals`."""
    own, priced = len(pieces.columns), len(coupling.rows)
    count, height = own + len(others.cost), priced + len(pieces.inflow)
    required, room = np.empty(height), 12 * count
    rows = empty_lists(height, room)
    while not _fill_rows(rows, required, graph, pieces, groups, coupling, others, size):
        room *= 4
        rows = empty_lists(height, room)
    _fill_junctions(rows, priced, pieces)
    matrix, numbers = empty_lists(count, rows.start[height]), np.zeros((3, count))
    transpose(rows, height, matrix)
    program = StandardForm(numbers[0], numbers[1], numbers[2], required, matrix)
    for at, piece in enumerate(pieces.columns):
        program.cost[at], program.upper[at] = piece.cost / money, piece.size
    for at in range(len(others.cost)):
        program.cost[own + at] = others.cost[at]
        program.lower[own + at], program.upper[own + at] = others.lower[at], others.upper[at]
    for at, inflow in enumerate(pieces.inflow):
        required[priced + at] = inflow
    basic = np.zeros(count + height, np.bool_)
    _price_pieces(program, pieces, duals, basic)
    return program, basic
