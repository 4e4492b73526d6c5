"""The restricted master's columns, kept as a graph of the schedules that each group has proposed.

An arc is one node's decision, from a state of the parent node to a state of its own. Schedules
that share a state share what follows it, so a few answers stand for very many schedules, and the
master grows with the horizon no faster than the horizon does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import FREE, Floats, Ints, Mask, Records
from lrframe.numerics.jit import inlined, kernel
from lrframe.oracle.fleet import TINY
from lrframe.oracle_pool.proposals import IS_ON, RAMPS, Proposals

ARC = np.dtype(
    [
        ("power", "f8"),
        ("reserve", "f8"),
        ("cost", "f8"),
        ("flow", "f8"),  # how many of the group's units took this arc in the last solution
        ("state", "i8"),
        # A state is named by the first arc that ends in it, counted from the start of its cell.
        ("tail", "i2"),
        ("head", "i2"),
        ("idle", "i4"),  # the solves since the arc was last proposed or used
    ]
)


class ColumnGraph(NamedTuple):
    """The arcs of group g at node n, its cell, begin at first[g · nodes + n].

    `awards` is by arc and reserve product.
    """

    first: Ints
    arcs: Records
    awards: Floats

    @classmethod
    def empty(cls, groups: int, nodes: int, products: int = 0) -> ColumnGraph:
        return cls(
            np.zeros(groups * nodes + 1, np.int64), np.empty(0, ARC), np.empty((0, products))
        )


@inlined
def awards_apart(awards: Floats, one: int, other: int) -> float:
    apart = 0.0
    for product in range(awards.shape[1]):
        apart = max(apart, abs(awards[one, product] - awards[other, product]))
    return apart


@inlined
def _copy(source: Floats, at: int, target: Floats, to: int) -> None:
    for product in range(source.shape[1]):
        target[to, product] = source[at, product]


@inlined
def _find(arcs: Records, awards: Floats, begin: int, count: int, near: float) -> tuple[int, int]:
    """The state in which the arc at `count` ends, and its twin among those from `begin` to it.

    Both are counted from `begin`, and are its own place where there is none.
    """
    head = count - begin
    new = arcs[count]
    for at in range(begin, count):
        arc = arcs[at]
        same_power = abs(arc.power - new.power) <= TINY
        if arc.state == new.state and (same_power or not new.state & RAMPS):
            head = arc.head
            apart = max(abs(arc.power - new.power), abs(arc.reserve - new.reserve))
            if arc.tail == new.tail and apart <= near and awards_apart(awards, at, count) <= near:
                return head, at - begin
    return head, count - begin


@kernel
def add_proposals(
    graph: ColumnGraph, source: Ints, parent: Ints, proposals: Proposals, near: Floats
) -> tuple[ColumnGraph, int]:
    """A graph whose group g has the arcs of the old group source[g], and those of its proposal.

    Also returns how many arcs are new. One is not if an old one joins the same states, and is
    within the group's `near` MW of it.
    """
    nodes = len(parent)
    room = proposals.on.size
    for old in source:
        room += graph.first[(old + 1) * nodes] - graph.first[old * nodes]
    first = np.empty(proposals.on.size + 1, np.int64)
    arcs = np.empty(room + 1, ARC)
    awards = np.empty((room + 1, graph.awards.shape[1]))
    reached = np.empty(nodes, np.int32)
    count = 0
    added = 0
    for group in range(len(source)):
        for node in range(nodes):
            begin = first[group * nodes + node] = count
            at = source[group] * nodes + node
            for old in range(graph.first[at], graph.first[at + 1]):
                arcs[count] = graph.arcs[old]
                _copy(graph.awards, old, awards, count)
                count += 1
            new = arcs[count]
            new.power = proposals.power[group, node]
            new.reserve = proposals.reserve[group, node]
            new.cost = proposals.cost[group, node]
            new.state = proposals.state[group, node]
            new.tail = reached[parent[node]] if parent[node] >= 0 else 0
            new.flow = 0.0
            for product in range(awards.shape[1]):
                awards[count, product] = proposals.awards[group, node, product]
            new.head, twin = _find(arcs, awards, begin, count, max(near[group], TINY))
            reached[node] = new.head
            arcs[begin + twin].idle = 0
            if begin + twin == count:
                count = count + 1
                added = added + 1
    first[-1] = count
    return ColumnGraph(first, arcs[:count], awards[:count]), added


@kernel
def retire(graph: ColumnGraph, groups: Ints, readings: Ints, forced: Mask, idle: int) -> None:
    """Make so idle each arc of these groups in which that reading, a bit, is not as forced."""
    nodes = forced.shape[1]
    for bit, group in enumerate(groups):
        for node in range(nodes):
            cell = group * nodes + node
            for at in range(graph.first[cell], graph.first[cell + 1]):
                if forced[bit, node] not in (FREE, round(graph.awards[at, readings[bit]])):
                    graph.arcs[at].idle = idle


@kernel
def prune(
    graph: ColumnGraph, parent: Ints, child_count: Ints, forced: Mask, most_idle: int
) -> ColumnGraph:
    """The arcs, none idle for longer, that lie on a whole schedule which obeys `forced`."""
    nodes = len(parent)
    old = graph.arcs
    old_first = graph.first
    first = np.empty_like(old_first)
    arcs = np.empty_like(old)
    count = 0
    viable = np.empty(len(old), np.bool_)
    awards = np.empty_like(graph.awards)
    # By state: how many children it can go on to, the last one counted, and its new name.
    served = np.zeros(len(old), np.int32)
    last = np.zeros(len(old), np.int32)
    renamed = np.full(len(old), -1, np.int32)
    for group in range(len(forced)):
        cells = old_first[group * nodes :]
        for node in range(nodes - 1, -1, -1):
            for at in range(cells[node], cells[node + 1]):
                arc = old[at]
                obeys = forced[group, node] == FREE or forced[group, node] == arc.state & IS_ON
                goes_on = served[cells[node] + arc.head] == child_count[node]
                viable[at] = obeys and goes_on and arc.idle <= most_idle
                if (
                    viable[at]
                    and parent[node] >= 0
                    and last[cells[parent[node]] + arc.tail] != node
                ):
                    last[cells[parent[node]] + arc.tail] = node
                    served[cells[parent[node]] + arc.tail] += 1
        for node in range(nodes):
            begin = first[group * nodes + node] = count
            for at in range(cells[node], cells[node + 1]):
                tail = renamed[cells[parent[node]] + old[at].tail] if parent[node] >= 0 else 0
                if viable[at] and tail >= 0:
                    head = cells[node] + old[at].head
                    if renamed[head] < 0:
                        renamed[head] = count - begin
                    arcs[count] = old[at]
                    _copy(graph.awards, at, awards, count)
                    arcs[count].tail = tail
                    arcs[count].head = renamed[head]
                    count += 1
    first[-1] = count
    return ColumnGraph(first, arcs[:count], awards[:count])
