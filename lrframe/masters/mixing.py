"""The master's linear program: the cheapest mix of known schedules, with prices held in a box.

The box is two more columns per row: a row may buy what it lacks at the box's upper edge, and sell
what it has to spare at the lower one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.masters.arcs import Graph
from lrframe.masters.pieces import cut_into_pieces, net_of_prices, record_mix
from lrframe.masters.simplex import AT_UPPER, FEASIBILITY, IN_BASIS, Program, Simplex
from lrframe.model.arrays import Flags, Floats
from lrframe.relaxation.problem import DualProblem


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
    """Starts from the basis of `last`, and that on the arcs. None if the program fails."""
    rows, weight, plain = len(problem), problem.weight, problem.columns
    pieces = cut_into_pieces(graph, problem.panel.fleet.parent, problem.groups, problem.coupling)
    # Costs are net of the last prices, so a row that the basis does not price keeps its last one.
    guess = (low + high) / 2 if last is None else resized(last.prices, rows)
    piece_cost, plain_cost = net_of_prices(pieces, weight * guess), plain.net_cost(weight * guess)
    plain_status, box_status = AT_UPPER * (plain_cost < 0), np.zeros((3, rows), int)
    if last is not None:
        plain_status[resized(last.basic_columns, len(plain_status))] = IN_BASIS
        box_status[resized(last.basic_box, rows)] = IN_BASIS

    # MW are counted in typical units, and money so that HiGHS's absolute tolerances suit it.
    size = problem.scales.power
    money = problem.scales.price * size * weight.mean() / 100
    own, every_row, ones = pieces.columns, np.arange(rows), np.ones(rows)
    box_cost = weight * (high - guess), weight * (guess - low)
    entries = len(pieces.row) + len(plain.row)
    program = Program(
        np.concatenate([piece_cost / size, plain_cost, *box_cost]) * (size / money),
        np.concatenate([np.zeros(len(own)), plain.lower / size, np.zeros(2 * rows)]),
        np.concatenate([np.full(len(own), np.inf), plain.upper / size, np.full(2 * rows, np.inf)]),
        np.concatenate([(problem.coupling.rows["required"] - pieces.supply) / size, pieces.inflow]),
        np.concatenate(
            [pieces.start[:-1], len(pieces.row) + plain.starts(), entries + np.arange(2 * rows)]
        ),
        np.concatenate([pieces.row, plain.row, every_row, every_row]),
        np.concatenate(
            [np.where(pieces.row < rows, 1 / size, 1) * pieces.value, plain.value, ones, -ones]
        ),
    )
    vertex = simplex.solve(
        program,
        np.concatenate([own["basic"], plain_status, box_status[0], box_status[1]]),
        resized(box_status[2], len(program.required)),
    )
    if vertex is None:
        return None

    basic, first_plain, first_box = vertex.basic_columns, len(own), len(own) + len(plain.cost)
    record_mix(graph, problem.groups.size, pieces.of_arc, vertex.amounts)
    bought, sold = vertex.amounts[first_box:].reshape(2, rows)
    shortfall = bought - np.where(low > problem.floor, sold, 0)
    amounts = vertex.amounts[first_plain:first_box] * size
    traded = size * weight * (high * bought - low * sold)
    paid = own["cost"] * vertex.amounts[:first_plain], plain.cost * amounts, traded
    return Mix(
        problem.fixed_cost + pieces.constant + float(np.concatenate(paid).sum()),
        np.clip(guess + vertex.duals[:rows] * (money / size) / weight, low, high),
        np.where(np.abs(shortfall) > FEASIBILITY, shortfall * size, 0),
        amounts,
        basic[first_plain:first_box],
        np.concatenate([basic[first_box:], vertex.basic_rows[:rows]]).reshape(3, rows),
    )
