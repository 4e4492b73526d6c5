"""A small tree as one MILP.

Branching treats a tree's branches as one problem, so their choices multiply. HiGHS's cuts work on
each at once, and on a small tree close the gap far sooner. On a chain, branch and price is faster.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lrframe.linear import Status
from lrframe.milp.system import CaseMilp
from lrframe.recovery.search import Search

# Cells count once for each piece of their running cost.
MOST_CELLS, MOST_BRANCHES = 2500, 200


def try_small_milp(search: Search) -> None:
    problem, run = search.root.problem, search.run
    fleet = problem.panel.fleet
    if fleet.is_chain or fleet.curve.size > MOST_CELLS or len(fleet.quadratic_units()):
        return
    if sum(len(fleet.pieces_from(first)) for first in fleet.curve.ravel().tolist()) > MOST_CELLS:
        return
    options: dict[str, Any] = {
        "mip_rel_gap": run.settings.gap / 2,
        "mip_abs_gap": 0.0,
        "parallel": "off",
    }
    milp = CaseMilp(problem, mip_max_nodes=MOST_BRANCHES, **options)
    highs, scales = milp.highs, problem.scales
    # HiGHS's tolerances are absolute, so even the least likely node's costs must be large.
    money = scales.price * scales.power * problem.weight.min() / 100
    cost = np.array(highs.getLp().col_cost_) / money
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def stop_with_run(event: Any) -> None:
        event.data_in.user_interrupt = run.interrupted

    highs.cbMipInterrupt.subscribe(stop_with_run)
    run.checkpoint()
    # Time must be left to dispatch what it finds.
    highs.setOptionValue("time_limit", max(run.seconds_left, 0.0) / 2)
    highs.run()
    info, ended = highs.getInfo(), (Status.kOptimal, Status.kSolutionLimit, Status.kTimeLimit)
    found, bound = money * info.objective_function_value, money * info.mip_dual_bound
    if highs.getModelStatus() in ended and math.isfinite(found):
        search.try_commitment(milp.commitment(np.array(highs.getSolution().col_value)))
        # Its bound is taken only if our own best cost lies between that and its schedule's.
        noise = 1e-7 * abs(found)
        if bound - noise <= run.cost <= found + noise:
            run.report_bound(bound)
    run.log()
