"""A long case in overlapping windows, each starting from the state that the last one left."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.duals.row_prices import price_set
from lrframe.model import Case, InputError, LrframeError
from lrframe.model.errors import raise_problems
from lrframe.model.schedule import Schedule
from lrframe.model.tree import PERIOD_TOLERANCE, is_whole
from lrframe.operations.excerpt import excerpt, paste
from lrframe.operations.look_ahead import Future, with_stated_levels
from lrframe.operations.plant_states import not_handed_over
from lrframe.run.ledger import Run
from lrframe.run.statistics import TechniqueStatistics
from lrframe.settings import NO_RECOVERY, Settings
from lrframe.solver.budgets import Budgets
from lrframe.solver.explanation import why_infeasible
from lrframe.solver.journal import Journal, SolvedWindow
from lrframe.solver.phases import Outcome, WarmStart, run_phases
from lrframe.verify.verifier import verify


def _lengths(case: Case, settings: Settings) -> tuple[int, int]:
    """A window's periods, and how many of them are kept."""
    assert settings.window_hours is not None
    overlap = (
        settings.window_hours / 2 if settings.overlap_hours is None else settings.overlap_hours
    )
    window = settings.window_hours / case.period_hours
    shared = overlap / case.period_hours
    shared = math.floor(shared + PERIOD_TOLERANCE) if settings.overlap_hours is None else shared
    for broken, problem in (
        (not case.tree.is_chain, "the case is a tree, whose windows recovery chooses itself"),
        (
            settings.recovery == NO_RECOVERY,
            "each window needs the last one's schedule, so recovery cannot be none",
        ),
        (
            not (is_whole(window) and is_whole(shared)),
            "it and overlap_hours must be whole periods",
        ),
        (round(shared) >= round(window), "it must be longer than overlap_hours"),
    ):
        if broken:
            raise InputError(f"window_hours: {problem}")
    raise_problems(
        f"window_hours: {found}, so its state cannot pass from one window to the next; solve the "
        "case as a whole"
        for found in not_handed_over(case)
    )
    raise_problems(
        f"overlap_hours: unit '{unit.name}' has a startup_curve of {len(unit.startup_curve)} "
        "periods; give at least that much overlap"
        for unit in case.units
        if len(unit.startup_curve) > round(shared)
    )
    return round(window), round(window) - round(shared)


def roll(run: Run, journal: Journal | None = None) -> Outcome:
    """A window's bound holds only after the decisions before it, so the whole run claims none.

    The gap and the time limit apply to each window. Those in the `journal` are not solved again.
    """
    rolling = _Rolling(run)
    if journal:
        journal.begin(run.case, run.settings)
        rolling.take_up(journal)
    while not rolling.is_done:
        if (window := rolling.solve_next()) is None:
            return rolling.unfinished()
        # A window that was cut short might have come out otherwise.
        if journal and not run.interrupted:
            journal.add(rolling.count, window)
        rolling.add(window)
        run.note(window.facts["gap"])
    return rolling.finished()


def recall(run: Run, journal: Journal) -> Outcome:
    """What a run that was killed had come to."""
    rolling = _Rolling(run)
    rolling.take_up(journal)
    rolling.outcome.stop_reason = "interrupted"
    return rolling.finished() if rolling.is_done else rolling.unfinished()


