"""The rule among prices that tie: least above the price of shortage, then nearest a reference."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple, Protocol

from lrframe.duals.price_set import PriceSet
from lrframe.duals.row_prices import PriceMap, price_set, with_own_prices
from lrframe.duals.virtual_bids import (
    above_caps,
    capping,
    independent_buses,
    towards,
    with_virtual_bids,
)
from lrframe.linking.rows import resized
from lrframe.model import LrframeError
from lrframe.model.arrays import Floats
from lrframe.model.errors import NO_PRICES
from lrframe.relaxation.line_limits import with_full_limits
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.restricted_master.opening import open_master
from lrframe.run.ledger import ROUNDING_GAP, Run, Stopped

# A virtual bid's effect shows only if the bounds come within this share of `Scales.money`.
EXACT = 1e-8
# So many iterations that leave more than this share of the gap show that little more can be had.
PATIENCE = 10
SLOW = 0.8
# Prices count as exact within this, as a run's own do by default.
CONVERGED = 1e-6


class Optimum(NamedTuple):
    """`problem` has the line limits that entered on the way. `power` is by unit and node."""

    problem: DualProblem
    prices: Floats
    power: Floats
    amounts: Floats

    def widened(self) -> Optimum:
        """With a row for every limit that another optimum may price."""
        problem = with_full_limits(self.problem, self.power, self.amounts)
        return self._replace(problem=problem, prices=resized(self.prices, len(problem)))


class Model(Protocol):
    """Units in some convex form, solved under one set of linking rows after another."""

    def solve(self, problem: DualProblem, start: Floats) -> Optimum: ...


class Hull:
    """Each unit's convex hull, by the bundle master."""

    def __init__(self, run: Run, master: RestrictedMaster | None = None) -> None:
        self._run = run
        self.master = master

    def converged(self, problem: DualProblem, start: Floats) -> RestrictedMaster:
        """After the first time, it starts from its own last prices."""
        self.master = master = (
            self.master.moved_to(problem)
            if self.master
            else open_master(problem, self._run, start, lambda _: None)
        )
        master.converge(ROUNDING_GAP, math.inf)
        if not master.is_within(CONVERGED):
            raise LrframeError(NO_PRICES)
        return master

    def solve(self, problem: DualProblem, start: Floats) -> Optimum:
        """As far as rounding lets it go: until the two bounds meet, or come no closer."""
        master = self.converged(problem, start)
        upper = math.inf
        gap = math.inf
        exact = EXACT * problem.scales.money / max(abs(master.bound), problem.scales.money)
        while True:
            if master.upper < math.inf and master.primal:
                power = master.shares.power
                amounts = master.primal.amounts
            upper = min(upper, master.upper)
            before = gap
            gap = upper - master.bound
            if master.is_within(exact) or not 0 < gap < SLOW * before:
                amounts = resized(amounts, len(master.problem.columns.cost))
                prices = master.best_prices
                return Optimum(master.problem, prices, power, amounts)
            master.converge(exact, math.inf, iterations=PATIENCE)


def break_ties(model: Model, found: Optimum, reference: PriceSet) -> Optimum:
    found = found.widened()
    problem = found.problem
    prices = found.prices
    case = found.problem.system.case
    rows = PriceMap(problem)
    held = above_caps(case, price_set(problem, prices))
    near = towards(rows, reference, independent_buses(problem))
    while True:
        caps = [capping(rows, held)] if held.any() else []
        prices = model.solve(with_virtual_bids(problem, near, *caps), prices).prices
        above = above_caps(case, price_set(problem, prices))
        if not (above & ~held).any():
            return found._replace(prices=prices)
        held |= above


def cap_prices(run: Run, model: object) -> None:
    """Where a run's prices are above that of going short, take equally good ones that are not."""
    best = run.best_dual
    if not (best and run.dual_converged):
        return
    prices = price_set(best.problem, best.prices)
    if not above_caps(best.problem.system.case, prices).any():
        return
    hull = Hull(run, model if isinstance(model, RestrictedMaster) else None)
    with suppress(Stopped, LrframeError):
        found = break_ties(hull, hull.solve(best.problem, best.prices), prices)
        run.prefer_dual(found.problem.evaluate(with_own_prices(found.problem, found.prices)))
