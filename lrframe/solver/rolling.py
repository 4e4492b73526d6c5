"""A long case in overlapping windows, each starting from the state that the last one left."""

from __future__ import annotations

import math
from dataclasses import replace

import msgspec
import numpy as np

from lrframe.model import Case, InputError, LrframeError
from lrframe.model.arrays import Floats
from lrframe.model.excerpt import paste
from lrframe.model.future import Future, with_stated_levels
from lrframe.model.schedule import Schedule
from lrframe.relaxation.faced import PriceSet
from lrframe.relaxation.prices import price_set
from lrframe.run.ledger import Run
from lrframe.settings import NO_RECOVERY, Settings
from lrframe.solver.budgets import Budgets
from lrframe.solver.explanation import why_infeasible
from lrframe.solver.phases import Outcome, WarmStart, run_phases
from lrframe.verify.verifier import verify


def _lengths(case: Case, settings: Settings) -> tuple[int, int]:
    """A window's periods, and how many of them are kept."""
    assert settings.window_hours is not None
    overlap = (
        settings.window_hours / 2 if settings.overlap_hours is None else settings.overlap_hours
    )
    window, shared = settings.window_hours / case.period_hours, overlap / case.period_hours
    shared = math.floor(shared + 1e-9) if settings.overlap_hours is None else shared
    for broken, problem in (
        (not case.tree.is_chain, "the case is a tree, whose windows recovery chooses itself"),
        (
            settings.recovery == NO_RECOVERY,
            "each window needs the last one's schedule, so recovery cannot be none",
        ),
        (
            abs(window - round(window)) + abs(shared - round(shared)) > 1e-6,
            "it and overlap_hours must be whole periods",
        ),
        (round(shared) >= round(window), "it must be longer than overlap_hours"),
    ):
        if broken:
            raise InputError(f"window_hours: {problem}")
    return round(window), round(window) - round(shared)


def roll(run: Run) -> Outcome:
    """A window's bound holds only after the decisions before it, so the whole run claims none.

    The gap and the time limit apply to each window.
    """
    case, notes = with_stated_levels(run.trimmed)
    outcome, end, is_restricted = Outcome(), len(case.tree), bool(notes)
    length, step = _lengths(case, run.settings)
    settings, future = msgspec.structs.replace(run.settings, window_hours=None), Future(case)
    whole, run.phase = Schedule.idle(len(case.names), end), "window"
    guess: list[Floats] = []
    stitched, budgets = PriceSet.zeros(case), Budgets(case)
    notes += budgets.notes()
    for first in range(0, max(end - length, 0) + step, step):
        nodes = range(first, min(first + length, end))
        window, start = future.window(nodes, whole), WarmStart()
        if guess:
            start.energy, start.reserve = (np.resize(each, len(window.tree)) for each in guess)
        for constraints in budgets.allowances(window, nodes):
            part = Run(
                replace(window, constraints=constraints) if constraints else window, settings
            )
            part.stop_with(run)
            own = run_phases(part, start, why_infeasible)
            if part.schedule or run.interrupted:
                break
        outcome.oracles, outcome.notes = own.oracles, notes + own.notes
        outcome.master_seconds += own.master_seconds
        for phase, seconds in part.phase_seconds.items():
            run.phase_seconds[phase] += seconds
        for name, statistics in part.techniques.items():
            run.techniques[name].add(statistics)
        if run.interrupted and (nodes.stop < end or part.schedule is None):
            outcome.stop_reason = "interrupted"
            outcome.message = f"the windows before {case.tree.describe(first)} were solved"
            return outcome
        if part.schedule is None or part.best_dual is None:
            relaxes = first == 0 and not is_restricted
            return _abandoned(outcome, own, case.tree.describe(first), relaxes=relaxes)
        prices = price_set(part.best_dual.problem, part.best_dual.prices)
        paste(case, whole, nodes, part.case, part.schedule)
        for name in ("energy", "reserve", "requirements", "constraints"):
            getattr(stitched, name)[..., nodes] = getattr(prices, name)[..., : len(nodes)]
        assert part.verdict is not None
        budgets.book(nodes, part.verdict.constraints.reached)
        # The next window's first guess: these prices where they overlap, and repeated after that.
        guess = [np.roll(each[nodes], -step) for each in (stitched.energy[0], stitched.reserve)]
        run.note(part.gap)
    # Not through the run, whose time limit is each window's and has long passed.
    if not (verdict := run.keep_if_best(whole, verify(run.case, whole))):
        raise LrframeError(f"the stitched schedule is infeasible: {verdict.violations[0]}")
    ending = "interrupted" if run.interrupted else "windows_done"
    outcome.stop_reason, outcome.prices = ending, stitched
    return outcome


def _abandoned(outcome: Outcome, window: Outcome, where: str, *, relaxes: bool) -> Outcome:
    """Only a first window with no level chosen for it relaxes the case, and so proves anything."""
    outcome.stop_reason = (
        "window_infeasible" if window.reasons and not relaxes else window.stop_reason
    )
    if window.reasons and relaxes:
        outcome.reasons = window.reasons
    else:
        lines = [
            f"the window from {where} found no schedule; try more overlap_hours",
            *window.reasons,
        ]
        outcome.message = "\n".join(lines)
    return outcome
