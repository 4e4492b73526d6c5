"""A tree's nodes summed by period, which is all that a commitment made ahead can see of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.oracle import TINY, Fleet, Ints, Mask, Records, operation

NONE = -1


class Stages(NamedTuple):
    """By period its first node, and last the number of nodes. By node, links to its children."""

    first_at: Ints
    child: Ints
    sibling: Ints

    @classmethod
    def of(cls, fleet: Fleet) -> Stages:
        order = np.argsort(fleet.parent, kind="stable")
        order = order[fleet.parent[order] >= 0]
        parent = fleet.parent[order]
        child, sibling = np.full((2, len(fleet.parent)), NONE)
        child[parent[::-1]] = order[::-1]
        sibling[order[:-1]] = np.where(parent[:-1] == parent[1:], order[1:], NONE)
        return cls(fleet.first_at, child, sibling)


def with_expected_change_costs(fleet: Fleet) -> Fleet:
    """Each node gets its period's mean start and stop costs, which changes no commitment's cost."""
    if not fleet.change_steps.size:
        return fleet
    first_at = fleet.first_at
    change_steps = fleet.change_steps.copy()
    least, most = (way.reduceat(change_steps, first_at[:-1], 1) for way in (np.minimum, np.maximum))
    steps = fleet.steps.tolist()
    for u, t, change in np.argwhere(least != most).tolist():
        nodes = slice(first_at[t], first_at[t + 1])
        rows, inverse = np.unique(change_steps[u, nodes, change], return_inverse=True)
        tables = [np.array(fleet.steps_from(row)).T for row in rows]
        hours = np.unique(np.concatenate([since for since, _ in tables]))
        costs = [cost[np.searchsorted(since, hours + TINY) - 1] for since, cost in tables]
        mean = np.average(costs, 0, np.bincount(inverse, fleet.probability[nodes]))
        change_steps[u, nodes, change] = len(steps)
        steps += zip([*hours[1:], np.inf], mean, strict=True)
    return fleet._replace(steps=np.array(steps, fleet.steps.dtype), change_steps=change_steps)


@operation
def sum_by_period(
    stages: Stages, nodes: Records, forced: Mask, periods: Records, decided: Mask
) -> None:
    """A status that is forced at one node is `decided` for its period. No stop follows a leaf.

    Where nodes disagree it is on, and costs infinity.
    """
    for t in range(len(periods)):
        total = periods[t]
        leader = nodes[stages.first_at[t]]
        total.start_steps, total.stop_steps = leader.start_steps, leader.stop_steps
        total.weight = total.first = total.middle = total.last = total.only = 0.0
        decided[t] = forced[stages.first_at[t]]
        for node in range(stages.first_at[t], stages.first_at[t + 1]):
            here = nodes[node]
            is_leaf = stages.child[node] == NONE
            total.weight += here.weight
            total.first = total.first + here.first
            total.middle = total.middle + here.middle
            total.last += here.middle if is_leaf else here.last
            total.only += here.first if is_leaf else here.only
            decided[t] = max(decided[t], forced[node])
