"""Fixing by reduced cost: statuses that every schedule under a cutoff must have.

At fixed prices the dual function is a sum over units. Forcing one unit's status the other way adds
what that unit loses, and the sum is then a bound on every schedule with that status.
"""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import FREE
from lrframe.model.plants.slots import BIT
from lrframe.oracle import Request
from lrframe.relaxation.problem import DualProblem, Evaluation
from lrframe.run import work
from lrframe.run.ledger import Run

# It asks the oracles once for each period, which on a longer horizon costs more than it saves.
MOST_PERIODS = 96


def fixed_by_reduced_cost(at_prices: Evaluation, cutoff: float, run: Run) -> DualProblem:
    """The problem without the schedules that are shown to cost `cutoff` or more."""
    problem = at_prices.problem
    groups = at_prices.problem.groups
    if not problem.tree.is_chain or len(problem.tree) > MOST_PERIODS:
        return problem
    prices = problem.group_prices(at_prices.prices)
    product_prices = problem.product_prices(at_prices.prices)
    on = at_prices.proposals.on
    bound = at_prices.proposals.bound
    fixed = groups.forced.copy()
    # Flipping a bit together with its leader would not say which of the two the loss is due to.
    is_tried = problem.pool.layout.role[groups.leader] != BIT
    for period in range(len(problem.tree)):
        run.checkpoint()
        is_free = is_tried & (groups.forced[:, period] == FREE)
        trial = groups.forced.copy()
        trial[is_free, period] = ~on[is_free, period]
        # At fixed prices units do not bear on each other, so all can be tried in one request. One
        # unit stands for each group of identical ones, and the loss is that of flipping only it.
        flipped = problem.pool.ask(Request(groups.leader, prices, trial), product_prices)
        loss = flipped.bound - bound
        is_ruled_out = is_free & (at_prices.value + loss >= cutoff)
        fixed[is_ruled_out, period] = on[is_ruled_out, period]
        run.work += work.new_columns(trial.size, arcs=0)
    if np.array_equal(fixed, groups.forced):
        return problem
    return problem.forcing(fixed[groups.of_unit])
