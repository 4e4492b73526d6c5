"""Summed constraints, shared among the windows of a rolling horizon.

Later periods are left what they need of a budget. What is over is shared by demand.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrframe.diagnosis.elastic import at_no_cost
from lrframe.model import Case, Constraint, Unit
from lrframe.model.arrays import Floats
from lrframe.model.derived.constraint_sums import Sum, sums_of
from lrframe.model.derived.fuel_terms import least_heat_rate
from lrframe.operations.look_ahead import counts_in_tail
from lrframe.oracle import Prices, Request
from lrframe.oracle.fleet import Fleet, build_fleet, output_range
from lrframe.oracle_pool.pool import OraclePool
from lrframe.settings import Settings

# How far a window that has no schedule may go from its share: first to what later periods need,
# and last to what they could at best get by with.
LEEWAYS = 0.0, 0.25, 1.0, math.inf
# Added to each period's MW, so that periods with no demand share a budget evenly.
LEAST_DEMAND = 1e-9


class Need(NamedTuple):
    """By node, the least that a sum can be."""

    #: By the limits of its terms alone, which no schedule can undercut.
    at_best: Floats
    #: In a schedule that obeys the units' own rules.
    by_rules: Floats
    #: In one that also serves demand, if the network does not bind.
    by_demand: Floats


class Budgets:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._sums = {
            at: total for at, total in enumerate(sums_of(case)) if total.constraint.summed
        }
        # A lower bound is an upper bound on the sum's negative.
        self._needs = {
            (at, sign): _need(constraint_sum, sign)
            for at, constraint_sum in self._sums.items()
            for sign, bound in (
                (-1, constraint_sum.constraint.lower),
                (1, constraint_sum.constraint.upper),
            )
            if np.isfinite(bound)
        }
        self._used = np.zeros((len(case.constraints), len(case.tree)))

    def notes(self) -> list[str]:
        return [
            f"constraint '{total.constraint.name}' is summed over all periods: each window gets a "
            "share of what is left by its demand, or more if it has no schedule otherwise"
            for total in self._sums.values()
        ]

    def book(self, nodes: range, values: Floats) -> None:
        """`values` are by constraint and node of a window."""
        self._used[:, nodes] = values[:, : len(nodes)]

    def allowances(self, window: Case, nodes: range) -> Iterator[tuple[Constraint, ...]]:
        """A window's constraints, with its share of each budget; then with ever more of the
        rest."""
        is_final = nodes.stop == len(self._case.tree) or not self._sums
        tail = range(nodes.stop, nodes.start + len(window.tree))
        tried = []
        for leeway in LEEWAYS[:1] if is_final else LEEWAYS:
            constraints = tuple(
                self._share(at, each, nodes, tail, leeway) if each.summed else each
                for at, each in enumerate(window.constraints)
            )
            if constraints not in tried:
                tried.append(constraints)
                yield constraints

    def of_first_periods(self, part: Case) -> tuple[Constraint, ...]:
        """With the bounds that the case's first periods must keep, whatever follows them."""
        nodes = range(len(part.tree))
        no_tail = range(0)
        return tuple(
            self._share(at, each, nodes, no_tail, math.inf) if each.summed else each
            for at, each in enumerate(part.constraints)
        )

    def _share(
        self, at: int, constraint: Constraint, nodes: range, tail: range, leeway: float
    ) -> Constraint:
        lower, upper = (sign * self._allowed(at, sign, nodes, tail, leeway) for sign in (-1, 1))
        return replace(constraint, lower=min(lower, upper), upper=upper)

    def _allowed(self, at: int, sign: int, nodes: range, tail: range, leeway: float) -> float:
        """The most that `sign` times a window's sum may be."""
        if (need := self._needs.get((at, sign))) is None:
            return math.inf
        constraint_sum = self._sums[at]
        ahead = slice(nodes.start, None)
        later = slice(nodes.stop, None)
        bound = constraint_sum.constraint.upper if sign > 0 else constraint_sum.constraint.lower
        left = sign * float(bound - (constraint_sum.weight * self._used[at])[: nodes.start].sum())
        if leeway == math.inf:
            return left - float(need.at_best[later].sum())
        demand = constraint_sum.active_weight * (np.abs(self._case.demand) + LEAST_DEMAND)
        spare = left - need.by_demand[ahead].sum()
        share = demand[later].sum() / (demand[ahead].sum() or 1)
        least = need.by_rules[later].sum()
        most = (constraint_sum.weight * sign * constraint_sum.range()).max(axis=0)
        kept = max(min(need.by_demand[later].sum() + share * spare, most[later].sum()), least)
        kept -= leeway * (kept - min(need.by_demand[later].sum(), kept))
        # The window's own sum then includes what its units must use in the tail.
        in_tail = (
            need.by_rules[tail].sum()
            if counts_in_tail(constraint_sum.constraint, self._case)
            else 0
        )
        return float(left - kept + in_tail)


