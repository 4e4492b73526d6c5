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

MOST_CELLS, MOST_BRANCHES = 1000, 200


def try_small_milp(search: Search) -> None:
    problem, run = search.root.problem, search.run
    if run.case.tree.is_chain or problem.forced.size > MOST_CELLS:
        return
    milp = CaseMilp(
        problem,
        mip_rel_gap=run.settings.gap / 2,
        mip_abs_gap=0.0,
        mip_max_nodes=MOST_BRANCHES,
        parallel="off",
        time_limit=max(run.seconds_left, 0.0),
    )

    def stop_with_run(event: Any) -> None:
        event.data_in.user_interrupt = run.interrupted

    milp.highs.cbMipInterrupt.subscribe(stop_with_run)
    milp.highs.run()
    run.checkpoint()
    info = milp.highs.getInfo()
    # Its bound is taken only beside a schedule of its own that our dispatch confirms.
    if milp.highs.getModelStatus() in (Status.kOptimal, Status.kSolutionLimit) and math.isfinite(
        info.objective_function_value
    ):
        search.try_commitment(milp.commitment(np.array(milp.highs.getSolution().col_value)))
        if run.schedule and info.mip_dual_bound <= run.cost + 1e-9 * abs(run.cost):
            run.report_bound(info.mip_dual_bound)
        run.log()
