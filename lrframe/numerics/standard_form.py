"""A program in the simplex method's standard form, on HiGHS: for where that is the better one."""

from __future__ import annotations

import math
from typing import Any

import highspy
import numpy as np

from lrframe.model.arrays import Flags
from lrframe.numerics.dual_simplex import StandardForm, Vertex
from lrframe.numerics.highs import Status, quiet_highs
from lrframe.numerics.pivoting import FEASIBILITY, OPTIMAL, OPTIMALITY


def _basis(basic: Flags, full: Flags) -> Any:
    """A guess, which HiGHS mends if it has too many members or too few."""
    status = highspy.HighsBasisStatus
    basis = highspy.HighsBasis()
    choices = status.kLower, status.kUpper, status.kBasic
    basis.alien = True
    basis.col_status = [choices[at] for at in np.where(basic[: len(full)], 2, full).tolist()]
    basis.row_status = [choices[2 * at] for at in basic[len(full) :].tolist()]
    return basis


def solve_on_highs(
    program: StandardForm, seconds: float = math.inf, start: tuple[Flags, Flags] | None = None
) -> Vertex | None:
    """`start` says which columns are basic, and which are full. The `effort` is in pivots."""
    columns = len(program.cost)
    rows = len(program.required)
    matrix = program.matrix
    highs = quiet_highs(
        primal_feasibility_tolerance=FEASIBILITY,
        dual_feasibility_tolerance=OPTIMALITY,
        small_matrix_value=1e-12,
        time_limit=seconds,
    )
    loaded = highs.passModel(
        *(columns, rows, len(matrix.place), highspy.MatrixFormat.kColwise.value, 1, 0.0),
        *(program.cost, program.lower, program.upper, program.required, program.required),
        *(matrix.start[:columns].astype(np.int32), matrix.place.astype(np.int32), matrix.value),
        np.zeros(columns, np.int32),
    )
    if loaded != highspy.HighsStatus.kError:
        if start:
            highs.setBasis(_basis(*start))
        highs.run()
    if highs.getModelStatus() != Status.kOptimal:
        return None
    solution = highs.getSolution()
    members = highs.getBasicVariables()[1]
    basic = np.zeros(columns + rows, dtype=np.bool_)
    basic[np.where(members >= 0, members, columns - 1 - members)] = True
    pivots = highs.getInfo().simplex_iteration_count
    return Vertex(OPTIMAL, np.array(solution.col_value), np.array(solution.row_dual), basic, pivots)
