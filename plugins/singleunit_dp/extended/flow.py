"""The paper's (20) and (29): the dual of the recursion over states, on a chain or a tree.

w(m, i, j) is the flow from state i at node m's parent to state j at m. What enters a state must
leave it again towards every child. The cost lies on the arcs: put on the averaged output, as the
paper's Theorems 3 and 4 have it, it would let a mix of schedules undercut every real one.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lrframe.oracle import (
    OFF,
    ON,
    TINY,
    Flags,
    Fleet,
    Floats,
    Ints,
    ProgramBuilder,
    Sums,
    UnitTerms,
    spans,
)
from singleunit_dp.extended.rules import INITIAL, Rules


class States(NamedTuple):
    on: Flags
    periods: Ints  # in this status, up to the unit's memory; or INITIAL
    power: Floats
    may_stop: Flags  # whether output plus reserve is held under the shutdown limit

    def select(self, chosen: Ints) -> States:
        return States._make(array[chosen] for array in self)

    def names(self) -> Iterator[str]:
        for on, periods, power, may_stop in zip(*(array.tolist() for array in self), strict=True):
            interval = "i" if periods == INITIAL else periods
            yield f"on{interval}@{power!r}{'s' if may_stop else ''}" if on else f"off{interval}"


class _Moves(NamedTuple):
    """Arcs: the state that each leaves and enters, its cost, and the most reserve it holds."""

    tail: Ints
    after: States
    cost: Floats
    reserve: Floats


def flow_size(fleet: Fleet, u: int, levels: Floats) -> int:
    """About how many variables the program has: O(N)."""
    unit = fleet.units[u]
    periods = int(fleet.depth[-1]) + 1
    highest = np.searchsorted(levels, levels + unit["ramp_up"] + TINY)
    moves = int((highest - np.searchsorted(levels, levels - unit["ramp_down"] - TINY)).sum())
    on_clocks, off_clocks = (
        min(int(unit[name]), periods) + 1 for name in ("on_memory", "off_memory")
    )
    return len(fleet.parent) * ((on_clocks + 2) * moves + off_clocks * (len(levels) + 1))


def add_flow_formulation(
    builder: ProgramBuilder, fleet: Fleet, u: int, levels: Floats
) -> UnitTerms:
    rules = Rules(fleet, u)
    amounts = []
    initial = rules.initially_on, INITIAL, rules.initial_power, True
    source = States._make(np.array([value]) for value in initial)
    # By node: its states, and each arc's variable and state.
    reached: list[tuple[States, Ints, Ints]] = []
    for node, parent in enumerate(fleet.parent.tolist()):
        states = reached[parent][0] if parent >= 0 else source
        tail, after, cost, reserve = _moves(fleet, u, rules, levels, states, node)
        names = partial(_arc_names, node, states, tail, after)
        arcs = builder.add_variables(fleet.probability[node] * cost, names=names)
        supply = np.full(len(states.on), float(parent < 0))
        rows = builder.add_rows(lower=supply, upper=supply)
        builder.add_entries(rows[tail], arcs, 1)
        if parent >= 0:
            builder.add_entries(rows[reached[parent][2]], reached[parent][1], -1)
        level = np.searchsorted(levels, after.power)
        status = np.where(after.on, 2, 0) + np.where(after.may_stop, 1, 0)
        keys = (after.periods * 4 + status) * (len(levels) + 1) + level
        _, first, head = np.unique(keys, return_index=True, return_inverse=True)
        reached.append((after.select(first), arcs, head))
        amounts.append([np.full(len(arcs), node), arcs, after.on, after.power, reserve])
    nodes, arcs, *quantities = map(np.concatenate, zip(*amounts, strict=True))
    on, power, held = (Sums.of(nodes, arcs, each) for each in quantities)
    return UnitTerms(on, power, held)


def _arc_names(node: int, states: States, tail: Ints, after: States) -> Iterator[str]:
    for before, name in zip(states.select(tail).names(), after.names(), strict=True):
        yield f"w_{node + 1}_{before}_{name}"


def _moves(fleet: Fleet, u: int, rules: Rules, levels: Floats, states: States, node: int) -> _Moves:
    # Each state may go off, on, or on and free to stop.
    tail, way = np.divmod(np.arange(3 * len(states.on)), 3)
    before = states.select(tail)
    on = way > 0
    may_stop = way != 1
    changes = on != before.on
    memory = np.where(on, rules.on_memory, rules.off_memory)
    goes_on = np.where(before.periods == INITIAL, INITIAL, np.minimum(before.periods + 1, memory))
    # Once the initial interval is past the unit's memory, it is like any other.
    is_settled = rules.initial_hours + fleet.depth[node] * rules.hours >= memory * rules.hours
    periods = np.where(changes, 1, np.where(is_settled & (goes_on == INITIAL), memory, goes_on))
    change_cost = rules.change_cost(before.on, before.periods, fleet.depth[node])
    cost = np.where(changes, np.where(before.may_stop, change_cost, np.inf), 0)
    is_free = (periods == INITIAL) | (periods >= rules.min_up)
    is_limited = rules.shutdown_limit < rules.high[node]
    is_allowed = ~on | np.where(may_stop, is_free | (not is_limited), is_limited)
    is_allowed &= (cost < np.inf) & (rules.forced[node] != np.where(on, OFF, ON))

    ramped = np.where(before.on, before.power, np.nan)
    low = np.fmax(rules.low[node], ramped - rules.ramp_down)
    cap = np.fmin(rules.cap(node, starts=~before.on, stops=may_stop), ramped + rules.ramp_up)
    first, last = np.searchsorted(levels, low - TINY), np.searchsorted(levels, cap + TINY, "right")
    move, place = spans(np.where(is_allowed, np.where(on, (last - first).clip(0), 1), 0))
    on = on[move]
    power = on * np.append(levels, 0)[first[move] + place]
    end, constant, linear, _ = np.array(fleet.pieces_from(fleet.curve[u, node])).T
    piece = np.searchsorted(end, power)
    running = on * rules.hours * (constant[piece] + linear[piece] * power)
    reserve = np.where(on & rules.provides_reserve, (cap[move] - power).clip(0), 0)
    after = States(on, periods[move], power, may_stop[move])
    return _Moves(tail[move], after, cost[move] + running, reserve)