class _Rolling:
    """The windows so far, stitched together."""

    def __init__(self, run: Run) -> None:
        self._run = run
        run.phase = "window"
        self._case, notes = with_stated_levels(run.trimmed)
        self._is_restricted = bool(notes)
        self._future = Future(self._case)
        self._budgets = Budgets(self._case)
        self._notes = notes + self._budgets.notes()
        end = len(self._case.tree)
        length, self._step = _lengths(self._case, run.settings)
        firsts = range(0, max(end - length, 0) + self._step, self._step)
        self._windows = [range(first, min(first + length, end)) for first in firsts]
        self._schedule = Schedule.idle(len(self._case.names), end)
        self._prices = PriceSet.zeros(self._case)
        self.count = 0
        self.outcome = Outcome()

    @property
    def is_done(self) -> bool:
        return self.count == len(self._windows)

    def add(self, window: SolvedWindow) -> None:
        nodes = self._windows[self.count]
        wholes = (*self._schedule, *self._prices.arrays)
        for whole, of_window in zip(wholes, window.decisions + window.prices, strict=True):
            whole[..., nodes] = of_window
        self._budgets.book(nodes, window.sums)
        self.count += 1

    def take_up(self, journal: Journal) -> None:
        run = self._run
        facts = None
        for window in islice(journal.windows(), len(self._windows)):
            self.add(window)
            facts = window.facts
            run.note_earlier(facts["gap"], facts["seconds"])
        if facts:
            self.outcome = Outcome(**facts["outcome"])
            run.phase_seconds = facts["phase_seconds"]
            run.usage.oracles = facts["oracles"]
            for name, statistics in facts["techniques"].items():
                run.techniques[name] = TechniqueStatistics(**statistics)

    def solve_next(self) -> SolvedWindow | None:
        """None if it ends without a schedule, for a reason that is then in `outcome`."""
        run = self._run
        nodes = self._windows[self.count]
        part, window_outcome = self._solved(nodes)
        self._book(part, window_outcome)
        if run.interrupted and (nodes is not self._windows[-1] or part.schedule is None):
            self.outcome.stop_reason = "interrupted"
            return None
        if part.schedule is None or part.verdict is None or part.best_dual is None:
            relaxes = self.count == 0 and not self._is_restricted
            _abandon(
                self.outcome, window_outcome, self._case.tree.describe(nodes.start), relaxes=relaxes
            )
            return None
        schedule = Schedule.idle(len(self._case.names), len(nodes))
        paste(self._case, schedule, range(len(nodes)), part.case, part.schedule)
        prices = price_set(part.best_dual.problem, part.best_dual.prices)
        prices = prices.mapped(lambda by_node: by_node[..., : len(nodes)])
        sums = part.verdict.constraints.reached[..., : len(nodes)]
        return SolvedWindow(*schedule, *prices.arrays, sums, self._facts(part.gap))

    def _solved(self, nodes: range) -> tuple[Run, Outcome]:
        run = self._run
        window = self._future.window(nodes, self._schedule)
        start = WarmStart()
        if self.count:
            # The last window's prices where they overlap, and repeated after that.
            last = self._windows[self.count - 1]
            start.energy, start.reserve = (
                np.resize(np.roll(each[last], -self._step), len(window.tree))
                for each in (self._prices.energy[0], self._prices.reserve)
            )
        settings = msgspec.structs.replace(run.settings, window_hours=None)
        for constraints in self._budgets.allowances(window, nodes):
            part = Run(
                replace(window, constraints=constraints) if constraints else window, settings
            )
            part.stop_with(run)
            outcome = run_phases(part, start, why_infeasible)
            if part.schedule or run.interrupted:
                break
        return part, outcome

    def _book(self, part: Run, window_outcome: Outcome) -> None:
        run = self._run
        outcome = self.outcome
        outcome.oracles = window_outcome.oracles
        outcome.weaker = list(dict.fromkeys(outcome.weaker + window_outcome.weaker))
        outcome.notes = self._notes + window_outcome.notes
        outcome.master_seconds += window_outcome.master_seconds
        for phase, seconds in part.phase_seconds.items():
            run.phase_seconds[phase] += seconds
        for name, statistics in part.techniques.items():
            run.techniques[name].add(statistics)

    def _facts(self, gap: float) -> dict[str, Any]:
        run = self._run
        return {
            "gap": gap,
            "seconds": run.seconds,
            "outcome": asdict(self.outcome),
            "phase_seconds": run.phase_seconds,
            "oracles": run.usage.oracles,
            "techniques": {name: asdict(used) for name, used in run.techniques.items()},
        }

    def finished(self) -> Outcome:
        _keep_verified(self._run, self._schedule)
        ending = "interrupted" if self._run.interrupted else "windows_done"
        return replace(self.outcome, stop_reason=ending, prices=self._prices)

    def unfinished(self) -> Outcome:
        """With the periods that no later window would have changed, as a run of their own."""
        run = self._run
        end = self._windows[self.count].start
        if not end:
            return self.outcome
        stated = (store.initial_level for store in self._case.storage)
        storage = (
            replace(store, cyclic=False, initial_level=level) if store.cyclic else store
            for store, level in zip(run.case.storage, stated, strict=True)
        )
        case = excerpt(replace(run.case, storage=tuple(storage)), range(end), [1.0] * end)
        part = run.on_other_case(replace(case, constraints=self._budgets.of_first_periods(case)))
        schedule = Schedule.idle(len(case.names), end)
        paste(case, schedule, range(end), self._case, self._schedule)
        _keep_verified(part, schedule)
        solved = (
            f"this result is a part: it has the {end} of {len(run.case.tree)} periods before "
            f"{run.case.tree.describe(end)}"
        )
        return replace(
            self.outcome,
            message="\n".join(filter(None, [self.outcome.message, solved])),
            prices=self._prices.mapped(lambda by_node: by_node[..., :end]),
            part=part,
        )


def _keep_verified(run: Run, schedule: Schedule) -> None:
    # Not through the run's own verifier, whose time limit is each window's and has long passed.
    if not (verdict := run.keep_if_best(schedule, verify(run.case, schedule))):
        raise LrframeError(f"the stitched schedule is infeasible: {verdict.violations[0]}")


def _abandon(outcome: Outcome, window: Outcome, where: str, *, relaxes: bool) -> None:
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
