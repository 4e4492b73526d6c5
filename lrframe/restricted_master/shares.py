"""From a group's flow over arcs to each of its units' own convex combination of schedules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Floats, Ints
from lrframe.numerics.jit import inlined, kernel, merged
from lrframe.oracle_pool.proposals import IS_ON
from lrframe.restricted_master.column_graph import ColumnGraph

# A share this near 0 or 1 is whole.
INTEGRALITY = 1e-7


class Shares(NamedTuple):
    """By unit and node: the share on, and the average output, reserve, cost and awards.

    Where every share on is 0 or 1, the averages are themselves a schedule, and cost no more than
    the combination: for one commitment, the rules are linear and the cost is convex.
    """

    on: Floats
    power: Floats
    reserve: Floats
    cost: Floats
    awards: Floats


@inlined
def _take(shares: Shares, unit: int, node: int, graph: ColumnGraph, at: int, share: float) -> None:
    arc = graph.arcs[at]
    for product in range(graph.awards.shape[1]):
        shares.awards[unit, node, product] += share * graph.awards[at, product]
    if arc.state & IS_ON:
        shares.on[unit, node] += share
    shares.power[unit, node] += share * arc.power
    shares.reserve[unit, node] += share * arc.reserve
    shares.cost[unit, node] += share * arc.cost


@merged
def _share_among(
    shares: Shares, units: Ints, graph: ColumnGraph, cells: Ints, parent: Ints
) -> None:
    """Give the flow of one group, whose arcs begin at `cells`, to its several units."""
    nodes = len(parent)
    # How much of each unit is in each state, and how much of each arc is not yet given out.
    present = np.zeros((cells[nodes] - cells[0], len(units)))
    left = np.empty(cells[nodes] - cells[0])
    for node in range(nodes):
        arcs = graph.arcs[cells[node] : cells[node + 1]]
        here = cells[node] - cells[0]
        above = cells[max(parent[node], 0)] - cells[0]
        is_root = parent[node] < 0
        for at in range(len(arcs)):
            left[at] = arcs[at].flow
        for member in range(len(units)):
            for tail in range(1 if is_root else cells[parent[node] + 1] - cells[parent[node]]):
                amount = 1.0 if is_root else present[above + tail, member]
                if amount <= 0:
                    continue
                for status in (IS_ON, 0):
                    for at in range(len(arcs)):
                        if arcs[at].tail == tail and arcs[at].state & IS_ON == status:
                            share = min(amount, left[at])
                            amount -= share
                            left[at] -= share
                            present[here + arcs[at].head, member] += share
                            _take(shares, units[member], node, graph, cells[node] + at, share)


@kernel
def share_out(graph: ColumnGraph, parent: Ints, size: Ints, members: Ints) -> Shares:
    """`members` lists the units group by group. Earlier units take the arcs that are on first."""
    nodes = len(parent)
    shape = (len(members), len(parent))
    awards = np.zeros((len(members), nodes, graph.awards.shape[1]))
    done = 0
    shares = Shares(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape), awards)
    for group in range(len(size)):
        units = members[done : done + size[group]]
        done = done + size[group]
        cells = graph.first[group * nodes :]
        if len(units) == 1:
            for node in range(nodes):
                for at in range(cells[node], cells[node + 1]):
                    _take(shares, units[0], node, graph, at, graph.arcs[at].flow)
            continue
        _share_among(shares, units, graph, cells, parent)
    return shares
