"""One run's clock and ledger: when to stop, and the best bounds and schedule so far."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast

import msgspec

from lrframe.model import Case, PluginError
from lrframe.model.schedule import Schedule
from lrframe.operations.oversized import PRICING_MARGIN, trimmed
from lrframe.oracle_pool.usage import Usage
from lrframe.relaxation.protocol import DualValue
from lrframe.run import work
from lrframe.run.statistics import TechniqueStatistics
from lrframe.settings import NO_RECOVERY, Settings
from lrframe.verify.verifier import Verdict, Verifier

if TYPE_CHECKING:
    from lrframe.relaxation.problem import Evaluation

# A gap this small is rounding: it is what "gap 0" can mean in floating point.
ROUNDING_GAP = 1e-9
# Nothing is solved more closely than this, which leaves room within that gap.
FINEST_TOLERANCE = ROUNDING_GAP / 10
# A bound this share above a verified cost is no rounding.
FALSE_BOUND = 1e-5
# With less than this share of its time limit left, a master hands over to recovery.
RECOVERY_SHARE = 0.6
# A run ends this much before its time limit, for its result to be made.
CLOSING_SECONDS_PER_CELL = 2e-7


class Progress(NamedTuple):
    """One row of a run's history. A value that is not known yet is NaN."""

    iteration: int
    phase: str
    seconds: float
    dual_value: float
    best_bound: float
    best_cost: float
    gap: float
    imbalance: float


class Stopped(Exception):
    """The time is up, or the user interrupted. What was found until then is in the Run."""


def relative_gap(cost: float, bound: float) -> float:
    if bound >= cost - ROUNDING_GAP:
        return 0.0
    return (cost - bound) / abs(cost) if cost else math.inf


