"""What a tree's scenarios would cost if each were known from the start."""

from __future__ import annotations

import math

import msgspec
import numpy as np

from lrframe.model.schedule import Schedule
from lrframe.operations.excerpt import path_of
from lrframe.run.ledger import Run
from lrframe.solver.phases import Outcome, WarmStart, run_phases


def add_wait_and_see(run: Run, outcome: Outcome) -> None:
    """The expected cost and lower bound over the paths. They share the time limit once more."""
    tree = run.case.tree
    limit = run.settings.time_limit
    if summed := [each.name for each in run.case.constraints if each.summed]:
        outcome.notes.append(
            f"there is no wait-and-see cost: constraint '{summed[0]}' holds in expectation, and so "
            "ties the paths together"
        )
        return
    leaves = np.flatnonzero(tree.child_count == 0).tolist()
    settings = msgspec.structs.replace(run.settings, time_limit=limit and limit / len(leaves))
    cost = 0.0
    bound = 0.0
    began = run.seconds - run.compiling_seconds
    for leaf in leaves:
        path = tree.path_to(leaf)
        alone = Run(path_of(run.case, leaf), settings)
        alone.stop_with(run)
        # The tree's own decisions along the path are a schedule for it.
        start = run.schedule and Schedule._make(array[:, path] for array in run.schedule)
        run_phases(alone, WarmStart(schedule=start))
        is_late = limit is not None and run.seconds - run.compiling_seconds - began > limit
        if run.interrupted or (is_late and leaf != leaves[-1]):
            outcome.stop_reason = "interrupted" if run.interrupted else outcome.stop_reason
            outcome.notes.append("there was no time to solve every path for the wait-and-see cost")
            return
        cost += tree.probabilities[leaf] * alone.cost
        bound += tree.probabilities[leaf] * min(alone.lower_bound, alone.cost)
    found = {"cost": cost, "lower_bound": bound}
    outcome.wait_and_see = {
        name: value if math.isfinite(value) else None for name, value in found.items()
    }
