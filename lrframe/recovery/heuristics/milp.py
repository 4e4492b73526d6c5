"""A small case as one MILP on HiGHS, beside our own search.

Branching treats a tree's branches, or days that hardly touch, as one problem, so their choices
multiply. HiGHS's presolve and cuts work on each at once, and may prove such a case far sooner.
"""

from __future__ import annotations

import math
import threading
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from lrframe.linking.rows import CUT
from lrframe.milp.system import CaseMilp
from lrframe.model.arrays import Flags
from lrframe.numerics.highs import Status
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.technique import Task, Technique
from lrframe.run import work
from lrframe.run.ledger import Run


class _Allowance(NamedTuple):
    #: Past so many entries of its matrix, HiGHS's root alone outlasts our search.
    entries: int
    #: Of the work, beside the neighbourhoods' 1.
    share: float
    #: About as long as another technique's turn.
    work_per_turn: float
    #: What it has not proven within this much work, it is slower at than our own search.
    work: float


USUAL = _Allowance(entries=40_000, share=1.5, work_per_turn=0.1, work=6.0)
# Where awards share ramps, our own master has thousands of rows for a handful of units.
WITH_SHARED_RAMPS = _Allowance(entries=200_000, share=8.0, work_per_turn=2.0, work=math.inf)
# Past so many unit-nodes, its matrix is not even built.
MOST_CELLS = 2500
# Most small cases are proven within this much work, before a MILP would be built.
START_AFTER = 0.25
# While there is no schedule, it gets this much work before the others go on.
MOST_WORK_ALONE = 2.0
# Tangents to quadratic costs may use up this share of the gap, but need be no closer than that.
TANGENT_SHARE = 0.125
LEAST_TANGENT_TOLERANCE = 1e-6
# A bound that is over a verified cost by more than this share is not taken.
BOUND_ROUNDING = 1e-7


class _Report(NamedTuple):
    work: float
    bound: float
    on: Flags | None
    is_last: bool


class WholeMilp(Technique[_Report]):
    """HiGHS has a thread of its own, on which it waits between turns."""

    name = "milp"

    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents = incumbents
        self._milp: CaseMilp | None = None
        self._is_over = incumbents.problem.forced.size > MOST_CELLS
        self._allowance = WITH_SHARED_RAMPS if incumbents.run.case.ramp_sharers else USUAL
        self._thread = threading.Thread(target=self._solve, name="lrframe-milp")
        self._turns = SimpleQueue[bool]()
        self._reports = SimpleQueue[_Report]()
        self._work = 0.0
        self._spent = 0.0
        self._is_closed = False
        self._on: Flags | None = None

    @property
    def share(self) -> float:
        run = self._incumbents.run
        if self._is_over or (run.schedule and run.work < START_AFTER):
            return 0.0
        if self._milp is None:
            self._milp = self._built()
            self._is_over = len(self._milp.program.row) > self._allowance.entries
        return 0.0 if self._is_over else self._allowance.share

    @property
    def leads(self) -> bool:
        """Whether it is likelier than our own search to find the best schedule."""
        return self._allowance is WITH_SHARED_RAMPS and bool(self.share)

    @property
    def is_best_hope(self) -> bool:
        """Where diving has found no schedule, HiGHS soon finds one, or shows that there is none."""
        is_wanted = self._incumbents.run.schedule is None and self._spent < MOST_WORK_ALONE
        return is_wanted and bool(self.share)

    def _built(self) -> CaseMilp:
        problem = self._incumbents.problem
        gap = self._incumbents.run.settings.gap
        uncut = problem.keeping_rows(problem.coupling.rows["kind"] != CUT)
        options: dict[str, Any] = {"mip_rel_gap": gap / 2, "mip_abs_gap": 0.0, "parallel": "off"}
        return CaseMilp(
            uncut, tolerance=max(TANGENT_SHARE * gap, LEAST_TANGENT_TOLERANCE), **options
        )

    def prepare(self) -> Task[_Report]:
        def take_turn(run: Run) -> _Report:
            self._turns.put(True)
            report = self._reports.get()
            run.work += report.work
            return report

        if self._thread.ident is None:
            self._thread.start()
        return take_turn

    def absorb(self, finding: _Report) -> None:
        incumbents = self._incumbents
        self._spent = self._spent + finding.work
        # Only HiGHS's presolve and cuts are likely to show that there is no schedule at all.
        is_outrun = self._spent > self._allowance.work and incumbents.run.schedule is not None
        self._is_over = finding.is_last or is_outrun
        is_infeasible = finding.is_last and finding.bound == math.inf
        if is_infeasible and incumbents.run.schedule is None:
            incumbents.run.report_bound(incumbents.problem.scales.ceiling)
        if finding.on is not None:
            incumbents.try_commitment(finding.on)
        # HiGHS's tolerances are not ours, so a bound that a schedule disproves is not taken.
        cost = incumbents.run.cost
        if incumbents.best and finding.bound <= cost + BOUND_ROUNDING * abs(cost):
            incumbents.run.report_bound(finding.bound)

    def close(self) -> None:
        self._is_closed = True
        self._turns.put(False)
        if self._thread.ident is not None:
            self._thread.join()

    def _solve(self) -> None:
        milp = self._milp
        bound = -math.inf
        assert milp is not None
        try:
            while not self._is_closed and self._turns.get():
                highs = milp.highs
                highs.cbMipInterrupt.subscribe(self._pause)
                highs.cbMipImprovingSolution.subscribe(self._keep)
                highs.setOptionValue("time_limit", max(self._incumbents.run.seconds_left, 0.0))
                highs.run()
                if highs.getModelStatus() != Status.kOptimal:
                    bound = math.inf if highs.getModelStatus() == Status.kInfeasible else bound
                    break
                solution = np.array(highs.getSolution().col_value)
                bound = milp.money * highs.getInfo().mip_dual_bound
                self._on = milp.commitment(solution)
                if not milp.add_violated_limits(solution):
                    break
                self._report(bound, is_last=False)
        finally:
            self._report(bound, is_last=True)

    def _keep(self, event: Any) -> None:
        assert self._milp is not None
        self._on = self._milp.commitment(np.array(event.data_out.mip_solution))

    def _pause(self, event: Any) -> None:
        assert self._milp is not None
        at_root = not event.data_out.mip_node_count
        self._work += work.highs_milp_step(len(self._milp.program.row), at_root=at_root)
        if self._work >= self._allowance.work_per_turn and not self._is_closed:
            self._report(self._milp.money * event.data_out.mip_dual_bound, is_last=False)
            self._turns.get()
        event.data_in.user_interrupt = self._is_closed or self._incumbents.run.interrupted

    def _report(self, bound: float, *, is_last: bool) -> None:
        self._reports.put(_Report(self._work, bound, self._on, is_last))
        self._work = 0.0
        self._on = None
