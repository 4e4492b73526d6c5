"""The master's linear program: the cheapest mix of known schedules, with prices held in a box.

The box is two more columns per row: a row may buy what it lacks at the box's upper edge, and sell
what it has to spare at the lower one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.masters.arcs import Graph
from lrframe.masters.pieces import Pieces, cut_into_pieces, net_of_prices, record_mix
from lrframe.masters.simplex import AT_UPPER, FEASIBILITY, IN_BASIS, Program, Simplex
from lrframe.model.arrays import Flags, Floats
from lrframe.relaxation.columns import Columns
from lrframe.relaxation.problem import DualProblem

# With this many entries, plain columns dearer than so many typical prices wait outside.
SIFT_FROM_ENTRIES, SIFT_PRICES = 20_000, 3


class Mix(NamedTuple):
    """A solution. The flow over each arc is written on the graph itself.

    `shortfall` is what each row trades at the box's edge. Where it is all zero, `value` is the cost
    of the mix, and an upper bound on the dual function at any prices.
    """

    value: float
    prices: Floats
    shortfall: Floats
    amounts: Floats
    basic_columns: Flags
    # For each row: whether its buying column, its selling column and the row itself are basic.
    basic_box: Flags


def resized(array: np.ndarray, length: int) -> np.ndarray:
    """`array` cut, or filled with zeros, along its last axis: for a problem with other rows."""
    if array.shape[-1] >= length:
        return array[..., :length]
    filler = np.zeros((*array.shape[:-1], length - array.shape[-1]), array.dtype)
    return np.concatenate([array, filler], axis=-1)


def find_mix(
    simplex: Simplex,
    problem: DualProblem,
    graph: Graph,
    low: Floats,
    high: Floats,
    last: Mix | None,
) -> Mix | None:
    """Starts from the basis of `last`, and the flows on the arcs. None if the program fails."""
    columns, weight = problem.columns, problem.weight
    if len(columns.row) < SIFT_FROM_ENTRIES:
        return _solve(simplex, problem, graph, low, high, last, slice(None))
    # A large network has a shortage column at every bus, in every line's row. Those far from
    # worth using are left at their bound, and come in only if the new prices want them.
    net_cost = columns.net_cost(weight * _guess(low, high, last))
    near = np.abs(net_cost) < SIFT_PRICES * problem.scales.price * weight.max()
    used = near | (net_cost < 0) | (columns.lower != 0)
    if last is not None:
        used |= resized(last.basic_columns, len(used))
    while mix := _solve(simplex, problem, graph, low, high, last, used):
        wanted = ~used & (columns.net_cost(weight * mix.prices) < 0)
        if not wanted.any():
            break
        used, last = used | wanted, mix
    return mix


def _guess(low: Floats, high: Floats, last: Mix | None) -> Floats:
    return (low + high) / 2 if last is None else resized(last.prices, len(low))


def _solve(
    simplex: Simplex,
    problem: DualProblem,
    graph: Graph,
    low: Floats,
    high: Floats,
    last: Mix | None,
    used: Flags | slice,
) -> Mix | None:
    """With only the `used` plain columns; the others are at zero."""
    rows, weight, every_plain = len(problem), problem.weight, len(problem.columns.cost)
    plain = problem.columns if isinstance(used, slice) else problem.columns.select(used)
    pieces = cut_into_pieces(graph, problem.panel.fleet.parent, problem.groups, problem.coupling)
    # Costs are net of the last prices, so a row that the basis does not price keeps its last one.
    guess = _guess(low, high, last)
    piece_cost, plain_cost = net_of_prices(pieces, weight * guess), plain.net_cost(weight * guess)
    plain_status, box_status = AT_UPPER * (plain_cost < 0), np.zeros((3, rows), int)
    if last is not None:
        plain_status[resized(last.basic_columns, every_plain)[used]] = IN_BASIS
        box_status[resized(last.basic_box, rows)] = IN_BASIS

    # MW are counted in typical units, and money so that HiGHS's absolute tolerances suit it.
    size, own = problem.scales.power, pieces.columns
    money = problem.scales.price * size * weight.mean() / 100
    cost = np.concatenate(
        [piece_cost / size, plain_cost, weight * (high - guess), weight * (guess - low)]
    )
    program = _program(
        pieces, plain, problem.coupling.rows["required"], cost * (size / money), size
    )
    statuses = np.concatenate([own["basic"], plain_status, box_status[0], box_status[1]])
    vertex = simplex.solve(program, statuses, resized(box_status[2], len(program.required)))
    if vertex is None:
        return None

    record_mix(graph, problem.groups.size, pieces.of_arc, vertex.amounts)
    in_plain, in_box = slice(len(own), -2 * rows), slice(-2 * rows, None)
    amounts, basic = np.zeros(every_plain), np.zeros(every_plain, bool)
    amounts[used], basic[used] = vertex.amounts[in_plain] * size, vertex.basic_columns[in_plain]
    bought, sold = vertex.amounts[in_box].reshape(2, rows)
    shortfall = bought - np.where(low > problem.floor, sold, 0)
    traded = size * weight * (high * bought - low * sold)
    paid = own["cost"] * vertex.amounts[: len(own)], problem.columns.cost * amounts, traded
    return Mix(
        problem.fixed_cost + pieces.constant + float(np.concatenate(paid).sum()),
        np.clip(guess + vertex.duals[:rows] * (money / size) / weight, low, high),
        np.where(np.abs(shortfall) > FEASIBILITY, shortfall * size, 0),
        amounts,
        basic,
        np.concatenate([vertex.basic_columns[in_box], vertex.basic_rows[:rows]]).reshape(3, rows),
    )


def _program(
    pieces: Pieces, plain: Columns, required: Floats, cost: Floats, size: float
) -> Program:
    """The columns are the pieces, the plain ones, and then the box's to buy and to sell."""
    rows, count, entries = len(required), len(pieces.columns), len(pieces.row)
    every_row, ones = np.arange(rows), np.ones(rows)
    box_starts = entries + len(plain.row) + np.arange(2 * rows)
    in_units = np.where(pieces.row < rows, 1 / size, 1) * pieces.value
    return Program(
        cost,
        np.concatenate([np.zeros(count), plain.lower / size, np.zeros(2 * rows)]),
        np.concatenate([np.full(count, np.inf), plain.upper / size, np.full(2 * rows, np.inf)]),
        np.concatenate([(required - pieces.supply) / size, pieces.inflow]),
        np.concatenate([pieces.start[:-1], entries + plain.starts(), box_starts]),
        np.concatenate([pieces.row, plain.row, every_row, every_row]),
        np.concatenate([in_units, plain.value, ones, -ones]),
    )
