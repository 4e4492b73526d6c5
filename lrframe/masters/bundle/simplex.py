"""Solving a restricted master: by our own simplex method, and by HiGHS where that fails."""

from __future__ import annotations

import highspy
import numpy as np

from lrframe.model.arrays import Flags
from lrframe.numerics import dual_simplex
from lrframe.numerics.dual_simplex import StandardForm, Vertex
from lrframe.numerics.highs import Status, quiet_highs
from lrframe.numerics.pivoting import FEASIBILITY, OPTIMAL, UNFINISHED
from lrframe.run import work
from lrframe.run.ledger import Run

# The method comes back within a second, or two on the largest trees, to be interrupted.
EFFORT_PER_TURN = 60_000_000


def solve_program(
    run: Run, program: StandardForm, basic: Flags, full: Flags, priced_rows: int
) -> Vertex | None:
    """From a guess at the basis. None if rounding defeats both methods."""
    entries = len(program.matrix.place)
    for turn in range(5 + entries // 5000):
        vertex = dual_simplex.solve(
            program, basic, full, 0 if turn else priced_rows, EFFORT_PER_TURN + 20 * entries
        )
        run.work += work.simplex(vertex.effort)
        if vertex.outcome == OPTIMAL:
            return vertex
        run.checkpoint()
        if vertex.outcome != UNFINISHED:
            break
        full = vertex.amounts >= program.upper
    return _solve_afresh(run, program)


def _solve_afresh(run: Run, program: StandardForm) -> Vertex | None:
    columns, rows, matrix = len(program.cost), len(program.required), program.matrix
    highs = quiet_highs(
        primal_feasibility_tolerance=FEASIBILITY,
        small_matrix_value=1e-12,
        time_limit=max(run.seconds_left, 0.0) + 0.01,
    )
    loaded = highs.passModel(
        *(columns, rows, len(matrix.place), highspy.MatrixFormat.kColwise.value, 1, 0.0),
        *(program.cost, program.lower, program.upper, program.required, program.required),
        *(matrix.start[:columns].astype(np.int32), matrix.place.astype(np.int32), matrix.value),
        np.zeros(columns, np.int32),
    )
    if loaded != highspy.HighsStatus.kError:
        highs.run()
    run.work += work.highs_lp(rows)
    run.checkpoint()
    if highs.getModelStatus() != Status.kOptimal:
        return None
    solution, members = highs.getSolution(), highs.getBasicVariables()[1]
    basic = np.zeros(columns + rows, dtype=np.bool_)
    basic[np.where(members >= 0, members, columns - 1 - members)] = True
    return Vertex(OPTIMAL, np.array(solution.col_value), np.array(solution.row_dual), basic, 0)
