"""A batch of units by the recursion over states, each taken only as far as its ramps require."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import Answers, Fleet, Ints, Request, kernel, merged, operation, prices_of
from singleunit_dp.levels import functions, ramp_free, states
from singleunit_dp.levels.functions import LEAF, Values
from singleunit_dp.levels.knots import KNOT
from singleunit_dp.levels.ramp_free import Slack, Sums
from singleunit_dp.levels.states import Path, Walk
from singleunit_dp.levels.store import IS_FULL, Store
from singleunit_dp.periods import PERIOD, price_periods
from singleunit_dp.reserve import fill_reserve

# Room for so many knots at each node, at first.
FIRST_ROOM = 64
OUT_OF_ROOM = -np.inf
# A schedule that is better than the one in hand by under this share of its value only ties.
TIE = 1e-13


@operation
def _open_path(walk: Walk, slack: Slack, path: Path, closes_others: bool) -> None:
    """Give a schedule's own states no slack."""
    for node in range(len(path.on)):
        parent = walk.parent[node]
        was_on = path.on[parent] if parent >= 0 else walk.unit.initially_on
        if closes_others:
            ramp_free.reset(walk, slack, node, np.inf)
        if not path.on[node]:
            slack.off[node, path.clock[node]] = 0.0
        elif was_on:
            slack.on[node, path.clock[node]] = 0.0
        else:
            slack.start[node] = 0.0


@operation
def _count_open(walk: Walk, slack: Slack, gap: float) -> int:
    count = 0
    for node in range(len(slack.start)):
        if slack.start[node] < gap:
            count += 1
        for clock in range(walk.on_size + 1):
            if slack.on[node, clock] < gap:
                count += 1
        for clock in range(walk.off_size + 1):
            if slack.off[node, clock] < gap:
                count += 1
    return count


@operation
def _solve_open(
    walk: Walk, values: Values, sums: Sums, slack: Slack, gap: float, path: Path
) -> float:
    functions.backward(walk, values, sums, slack, gap)
    return (
        OUT_OF_ROOM
        if values.store.marks[IS_FULL]
        else functions.trace(walk, values, slack, gap, path)
    )


@merged
def _solve_unit(
    walk: Walk, values: Values, sums: Sums, slack: Slack, first_pass: bool, path: Path
) -> float:
    if not first_pass:
        for node in range(len(path.on)):
            ramp_free.reset(walk, slack, node, 0.0)
        return _solve_open(walk, values, sums, slack, np.inf, path)
    ramp_free.fill_sums(walk, sums, values.last_child)
    bound, keeps_ramps = ramp_free.trace_freely(walk, sums, path)
    if keeps_ramps:
        return bound
    _open_path(walk, slack, path, True)
    in_hand = _solve_open(walk, values, sums, slack, np.inf, path)
    gap = in_hand - bound - TIE * abs(bound)
    if in_hand == OUT_OF_ROOM or gap <= 0:
        return in_hand
    ramp_free.fill_slack(walk, sums, slack, gap)
    if in_hand < np.inf:
        _open_path(walk, slack, path, False)
        if _count_open(walk, slack, gap) == len(path.on):
            return in_hand
    return _solve_open(walk, values, sums, slack, gap, path)


@kernel
def solve_batch(
    fleet: Fleet,
    request: Request,
    rows: Ints,
    children: Ints,
    limit_costs: NDArray[np.int32],
    most_pieces: int,
    first_pass: bool,
    answers: Answers,
) -> None:
    """Answer these rows of a request."""
    nodes = len(fleet.parent)
    on_clocks = 0
    off_clocks = 0
    for u in request.units:
        on_size, off_size = states.sizes(fleet, fleet.units[u])
        on_clocks, off_clocks = max(on_clocks, on_size + 1), max(off_clocks, off_size + 1)
    on, off = np.zeros((3, nodes, on_clocks)), np.zeros((3, nodes, off_clocks))
    sums = Sums(on[0], on[1], off[0])
    slack = Slack(on[2], off[1], np.empty(nodes))
    periods = np.empty(nodes, PERIOD)
    costs = np.zeros((2, max(on_clocks, off_clocks)))
    spans = np.empty((2, nodes, on_clocks, 2, 2), np.int32)
    marks = np.empty((2, 2), np.int64)
    by_node = np.empty((2, nodes), np.int64)
    store = np.empty(FIRST_ROOM * nodes, KNOT)
    for row in rows:
        u = request.units[row]
        forced = request.forced[row]
        price_periods(fleet, u, prices_of(request, row), forced, limit_costs, periods)
        walk = states.walk_of(fleet, u, forced, periods, costs, marks[1])
        path = Path(answers.on[row], answers.power[row], by_node[0], by_node[1])
        while True:
            values = Values(
                Store(store, marks[0]),
                spans[0],
                spans[1],
                off[2],
                children[1],
                children[0],
                most_pieces,
            )
            answers.bound[row] = _solve_unit(walk, values, sums, slack, first_pass, path)
            if answers.bound[row] != OUT_OF_ROOM:
                break
            store = np.empty(4 * len(store), KNOT)
        if answers.bound[row] < np.inf:
            fill_reserve(fleet, u, path.on, path.power, answers.reserve[row])


def children_of(fleet: Fleet) -> Ints:
    """By node: its first child and its last, or LEAF."""
    (nodes,) = np.nonzero(fleet.parent >= 0)
    children = np.full((2, len(fleet.parent)), LEAF)
    parents, first = np.unique(fleet.parent[nodes], return_index=True)
    children[0, parents] = nodes[first]
    np.maximum.at(children[1], fleet.parent[nodes], nodes)
    return children
