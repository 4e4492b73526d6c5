"""The commitments of units that commit ahead, as one graph over the periods for all scenarios.

Its arcs are links. The flow over a link is the flow, at each node of its period, over the arcs that
make the same change of status. Ramps tie a run's outputs together, so such a run is tied to its
link at its start alone, and its state names its stop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Flags, Ints, Records
from lrframe.numerics.jit import inlined, kernel
from lrframe.oracle_pool.proposals import RUN, SHARED
from lrframe.restricted_master.column_graph import ARC, ColumnGraph

NONE = -1


class SharedStatus(NamedTuple):
    """`graph` has a row of cells for each group that commits ahead.

    `link` is by arc of the whole graph: the link that it draws on, or NONE. A link `is_whole` if
    every node of its period has an arc for it; any other can carry nothing.
    """

    graph: ColumnGraph
    link: Ints
    is_whole: Flags


@inlined
def _first_with(links: Records, begin: int, end: int, state: int) -> int:
    """Counted from `begin`; or the next place, if none ends in this state."""
    for at in range(begin, end):
        if links[at].state == state:
            return at - begin
    return end - begin


@kernel
def shared_status(graph: ColumnGraph, groups: Ints, parent: Ints, first_at: Ints) -> SharedStatus:
    """`first_at` has each period's first node, and last the number of nodes."""
    arcs = graph.arcs
    nodes = len(parent)
    periods = len(first_at) - 1
    first = np.zeros(len(groups) * periods + 1, np.int64)
    links = np.empty(len(arcs), ARC)
    link = np.full(len(arcs), NONE)
    met = np.empty((len(arcs), 2), np.int64)
    is_whole = np.empty(len(arcs), np.bool_)
    count = 0
    for row, group in enumerate(groups):
        cells = graph.first[group * nodes :]
        for period in range(periods):
            earlier = first[row * periods + max(period - 1, 0)]
            begin = count
            for node in range(first_at[period], first_at[period + 1]):
                for at in range(cells[node], cells[node + 1]):
                    before = arcs[cells[parent[node]] + arcs[at].tail].state if period else 0
                    tail = _first_with(links, earlier, begin, before & SHARED) if period else 0
                    state = arcs[at].state & SHARED
                    link_at = begin
                    while link_at < count and (
                        links[link_at].tail != tail or links[link_at].state != state
                    ):
                        link_at += 1
                    found = links[link_at]
                    if link_at == count:
                        found.head = _first_with(links, begin, count, state)
                        found.tail = tail
                        found.state = state
                        found.cost = 0.0
                        found.flow = 0.0
                        # How many nodes have an arc for it, and the last that did.
                        met[link_at, 0] = 0
                        met[link_at, 1] = NONE
                        count = count + 1
                    if met[link_at, 1] != node:
                        met[link_at, 0] += 1
                        met[link_at, 1] = node
                    if node == first_at[period]:
                        found.flow += arcs[at].flow
                    link[at] = link_at if before < RUN else NONE
            first[row * periods + period + 1] = count
            for link_at in range(begin, count):
                is_whole[link_at] = met[link_at, 0] == first_at[period + 1] - first_at[period]
    status = ColumnGraph(first, links[:count], np.empty((count, 0)))
    return SharedStatus(status, link, is_whole[:count])
