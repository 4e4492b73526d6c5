"""Sections 3.3 and 4.3: the dual of the recursion over states, on a chain or a tree.

w(m, i, j) is the flow from state i at node m's parent to state j at m. What enters a state must
leave it again towards every child. The cost lies on the arcs: put on the averaged output, as the
paper's theorems have it, it would let a mix of schedules undercut every real one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrframe.fleet import TINY
from lrframe.linear import LinearProgram, Terms
from lrframe.model.arrays import Floats
from lrframe.oracle import OFF, ON, Fleet
from lrframe.unit_program import UnitTerms
from singleunit_dp.extended.rules import INITIAL, Rules


class State(NamedTuple):
    on: bool
    periods: int  # in this status, up to the unit's memory; or INITIAL
    power: float
    may_stop: bool  # whether output plus reserve is held under the shutdown limit

    def __str__(self) -> str:
        spell = "i" if self.periods == INITIAL else self.periods
        return f"on{spell}@{self.power!r}{'s' * self.may_stop}" if self.on else f"off{spell}"


def flow_size(fleet: Fleet, u: int, levels: Floats) -> int:
    """About how many variables the program has: O(N)."""
    unit, periods = fleet.units[u], int(fleet.depth[-1]) + 1
    highest = np.searchsorted(levels, levels + unit["ramp_up"] + TINY)
    moves = int((highest - np.searchsorted(levels, levels - unit["ramp_down"] - TINY)).sum())
    on_clocks, off_clocks = (
        min(int(unit[name]), periods) + 1 for name in ("on_memory", "off_memory")
    )
    return len(fleet.parent) * ((on_clocks + 2) * moves + off_clocks * (len(levels) + 1))


def add_flow_formulation(program: LinearProgram, fleet: Fleet, u: int, levels: Floats) -> UnitTerms:
    rules, terms = Rules(fleet, u), UnitTerms.blank(len(fleet.parent))
    source = State(rules.initially_on, INITIAL, rules.initial_power, True)
    entering: list[dict[State, Terms]] = []
    for node, parent in enumerate(fleet.parent.tolist()):
        entering.append({})
        for state, inflow in (entering[parent] if node else {source: []}).items():
            leaving = []
            for after, cost, reserve in _moves(rules, levels, state, node, int(fleet.depth[node])):
                arc = program.add_variable(
                    f"w_{node + 1}_{state}_{after}", fleet.probability[node] * cost
                )
                leaving.append((arc, 1.0))
                entering[node].setdefault(after, []).append((arc, -1.0))
                for row, amount in zip(terms, (float(after.on), after.power, reserve), strict=True):
                    row[node] += [(arc, amount)] * bool(amount)
            program.add_row(leaving + inflow, *[float(node == 0)] * 2)
    return terms


def _moves(
    rules: Rules, levels: Floats, state: State, node: int, depth: int
) -> Iterator[tuple[State, float, float]]:
    """The states that may follow at a node, each with its cost and the most reserve it holds."""
    for on in (False, True):
        periods, cost = 1, 0.0
        if on != state.on:
            cost = rules.change_cost(state.on, state.periods, depth) if state.may_stop else math.inf
        elif state.periods == INITIAL:
            periods = INITIAL
        else:
            periods = min(state.periods + 1, rules.on_memory if on else rules.off_memory)
        if cost == math.inf or rules.forced[node] == (OFF if on else ON):
            continue
        if not on:
            yield State(False, periods, 0.0, True), cost, 0.0
            continue
        limited = rules.shutdown_limit < rules.high[node]
        is_free = periods == INITIAL or periods >= rules.min_up
        for may_stop in [False] * limited + [True] * (is_free or not limited):
            low, cap = rules.low[node], rules.cap(node, starts=not state.on, stops=may_stop)
            if state.on and not math.isnan(state.power):
                low, cap = (
                    max(low, state.power - rules.ramp_down),
                    min(cap, state.power + rules.ramp_up),
                )
            for power in levels[(low - TINY <= levels) & (levels <= cap + TINY)].tolist():
                piece = next(piece for piece in rules.pieces[node] if power <= piece.end)
                running = rules.hours * (piece.constant + piece.linear * power)
                reserve = max(cap - power, 0.0) * rules.provides_reserve
                yield State(True, periods, power, may_stop), cost + running, reserve
