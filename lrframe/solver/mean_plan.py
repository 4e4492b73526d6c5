"""What it would cost to commit for the scenarios' mean: the yardstick of a stochastic solution."""

from __future__ import annotations

import math

import msgspec

from lrframe.model import Case
from lrframe.operations.fan_and_mean import mean_of
from lrframe.operations.fixed_statuses import with_statuses
from lrframe.oracle.fleet import required_status
from lrframe.run.ledger import Run
from lrframe.solver.phases import Outcome, WarmStart, run_phases


def add_mean_plan(run: Run, outcome: Outcome) -> None:
    """Solve the mean, and then the tree under its commitment. Each may take half the time limit."""
    case = run.case
    limit = run.settings.time_limit
    settings = msgspec.structs.replace(run.settings, time_limit=limit and limit / 2)

    def solved(part: Case) -> tuple[Run, Outcome]:
        part_run = Run(part, settings)
        part_run.stop_with(run)
        return part_run, run_phases(part_run, WarmStart())

    last, ending = solved(_mean_case(case))
    what = "the scenarios' mean has no schedule"
    if last.schedule:
        plan = zip(case.units, last.schedule.on[:, case.tree.depth], strict=False)
        last, ending = solved(with_statuses(case, {u.name: on for u, on in plan if u.commit_ahead}))
        what = "the commitment for the scenarios' mean cannot serve them all"
    found = {"cost": last.cost, "lower_bound": min(last.lower_bound, last.cost)}
    is_known = all(map(math.isfinite, found.values()))
    outcome.mean_plan = {name: value if is_known else None for name, value in found.items()}
    if run.interrupted:
        outcome.stop_reason = "interrupted"
    if not is_known:
        is_short = ending.stop_reason in ("interrupted", "time_limit")
        reason = (
            "there was no time for it"
            if is_short
            else f"{what}; set shortage_cost and surplus_cost"
        )
        outcome.notes.append(f"there is no value of the stochastic solution: {reason}")


def _mean_case(case: Case) -> Case:
    """A unit that commits ahead keeps to what any scenario requires of its status."""
    tree = case.tree
    required = {}
    for unit in (unit for unit in case.units if unit.commit_ahead and unit.limits):
        on, off = (each[tree.first_at] for each in required_status(unit, tree, case.period_hours))
        required[unit.name] = [
            bool(is_on) if is_on or is_off else None for is_on, is_off in zip(on, off, strict=True)
        ]
    return with_statuses(mean_of(case), required)