def _plain(unit: Unit) -> Unit:
    return replace(unit, modes=(), initial_mode=None, startup_curve=(), shutdown_curve=())


def _need(constraint_sum: Sum, sign: int) -> Need:
    case = constraint_sum.case
    count = len(constraint_sum.case.units)
    per_mw, per_hour_on = np.zeros((2, count, len(case.tree)))
    for coefficients, table in ((per_mw, constraint_sum.power), (per_hour_on, constraint_sum.on)):
        for unit in (row for row in table if row < count):
            coefficients[unit] = sign * table[unit]
    for burner, per_mmbtu in constraint_sum.fuel.items():
        unit, plain = constraint_sum.burners[burner]
        # A unit with modes is taken to burn the mean of theirs.
        share = 1 / (len(case.units[unit].modes) or 1)
        per_mw[unit] += share * sign * per_mmbtu * least_heat_rate(plain, max(case.demand))
    envelopes = [at_no_cost(_plain(unit)) for unit in case.slots.units[:count]]
    fleet = build_fleet(envelopes, case.tree, case.period_hours, reserve=False)
    with OraclePool(envelopes, case.tree, fleet, Settings()) as pool:
        prices = Prices(-per_mw, np.zeros((1, len(case.tree))), -per_hour_on)
        thrifty = pool.ask(Request(np.arange(count), prices, fleet.forced), np.zeros(0))
    has_schedule = (thrifty.bound < np.inf)[:, None]
    on, power = (np.where(has_schedule, each, 0) for each in (thrifty.on, thrifty.power))

    at_best = (sign * constraint_sum.range()).min(axis=0)
    greatest = np.array([[unit.greatest] for unit in case.units])
    of_units_at_best = (per_mw.clip(None, 0) * greatest + per_hour_on.clip(None, 0)).sum(axis=0)
    by_rules = at_best - of_units_at_best + (per_mw * power + per_hour_on * on).sum(axis=0)
    by_demand = by_rules + _to_serve_demand(case, fleet, per_mw, power)
    return Need(
        constraint_sum.weight * at_best,
        constraint_sum.weight * by_rules,
        constraint_sum.weight * by_demand,
    )


def _to_serve_demand(case: Case, fleet: Fleet, per_mw: Floats, power: Floats) -> Floats:
    """By node, what it adds to a sum to raise this output to demand, the cleanest units first."""
    _, capacity = output_range(fleet)
    given = np.where(per_mw > 0, power, capacity)
    lacking = case.demand - case.uncommitted_range()[1] - given.sum(axis=0)
    order = np.argsort(per_mw, axis=0, kind="stable")
    room = np.take_along_axis((capacity - given).clip(0), order, axis=0)
    raised = np.clip(lacking - (np.cumsum(room, axis=0) - room), 0, room)
    return np.asarray((raised * np.take_along_axis(per_mw, order, axis=0)).sum(axis=0))
