"""Proposals as a graph, and its paths as the columns of the restricted master."""

import numpy as np

from lrframe.model import Tree, Unit
from lrframe.oracle import FREE, OFF, Answers
from lrframe.oracle.fleet import build_fleet
from lrframe.oracle_pool.proposals import Proposals
from lrframe.relaxation.groups import group_units
from lrframe.restricted_master.column_graph import ColumnGraph, add_proposals, prune
from lrframe.restricted_master.spliced_columns import splice

TREE, ONE = Tree.chain(range(5)), np.ones(1, np.int64)
FLEET = build_fleet([Unit("unit", 50)], TREE, 1)
GROUPS = group_units(0 * ONE, FLEET.forced)


def graph_of(*statuses):
    """A unit whose state is its status alone, and how many arcs each proposal added."""
    graph, counts = ColumnGraph.empty(1, len(TREE)), []
    for status in statuses:
        on = np.array([[digit == "1" for digit in status]])
        own = Proposals.of(Answers(on, 50.0 * on, 0.0 * on, np.zeros(1)))
        own.cost[:], own.state[:] = 7.0 * on, on
        graph, added = add_proposals(graph, 0 * ONE, TREE.parent, own, np.zeros(1))
        counts.append(added)
    return graph, counts


def test_a_schedule_spliced_from_known_ones_adds_nothing():
    assert graph_of("10111", "11110", "10110", "11111")[1] == [5, 3, 0, 0]


def test_a_settled_unit_is_a_constant_and_each_detour_a_pair_of_columns():
    settled = splice(graph_of("10111")[0], FLEET, GROUPS)
    assert (len(settled.columns), settled.constant) == (0, 28)
    spliced = splice(graph_of("10111", "11110")[0], FLEET, GROUPS)
    assert spliced.columns["cost"].tolist() == [0, 7, 0, -7]
    assert spliced.inflow.tolist() == [1, 1]


def test_pruning_drops_the_whole_detour_that_breaks_a_forced_cell():
    forced = np.array([[FREE, OFF, FREE, FREE, FREE]], np.int8)
    kept = prune(graph_of("10111", "11110")[0], TREE.parent, TREE.child_count, forced, 9)
    assert np.diff(kept.first).tolist() == [1, 1, 1, 1, 2]
