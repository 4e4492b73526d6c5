"""The restricted master in standard form, from spliced columns and a problem's rows.

Its columns are the spliced ones, the continuous columns in use, and the box's: for each row one to
buy, and one to sell. Its rows are the problem's, and then the junctions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.linking.rows import NONE, Coupling
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.numerics.dual_simplex import StandardForm
from lrframe.numerics.jit import inlined, kernel, merged, operation
from lrframe.numerics.sparse import Lists, empty_lists, transpose
from lrframe.relaxation.groups import Groups
from lrframe.restricted_master.column_graph import ColumnGraph
from lrframe.restricted_master.spliced_columns import SplicedColumns, amount_of

# A smaller entry is what rounding left of a zero.
LEAST_ENTRY = 1e-13
# The room that is first tried, in entries per column. Most programs fit.
ENTRIES_PER_COLUMN = 12


class Others(NamedTuple):
    """The other columns, already scaled. `place` is by continuous column, or NONE."""

    cost: Floats
    lower: Floats
    upper: Floats
    place: Ints


@inlined
def _put(rows: Lists, count: int, column: int, value: float) -> int:
    rows.place[count] = column
    rows.value[count] = value
    return count + 1 if abs(value) > LEAST_ENTRY else count


@operation
def _fill_rows(
    rows: Lists,
    required: Floats,
    graph: ColumnGraph,
    spliced: SplicedColumns,
    groups: Groups,
    coupling: Coupling,
    others: Others,
    size: float,
) -> bool:
    """False if there is too little room."""
    nodes = groups.forced.shape[1]
    count = 0
    first_box = len(spliced.columns) + len(others.cost) - 2 * len(coupling.rows)
    for at, row in enumerate(coupling.rows):
        missing = row.required
        room = len(rows.place) - (row.last_continuous - row.first_continuous) - 3
        products = coupling.product_terms[row.first_product : row.last_product]
        for term in coupling.unit_terms[row.first_unit : row.last_unit]:
            group = groups.led[term.unit]
            if group == NONE:
                continue
            cell = group * nodes + row.node
            first = graph.first[cell]
            last = graph.first[cell + 1]
            base = spliced.base[cell]
            missing -= groups.size[group] * amount_of(graph, base, term, products)
            if count + last - first > room:
                return False
            for arc in range(first, last):
                if arc != base:
                    place = spliced.places[arc]
                    more = amount_of(graph, arc, term, products)
                    more -= amount_of(graph, place.reference, term, products)
                    count = _put(rows, count, place.column, more / size)
        if count > room:
            return False
        for term in coupling.continuous_terms[row.first_continuous : row.last_continuous]:
            other = others.place[term.offset + row.node]
            if other != NONE:
                count = _put(rows, count, len(spliced.columns) + other, term.value)
        count = _put(rows, count, first_box + at, 1.0)
        count = _put(rows, count, first_box + len(coupling.rows) + at, -1.0)
        rows.start[at + 1] = count
        required[at] = missing / size
    return count + len(spliced.columns) + len(spliced.inlets) <= len(rows.place)


@merged
def _fill_junctions(rows: Lists, first: int, spliced: SplicedColumns) -> None:
    start = rows.start[first:]
    for column in spliced.columns:
        if column.leaves != NONE:
            start[column.leaves + 2] += 1
    for inlet in spliced.inlets:
        start[inlet.junction + 2] += 1
    start[1] = start[0]
    for at in range(2, len(start)):
        start[at] += start[at - 1]
    for at, column in enumerate(spliced.columns):
        if column.leaves != NONE:
            start[column.leaves + 1] = _put(rows, start[column.leaves + 1], at, 1.0)
    for inlet in spliced.inlets:
        start[inlet.junction + 1] = _put(rows, start[inlet.junction + 1], inlet.column, -1.0)


@merged
def _price_columns(
    program: StandardForm, spliced: SplicedColumns, duals: Floats, basic: Flags
) -> None:
    """Take revenue off each spliced column's cost, and choose a basis that suits those prices.

    Those in use are basic. At a junction that none leaves, the cheapest way on is made so.
    """
    matrix = program.matrix
    rows = len(duals)
    junctions = len(spliced.inflow)
    to_go = np.zeros(junctions)
    best = np.full(junctions, NONE)
    # Columns are in order of node, so backwards each finds the junctions ahead of it finished.
    for at in range(len(spliced.columns) - 1, -1, -1):
        ahead = 0.0
        junction = spliced.columns[at].leaves
        basic[at] = spliced.columns[at].flow > 0
        for entry in range(matrix.start[at], matrix.start[at + 1]):
            if matrix.place[entry] < rows:
                program.cost[at] -= duals[matrix.place[entry]] * matrix.value[entry]
            elif matrix.value[entry] < 0:
                ahead += to_go[matrix.place[entry] - rows]
        value = program.cost[at] + ahead
        if junction != NONE and (
            best[junction] == NONE
            or (value < to_go[junction] if basic[at] == basic[best[junction]] else basic[at])
        ):
            to_go[junction] = value
            best[junction] = at
    for at in best:
        basic[at] = True


@kernel
def assemble(
    graph: ColumnGraph,
    spliced: SplicedColumns,
    groups: Groups,
    coupling: Coupling,
    others: Others,
    duals: Floats,
    size: float,
    money: float,
) -> tuple[StandardForm, Flags]:
    """With a guess at a basis. MW count in `size`, and costs in `money`, net of `duals`."""
    spliced_count = len(spliced.columns)
    priced = len(coupling.rows)
    count = spliced_count + len(others.cost)
    height = priced + len(spliced.inflow)
    required = np.empty(height)
    room = ENTRIES_PER_COLUMN * count
    rows = empty_lists(height, room)
    while not _fill_rows(rows, required, graph, spliced, groups, coupling, others, size):
        room *= 4
        rows = empty_lists(height, room)
    _fill_junctions(rows, priced, spliced)
    matrix = empty_lists(count, rows.start[height])
    numbers = np.zeros((3, count))
    transpose(rows, height, matrix)
    program = StandardForm(numbers[0], numbers[1], numbers[2], required, matrix, np.empty(0))
    for at, column in enumerate(spliced.columns):
        program.cost[at] = column.cost / money
        program.upper[at] = column.size
    for at in range(len(others.cost)):
        program.cost[spliced_count + at] = others.cost[at]
        program.lower[spliced_count + at] = others.lower[at]
        program.upper[spliced_count + at] = others.upper[at]
    for at, inflow in enumerate(spliced.inflow):
        required[priced + at] = inflow
    basic = np.zeros(count + height, np.bool_)
    _price_columns(program, spliced, duals, basic)
    return program, basic


@kernel
def reach_of(matrix: Lists, leaves: Floats) -> Floats:
    """By column: for how many scenarios it supplies rows. `leaves` has that by priced row."""
    reach = np.ones(len(matrix.start) - 2)
    for at in range(len(reach)):
        total = 0.0
        for row in matrix.place[matrix.start[at] : matrix.start[at + 1]]:
            total += leaves[row] if row < len(leaves) else 0.0
        reach[at] = max(total, 1.0)
    return reach
