"""Programs on HiGHS."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.errors import InputError, LrframeError
from lrframe.numerics.program import Program

Status = highspy.HighsModelStatus
# HiGHS's tolerances are absolute, so a program's costs are brought to this size.
LARGEST_COST = 1e4
# An integer variable that is this near to a whole number is one.
WHOLE = 1e-9
#: Its options for a MILP that must be solved to the end.
EXACT_MILP: dict[str, Any] = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
}


def quiet_highs(**options: Any) -> Any:
    """A solver that prints nothing.

    Its thread count is left alone: HiGHS has one pool per process, and fails a run that asks for
    another size than whoever used it first.
    """
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise LrframeError(f"HiGHS does not accept {name} = {value}; upgrade highspy")
    return highs


def load(program: Program, **options: Any) -> Any:
    """A `highspy.Highs` that holds a program."""
    highs = quiet_highs(**options)
    by_row = highspy.MatrixFormat.kRowwise.value
    status = highs.passModel(
        *(len(program.cost), len(program.row_lower), len(program.row), by_row, 1, 0.0),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(program.starts.astype(np.int32), program.column.astype(np.int32), program.value),
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses the program: a number in the case is too large for it")
    return highs


def write_mps(program: Program, names: list[str], path: str | os.PathLike[str]) -> None:
    if Path(path).suffix != ".mps":
        raise InputError(f"{path}: an MPS file's name must end in .mps")
    highs = load(program)
    lp = highs.getLp()
    lp.row_names_ = [f"r{row}" for row in range(lp.num_row_)]
    lp.col_names_ = names
    highs.passModel(lp)
    if highs.writeModel(os.fspath(path)) == highspy.HighsStatus.kError:
        raise InputError(f"{path}: cannot be written; check that its folder exists")


def whole_optimum(program: Program) -> Floats | None:
    """Of a small MILP. The relaxation is tried first, since its optimum is mostly whole."""
    scaled = program._replace(cost=program.cost * LARGEST_COST / (abs(program.cost).max() or 1))
    solution = optimum(load(scaled._replace(integer=np.zeros_like(program.integer))))
    if (
        solution is None
        or abs(solution - solution.round())[program.integer].max(initial=0) <= WHOLE
    ):
        return solution
    return optimum(load(scaled, **EXACT_MILP))


def optimum(highs: Any) -> Floats | None:
    """Solve a program whose optimum is finite if it is feasible. None if it is not."""
    highs.run()
    if highs.getModelStatus() in (Status.kUnknown, Status.kSolveError, Status.kNotset):
        # A basis left by other costs can defeat it.
        highs.clearSolver()
        highs.run()
    status = highs.getModelStatus()
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return None
    if status == Status.kModelEmpty:
        # With no variables HiGHS does not look at the rows, which may ask for more than nothing.
        program = highs.getLp()
        rows = zip(program.row_lower_, program.row_upper_, strict=True)
        return np.zeros(0) if all(low <= 0 <= high for low, high in rows) else None
    if status != Status.kOptimal:
        raise LrframeError(f"HiGHS stopped without an answer: {highs.modelStatusToString(status)}")
    return np.array(highs.getSolution().col_value)