class Run:
    """Masters and recoveries report to it, and it ends them by raising Stopped."""

    def __init__(
        self,
        case: Case,
        settings: Settings,
        listeners: Sequence[Callable[[Progress], None]] = (),
        spent: float = 0.0,
    ) -> None:
        self.case = case
        self.settings = settings
        self._listeners = listeners
        self._started = time.perf_counter() - spent
        self.compiling_seconds = 0.0
        buses = len(case.network.buses) if case.network else 0
        self._closing = CLOSING_SECONDS_PER_CELL * len(case.tree) * (len(case.units) + 3 * buses)
        self._interrupted = False
        self._whole: Run | None = None
        self._compiled_before = 0.0
        #: The effort so far, as `work` counts it.
        self.work = 0.0
        #: A factor on how long a recovery goes on without progress.
        self.effort = 1.0
        self.usage = Usage()
        self.phase = "dual"
        self.phase_seconds = {"dual": 0.0, "recovery": 0.0}
        self._booked = spent
        self.techniques = defaultdict[str, TechniqueStatistics](TechniqueStatistics)
        #: Whether a master may be told that it is late. Only the first of a run is.
        self.may_hand_over = settings.recovery != NO_RECOVERY
        self.history: list[Progress] = []
        #: The best value of the whole case's dual function, and the evaluation that gave it.
        self.dual_bound = -math.inf
        self.best_dual: Evaluation | None = None
        #: The least proven upper bound on that function.
        self.dual_limit = math.inf
        #: If recovery had to solve the dual by the bundle method: its `bound` and `seconds`.
        self.dual_solved_again: dict[str, float] | None = None
        self.lower_bound = -math.inf
        self.cost = math.inf
        self.schedule: Schedule | None = None
        self.verdict: Verdict | None = None

    @cached_property
    def trimmed(self) -> Case:
        """The case as it is priced: with no capacity that is out of all proportion."""
        return trimmed(self.case, PRICING_MARGIN)

    @cached_property
    def _verifier(self) -> Verifier:
        return Verifier(self.case, self.checkpoint)

    def part(self, case: Case, **changes: object) -> Run:
        """A run on another case for this one's sake, which stops when this one must."""
        part = Run(case, msgspec.structs.replace(self.settings, time_limit=None, **changes))
        part.stop_with(self)
        return part

    def on_other_case(self, case: Case) -> Run:
        """With this run's clock and history, and no schedule or bound yet."""
        other = Run(case, self.settings, spent=self.seconds)
        other.history = self.history
        other.phase_seconds = self.phase_seconds
        other.usage = self.usage
        other.techniques = self.techniques
        return other

    def stop_with(self, whole: Run) -> None:
        """End when `whole` is interrupted; and at its time limit, unless this run has its own."""
        self._whole = whole
        self._compiled_before = whole.compiling_seconds
        self.usage = whole.usage

    @contextmanager
    def in_phase(self, name: str) -> Iterator[None]:
        """Books all the time that no phase has yet, so the first one also gets the set-up."""
        self.phase = name
        try:
            yield
        finally:
            now = self.seconds
            self.phase_seconds[name] += now - self._booked
            self._booked = now

    @contextmanager
    def crediting(self, technique: str) -> Iterator[TechniqueStatistics]:
        """Book the time that passes, and what cost and bound gain meanwhile, to a technique."""
        statistics = self.techniques[technique]
        began = self.seconds
        cost = self.cost
        bound = self.lower_bound
        try:
            yield statistics
        finally:
            statistics.seconds += self.seconds - began
            statistics.add_gains(
                (cost, self.cost), (bound, max(min(self.lower_bound, self.cost), bound))
            )

    @property
    def interrupted(self) -> bool:
        return self._interrupted or bool(self._whole and self._whole.interrupted)

    def interrupt(self) -> None:
        self._interrupted = True

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        """Compiling happens once per installation, and does not count against the limit."""
        limit = self.settings.time_limit
        if self._whole and limit is None:
            return self._whole.seconds_left
        compiling = (self._whole or self).compiling_seconds - self._compiled_before
        return math.inf if limit is None else limit + compiling - self.seconds - self._closing

    @property
    def is_late(self) -> bool:
        """Whether a master should hand over now, to leave time for a schedule."""
        reserved = RECOVERY_SHARE * (self.settings.time_limit or 0)
        return self.may_hand_over and self.seconds_left < reserved

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound) if self.schedule else math.nan

    @property
    def gap_is_closed(self) -> bool:
        return self.gap <= max(self.settings.gap, ROUNDING_GAP)

    @property
    def dual_tolerance(self) -> float:
        return max(self.settings.dual_gap, FINEST_TOLERANCE)

    @property
    def dual_converged(self) -> bool:
        return self._is_certified(self.dual_bound)

    def _is_certified(self, dual_value: float) -> bool:
        distance = self.dual_limit - dual_value
        allowed = max(self.settings.dual_gap, ROUNDING_GAP) * abs(dual_value)
        return distance < math.inf and distance <= allowed + ROUNDING_GAP

    def checkpoint(self) -> None:
        if self.interrupted or self.seconds_left <= 0:
            raise Stopped

    def report_dual(self, evaluation: DualValue) -> None:
        """Record an evaluation with no cell forced beyond the case's own."""
        evaluation = cast("Evaluation", evaluation)
        if self.best_dual and evaluation.problem.system is not self.best_dual.problem.system:
            # Recovery's problem may have smaller capacities, and so another dual function.
            self.report_bound(evaluation.value)
        elif evaluation.beats(self.dual_bound):
            self.dual_bound = evaluation.value
            self.best_dual = evaluation
            self.report_bound(evaluation.value)
        self.log(evaluation.value, float(abs(evaluation.shortfall).max()))

    def prefer_dual(self, evaluation: Evaluation) -> None:
        """Take these prices in place of the best, if they are certified too."""
        if self._is_certified(evaluation.value):
            self.dual_bound = evaluation.value
            self.best_dual = evaluation
            self.report_bound(evaluation.value)

    def report_dual_limit(self, limit: float) -> None:
        """Record the cost of a convex combination that meets every row: no dual value is higher."""
        self.dual_limit = min(self.dual_limit, limit)

    def report_bound(self, bound: float) -> None:
        """Record a proven lower bound on the cost of every schedule."""
        self.lower_bound = max(self.lower_bound, bound)
        self._check_bound()

    def report_schedule(self, schedule: Schedule) -> Verdict:
        """Verify a schedule, and keep it if it is feasible and the cheapest so far."""
        self.work += work.verification(schedule.on.size)
        return self.keep_if_best(schedule, self._verifier(schedule))

    def keep_if_best(self, schedule: Schedule, verdict: Verdict) -> Verdict:
        if verdict and verdict.cost < self.cost:
            self.cost = verdict.cost
            self.schedule = schedule
            self.verdict = verdict
            self._check_bound()
        return verdict

    def prefer_schedule(self, schedule: Schedule) -> None:
        """Take a schedule in place of the best, if it is feasible and as cheap."""
        # Not the run's own verifier, which stops at the time limit.
        verdict = Verifier(self.case)(schedule)
        if verdict and verdict.cost <= self.cost + FINEST_TOLERANCE * (abs(self.cost) + 1):
            self.cost = verdict.cost
            self.schedule = schedule
            self.verdict = verdict

    def _check_bound(self) -> None:
        if self.lower_bound > self.cost + FALSE_BOUND * (abs(self.cost) + 1):
            raise PluginError(
                f"a bound of {self.lower_bound:.10g} is above a verified cost of {self.cost:.10g}, "
                "so an oracle or master is not exact; test it with lrframe.testing"
            )

    def log(self, dual_value: float = math.nan, imbalance: float = math.nan) -> None:
        """End an iteration: add a row to the history, and stop if it is time."""
        self.note(self.gap, dual_value, imbalance)
        self.checkpoint()

    def note_earlier(self, gap: float, seconds: float) -> None:
        """A row for work that an earlier process did. The clock goes on from there."""
        nan = math.nan
        self.history.append(
            Progress(len(self.history) + 1, self.phase, seconds, nan, nan, nan, gap, nan)
        )
        self._started = time.perf_counter() - seconds

    def note(self, gap: float, dual_value: float = math.nan, imbalance: float = math.nan) -> None:
        bound = min(self.lower_bound, self.cost) if self.lower_bound > -math.inf else math.nan
        cost = self.cost if self.schedule else math.nan
        row = Progress(
            len(self.history) + 1, self.phase, self.seconds, dual_value, bound, cost, gap, imbalance
        )
        self.history.append(row)
        for listener in self._listeners:
            try:
                listener(row)
            except StopIteration:
                self.interrupt()
