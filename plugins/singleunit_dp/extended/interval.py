"""Section 2.2: the dual of the recursion over on-intervals.

A path from the initial state alternates on-runs β(t, k) and rests γ(t, k), each from period t up
to but not including k. Every run has its own copy q(t, k, s) of the dispatch, scaled by β.
"""

from __future__ import annotations

import math
from itertools import pairwise

from lrframe.linear import LinearProgram, Terms
from lrframe.oracle import Fleet
from lrframe.unit_program import UnitTerms
from singleunit_dp.extended.rules import INITIAL, Rules


def interval_size(fleet: Fleet, u: int) -> int:
    """About how many variables the program has: O(T³)."""
    periods, pieces = len(fleet.parent), len(fleet.pieces_from(fleet.curve[u, 0]))
    return periods**2 + math.comb(periods + 3, 3) * (pieces + 1)


def add_interval_formulation(program: LinearProgram, fleet: Fleet, u: int) -> UnitTerms:
    rules, end = Rules(fleet, u), len(fleet.parent)
    terms = UnitTerms.blank(end)
    # For each spell's status and first period: what leaves there, less what arrives.
    balance: dict[tuple[bool, int], Terms] = {(rules.initially_on, INITIAL): []}
    for since in range(INITIAL, end):
        for on in (status for status in (False, True) if (status, since) in balance):
            first = max(since, 0)
            for until in range(since + 1, end + 1):
                if until > first and rules.forced[until - 1] == (not on):
                    break
                length = INITIAL if since == INITIAL else until - since
                cost = rules.change_cost(on, length, until) if until < end else 0.0
                if cost == math.inf:
                    continue
                label = f"{'initial' if since == INITIAL else since + 1}_{until}"
                spell = program.add_variable(f"{'beta' if on else 'gamma'}_{label}", cost)
                balance[on, since].append((spell, 1.0))
                if until < end:
                    balance.setdefault((not on, until), []).append((spell, -1.0))
                if on:
                    _add_dispatch(program, rules, terms, spell, label, since, until)
    for (_, since), row in balance.items():
        program.add_row(row, *[float(since == INITIAL)] * 2)
    return terms


def _add_dispatch(
    program: LinearProgram,
    rules: Rules,
    terms: UnitTerms,
    run: int,
    label: str,
    since: int,
    until: int,
) -> None:
    before: Terms = []
    if since == INITIAL and not math.isnan(rules.initial_power):
        before = [(run, -rules.initial_power)]
    for s in range(max(since, 0), until):
        first = rules.pieces[s][0]
        program.cost[run] += rules.hours * first.constant
        power = program.add_variable(f"q_{label}_{s + 1}", rules.hours * first.linear)
        for number, (piece, steeper) in enumerate(pairwise(rules.pieces[s])):
            rise = rules.hours * max(steeper.linear - piece.linear, 0)
            excess = program.add_variable(f"w{number + 1}_{label}_{s + 1}", rise)
            program.add_row([(excess, 1.0), (power, -1.0), (run, piece.end)], lower=0)
        top = [(power, 1.0)]
        terms.on[s].append((run, 1.0))
        terms.power[s].append((power, 1.0))
        if rules.provides_reserve:
            top.append((program.add_variable(f"r_{label}_{s + 1}"), 1.0))
            terms.reserve[s].append(top[-1])
        cap = rules.cap(s, starts=s == since, stops=s + 1 == until < len(rules.low))
        program.add_row([(power, 1.0), (run, -rules.low[s])], lower=0)
        program.add_row([*top, (run, -cap)], upper=0)
        if before and rules.ramp_limited:
            program.add_row([*top, *before, (run, -rules.ramp_up)], upper=0)
            program.add_row([(power, 1.0), *before, (run, rules.ramp_down)], lower=0)
        before = [(power, -1.0)]
