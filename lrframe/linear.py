"""A linear or mixed-integer program with named variables: built here, solved by HiGHS."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import highspy
import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.errors import InputError, LrframeError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Terms: TypeAlias = list[tuple[int, float]]

Status = highspy.HighsModelStatus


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


def scaled(terms: Iterable[tuple[int, float]], factor: float) -> Terms:
    return [(variable, factor * coefficient) for variable, coefficient in terms]


class LinearProgram:
    """Minimise cost · x, with lower ≤ x ≤ upper and row_lower ≤ matrix · x ≤ row_upper."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.cost: list[float] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.integer: list[bool] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        self._starts, self._columns, self._values = [0], list[int](), list[float]()

    def __repr__(self) -> str:
        return f"<LinearProgram: {len(self.names):,} variables, {len(self.row_lower):,} rows>"

    def add_variable(
        self,
        name: str,
        cost: float = 0.0,
        lower: float = 0.0,
        upper: float = math.inf,
        *,
        integer: bool = False,
    ) -> int:
        self.names.append(name)
        self.cost.append(cost)
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        return len(self.names) - 1

    def add_row(
        self, terms: Iterable[tuple[int, float]], lower: float = -math.inf, upper: float = math.inf
    ) -> int:
        merged: dict[int, float] = {}
        for variable, coefficient in terms:
            merged[variable] = merged.get(variable, 0.0) + coefficient
        self._columns += merged
        self._values += merged.values()
        self._starts.append(len(self._columns))
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.row_lower) - 1

    @property
    def matrix(self) -> csr_array:
        from scipy.sparse import csr_array

        shape = len(self.row_lower), len(self.names)
        return csr_array((self._values, self._columns, self._starts), shape=shape)

    def _as_lp(self) -> Any:
        lp = highspy.HighsLp()
        lp.num_col_, lp.num_row_ = len(self.names), len(self.row_lower)
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.array(self.cost), self.lower, self.upper
        lp.row_lower_, lp.row_upper_ = self.row_lower, self.row_upper
        matrix = lp.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = self._starts, self._columns, self._values
        if any(self.integer):
            kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
            lp.integrality_ = [kinds[whole] for whole in self.integer]
        return lp

    def to_highs(self, **options: Any) -> Any:
        """A `highspy.Highs` that holds this program."""
        return _loaded(self._as_lp(), options)

    def write_mps(self, path: str | os.PathLike[str]) -> None:
        if Path(path).suffix != ".mps":
            raise InputError(f"{path}: an MPS file's name must end in .mps")
        lp = self._as_lp()
        lp.col_names_, lp.row_names_ = self.names, [f"r{row}" for row in range(lp.num_row_)]
        if _loaded(lp, {}).writeModel(os.fspath(path)) == highspy.HighsStatus.kError:
            raise InputError(f"{path}: cannot be written; check that its folder exists")


def _loaded(lp: Any, options: dict[str, Any]) -> Any:
    highs = quiet_highs(**options)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses the program: a number in the case is too large for it")
    return highs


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
