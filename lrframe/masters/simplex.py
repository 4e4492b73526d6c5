"""One small linear program after another on HiGHS, each from a given basis."""

from __future__ import annotations

import math
from typing import NamedTuple

import highspy
import numpy as np

from lrframe.linear import Status, quiet_highs
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.run import Run

AT_LOWER, IN_BASIS, AT_UPPER = range(3)
_STATUSES = np.array(
    [getattr(highspy.HighsBasisStatus, name) for name in ("kLower", "kBasic", "kUpper")], object
)
FEASIBILITY = 1e-9
# HiGHS comes back after so many pivots, so that a long solve can be interrupted.
PIVOTS_PER_TURN = 3000
_WARM = {
    "presolve": "off",
    "solver": "simplex",
    # HiGHS chooses: primal after new cuts, which leave the basis feasible, and otherwise dual.
    "simplex_strategy": 0,
    "simplex_scale_strategy": 0,
    # Devex: steepest-edge weights would have to be computed afresh for every program.
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": PIVOTS_PER_TURN,
}


class Program(NamedTuple):
    """Minimise cost · x within bounds, with every row equal to `required`. Stored by column."""

    cost: Floats
    lower: Floats
    upper: Floats
    required: Floats
    start: Ints
    row: Ints
    value: Floats


class Vertex(NamedTuple):
    amounts: Floats
    duals: Floats
    basic_columns: Flags
    basic_rows: Flags


class Simplex:
    def __init__(self, run: Run) -> None:
        self.run = run
        common = {"primal_feasibility_tolerance": FEASIBILITY, "small_matrix_value": 1e-12}
        self._warm, self._cold = quiet_highs(**common, **_WARM), quiet_highs(**common)

    def solve(self, program: Program, columns: Ints, rows: Ints) -> Vertex | None:
        """None if rounding defeats HiGHS, from this basis and from none."""
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = _STATUSES[columns].tolist(), _STATUSES[rows].tolist()
        # An alien basis may have too many or too few members: HiGHS mends it.
        basis.alien = True
        return self._attempt(self._warm, program, basis) or self._attempt(self._cold, program, None)

    def _attempt(self, highs: highspy.Highs, program: Program, basis: object) -> Vertex | None:
        columns, rows = len(program.cost), len(program.required)
        loaded = highs.passModel(
            *(columns, rows, len(program.row), highspy.MatrixFormat.kColwise.value, 1, 0.0),
            *(program.cost, program.lower, program.upper, program.required, program.required),
            *(program.start.astype(np.int32), program.row.astype(np.int32), program.value),
            np.zeros(columns, np.int32),
        )
        if loaded == highspy.HighsStatus.kError:
            return None
        if basis is not None:
            highs.setBasis(basis)
        status, turns = Status.kIterationLimit, 10 + 20 * rows // PIVOTS_PER_TURN
        while status == Status.kIterationLimit and turns:
            self.run.checkpoint()
            if self.run.seconds_left < math.inf:
                # HiGHS's limit is on the sum of all runs of this object.
                highs.setOptionValue(
                    "time_limit", highs.getRunTime() + self.run.seconds_left + 0.01
                )
            highs.run()
            status, turns = highs.getModelStatus(), turns - 1
            known, pivots = highs.getInfoValue("simplex_iteration_count")
            pivots = pivots if known == highspy.HighsStatus.kOk else 0
            self.run.work += 4e-4 + 1.5e-6 * (rows + columns) + pivots * (1e-5 + 1e-8 * rows)
        if status != Status.kOptimal:
            self.run.checkpoint()
            return None
        solution, members = highs.getSolution(), highs.getBasicVariables()[1]
        basic = np.zeros(columns + rows, dtype=np.bool_)
        basic[np.where(members >= 0, members, columns - 1 - members)] = True
        amounts, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Vertex(amounts, duals, basic[:columns], basic[columns:])
